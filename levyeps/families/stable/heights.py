"""Stable variables, drawn without rejection, with their envelopes and slices.

docs/method/envelopes.md proves the bounds, and docs/method/lattice.md the slices.
"""

from __future__ import annotations

import abc
import math
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._fused import (
    Real,
    copysign,
    exp,
    fused,
    log,
    maximum,
    sinpi,
    sqrt,
    tame_exp,
    tame_log,
    where,
)
from levyeps._variates import (
    BELOW_ONE,
    exponential,
    uniform,
    uniforms,
)
from levyeps.families.stable.normal import NormalHeights
from levyeps.families.stable.zolotarev import (
    log_positive_stable,
    log_size_range,
    positive_bound,
    positive_stable,
    slice_ratios,
)
from levyeps.logspace import SignedLog
from levyeps.protocol.bounds import HeightBound
from levyeps.protocol.heights import HeightLaw, SlicedHeightLaw
from levyeps.protocol.plain import LOG_VARIATES, Ends, PlainHeightLaw, Range
from levyeps.protocol.process import Side
from levyeps.protocol.rarities import split_rarity
from levyeps.protocol.slices import Slice, between_ratios


def stable_heights(alpha: float, rho: float, scale: float, side: Side) -> HeightLaw:
    """The heights of a stable process."""
    if alpha == 2:
        return NormalHeights(math.log(scale) + math.log(2) / 2, signed=side == 0)
    if side == 0 and rho in (0, 1):
        return StableHeights(alpha, 1.0, math.log(scale), 2 * rho - 1)
    if alpha == 1:  # so that 1 − ρ is not 1. The law is a line there, to the last digit
        rho = max(rho, 1 - BELOW_ONE)
    return StableHeights(alpha, 1 - rho if side < 0 else rho, math.log(scale), abs(side))


@fused
def _side(rho: Real, u: Real) -> Real:
    """A sign, and the probability of that sign."""
    return copysign(1.0, rho - u), abs((u > rho) - rho)


@fused
def _log_height(alpha: Real, rho: Real, log_scale: Real, log_t: Real, w: Real, e: Real) -> Real:
    return log_positive_stable(alpha, rho, w, 1 - w, e) + log_t * (1 / alpha) + log_scale


@fused
def _log_free_height(
    alpha: Real, rho: Real, log_scale: Real, log_t: Real, w: Real, u: Real
) -> Real:
    return _log_height(alpha, rho, log_scale, log_t, w, -log(u))


@fused
def _power_slice(alpha: Real, log_size: Real, sign: Real, e: Real, u: Real, v: Real) -> Real:
    log_least, log_most = slice_ratios(alpha, e, u, v)
    return between_ratios(log_size, sign, log_least, log_most)


@fused
def _cauchy_slice(rho: Real, log_unit: Real, log_size: Real, sign: Real, u: Real) -> Real:
    """S has a Cauchy density on (0, ∞), which is cut at the share u of its value."""
    s, centre, scale = exp(log_size - log_unit), sinpi(rho - 0.5), sinpi(rho)
    reach = sqrt(((s - centre) * (s - centre) + scale * scale * (1 - u)) / u)
    return log_unit, sign * s, sign * maximum(centre - reach, 0.0), sign * (centre + reach)


@fused
def _plain_height(
    alpha: Real, rho: Real, log_scale: Real, t: Real, coin: Real, w: Real, u: Real
) -> Real:
    sign, share = _side(rho, coin)
    return sign * positive_stable(alpha, share, log_scale, t, w, -tame_log(u))


@fused
def _plain_slice(
    alpha: Real, rho: Real, log_scale: Real, t: Real, coin: Real, w: Real, u: Real, v: Real, x: Real
) -> Real:
    """As `slice_ratios`, whose two ends may come in either order here."""
    height, most_over_e = (
        _plain_height(alpha, rho, log_scale, t, coin, w, u),
        1 + tame_log(x) / tame_log(u),
    )
    at_least_e, at_most_e = (alpha - 1) * tame_log(v), (1 - 1 / alpha) * tame_log(most_over_e)
    return height, height * tame_exp(at_least_e), height * tame_exp(at_most_e)


@attrs.frozen
class StableHeights(SlicedHeightLaw, PlainHeightLaw):
    alpha: float
    rho: float
    log_scale: float
    sign: float  # 0 picks the side at random
    _bound: HeightBound = attrs.field(init=False)

    @_bound.default
    def _largest_bound(self) -> HeightBound:
        sides = {self.rho} if self.sign else {self.rho, 1 - self.rho}
        bounds = (positive_bound(self.alpha, rho, self.log_scale) for rho in sides)
        return max(bounds, key=lambda bound: bound.log_constant)

    @property
    def bound(self) -> HeightBound:
        return self._bound

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        w, u = split_rarity(rarity, uniform(rng, len(rarity)))
        # Large E makes S large when α > 1, and small E when α < 1.
        e = -np.log(u) if self.alpha > 1 else -np.log1p(-u)
        return self._by(_log_height, log_length, w, e, rng)

    def draw(self, log_length: Array, rng: Generator) -> SignedLog:
        w, u = uniforms(rng, 2, len(log_length))
        return self._by(_log_free_height, log_length, w, u, rng)

    def sliced(self, log_length: Array, rng: Generator) -> Slice:
        e, (w, u, v) = exponential(rng, len(log_length)), uniforms(rng, 3, len(log_length))
        height = self._by(_log_height, log_length, w, e, rng)
        if self.alpha != 1:
            return Slice(*_power_slice(self.alpha, height.log, height.sign, e, u, v))
        rho = self.rho if self.sign else np.where(height.sign > 0, self.rho, 1 - self.rho)
        return Slice(*_cauchy_slice(rho, log_length + self.log_scale, height.log, height.sign, u))

    def plain_range(self, shortest: float, longest: float) -> Range | None:
        is_tame = min(self.rho, 1 if self.sign else 1 - self.rho) > 1e-6
        return log_size_range(self.alpha, self.log_scale, shortest, longest) if is_tame else None

    def plain(self, length: Array, rng: Generator) -> Array:
        return np.asarray(self._plainly(_plain_height, length, 2, rng))

    def plain_sliced(self, length: Array, rng: Generator) -> Ends:
        if self.alpha == 1:
            return PlainHeightLaw.plain_sliced(self, length, rng)
        ends: Ends = self._plainly(_plain_slice, length, 4, rng)
        return ends

    def _plainly(self, formula: Any, length: Array, variates: int, rng: Generator) -> Any:
        drawn: list[Any] = [*uniforms(rng, variates + (not self.sign), len(length))]
        if self.sign:  # a coin that always falls one way, where that way has the share rho
            drawn.insert(0, float(self.sign < 0))
        rho = 1 - self.rho if self.sign < 0 else self.rho
        return formula(self.alpha, rho, self.log_scale, length, *drawn)

    def _by(self, formula: Any, log_length: Array, w: Array, e: Array, rng: Generator) -> SignedLog:
        sign, rho = (
            (float(self.sign), self.rho) if self.sign else _side(self.rho, uniform(rng, len(w)))
        )
        rho = 0.5 if self.rho == 0.5 else rho  # one number is cheaper than a vector of it
        return SignedLog(formula(self.alpha, rho, self.log_scale, log_length, w, e), sign)


@fused
def metropolis_to_smaller(log_rate: Real, log_tempered: Real, log_proposal: Real, u: Real) -> Real:
    """A Metropolis step under the weight e^(−rate · h). It never ends above the proposal."""
    gain = exp(log_rate + log_tempered) - exp(log_rate + log_proposal)
    return where((log_proposal <= log_tempered) | (log(u) < gain), log_proposal, log_tempered)


@attrs.frozen
class UnderStableEnvelope(SlicedHeightLaw, PlainHeightLaw):
    """Tempered heights. They keep the envelope of the stable ones by one Metropolis step."""

    alpha: float
    log_tempering: float
    log_rate: float
    stable: StableHeights = attrs.field(init=False)

    @stable.default
    def _untempered(self) -> StableHeights:
        return StableHeights(self.alpha, 1.0, self.log_tempering / self.alpha - self.log_rate, 1.0)

    @property
    def bound(self) -> HeightBound:
        return self.stable.bound

    @abc.abstractmethod
    def draw(self, log_length: Array, rng: Generator) -> SignedLog: ...

    def plain_range(self, shortest: float, longest: float) -> Range | None:
        """Under strong tempering, heights are near a mean that is below the stable size."""
        if abs(self.log_tempering) > 100 or abs(self.log_rate) > 100:
            return None
        if longest + self.log_tempering > LOG_VARIATES:
            return None
        sizes = self.stable.plain_range(shortest, longest)
        mean = shortest + self.log_tempering + math.log(self.alpha) - self.log_rate
        return sizes and (min(sizes[0], mean - LOG_VARIATES), sizes[1])

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        tempered, proposal = (
            self.draw(log_length, rng),
            self.stable.at_rarity(log_length, rarity, rng),
        )
        u = uniform(rng, len(rarity))
        return SignedLog(metropolis_to_smaller(self.log_rate, tempered.log, proposal.log, u))
