"""Doubles read as the numbers that someone typed: 0.1 is a tenth, and 1 / 3 is a third."""

from __future__ import annotations

import functools
import math
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

_SLACK = 2.0**-50  # a few products and quotients of typed numbers round by less
_LARGEST_DENOMINATOR = 10**5
_MOST_UNITS = 2**40  # in one number, so that sums of many are still whole doubles


@functools.lru_cache(maxsize=256)
def as_typed(number: float) -> Fraction | None:
    """The decimal of at most 13 digits, or the small fraction, that a finite double stands for."""
    exact = Fraction(number)
    for plain in (Fraction(f"{number:.12e}"), exact.limit_denominator(_LARGEST_DENOMINATOR)):
        if abs(plain - exact) <= Fraction(_SLACK) * abs(exact):
            return plain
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
    base = Fraction(1) if as_typed(least) else Fraction(least)
    unit, size = Fraction(0), least
    while (ratio := as_typed(float(Fraction(size) / base))) is not None:
        finer = _gcd(unit, ratio * base)
        if finer == unit or greatest > finer * _MOST_UNITS:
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


def _gcd(a: Fraction, b: Fraction) -> Fraction:
    whole = math.gcd(a.numerator * b.denominator, b.numerator * a.denominator)
    return Fraction(whole, a.denominator * b.denominator)
