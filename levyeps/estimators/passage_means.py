"""The mean time of first passage, with a confidence interval."""

from __future__ import annotations

import functools
import math
from concurrent.futures import Executor

import attrs

from levyeps import _arguments as arguments
from levyeps._docs import with_shared_parameters
from levyeps._random import RandomSource
from levyeps.algorithms.extrema import supremum
from levyeps.algorithms.passage import first_passage, passage_arguments
from levyeps.estimators.estimate import Estimate, Inference
from levyeps.estimators.expectations import tally_draws
from levyeps.estimators.streaming import CHUNK_SIZE, Draw, Job, Run
from levyeps.estimators.tally import Tally
from levyeps.estimators.unbiased_passage import unbiased_passage
from levyeps.families.stable.process import strictly_stable
from levyeps.protocol.hooks import require_process
from levyeps.protocol.process import LevyProcess
from levyeps.routes.endless.waiting import require_passage


@with_shared_parameters
def passage_expectation(
    process: LevyProcess,
    level: float,
    n: float,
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
    """Estimate E min(τ, horizon) without bias, for the time τ of first passage.

    Parameters
    ----------
    process : LevyProcess
    level : float
        Positive for upward passage, and negative for downward passage.
    n : int
        The number of draws, at least 2.
    horizon : float, default inf
        It must be finite unless τ is known to have a finite mean.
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
        stable = strictly_stable(towards.untilt()[0])
        if stable is not None and stable.has_negative_jumps:
            doubt = "stable jumps away from the level give the passage time a heavy tail"
    method_of = first_passage if estimator == "grid" else unbiased_passage
    draw = functools.partial(method_of, process, level, horizon=horizon)
    inference = Inference(confidence, method)
    run = Run.of(n, CHUNK_SIZE, rng, workers, executor, progress, least=2)
    estimate = inference.estimate(run, functools.partial(_tally, draw, horizon < math.inf), doubt)
    if estimator == "paper":  # each of its draws is one decision on a supremum
        return attrs.evolve(
            estimate, failure_probability=supremum(process, size=0).failure_probability
        )
    return estimate


def _tally(draw: Draw, is_bounded: bool, job: Job) -> Tally:
    return attrs.evolve(tally_draws(draw, None, job), is_light=is_bounded)
