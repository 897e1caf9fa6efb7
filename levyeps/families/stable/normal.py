"""The heights of Brownian motion, with their envelope and slices."""

from __future__ import annotations

import math

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._fused import Real, acute_sinpi, copysign, fused, log, sqrt, where
from levyeps._variates import normal, uniform
from levyeps.algebra.clocked_heights import brownian_height, brownian_slice
from levyeps.logspace import SignedLog
from levyeps.protocol.bounds import HeightBound
from levyeps.protocol.heights import SlicedHeightLaw
from levyeps.protocol.plain import LOG_VARIATES, Ends, PlainHeightLaw, Range
from levyeps.protocol.slices import Slice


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
class NormalHeights(SlicedHeightLaw, PlainHeightLaw):
    log_sigma: float
    signed: bool

    effort = 0.25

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

    def plain_range(self, shortest: float, longest: float) -> Range:
        low, high = (self.log_sigma + end / 2 for end in (shortest, longest))
        return low - LOG_VARIATES, high + LOG_VARIATES

    def plain(self, length: Array, rng: Generator) -> Array:
        z = normal(rng, len(length))
        return np.asarray(
            brownian_height(0.0, math.exp(self.log_sigma), 1.0 * self.signed, length, z)
        )

    def plain_sliced(self, length: Array, rng: Generator) -> Ends:
        z, u = normal(rng, len(length)), uniform(rng, len(length))
        ends: Ends = brownian_slice(0.0, math.exp(self.log_sigma), 1.0 * self.signed, length, z, u)
        return ends

    def _height(self, log_length: Array, z: Array) -> SignedLog:
        log_height, sign = _normal_height(self.log_sigma, log_length, z)
        return SignedLog(log_height, sign if self.signed else 1.0)
