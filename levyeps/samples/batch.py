"""A batch in chunks, each with its own random stream, so that threads change no bit."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array, quiet
from levyeps._memory import require_memory
from levyeps._parallel import map_spans, ordered_map
from levyeps._random import Seed
from levyeps.samples.refinement import Quantity, Rule, State, refine_until


class Chunk(NamedTuple):
    """Some consecutive samples. A refinement replaces a chunk whole, or not at all."""

    state: Any
    first: int
    seed: Seed
    refinements: int = 0


class Batch:
    """The paths behind a sample, which its `time` and `terminal` share."""

    def __init__(self, size: tuple[int, ...], chunks: list[Chunk], workers: int) -> None:
        self.size = size
        self.chunks = chunks
        self.workers = workers

    @classmethod
    def draw(
        cls,
        start: Callable[[slice, Generator], Iterable[State]],
        quantity: Quantity[Any],
        rule: Rule,
        *,
        size: tuple[int, ...],
        span: int,
        seed: Seed,
        workers: int,
    ) -> "Batch":
        """Start the samples a `span` at a time, and refine each state while it is in the cache."""
        count = math.prod(size)

        @quiet
        def work(samples: slice, own: Seed) -> list[Chunk]:
            rng, first = own.generator(), samples.start
            chunks: list[Chunk] = []
            for state in start(samples, rng):
                refine_until(state, quantity, rule, rng, first=first)
                _require_room(count, state, "size and eps")
                chunks.append(Chunk(state, first, own.child(len(chunks))))
                first += len(state)
            return chunks

        spans = map_spans(work, count, span, seed, workers)
        return cls(size, list(itertools.chain.from_iterable(spans)), workers)

    @property
    def version(self) -> int:
        """A number that grows whenever a face is drawn."""
        return sum(chunk.refinements for chunk in self.chunks)

    def refine(self, quantity: Quantity[Any], rule: Rule) -> None:
        def work(number: int) -> None:
            state, first, seed, refinements = self.chunks[number]
            rng = seed.child(refinements).generator()
            refined = refine_until(state, quantity, rule, rng, first=first, copy=True)
            if refined is not state:
                self.chunks[number] = Chunk(refined, first, seed, refinements + 1)
                if refined.nbytes > state.nbytes:
                    _require_room(math.prod(self.size), refined, "eps")

        numbers = range(len(self.chunks))
        for _ in ordered_map(work, numbers, min(self.workers, len(numbers))):
            pass

    def states(self) -> Iterator[tuple[Any, Array]]:
        """Each chunk's state, with all its rows."""
        return ((chunk.state, np.arange(len(chunk.state))) for chunk in self.chunks)

    @quiet
    def gather(self, read: Callable[[Any, Array], Array]) -> Array:
        """Stack `read(state, rows)` over the chunks."""
        return np.concatenate([read(state, rows) for state, rows in self.states()])


def _require_room(count: int, state: State, name: str) -> None:
    require_memory(count, state.nbytes / max(len(state), 1), name)
