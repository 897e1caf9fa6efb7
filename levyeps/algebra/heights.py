"""The heights of multiples, sums and time changes, from those of their parts."""

from __future__ import annotations

import itertools
import math

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._typed import whole
from levyeps.logspace import LOG_HUGE, SignedLog, size_of
from levyeps.protocol.bounds import (
    HeightBound,
    SteepBound,
    Terms,
    failure_probability,
    merged,
    mild,
)
from levyeps.protocol.heights import (
    HeightLaw,
    SlicedHeightLaw,
    SummedBoundLaw,
    has_slices,
    slices_of,
    terms_of,
)
from levyeps.protocol.rarities import RarityShare
from levyeps.protocol.slices import Slice

_LOG_STILL = -1e200  # stands for a clock that has not moved, since formulas cannot take −inf


class _Combined(SlicedHeightLaw, SummedBoundLaw):
    """Heights made of parts, each of which is held to its own bound."""

    def __init__(self, horizon: float, terms: Terms, *sliced_parts: HeightLaw) -> None:
        self.horizon, self._summed = horizon, terms
        self.has_slices = any(map(has_slices, sliced_parts))

    def checked(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        return self.at_rarity(log_length, rarity, rng)

    @property
    def terms(self) -> Terms:
        return self._summed


class ScaledHeights(_Combined):
    """sign · e^log_factor times a height. With no sign, its size."""

    def __init__(self, law: HeightLaw, log_factor: float, sign: float | None, horizon: float):
        super().__init__(horizon, tuple(term.times(log_factor) for term in terms_of(law)), law)
        self.law, self.log_factor, self.sign = law, log_factor, sign

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        return self._scale(self.law.checked(log_length, rarity, rng))

    def draw(self, log_length: Array, rng: Generator) -> SignedLog:
        return self._scale(self.law.draw(log_length, rng))

    def sliced(self, log_length: Array, rng: Generator) -> Slice:
        log_unit, *points = slices_of(self.law, log_length, rng)
        if self.sign is None:
            points = [np.maximum(np.copysign(1.0, points[0]) * point, 0) for point in points]
        elif self.sign < 0:
            points = [-point for point in points]
        return Slice(self._shifted(log_unit), *points)

    def _scale(self, height: SignedLog) -> SignedLog:
        sign = 1.0 if self.sign is None else self.sign * height.sign
        return SignedLog(self._shifted(height.log), sign)

    def _shifted(self, logs: Array) -> Array:
        return logs + self.log_factor if self.log_factor else logs


@attrs.frozen
class DriftHeights(HeightLaw):
    drift: float

    @property
    def bound(self) -> HeightBound:
        return HeightBound(math.log(abs(self.drift)), 1.0, 0.0)

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        return self.draw(log_length, rng)

    def checked(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        return self.draw(log_length, rng)

    def draw(self, log_length: Array, rng: Generator) -> SignedLog:
        return SignedLog(log_length + math.log(abs(self.drift)), math.copysign(1, self.drift))


class SumHeights(_Combined):
    """The sum of two heights. If their atoms have a `unit`, they are added as whole numbers."""

    def __init__(
        self, first: HeightLaw, second: HeightLaw, horizon: float, unit: float | None = None
    ) -> None:
        self.first, self.second, self.unit = first, second, unit
        self.share = RarityShare(terms_of(first), terms_of(second))
        terms = merged(term for terms in self.share.bounds() for term in terms)
        super().__init__(horizon, terms, first, second)

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        first, second = self.share.rarities(rarity, rng)
        height = self.first.checked(log_length, first, rng)
        return self._sum(height, self.second.checked(log_length, second, rng))

    def draw(self, log_length: Array, rng: Generator) -> SignedLog:
        return self._sum(self.first.draw(log_length, rng), self.second.draw(log_length, rng))

    def _sum(self, first: SignedLog, second: SignedLog) -> SignedLog:
        if not self.unit:
            return first + second
        log_unit = math.log(self.unit)
        if max(x.log.max(initial=-np.inf) for x in (first, second)) > log_unit + LOG_HUGE:
            return first + second
        one, other = (whole(x.sign * size_of(x.log - log_unit)) for x in (first, second))
        return SignedLog(np.log(np.abs(one + other)) + log_unit, np.sign(one + other))

    def sliced(self, log_length: Array, rng: Generator) -> Slice:
        return slices_of(self.first, log_length, rng).plus(slices_of(self.second, log_length, rng))


class ClockedHeights(_Combined):
    """The heights of `outer` over the times that `clock` draws."""

    def __init__(self, outer: HeightLaw, clock: HeightLaw, horizon: float) -> None:
        self.outer, self.clock = outer, clock
        self.share = RarityShare(terms_of(outer), terms_of(clock))
        of_outer, of_clock = self.share.bounds()
        count = len(mild(of_clock))
        first, *others = merged(_on_clock(y, g, count) for y in of_outer for g in of_clock)
        first = attrs.evolve(first, failure_probability=failure_probability(of_outer + of_clock))
        super().__init__(horizon, (first, *others), outer)

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        outer_rarity, clock_rarity = self.share.rarities(rarity, rng)
        elapsed = self.clock.checked(log_length, clock_rarity, rng)
        height = self.outer.checked(np.maximum(elapsed.log, _LOG_STILL), outer_rarity, rng)
        return SignedLog(height.log, _unless_still(elapsed, height.sign))

    def draw(self, log_length: Array, rng: Generator) -> SignedLog:
        elapsed = self.clock.draw(log_length, rng)
        height = self.outer.draw(np.maximum(elapsed.log, _LOG_STILL), rng)
        return SignedLog(height.log, _unless_still(elapsed, height.sign))

    def sliced(self, log_length: Array, rng: Generator) -> Slice:
        elapsed = self.clock.draw(log_length, rng)
        log_unit, *points = slices_of(self.outer, np.maximum(elapsed.log, _LOG_STILL), rng)
        return Slice(log_unit, *(_unless_still(elapsed, point) for point in points))


def _on_clock(outer: HeightBound, clock: HeightBound, count: int) -> HeightBound:
    """A term of the outer bound, at one of the `count` terms of the clock's."""
    # (Σ c)^κ ≤ n^(κ − 1) Σ c^κ for n terms and κ ≥ 1; and ≤ Σ c^κ for κ ≤ 1.
    log_constant = outer.kappa * clock.log_constant + max(outer.kappa - 1, 0) * math.log(count)
    fields = (
        outer.log_constant + log_constant,
        outer.kappa * clock.kappa,
        outer.r + outer.kappa * clock.r,
    )
    if isinstance(outer, SteepBound) or isinstance(clock, SteepBound):
        pairs = itertools.product(mild([outer]), mild([clock]))
        return SteepBound(*fields, mild=tuple(_on_clock(y, g, count) for y, g in pairs))
    return HeightBound(*fields)


def _unless_still(elapsed: SignedLog, values: Array | float) -> Array | float:
    """A clock of jumps mostly stands still, and then the height is exactly 0."""
    return values * (elapsed.sign > 0) if isinstance(elapsed.sign, np.ndarray) else values
