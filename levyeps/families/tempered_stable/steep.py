"""One side of a CGMY process of infinite variation. docs/method/increments.md has the proofs."""

from __future__ import annotations

import math
from math import pi

import attrs
import numpy as np
import scipy
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._fused import Real, exp, expm1, fused, log, log1p, maximum, sinpi, where
from levyeps._keys import fresh_keys
from levyeps._variates import log_gamma, uniform, uniforms, until_accepted
from levyeps.algebra.native import NativeProcess
from levyeps.families.gamma import log_gamma_at_rarity
from levyeps.families.stable.bridge import STRONG_TEMPERING, upward_bridge
from levyeps.families.stable.halves import tempered_variables
from levyeps.families.stable.heights import StableHeights, metropolis_to_smaller
from levyeps.families.stable.process import Stable, tempered
from levyeps.families.stable.zolotarev import log_positive_stable, log_size_range
from levyeps.families.tempered_stable.heights import tempered_slice
from levyeps.families.tempered_stable.process import TemperedStableSubordinator, power_less_one
from levyeps.logspace import SignedLog, size_of
from levyeps.protocol.bounds import HeightBound, Terms
from levyeps.protocol.bridge import Bridge
from levyeps.protocol.heights import HeightLaw, SlicedHeightLaw, SummedBoundLaw
from levyeps.protocol.plain import LOG_VARIATES, PlainHeightLaw, Range, by_logarithms, linear_range
from levyeps.protocol.process import LevyProcess, Side
from levyeps.protocol.rarities import split_rarity
from levyeps.protocol.slices import Slice
from levyeps.protocol.variates import Variates

_MOST_ATTEMPTS = 1e9  # for one height


@attrs.frozen
class SteepTemperedStable(NativeProcess):
    """The process with Lévy density C e^(−Mx) x^(−1−α) on x > 0, for 1 ≤ α < 2.

    C is the `intensity` and M the `rate`. The exponent is CΓ(−α)((M − iu)^α − M^α), and at α = 1
    it is C((M − iu) log(M − iu) − M log M).
    """

    alpha: float
    intensity: float
    rate: float

    has_integrable_cf = True

    @property
    def expected_increment(self) -> float:
        if self.alpha == 1:
            return -self.intensity * (1 + math.log(self.rate))
        return float(self.intensity * math.gamma(1 - self.alpha) * self.rate ** (self.alpha - 1))

    @property
    def _tempering(self) -> float:
        return float(self.intensity * math.gamma(-self.alpha) * self.rate**self.alpha)

    def bridge(self) -> Bridge:
        return upward_bridge(self.alpha, math.log(self.intensity), self.rate, self)

    def _exponent(self, u: Array) -> Array:
        z = -1j * u / self.rate
        if self.alpha > 1:
            return self._tempering * power_less_one(z, self.alpha)
        entropy = np.where(z == -1, 0, (1 + z) * scipy.special.log1p(z))
        return np.asarray(self.intensity * self.rate * (entropy + z * math.log(self.rate)))

    def _cumulant(self, theta: Array) -> Array:
        return self._exponent_between(-math.inf, self.rate, theta)

    def _esscher(self, theta: float) -> LevyProcess:
        return attrs.evolve(self, rate=self.rate - theta)

    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        if self.alpha > 1:
            log_size = math.log(self.intensity) + math.lgamma(-self.alpha)
            log_tempering = log_size + self.alpha * math.log(self.rate)
            return _SteepHeights(self.alpha, log_tempering, self.rate, horizon)
        return _HeightsAtIndexOne(math.log(self.intensity), self.rate, horizon)


def _require_affordable(log_attempts: float) -> None:
    if log_attempts > math.log(_MOST_ATTEMPTS):
        raise ValueError(
            "horizon must be shorter for tempered jumps of index 1 or more, as CGMY may have: "
            f"one increment would take about 1e{log_attempts / math.log(10):.0f} attempts. Over so "
            "long a time they are close to a BrownianMotion"
        )


@fused
def _proposal(alpha: Real, log_tempering: Real, side: Real, w: Real, u: Real, v: Real) -> Real:
    """A stable variable x = θZ, with its negative side's E slowed to the rate 1 − s = 1/(1 + z)."""
    beta, log_y = 1 - 1 / alpha, log(alpha - 1) + log_tempering
    log_z = maximum(log_y, log_y / alpha)
    z = exp(log_z)
    m = exp(log_tempering + (1 - alpha) * (log_z - log1p(z)))
    rises = side * (beta + exp(m) * (1 + z) / alpha) < beta
    e = -log(u) * where(rises, 1.0, 1 + z)
    rho = where(rises, beta, 1 / alpha)
    log_x = log_tempering / alpha + log_positive_stable(alpha, rho, w, 1 - w, e)
    log_acceptance = where(rises, -exp(log_x), exp(log_x) - e * z / (1 + z) - m)
    return log(v) < log_acceptance, log_x, where(rises, 1.0, -1.0), e


@fused
def _metropolis_below(alpha: Real, log_x: Real, e: Real, rarity: Real, u: Real) -> Real:
    """Keep W, and propose E = −2 log p under the weight exp(|x| − E/2)."""
    proposed = -2 * log(rarity)
    log_ratio = (1 - 1 / alpha) * log(proposed / e)
    return log_x + log_ratio * (log(u) < exp(log_x) * expm1(log_ratio) - (proposed - e) / 2)


class _SteepHeights(SlicedHeightLaw, SummedBoundLaw, PlainHeightLaw):
    effort = 6.0

    def __init__(self, alpha: float, log_tempering: float, rate: float, horizon: float) -> None:
        self.alpha, self.log_tempering, self.horizon = alpha, log_tempering, horizon
        self.log_rate, beta = math.log(rate), 1 - 1 / alpha
        log_scale = log_tempering / alpha - self.log_rate
        self.rising = StableHeights(alpha, beta, log_scale, 1.0)
        log_a = math.log(alpha) - beta * math.log(alpha - 1)  # the most that A(W) is below 0
        bound, log_below = self.rising.bound, log_scale + log_a + beta * math.log(4 / math.e)
        linear = log_tempering + alpha * log_a + (alpha - 1) * math.log(2) - self.log_rate
        self._summed = (
            attrs.evolve(bound, log_constant=max(bound.log_constant, log_below)),
            HeightBound(linear, 1.0, 0.0),
        )

    @property
    def terms(self) -> Terms:
        return self._summed

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        (log_x, sign, e), u = self._tempered(log_length, rng), uniform(rng, len(rarity))
        proposal = self.rising.at_rarity(log_length, rarity, rng).log
        above = metropolis_to_smaller(self.log_rate, log_x - self.log_rate, proposal, u)
        below = _metropolis_below(self.alpha, log_x, e, rarity, u) - self.log_rate
        return SignedLog(np.where(sign > 0, above, below), sign)

    def draw(self, log_length: Array, rng: Generator) -> SignedLog:
        if (is_long := self._saddle(log_length) < STRONG_TEMPERING).any():
            log_size, sign = np.empty((2, len(log_length)))
            long, short = self._long(log_length[is_long], rng), self.draw(log_length[~is_long], rng)
            log_size[is_long], sign[is_long] = long.log, long.sign
            log_size[~is_long], sign[~is_long] = short.log, short.sign
            return SignedLog(log_size, sign)
        log_x, sign, _ = self._tempered(log_length, rng)
        return SignedLog(log_x - self.log_rate, sign)

    def sliced(self, log_length: Array, rng: Generator) -> Slice:
        if (is_long := self._saddle(log_length) < STRONG_TEMPERING).any():  # few, and need none
            fields = np.empty((4, len(log_length)))
            fields[:, is_long] = Slice.point(self._long(log_length[is_long], rng))
            fields[:, ~is_long] = self.sliced(log_length[~is_long], rng)
            return Slice(*fields)
        drawn, cuts = self._tempered(log_length, rng), uniforms(rng, 3, len(log_length))
        return Slice(*tempered_slice(self.alpha, self.log_rate, *drawn, *cuts))

    def plain_range(self, shortest: float, longest: float) -> Range | None:
        sizes = log_size_range(self.alpha, self.rising.log_scale, shortest, longest)
        return sizes and (sizes[0], sizes[1] + LOG_VARIATES)  # the mean may be far below 0

    def plain(self, length: Array, rng: Generator) -> Array:
        return by_logarithms(self, length, rng)

    def _saddle(self, log_length: Array) -> Array:
        """−α log(MV), in the terms of the stable bridge."""
        return np.asarray(-(log_length + self.log_tempering + math.log(self.alpha - 1)))

    def _long(self, log_length: Array, rng: Generator) -> SignedLog:
        """From the table of the stable density, at a cost that does not grow with the length."""
        saddle, variates = self._saddle(log_length), Variates(fresh_keys(rng, len(log_length)))
        in_units = tempered_variables(self.alpha, saddle, variates) - self.alpha / (self.alpha - 1)
        log_unit = -saddle / self.alpha - self.log_rate
        return SignedLog(log_unit + np.log(np.abs(in_units)), np.sign(in_units))

    def _tempered(self, log_length: Array, rng: Generator) -> list[Array]:
        """log(rate · |X|), the sign of X, and the E of the stable formula."""

        def propose(rng: Generator, log_tempering: Array) -> tuple[Array, ...]:
            return tuple(
                _proposal(self.alpha, log_tempering, *uniforms(rng, 4, len(log_tempering)))
            )

        log_tempering = log_length + self.log_tempering
        _require_affordable(log_tempering.max(initial=0) + math.log(self.alpha - 1) + 1)
        return until_accepted(propose, rng, log_tempering)


@fused
def _angle_proposal(theta: Real, w: Real, u: Real) -> Real:
    sinc = sinpi(w) / (pi * w)
    a = sinpi(w - 0.5) / sinc - log(sinc)
    return log(u) < -theta * (a + 1), a


@fused
def _metropolis_angle(theta: Real, a: Real, rarity: Real, u: Real) -> Real:
    """Propose W = 1 − p under the weight e^(−θa). The result is never above the proposal."""
    sinc = sinpi(rarity) / (pi * (1 - rarity))
    proposed = sinpi(0.5 - rarity) / sinc - log(sinc)
    return where(log(u) < theta * (a - proposed), proposed, a)


@attrs.frozen
class _HeightsAtIndexOne(SlicedHeightLaw, SummedBoundLaw, PlainHeightLaw):
    """s(a(W) − log E + log s), for s = intensity · t, a weighted angle W and a gamma variable E."""

    log_intensity: float
    rate: float
    horizon: float

    effort = 3.0

    @property
    def terms(self) -> Terms:
        # The numbers are derived in docs/method/envelopes.md, "A tempered side of index 1".
        sizes = {15 / 16: 12.0, 17 / 16: 12 + 32 * self.rate ** (1 / 16)}
        return tuple(
            HeightBound(math.log(size) + power * self.log_intensity, power, 1.0)
            for power, size in sizes.items()
        )

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        log_s, theta, a = self._angles(log_length, rng)
        first_cut, second_cut, coin, u = uniforms(rng, 4, len(rarity))
        of_angle, of_gamma = split_rarity(rarity, first_cut)
        v, of_excess = split_rarity(of_gamma, second_cut)
        # A gamma variable of the order 1 + θ is an exponential one, plus one of the order θ.
        log_first = np.log(-np.where(coin < 0.5, np.log(v / 2), np.log1p(-v / 2)))
        log_excess = log_gamma_at_rarity(log_s + math.log(self.rate), of_excess, rng)
        unit = (
            _metropolis_angle(theta, a, of_angle, u) - np.logaddexp(log_first, log_excess) + log_s
        )
        return SignedLog(log_s + np.log(np.abs(unit)), np.sign(unit))

    def draw(self, log_length: Array, rng: Generator) -> SignedLog:
        log_s, theta, a = self._angles(log_length, rng)
        unit = a - log_gamma(rng, np.log1p(theta)) + log_s
        return SignedLog(log_s + np.log(np.abs(unit)), np.sign(unit))

    def sliced(self, log_length: Array, rng: Generator) -> Slice:
        log_s, theta, a = self._angles(log_length, rng)
        log_e, cuts = log_gamma(rng, np.log1p(theta)), uniforms(rng, 2, len(theta))
        return Slice(log_s, *logarithmic_slice(a - log_e + log_s, 1.0, 1 + theta, log_e, *cuts))

    def _angles(self, log_length: Array, rng: Generator) -> tuple[Array, Array, Array]:
        """log s, θ = rate · s, and a(W)."""

        def propose(rng: Generator, theta: Array) -> tuple[Array, ...]:
            return tuple(_angle_proposal(theta, *uniforms(rng, 2, len(theta))))

        log_s = np.maximum(log_length + self.log_intensity, -1e200)
        _require_affordable((log_s.max(initial=-np.inf) + math.log(self.rate)) / 2 + 1)
        theta = self.rate * size_of(log_s)
        return log_s, theta, until_accepted(propose, rng, theta)[0]

    def plain_range(self, shortest: float, longest: float) -> Range:
        return linear_range(self.log_intensity, shortest, longest)

    def plain(self, length: Array, rng: Generator) -> Array:
        return by_logarithms(self, length, rng)


@fused
def logarithmic_slice(
    height: Real, slope: Real, order: Real, log_e: Real, u: Real, v: Real
) -> Real:
    """A height c − slope · log E, for a gamma variable E of some order, and its slice's ends."""
    return height, height - slope * log(u) / order, height - slope * log1p(-log(v) * exp(-log_e))


@tempered.register(Stable)
def _tempered_side(process: Stable, rate: float) -> LevyProcess:
    family = TemperedStableSubordinator if process.alpha < 1 else SteepTemperedStable
    intensity = process.scale**process.alpha / abs(math.gamma(-process.alpha))
    return family(process.alpha, intensity, rate)
