"""Means over the normalised stable excursion, as weighted means over the meander."""

from __future__ import annotations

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
from levyeps.algorithms.marginals import meander_marginals, plan_rejection
from levyeps.algorithms.sampling import span_for
from levyeps.errors import AssumptionError
from levyeps.estimators.estimate import Estimate, Inference
from levyeps.estimators.streaming import Job, Run
from levyeps.estimators.tally import Tally
from levyeps.families.stable.process import Stable, strictly_stable
from levyeps.protocol.hooks import require_process
from levyeps.protocol.process import LevyProcess
from levyeps.routes.dates import Dates
from levyeps.routes.meanders.rejection import MAX_ATTEMPTS


@with_shared_parameters
def excursion_expectation(
    process: LevyProcess,
    f: arguments.Function,
    times: ArrayLike,
    n: float,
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
    inference, dates = Inference(confidence, method), Dates.of(asked, 1.0)
    run = Run.of(n, span_for(len(dates.lengths)), rng, workers, executor, progress, least=2)
    plan_rejection(dates, stable.rho, max_attempts, min(run.n, run.chunk_size))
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
    paths = job.run(
        functools.partial(meander_marginals, stable, grid, eps=0, max_attempts=math.inf)
    ).value
    values = arguments.apply_to_samples("f", f, paths[:, :-1].reshape(job.size, *times.shape))
    return Tally.of(
        job.first, values, values, 0.0, weights=(paths[:, -1] / stable.scale) ** -stable.alpha
    )
