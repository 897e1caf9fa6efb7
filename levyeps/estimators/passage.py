"""First passage on a randomly shifted grid: a sure bracket, and an unbiased draw."""

import math
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from levyeps import _arguments as arguments
from levyeps._arguments import Size
from levyeps._arrays import Array
from levyeps._docs import with_shared_parameters
from levyeps._random import RandomSource, Seed, generator, uniform
from levyeps.algorithms.request import SPAN, draw_arrays, flat_part, require_sampler, split_columns
from levyeps.algorithms.starts import start_paths
from levyeps.algorithms.survival import PIECES_AT_ONCE, extend, forget_pieces
from levyeps.estimators.passage_grids import LATEST, Grid, plan_grid
from levyeps.logspace import Wide
from levyeps.processes.base import LevyProcess, require_process
from levyeps.samplers.base import MeanderMinorantSampler
from levyeps.samples.chain import Block, Chain


@attrs.frozen(eq=False)
class Passage:
    """First passage times σ.

    Attributes
    ----------
    lower, upper : ndarray
        A sure bracket around σ. If the level was not passed, they are the horizon and inf.
    unbiased : ndarray
        Draws whose mean is exactly E min(σ, horizon), or E f(min(σ, horizon)) − f(0).
    failure_probability : float
        A bound on the chance that a given bracket is wrong. 0 if almost sure.
    """

    lower: Array
    upper: Array
    unbiased: Array
    failure_probability: float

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
    """Draw the first time σ at which X is above a positive level, or below a negative one.

    Time is cut by a randomly shifted grid, and passage is decided exactly in each interval.

    Parameters
    ----------
    process : LevyProcess
        Any process.
    level : float or array_like
        Not 0. An array has one sign, and broadcasts against `size`.
    horizon : float or array_like, default inf
        When to stop waiting. It must be finite unless passage is known to be sure, and with a
        `step`, known to have a finite mean.
    step : float, optional
        The greatest width of a bracket. By default the grid grows geometrically, so that long
        waits stay cheap.
    derivative : callable, optional
        The vectorised derivative of some f. Then `unbiased` is for E f(min(σ, horizon)) − f(0).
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
    sign = -1 if levels.size and levels.flat[0] < 0 else 1
    source = generator(rng)
    grid, steps = plan_grid(process, level, horizon, step, Seed.draw(source).generator())
    failure_probabilities = [0.0]

    def draw(samples: slice, rng: Generator) -> Array:
        walk = _Walk(grid, sign * flat_part(levels, samples), flat_part(horizons, samples), rng)
        while walk.rows.size:
            walk.go_on(process, sign, derivative, sampler, rng)
        failure_probabilities.append(walk.failure_probability)
        return walk.results

    span = int(min(SPAN, max(PIECES_AT_ONCE / steps, 2**8)))
    columns = draw_arrays(draw, levels.shape, source, workers, columns=3, span=span)
    lower, upper, unbiased = split_columns(columns)
    return Passage(lower, upper, unbiased, max(failure_probabilities))


def passage_arguments(level: Any, horizon: Any, size: Size) -> tuple[Array, Array]:
    """Check levels and horizons, and broadcast them against `size` and each other."""
    levels, horizons = arguments.reals("level", level), arguments.reals("horizon", horizon)
    if not (np.isfinite(levels).all() and ((levels > 0).all() or (levels < 0).all())):
        raise ValueError(
            "level must be finite, and positive for upward passage or negative for downward "
            f"passage, got {arguments.describe(level)}"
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


class _Walk:
    """The paths in `rows` have not yet passed. `chain` follows their distance from the level."""

    def __init__(self, grid: Grid, distance: Array, horizon: Array, rng: Generator) -> None:
        self.grid, self.horizon = grid, np.minimum(horizon, LATEST)
        self.shift = uniform(rng, len(distance))
        self.rows, self.chain = np.arange(len(distance)), Chain(Wide(distance))
        self.intervals = 0
        self.failure_probability = 0.0
        self.results = np.column_stack([self.horizon, np.full(len(distance), np.inf), 0 * distance])

    def go_on(
        self,
        process: LevyProcess,
        sign: int,
        derivative: arguments.Function | None,
        sampler: MeanderMinorantSampler,
        rng: Generator,
    ) -> None:
        """Decide a block of intervals."""
        rows, horizon = self.rows, self.horizon[self.rows, None]
        width = min(max(self.intervals // 2, 1), max(PIECES_AT_ONCE // len(rows), 1))
        width = int(min(width, self.grid.position(horizon.max()) - self.intervals + 2))
        positions = np.arange(-1, width) + self.intervals + self.shift[rows, None]
        times = np.minimum(self.grid.time(np.maximum(positions, 0)), horizon)
        if self.chain.width * len(rows) > PIECES_AT_ONCE:
            self.chain = forget_pieces(self.chain, rng)
        lengths = np.maximum(np.diff(times, axis=1), 1e-300).ravel()  # those past the horizon are 0
        pieces = start_paths(process, lengths, sampler, rng, mirrored=sign > 0)
        survived = extend(self.chain, Block(pieces, width), rng)
        self.failure_probability += width * pieces.failure_probability

        is_waiting = (np.arange(width) < survived[:, None]) & (times[:, 1:] < horizon)
        weights = np.where(is_waiting, self.grid.speed(positions[:, 1:]), 0.0)
        if derivative is not None:
            weights[is_waiting] *= arguments.evaluate(
                "derivative", derivative, times[:, 1:][is_waiting]
            )
        self.results[rows, 2] += weights.sum(axis=1)
        passed = (survived < width).nonzero()[0]
        self.results[rows[passed], :2] = times[passed[:, None], survived[passed, None] + [0, 1]]

        kept = is_waiting[:, -1].nonzero()[0]
        self.rows, self.chain = rows[kept], self.chain.take(kept)
        self.intervals += width
