"""Doubles read as the numbers that someone typed: 0.1 is a tenth, and 1 / 3 is a third."""

from __future__ import annotations

import functools
import math
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from levyeps._arrays import Array
from levyeps._fused import Real, fused, rint, where

_SLACK = 2.0**-50  # a few products and quotients of typed numbers round by less
_LOGARITHM_SLACK = 2.0**-40  # and a few logarithms, of any doubles, by less than this
_LARGEST_DENOMINATOR = 10**5
_MOST_UNITS = 2**40  # in one number, so that sums of many are still whole doubles


@functools.lru_cache(maxsize=256)
def as_typed(number: float) -> Fraction | None:
    """The decimal of at most 13 digits, or the small fraction, that a finite double stands for."""
    exact = Fraction(number)
    for typed in (Fraction(f"{number:.12e}"), exact.limit_denominator(_LARGEST_DENOMINATOR)):
        if abs(typed - exact) <= Fraction(_SLACK) * abs(exact):
            return typed
    return None


def greatest_divisor(numbers: ArrayLike) -> Fraction | None:
    """The greatest number of which all of these are whole multiples, if that is not minute.

    It is 0 if they are all 0. Multiples of one number that nobody typed, such as log 2, count too.
    """
    sizes = np.abs(np.ravel(numbers), dtype=np.float64)
    sizes = sizes[sizes > 0]
    if not sizes.size:
        return Fraction(0)
    least, greatest = float(sizes.min()), float(sizes.max())
    if least < 1e-300 or not greatest <= min(least * _MOST_UNITS, 1e305):
        return None
    return _divisor(sizes, Fraction(1)) or _divisor(sizes, Fraction(least))


def _divisor(sizes: Array, base: Fraction) -> Fraction | None:
    """Refine a unit by one misfit at a time, while those are typed multiples of `base`."""
    unit, size = Fraction(0), float(sizes.min())
    while (ratio := as_typed(float(Fraction(size) / base))) is not None:
        finer = _gcd(unit, ratio * base)
        if finer == unit or float(sizes.max()) > finer * _MOST_UNITS:
            return None
        unit, counts = finer, sizes / float(finer)
        misfits = np.abs(counts - np.rint(counts)) > 2 * _SLACK * counts
        if not misfits.any():
            return unit
        size = float(sizes[misfits.argmax()])
    return None


def unit_of(numbers: ArrayLike) -> float | None:
    """`greatest_divisor`, as a double."""
    unit = greatest_divisor(numbers)
    return None if unit is None else float(unit)


@fused
def whole_within(number: Real, rounding: Real) -> Real:
    """The whole number that is within `rounding` of a number, or else that number."""
    return where(abs(number - rint(number)) <= rounding, rint(number) + 0.0, number)


@fused
def whole(number: Real) -> Real:
    """A count as it was before a logarithm or a change of units. Other numbers stay as they are."""
    return whole_within(number, _LOGARITHM_SLACK * abs(number))


def _gcd(a: Fraction, b: Fraction) -> Fraction:
    whole = math.gcd(a.numerator * b.denominator, b.numerator * a.denominator)
    return Fraction(whole, a.denominator * b.denominator)
