"""The heights of multiples, drifts and sums, from those of their parts."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._fused import Real, fused, where
from levyeps._typed import whole
from levyeps.logspace import LOG_HUGE, SignedLog, size_of
from levyeps.protocol.bounds import (
    HeightBound,
    Terms,
    merged,
)
from levyeps.protocol.heights import (
    HeightLaw,
    SlicedHeightLaw,
    SummedBoundLaw,
    has_slices,
    slices_of,
    terms_of,
)
from levyeps.protocol.plain import (
    Ends,
    PlainHeightLaw,
    Range,
    by_logarithms,
    effort_of,
    keeping_sign,
    plain_range_of,
    underflows,
)
from levyeps.protocol.rarities import RarityShare
from levyeps.protocol.slices import Slice

_LOG_MODEST = 20.0  # such a multiple of what has underflowed is still below every tolerance


class Combined(SlicedHeightLaw, SummedBoundLaw, PlainHeightLaw):
    """Heights made of parts, each of which is held to its own bound."""

    def __init__(self, horizon: float, terms: Terms, *sliced_parts: HeightLaw) -> None:
        self.horizon, self._summed = horizon, terms
        self.has_slices = any(map(has_slices, sliced_parts))

    def checked(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        return self.at_rarity(log_length, rarity, rng)

    @property
    def terms(self) -> Terms:
        return self._summed


class ScaledHeights(Combined):
    """sign · e^log_factor times a height. With no sign, its size."""

    def __init__(self, law: HeightLaw, log_factor: float, sign: float | None, horizon: float):
        super().__init__(horizon, tuple(term.times(log_factor) for term in terms_of(law)), law)
        self.law: Any = law
        self.log_factor, self.sign = log_factor, sign
        self.effort, self.underflows = effort_of(law), underflows(law)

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

    def plain_range(self, shortest: float, longest: float) -> Range | None:
        sizes = plain_range_of(self.law, (shortest, longest))
        if sizes is None or abs(self.log_factor) > (_LOG_MODEST if self.underflows else 700):
            return None
        return sizes[0] + self.log_factor, sizes[1] + self.log_factor

    def plain(self, length: Array, rng: Generator) -> Array:
        return self._times_factor(self.law.plain(length, rng), self.sign)

    def plain_sliced(self, length: Array, rng: Generator) -> Ends:
        points = self.law.plain_sliced(length, rng)
        if self.sign is None:
            points = [np.maximum(np.copysign(1.0, points[0]) * point, 0) for point in points]
        height, one_end, other_end = (self._times_factor(x, self.sign or 1.0) for x in points)
        return height, one_end, other_end

    def _times_factor(self, heights: Array, sign: float | None) -> Array:
        signed = np.abs(heights) if sign is None else heights if sign > 0 else -heights
        if not self.log_factor:
            return signed
        scaled = signed * math.exp(self.log_factor)
        return np.asarray(keeping_sign(scaled, signed)) if self.underflows else scaled

    def _scale(self, height: SignedLog) -> SignedLog:
        sign = 1.0 if self.sign is None else self.sign * height.sign
        return SignedLog(self._shifted(height.log), sign)

    def _shifted(self, logs: Array) -> Array:
        return logs + self.log_factor if self.log_factor else logs


@attrs.frozen
class DriftHeights(PlainHeightLaw):
    drift: float

    effort = 0.0

    @property
    def bound(self) -> HeightBound:
        return HeightBound(math.log(abs(self.drift)), 1.0, 0.0)

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        return self.draw(log_length, rng)

    def checked(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        return self.draw(log_length, rng)

    def draw(self, log_length: Array, rng: Generator) -> SignedLog:
        return SignedLog(log_length + math.log(abs(self.drift)), math.copysign(1, self.drift))

    def plain_range(self, shortest: float, longest: float) -> Range:
        return shortest + self.bound.log_constant, longest + self.bound.log_constant

    def plain(self, length: Array, rng: Generator) -> Array:
        return self.drift * length

    def plain_sliced(self, length: Array, rng: Generator) -> Ends:
        height = self.drift * length
        return height, height, height


class SumHeights(Combined):
    """The sum of two heights. If their atoms have a `unit`, they are added as whole numbers."""

    def __init__(
        self, first: HeightLaw, second: HeightLaw, horizon: float, unit: float | None = None
    ) -> None:
        self.first: Any = first
        self.second: Any = second
        self.unit, self.effort = unit, effort_of(first) + effort_of(second)
        self.underflows = underflows(first) and underflows(second)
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

    def plain_range(self, shortest: float, longest: float) -> Range | None:
        lows, highs = [], []
        for law in (self.first, self.second):
            if self.unit or (sizes := plain_range_of(law, (shortest, longest))) is None:
                return None
            lows.append(-math.inf if underflows(law) else sizes[0])
            highs.append(sizes[1])
        return max(lows), max(highs) + math.log(2)

    def plain(self, length: Array, rng: Generator) -> Array:
        if self.underflows:  # doubles cannot tell which of two vanished terms was larger
            return by_logarithms(self, length, rng)
        return np.asarray(self.first.plain(length, rng) + self.second.plain(length, rng))

    def plain_sliced(self, length: Array, rng: Generator) -> Ends:
        if self.underflows:
            return PlainHeightLaw.plain_sliced(self, length, rng)
        first, second = (law.plain_sliced(length, rng) for law in (self.first, self.second))
        ends: Ends = _sum_of_plain_slices(*first, *second)
        return ends


@fused
def _sum_of_plain_slices(
    x: Real, x_one: Real, x_other: Real, y: Real, y_one: Real, y_other: Real
) -> Real:
    x_is_wider = abs(x_other - x_one) >= abs(y_other - y_one)
    return (
        x + y,
        where(x_is_wider, x_one + y, x + y_one),
        where(x_is_wider, x_other + y, x + y_other),
    )
