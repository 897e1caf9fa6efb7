"""The mean of any draw, with a confidence interval."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, Protocol, runtime_checkable

import attrs
import numpy as np
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps import _foreign as foreign
from levyeps._arrays import Array
from levyeps._docs import with_shared_parameters
from levyeps._random import RandomSource
from levyeps.estimators.estimate import Estimate, Inference
from levyeps.estimators.payoffs import payoff_bounds, treats_rows_alone
from levyeps.estimators.streaming import CHUNK_SIZE, Draw, Job, Run, require_draw
from levyeps.estimators.tails import has_light_tails
from levyeps.estimators.tally import Tally
from levyeps.samples.exits import Exit
from levyeps.samples.functions import FunctionSample
from levyeps.samples.numbers import NumberSample
from levyeps.samples.outcomes import bounded_process
from levyeps.samples.whole import PathSample

_MOST_ARGUMENTS = 8  # f is tried at every corner of their brackets


@with_shared_parameters
def expectation(
    draw: Draw,
    n: float,
    *,
    f: Callable[..., Any] | None = None,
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
        sample; or a tuple of those; or a `Passage`, whose `unbiased` draws are taken.
    n : int
        The number of draws, at least 2.
    f : callable, optional
        A vectorised function, with one argument for each part of a tuple. It may return many
        columns. It is applied at the samples' bounds, which brackets it surely if it is monotone in
        each argument between them. Coarse samples on which it is seen not to be are refined.
        Its values are taken on whole chunks, unless it has many columns and treats each row alone.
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
        If the largest draws suggest it, and the process's cumulant does not rule it out. That takes
        about a thousand draws to see.
    FewEventsWarning
        If only a few draws carry the mean. Indicators get a binomial interval instead.

    Examples
    --------
    >>> import functools, levyeps as le
    >>> mean = le.expectation(functools.partial(le.supremum, le.BrownianMotion()), 10**5, rng=0)
    >>> round(mean.value, 1)
    0.8
    """
    require_draw(draw)
    if f is not None:
        arguments.function("f", f)
    inference = Inference(confidence, method)
    run = Run.of(n, chunk_size, rng, workers, executor, progress, least=2)
    return inference.estimate(run, functools.partial(tally_draws, draw, f))


@runtime_checkable
class _Unbiased(Protocol):
    """What `first_passage` returns."""

    unbiased: Array


def tally_draws(draw: Draw, f: Callable[..., Any] | None, job: Job) -> Tally:
    """Draw one chunk, and reduce it where it was drawn."""
    rng = job.seed.generator()
    drawn = draw(size=job.size, rng=rng)
    results = list(drawn) if isinstance(drawn, tuple) else [drawn]
    if not 0 < len(results) <= _MOST_ARGUMENTS:
        raise ValueError(
            f"draw must return from 1 to {_MOST_ARGUMENTS} samples, got {len(results)}"
        )
    columns = [_numbers_of(result, f, job.size) for result in results]
    if job.first and _is_unused(rng, job) and np.ptp(np.asarray(columns[0], float), axis=0).any():
        warnings.warn(
            "draw did not use the rng that it was given. If it has a seed of its own, every chunk "
            "repeats the same paths, and the interval is wrong: pass rng on",
            UserWarning,
            stacklevel=2,
        )
    # Of a plain array, nothing says how it was drawn.
    chance = float(sum(getattr(result, "failure_probability", math.nan) for result in results))
    if f is not None:
        bounds = payoff_bounds(f, columns)
        tallies = (Tally.of(job.first + first, low, high, chance) for first, low, high in bounds)
        tally = functools.reduce(Tally.__add__, tallies)
    elif isinstance(drawn, tuple):
        raise TypeError(
            "f must be given, with one argument for each sample, if draw returns a tuple"
        )
    elif isinstance(part := columns[0], NumberSample):
        tally = attrs.evolve(Tally.of(job.first, part.lower, part.upper, chance), may_vanish=True)
    else:
        tally = Tally.of(job.first, part, part, chance)
    samples = [part for part in columns if isinstance(part, NumberSample)]
    if job.first == 0 and len(samples) == len(columns):
        values, processes = [s.lower for s in samples], [bounded_process(s) for s in samples]
        if f is None or treats_rows_alone(f, values):
            return attrs.evolve(tally, is_light=has_light_tails(f, values, processes))
    return tally


def _is_unused(rng: Generator, job: Job) -> bool:
    is_spawned = getattr(rng.bit_generator.seed_seq, "n_children_spawned", 0)
    return not is_spawned and rng.random() == job.seed.generator().random()


def _numbers_of(drawn: Any, f: Callable[..., Any] | None, size: int) -> NumberSample | Array:
    if isinstance(drawn, _Unbiased) and f is not None:
        raise TypeError(
            "f would bias passage draws: give first_passage the derivative of f instead"
        )
    if isinstance(drawn, FunctionSample):
        raise TypeError(
            "draw must return numbers, got FunctionSample: return a part of it, such as its "
            "terminal, its extremum or crosses(barrier)"
        )
    if isinstance(drawn, PathSample | Exit):
        answers = "time or side" if isinstance(drawn, Exit) else "supremum or at(times)"
        raise TypeError(
            f"draw must return numbers, got {type(drawn).__name__}: return an answer about it, "
            f"such as its {answers}, or a tuple of answers"
        )
    numbers = drawn.unbiased if isinstance(drawn, _Unbiased) else drawn
    if not isinstance(numbers, NumberSample):
        foreign.refuse_missing("the result of draw", numbers)
        numbers = np.asarray(numbers)
        numbers = (
            numbers if numbers.dtype == bool else arguments.reals("the result of draw", numbers)
        )
    if numbers.shape[:1] != (size,):
        raise ValueError(
            f"draw must return one row for each sample: size={size} gave shape {numbers.shape}"
        )
    return numbers
