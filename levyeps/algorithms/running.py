"""Running extrema: several dates on one path."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from levyeps._arguments import Size
from levyeps._docs import with_shared_parameters
from levyeps._random import RandomSource
from levyeps.algorithms.sampling import Sampling, span_for
from levyeps.protocol.process import LevyProcess
from levyeps.routes.base import Extrema
from levyeps.routes.chain import Block, Chain, RunningLows
from levyeps.routes.dates import Dates
from levyeps.routes.samplers import MeanderMinorantSampler
from levyeps.samples.numbers import RunningSample


@with_shared_parameters
def running_supremum(
    process: LevyProcess,
    times: ArrayLike,
    *,
    eps: ArrayLike | None = None,
    rtol: float = 0,
    size: Size = None,
    rng: RandomSource = None,
    sampler: MeanderMinorantSampler | None = None,
    workers: int = 1,
) -> RunningSample:
    """Draw, on one path, the supremum of X over [0, t] for each t, jointly with X_t.

    Parameters
    ----------
    process : LevyProcess
        Any process.
    times : array_like
        m finite times that are at least 0, in any order, repeats allowed.
    {sampling}

    Returns
    -------
    RunningSample
        Of shape ``size + (m,)``, in the order of `times`, with `position` for X_t.

    Examples
    --------
    >>> import levyeps as le
    >>> top = le.running_supremum(le.BrownianMotion(), [0.5, 1], size=1000, rng=0)
    >>> bool((top[:, 0] <= top[:, 1]).all() and (top >= top.position).all())
    True
    """
    dates = Dates.of(times)
    sampling = Sampling.of(process, dates.ends[-1], eps, rtol, size, rng, sampler, workers, dates)
    return _running("running supremum", dates, sampling, -1)


@with_shared_parameters
def running_infimum(
    process: LevyProcess,
    times: ArrayLike,
    *,
    eps: ArrayLike | None = None,
    rtol: float = 0,
    size: Size = None,
    rng: RandomSource = None,
    sampler: MeanderMinorantSampler | None = None,
    workers: int = 1,
) -> RunningSample:
    """Draw, on one path, the infimum of X over [0, t] for each t, jointly with X_t.

    Parameters
    ----------
    process : LevyProcess
        Any process.
    times : array_like
        m finite times that are at least 0, in any order, repeats allowed.
    {sampling}

    Returns
    -------
    RunningSample
        Of shape ``size + (m,)``, in the order of `times`, with `position` for X_t.
    """
    dates = Dates.of(times)
    sampling = Sampling.of(process, dates.ends[-1], eps, rtol, size, rng, sampler, workers, dates)
    return _running("running infimum", dates, sampling, 1)


def _running(name: str, dates: Dates, sampling: Sampling, sign: int) -> RunningSample:
    width = len(dates.lengths)
    route = sampling.route(Extrema, dates.lengths, 4 * width, mirrored=sign < 0)

    def start(samples: slice, rng: Generator) -> Iterator[tuple[Chain, None]]:
        count = samples.stop - samples.start
        pieces = route.start(np.tile(dates.lengths, count), rng)
        yield Chain.starting_at(np.zeros(count), Block(pieces, width)), None

    quantity = RunningLows(dates.columns, sampling.unit if sign > 0 else -sampling.unit)
    batch = sampling.draw([route], start, quantity, span_for(4 * width))
    return RunningSample(
        name, batch, quantity, asked=sampling.tolerance, entries=dates.columns.shape
    )
