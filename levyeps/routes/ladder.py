"""The records of Brownian motion that drifts down, with upward jumps of any law that has a mean.

This is the formula of Pollaczek and Khinchine, with Dufresne and Gerber's diffusion.
"""

from __future__ import annotations

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._parallel import checkpoint
from levyeps._variates import exponential, log_gamma, sums_of, uniform
from levyeps.paths.bracket import rounding_of
from levyeps.protocol.hooks import jump_diffusion_of
from levyeps.protocol.jumps import Claims, JumpDiffusion
from levyeps.protocol.process import LevyProcess


@attrs.frozen
class Ladder:
    """The record creeps up by an exponential amount, then jumps with probability `load`, and so on."""

    parts: JumpDiffusion
    loads: tuple[float, ...]  # one for each source of jumps

    @classmethod
    def of(cls, process: LevyProcess) -> Ladder | None:
        parts, loads = jump_diffusion_of(process), []
        if parts is None or parts.drift >= 0 or not parts.rate:
            return None
        for rate, factor, law in parts._sources:
            if not isinstance(law, Claims) or min(factor * end for end in law.support) < 0:
                return None
            loads.append(rate * factor * (law.mean or 0.0) / -parts.drift)
        return cls(parts, tuple(loads)) if 0 < sum(loads) < 1 else None

    @property
    def _mean_creep(self) -> float:
        return self.parts.sigma**2 / (-2 * self.parts.drift)

    def steps(self, count: int, rng: Generator) -> Array:
        """By how much jumps raise the record, and from how far below it they start: two rows."""
        shares = np.cumsum(self.loads[:-1]) / sum(self.loads)
        choice, steps = shares.searchsorted(uniform(rng, count)), np.empty((2, count))
        for number, (_, factor, law) in enumerate(self.parts._sources):
            assert isinstance(law, Claims)
            own = (choice == number).nonzero()[0]
            steps[:, own] = abs(factor) * np.array(law.ladder(own.size, rng))
        return steps

    def suprema(self, count: int, rng: Generator) -> Array:
        counts = np.floor(exponential(rng, count) / -np.log(sum(self.loads)))
        total = sums_of(lambda size, rng: self.steps(size, rng)[0], counts, rng)
        if self.parts.sigma:
            total += self._mean_creep * np.exp(log_gamma(rng, np.log1p(counts)))
        return total

    def passages(self, levels: Array, rng: Generator) -> tuple[Array, Array]:
        """The position at passage, or NaN; and a depth that takes as long to reach as passage did."""
        position, depth = np.zeros((2, len(levels)))
        rows = np.arange(len(levels))
        while rows.size:
            checkpoint()
            room = levels[rows] - position[rows]
            creep = self._mean_creep * exponential(rng, rows.size)
            passes = (creep > room) & (creep > 0)
            position[rows] = np.where(passes, levels[rows], position[rows] + creep)
            depth[rows] += np.minimum(creep, room)
            rows = rows[~passes]
            jumps = uniform(rng, rows.size) < sum(self.loads)
            position[rows[~jumps]], rows = np.nan, rows[jumps]
            over, under = self.steps(rows.size, rng)
            position[rows] += over
            depth[rows] += under
            rows = rows[position[rows] <= levels[rows] + rounding_of(levels[rows])]
        return position, depth
