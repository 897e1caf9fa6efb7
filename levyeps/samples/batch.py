"""A batch in chunks, each with its own random stream, so that threads change no bit."""

from __future__ import annotations

import contextlib
import copy
import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array, quiet
from levyeps._fused import Backend
from levyeps._memory import require_memory
from levyeps._parallel import map_spans, ordered_map
from levyeps._random import Seed
from levyeps.protocol.process import LevyProcess
from levyeps.routes.paths import Drawn, Quantity
from levyeps.routes.refinement import Rule, refine_until
from levyeps.samples.tolerance import Tolerance

T = TypeVar("T")
Start: TypeAlias = Callable[[slice, Generator], Iterable[tuple[Drawn, Array | None]]]
"""Starts a span of samples. Each `Drawn` comes with its places in the span, unless it is next."""


class Chunk(NamedTuple):
    """Some samples. A refinement replaces a chunk whole, or not at all."""

    paths: Any
    numbers: Array | int  # of its samples in the batch, or of the first if they are consecutive
    seed: Seed
    refinements: int = 0

    @property
    def samples(self) -> Array:
        is_first = isinstance(self.numbers, int)
        return np.asarray(self.numbers + np.arange(len(self.paths)) if is_first else self.numbers)


class Batch:
    """The paths behind a sample, which its `time` and `terminal` share."""

    def __init__(
        self, size: tuple[int, ...], chunks: list[Chunk], workers: int, backend: Backend
    ) -> None:
        self.size, self.chunks, self.workers = size, chunks, workers
        self.backend = backend
        self.route = ""
        self.acceptance = 1.0  # of an attempt at a sample
        self.process: LevyProcess | None = None  # if the paths are of it, over a bounded time
        self.source: LevyProcess | None = None  # that, over any time
        self.horizon: Array = np.ones(())  # it broadcasts to `size`
        self.default: Callable[[], Tolerance]  # what `refine()` asks for

    @classmethod
    def draw(
        cls,
        start: Start,
        quantity: Quantity,
        rule: Rule,
        *,
        size: tuple[int, ...],
        span: int,
        seed: Seed,
        workers: int,
    ) -> Batch:
        """Start the samples a `span` at a time, and refine each chunk while it is in the cache."""
        count, backend = math.prod(size), Backend.for_new_request()

        @quiet
        def draw_span(samples: slice, span_seed: Seed) -> list[Chunk]:
            rng, first = span_seed.generator(), samples.start
            chunks: list[Chunk] = []
            with backend.in_use():
                for paths, places in start(samples, rng):
                    numbers = first if places is None else samples.start + places
                    refine_until(paths, quantity, rule, rng, numbers=numbers)
                    _require_room(count, paths, "size and eps")
                    chunks.append(Chunk(paths, numbers, span_seed.child(len(chunks))))
                    first += len(paths)
            return chunks

        spans = map_spans(draw_span, count, span, seed, workers)
        return cls(size, list(itertools.chain.from_iterable(spans)), workers, backend)

    def asking(self, question: Callable[[Any], Drawn]) -> Batch:
        """A batch of something else about the same paths, which is refined apart from this one."""
        batch = copy.copy(self)
        with np.errstate(all="ignore"):
            batch.chunks = [chunk._replace(paths=question(chunk.paths)) for chunk in self.chunks]
        return batch

    def map(self, work: Callable[[Chunk], T]) -> list[T]:
        """`work(chunk)` for each chunk, on the batch's threads."""
        workers = min(self.workers, len(self.chunks))
        with contextlib.closing(ordered_map(quiet(work), self.chunks, workers)) as results:
            return list(results)

    def reading(self) -> contextlib.AbstractContextManager[None]:
        """The batch's backend. Where that is missing, what is drawn can still be read on NumPy."""
        return (self.backend if self.backend.is_available else Backend.NUMPY).in_use()

    @property
    def version(self) -> int:
        """A number that grows whenever anything is drawn."""
        return sum(chunk.refinements for chunk in self.chunks)

    def refine(self, quantity: Quantity, rule: Rule) -> None:
        def refine_chunk(number: int) -> None:
            paths, numbers, seed, refinements = self.chunks[number]
            with self.reading():
                refined = refine_until(
                    paths, quantity, rule, seed.child(refinements), numbers=numbers
                )
            if refined is not paths:
                self.backend.require()
                self.chunks[number] = Chunk(refined, numbers, seed, refinements + 1)
                if refined.nbytes > paths.nbytes:
                    _require_room(math.prod(self.size), refined, "eps")

        numbers = range(len(self.chunks))
        for _ in ordered_map(refine_chunk, numbers, min(self.workers, len(numbers))):
            pass

    @quiet
    def each(self, read: Callable[[Any], T]) -> list[T]:
        """`read(paths)` for each chunk."""
        with self.reading():
            return [read(chunk.paths) for chunk in self.chunks]

    def stack(self, arrays: Iterable[Array]) -> Array:
        """Join an array from each chunk, with a row for each sample, in the samples' order."""
        stacked = np.concatenate(list(arrays))
        if all(isinstance(chunk.numbers, int) for chunk in self.chunks):
            return stacked
        return stacked[np.concatenate([chunk.samples for chunk in self.chunks]).argsort()]

    def gather(self, read: Callable[[Any], Array]) -> Array:
        return self.stack(self.each(read))


def _require_room(count: int, paths: Drawn, name: str) -> None:
    if count > len(paths):  # or else it has all fitted already
        require_memory(count, paths.nbytes / max(len(paths), 1), name)
