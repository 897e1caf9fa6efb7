"""Stable variables, drawn without rejection, with their envelopes and slices.

docs/method/envelopes.md proves the bounds, and docs/method/lattice.md the slices.
"""

from __future__ import annotations

import functools
import math
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._fused import (
    Real,
    acute_sinpi,
    copysign,
    exp,
    fused,
    log,
    log1p,
    maximum,
    minimum,
    sinpi,
    sqrt,
    where,
)
from levyeps._variates import exponential, normal, uniform, uniforms
from levyeps.logspace import SignedLog
from levyeps.protocol.bounds import HeightBound
from levyeps.protocol.heights import HeightLaw, SlicedHeightLaw
from levyeps.protocol.process import Side
from levyeps.protocol.rarities import split_rarity
from levyeps.protocol.slices import Slice, between_ratios


@fused
def log_positive_stable(alpha: Real, rho: Real, w: Real, v: Real, e: Real) -> Real:
    """log S, where S is Z_1 given Z_1 > 0, from a uniform W, V = 1 − W and an exponential E.

    With a = πρW and b = παρV, S = (sin b/sin a) · (sin(a + b)/(E sin a))^(1/α − 1). Of an angle
    near π only the supplement is known precisely, so each sine takes the lesser of the two.
    """
    a, b = rho * w, alpha * rho * v
    gap_a, gap_b = 1 - rho, (1 - alpha * rho) * (alpha * rho < 1 - 1e-15)
    sin_a = acute_sinpi(minimum(a, rho * v + gap_a))
    sin_b = acute_sinpi(minimum(b, alpha * rho * w + gap_b))
    sin_sum = acute_sinpi(minimum(a + b, gap_a * w + gap_b * v))
    return log(sin_b / sin_a) + log(sin_sum / (e * sin_a)) * (1 / alpha - 1)


def draw_log_positive_stable(alpha: float, rho: float, count: int, rng: Generator) -> Array:
    """Independent draws of log S."""
    w = uniform(rng, count)
    logs: Array = log_positive_stable(alpha, rho, w, 1 - w, exponential(rng, count))
    return logs


@fused
def slice_ratios(alpha: Real, e: Real, u: Real, v: Real) -> Real:
    """The logarithms of a slice's ends over S. Given W, S has a density E^(1/α) e^−E."""
    at_least_e, at_most_e = (alpha - 1) * log(u), (1 - 1 / alpha) * log1p(-log(v) / e)
    return minimum(at_least_e, at_most_e), maximum(at_least_e, at_most_e)


@functools.lru_cache(maxsize=64)
def positive_bound(alpha: float, rho: float, log_scale: float) -> HeightBound:
    """The envelope of the positive part."""
    if alpha <= 1:
        r = 2 / alpha - 1
        return HeightBound(log_scale + r * math.log(2), 1 / alpha, r)
    r = (1 + 1 / alpha) / 2
    spread = 2 * (1 + 1 / float(np.sinc(rho))) / math.e
    log_constant = r * math.log(2) + math.log(alpha) / alpha + (1 - 1 / alpha) * math.log(spread)
    return HeightBound(log_scale + log_constant, 1 / alpha, r)


def stable_heights(alpha: float, rho: float, scale: float, side: Side) -> HeightLaw:
    """The heights of a stable process."""
    if alpha == 2:
        return _GaussianHeights(math.log(scale) + math.log(2) / 2, signed=side == 0)
    if side == 0 and rho in (0, 1):
        return StableHeights(alpha, 1.0, math.log(scale), 2 * rho - 1)
    return StableHeights(alpha, 1 - rho if side < 0 else rho, math.log(scale), abs(side))


@fused
def _side(rho: Real, u: Real) -> Real:
    """A sign, and the probability of that sign."""
    return copysign(1.0, rho - u), abs((u > rho) - rho)


@fused
def _log_height(alpha: Real, rho: Real, log_scale: Real, log_t: Real, w: Real, e: Real) -> Real:
    return log_positive_stable(alpha, rho, w, 1 - w, e) + log_t * (1 / alpha) + log_scale


@fused
def _log_plain_height(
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


@attrs.frozen
class StableHeights(SlicedHeightLaw):
    alpha: float
    rho: float
    log_scale: float
    sign: float  # 0 picks the side at random
    _bound: HeightBound = attrs.field(init=False)

    @_bound.default
    def _largest_bound(self) -> HeightBound:
        rho = self.rho if self.sign else max(self.rho, 1 - self.rho)
        return positive_bound(self.alpha, rho, self.log_scale)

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
        return self._by(_log_plain_height, log_length, w, u, rng)

    def sliced(self, log_length: Array, rng: Generator) -> Slice:
        e, (w, u, v) = exponential(rng, len(log_length)), uniforms(rng, 3, len(log_length))
        height = self._by(_log_height, log_length, w, e, rng)
        if self.alpha != 1:
            return Slice(*_power_slice(self.alpha, height.log, height.sign, e, u, v))
        rho = self.rho if self.sign else np.where(height.sign > 0, self.rho, 1 - self.rho)
        return Slice(*_cauchy_slice(rho, log_length + self.log_scale, height.log, height.sign, u))

    def _by(self, formula: Any, log_length: Array, w: Array, e: Array, rng: Generator) -> SignedLog:
        sign, rho = (
            (float(self.sign), self.rho) if self.sign else _side(self.rho, uniform(rng, len(w)))
        )
        rho = 0.5 if self.rho == 0.5 else rho  # one number is cheaper than a vector of it
        return SignedLog(formula(self.alpha, rho, self.log_scale, log_length, w, e), sign)


@fused
def normal_at_rarity(rarity: Real, u: Real) -> Real:
    return sqrt(-2 * log(rarity)) * acute_sinpi(u - 0.5)


@fused
def _normal_height(log_sigma: Real, log_length: Real, z: Real) -> Real:
    return log_sigma + 0.5 * log_length + log(abs(z)), copysign(1.0, z)


@fused
def _normal_slice(log_sigma: Real, signed: Real, log_length: Real, z: Real, u: Real) -> Real:
    reach = sqrt(z * z - 2 * log(u))
    return log_sigma + 0.5 * log_length, where(signed > 0, z, abs(z)), -signed * reach, reach


@attrs.frozen
class _GaussianHeights(SlicedHeightLaw):
    log_sigma: float
    signed: bool

    @property
    def bound(self) -> HeightBound:
        # |N| ≤ √(−2 log p) ≤ (4/e)^½ p^−¼
        return HeightBound(self.log_sigma + math.log(4 / math.e) / 2, 0.5, 0.25)

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        return self._height(log_length, normal_at_rarity(rarity, uniform(rng, len(rarity))))

    def draw(self, log_length: Array, rng: Generator) -> SignedLog:
        return self._height(log_length, normal(rng, len(log_length)))

    def sliced(self, log_length: Array, rng: Generator) -> Slice:
        z, u = normal(rng, len(log_length)), uniform(rng, len(log_length))
        return Slice(*_normal_slice(self.log_sigma, float(self.signed), log_length, z, u))

    def _height(self, log_length: Array, z: Array) -> SignedLog:
        log_height, sign = _normal_height(self.log_sigma, log_length, z)
        return SignedLog(log_height, sign if self.signed else 1.0)
