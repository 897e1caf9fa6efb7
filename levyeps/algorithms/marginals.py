"""Algorithm 2: the values of a meander at given times."""

import functools
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from levyeps._arguments import Size
from levyeps._docs import with_shared_parameters
from levyeps._random import RandomSource
from levyeps.algorithms.request import Request
from levyeps.algorithms.schedule import MAX_ATTEMPTS, Schedule
from levyeps.algorithms.starts import require_meander, start_meanders, start_paths
from levyeps.algorithms.survival import extend
from levyeps.logspace import Wide
from levyeps.processes.base import LevyProcess
from levyeps.samplers.base import MeanderMinorantSampler
from levyeps.samples.chain import Block, Chain, Marginals
from levyeps.samples.numbers import NumberSample
from levyeps.samples.quantities import TERMINAL
from levyeps.samples.refinement import refine_until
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

    An attempt is accepted with probability (t/T)^(1 − ρ), where t is the least positive time.

    Parameters
    ----------
    process : LevyProcess
        It needs (P) with ρ > 0, and (K) unless it is a subordinator.
    times : array_like
        m times in [0, T], in any order, repeats allowed.
    horizon : float, default 1
        The length T of the meander.
    {sampling}
    max_attempts : float, default 1e8
        A request is refused if it is expected to take more attempts than this in all.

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
    schedule = Schedule.of(times, horizon, require_meander(process))
    entries = schedule.columns.shape
    request = Request.of(horizon, eps, rtol, size, rng, sampler, workers, entries)
    schedule.require_within(max_attempts, request.horizon.size)

    def start(samples: slice, rng: Generator) -> Iterator[Chain]:
        attempt = functools.partial(_attempt, process, schedule, request.sampler, rng)
        return schedule.fill(samples.stop - samples.start, attempt)

    quantity = Marginals(schedule.columns)
    return NumberSample(
        "meander marginals",
        request.draw(start, quantity, schedule.span),
        quantity,
        entries=entries,
        acceptance=schedule.acceptance,
    )


def _attempt(
    process: LevyProcess,
    schedule: Schedule,
    sampler: MeanderMinorantSampler,
    rng: Generator,
    attempts: int,
    most: int,
) -> Chain:
    """Continue meanders by free pieces, and keep the paths that stay positive."""
    meanders = start_meanders(process, np.full(attempts, schedule.lengths[0]), sampler, rng)
    chain = Chain(Wide(np.zeros(attempts)))
    if len(schedule.lengths) > 1:
        refine_until(meanders, TERMINAL, _ROUGHLY, rng)
    chain.blocks.append(Block(meanders, 1))
    for lengths in schedule.blocks():
        pieces = start_paths(process, np.tile(lengths, len(chain)), sampler, rng)
        survived = extend(chain, Block(pieces, len(lengths)), rng)
        chain = chain.take((survived == len(lengths)).nonzero()[0])
    return chain.take(np.arange(most)) if len(chain) > most else chain
