"""A slice of a height: a random interval, on which the height is uniform given all else."""

from __future__ import annotations

from typing import NamedTuple

from levyeps._arrays import Array
from levyeps._fused import Real, exp, fused, maximum, where
from levyeps.logspace import SignedLog, common_unit


class Slice(NamedTuple):
    """Heights, each with an interval on which it is uniform given all else.

    Attributes
    ----------
    log_unit : ndarray
        The logarithm of the unit of the other three.
    height, one_end, other_end : ndarray or float
        The height, and the ends of its interval in either order.
    """

    log_unit: Array
    height: Array | float
    one_end: Array | float
    other_end: Array | float

    @classmethod
    def point(cls, height: SignedLog) -> Slice:
        """A slice of no width, which every height has."""
        return cls(height.log, height.sign, height.sign, height.sign)

    def plus(self, other: Slice) -> Slice:
        """The slice of an independent sum: the wider one, shifted by the other's height."""
        return Slice(*_sum_of_slices(*self, *other))


@fused
def between_ratios(log_size: Real, sign: Real, log_least: Real, log_most: Real) -> Real:
    """The slice from e^log_least ≤ 1 to e^log_most ≥ 1 times a height."""
    height = maximum(exp(-log_most), 1e-300)  # it must keep its sign
    return log_size + log_most, sign * height, sign * exp(log_least - log_most), sign + 0 * height


@fused
def _sum_of_slices(
    log_a: Real,
    x: Real,
    x_one: Real,
    x_other: Real,
    log_b: Real,
    y: Real,
    y_one: Real,
    y_other: Real,
) -> Real:
    top, a, b = common_unit(log_a, log_b)
    x_is_wider = a * abs(x_other - x_one) >= b * abs(y_other - y_one)
    return (
        top,
        a * x + b * y,
        where(x_is_wider, a * x_one + b * y, a * x + b * y_one),
        where(x_is_wider, a * x_other + b * y, a * x + b * y_other),
    )
