"""The marks S_j of the paper's dominating process, revealed up to the last above its threshold.

Everything is in logarithms: the threshold of the mark at offset j = 1, 2, … is δ(j − 1).
"""

from __future__ import annotations

import bisect
import functools
import math
from collections.abc import Iterator

import numpy as np
import scipy
from numpy.random import Generator

from levyeps._variates import uniform
from levyeps.families.stable.distribution import law_of_log, log_positive_moment
from levyeps.families.stable.zolotarev import draw_log_positive_stable

_LOG_NEGLIGIBLE = -64 * math.log(2)  # far below what a uniform double resolves
_RARE = 1e-5  # intervals less likely than this are not worth waiting for


@functools.lru_cache(maxsize=32)
def _tails(alpha: float, rho: float, delta: float, gamma: float) -> tuple[list[float], list[float]]:
    """For j = 0, 1, …: log F_{j+1} and log Π_{i>j} F_i, where F_i = P(a mark ≤ threshold i).

    The table ends, with 0, where Markov's inequality for S^γ makes the rest negligible.
    """
    log_moment = float(log_positive_moment(alpha, rho, np.asarray(gamma)))
    log_rest = log_moment - math.log(-math.expm1(-delta * gamma))
    count = max(math.ceil((log_rest - _LOG_NEGLIGIBLE) / (delta * gamma)), 1)
    tails = np.append(law_of_log("sf", alpha, rho, delta * np.arange(count)), 0.0)
    logs = np.log1p(-np.minimum(tails, 1 - 2.0**-53))
    return logs.tolist(), logs[::-1].cumsum()[::-1].tolist()


class Marks:
    """Draws marks given what is known of them. A tuple holds the revealed ones, nearest first."""

    def __init__(
        self, alpha: float, rho: float, delta: float, gamma: float, rng: Generator
    ) -> None:
        self.alpha, self.rho, self.delta, self.rng = alpha, rho, delta, rng
        self._log_cdf, self._log_products = _tails(alpha, rho, delta, gamma)
        self.free = self._free()

    def start(self) -> tuple[float, ...]:
        """Reveal marks of which nothing is known. The last exceedance is ≤ j w.p. Π_{i>j} F_i."""
        last = bisect.bisect_left(self._log_products, -self.rng.standard_exponential())
        if last == 0:
            return (self._between(None, 1),)
        return (*(next(self.free) for _ in range(1, last)), self._between(last, None))

    def after_face(self, marks: tuple[float, ...]) -> tuple[float, ...]:
        """Drop the nearest mark. Each hidden one now faces a lower threshold than it was below."""
        marks = marks[1:]
        last = bisect.bisect_left(self._log_cdf, -self.rng.standard_exponential())
        if last <= len(marks):
            return marks or (self._between(None, 1),)
        earlier = (self._between(None, offset + 1) for offset in range(len(marks) + 1, last))
        return (*marks, *earlier, self._between(last, last + 1))

    def last_exceedance(self, marks: tuple[float, ...]) -> int:
        return max((j + 1 for j, mark in enumerate(marks) if mark > self.delta * j), default=1)

    def _between(self, low: int | None, high: int | None) -> float:
        """A mark above the threshold of offset `low` and not above that of `high`."""
        bottom = -math.inf if low is None else self.delta * (low - 1)
        top = math.inf if high is None else self.delta * (high - 1)
        upper_tail = 0.0 if high is None else self._tail(high)
        probability = (1.0 if low is None else self._tail(low)) - upper_tail
        if probability > _RARE:
            return next(mark for mark in self.free if bottom < mark <= top)
        return self._invert(upper_tail + probability * float(uniform(self.rng, 1)[0]), bottom, top)

    def _tail(self, offset: int) -> float:
        return -math.expm1(self._log_cdf[min(offset, len(self._log_cdf)) - 1])

    def _invert(self, tail: float, bottom: float, top: float) -> float:
        """The mark between `bottom` and `top` that is exceeded with probability `tail`."""

        def excess(mark: float) -> float:
            return float(law_of_log("sf", self.alpha, self.rho, np.array([mark]))[0]) - tail

        reach = 200 / min(self.alpha, 1)
        if bottom == -math.inf:
            bottom = top - reach
        if top == math.inf:
            top = bottom + reach
        if excess(bottom) * excess(top) >= 0:  # at an end, within the quadrature's rounding
            return min(bottom, top, key=lambda mark: abs(excess(mark)))
        return float(scipy.optimize.brentq(excess, bottom, top))

    def _free(self) -> Iterator[float]:
        while True:
            yield from draw_log_positive_stable(self.alpha, self.rho, 256, self.rng).tolist()
