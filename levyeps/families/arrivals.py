"""Jumps at the times of a Poisson process: the part that all jump models share."""

from __future__ import annotations

import math

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._variates import LOG_CONCENTRATED, poisson, poisson_at_rarity
from levyeps.algebra.native import NativeProcess
from levyeps.families.jump_laws import GammaJumps, JumpLaw
from levyeps.logspace import SignedLog
from levyeps.protocol.heights import HeightBound, HeightLaw
from levyeps.protocol.jumps import JumpDiffusion
from levyeps.protocol.process import LevyProcess, Side

_POWER = 2.0**32


def gamma_jumps(rate: float, shape: float, decay: float) -> LevyProcess:
    """The compound Poisson process with Gamma(shape, decay) jumps."""
    return (1 / decay) * Arrivals(rate, GammaJumps(shape))


@attrs.frozen
class Arrivals(NativeProcess):
    """The sum of the jumps of a `law` that arrive at a `rate`."""

    rate: float
    law: JumpLaw

    @property
    def expected_increment(self) -> float | None:
        return None if self.law.mean is None else self.rate * self.law.mean

    @property
    def _monotone(self) -> int:
        low, high = self.law.support
        return 1 if low >= 0 else -1 if high <= 0 else 0

    def jump_diffusion(self) -> JumpDiffusion:
        return JumpDiffusion(0.0, 0.0, self.rate, self.law)

    def _exponent(self, u: Array) -> Array:
        return self.rate * self.law.exponent(u)

    def _cumulant(self, theta: Array) -> Array:
        low, high = self.law.decay
        values, inside = np.full(theta.shape, np.inf), (low < theta) & (theta < high) | (theta == 0)
        values[inside] = self._exponent(-1j * theta[inside]).real
        return values

    def _esscher(self, theta: float) -> LevyProcess:
        return Arrivals(self.rate + float(self.cumulant(theta)), self.law.tilted(theta))

    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        return _ArrivalHeights(math.log(self.rate), self.law)


@attrs.frozen
class _ArrivalHeights(HeightLaw):
    """The count is 0 unless the rarity is below its mean, and then the bound passes all doubles."""

    log_rate: float
    law: JumpLaw

    _ignores_horizon = True

    @property
    def bound(self) -> HeightBound:
        return HeightBound(_POWER * (self.log_rate + 0.01), _POWER, _POWER)

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        log_mean = log_length + self.log_rate
        return self._total(log_mean, poisson_at_rarity(_kept_finite(log_mean), rarity), rng)

    def draw(self, log_length: Array, rng: Generator) -> SignedLog:
        log_mean = log_length + self.log_rate
        return self._total(log_mean, poisson(rng, _kept_finite(log_mean)), rng)

    def _total(self, log_mean: Array, counts: Array, rng: Generator) -> SignedLog:
        log_size, sign = np.full(len(counts), -np.inf), np.zeros(len(counts))
        if (some := counts.nonzero()[0]).size:
            excess = np.maximum(log_mean[some] - 2 * LOG_CONCENTRATED, 0)
            total = self.law.total(np.log(counts[some]) + excess, rng)
            log_size[some], sign[some] = total.log, total.sign
        return SignedLog(log_size, sign)


def _kept_finite(log_mean: Array) -> Array:
    return np.asarray(np.exp(np.minimum(log_mean, 2 * LOG_CONCENTRATED)))
