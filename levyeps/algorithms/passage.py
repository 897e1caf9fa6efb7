"""The time of first passage: exact, or in a sure bracket with an unbiased draw."""

from __future__ import annotations

import math
import warnings
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from levyeps import _arguments as arguments
from levyeps._arguments import Size
from levyeps._arrays import Array, distinct
from levyeps._docs import with_shared_parameters
from levyeps._random import RandomSource, Seed, generator
from levyeps.algorithms.sampling import (
    draw_arrays,
    flat_part,
    require_sampler,
    split_columns,
    unit_for,
)
from levyeps.errors import AssumptionError
from levyeps.protocol.hooks import require_process
from levyeps.protocol.process import LevyProcess
from levyeps.routes.choice import route_for
from levyeps.routes.endless.waiting import is_sure
from levyeps.routes.limits import LATEST
from levyeps.routes.passage.times import Passages
from levyeps.routes.pilots import Pilot
from levyeps.routes.samplers import MeanderMinorantSampler
from levyeps.samples.summary import summary


@attrs.frozen(eq=False, repr=False)
class Passage:
    """First passage times τ.

    Attributes
    ----------
    lower, upper : ndarray
        A sure bracket around τ, of no width where the draw is exact. If the level was not passed,
        they are the horizon and inf.
    unbiased : ndarray
        Draws whose mean is exactly E min(τ, horizon), or E f(min(τ, horizon)) − f(0).
    failure_probability : float
        A bound on the chance that a given bracket is wrong. 0 if almost sure.
    route : str
        The name of the method that drew them.
    """

    lower: Array
    upper: Array
    unbiased: Array
    failure_probability: float
    _position: Array | None = None
    route: str = ""

    def __repr__(self) -> str:
        shape, details = np.shape(self.lower), []
        if np.size(self.lower):
            details.append(f"crossed={np.mean(self.crossed):.3g}")
        if np.any(self.crossed):
            widths = np.extract(self.crossed, self.upper) - np.extract(self.crossed, self.lower)
            details.append(f"width<={widths.max():.3g}")
        return summary("first passage", shape, details, self.route, self.failure_probability)

    @property
    def position(self) -> Array:
        """X at the passage time, and NaN where there is none."""
        if self._position is None:
            raise AssumptionError(
                "position is known only where passage is drawn exactly: for Brownian motion with "
                "compound Poisson jumps, with no sampler, and with a horizon that a path reaches "
                "in under 30,000 jumps on average. first_exit gives it for any process with a "
                "bridge"
            )
        return self._position

    @property
    def crossed(self) -> Array:
        """Exactly whether the level was passed by the horizon."""
        return self.upper < np.inf


@with_shared_parameters
def first_passage(
    process: LevyProcess,
    level: ArrayLike,
    *,
    horizon: ArrayLike = math.inf,
    step: float | None = None,
    derivative: arguments.Function | None = None,
    size: Size = None,
    rng: RandomSource = None,
    sampler: MeanderMinorantSampler | None = None,
    workers: int = 1,
) -> Passage:
    """Draw the first time τ at which X is above a positive level, or below a negative one.

    For Brownian motion with compound Poisson jumps the time and the position then are exact. For
    other processes time is cut by a randomly shifted grid, and passage is decided exactly in each
    interval.

    Parameters
    ----------
    process : LevyProcess
        Any process.
    level : float or array_like
        Not 0. An array has one sign, and broadcasts against `size`. Each level then gets a path of
        its own, so the times of different levels are independent.
    horizon : float or array_like, default inf
        When to stop waiting. It may be inf if passage is sure, or if the process drifts away as
        `supremum` needs. On the grid, a `derivative` then needs a sure passage, and a `step` one
        with a finite mean.
    step : float, optional
        The greatest width of a bracket. By default the grid grows geometrically, so that long
        waits stay cheap.
    derivative : callable, optional
        The vectorised derivative of some f. Then `unbiased` is for E f(min(τ, horizon)) − f(0).
    {batch}
    {sampler}

    Returns
    -------
    Passage

    See Also
    --------
    first_exit : Two barriers, moving ones, times that can be refined, and the overshoot.
    PathSample.exit : Many levels on one path, as for an inverse subordinator.

    Examples
    --------
    >>> import levyeps as le
    >>> passage = le.first_passage(le.BrownianMotion(drift=2), 1.0, size=20_000, rng=0)
    >>> print(passage.unbiased.mean().round(1))  # level/drift
    0.5
    """
    process, sampler = require_process("process", process), require_sampler(sampler)
    if derivative is not None:
        arguments.function("derivative", derivative)
    levels, horizons = passage_arguments(level, horizon, size)
    step = None if step is None else arguments.positive("step", step)
    unit = unit_for(process, sampler)
    if levels.size and levels.flat[0] < 0:
        unit = -unit
    towards, source = unit.counting(process), generator(rng)
    distances = unit.count(distinct(levels)) if levels.size else np.ones(1)
    ends = distinct(horizons)
    typical, longest = float(np.median(distances)), float(ends.max(initial=1e-300))
    wait = Pilot(towards, Seed.draw(source).generator()).wait(typical, min(longest, LATEST))
    route = route_for(
        Passages(
            towards, ends, sampler, level=distances, wait=wait, step=step, derivative=derivative
        )
    )
    chances = [0.0]

    def draw(samples: slice, rng: Generator) -> Array:
        level = flat_part(levels, samples)
        times = route.draw(distance := unit.count(level), flat_part(horizons, samples), rng)
        position = np.where(times.position == distance, level, unit.value(times.position))
        chances.append(times.failure_probability)
        return np.column_stack([times.lower, times.upper, times.unbiased, position])

    columns = draw_arrays(draw, levels.shape, source, workers, columns=4, span=route.span)
    lower, upper, unbiased, position = split_columns(columns)
    if (late := np.count_nonzero((upper == np.inf) & (horizons == np.inf))) and is_sure(towards):
        warnings.warn(
            f"Passage is sure, but {late} of these paths pass only after the time 1e300, which "
            "doubles cannot hold, and are reported as not crossed. Give a horizon",
            RuntimeWarning,
            stacklevel=2,
        )
    known = position if route.is_exact else None
    return Passage(lower, upper, unbiased, max(chances), known, route.name)


def passage_arguments(level: Any, horizon: Any, size: Size) -> tuple[Array, Array]:
    """Check levels and horizons, and broadcast them against `size` and each other."""
    levels, horizons = arguments.reals("level", level), arguments.reals("horizon", horizon)
    if not (np.isfinite(levels).all() and ((levels > 0).all() or (levels < 0).all())):
        raise ValueError(
            "level must be finite, and positive for upward passage or negative for downward "
            f"passage, got {arguments.describe(level)}. For a level of 0, use "
            "infimum(...).below(0) or supremum(...).exceeds(0)"
        )
    if (horizons <= 0).any():
        raise ValueError(f"horizon must be positive, or inf, got {arguments.describe(horizon)}")
    shape = None if size is None else arguments.batch_shape(size)
    try:
        shape = np.broadcast_shapes(levels.shape, horizons.shape) if shape is None else shape
        return np.broadcast_to(levels, shape), np.broadcast_to(horizons, shape)
    except ValueError:
        raise ValueError(
            f"level of shape {levels.shape} and horizon of shape {horizons.shape} must broadcast "
            f"against each other and size={size}"
        ) from None
