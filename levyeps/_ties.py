"""The one rule for when a value is equal to a level, and the one for when a time is the horizon.

A value is a sum of terms, and its *scale* is the total size of those. It ties with whatever is
within the rounding of that scale, and a tie is equality. Terms that come later have no say, and
neither has the level, so 0.1 + 0.2 − 0.3 ties with 0, and 1e-300 does not.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from levyeps._fused import Real, binary_exponent, fused, minimum, rint, where

SPACING = 2.0**-53  # of doubles, relative to their size


class Origin(NamedTuple):
    """Where some paths go on from, with the scale of that position."""

    position: Real = 0.0
    scale: Real = 0.0


START = Origin()


@fused
def rounding_of(scale: Real) -> Real:
    """How far rounding can move a sum of terms of total size `scale`, which were logarithms."""
    kept = minimum(abs(scale), 1e308)
    return kept * (256 * SPACING + 8 * SPACING * math.log(2) * abs(binary_exponent(kept)))


@fused
def is_over(value: Real, level: Real, scale: Real) -> Real:
    return value > level + rounding_of(scale)


@fused
def is_under(value: Real, level: Real, scale: Real) -> Real:
    return value < level - rounding_of(scale)


@fused
def is_outside(value: Real, lower: Real, upper: Real, scale: Real) -> Real:
    rounding = rounding_of(scale)
    return (value < lower - rounding) | (value > upper + rounding)


@fused
def onto(value: Real, level: Real, scale: Real) -> Real:
    """The level if the value ties with it, and else the value."""
    return where(abs(value - level) <= rounding_of(scale), level, value)


def sum_of_drifts(first: float, second: float) -> float:
    """0 if they cancel but for rounding, since the least drift breaks every tie of a lattice."""
    total = first + second
    return 0.0 if abs(total) <= 4 * SPACING * abs(first) < math.inf else total


def onto_atom(value: Real, scale: Real, has_whole_atoms: bool) -> Real:
    """For a value that is handed out without its scale: 0 if it ties with that, or a whole atom."""
    return onto(value, rint(value) + 0.0 if has_whole_atoms else 0.0, scale)


def onto_horizon(time: Real, horizon: Real) -> Real:
    """The horizon if a time ties with it, as ten steps of 0.1 do with 1, and else the time."""
    return onto(time, horizon, time)
