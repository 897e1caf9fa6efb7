"""Heights in plain doubles, which are several times cheaper than their logarithms."""

from __future__ import annotations

import abc
from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator

from levyeps._arguments import describe
from levyeps._arrays import Array
from levyeps._fused import Real, copysign, exp, fused, log, maximum, where
from levyeps.errors import EnvelopeError
from levyeps.logspace import LEAST_DOUBLE
from levyeps.protocol.heights import HeightLaw, slices_of

Range: TypeAlias = tuple[float, float]
"""The logarithms of the least and the greatest of some sizes."""

Ends: TypeAlias = tuple[Array, Array, Array]
"""Heights, and the two ends of their slices."""

LOG_LENGTHS = 300.0  # so that a product of two lengths is a double
LOG_HEIGHTS = 640.0  # which leaves room for slices and for sums
LOG_VARIATES = 45.0  # no uniform or exponential variate, or sine of one, is further from 1


class PlainHeightLaw(HeightLaw):
    """A `HeightLaw` that can also draw in plain doubles, while lengths and heights fit in them.

    A subclass defines `plain_range` and `plain`. The law is that of `draw`.

    Attributes
    ----------
    effort : float, default 1
        Roughly the time of a draw, over that of a stable height. It helps to choose a route.
    underflows : bool, default False
        Whether heights can be 0, or below the range of doubles, at any length. The latter must
        keep their signs, and the lower end of `plain_range` is then ignored.
    """

    effort: Any = 1.0
    underflows: Any = False

    @abc.abstractmethod
    def plain_range(self, shortest: float, longest: float) -> tuple[float, float] | None:
        """Given the range of the lengths, return a sure range of the sizes of heights, or None.

        All four numbers are logarithms. A sum may cancel to less than the range of its terms.
        """

    @abc.abstractmethod
    def plain(self, length: Array, rng: Generator) -> Array:
        """Draw a height for each length. As in `draw`, on side 1 or −1 the heights are sizes."""

    def plain_sliced(self, length: Array, rng: Generator) -> tuple[Array, Array, Array]:
        """As `plain`, with both ends of a slice. By default they come from `sliced`."""
        height, one_end, other_end = in_doubles(*slices_of(self, logarithm(length), rng))
        return height, one_end, other_end


@fused
def logarithm(x: Real) -> Real:
    """``np.log``, which NumPy vectorises on few processors."""
    return log(x)


@fused
def in_doubles(log_unit: Real, height: Real, one_end: Real, other_end: Real) -> Real:
    unit = exp(log_unit)
    return keeping_sign(unit * height, height), unit * one_end, unit * other_end


@fused
def keeping_sign(value: Real, sign: Real) -> Real:
    """A value, or else the least double of the right sign, if it has underflowed."""
    return copysign(maximum(abs(value), where(sign != 0, LEAST_DOUBLE, 0.0)), sign)


def plain_range_of(law: HeightLaw, lengths: Range) -> Range | None:
    """The range of a law's heights over some lengths, if it can draw them in doubles."""
    if not isinstance(law, PlainHeightLaw) or max(map(abs, lengths)) > LOG_LENGTHS:
        return None
    if (sizes := law.plain_range(*lengths)) is None:
        return None
    if np.shape(sizes) != (2,):
        raise EnvelopeError(
            f"{law.owner}.plain_range must return two logarithms (least, greatest), or None, got "
            f"{describe(sizes)}"
        )
    fits = sizes[1] <= LOG_HEIGHTS and (law.underflows or sizes[0] >= -LOG_HEIGHTS)
    return sizes if fits else None


def plain_heights(law: PlainHeightLaw, length: Array, side: int, rng: Generator) -> Array:
    """What `plain` draws, checked."""
    return _checked(law, "plain", law.plain(length, rng), length, side)


def plain_slices(law: PlainHeightLaw, length: Array, side: int, rng: Generator) -> Ends:
    """What `plain_sliced` draws, checked."""
    drawn: Any = law.plain_sliced(length, rng)
    three = drawn if isinstance(drawn, tuple | list) and len(drawn) == 3 else [None] * 3
    height, one_end, other_end = (_checked(law, "plain_sliced", x, length, side) for x in three)
    return height, one_end, other_end


def _checked(law: HeightLaw, method: str, values: Any, length: Array, side: int) -> Array:
    is_vector = isinstance(values, np.ndarray) and values.shape == length.shape
    if is_vector and values.min(initial=0) >= (0 if side else -np.inf):  # NaN fails this too
        return np.asarray(values)
    wanted = "an array" if method == "plain" else "three arrays"
    raise EnvelopeError(
        f"{law.owner}.{method} must return {wanted} with a number for each length, none of them "
        f"NaN{', or below 0 on side 1 or -1' if side else ''}; levyeps.testing.check_process helps"
    )


def linear_range(log_scale: float, shortest: float, longest: float) -> Range:
    """For heights that are scale · length times a few variates, as a Cauchy process's are."""
    return log_scale + shortest - 2 * LOG_VARIATES, log_scale + longest + 2 * LOG_VARIATES


def underflows(law: HeightLaw) -> bool:
    return isinstance(law, PlainHeightLaw) and bool(law.underflows)


def effort_of(law: HeightLaw) -> float:
    return float(law.effort) if isinstance(law, PlainHeightLaw) else 1.0


def by_logarithms(law: HeightLaw, length: Array, rng: Generator) -> Array:
    """`plain` for a law whose formula needs logarithms. Its lengths, and sums with it, do not."""
    height = law.draw(logarithm(length), rng)
    values: Array = _signed_size(height.log, height.sign)
    return values


@fused
def _signed_size(log_size: Real, sign: Real) -> Real:
    return keeping_sign(exp(log_size) * sign, sign)
