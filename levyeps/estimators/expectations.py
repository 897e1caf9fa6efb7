"""Means with confidence intervals: of any draw, of passage times, and over stable excursions."""

import functools
import math
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from levyeps import _arguments as arguments
from levyeps._arrays import Array, quiet
from levyeps._docs import with_shared_parameters
from levyeps._random import RandomSource
from levyeps.algorithms.exact import meander_marginals
from levyeps.algorithms.schedule import MAX_ATTEMPTS, Schedule
from levyeps.errors import AssumptionError
from levyeps.estimators.estimate import Estimate, Inference
from levyeps.estimators.paper_passage import unbiased_passage
from levyeps.estimators.passage import Passage, first_passage, passage_arguments
from levyeps.estimators.passage_grids import require_passage
from levyeps.estimators.streaming import CHUNK_SIZE, Draw, Job, Run
from levyeps.estimators.tally import Tally
from levyeps.processes.base import LevyProcess, require_process
from levyeps.processes.stable import Stable
from levyeps.processes.subordinated import strictly_stable
from levyeps.samples.functions import FunctionSample
from levyeps.samples.numbers import NumberSample


@with_shared_parameters
def expectation(
    draw: Draw,
    n: int,
    *,
    f: arguments.Function | None = None,
    confidence: float = 0.95,
    method: str = "normal",
    chunk_size: int = CHUNK_SIZE,
    rng: RandomSource = None,
    workers: int = 1,
    executor: Executor | None = None,
    progress: bool = False,
) -> Estimate:
    """Estimate E f(draw) from n draws, in memory that does not grow with n.

    An exception that ends the run, an interrupt included, carries the `estimate` so far.

    Parameters
    ----------
    draw : callable
        ``draw(size=..., rng=...)`` returns an array or a `NumberSample`, with one row for each
        sample; or a `Passage`, whose `unbiased` draws are taken.
    n : int
        The number of draws, at least 2.
    f : callable, optional
        A vectorised function of the values. On a sample it is applied to both bounds, which
        brackets it surely if it is monotone between them.
    {interval}
    chunk_size : int, default 65536
        The size of each call of `draw`. The bits depend on it.
    {run}

    Returns
    -------
    Estimate

    Warns
    -----
    InfiniteVarianceWarning
        If the largest draws suggest it. That takes about a thousand draws to see.

    Examples
    --------
    >>> import functools, levyeps as le
    >>> mean = le.expectation(functools.partial(le.supremum, le.BrownianMotion()), 10**5, rng=0)
    >>> round(mean.value, 1)
    0.8
    """
    arguments.function("draw", draw)
    if f is not None:
        arguments.function("f", f)
    inference = Inference(confidence, method)
    run = Run.of(n, chunk_size, rng, workers, executor, progress, least=2)
    return inference.estimate(run, functools.partial(_tally_draws, draw, f))


@with_shared_parameters
def passage_expectation(
    process: LevyProcess,
    level: float,
    n: int,
    *,
    horizon: float = math.inf,
    estimator: str = "grid",
    confidence: float = 0.95,
    method: str = "normal",
    rng: RandomSource = None,
    workers: int = 1,
    executor: Executor | None = None,
    progress: bool = False,
) -> Estimate:
    """Estimate E min(σ, horizon) without bias, for the time σ of first passage.

    Parameters
    ----------
    process : LevyProcess
    level : float
        Positive for upward passage, and negative for downward passage.
    n : int
        The number of draws, at least 2.
    horizon : float, default inf
        It must be finite unless σ is known to have a finite mean.
    estimator : {"grid", "paper"}
        `first_passage` or `unbiased_passage`.
    {interval}
    {run}

    Returns
    -------
    Estimate

    Warns
    -----
    InfiniteVarianceWarning
        With no horizon, for a stable process that jumps away from the level; and as `expectation`.
    """
    process, level = require_process("process", process), arguments.real("level", level)
    passage_arguments(level, arguments.real("horizon", horizon), None)
    arguments.one_of("estimator", estimator, "grid", "paper")
    doubt = None
    if horizon == math.inf:
        towards = process if level > 0 else -process
        require_passage(towards, finite_mean=True)
        base, _ = towards.untilt()
        if isinstance(base, Stable) and base.has_negative_jumps:
            doubt = "stable jumps away from the level give the passage time a heavy tail"
    method_of = first_passage if estimator == "grid" else unbiased_passage
    draw = functools.partial(method_of, process, level, horizon=horizon)
    inference = Inference(confidence, method)
    run = Run.of(n, CHUNK_SIZE, rng, workers, executor, progress, least=2)
    return inference.estimate(run, functools.partial(_tally_draws, draw, None), doubt)


@with_shared_parameters
def excursion_expectation(
    process: LevyProcess,
    f: arguments.Function,
    times: ArrayLike,
    n: int,
    *,
    confidence: float = 0.95,
    method: str = "normal",
    max_attempts: float = MAX_ATTEMPTS,
    rng: RandomSource = None,
    workers: int = 1,
    executor: Executor | None = None,
    progress: bool = False,
) -> Estimate:
    """Estimate the mean of f(the normalised stable excursion at `times`).

    Exact meanders are weighted by their endpoints to the power −α. The estimate is a ratio of two
    means, so it is consistent, but not unbiased.

    Parameters
    ----------
    process : LevyProcess
        Strictly stable, with ρ > 0 and with negative jumps.
    f : callable
        Vectorised. It gets an array of shape ``(k,) + np.shape(times)``, and returns one row for
        each of the k samples.
    times : float or array_like
        In [0, 1).
    n : int
        The number of draws, at least 2.
    {interval}
    max_attempts : float, default 1e8
        As for `meander_marginals`, for each chunk of the run.
    {run}

    Returns
    -------
    Estimate

    Warns
    -----
    InfiniteVarianceWarning
        Unless α(2 − ρ) < 1, since the weights then have infinite variance; and as `expectation`.
    """
    stable = _require_excursion(process)
    arguments.function("f", f)
    asked = arguments.reals("times", times)
    if asked.ndim > 1 or not asked.size or not ((asked >= 0) & (asked < 1)).all():
        raise ValueError(
            "times must be a time or a flat list of times in [0, 1), since the excursion ends at "
            f"1 by a jump, got {arguments.describe(times)}"
        )
    inference, schedule = Inference(confidence, method), Schedule.of(asked, 1.0, stable.rho)
    run = Run.of(n, schedule.span, rng, workers, executor, progress, least=2)
    schedule.require_within(max_attempts, min(run.n, run.chunk_size))
    doubt = None
    if stable.alpha * (2 - stable.rho) >= 1:
        doubt = "the excursion's weights have a finite one only if alpha * (2 - rho) < 1"
    return inference.estimate(run, functools.partial(_tally_excursions, stable, f, asked), doubt)


def _require_excursion(process: Any) -> Stable:
    stable = strictly_stable(require_process("process", process))
    if stable is None or not stable.has_negative_jumps or stable.rho == 0:
        raise AssumptionError(
            "process must be strictly stable, with rho > 0 and with negative jumps: only then is "
            "its excursion a weighted meander. That excludes alpha = 2, rho = 1 and "
            f"rho = 1 - 1/alpha. Got {process!r}"
        )
    return stable


@quiet
def _tally_excursions(stable: Stable, f: arguments.Function, times: Array, job: Job) -> Tally:
    grid = np.append(times, 1.0)
    paths = job.run(functools.partial(meander_marginals, stable, grid, max_attempts=math.inf))
    values = arguments.apply_to_samples("f", f, paths[:, :-1].reshape(job.size, *times.shape))
    return Tally.of(job.first, values, values, (paths[:, -1] / stable.scale) ** -stable.alpha)


def _tally_draws(draw: Draw, f: arguments.Function | None, job: Job) -> Tally:
    drawn = job.run(draw)
    ends = _bounds_of(drawn, f)
    if ends[0].shape[:1] != (job.size,):
        raise ValueError(
            f"draw must return one row for each sample: for size={job.size} it gave shape "
            f"{ends[0].shape}"
        )
    if f is not None:
        ends = [arguments.apply_to_samples("f", f, end) for end in ends]
    lower, upper = np.minimum(ends[0], ends[-1]), np.maximum(ends[0], ends[-1])
    return Tally.of(job.first, lower, upper, None, getattr(drawn, "failure_probability", 0.0))


def _bounds_of(drawn: Any, f: arguments.Function | None) -> list[Array]:
    """Both bounds of a sample, or the one array of plain draws."""
    if isinstance(drawn, NumberSample):
        return [drawn.lower, drawn.upper]
    if isinstance(drawn, Passage) and f is None:
        return [drawn.unbiased]
    if isinstance(drawn, Passage):
        raise TypeError(
            "f would bias passage draws: give first_passage the derivative of f instead"
        )
    if isinstance(drawn, FunctionSample | tuple):
        raise TypeError(
            f"draw must return numbers, got {type(drawn).__name__}: return a part of it, such as "
            "its terminal, its value or crosses(barrier)"
        )
    array = np.asarray(drawn)
    return [array if array.dtype == bool else arguments.reals("the result of draw", array)]
