"""Numbers beyond the range of doubles.

Heights run from e^-10000 (a gamma clock) to e^10000 (a stable process of small index), and the
signs of the former and the differences of the latter still matter.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from levyeps._arrays import Array, PerRow
from levyeps._fused import Real, copysign, exp, fused, log, maximum, minimum, where

LEAST_DOUBLE = 5e-324
LOG_HUGE = 680.0  # 10^13 terms below e^680 still add up to a double


@fused
def common_unit(log_a: Real, log_b: Real) -> Real:
    """The logarithm of the larger of two sizes, and both in that unit. Neither becomes 0."""
    top = maximum(log_a, log_b)
    ratio = exp(maximum(minimum(log_a, log_b) - maximum(top, -1e308), -700.0))
    return top, maximum(ratio, log_a >= log_b), maximum(ratio, log_a < log_b)


@fused
def _sum_of_logs(log_a: Real, sign_a: Real, log_b: Real, sign_b: Real) -> Real:
    top, a, b = common_unit(log_a, log_b)
    total = sign_a * a + sign_b * b
    # Terms that cancel to within their rounding are equal, like 3 × 0.1 and 0.3.
    is_left = abs(total) > 2.0**-50 * (2 + minimum(abs(top), 1e3)) * (a * b)
    return top + log(abs(total) * is_left), copysign(1.0, total) * is_left


@fused
def log_of_sum(log_a: Real, log_b: Real) -> Real:
    top, a, b = common_unit(log_a, log_b)
    return top + log(a + b)


@fused
def size_of(log_size: Real) -> Real:
    """``np.exp``, which NumPy vectorises on few processors."""
    return exp(log_size)


@fused
def ordinary_size(log_size: Real) -> Real:
    """e^x, up to e^LOG_HUGE. What underflows still decides whether a sum is 0."""
    return maximum(exp(minimum(log_size, LOG_HUGE)), where(log_size > -np.inf, LEAST_DOUBLE, 0.0))


@attrs.define(eq=False)
class SignedLog:
    """An array of real numbers, each held as the logarithm of its size and its sign.

    Parameters
    ----------
    log : ndarray
        log|x|. It may be -inf for a number that underflowed but kept its sign.
    sign : ndarray or float, default 1
        1 or -1, and 0 for an exact zero. One float stands for the whole array.
    """

    log: Array
    sign: Array | float = 1.0

    @classmethod
    def of(cls, values: Array) -> SignedLog:
        """Convert from doubles."""
        return cls(np.log(np.abs(values)), np.sign(values))

    def value(self) -> Array:
        """Convert to doubles. What would underflow becomes ± the least double."""
        values: Array = self.sign * np.maximum(np.exp(self.log), LEAST_DOUBLE)
        return values

    def __add__(self, other: SignedLog) -> SignedLog:
        return SignedLog(*_sum_of_logs(self.log, self.sign, other.log, other.sign))


class Wide(PerRow):
    """An array of sums, as precise as doubles, in which ∞ − ∞ has an answer.

    Terms add up in `ordinary`, and whatever of them is beyond e^680 in `huge`, whose last axis
    holds the logarithms of the positive and the negative total. It is None while there is none.
    """

    def __init__(self, ordinary: Array, huge: Array | None = None) -> None:
        self.ordinary = ordinary
        self.huge = huge

    @classmethod
    def of(cls, terms: SignedLog) -> Wide:
        return cls(terms.sign * ordinary_size(terms.log), cls.excess(terms))

    @staticmethod
    def excess(terms: SignedLog) -> Array | None:
        """The `huge` of some terms: what `ordinary_size` leaves out."""
        if terms.log.max(initial=0) <= LOG_HUGE:
            return None
        logs = terms.log + np.log(-np.expm1(np.minimum(LOG_HUGE - terms.log, 0)))
        return np.stack([np.where(terms.sign == side, logs, -np.inf) for side in (1, -1)], axis=-1)

    @classmethod
    def join(cls, matrices: Sequence[Wide]) -> Wide:
        """Set matrices side by side."""
        ordinary = np.concatenate([part.ordinary for part in matrices], axis=1)
        if all(part.huge is None for part in matrices):
            return cls(ordinary)
        return cls(ordinary, np.concatenate([part._logs() for part in matrices], axis=1))

    def value(self) -> Array:
        """Convert to doubles: ±inf beyond their range, and never NaN."""
        if self.huge is None:
            return self.ordinary
        net = self._net()
        values: Array = self.ordinary + net.sign * np.exp(net.log)
        return values

    def __getitem__(self, index: Any) -> Wide:
        return Wide(self.ordinary[index], None if self.huge is None else self.huge[index])

    def __neg__(self) -> Wide:
        # Subtracting from 0 gives no negative zeros.
        return Wide(0.0 - self.ordinary, None if self.huge is None else self.huge[..., ::-1])

    def __add__(self, other: Wide) -> Wide:
        if self.huge is None and other.huge is None:
            return Wide(self.ordinary + other.ordinary)
        return Wide(self.ordinary + other.ordinary, np.logaddexp(self._logs(), other._logs()))

    def plus(self, ordinary: Array) -> Wide:
        """Add doubles of the same shape."""
        return Wide(self.ordinary + ordinary, self.huge)

    def reshape(self, *shape: int) -> Wide:
        return self._apply(lambda x: x.reshape(shape), lambda logs: logs.reshape(*shape, 2))

    def cumsum(self) -> Wide:
        """Running totals along each row of a matrix."""
        return self._apply(lambda x: x.cumsum(1), lambda logs: np.logaddexp.accumulate(logs, 1))

    def add_huge(self, rows: Array, huge: Array | None) -> None:
        """Add an `excess` in place; a row may be named more than once."""
        if huge is not None:
            self.huge = self._logs()
            np.logaddexp.at(self.huge, rows, huge)

    def _apply(
        self, to_ordinary: Callable[[Array], Array], to_huge: Callable[[Array], Array]
    ) -> Wide:
        return Wide(to_ordinary(self.ordinary), None if self.huge is None else to_huge(self.huge))

    def _logs(self) -> Array:
        return np.full((*self.ordinary.shape, 2), -np.inf) if self.huge is None else self.huge

    def _net(self) -> SignedLog:
        logs = self._logs()
        return SignedLog(logs[..., 0]) + SignedLog(logs[..., 1], -1.0)
