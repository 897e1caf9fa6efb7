"""The plan of Algorithm 2's rejection, which the ε-strong and the exact marginals share."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import attrs
import numpy as np

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps.algorithms.request import SPAN
from levyeps.algorithms.survival import PIECES_AT_ONCE

MAX_ATTEMPTS = 1e8

Accepted = TypeVar("Accepted", bound=Any)


@attrs.frozen(eq=False)
class Schedule:
    """Pieces of given `lengths`, the first a meander. Time i is where `columns[i]` pieces end."""

    lengths: Array
    columns: Array
    acceptance: float

    @classmethod
    def of(cls, times: Any, horizon: Any, rho: float) -> "Schedule":
        end = arguments.positive("horizon", horizon)
        asked = np.atleast_1d(arguments.times_within("times", times, end))
        if asked.ndim != 1 or not asked.size:
            raise ValueError(f"times must be a flat list of times, got {arguments.describe(times)}")
        grid = np.unique(np.append(asked, [0.0, end]))
        log_acceptance = (1 - rho) * (math.log(grid[1]) - math.log(end))
        return cls(
            np.diff(grid), np.searchsorted(grid, asked), max(math.exp(log_acceptance), 1e-300)
        )

    @property
    def span(self) -> int:
        """The number of samples in a chunk."""
        return min(SPAN, max(PIECES_AT_ONCE // len(self.lengths), 1))

    def require_within(self, max_attempts: Any, count: int) -> None:
        limit = arguments.real_such_that("positive", lambda x: x > 0)("max_attempts", max_attempts)
        if count / self.acceptance > limit:
            raise ValueError(
                f"times: an attempt is accepted with probability (t/horizon)^(1 - rho) = "
                f"{self.acceptance:.3g}, for the first time t = {self.lengths[0]:.3g}, so "
                f"{count:,} samples need about {count / self.acceptance:.3g} attempts. Drop the "
                f"earliest times, lower size, or raise max_attempts from {limit:.3g}"
            )

    def blocks(self) -> Iterator[Array]:
        """The lengths after the first, in runs that double, so that failures waste at most half."""
        starts = itertools.takewhile(
            lambda k: k < len(self.lengths), (2**j for j in itertools.count())
        )
        return (self.lengths[start : 2 * start] for start in starts)

    def fill(self, count: int, attempt: Callable[[int, int], Accepted]) -> Iterator[Accepted]:
        """Yield `count` accepted samples, from calls of `attempt(attempts, most to keep)`."""
        if count == 0:
            yield attempt(0, 0)
        while count:
            spare = 2 * math.sqrt(count * (1 - self.acceptance))
            accepted = attempt(math.ceil(min((count + spare) / self.acceptance, 2 * SPAN)), count)
            if len(accepted):
                count -= len(accepted)
                yield accepted
