"""What an envelope delivers: a way to draw heights from rarities, and a sure bound on them."""

import abc
import math
from collections.abc import Sequence

import attrs
import numpy as np
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps._random import BELOW_ONE, uniform
from levyeps.errors import EnvelopeError
from levyeps.logspace import SignedLog

LOG_ROUNDING = 1e-9  # a bound passed by this little, relative to its logarithm, is not broken
LOG_CONCENTRATED = 64.0  # a sum of e^64 like terms is its mean, to the last digit of its logarithm


@attrs.frozen
class HeightBound:
    """The promise |h| ≤ C ℓ^κ p^−r on a height h of length ℓ and rarity p.

    Parameters
    ----------
    log_constant : float
        log C.
    kappa : float
        κ > 0.
    r : float
        r ≥ 0.
    failure_probability : float, default 0
        The chance that any face of one stream breaks the promise.
    """

    log_constant: float
    kappa: float
    r: float
    failure_probability: float = 0.0

    def __attrs_post_init__(self) -> None:
        arguments.coerce_fields(
            self,
            log_constant=arguments.finite,
            kappa=arguments.positive,
            r=arguments.nonnegative,
            failure_probability=arguments.probability,
        )

    def log_value(self, log_length: Array, rarity: Array) -> Array:
        """The logarithm of the bound."""
        log_bound = self.kappa * log_length
        log_bound += self.log_constant
        if self.r:
            log_bound -= self.r * np.log(rarity)
        return log_bound

    def times(self, log_factor: float) -> "HeightBound":
        """The bound on a multiple of the height."""
        return attrs.evolve(self, log_constant=self.log_constant + log_factor)


def bound_of_sum(bounds: Sequence[HeightBound], horizon: float) -> HeightBound:
    """Bound a sum of heights that share one rarity, for lengths up to `horizon`."""
    kappa = min(bound.kappa for bound in bounds)
    logs = [bound.log_constant + (bound.kappa - kappa) * math.log(horizon) for bound in bounds]
    return HeightBound(
        float(np.logaddexp.reduce(logs)),
        kappa,
        max(bound.r for bound in bounds),
        sum(bound.failure_probability for bound in bounds),
    )


class HeightLaw(abc.ABC):
    """The law of a face's height given its length, drawn so that rarity bounds size.

    A subclass defines `bound` and `at_rarity`. It may override `draw` with something faster.
    """

    @property
    @abc.abstractmethod
    def bound(self) -> HeightBound:
        """What `at_rarity` promises."""

    @abc.abstractmethod
    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        """Draw a height for each length, within `bound`, and of the right law if `rarity` is
        uniform on (0, 1)."""

    def draw(self, log_length: Array, rng: Generator) -> SignedLog:
        """Draw a height for each length, with no rarity imposed."""
        return self.checked(log_length, uniform(rng, len(log_length)), rng)

    @property
    def owner(self) -> str:
        """Whom an error names."""
        return type(self).__name__

    def checked(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        """`at_rarity`, raising `EnvelopeError` if a height breaks the bound."""
        height = self.at_rarity(log_length, rarity, rng)
        log_bound = self.bound.log_value(log_length, rarity)
        if (height.log <= log_bound).all():
            return height
        broken = ~(height.log <= log_bound + LOG_ROUNDING * (1 + np.abs(log_bound)))
        broken &= height.log != -np.inf
        if broken.any():
            at = broken.argmax()
            raise EnvelopeError(
                f"{self.owner} broke its envelope: over time {np.exp(log_length[at]):.3g} it moved "
                f"{np.exp(height.log[at]):.3g}, and the bound is {np.exp(log_bound[at]):.3g}. The "
                "bound stated in its envelope() is false; levyeps.testing.check_process helps"
            )
        return height


def split_rarity(rarity: Array, rng: Generator) -> tuple[Array, Array]:
    """Turn one uniform rarity into two independent ones, each at least half of it."""
    room = np.sqrt(1 - rarity)
    least = rarity / (1 + room)  # 1 − room, without the cancellation
    spread = rng.random(len(rarity))
    spread -= 0.5
    spread *= np.add(room, room, out=room)
    # The sign of `spread` is the coin that gives one of the two the least value.
    first = spread.clip(0, 1)
    second = np.subtract(first, spread, out=spread)
    for share in (first, second):
        share += least
        share.clip(0, BELOW_ONE, out=share)
    return first, second


@attrs.frozen
class RarityShare:
    """How two ingredients of one height share its rarity. One with r = 0 needs none."""

    first: HeightBound
    second: HeightBound

    @property
    def _is_split(self) -> bool:
        return self.first.r > 0 and self.second.r > 0

    def bounds(self) -> tuple[HeightBound, HeightBound]:
        """The ingredients' bounds in terms of the whole height's rarity."""
        log_two = math.log(2) * self._is_split
        return self.first.times(log_two * self.first.r), self.second.times(log_two * self.second.r)

    def rarities(self, rarity: Array, rng: Generator) -> tuple[Array, Array]:
        """A rarity for each ingredient."""
        if self._is_split:
            return split_rarity(rarity, rng)
        free = uniform(rng, len(rarity))
        return (rarity, free) if self.first.r else (free, rarity)
