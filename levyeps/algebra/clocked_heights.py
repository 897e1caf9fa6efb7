"""The heights of a process on a clock, from those of the two."""

from __future__ import annotations

import itertools
import math
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._fused import Real, exp, fused, sqrt, tame_log, where
from levyeps._variates import normal, uniform
from levyeps.algebra.heights import Combined
from levyeps.logspace import SignedLog
from levyeps.protocol.bounds import HeightBound, SteepBound, failure_probability, merged, mild
from levyeps.protocol.heights import HeightLaw, slices_of, terms_of
from levyeps.protocol.plain import (
    LOG_VARIATES,
    Ends,
    PlainHeightLaw,
    Range,
    by_logarithms,
    effort_of,
    keeping_sign,
    logarithm,
    plain_range_of,
    underflows,
)
from levyeps.protocol.rarities import RarityShare
from levyeps.protocol.slices import Slice

_LOG_STILL = -1e200  # stands for a clock that has not moved, since formulas cannot take −inf
_LOG_MODEST = 20.0  # a clock's root may underflow before so large a volatility multiplies it


class ClockedHeights(Combined):
    """The heights of `outer` over the times that `clock` draws."""

    def __init__(self, outer: HeightLaw, clock: HeightLaw, horizon: float) -> None:
        self.outer: Any = outer
        self.clock: Any = clock
        self.effort = effort_of(outer) + effort_of(clock)
        self.underflows = underflows(outer) or underflows(clock)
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

    def plain_range(self, shortest: float, longest: float) -> Range | None:
        if (elapsed := plain_range_of(self.clock, (shortest, longest))) is None:
            return None
        # Heights that go by logarithms have only their greatest size to mind.
        least = elapsed[1] if underflows(self.clock) else elapsed[0]
        return plain_range_of(self.outer, (least, elapsed[1]))

    def plain(self, length: Array, rng: Generator) -> Array:
        if underflows(self.clock):
            return by_logarithms(self, length, rng)
        return np.asarray(self.outer.plain(self.clock.plain(length, rng), rng))

    def plain_sliced(self, length: Array, rng: Generator) -> Ends:
        if underflows(self.clock):
            return PlainHeightLaw.plain_sliced(self, length, rng)
        ends: Ends = self.outer.plain_sliced(self.clock.plain(length, rng), rng)
        return ends


@fused
def brownian_height(drift: Real, sigma: Real, signed: Real, elapsed: Real, z: Real) -> Real:
    return drift * elapsed + sigma * sqrt(elapsed) * where(signed > 0, z, abs(z))


@fused
def brownian_slice(drift: Real, sigma: Real, signed: Real, elapsed: Real, z: Real, u: Real) -> Real:
    reach = sigma * sqrt(elapsed * (z * z - 2 * tame_log(u)))
    centre = drift * elapsed
    return (
        brownian_height(drift, sigma, signed, elapsed, z),
        centre - signed * reach,
        centre + reach,
    )


@fused
def _on_log_elapsed(
    drift: Real, sigma: Real, signed: Real, log_elapsed: Real, moves: Real, z: Real
) -> Real:
    root = exp(log_elapsed / 2)
    slope = moves * (drift * root + sigma * where(signed > 0, z, abs(z)))
    return keeping_sign(root * slope, slope)


@fused
def _slice_on_log_elapsed(
    drift: Real, sigma: Real, signed: Real, log_elapsed: Real, moves: Real, z: Real, u: Real
) -> Real:
    root = exp(log_elapsed / 2)
    centre, reach = drift * root * root, sigma * root * sqrt(z * z - 2 * tame_log(u))
    height = _on_log_elapsed(drift, sigma, signed, log_elapsed, moves, z)
    return height, centre - signed * reach, centre + reach


class ClockedBrownianHeights(ClockedHeights):
    """Brownian motion on a clock, which takes one formula in doubles. Unless `signed`, its size."""

    def __init__(
        self, clocked: tuple[HeightLaw, HeightLaw, float], drift: float, sigma: float, signed: bool
    ) -> None:
        super().__init__(*clocked)
        self.drift, self.sigma, self.signed = drift, sigma, float(signed)

    def plain_range(self, shortest: float, longest: float) -> Range | None:
        elapsed, log_sigma = plain_range_of(self.clock, (shortest, longest)), math.log(self.sigma)
        if elapsed is None or (self.underflows and log_sigma > _LOG_MODEST):
            return None
        carried = math.log(abs(self.drift)) + elapsed[1] if self.drift else -math.inf
        low, high = (log_sigma + end / 2 for end in elapsed)
        return low - LOG_VARIATES, max(high, carried) + LOG_VARIATES

    def plain(self, length: Array, rng: Generator) -> Array:
        formula: Any = _on_log_elapsed if self.underflows else brownian_height
        return np.asarray(formula(*self._inputs(length, rng)))

    def plain_sliced(self, length: Array, rng: Generator) -> Ends:
        formula: Any = _slice_on_log_elapsed if self.underflows else brownian_slice
        ends: Ends = formula(*self._inputs(length, rng), uniform(rng, len(length)))
        return ends

    def _inputs(self, length: Array, rng: Generator) -> tuple[Any, ...]:
        if self.underflows:
            clock = self.clock.draw(logarithm(length), rng)
            elapsed = [clock.log, clock.sign]
        else:
            elapsed = [self.clock.plain(length, rng)]
        return self.drift, self.sigma, self.signed, *elapsed, normal(rng, len(length))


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
