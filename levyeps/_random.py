"""Seeds that name independent streams."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.random import BitGenerator, Generator, SeedSequence

from levyeps._arguments import describe

RandomSource: TypeAlias = (
    int | np.integer[Any] | Sequence[int] | SeedSequence | BitGenerator | Generator | None
)


def generator(rng: RandomSource) -> Generator:
    """`numpy.random.default_rng`, with an error that names the argument."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            "rng must be None, an integer that is at least 0, a SeedSequence or a Generator, "
            f"got {describe(rng)}"
        ) from None


class Seed(NamedTuple):
    """An immutable name for a random stream, so that abandoned work consumes nothing."""

    entropy: int
    key: tuple[int, ...] = ()

    @classmethod
    def draw(cls, rng: RandomSource) -> Seed:
        """Take fresh entropy from `rng`, advancing it if it is a generator."""
        return cls(int.from_bytes(generator(rng).bytes(16), "little"))

    def child(self, number: int) -> Seed:
        return Seed(self.entropy, (*self.key, number))

    def generator(self) -> Generator:
        # SFC64 is the fastest of NumPy's bit generators.
        return Generator(np.random.SFC64(SeedSequence(self.entropy, spawn_key=self.key)))
