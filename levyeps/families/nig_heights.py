"""The envelope of Brownian motion on an inverse Gaussian clock: that of a Cauchy process.

docs/method/envelopes.md has the proof.
"""

from __future__ import annotations

import math

import attrs
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._fused import Real, acute_sinpi, copysign, exp, fused, log, log1p, tame_log, where
from levyeps._variates import normal, uniform, uniforms
from levyeps.algebra.clocked_heights import ClockedBrownianHeights
from levyeps.algebra.time_change import TimeChanged
from levyeps.logspace import SignedLog
from levyeps.protocol.bounds import HeightBound, Terms
from levyeps.protocol.heights import HeightLaw
from levyeps.protocol.process import Side
from levyeps.protocol.rarities import split_rarity


@attrs.frozen
class OnInverseGaussianClock(TimeChanged):
    """Brownian motion on a clock whose heights are `InverseGaussianHeights`."""

    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        law = TimeChanged._heights(self, horizon, side)
        assert isinstance(law, ClockedBrownianHeights)
        return _CauchyBoundedHeights(
            (law.outer, law.clock, horizon), law.drift, law.sigma, side == 0
        )


@fused
def _towards_smaller(log_s: Real, log_g: Real, z: Real, p: Real, q: Real, u: Real, v: Real) -> Real:
    """log |c| and log g, after one Metropolis step on c given R, and one on R given c.

    In units of δt and its square, the clock is g = (1 + c²)/R² and the noise is c = √g · z. Here c
    is a Cauchy variable and R a Rayleigh one, weighted together by exp(−s²g/2).
    """
    log_c = log_g / 2 + log(abs(z))
    square, other = exp(2 * log_c), acute_sinpi((1 - p) / 2) / acute_sinpi(p / 2)
    log_r2 = log1p(square) - log_g
    loss = exp(2 * log_s - log_r2) * (other * other - square) / 2
    takes = (other * other <= square) | (loss < -tame_log(u))
    log_c, log_spread = where(takes, log(other), log_c), log1p(where(takes, other * other, square))
    log_g, log_other = log_spread - log_r2, log_spread - log(-2 * log1p(-q))
    loss = (exp(2 * log_s + log_other) - exp(2 * log_s + log_g)) / 2
    takes = (log_other <= log_g) | (loss < -tame_log(v))
    return log_c, copysign(1.0, z), where(takes, log_other, log_g)


class _CauchyBoundedHeights(ClockedBrownianHeights):
    @property
    def terms(self) -> Terms:
        log_noise = math.log(self.sigma) + self._log_delta + math.log(2 / math.pi)
        if not self.drift:
            return (HeightBound(log_noise, 1.0, 1.0),)
        log_carried = math.log(abs(self.drift)) + 2 * self._log_delta + math.log(4)
        return HeightBound(log_noise + math.log(2), 1.0, 1.0), HeightBound(log_carried, 2.0, 3.0)

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        count, log_unit = len(rarity), log_length + self._log_delta
        free, log_g = uniform(rng, count), self.clock.draw(log_length, rng).log - 2 * log_unit
        p, q = split_rarity(rarity, free) if self.drift else (rarity, free)
        log_s, variates = log_length + self.clock.log_tempering, uniforms(rng, 2, count)
        log_c, sign, log_g = _towards_smaller(log_s, log_g, normal(rng, count), p, q, *variates)
        noise = SignedLog(log_c + log_unit + math.log(self.sigma), sign if self.signed else 1.0)
        if not self.drift:
            return noise
        log_carried = log_g + 2 * log_unit + math.log(abs(self.drift))
        return noise + SignedLog(log_carried, math.copysign(1, self.drift))

    @property
    def _log_delta(self) -> float:
        return float(self.clock.log_tempering - (self.clock.log_rate + math.log(2)) / 2)
