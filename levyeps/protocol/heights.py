"""What an envelope delivers: a way to draw heights from rarities, and a sure bound on them."""

from __future__ import annotations

import abc
import functools
import math
from typing import Any

import numpy as np
from numpy.random import Generator

from levyeps._arguments import describe
from levyeps._arrays import Array
from levyeps._variates import uniform
from levyeps.errors import EnvelopeError
from levyeps.logspace import SignedLog, log_of_sum
from levyeps.protocol.bounds import CoveringBound, HeightBound, Terms, failure_probability, mild
from levyeps.protocol.slices import Slice

LOG_ROUNDING = 1e-9  # a bound passed by this little, relative to its logarithm, is not broken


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
        height = require_signed_log(self, "at_rarity", self.at_rarity(log_length, rarity, rng))
        log_bounds = (term.log_value(log_length, rarity) for term in terms_of(self))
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


class SummedBoundLaw(HeightLaw):
    """A `HeightLaw` that is bounded by a sum of `terms`, which is far tighter than one bound.

    A subclass defines `terms` and `at_rarity`, and has the `horizon` up to which they hold.
    """

    horizon: float

    @property
    @abc.abstractmethod
    def terms(self) -> Terms:
        """A tuple of `HeightBound`, whose sum is what `at_rarity` promises."""

    @property
    def bound(self) -> HeightBound:
        """One bound that covers all the terms up to the horizon."""
        terms = mild(terms_of(self))
        if len(terms) == len(self.terms) == 1:
            return terms[0]
        kappa, log_horizon = min(term.kappa for term in terms), math.log(self.horizon)
        logs = [term.log_constant + (term.kappa - kappa) * log_horizon for term in terms]
        return CoveringBound(
            float(np.logaddexp.reduce(logs)),
            kappa,
            max(term.r for term in terms),
            failure_probability(self.terms),
            self.terms,
        )


class SlicedHeightLaw(HeightLaw):
    """A `HeightLaw` with slices, which make extrema exact. A subclass defines `sliced` too.

    It does in logarithms, and on each side of 0, what `LevyProcess.sample_slice` does in doubles.

    Attributes
    ----------
    has_slices : bool, default True
        A law that is made of parts sets this to False if none of them has slices.
    """

    has_slices: Any = True

    @abc.abstractmethod
    def sliced(self, log_length: Array, rng: Generator) -> Slice:
        """As `draw`, with a slice of each height.

        It must respect the `side` for which `Envelope.heights` made this law. On side 1 or −1 the
        heights are sizes, given that sign, and no slice reaches below 0.
        """


def terms_of(law: HeightLaw) -> Terms:
    """The tightest bounds that a law states."""
    if isinstance(law, SummedBoundLaw):
        terms: Any = law.terms
        if isinstance(terms, tuple | list) and terms and all(map(_is_bound, terms)):
            return tuple(terms)
        raise EnvelopeError(
            f"{law.owner}.terms must be a tuple of HeightBound, as an attribute or a property, got "
            f"{describe(terms)}. For one bound, write (bound,)"
        )
    if not _is_bound(bound := law.bound):
        raise EnvelopeError(
            f"{law.owner}.bound must be a HeightBound, as an attribute or a property, got "
            f"{describe(bound)}"
        )
    return bound.terms if isinstance(bound, CoveringBound) else (bound,)


def _is_bound(value: object) -> bool:
    return hasattr(value, "log_value")


def require_signed_log(law: HeightLaw, method: str, heights: SignedLog) -> SignedLog:
    """Check what a method of a law returned."""
    if not hasattr(heights, "log"):
        raise EnvelopeError(
            f"{law.owner}.{method} must return a SignedLog, such as SignedLog.of(heights), got "
            f"{type(heights).__name__}"
        )
    return heights


def has_slices(law: HeightLaw) -> bool:
    return isinstance(law, SlicedHeightLaw) and law.has_slices


def slices_of(law: HeightLaw, log_length: Array, rng: Generator) -> Slice:
    """Heights with their slices, which have no width if the law has none."""
    if not isinstance(law, SlicedHeightLaw):
        return Slice.point(require_signed_log(law, "draw", law.draw(log_length, rng)))
    sliced: object = law.sliced(log_length, rng)
    if not isinstance(sliced, Slice):
        raise EnvelopeError(
            f"{law.owner}.sliced must return a Slice(log_unit, height, one_end, other_end), got "
            f"{type(sliced).__name__}"
        )
    return sliced
