"""The grids on which first passage is decided."""

from __future__ import annotations

import math

import attrs
import numpy as np
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arrays import Array, quiet
from levyeps._variates import uniform
from levyeps.protocol.hooks import positions
from levyeps.protocol.process import LevyProcess
from levyeps.routes.jump_by_jump.crossings import LATEST
from levyeps.routes.passage.waiting import has_finite_mean_wait
from levyeps.routes.pilots import Pilot

_GROWTH = 0.5  # adds about 2% of E τ² to the variance
_MOST_STEPS = 1e8


@attrs.frozen
class Grid:
    """The times φ(k + U): φ(x) = unit · x, or with `growth` g, unit · (e^(gx) − 1)/g."""

    unit: float
    growth: float = 0.0

    @classmethod
    def growing(cls, wait: float) -> Grid:
        return cls(wait / 2, _GROWTH)

    def integrate(self, derivative: arguments.Function, ends: Array, rng: Generator) -> Array:
        """Unbiased draws of the integral of a function from 0 to each end."""
        sums, rows, position = np.zeros(len(ends)), np.arange(len(ends)), uniform(rng, len(ends))
        while (own := self.time(position) < np.minimum(ends[rows], LATEST)).any():
            rows, position = rows[own], position[own]
            values = arguments.evaluate("derivative", derivative, self.time(position))
            sums[rows] += self.speed(position) * values
            position += 1
        return sums

    def time(self, position: Array) -> Array:
        if not self.growth:
            return self.unit * position
        rise = self.growth * position
        times: Array = np.exp(rise + math.log(self.unit / self.growth)) * -np.expm1(-rise)
        return times

    def speed(self, position: Array) -> Array:
        return self.unit + self.growth * np.minimum(self.time(position), LATEST)

    def position(self, time: float) -> float:
        if not self.growth:
            return time / self.unit
        return (math.log(self.unit + self.growth * time) - math.log(self.unit)) / self.growth


def plan_grid(
    towards: LevyProcess, level: float, longest: float, wait: float, step: float | None
) -> tuple[Grid, float]:
    """Choose a grid for a positive level. Also guess how many steps a path takes."""
    if step is None:
        return Grid.growing(wait), 8.0
    if has_finite_mean_wait(towards):
        longest = min(longest, max(wait, level / (towards.expected_increment or math.inf)))
    steps = longest / step
    if steps > _MOST_STEPS:
        raise ValueError(
            f"step = {step:.3g} would take about {steps:.3g} intervals for each path: give a "
            "larger step or none, or a shorter horizon"
        )
    # The margin keeps rounding from making a bracket wider than the step.
    return Grid(step * (1 - 1e-7)), steps + 1


@quiet
def time_scales(process: LevyProcess, level: float, horizon: float, rng: Generator) -> Array:
    """Times from a typical wait for a signed level up to one by which most paths are past it."""
    times = [Pilot(process, rng).wait(abs(level), min(horizon, LATEST))]
    while len(times) < 24 and 2 * times[-1] < min(horizon, LATEST):
        if (positions(process, np.full(31, times[-1]), rng) / level > 1).mean() > 0.8:
            break
        times.append(min(4 * times[-1], horizon))
    return np.array(times)
