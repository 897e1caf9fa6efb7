"""Sure bounds on a height in terms of its length and its rarity, and sums of those."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from typing import TypeAlias

import attrs
import numpy as np

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps._fused import Real, fused, log


@fused
def _log_monomial(log_constant: Real, kappa: Real, r: Real, log_length: Real, rarity: Real) -> Real:
    return log_constant + kappa * log_length - r * log(rarity)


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
        log_bound: Array = _log_monomial(self.log_constant, self.kappa, self.r, log_length, rarity)
        return log_bound

    def times(self, log_factor: float) -> HeightBound:
        """The bound on a multiple of the height."""
        if not log_factor:
            return self
        return HeightBound(
            self.log_constant + log_factor, self.kappa, self.r, self.failure_probability
        )


Terms: TypeAlias = tuple[HeightBound, ...]
"""Bounds whose sum bounds a height."""


@attrs.frozen
class SteepBound(HeightBound):
    """A term with huge powers, which says that a height is 0 unless it is rare.

    No one bound can cover it together with an ordinary term, so it carries `mild` terms too.
    """

    mild: Terms = attrs.field(default=(), repr=False)

    def times(self, log_factor: float) -> HeightBound:
        mild = tuple(term.times(log_factor) for term in self.mild)
        return attrs.evolve(self, log_constant=self.log_constant + log_factor, mild=mild)


def mild(terms: Iterable[HeightBound]) -> Terms:
    """Terms that bound the same height, and of which none is steep."""
    groups = (term.mild if isinstance(term, SteepBound) else (term,) for term in terms)
    return tuple(itertools.chain.from_iterable(groups))


def at_half_rarity(term: HeightBound) -> HeightBound:
    """The bound on a height whose own rarity is at least half of the one given."""
    doubled = attrs.evolve(term, log_constant=term.log_constant + math.log(2) * term.r)
    if isinstance(doubled, SteepBound):
        return attrs.evolve(doubled, mild=tuple(map(at_half_rarity, doubled.mild)))
    return doubled


@attrs.frozen
class CoveringBound(HeightBound):
    """One bound over several `terms`. It keeps them, for a law that passes it on as its own."""

    terms: Terms = attrs.field(default=(), repr=False)

    def times(self, log_factor: float) -> HeightBound:
        terms = tuple(term.times(log_factor) for term in self.terms)
        return attrs.evolve(self, log_constant=self.log_constant + log_factor, terms=terms)


def merged(terms: Iterable[HeightBound]) -> Terms:
    """Add up the terms that have the same powers."""
    by_powers: dict[tuple[float, float], HeightBound] = {}
    for term in terms:
        if (like := by_powers.get((term.kappa, term.r))) is not None:
            log_constant = float(np.logaddexp(like.log_constant, term.log_constant))
            fields = log_constant, term.kappa, term.r, failure_probability((like, term))
            is_steep = isinstance(like, SteepBound) or isinstance(term, SteepBound)
            term = SteepBound(*fields, mild((like, term))) if is_steep else HeightBound(*fields)
        by_powers[term.kappa, term.r] = term
    return tuple(by_powers.values())


def failure_probability(terms: Terms) -> float:
    return min(sum(term.failure_probability for term in terms), 1.0)
