"""Seeds that name independent streams, and the elementary variates."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.random import BitGenerator, Generator, SeedSequence

from levyeps._arguments import describe
from levyeps._arrays import Array, compact

RandomSource: TypeAlias = (
    int | np.integer[Any] | Sequence[int] | SeedSequence | BitGenerator | Generator | None
)
BELOW_ONE = 1 - 2.0**-53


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
    def draw(cls, rng: RandomSource) -> "Seed":
        """Take fresh entropy from `rng`, advancing it if it is a generator."""
        return cls(int.from_bytes(generator(rng).bytes(16), "little"))

    def child(self, number: int) -> "Seed":
        return Seed(self.entropy, (*self.key, number))

    def generator(self) -> Generator:
        # SFC64 is the fastest of NumPy's bit generators.
        return Generator(np.random.SFC64(SeedSequence(self.entropy, spawn_key=self.key)))


def uniform(rng: Generator, shape: int | tuple[int, ...]) -> Array:
    """Uniforms that are neither 0 nor 1."""
    draws = rng.random(shape)
    draws += 2.0**-55  # lifts 0, and is too small to round anything up to 1
    return draws


def exponential(rng: Generator, shape: int | tuple[int, ...], rate: float = 1.0) -> Array:
    """Positive exponential variables. With AVX-512, inversion beats NumPy's ziggurat."""
    draws = uniform(rng, shape)
    np.log(draws, out=draws)
    draws *= -1 / rate
    return draws


def log_gamma(rng: Generator, order: Array | float, count: int) -> Array:
    """Logarithms of Gamma(order) variables, which underflow themselves when `order` is small."""
    draws: Array = np.log(rng.standard_gamma(order + 1, count)) - exponential(rng, count) / order
    return draws


def log_beta(rng: Generator, a: float, b: float, count: int) -> tuple[Array, Array]:
    """log B and log(1 − B) for B ~ Beta(a, b). B itself may round to 0 or 1.

    This is Jöhnk's method, which accepts at least π/4 of its attempts when a + b = 1.
    """
    odds = np.empty(0)
    while len(odds) < count:
        attempts = 4 * (count - len(odds)) // 3 + 4
        log_x, log_y = np.log(uniform(rng, (2, attempts))) / [[a], [b]]
        (accepted,) = compact(np.exp(log_x) + np.exp(log_y) <= 1, log_x - log_y)
        odds = np.concatenate([odds, accepted])[:count]
    shared = np.log1p(np.exp(-np.abs(odds)))
    return np.minimum(odds, 0) - shared, np.minimum(-odds, 0) - shared
