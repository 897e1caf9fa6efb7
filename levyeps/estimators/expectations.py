"""The mean of any draw, with a confidence interval."""

import functools
from concurrent.futures import Executor
from typing import Any

import numpy as np

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps._docs import with_shared_parameters
from levyeps._random import RandomSource
from levyeps.estimators.estimate import Estimate, Inference
from levyeps.estimators.passage import Passage
from levyeps.estimators.streaming import CHUNK_SIZE, Draw, Job, Run
from levyeps.estimators.tally import Tally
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
    return inference.estimate(run, functools.partial(tally_draws, draw, f))


def tally_draws(draw: Draw, f: arguments.Function | None, job: Job) -> Tally:
    """Draw one chunk, and reduce it where it was drawn."""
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
