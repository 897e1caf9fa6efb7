"""The convex minorant of a meander, and its endpoint."""

from __future__ import annotations

from collections.abc import Iterator

from numpy.random import Generator
from numpy.typing import ArrayLike

from levyeps._arguments import Size
from levyeps._arrays import Array, distinct
from levyeps._docs import with_shared_parameters
from levyeps._parallel import SPAN
from levyeps._random import RandomSource
from levyeps.algorithms.sampling import SPAN_WITH_FACES, Sampling, flat_part
from levyeps.protocol.process import LevyProcess
from levyeps.routes.meanders.rejection import MAX_ATTEMPTS, Rejection
from levyeps.routes.meanders.routes import Meanders, require_meander
from levyeps.routes.paths import TERMINAL, Drawn, Named
from levyeps.routes.samplers import MeanderMinorantSampler
from levyeps.samples.batch import Batch
from levyeps.samples.functions import FunctionSample
from levyeps.samples.numbers import NumberSample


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
    max_attempts: float = MAX_ATTEMPTS,
) -> FunctionSample:
    """Draw the convex minorant of the meander: X conditioned to stay positive on (0, T].

    Parameters
    ----------
    process : LevyProcess
        It must be able to go up, and needs (K) unless it is a subordinator.
    {horizon}
    {sampling}
    {attempts}

    Returns
    -------
    FunctionSample
        Sandwiches around increasing convex functions that start at 0.
    """
    require_meander(process)
    sampling = Sampling.of(process, horizon, eps, rtol, size, rng, sampler, workers)
    batch = _draw(sampling, max_attempts, keep_faces=True)
    return FunctionSample(
        "meander minorant", batch, Named("terminal", sampling.unit), asked=sampling.tolerance
    )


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
    max_attempts: float = MAX_ATTEMPTS,
) -> NumberSample:
    """Draw the value at T of the meander: X conditioned to stay positive on (0, T].

    Parameters
    ----------
    process : LevyProcess
        It must be able to go up, and needs (K) unless it is a subordinator.
    {horizon}
    {sampling}
    {attempts}

    Returns
    -------
    NumberSample
        Positive numbers. Where the draw is exact, `error` is 0.

    Examples
    --------
    >>> import levyeps as le
    >>> end = le.meander_endpoint(le.Stable(1.5, 0.5), eps=1e-6, size=1000, rng=0)
    >>> bool((end.lower > 0).all() and (end.error <= 1e-6).all())
    True
    """
    require_meander(process)
    sampling = Sampling.of(process, horizon, eps, rtol, size, rng, sampler, workers)
    batch = _draw(sampling, max_attempts, keep_faces=False)
    return NumberSample(
        "meander endpoint", batch, Named("terminal", sampling.unit), asked=sampling.tolerance
    )


def _draw(sampling: Sampling, max_attempts: float, *, keep_faces: bool) -> Batch:
    route = sampling.route(Meanders, distinct(sampling.horizon), keep_faces=keep_faces)
    rejection = Rejection(max_attempts, sampling.horizon.size, None if route.rho is None else 1.0)
    span = SPAN_WITH_FACES if keep_faces else SPAN

    def start(samples: slice, rng: Generator) -> Iterator[tuple[Drawn, Array | None]]:
        def attempt(horizon: Array) -> tuple[Drawn, Array]:
            paths, rows = route.attempt(horizon, rng)
            kept = route.kept(paths, TERMINAL, rng)
            return (paths, rows) if kept is None else (paths.take(kept), rows[kept])

        horizon = flat_part(sampling.horizon, samples)
        if route.rho is None:
            yield from rejection.fill(horizon, SPAN, attempt)
        else:
            yield attempt(horizon)[0], None

    batch = sampling.draw([route], start, Named("terminal", sampling.unit), span)
    batch.acceptance = rejection.acceptance
    return batch
