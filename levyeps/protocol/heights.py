"""What an envelope delivers: a way to draw heights from rarities, and a sure bound on them."""

from __future__ import annotations

import abc
import functools
import itertools
import math
from collections.abc import Iterable
from typing import TypeAlias

import attrs
import numpy as np
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps._fused import Real, fused, log
from levyeps._variates import uniform
from levyeps.errors import EnvelopeError
from levyeps.logspace import SignedLog, log_of_sum
from levyeps.protocol.slices import Slice

LOG_ROUNDING = 1e-9  # a bound passed by this little, relative to its logarithm, is not broken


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
class _CoveringBound(HeightBound):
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
        log_bounds = (term.log_value(log_length, rarity) for term in self._terms)
        log_bound = functools.reduce(log_of_sum, log_bounds)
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

    # What follows is for the built-in laws. A user's process offers slices by `sample_slice`.

    @property
    def _terms(self) -> Terms:
        bound = self.bound
        return bound.terms if isinstance(bound, _CoveringBound) else (bound,)

    @property
    def _ignores_horizon(self) -> bool:
        """Whether the bound holds for all lengths."""
        return False

    @property
    def _has_slices(self) -> bool:
        return False

    def _sliced(self, log_length: Array, rng: Generator) -> Slice:
        """As `draw`, with a slice of each height."""
        return Slice.point(self.draw(log_length, rng))


class SummedBoundLaw(HeightLaw):
    """A law whose bound has several terms, which are far tighter than one that covers them all."""

    horizon: float

    @property
    def bound(self) -> HeightBound:
        terms = mild(self._terms)
        kappa, log_horizon = min(term.kappa for term in terms), math.log(self.horizon)
        logs = [term.log_constant + (term.kappa - kappa) * log_horizon for term in terms]
        return _CoveringBound(
            float(np.logaddexp.reduce(logs)),
            kappa,
            max(term.r for term in terms),
            failure_probability(self._terms),
            self._terms,
        )
