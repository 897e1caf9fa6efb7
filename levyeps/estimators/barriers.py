"""Means of payoffs that are paid only if the path stays between two barriers."""

from __future__ import annotations

import functools
import math
import warnings
from concurrent.futures import Executor
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from levyeps import _arguments as arguments
from levyeps._arrays import Array, quiet
from levyeps._docs import with_shared_parameters
from levyeps._fused import as_request
from levyeps._random import RandomSource
from levyeps.estimators.estimate import Estimate, Inference
from levyeps.estimators.streaming import CHUNK_SIZE, Job, Run
from levyeps.estimators.tails import has_light_tails
from levyeps.estimators.tally import GROUPS, Tally
from levyeps.protocol.hooks import require_process
from levyeps.protocol.process import LevyProcess
from levyeps.routes.choice import route_for
from levyeps.routes.corridors.corridor import Corridor
from levyeps.routes.corridors.routes import Survival, SurvivalRoute
from levyeps.routes.signs import (
    UNSEEN,
    follows_largest_jump,
    least_with_signs,
    may_underflow,
    warn_of_lost_signs,
)

_POSITIONS_AT_ONCE = 2**21
_PAYOFFS_AT_ONCE = 2 * GROUPS
_PILOT = 2**32  # the number of its seed, which no chunk of a run reaches
_MOST_PIECES = 2**12  # that are chosen by default, over the time with two barriers


@with_shared_parameters
def barrier_expectation(
    process: LevyProcess,
    f: arguments.Function | None,
    times: ArrayLike,
    n: float,
    *,
    lower: ArrayLike = -math.inf,
    upper: ArrayLike = math.inf,
    pieces: ArrayLike | None = None,
    confidence: float = 0.95,
    method: str = "normal",
    rng: RandomSource = None,
    workers: int = 1,
    executor: Executor | None = None,
    progress: bool = False,
) -> Estimate:
    """Estimate E[f(X at `times`); lower ≤ X ≤ upper at all times up to the last].

    The barriers are watched continuously, and to touch one is to be inside. The cheapest route
    is taken, and the estimate names it. The draws are unbiased, but for two barriers on the route
    "pieces", which serves processes with no bridge and some for which the others are dear. There
    the mean lies surely between those of two sets of draws, whose averages are the estimate's
    `bracket`; more `pieces` close the gap.

    Parameters
    ----------
    process : LevyProcess
        Any process.
    f : callable or None
        Vectorised. It gets an array of shape (k, m), and returns one row for each of the k paths.
        None gives the chance of staying inside up to each of the times.
    times : float or array_like
        m dates. They may come in any order if both barriers are numbers.
    n : int
        The number of paths, at least 2.
    lower, upper : float or array_like, default -inf and inf
        A number, or one for each interval that ends at a date; infinite where it is not watched.
    pieces : int or array_like of int, optional
        The number of pieces of each interval. If it is given, the route "pieces" is taken. On that
        route, by default, a pilot run takes enough to keep the bracket under a tenth of the
        standard error.
    {interval}
    {run}

    Returns
    -------
    Estimate

    Warns
    -----
    RuntimeWarning
        If the default `pieces` left a wider bracket than that. Also as `expectation`.

    Examples
    --------
    >>> import levyeps as le
    >>> X = le.BrownianMotion()
    >>> stays = le.barrier_expectation(X, None, [1], 10**5, lower=-1, upper=1, rng=0)
    >>> print(stays.value.round(1))  # 0.371
    [0.4]
    """
    process, corridor = require_process("process", process), Corridor.of(times, lower, upper)
    if f is not None:
        arguments.function("f", f)
    inference = Inference(confidence, method)
    chunk_size = min(max(_POSITIONS_AT_ONCE // len(corridor.dates.columns), 64), CHUNK_SIZE)
    run = Run.of(n, chunk_size, rng, workers, executor, progress, least=2)
    route = route_for(
        Survival(process, corridor.dates.ends, corridor=corridor, needs_pieces=pieces is not None)
    )
    corridor.warn_of_zeros(process)
    inference = attrs.evolve(inference, route=route.name)
    tally = functools.partial(_tally, route, f, np.ndim(times) == 0)
    if pieces is not None:
        counts = _checked(pieces, corridor)
    elif route.has_pieces:
        with as_request():
            counts = _enough_pieces(tally, corridor, run)
    else:
        counts = corridor.pieces_of(math.inf)
    estimate = inference.estimate(run, functools.partial(tally, counts))
    gap = np.subtract(estimate.bracket.high, estimate.bracket.low)
    if pieces is None and np.any(gap > estimate.standard_error / 10):
        warnings.warn(
            f"With up to {counts.max()} pieces an interval the bracket is {np.max(gap):.2g} wide, "
            "over a tenth of the standard error. The interval allows for that; to narrow it, give "
            "more pieces",
            RuntimeWarning,
            stacklevel=2,
        )
    return estimate


def _checked(pieces: Any, corridor: Corridor) -> Array:
    intervals = len(corridor.lower)
    listed = pieces if isinstance(pieces, list | tuple) or np.ndim(pieces) else [pieces] * intervals
    counts = np.array([arguments.integer("pieces", count, 1) for count in listed], dtype=object)
    if len(counts) != intervals or counts.sum() > 1e7:
        raise ValueError(
            f"pieces must be one number, or one for each of the {intervals} intervals, and at most "
            f"1e7 in all; got {arguments.describe(pieces)}"
        )
    return counts.astype(int)


@quiet
def _enough_pieces(tally: Any, corridor: Corridor, run: Run) -> Array:
    """Double the pieces until a pilot run, whose draws are not used again, finds the gap small."""
    if not corridor.is_double.any():
        return corridor.pieces_of(1.0)
    lengths, paths = corridor.dates.lengths[corridor.is_double], max(64 * math.isqrt(run.n), 2048)
    finest, seed = float(lengths.max()), run.seed.child(_PILOT)
    while lengths.sum() / finest < _MOST_PIECES:
        total, size = None, min(256, run.chunk_size)
        while total is None or total.count < paths:  # a wide gap shows early
            seed = seed.child(0)
            part = tally(corridor.pieces_of(finest), Job(0, size, seed))
            total = part if total is None else total + part
            size = min(4 * size, run.chunk_size, paths)
            gap = (total.sums[1] - total.sums[0]).sum(axis=0) / paths
            spread = np.maximum(total.energy, np.abs(total.sums[0] - total.sums[1]).max(axis=0))
            if (gap > spread / math.sqrt(total.count * run.n) / 25).any():
                break
        else:
            # In a short run a single path can widen the bracket past the goal.
            return corridor.pieces_of(finest / 2 if run.n < 10**5 else finest)
        finest /= 2
    return corridor.pieces_of(finest)


@quiet
def _tally(
    route: SurvivalRoute,
    f: arguments.Function | None,
    is_single: bool,
    pieces: Array,
    job: Job,
) -> Tally:
    rng = job.seed.generator()
    position, low, high, chance = route.weigh(pieces, job.size, rng)
    process, columns = route.request.process, route.request.corridor.dates.columns
    if f is None:
        asked = columns[0] if is_single else columns
        return Tally.of(job.first, low[:, asked], high[:, asked], chance, is_indicator=True)
    _mind_signs(route.request, f, position, high[:, -1] != 0, rng)

    def part(first: int) -> Tally:  # f may return many columns, so it gets few rows at a time
        rows = slice(first, first + _PAYOFFS_AT_ONCE)
        weights = low[rows, -1], high[rows, -1]
        return _tally_payoffs(f, job.first + first, position[rows][:, columns], *weights, chance)

    tally = functools.reduce(Tally.__add__, map(part, range(0, job.size, _PAYOFFS_AT_ONCE)))
    is_light = job.first == 0 and has_light_tails(f, [position[:, columns]], [process])
    return attrs.evolve(tally, is_light=is_light)


def _mind_signs(
    request: Survival, f: arguments.Function, position: Array, is_alive: Array, rng: Generator
) -> None:
    """Give signs, in place, to the positions that underflow; or warn if f needs those."""
    process, dates = request.process, request.corridor.dates
    is_lost = (np.abs(position[:, 1]) < UNSEEN) & is_alive  # later dates are lost more rarely
    if not (rows := is_lost.nonzero()[0]).size:
        return
    values, times = position[rows], np.append(0, dates.ends)
    is_lost = (np.abs(values) < UNSEEN) & (times > 0)
    if follows_largest_jump(process):
        least = least_with_signs(process, np.full(rows.size, times[-1]), times, rng)
        position[rows] = np.where(is_lost, least, values)
    elif may_underflow(process, times[1]):
        either = (np.where(is_lost, x, values)[:_PAYOFFS_AT_ONCE] for x in (-UNSEEN, UNSEEN))
        below, above = (arguments.apply_to_samples("f", f, x[:, dates.columns]) for x in either)
        if not np.allclose(below, above, atol=1e-100):
            warn_of_lost_signs()


def _tally_payoffs(
    f: arguments.Function, first: int, position: Array, low: Array, high: Array, chance: float
) -> Tally:
    """The payoff's positive part takes the weights as they are, and its negative part swapped."""
    alive = ((low != 0) | (high != 0)).nonzero()[0]
    values = arguments.apply_to_samples("f", f, position[alive] if alive.size else 0 * position[:1])
    ends = np.zeros((2, len(low), *values.shape[1:]))
    for end, weights in zip(ends, (low, high), strict=True):
        weight = weights[alive].reshape(-1, *[1] * (values.ndim - 1))
        end[alive] = np.where(weight == 0, 0, weight * values[: alive.size])
    return Tally.of(
        first, ends.min(axis=0), ends.max(axis=0), chance, is_indicator=values.dtype == bool
    )
