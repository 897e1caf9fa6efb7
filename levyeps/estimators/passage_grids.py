"""The grids on which first passage is decided."""

import math
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arrays import Array, quiet
from levyeps.estimators.waiting import has_finite_mean_wait, require_passage
from levyeps.processes.base import LevyProcess
from levyeps.processes.envelopes import increments

LATEST = 1e300  # a wait beyond this counts as endless
_GROWTH = 0.5  # adds about 2% of E σ² to the variance
_MOST_STEPS = 1e8


@attrs.frozen
class Grid:
    """The times φ(k + U): φ(x) = unit · x, or with `growth` g, unit · (e^(gx) − 1)/g."""

    unit: float
    growth: float = 0.0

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
    process: LevyProcess, level: Any, horizon: Any, step: Any, rng: Generator
) -> tuple[Grid, float]:
    """Choose a grid for checked levels and horizons. Also guess how many steps a path takes."""
    levels, longest = np.asarray(level, float), float(np.max(np.asarray(horizon, float), initial=0))
    typical_level = float(np.median(levels)) if levels.size else 1.0
    towards = process if typical_level > 0 else -process
    if longest == math.inf:
        require_passage(towards, finite_mean=step is not None)
    wait = _typical_wait(process, abs(typical_level), min(longest or 1.0, LATEST), rng)
    if step is None:
        return Grid(wait / 2, _GROWTH), 8.0
    step = arguments.positive("step", step)
    if has_finite_mean_wait(towards):
        longest = min(longest, max(wait, abs(typical_level) / (towards.expected_increment or 1.0)))
    steps = longest / step
    if steps > _MOST_STEPS:
        raise ValueError(
            f"step = {step:.3g} would take about {steps:.3g} intervals for each path: give a "
            "larger step or none, or a shorter horizon"
        )
    # The margin keeps rounding from making a bracket wider than the step.
    return Grid(step * (1 - 1e-7)), steps + 1


@quiet
def _typical_wait(process: LevyProcess, distance: float, longest: float, rng: Generator) -> float:
    """Roughly when |X_t| reaches `distance`, by a pilot run. It affects cost and variance alone."""

    def is_reached(t: float) -> bool:
        times = np.full(31, t)
        draws = increments(f"{type(process).__name__}.sample", process.sample(times, rng), times)
        return bool(np.median(np.abs(draws)) >= distance)

    t = min(1.0, longest)
    while t < longest and not is_reached(t):
        t = min(2 * t, longest)
    while t > 1e-280 and is_reached(t / 2):
        t /= 2
    return t
