"""The time of first passage: exact, or in a sure bracket with an unbiased draw."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from levyeps import _arguments as arguments
from levyeps._arguments import Size
from levyeps._arrays import Array, distinct, quiet
from levyeps._docs import with_shared_parameters
from levyeps._parallel import SPAN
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
from levyeps.routes.chain import PIECES_AT_ONCE
from levyeps.routes.endless.long_faces import Endless, LongFaces
from levyeps.routes.faces.streams import MeanderMinorantSampler
from levyeps.routes.jump_by_jump.crossings import LATEST
from levyeps.routes.passage.grid_paths import Walk
from levyeps.routes.passage.grids import Grid, plan_grid, typical_wait
from levyeps.routes.passage.times import exact_passages
from levyeps.routes.passage.waiting import is_sure, require_passage


@attrs.frozen(eq=False)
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
    """

    lower: Array
    upper: Array
    unbiased: Array
    failure_probability: float
    _position: Array | None = attrs.field(default=None, repr=False)

    @property
    def position(self) -> Array:
        """X at the passage time, and NaN where there is none."""
        if self._position is None:
            raise AssumptionError(
                "position is known only where passage is drawn exactly: for Brownian motion with "
                "compound Poisson jumps, with no sampler, and with a horizon that a path reaches "
                "in under 30,000 jumps on average. For other processes the manual's page on first "
                "passage gives the overshoot's transform, by Pecherskii and Rogozin's identity"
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
    typical, longest = float(np.median(distances)), float(distinct(horizons).max(initial=1e-300))
    wait = typical_wait(towards, typical, min(longest, LATEST), Seed.draw(source).generator())
    exact = (
        None if sampler else quiet(exact_passages)(towards, float(distances.max()), longest, wait)
    )
    chances = [0.0]

    def draw_exactly(samples: slice, rng: Generator) -> Array:
        assert exact is not None
        level, horizon = flat_part(levels, samples), flat_part(horizons, samples)
        time, counts = exact(distance := unit.count(level), horizon, rng)
        position = np.where(counts == distance, level, unit.value(counts))
        stopped = np.minimum(time, horizon)
        unbiased = Grid.growing(wait).integrate(derivative, stopped, rng) if derivative else stopped
        return np.column_stack([stopped, time, unbiased, position])

    if exact is not None:
        columns = draw_arrays(draw_exactly, levels.shape, source, workers, columns=4)
        lower, upper, unbiased, position = split_columns(columns)
        return Passage(lower, upper, unbiased, 0.0, position)
    endless = _endless(towards, step, derivative, sampler) if longest == math.inf else None
    grid, steps = plan_grid(towards, typical, longest, wait, step)

    def draw(samples: slice, rng: Generator) -> Array:
        distance, horizon = unit.count(flat_part(levels, samples)), flat_part(horizons, samples)
        walk = Walk(grid, distance, horizon, endless, rng)
        while walk.rows.size:
            walk.go_on(towards, derivative, sampler, rng)
        chances.append(walk.failure_probability)
        return walk.results

    span = int(min(SPAN, max(PIECES_AT_ONCE / steps, 2**8)))
    columns = draw_arrays(draw, levels.shape, source, workers, columns=3, span=span)
    lower, upper, unbiased = split_columns(columns)
    return Passage(lower, upper, unbiased, max(chances))


def _endless(
    towards: LevyProcess,
    step: float | None,
    derivative: Any,
    sampler: MeanderMinorantSampler | None,
) -> LongFaces | None:
    """What decides, with no horizon, whether passage ever comes; None if it must."""
    if is_sure(towards) or step is not None or derivative is not None:
        require_passage(towards, finite_mean=step is not None)
        return None
    if (long_faces := quiet(Endless)(towards, sampler).long_faces) is None:
        raise AssumptionError(
            "horizon must be finite for this process, unless passage is drawn exactly"
        )
    return long_faces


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
