"""Algorithm 2: the values of a meander at given times."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from levyeps import _arguments as arguments
from levyeps._arguments import Size
from levyeps._arrays import Array
from levyeps._docs import with_shared_parameters
from levyeps._parallel import SPAN
from levyeps._random import RandomSource
from levyeps.algorithms.sampling import Sampling, flat_part, span_for
from levyeps.protocol.process import LevyProcess
from levyeps.routes.base import Extrema
from levyeps.routes.chain import END, Block, Chain, Positions, extend
from levyeps.routes.dates import Dates
from levyeps.routes.meanders.rejection import MAX_ATTEMPTS, Rejection
from levyeps.routes.meanders.routes import MeanderRoute, Meanders, require_meander
from levyeps.routes.paths import TERMINAL, Drawn
from levyeps.routes.refinement import refine_until
from levyeps.routes.samplers import MeanderMinorantSampler
from levyeps.samples.numbers import NumberSample
from levyeps.samples.tolerance import Tolerance

_ROUGHLY = Tolerance(np.zeros(()), rtol=2.0**-6)


@with_shared_parameters
def meander_marginals(
    process: LevyProcess,
    times: ArrayLike,
    horizon: float = 1.0,
    *,
    eps: ArrayLike | None = None,
    rtol: float = 0,
    size: Size = None,
    rng: RandomSource = None,
    sampler: MeanderMinorantSampler | None = None,
    workers: int = 1,
    max_attempts: float = MAX_ATTEMPTS,
) -> NumberSample:
    """Draw, jointly, the values at `times` of X conditioned to stay positive on (0, T].

    Under (P) an attempt is accepted with probability (t/T)^(1 − ρ), for the least positive time t.

    Parameters
    ----------
    process : LevyProcess
        It must be able to go up, and needs (K) unless it is a subordinator.
    times : array_like
        m times in [0, T], in any order, repeats allowed.
    horizon : float, default 1
        The length T of the meander.
    {sampling}
    {attempts}

    Returns
    -------
    NumberSample
        Of shape ``size + (m,)``, in the order of `times`.

    Examples
    --------
    >>> import levyeps as le
    >>> le.meander_marginals(le.Stable(1.5, 0.5), [1.0, 0.5], size=10, rng=0).shape
    (10, 2)
    """
    require_meander(process)
    dates = Dates.of(times, arguments.positive("horizon", horizon))
    sampling = Sampling.of(process, horizon, eps, rtol, size, rng, sampler, workers, dates)
    width = len(dates.lengths)
    route = sampling.route(Meanders, dates.lengths[:1], width)
    rejection = plan_rejection(dates, route.rho, max_attempts, sampling.horizon.size)

    def start(samples: slice, rng: Generator) -> Iterator[tuple[Drawn, Array | None]]:
        def attempt(horizons: Array) -> tuple[Drawn, Array]:
            chain = _attempt(route, dates.lengths, len(horizons), rng)
            kept = route.kept(chain, END, rng)
            return (chain, np.arange(len(chain))) if kept is None else (chain.take(kept), kept)

        return rejection.fill(flat_part(sampling.horizon, samples), 2 * SPAN, attempt)

    quantity = Positions(dates.columns, sampling.unit)
    batch = sampling.draw([route], start, quantity, span_for(width))
    batch.acceptance = rejection.acceptance
    return NumberSample("meander marginals", batch, quantity, entries=dates.columns.shape)


def plan_rejection(dates: Dates, rho: float | None, max_attempts: float, count: int) -> Rejection:
    """Under (P) the rate of acceptance is known, and a hopeless request is refused at once."""
    if rho is None:
        return Rejection(max_attempts, count, None)
    first = float(dates.lengths[0])
    rate = max(math.exp((1 - rho) * (math.log(first) - math.log(dates.lengths.sum()))), 1e-300)
    rejection = Rejection(max_attempts, count, rate)
    if count / rate > rejection.limit:
        raise ValueError(
            f"times: an attempt is accepted with probability (t/horizon)^(1 - rho) = {rate:.3g}, "
            f"for the first time t = {first:.3g}, so {count:,} samples need about "
            f"{count / rate:.3g} attempts. Drop the earliest times, lower size, or raise "
            f"max_attempts from {rejection.limit:.3g}"
        )
    return rejection


def _attempt(route: MeanderRoute, lengths: Array, attempts: int, rng: Generator) -> Chain:
    """Continue meanders by free pieces, and keep the paths that stay positive."""
    meanders, _ = route.attempt(np.full(attempts, lengths[0]), rng)
    if len(lengths) > 1:
        refine_until(meanders, TERMINAL, _ROUGHLY, rng)
    chain = Chain.starting_at(np.zeros(len(meanders)), Block(meanders, 1))
    while chain.width < len(lengths):
        block = lengths[chain.width : 2 * chain.width]  # doubling, failures waste at most half
        sampler, eps = route.request.sampler, route.request.eps
        pieces = route.pieces(Extrema(route.process, np.tile(block, len(chain)), sampler, eps), rng)
        survived = extend(chain, Block(pieces, len(block)), rng)
        chain = chain.take((survived == len(block)).nonzero()[0])
    return chain
