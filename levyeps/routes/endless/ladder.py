"""The records of Brownian motion that drifts down, with upward jumps of any law that has a mean.

This is the formula of Pollaczek and Khinchine, with Dufresne and Gerber's diffusion.
"""

from __future__ import annotations

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._parallel import checkpoint
from levyeps._ties import is_over
from levyeps._variates import exponential, log_gamma, sums_of, uniform
from levyeps.protocol.hooks import jump_diffusion_of
from levyeps.protocol.jump_diffusion import Claims, JumpDiffusion, ladder_of, mean_of
from levyeps.protocol.process import LevyProcess
from levyeps.routes.jump_by_jump.crossings import jump_passages

_MOST_JUMPS = 2e9


@attrs.frozen
class Ladder:
    """A record creeps up by an exponential amount, jumps with the chance Σ `loads`, and so on."""

    jump_diffusion: JumpDiffusion
    loads: tuple[float, ...]  # one for each source of jumps

    @classmethod
    def of(cls, process: LevyProcess) -> Ladder | None:
        jump_diffusion, loads = jump_diffusion_of(process), []
        if jump_diffusion is None or jump_diffusion.drift >= 0 or not jump_diffusion.rate:
            return None
        for rate, factor, law in jump_diffusion.sources:
            if not isinstance(law, Claims) or min(factor * end for end in law.support) < 0:
                return None
            loads.append(rate * factor * (mean_of(law) or 0.0) / -jump_diffusion.drift)
        return cls(jump_diffusion, tuple(loads)) if 0 < sum(loads) < 1 else None

    @property
    def steps_a_path(self) -> float:
        return 1 / (1 - sum(self.loads))

    @property
    def adds_one_by_one(self) -> bool:
        """Whether the process's increments cost time in proportion to their jumps."""
        return any(
            isinstance(law, Claims) and law.adds_one_by_one
            for *_, law in self.jump_diffusion.sources
        )

    @property
    def _mean_creep(self) -> float:
        return self.jump_diffusion.sigma**2 / (-2 * self.jump_diffusion.drift)

    def steps(self, count: int, rng: Generator) -> Array:
        """By how much jumps raise the record, and from how far below it they start: two rows."""
        shares = np.cumsum(self.loads[:-1]) / sum(self.loads)
        choice, steps = shares.searchsorted(uniform(rng, count)), np.empty((2, count))
        for number, (_, factor, law) in enumerate(self.jump_diffusion.sources):
            assert isinstance(law, Claims)
            chosen = (choice == number).nonzero()[0]
            steps[:, chosen] = abs(factor) * ladder_of(law, chosen.size, rng)
        return steps

    def suprema(self, count: int, rng: Generator) -> tuple[Array, Array]:
        """Suprema over all time, each with a depth that takes as long to reach as it did."""
        if count * self.steps_a_path > _MOST_JUMPS:
            raise ValueError(
                f"horizon must be finite: the load is within {1 / self.steps_a_path:.1g} of 1, "
                "so the process hardly drifts away, and a path would take too many steps"
            )
        counts = np.floor(exponential(rng, count) / -np.log(sum(self.loads)))
        totals = sums_of(self.steps, counts, rng, kinds=(2,))
        if self.jump_diffusion.sigma:
            totals += self._mean_creep * np.exp(log_gamma(rng, np.log1p(counts)))
        return totals[0], totals[1]

    def time_to_sink(self, depth: Array, horizon: Array, rng: Generator) -> Array:
        """When the process first reaches each depth, or inf if not by the horizon."""
        waits = depth * self.steps_a_path / -self.jump_diffusion.drift
        if (jumps := self.jump_diffusion.rate * np.minimum(waits, horizon).sum()) > _MOST_JUMPS:
            raise ValueError(
                f"horizon must be finite: some of these times come after about {jumps:.1g} jumps. "
                "For the chance of passage alone, use passage_probability"
            )
        time, sunken = np.zeros(len(depth)), depth.nonzero()[0]
        sinking = self.jump_diffusion.scaled(-1.0)
        time[sunken], _ = jump_passages(
            sinking, 9 / sinking.rate, depth[sunken], horizon[sunken], rng
        )
        return time

    def passages(self, levels: Array, rng: Generator) -> tuple[Array, Array]:
        """The position at passage, or NaN; and a depth that takes as long to reach."""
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
            rows = rows[~is_over(position[rows], levels[rows], position[rows])]
        return position, depth
