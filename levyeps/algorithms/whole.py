"""Whole paths, and the two things most often asked of one: both extrema, and the drawdown."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from numpy.random import Generator
from numpy.typing import ArrayLike

from levyeps._arguments import Size
from levyeps._arrays import ALL, Array, distinct
from levyeps._docs import with_shared_parameters
from levyeps._random import RandomSource
from levyeps.algorithms.sampling import Sampling, flat_part
from levyeps.protocol.process import LevyProcess
from levyeps.protocol.units import Unit
from levyeps.routes.paths import TERMINAL, Drawn, Named, Paths
from levyeps.routes.tree.answers import Answers, Settled
from levyeps.routes.tree.forest import Forest
from levyeps.routes.tree.nodes import Tree
from levyeps.routes.tree.routes import WholePaths, WholeRoute
from levyeps.samples.batch import Batch
from levyeps.samples.numbers import ExtremumSample, NumberSample
from levyeps.samples.whole import PathSample, Rooted


@with_shared_parameters
def path(
    process: LevyProcess,
    horizon: ArrayLike = 1.0,
    *,
    eps: ArrayLike | None = None,
    rtol: float = 0,
    size: Size = None,
    rng: RandomSource = None,
    workers: int = 1,
) -> PathSample:
    """Draw whole paths of X over [0, T], of which anything can be asked later.

    Only a few numbers are drawn now, and kept. The rest of a path is a function of those.

    Parameters
    ----------
    process : LevyProcess
        A process with a `bridge`: any built-in one, but for most processes on a clock. Brownian
        motion has one on any clock, and `SubordinatedStable` says when it does.
    {horizon}
    {on_tree}

    Returns
    -------
    PathSample

    Raises
    ------
    AssumptionError
        If the process has no bridge.

    See Also
    --------
    extrema, maximum_drawdown, first_exit : One question each, by the cheapest route.

    Examples
    --------
    >>> import levyeps as le
    >>> paths = le.path(le.VarianceGamma(0.2, 0.2, -0.1), size=1000, rng=0)
    >>> paths.at([0.25, 0.5]).shape
    (1000, 2)
    >>> bool((paths.at(0.5) <= paths.supremum.upper).all())
    True
    """
    sampling = Sampling.of(process, horizon, eps, rtol, size, rng, None, workers, on_tree=True)
    route = sampling.route(WholePaths, distinct(sampling.horizon))
    quantity = Named("terminal", sampling.unit)
    batch = _draw(sampling, route, lambda *start: Rooted(Forest.draw(*start)), quantity)
    return PathSample(batch, quantity, sampling.tolerance, eps is None and not rtol)


@with_shared_parameters
def extrema(
    process: LevyProcess,
    horizon: ArrayLike = 1.0,
    *,
    eps: ArrayLike | None = None,
    rtol: float = 0,
    size: Size = None,
    rng: RandomSource = None,
    workers: int = 1,
) -> tuple[ExtremumSample, ExtremumSample]:
    """Draw the infimum and the supremum of the same path of X over [0, T].

    For Brownian motion with compound Poisson jumps they have no error.

    Parameters
    ----------
    process : LevyProcess
        A process with a `bridge`, as for `path`.
    {horizon}
    {on_tree}

    Returns
    -------
    infimum, supremum : ExtremumSample
        Each with its `time`, and with the one `terminal` value.

    Examples
    --------
    >>> import levyeps as le
    >>> low, high = le.extrema(le.BrownianMotion(), size=10_000, rng=0)
    >>> print((high - low).mean().round(1))  # √(8/π)
    1.6
    """
    sampling = Sampling.of(process, horizon, eps, rtol, size, rng, None, workers, on_tree=True)
    route = sampling.route(WholePaths, distinct(sampling.horizon), is_last=True)
    both = _draw(sampling, route, lambda *start: _Pair(route.extrema(*start)), TERMINAL)

    def one(name: str, place: int, unit: Unit) -> ExtremumSample:
        batch, quantity = both.asking(lambda pair: pair.sides[place]), Named("extremum", unit)
        batch.chunks = [chunk._replace(seed=chunk.seed.child(place)) for chunk in batch.chunks]
        batch.refine(quantity, sampling.tolerance)
        return ExtremumSample(name, batch, quantity, asked=sampling.tolerance)

    return one("infimum", 0, -sampling.unit), one("supremum", 1, sampling.unit)


class _Pair(Answers):
    """Both extrema of some paths, before either is refined."""

    def __init__(self, sides: tuple[Paths, Paths]) -> None:
        super().__init__(terminal=Settled.at(sides[0].bracket("terminal", ALL).known))
        self.sides = sides


@with_shared_parameters
def maximum_drawdown(
    process: LevyProcess,
    horizon: ArrayLike = 1.0,
    *,
    eps: ArrayLike | None = None,
    rtol: float = 0,
    size: Size = None,
    rng: RandomSource = None,
    workers: int = 1,
) -> NumberSample:
    """Draw the greatest X_s − X_t over 0 ≤ s ≤ t ≤ T.

    For Brownian motion with compound Poisson jumps it has no error. If X is a log-price, the
    greatest share of its peak that the price loses is 1 − exp(−drawdown).

    Parameters
    ----------
    process : LevyProcess
        A process with a `bridge`, as for `path`.
    {horizon}
    {on_tree}

    Returns
    -------
    NumberSample

    Examples
    --------
    >>> import levyeps as le
    >>> fall = le.maximum_drawdown(le.BrownianMotion(), size=5000, rng=0)
    >>> bool(abs(fall.mean() - 1.253) < 0.04)  # √(π/2)
    True
    """
    sampling = Sampling.of(process, horizon, eps, rtol, size, rng, None, workers, on_tree=True)
    route = sampling.route(WholePaths, distinct(sampling.horizon), is_last=True)
    quantity = Named("drawdown", sampling.unit)
    batch = _draw(sampling, route, route.drawdowns, quantity)
    batch.process = batch.process and -batch.process  # its tail is that of the falls
    return NumberSample("maximum drawdown", batch, quantity, asked=sampling.tolerance)


def _draw(
    sampling: Sampling,
    route: WholeRoute,
    begin: Callable[[Tree, Array, Generator], Drawn],
    quantity: Named,
) -> Batch:
    tree = route.tree_for(sampling.horizon.size)

    def start(samples: slice, rng: Generator) -> Iterator[tuple[Drawn, None]]:
        yield begin(tree, flat_part(sampling.horizon, samples), rng), None

    return sampling.draw([route], start, quantity, route.span)
