"""The arguments that all sampling functions share, checked once."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from levyeps import _arguments as arguments
from levyeps._arrays import Array, distinct, quiet
from levyeps._fused import Backend
from levyeps._memory import require_memory
from levyeps._parallel import SPAN, map_spans
from levyeps._random import RandomSource, Seed
from levyeps.protocol.hooks import require_process
from levyeps.protocol.process import LevyProcess
from levyeps.protocol.units import Unit
from levyeps.routes.base import Request, Route
from levyeps.routes.chain import PIECES_AT_ONCE
from levyeps.routes.choice import Chosen, route_for
from levyeps.routes.dates import Dates
from levyeps.routes.faces.envelope_sampler import EnvelopeSampler
from levyeps.routes.paths import Quantity
from levyeps.routes.samplers import MeanderMinorantSampler
from levyeps.samples.batch import Batch, Start
from levyeps.samples.sizes import DefaultTolerance
from levyeps.samples.tolerance import Tolerance

SPAN_WITH_FACES = 2**14
_BYTES_PER_PATH = 130


def require_sampler(sampler: Any) -> MeanderMinorantSampler | None:
    if sampler is None or isinstance(sampler, MeanderMinorantSampler):
        return sampler
    raise TypeError(
        "sampler must be an instance of MeanderMinorantSampler, such as EnvelopeSampler(), "
        f"got {arguments.describe(sampler)}"
    )


def flat_part(array: Array, samples: slice) -> Array:
    """Some entries of a broadcast array, which is never laid out whole."""
    if any(array.strides):
        return array.flat[samples]
    return np.full(samples.stop - samples.start, array.flat[0] if array.size else 1.0)


def span_for(pieces: int) -> int:
    """The number of samples in a chunk, if each is glued from so many pieces."""
    return min(SPAN, max(PIECES_AT_ONCE // max(pieces, 1), 1))


def draw_arrays(
    draw: Callable[[slice, Generator], Array],
    size: tuple[int, ...],
    rng: RandomSource,
    workers: Any,
    *,
    columns: int | None = None,
    span: int = SPAN,
) -> Array:
    """Fill an array with a number, or `columns` numbers, for each sample, a span at a time."""
    count, entries = math.prod(size), () if columns is None else (columns,)
    workers = arguments.workers(workers)
    require_memory(count, 16 * math.prod(entries))
    result = np.empty((count, *entries))
    backend = Backend.for_new_request()

    @quiet
    def fill(samples: slice, seed: Seed) -> None:
        with backend.in_use():
            result[samples] = draw(samples, seed.generator())

    map_spans(fill, count, span, Seed.draw(rng), workers)
    return result.reshape(size + entries)


def split_columns(array: Array) -> tuple[Array, ...]:
    """Each column of `draw_arrays`'s result on its own, and as a scalar for a single sample."""
    return tuple(array[..., i].copy()[()] for i in range(array.shape[-1]))


def unit_for(
    process: LevyProcess, sampler: MeanderMinorantSampler | None, dates: ArrayLike = ()
) -> Unit:
    """The unit in which to draw a process. A user's sampler is shown the process as it is."""
    is_ours = sampler is None or isinstance(sampler, EnvelopeSampler)
    return Unit.of(process, dates) if is_ours else Unit()


@attrs.frozen(eq=False)
class Sampling:
    """Paths of `process` are to be drawn, and read in `unit`, which gives the user's process."""

    process: LevyProcess
    unit: Unit
    horizon: Array
    tolerance: Tolerance
    default: DefaultTolerance
    sampler: MeanderMinorantSampler | None
    workers: int
    rng: RandomSource

    @classmethod
    def of(
        cls,
        process: Any,
        horizon: Any,
        eps: Any,
        rtol: Any,
        size: Any,
        rng: RandomSource,
        sampler: Any,
        workers: Any,
        dates: Dates | None = None,
        *,
        endless: bool = False,
        on_tree: bool = False,
    ) -> Sampling:
        process, sampler = require_process("process", process), require_sampler(sampler)
        horizons = arguments.horizons(horizon, size, endless=endless)
        entries, ends = () if dates is None else dates.columns.shape, distinct(horizons)
        require_memory(horizons.size, _BYTES_PER_PATH * math.prod(entries))
        default = DefaultTolerance(process, float(ends.min()) if ends.size else 1.0, on_tree)
        tolerance = Tolerance.of(eps, rtol, None, horizons.shape, horizons.shape + entries, default)
        unit = unit_for(process, sampler, ends if dates is None else dates.ends)
        workers = arguments.workers(workers)
        return cls(
            unit.counting(process), unit, horizons, tolerance, default, sampler, workers, rng
        )

    def route(
        self, kind: type[Request[Chosen]], horizon: Array, pieces: int = 1, **options: bool
    ) -> Chosen:
        """The route for paths over some horizons, of which so many `pieces` share the tolerance."""
        eps = self.tolerance.finest / self.unit.size / pieces
        return route_for(kind(self.process, horizon, self.sampler, eps, **options))

    def draw(
        self,
        routes: Sequence[Route],
        start: Start,
        quantity: Quantity,
        span: int = SPAN,
    ) -> Batch:
        """Draw a batch that knows `quantity` within the tolerance."""
        size, seed = self.horizon.shape, Seed.draw(self.rng)
        batch = Batch.draw(
            start,
            quantity,
            self.tolerance,
            size=size,
            span=span,
            seed=seed,
            workers=self.workers,
        )
        batch.horizon, batch.default = distinct(self.horizon), self.default
        batch.source = self.default.process
        batch.route = " and ".join(route.name for route in routes)
        if (
            batch.horizon.size <= max(self.horizon.size // 2, 1)
            and np.isfinite(batch.horizon).all()
        ):
            # A horizon for each path may have a heavy tail of its own.
            batch.process = self.default.process
        return batch
