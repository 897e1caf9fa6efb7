"""The tempered stable subordinator, drawn in bounded expected time however strong the tempering."""

from __future__ import annotations

import abc
import math
from math import pi

import attrs
import numpy as np
import scipy
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps._fused import Real, exp, expm1, fused, log, log1p, maximum, minimum, sinpi, sqrt, where
from levyeps._variates import LOG_CONCENTRATED, normal, uniform, uniforms, until_accepted
from levyeps.algebra.native import NativeProcess
from levyeps.families.stable_heights import StableHeights, log_positive_stable, slice_ratios
from levyeps.logspace import SignedLog
from levyeps.protocol.bounds import HeightBound
from levyeps.protocol.heights import HeightLaw, SlicedHeightLaw
from levyeps.protocol.process import LevyProcess, Side
from levyeps.protocol.slices import Slice, between_ratios

_LOG_STRONG = math.log(2)  # plain rejection accepts with probability e^−Λ; beyond this, too few


@attrs.frozen
class TemperedStableSubordinator(NativeProcess):
    """The subordinator with Lévy density intensity · e^(−rate·x) x^(−1−alpha), and no drift.

    Parameters
    ----------
    alpha : float
        The index, strictly between 0 and 1.
    intensity, rate : float
        Positive.
    """

    alpha: float
    intensity: float
    rate: float

    positivity = 1.0
    has_integrable_cf = True

    def __attrs_post_init__(self) -> None:
        positive = arguments.positive
        arguments.coerce_fields(
            self, alpha=arguments.proper_fraction, intensity=positive, rate=positive
        )

    @property
    def expected_increment(self) -> float:
        return self._tempering * self.alpha / self.rate

    @property
    def _tempering(self) -> float:
        """Λ at time 1: rate · X_1 is Λ^(1/α) S, weighted by e^(−Λ^(1/α) S)."""
        return float(
            self.intensity * math.gamma(1 - self.alpha) / self.alpha * self.rate**self.alpha
        )

    def _exponent(self, u: Array) -> Array:
        return -self._tempering * power_less_one(-1j * u / self.rate, self.alpha)

    def _cumulant(self, theta: Array) -> Array:
        return self._exponent_between(-math.inf, self.rate, theta)

    def _esscher(self, theta: float) -> LevyProcess:
        return attrs.evolve(self, rate=self.rate - theta)

    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        return _TemperedHeights(self.alpha, math.log(self._tempering), math.log(self.rate))


def power_less_one(z: Array, power: float) -> Array:
    """(1 + z)^power − 1, without cancellation."""
    return np.where(z == -1, -1, scipy.special.expm1(power * scipy.special.log1p(z)))


@fused
def metropolis_to_smaller(log_rate: Real, log_plain: Real, log_proposal: Real, u: Real) -> Real:
    """A Metropolis step under the weight e^(−rate · h). It never ends above the proposal."""
    gain = exp(log_rate + log_plain) - exp(log_rate + log_proposal)
    return where((log_proposal <= log_plain) | (log(u) < gain), log_proposal, log_plain)


@attrs.frozen
class UnderStableEnvelope(SlicedHeightLaw):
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

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        plain, proposal = self.draw(log_length, rng), self.stable.at_rarity(log_length, rarity, rng)
        u = uniform(rng, len(rarity))
        return SignedLog(metropolis_to_smaller(self.log_rate, plain.log, proposal.log, u))


@fused
def tempered_slice(
    alpha: Real, log_rate: Real, log_x: Real, sign: Real, e: Real, u: Real, v: Real, w: Real
) -> Real:
    """The stable slice, cut by the weight e^(−rate · h), where x = rate · |h|."""
    log_least, log_most = slice_ratios(alpha, e, u, v)
    cut = log1p(maximum(-sign * log(w) * exp(-log_x), -1.0))
    log_least = where(sign < 0, maximum(log_least, cut), log_least)
    log_most = where(sign > 0, minimum(log_most, cut), log_most)
    return between_ratios(log_x - log_rate, sign, log_least, log_most)


@attrs.frozen
class _TemperedHeights(UnderStableEnvelope):
    def draw(self, log_length: Array, rng: Generator) -> SignedLog:
        return SignedLog(self._tempered(log_length, rng)[0] - self.log_rate)

    def sliced(self, log_length: Array, rng: Generator) -> Slice:
        log_x, e = self._tempered(log_length, rng)
        cuts = uniforms(rng, 3, len(e))
        return Slice(*tempered_slice(self.alpha, self.log_rate, log_x, 1.0, e, *cuts))

    def _tempered(self, log_length: Array, rng: Generator) -> list[Array]:
        """log(rate · X), and the E of the stable formula."""

        def propose_stable(rng: Generator, log_tempering: Array) -> tuple[Array, ...]:
            variates = uniforms(rng, 3, len(log_tempering))
            return tuple(_stable_proposal(self.alpha, log_tempering, *variates))

        def propose_near_mean(rng: Generator, log_tempering: Array) -> tuple[Array, ...]:
            z, variates = normal(rng, len(log_tempering)), uniforms(rng, 4, len(log_tempering))
            return tuple(_proposal_near_mean(self.alpha, log_tempering, z, *variates))

        log_tempering = log_length + self.log_tempering
        if log_tempering.max(initial=0) <= _LOG_STRONG:
            return until_accepted(propose_stable, rng, log_tempering)
        log_x, e = log_tempering + math.log(self.alpha), np.full(len(log_length), 1e300)  # the mean
        weak = log_tempering <= _LOG_STRONG
        strong = ~weak & (log_x < LOG_CONCENTRATED)
        for kind, propose in ((weak, propose_stable), (strong, propose_near_mean)):
            rows = kind.nonzero()[0]
            log_x[rows], e[rows] = until_accepted(propose, rng, log_tempering[rows])
        return [log_x, e]


@fused
def _stable_proposal(alpha: Real, log_tempering: Real, w: Real, u: Real, v: Real) -> Real:
    e = -log(u)
    log_x = log_tempering / alpha + log_positive_stable(alpha, 1.0, w, 1 - w, e)
    return exp(log_x) < -log(v), log_x, e


@fused
def _psi(alpha: Real, z: Real) -> Real:
    """ψ(z) and its derivative."""
    up, down = expm1(z), expm1((1 - 1 / alpha) * z)
    return (1 - alpha) * up + alpha * down, (1 - alpha) * (up - down)


@fused
def _tangent(alpha: Real, tempering: Real, z: Real) -> Real:
    """The slope and the intercept of a tangent to the concave z − Λψ(z)."""
    value, derivative = _psi(alpha, z)
    return 1 - tempering * derivative, tempering * (derivative * z - value)


@fused
def _log_zeta(alpha: Real, turn: Real) -> Real:
    """log of sinc(αu)^α sinc((1 − α)u)^(1−α) / sinc u, by its series where that would cancel."""
    rest, square, whole = 1 - alpha, pi * pi * turn * turn, sinpi(turn)
    first, second = sinpi(alpha * turn) / (alpha * whole), sinpi(rest * turn) / (rest * whole)
    series = alpha * rest * square * (1 / 2 + square * (1 - alpha * rest) / 36)
    return where(square < 1e-6, series, alpha * log(first) + rest * log(second))


@fused
def _proposal_near_mean(
    alpha: Real, log_tempering: Real, n: Real, w: Real, side: Real, u: Real, v: Real
) -> Real:
    """Propose the stable formula's angle and log-exponential z near their tempered mode.

    Their density is ζ e^z exp(−Λζ(1 + ψ(z))). It lies under a half-normal or flat curve in the
    angle, times two tangents to the concave z − Λψ(z); see docs/method/increments.md.
    """
    tempering, rest, b = exp(log_tempering), 1 - alpha, 1 / alpha - 1
    width = 1 / sqrt(tempering * b)
    rise, left = _tangent(alpha, tempering, -log1p(b * width) / b)
    fall, right = _tangent(alpha, tempering, log1p(width + 2 / (tempering * rest)))
    z = (right - left) / (rise - fall) + log(u) / where(side * (rise - fall) < -fall, rise, fall)
    sharpness = pi * sqrt((tempering - 1) * alpha * rest)
    turn = where(sharpness > 1, abs(n) / sharpness, w)
    roof = minimum(left + rise * z, right + fall * z) - where(sharpness > 1, n * n / 2, 0.0)
    log_zeta = _log_zeta(alpha, turn)
    log_density = log_zeta + z - tempering * (expm1(log_zeta) + exp(log_zeta) * _psi(alpha, z)[0])
    return (
        (turn < 1) & (log(v) < log_density - roof),
        log(alpha) + log_tempering + log_zeta - b * z,
        tempering * rest * exp(log_zeta + z),
    )
