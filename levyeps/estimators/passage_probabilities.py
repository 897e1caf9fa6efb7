"""The chance of passing a level, however small. docs/method/passage.md has the proofs."""

from __future__ import annotations

import functools
import math
from concurrent.futures import Executor

import attrs
import numpy as np

from levyeps import _arguments as arguments
from levyeps._arrays import quiet
from levyeps._docs import with_shared_parameters
from levyeps._random import RandomSource
from levyeps.algorithms.passage import passage_arguments
from levyeps.estimators.bounded_scores import Rescaled, warn_of_unseen_scores
from levyeps.estimators.estimate import Estimate, Inference
from levyeps.estimators.streaming import CHUNK_SIZE, Job, Run
from levyeps.estimators.tally import Tally
from levyeps.protocol.hooks import require_process
from levyeps.protocol.process import LevyProcess
from levyeps.protocol.units import Unit
from levyeps.routes.choice import route_for
from levyeps.routes.passage.chances import Chance, ChanceRoute


@with_shared_parameters
def passage_probability(
    process: LevyProcess,
    level: float,
    n: float,
    *,
    horizon: float = math.inf,
    confidence: float = 0.95,
    method: str = "normal",
    rng: RandomSource = None,
    workers: int = 1,
    executor: Executor | None = None,
    progress: bool = False,
) -> Estimate:
    """Estimate without bias the chance that X goes above a positive level, or below a negative one.

    Paths are drawn under an Esscher transform towards the level, if the process has one. Brownian
    motion with compound Poisson jumps may get one for each number of jumps. Under light tails the
    relative error then grows only slowly as passage gets rarer.

    Semi-heavy tails, as of NIG, variance gamma and CGMY, limit the transform. Where passage comes
    by one large jump, as over a short horizon, few draws pass, and n must be larger. Heavy tails
    allow none: events are counted, and the interval is binomial, so it holds but may be wide.

    Parameters
    ----------
    process : LevyProcess
    level : float
        Positive for upward passage, and negative for downward passage.
    n : int
        The number of draws, at least 2.
    horizon : float, default inf
        When to stop waiting.
    {interval}
    {run}

    Returns
    -------
    Estimate

    Warns
    -----
    FewEventsWarning
        If a few draws carry the mean, or a few that were not seen could.

    Examples
    --------
    >>> import levyeps as le
    >>> chance = le.passage_probability(le.BrownianMotion(drift=-1), 10, 1000, rng=0)
    >>> print(f"{chance.value:.1e}")  # exp(−20)
    2.1e-09
    """
    process, level = require_process("process", process), arguments.real("level", level)
    passage_arguments(level, horizon := arguments.real("horizon", horizon), None)
    inference = Inference(confidence, method)
    run = Run.of(n, CHUNK_SIZE, rng, workers, executor, progress, least=2)
    unit = Unit.of(process) if level > 0 else -Unit.of(process)
    distance = float(unit.count(np.asarray(level)))
    route = route_for(Chance(unit.counting(process), np.array([horizon]), level=distance))
    bound, known, score_unit = route.scoring
    inference = Rescaled(
        inference.confidence, inference.method, known, score_unit, route=route.name
    )
    estimate = inference.estimate(run, functools.partial(_tally, route))
    warn_of_unseen_scores(estimate, known, bound)
    return estimate


@quiet
def _tally(route: ChanceRoute, job: Job) -> Tally:
    values, chance = route.scores(job.size, job.seed.generator())
    return attrs.evolve(Tally.of(job.first, values, values, chance), is_light=True)
