"""Convex minorants and concave majorants."""

from __future__ import annotations

from collections.abc import Iterator

from numpy.random import Generator
from numpy.typing import ArrayLike

from levyeps._arguments import Size
from levyeps._arrays import distinct
from levyeps._docs import with_shared_parameters
from levyeps._random import RandomSource
from levyeps.algorithms.sampling import SPAN_WITH_FACES, Sampling, flat_part
from levyeps.protocol.process import LevyProcess
from levyeps.routes.base import Extrema
from levyeps.routes.paths import Named, Paths
from levyeps.routes.samplers import MeanderMinorantSampler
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
    sampling = Sampling.of(process, horizon, eps, rtol, size, rng, sampler, workers)
    return _hull("convex minorant", sampling, mirrored=False)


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
    sampling = Sampling.of(process, horizon, eps, rtol, size, rng, sampler, workers)
    return _hull("concave majorant", sampling, mirrored=True)


def _hull(name: str, sampling: Sampling, *, mirrored: bool) -> FunctionSample:
    route = sampling.route(Extrema, distinct(sampling.horizon), mirrored=mirrored, keep_faces=True)

    def start(samples: slice, rng: Generator) -> Iterator[tuple[Paths, None]]:
        yield route.start(flat_part(sampling.horizon, samples), rng), None

    quantity = Named("terminal", -sampling.unit if mirrored else sampling.unit)
    batch = sampling.draw([route], start, quantity, SPAN_WITH_FACES)
    return FunctionSample(name, batch, quantity, asked=sampling.tolerance)
