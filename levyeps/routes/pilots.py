"""Rough draws that tell how far a process goes. They affect cost and variance, and never a law."""

from __future__ import annotations

import functools
import math

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array, quiet
from levyeps._variates import poisson, sums_of
from levyeps.protocol.hooks import jump_diffusion_of, positions
from levyeps.protocol.parts import parts_of
from levyeps.protocol.process import LevyProcess

_DRAWS = 31
_MOST_JUMPS = 1024  # of a draw; later ones are extrapolated
_FIRST_TRY = 2.0**-40  # a time in which few jumps come, in any likely unit


class Pilot:
    """If the request is `on_tree`, so is this: a root's cost does not grow with its length."""

    def __init__(self, process: LevyProcess, rng: Generator, *, on_tree: bool = False) -> None:
        self.process, self.rng = process, rng
        parts = parts_of(process) if on_tree else None
        self.parts = parts if parts is not None and parts.others else None
        jump_diffusion = (
            jump_diffusion_of(process) if self.parts is None else self.parts.jump_diffusion
        )
        self.rate = 0.0 if jump_diffusion is None else jump_diffusion.rate

    @quiet
    def positions(self, t: float, count: int = _DRAWS) -> Array:
        """Values that are about as X_t is: so many, unless they have to be extrapolated."""
        if self.rate * t <= _MOST_JUMPS:
            return self.draws(t, count)
        mean, deviations, power = self._trend
        return np.asarray(mean * t + deviations * np.power(self.rate * t / _MOST_JUMPS, power))

    @quiet
    def wait(self, distance: float, longest: float) -> float:
        """Roughly when |X_t| reaches `distance`."""

        def size(t: float) -> float:
            return float(np.median(np.abs(self.positions(t))))

        # A draw may cost in proportion to its time, so the search comes from below.
        t = min(1 / self.rate if self.rate else _FIRST_TRY, longest)
        while t < longest and not (reached := size(t)) >= distance:
            t = min(t * self._growth_of_time(distance / reached if reached else math.nan), longest)
        while t > 1e-280 and size(t / 2) >= distance:
            t /= 2
        return t

    def _growth_of_time(self, ratio: float) -> float:
        """A factor of time in which the size of X grows by no more than about this `ratio`."""
        if ratio < 32:
            return max(ratio, 2)
        if self.parts is None or self.rate or not ratio < math.inf:
            return 32
        # A part with the index β grows like t^(1/β), and a drift like t.
        least_index = min(max(bridge.indices or (0,)) for _, bridge in self.parts.terms)
        return float(max(ratio ** min(least_index, 1), 32))

    def draws(self, t: float, count: int = _DRAWS) -> Array:
        """Of X_t itself, however many jumps that takes."""
        times = np.full(count, t)
        if (parts := self.parts) is None:
            return positions(self.process, times, self.rng)
        moves = parts.bound(times, parts.root(times, self.rng), np.ones(count)).increment
        if self.rate:
            counts = poisson(self.rng, self.rate * times)
            moves = moves + sums_of(parts.jump_diffusion.draw_jumps, counts, self.rng)
        return np.asarray(moves)

    @functools.cached_property
    def _trend(self) -> tuple[float, Array, float]:
        """The mean, or 0; the latest draws less that; and the power of time that they grow by."""
        mean, latest = self.process.expected_increment, _MOST_JUMPS / self.rate
        mean = mean if mean is not None and math.isfinite(mean) else 0.0
        early, late = (self.draws(t) - mean * t for t in (latest / 64, latest))
        growth = np.median(np.abs(late)) / np.median(np.abs(early))
        power = float(np.log(growth)) / math.log(64)
        is_heavy = 0.65 < power < math.inf  # so few draws can show a power of 1/2 as 0.65
        return mean, late, power if is_heavy else 0.5
