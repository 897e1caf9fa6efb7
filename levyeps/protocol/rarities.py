"""How the two ingredients of one height share its rarity."""

from __future__ import annotations

import attrs
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._fused import Real, fused, maximum, minimum, sqrt
from levyeps._variates import BELOW_ONE, uniform
from levyeps.protocol.bounds import Terms, at_half_rarity


@fused
def split_rarity(rarity: Real, u: Real) -> Real:
    """From a rarity and a uniform, two independent rarities, each at least half of the first."""
    room = sqrt(1 - rarity)
    least = rarity / (1 + room)  # 1 − room, without the cancellation
    spread = (2 * u - 1) * room  # its sign is the coin that gives one of the two the least value
    return (
        minimum(least + maximum(spread, 0.0), BELOW_ONE),
        minimum(least - minimum(spread, 0.0), BELOW_ONE),
    )


@attrs.frozen
class RarityShare:
    """The bounds of two ingredients. One whose bound ignores its rarity takes no share."""

    first: Terms
    second: Terms

    @property
    def _needs(self) -> list[bool]:
        return [any(term.r for term in terms) for terms in (self.first, self.second)]

    def bounds(self) -> list[Terms]:
        """The ingredients' bounds in terms of the whole height's rarity."""
        if not all(self._needs):
            return [self.first, self.second]
        return [tuple(map(at_half_rarity, terms)) for terms in (self.first, self.second)]

    def rarities(self, rarity: Array, rng: Generator) -> tuple[Array, ...]:
        """A rarity for each ingredient."""
        first_needs, second_needs = self._needs
        free = uniform(rng, len(rarity))
        if first_needs and second_needs:
            return tuple(split_rarity(rarity, free))
        return (rarity, free) if first_needs else (free, rarity)
