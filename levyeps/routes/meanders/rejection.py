"""Attempts until every sample has one that was accepted, within a limit."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps.routes.paths import Drawn

MAX_ATTEMPTS = 1e8


class Rejection:
    """The attempts of one request for `count` samples. `acceptance` is their rate, if known."""

    def __init__(self, max_attempts: Any, count: int, acceptance: float | None) -> None:
        self.limit = arguments.real_such_that("positive", lambda x: x > 0)(
            "max_attempts", max_attempts
        )
        self.count, self.known = count, acceptance
        self._attempts: list[int] = []

    @property
    def acceptance(self) -> float:
        """The rate, or else the share of all attempts made that became a sample."""
        return self.known or max(self.count, 1) / max(sum(self._attempts), 1)

    def fill(
        self, horizon: Array, at_once: int, attempt: Callable[[Array], tuple[Drawn, Array]]
    ) -> Iterator[tuple[Drawn, Array | None]]:
        """Yield paths for all horizons, with their places unless all horizons are alike.

        `attempt` tries once for each of some horizons, and says which of them it accepted.
        """
        waiting, are_alike = np.arange(len(horizon)), bool((horizon == horizon[:1]).all())
        tried = accepted = 0
        if not waiting.size:
            yield attempt(horizon)[0], None
        while waiting.size:
            rate = self.known or (accepted + 1) / (tried + 5)
            spare = 2 * math.sqrt(waiting.size * (1 - rate))
            owners = np.resize(waiting, math.ceil(min((waiting.size + spare) / rate, at_once)))
            paths, rows = attempt(horizon[owners])
            tried, accepted = tried + len(owners), accepted + len(rows)
            if are_alike:
                kept = np.arange(min(len(rows), waiting.size))
                places, waiting = None, waiting[len(kept) :]
            else:
                places, kept = np.unique(owners[rows], return_index=True)
                waiting = np.setdiff1d(waiting, places, assume_unique=True)
            if kept.size:
                yield (paths if are_alike and len(kept) == len(rows) else paths.take(kept)), places
            if self.known is None and waiting.size:
                self._require_hope(tried, accepted)
        self._attempts.append(tried)

    def _require_hope(self, tried: int, accepted: int) -> None:
        # A small batch gets no more attempts a sample than one of √limit, so that it fails quickly.
        allowed = (
            math.inf if self.limit == math.inf else self.limit / max(self.count, self.limit**0.5)
        )
        if tried > allowed * (accepted + 3 * math.sqrt(accepted) + 10):
            raise ValueError(
                f"max_attempts = {self.limit:.3g} allows {allowed:.3g} attempts for each of "
                f"{self.count:,} samples, and {accepted:,} of {tried:,} were accepted: this "
                "process hardly ever stays positive for so long. Shorten the horizon, drop the "
                "earliest times, or raise max_attempts"
            )
