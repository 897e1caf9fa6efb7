"""The chance of passing a level, however small. docs/method/passage.md has the proofs."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from concurrent.futures import Executor
from typing import NamedTuple

import attrs
import numpy as np
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arrays import Array, quiet
from levyeps._docs import with_shared_parameters
from levyeps._fused import sized_for
from levyeps._random import RandomSource
from levyeps._variates import uniform
from levyeps.algorithms.extrema import supremum
from levyeps.algorithms.passage import passage_arguments
from levyeps.estimators.bounded_scores import Rescaled, warn_of_unseen_scores
from levyeps.estimators.estimate import Estimate, Inference
from levyeps.estimators.streaming import CHUNK_SIZE, Job, Run
from levyeps.estimators.tally import Tally
from levyeps.protocol.hooks import require_process
from levyeps.protocol.process import LevyProcess
from levyeps.protocol.units import Unit
from levyeps.routes.bracket import SPACING, rounding_of
from levyeps.routes.choice import settled_pieces
from levyeps.routes.endless.long_faces import Endless
from levyeps.routes.esscher import Cumulant
from levyeps.routes.passage.strata import Strata
from levyeps.routes.passage.times import (
    MOST_JUMPS,
    cumulant_in_units,
    esscher_or_none,
    mean_jumps,
    tilted_passages,
)
from levyeps.routes.passage.waiting import is_sure

_Scores = Callable[[int, Generator], tuple[Array, float]]  # with their failure probability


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

    A process with an Esscher transform is tilted towards the level. Brownian motion with compound
    Poisson jumps may get a tilt for each number of jumps. Under light tails the relative error
    then grows only slowly as passage gets rarer.

    Semi-heavy tails, as of NIG, variance gamma and CGMY, limit the tilt. Where passage comes by one
    large jump, as over a short horizon, few draws pass, and n must be larger. Heavy tails allow no
    tilt: events are counted, and the interval is binomial, so it holds but may be wide.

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
    plan = _choose(unit.counting(process), float(unit.count(np.asarray(level))), horizon)
    inference = Rescaled(inference.confidence, inference.method, plan.known, plan.unit)
    estimate = inference.estimate(run, functools.partial(_tally, plan.scores))
    warn_of_unseen_scores(estimate, plan.known, plan.bound)
    return estimate


class _Plan(NamedTuple):
    """The chance is `known` plus `unit` times the mean score.

    One draw can add about `bound` to it. That is 0 for indicators, whose interval always holds.
    """

    scores: _Scores
    bound: float = 0.0
    known: float = 0.0
    unit: float = 1.0


@quiet
def _tally(scores: _Scores, job: Job) -> Tally:
    with sized_for(job.size):
        values, chance = scores(job.size, job.seed.generator())
    return attrs.evolve(Tally.of(job.first, values, values, chance), is_light=True)


@quiet
def _choose(process: LevyProcess, level: float, horizon: float) -> _Plan:
    """Of one tilt and a tilt for each number of jumps, take that with the smaller bound."""
    if horizon == math.inf and is_sure(process):
        return _Plan(_certain)
    psi, (theta, edge) = Cumulant(process), _tilt(process, level, horizon)
    tilted = esscher_or_none(process, theta)
    growth = 0.0 if tilted is None else psi(theta)
    rise = growth * horizon if growth > 0 and horizon < math.inf else 0.0
    log_bound = 0.0 if tilted is None else rise - theta * level
    strata = Strata.of(process, level, horizon, edge)
    if strata is not None and strata.log_bound < min(log_bound, np.log1p(-strata.known)):
        unit = math.exp(strata.log_bound)
        if len(strata.tilts) == 1 or strata.known > unit:  # then counting loses little
            return _Plan(functools.partial(_counted, strata), 0.0, strata.known, unit)
        return _Plan(functools.partial(_stratified, strata), unit, strata.known, unit)
    if tilted is None:
        if horizon == math.inf:
            Endless(process, None)  # refuse now, and not in a worker
        return _Plan(functools.partial(_indicators, process, level, horizon))
    # Over a piece θX has a standard deviation near 1, unless that takes too many of them. The large
    # upward jumps that the tilt brings do no harm, so a smaller tilt may set that deviation.
    variance = min(psi.curvature(theta), psi.curvature(theta / 4))
    wait = min(level / max(psi.slope(theta), 1e-300), horizon, 1e300)
    length = min(max(1 / max(theta**2 * variance, 1e-300), wait / 256), horizon)
    terms = tilted, theta, growth, length, level, horizon
    if mean_jumps(tilted, level, horizon, length) <= MOST_JUMPS / 10:
        return _Plan(functools.partial(_at_passage, *terms), math.exp(log_bound))
    return _Plan(functools.partial(_by_pieces, process, *terms), math.exp(log_bound))


def _tilt(process: LevyProcess, level: float, horizon: float) -> tuple[float, float]:
    """The larger of Cramér's root and the θ whose drift reaches the level at the horizon.

    Also the greatest θ that is of any use.
    """
    psi, unit = cumulant_in_units(process, level)
    level /= unit
    edge = psi.last_with(lambda theta: theta * level < 700 and psi(theta) < math.inf)
    inside, root = edge - min(0.5 / level, edge / 8), psi.root()
    saddle = psi.last_with(lambda theta: psi.slope(theta) < level / horizon, digits=8)
    theta = max(min(saddle, inside), root if root < 0.999 * edge else inside)
    # With no horizon, the tilted process must drift up to the level.
    is_of_use = theta and (horizon < math.inf or (theta > saddle and psi.slope(theta) > 0))
    return theta / unit if is_of_use else 0.0, edge / unit


def _stratified(strata: Strata, count: int, rng: Generator) -> tuple[Array, float]:
    return strata.scores(count, rng), 0.0


def _counted(strata: Strata, count: int, rng: Generator) -> tuple[Array, float]:
    return strata.scores(count, rng) > uniform(rng, count), 0.0


def _certain(count: int, rng: Generator) -> tuple[Array, float]:
    return np.ones(count, bool), 0.0


def _indicators(
    process: LevyProcess, level: float, horizon: float, count: int, rng: Generator
) -> tuple[Array, float]:
    top = supremum(process, horizon, eps=level / 4, size=count, rng=rng)
    return top.exceeds(level), top.failure_probability


def _at_passage(
    tilted: LevyProcess,
    theta: float,
    growth: float,
    wait: float,
    level: float,
    horizon: float,
    count: int,
    rng: Generator,
) -> tuple[Array, float]:
    levels, horizons = np.full(count, level), np.full(count, horizon)
    *_, log_weight = tilted_passages(tilted, theta, growth, wait, levels, horizons, rng)
    return np.exp(log_weight), 0.0


def _by_pieces(
    process: LevyProcess,
    tilted: LevyProcess,
    theta: float,
    growth: float,
    length: float,
    level: float,
    horizon: float,
    count: int,
    rng: Generator,
) -> tuple[Array, float]:
    """Draw each piece tilted and untilted. One that crosses scores under the mixture of the two."""
    scores, rows, x, t, chance = np.zeros(count), np.arange(count), np.zeros(count), 0.0, 0.0
    while rows.size and t < horizon:
        h = min(length, horizon - t)
        for law in (process, tilted):
            lengths, eps = np.full(rows.size, h), SPACING * min(level, 1 / theta)
            top, drop, risk = settled_pieces(law, lengths, eps, rng, mirrored=True)
            crosses = x + top.known > level + rounding_of(np.abs(x) + top.scale + level)
            increment = top.known - drop.known
            log_score = t * growth - theta * x - np.logaddexp(0, theta * increment - h * growth)
            scores[rows[crosses]] += np.exp(log_score[crosses])
            chance += risk
        rows, x, t = rows[~crosses], (x + increment)[~crosses], t + h
    return scores, chance
