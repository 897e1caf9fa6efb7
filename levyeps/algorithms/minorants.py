"""Algorithm 1 and the route without (P): minorants, majorants and extrema."""

import functools

from numpy.typing import ArrayLike

from levyeps._arguments import Size
from levyeps._docs import with_shared_parameters
from levyeps._random import RandomSource
from levyeps.algorithms.request import Request
from levyeps.algorithms.starts import start_paths
from levyeps.processes.base import LevyProcess, require_process
from levyeps.samplers.base import MeanderMinorantSampler
from levyeps.samples.functions import FunctionSample
from levyeps.samples.numbers import ExtremumSample
from levyeps.samples.quantities import INFIMUM, TERMINAL
from levyeps.samples.refinement import Negated


@with_shared_parameters
def convex_minorant(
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
    """Draw the greatest convex function that lies below a path of X on [0, T].

    Parameters
    ----------
    process : LevyProcess
        Any process.
    {horizon}
    {sampling}

    Returns
    -------
    FunctionSample
        Sandwiches around the minorants.

    Examples
    --------
    >>> import levyeps as le
    >>> hull = le.convex_minorant(le.TiltedStable(1.5, 0.5, drift=0.3), eps=0.1, size=3, rng=0)
    >>> hull.lower([0.25, 0.5]).shape
    (3, 2)
    """
    request = Request.of(horizon, eps, rtol, size, rng, sampler, workers)
    return _hull("convex minorant", process, request, mirrored=False)


@with_shared_parameters
def concave_majorant(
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
    """Draw the least concave function that lies above a path of X on [0, T].

    Parameters
    ----------
    process : LevyProcess
        Any process.
    {horizon}
    {sampling}

    Returns
    -------
    FunctionSample
        Sandwiches around the majorants.
    """
    request = Request.of(horizon, eps, rtol, size, rng, sampler, workers)
    return _hull("concave majorant", process, request, mirrored=True)


@with_shared_parameters
def infimum(
    process: LevyProcess,
    horizon: ArrayLike = 1.0,
    *,
    eps: ArrayLike | None = None,
    rtol: float = 0,
    size: Size = None,
    rng: RandomSource = None,
    sampler: MeanderMinorantSampler | None = None,
    workers: int = 1,
) -> ExtremumSample:
    """Draw the infimum of X over [0, T], jointly with its time and with X_T.

    Parameters
    ----------
    process : LevyProcess
        Any process.
    {horizon}
    {sampling}

    Returns
    -------
    ExtremumSample
        The infima, with `time` and `terminal`. They keep running sums, and no faces.
    """
    request = Request.of(horizon, eps, rtol, size, rng, sampler, workers)
    return _extremum("infimum", process, request, mirrored=False)


@with_shared_parameters
def supremum(
    process: LevyProcess,
    horizon: ArrayLike = 1.0,
    *,
    eps: ArrayLike | None = None,
    rtol: float = 0,
    size: Size = None,
    rng: RandomSource = None,
    sampler: MeanderMinorantSampler | None = None,
    workers: int = 1,
) -> ExtremumSample:
    """Draw the supremum of X over [0, T], jointly with its time and with X_T.

    Parameters
    ----------
    process : LevyProcess
        Any process.
    {horizon}
    {sampling}

    Returns
    -------
    ExtremumSample
        The suprema, with `time` and `terminal`. They keep running sums, and no faces.

    Examples
    --------
    >>> import levyeps as le
    >>> top = le.supremum(le.BrownianMotion(), eps=0.1, size=100_000, rng=0)
    >>> print(top.exceeds(1.0).mean().round(1))  # 2 P(W_1 > 1) = 0.317
    0.3
    >>> bool(top.refine(1e-12).time.error.max() <= 1e-12)
    True
    """
    request = Request.of(horizon, eps, rtol, size, rng, sampler, workers)
    return _extremum("supremum", process, request, mirrored=True)


def _hull(name: str, process: LevyProcess, request: Request, *, mirrored: bool) -> FunctionSample:
    start = functools.partial(start_paths, require_process("process", process), mirrored=mirrored)
    quantity = Negated(TERMINAL) if mirrored else TERMINAL
    batch = request.draw_paths(start, quantity, keep_faces=True)
    return FunctionSample(name, batch, quantity, asked=request.tolerance)


def _extremum(
    name: str, process: LevyProcess, request: Request, *, mirrored: bool
) -> ExtremumSample:
    start = functools.partial(start_paths, require_process("process", process), mirrored=mirrored)
    quantity = Negated(INFIMUM) if mirrored else INFIMUM
    batch = request.draw_paths(start, quantity)
    return ExtremumSample(name, batch, quantity, asked=request.tolerance)
