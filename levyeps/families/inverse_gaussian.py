"""The inverse Gaussian subordinator."""

from __future__ import annotations

import math

import attrs
import numpy as np
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps._fused import Real, exp, fused, log, log1p, minimum, sqrt, tame_exp, tame_log, where
from levyeps._variates import log_inverse_gaussian, normal, uniform, uniforms
from levyeps.algebra.native import NativeProcess
from levyeps.families.stable.heights import UnderStableEnvelope
from levyeps.families.stable.index_half import InverseGaussianBridge
from levyeps.logspace import SignedLog
from levyeps.protocol.bridge import Bridge
from levyeps.protocol.heights import HeightLaw
from levyeps.protocol.plain import Ends
from levyeps.protocol.process import LevyProcess, Side
from levyeps.protocol.slices import Slice, between_ratios


@attrs.frozen
class InverseGaussianSubordinator(NativeProcess):
    """The subordinator whose X_t is inverse Gaussian with mean · t and shape · t².

    Its exponent is (shape/mean) (1 − √(1 − 2iu · mean²/shape)).

    Parameters
    ----------
    mean, shape : float
        The positive parameters of X_1, whose variance is mean³/shape.
    """

    mean: float
    shape: float

    positivity = 1.0
    has_integrable_cf = True

    def __attrs_post_init__(self) -> None:
        arguments.coerce_fields(self, mean=arguments.positive, shape=arguments.positive)

    @property
    def expected_increment(self) -> float:
        return self.mean

    def bridge(self) -> Bridge:
        return InverseGaussianBridge(self, math.sqrt(self.shape))

    def _exponent(self, u: Array) -> Array:
        root = np.sqrt(1 - 2j * u * self.mean * (self.mean / self.shape))
        exponent: Array = 2j * u * self.mean / (1 + root)
        return exponent

    def _cumulant(self, theta: Array) -> Array:
        room = 1 - 2 * theta * self.mean * (self.mean / self.shape)
        # At the edge of the domain, which belongs to it, rounding may leave less than no room.
        return np.where(room > -1e-15, 2 * theta * self.mean / (1 + np.sqrt(room.clip(0))), np.inf)

    def _esscher(self, theta: float) -> LevyProcess:
        room = 1 - 2 * theta * self.mean * (self.mean / self.shape)
        return attrs.evolve(self, mean=self.mean / math.sqrt(room))

    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        log_mean, log_shape = math.log(self.mean), math.log(self.shape)
        log_rate = log_shape - 2 * log_mean - math.log(2)
        return InverseGaussianHeights(0.5, log_shape - log_mean, log_rate)


@fused
def _log_height(log_tempering: Real, log_rate: Real, log_length: Real, z: Real, u: Real) -> Real:
    """rate · X has the mean Λ/2 and the shape Λ²/2."""
    log_mean = log_tempering + log_length - log(2.0)
    return log_inverse_gaussian(log_mean, log_mean + log_tempering + log_length, z, u) - log_rate


@fused
def _slice(log_tempering: Real, log_rate: Real, log_h: Real, u: Real, v: Real, w: Real) -> Real:
    """Cut x^(−3/2), e^−x and exp(−Λ²/4x), where x = rate · h."""
    log_x = log_h + log_rate
    log_most = minimum(-2 / 3 * log(u), log1p(-log(v) * exp(-log_x)))
    log_least = -log1p(-4 * log(w) * exp(log_x - 2 * log_tempering))
    return between_ratios(log_h, 1.0, log_least, log_most)


@fused
def _plain_height(half_tempering: Real, scale: Real, t: Real, z: Real, u: Real) -> Real:
    """As `log_inverse_gaussian`, where rate · X has the mean m and the shape 2m²."""
    m, square = half_tempering * t, z * z / 4
    larger = m + square + sqrt(square * (2 * m + square))  # the mean times k
    return scale * where(u * (m + larger) < m, larger, m * (m / larger))


@fused
def _plain_slice(
    half_tempering: Real, scale: Real, t: Real, height: Real, u: Real, v: Real, w: Real
) -> Real:
    m = half_tempering * t
    most = minimum(height * tame_exp(-2 / 3 * tame_log(u)), height - scale * tame_log(v))
    return height / (1 - tame_log(w) * (height / (scale * m) / m)), most


@attrs.frozen
class InverseGaussianHeights(UnderStableEnvelope):
    """Tempered stable heights of index 1/2, which need no rejection."""

    effort = 0.5

    def draw(self, log_length: Array, rng: Generator) -> SignedLog:
        z, u = normal(rng, len(log_length)), uniform(rng, len(log_length))
        return SignedLog(_log_height(self.log_tempering, self.log_rate, log_length, z, u))

    def sliced(self, log_length: Array, rng: Generator) -> Slice:
        log_height, cuts = self.draw(log_length, rng).log, uniforms(rng, 3, len(log_length))
        return Slice(*_slice(log_length + self.log_tempering, self.log_rate, log_height, *cuts))

    def plain(self, length: Array, rng: Generator) -> Array:
        z, u = normal(rng, len(length)), uniform(rng, len(length))
        return np.asarray(_plain_height(*self._constants, length, z, u))

    def plain_sliced(self, length: Array, rng: Generator) -> Ends:
        height, cuts = self.plain(length, rng), uniforms(rng, 3, len(length))
        low, high = _plain_slice(*self._constants, length, height, *cuts)
        return height, low, high

    @property
    def _constants(self) -> tuple[float, float]:
        return math.exp(self.log_tempering) / 2, math.exp(-self.log_rate)
