"""The infimum and the supremum, over a finite horizon or over all time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from levyeps._arguments import Size
from levyeps._arrays import Array, distinct
from levyeps._docs import with_shared_parameters
from levyeps._random import RandomSource
from levyeps.algorithms.sampling import Sampling, flat_part
from levyeps.protocol.process import LevyProcess
from levyeps.routes.base import Extrema
from levyeps.routes.paths import Named, Paths
from levyeps.routes.samplers import MeanderMinorantSampler
from levyeps.samples.numbers import ExtremumSample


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
    {endless}
    {sampling}

    Returns
    -------
    ExtremumSample
        The infima, with `time` and `terminal`. Where the draw is exact, `error` is 0.

    See Also
    --------
    running_infimum : Several dates on one path. An array of horizons here gives independent paths.
    extrema : Both extrema of one path. An `infimum` and a `supremum` are never of the same path,
        even with one seed.
    """
    sampling = Sampling.of(process, horizon, eps, rtol, size, rng, sampler, workers, endless=True)
    return _extremum("infimum", sampling, mirrored=False)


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
    {endless}
    {sampling}

    Returns
    -------
    ExtremumSample
        The suprema, with `time` and `terminal`. Where the draw is exact, `error` is 0.

    See Also
    --------
    running_supremum : Several dates on one path. An array of horizons here gives independent paths.
    extrema : Both extrema of one path. An `infimum` and a `supremum` are never of the same path,
        even with one seed.

    Examples
    --------
    >>> import levyeps as le
    >>> top = le.supremum(le.BrownianMotion(), size=100_000, rng=0)
    >>> print((top > 1).mean().round(1))  # 2 P(W_1 > 1) = 0.317
    0.3
    >>> bool(top.refine(1e-12).time.error.max() <= 1e-12)
    True
    """
    sampling = Sampling.of(process, horizon, eps, rtol, size, rng, sampler, workers, endless=True)
    return _extremum("supremum", sampling, mirrored=True)


def _extremum(name: str, sampling: Sampling, *, mirrored: bool) -> ExtremumSample:
    ends = distinct(sampling.horizon)
    finite, endless = (
        sampling.route(Extrema, horizons, mirrored=mirrored) if horizons.size else None
        for horizons in (ends[ends < np.inf] if ends.size else np.ones(1), ends[ends == np.inf])
    )
    routes = [route for route in (finite, endless) if route]

    def start(samples: slice, rng: Generator) -> Iterator[tuple[Paths, Array | None]]:
        horizon = flat_part(sampling.horizon, samples)
        if len(routes) == 1:
            yield routes[0].start(horizon, rng), None
            return
        for route, is_served in zip(routes, (horizon < np.inf, horizon == np.inf), strict=True):
            if is_served.any():
                yield route.start(horizon[is_served], rng), is_served.nonzero()[0]

    quantity = Named("extremum", sampling.unit if mirrored else -sampling.unit)
    batch = sampling.draw(routes, start, quantity)
    return ExtremumSample(name, batch, quantity, asked=sampling.tolerance)
