"""The arguments that all sampling functions share, checked once."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arrays import Array, quiet
from levyeps._memory import require_memory
from levyeps._parallel import map_spans
from levyeps._random import RandomSource, Seed
from levyeps.samplers.base import MeanderMinorantSampler
from levyeps.samplers.envelope import EnvelopeSampler
from levyeps.samples.batch import Batch
from levyeps.samples.face_store import FaceStore
from levyeps.samples.paths import Paths
from levyeps.samples.refinement import Quantity, State
from levyeps.samples.tolerance import Tolerance

SPAN = 2**16  # samples in a chunk: enough to hide NumPy's overhead, and few enough for the cache
BYTES_PER_PATH = 130
_SPAN_WITH_FACES = 2**13


def require_sampler(sampler: Any) -> MeanderMinorantSampler:
    if sampler is None:
        return EnvelopeSampler()
    if not isinstance(sampler, MeanderMinorantSampler):
        raise TypeError(
            "sampler must be an instance of MeanderMinorantSampler, such as EnvelopeSampler(), "
            f"got {arguments.describe(sampler)}"
        )
    return sampler


def flat_part(array: Array, samples: slice) -> Array:
    """Some entries of a broadcast array, which is never laid out whole."""
    if any(array.strides):
        return array.flat[samples]
    return np.full(samples.stop - samples.start, array.flat[0] if array.size else 1.0)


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
    workers = arguments.integer("workers", workers, 1)
    require_memory(count, 16 * math.prod(entries))
    result = np.empty((count, *entries))

    @quiet
    def work(samples: slice, seed: Seed) -> None:
        result[samples] = draw(samples, seed.generator())

    map_spans(work, count, span, Seed.draw(rng), workers)
    return result.reshape(size + entries)


def split_columns(array: Array) -> tuple[Array, ...]:
    """Each column of `draw_arrays`'s result on its own, and as a scalar for a single sample."""
    return tuple(array[..., i].copy()[()] for i in range(array.shape[-1]))


@attrs.frozen(eq=False)
class Request:
    horizon: Array
    tolerance: Tolerance
    sampler: MeanderMinorantSampler
    workers: int
    rng: RandomSource

    @classmethod
    def of(
        cls,
        horizon: Any,
        eps: Any,
        rtol: Any,
        size: Any,
        rng: RandomSource,
        sampler: Any,
        workers: Any,
        entries: tuple[int, ...] = (),
    ) -> "Request":
        horizons = arguments.horizons(horizon, size)
        require_memory(horizons.size, BYTES_PER_PATH * math.prod(entries))
        tolerance = Tolerance.of(eps, rtol, None, horizons.shape, horizons.shape + entries)
        workers = arguments.integer("workers", workers, 1)
        return cls(horizons, tolerance, require_sampler(sampler), workers, rng)

    def draw(
        self,
        start: Callable[[slice, Generator], Iterable[State]],
        quantity: Quantity[Any],
        span: int,
    ) -> Batch:
        """Draw a batch that knows `quantity` within the tolerance."""
        size, seed = self.horizon.shape, Seed.draw(self.rng)
        return Batch.draw(
            start, quantity, self.tolerance, size=size, span=span, seed=seed, workers=self.workers
        )

    def draw_paths(
        self,
        start: Callable[[Array, MeanderMinorantSampler, Generator], Paths],
        quantity: Quantity[Paths],
        *,
        keep_faces: bool = False,
    ) -> Batch:
        """As `draw`, for paths in one piece."""

        def start_span(samples: slice, rng: Generator) -> list[Paths]:
            paths = start(flat_part(self.horizon, samples), self.sampler, rng)
            paths.faces = FaceStore() if keep_faces else None
            return [paths]

        return self.draw(start_span, quantity, _SPAN_WITH_FACES if keep_faces else SPAN)
