"""The first exit between two barriers, or beyond one."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

import attrs
import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from levyeps import _arguments as arguments
from levyeps._arguments import Size
from levyeps._arrays import Array, distinct
from levyeps._docs import with_shared_parameters
from levyeps._fused import on_numpy
from levyeps._random import RandomSource, Seed
from levyeps.algorithms.sampling import Sampling, flat_part
from levyeps.protocol.process import LevyProcess
from levyeps.routes.barriers import Barrier, Barriers
from levyeps.routes.choice import route_for
from levyeps.routes.exits.routes import Exits
from levyeps.routes.limits import LATEST
from levyeps.routes.paths import TIME, Drawn
from levyeps.routes.pilots import Pilot
from levyeps.samples.exits import Exit
from levyeps.samples.sizes import DefaultTolerance
from levyeps.samples.tolerance import Tolerance


@with_shared_parameters
def first_exit(
    process: LevyProcess,
    lower: Barrier = -math.inf,
    upper: Barrier = math.inf,
    *,
    horizon: ArrayLike = math.inf,
    eps: ArrayLike | None = None,
    rtol: float = 0,
    size: Size = None,
    rng: RandomSource = None,
    workers: int = 1,
) -> Exit:
    """Draw the first time at which X < lower or X > upper, with its side and the position then.

    For Brownian motion with compound Poisson jumps all three are exact. A path that starts
    outside leaves at time 0, and to touch a barrier is not to leave.

    Parameters
    ----------
    process : LevyProcess
        A process with a `bridge`, as for `path`.
    lower, upper : float, array_like or callable, default -inf and inf
        A level; an array of levels, each of which gets a path of its own; or a monotone function
        of an array of times. They must start apart and in order, and must not cross.
    horizon : float or array_like, default inf
        When to stop waiting. It may be inf if the exit is sure, or if the process drifts away from
        a single barrier as `supremum` needs.
    eps, rtol : float, optional
        The time and the position each have error ≤ eps + rtol · |value|. The default is 2^−20 of a
        typical wait and of a typical move by then, or less where the bounds are sure.
    {batch}

    Returns
    -------
    Exit

    Warns
    -----
    RuntimeWarning
        If every path starts outside, or if a start on a barrier cannot be decided in doubles.

    See Also
    --------
    PathSample.exit : Many levels on one path, or an exit jointly with anything else.

    Examples
    --------
    >>> import levyeps as le
    >>> exits = le.first_exit(le.BrownianMotion(drift=-1), -0.5, 0.5, size=100_000, rng=0)
    >>> print((exits.side < 0).mean().round(2), exits.time.mean().round(2))
    0.73 0.23
    """
    barriers, horizons = Barriers.of(lower, upper), arguments.horizons(horizon, size, endless=True)
    shape = barriers.shape_with("horizon" if size is None else "size", horizons.shape)
    if size is not None and shape != horizons.shape:
        raise ValueError(
            f"lower and upper must broadcast to size={horizons.shape}, and give the shape {shape}. "
            "For many levels on each path, use path(..., size=(n, 1)).exit(lower, upper)"
        )
    sampling = Sampling.of(process, horizon, math.inf, 0, shape, rng, None, workers, endless=True)
    ends, barriers = distinct(sampling.horizon), barriers.in_unit(sampling.unit)
    wait = _Wait(sampling.process, barriers.at(np.zeros(())), float(ends.max(initial=1e-300)))
    barriers, default = barriers.checked(ends, wait), _Default(sampling.default, wait)
    barriers.warn_of_start(sampling.process)
    count = sampling.horizon.size
    route = route_for(Exits(sampling.process, ends, barriers=barriers, wait=wait, count=count))
    # Exact exits need no default, whose pilot takes longer than a few of them do.
    eps = math.inf if route.is_exact and eps is None else eps
    tolerance = Tolerance.of(eps, rtol, None, shape, shape, default)
    for_times = tolerance.for_times
    first_eps = math.inf if for_times.eps.ndim or rtol else for_times.finest
    levels = barriers.map(lambda array: np.broadcast_to(array, shape))

    def start(samples: slice, rng: Generator) -> Iterator[tuple[Drawn, None]]:
        chunk_levels = levels.map(lambda array: flat_part(array, samples))
        yield route.start(chunk_levels, flat_part(sampling.horizon, samples), first_eps, rng), None

    batch = attrs.evolve(sampling, tolerance=for_times).draw([route], start, TIME, route.span)
    batch.default = default
    return Exit(batch, sampling.unit, {tolerance.rtol: tolerance})


@attrs.frozen(eq=False, slots=False)
class _Wait:
    """A typical time to the nearer barrier, from a pilot that is run when it is first needed."""

    process: LevyProcess
    first_levels: list[Array]
    longest: float

    def __call__(self) -> float:
        return self._time

    @functools.cached_property
    def _time(self) -> float:
        lower, upper = (np.where(x == 0, np.inf, np.abs(x)) for x in self.first_levels)
        nearer = np.minimum(lower, upper)
        if not (distances := np.extract(nearer < np.inf, nearer)).size:
            return self.longest if self.longest < math.inf else 1.0
        distance, longest = float(np.median(distances)), min(self.longest, LATEST)
        with on_numpy():
            return Pilot(self.process, Seed(0).generator(), on_tree=True).wait(distance, longest)


@attrs.frozen(eq=False)
class _Default:
    """The default tolerance over a typical wait."""

    usual: DefaultTolerance
    wait: _Wait

    def __call__(self) -> Tolerance:
        horizon = min(self.usual.horizon, self.wait())
        return attrs.evolve(self.usual, horizon=horizon, on_tree=True)()
