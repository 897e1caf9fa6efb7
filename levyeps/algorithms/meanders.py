"""Algorithm 3: the convex minorant of a meander, and its endpoint."""

import functools

from numpy.typing import ArrayLike

from levyeps._arguments import Size
from levyeps._docs import with_shared_parameters
from levyeps._random import RandomSource
from levyeps.algorithms.request import Request
from levyeps.algorithms.starts import require_meander, start_meanders
from levyeps.processes.base import LevyProcess
from levyeps.samplers.base import MeanderMinorantSampler
from levyeps.samples.functions import FunctionSample
from levyeps.samples.numbers import NumberSample
from levyeps.samples.quantities import TERMINAL


@with_shared_parameters
def meander_minorant(
    process: LevyProcess,
    horizon: ArrayLike = 1.0,
    *,
    eps: ArrayLike | None = None,
    rtol: float = 0,
    size: Size = None,
    rng: RandomSource = None,
    sampler: MeanderMinorantSampler | None = None,
    workers: int = 1,
) -> FunctionSample:
    """Draw the convex minorant of the meander: X conditioned to stay positive on (0, T].

    Parameters
    ----------
    process : LevyProcess
        It needs (P) with ρ > 0, and (K) unless it is a subordinator.
    {horizon}
    {sampling}

    Returns
    -------
    FunctionSample
        Sandwiches around increasing convex functions that start at 0.
    """
    require_meander(process)
    request = Request.of(horizon, eps, rtol, size, rng, sampler, workers)
    start = functools.partial(start_meanders, process)
    batch = request.draw_paths(start, TERMINAL, keep_faces=True)
    return FunctionSample("meander minorant", batch, TERMINAL, asked=request.tolerance)


@with_shared_parameters
def meander_endpoint(
    process: LevyProcess,
    horizon: ArrayLike = 1.0,
    *,
    eps: ArrayLike | None = None,
    rtol: float = 0,
    size: Size = None,
    rng: RandomSource = None,
    sampler: MeanderMinorantSampler | None = None,
    workers: int = 1,
) -> NumberSample:
    """Draw the value at T of the meander: X conditioned to stay positive on (0, T].

    Parameters
    ----------
    process : LevyProcess
        It needs (P) with ρ > 0, and (K) unless it is a subordinator.
    {horizon}
    {sampling}

    Returns
    -------
    NumberSample
        Positive numbers. They keep running sums, and no faces.

    Examples
    --------
    >>> import levyeps as le
    >>> end = le.meander_endpoint(le.Stable(1.5, 0.5), eps=1e-6, size=1000, rng=0)
    >>> bool((end.lower > 0).all() and (end.error <= 1e-6).all())
    True
    """
    require_meander(process)
    request = Request.of(horizon, eps, rtol, size, rng, sampler, workers)
    batch = request.draw_paths(functools.partial(start_meanders, process), TERMINAL)
    return NumberSample("meander endpoint", batch, TERMINAL, asked=request.tolerance)
