"""Convex minorants and concave majorants."""

from __future__ import annotations

from collections.abc import Iterator

from numpy.random import Generator
from numpy.typing import ArrayLike

from levyeps._arguments import Size
from levyeps._docs import with_shared_parameters
from levyeps._random import RandomSource
from levyeps.algorithms.request import SPAN_WITH_FACES, Request, flat_part
from levyeps.paths.base import Named, Paths
from levyeps.protocol.process import LevyProcess
from levyeps.routes.choice import start_paths
from levyeps.samplers.base import MeanderMinorantSampler
from levyeps.samples.functions import FunctionSample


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
    request = Request.of(process, horizon, eps, rtol, size, rng, sampler, workers)
    return _hull("convex minorant", request, mirrored=False)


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
    request = Request.of(process, horizon, eps, rtol, size, rng, sampler, workers)
    return _hull("concave majorant", request, mirrored=True)


def _hull(name: str, request: Request, *, mirrored: bool) -> FunctionSample:
    process = request.process

    def start(samples: slice, rng: Generator) -> Iterator[tuple[Paths, None]]:
        horizon, sampler = flat_part(request.horizon, samples), request.sampler
        yield start_paths(process, horizon, sampler, rng, mirrored=mirrored, keep_faces=True), None

    quantity = Named("terminal", -request.unit if mirrored else request.unit)
    batch = request.draw(start, quantity, SPAN_WITH_FACES)
    return FunctionSample(name, batch, quantity, asked=request.tolerance)
