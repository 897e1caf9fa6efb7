"""The tempered stable subordinator, drawn in bounded expected time however strong the tempering."""

import math
from collections.abc import Callable

import attrs
import numpy as np
import scipy
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps._random import exponential, uniform
from levyeps.logspace import SignedLog
from levyeps.processes.base import Side
from levyeps.processes.envelopes import MomentEnvelope
from levyeps.processes.heights import LOG_CONCENTRATED, HeightBound, HeightLaw
from levyeps.processes.native import NativeProcess
from levyeps.processes.stable_heights import draw_log_positive_stable

_LOG_STRONG = math.log(1.5)  # plain rejection accepts with probability e^−Λ; beyond this, too few


@attrs.frozen
class TemperedStableSubordinator(NativeProcess):
    """The subordinator with Lévy density intensity · e^(−rate·x) x^(−1−alpha), and no drift.

    Its envelope is in the moment tier, so samples report a `failure_probability` above 0.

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
        log_base = scipy.special.log1p(-1j * u / self.rate)
        exponent: Array = -self._tempering * scipy.special.expm1(self.alpha * log_base)
        return exponent

    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        bound = MomentEnvelope(order=1, constant=self.expected_increment).bound(horizon)
        return _TemperedHeights(self.alpha, math.log(self._tempering), math.log(self.rate), bound)


@attrs.frozen
class _TemperedHeights(HeightLaw):
    alpha: float
    log_tempering: float
    log_rate: float
    _bound: HeightBound

    @property
    def bound(self) -> HeightBound:
        return self._bound

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        log_tempering = log_length + self.log_tempering
        log_x = log_tempering + math.log(self.alpha)  # the mean
        weak = log_tempering <= _LOG_STRONG
        strong = ~weak & (log_x < LOG_CONCENTRATED)
        for rows, propose in ((weak, _propose_stable), (strong, _propose_near_mean)):
            log_x[rows] = _until_accepted(propose, self.alpha, log_tempering[rows], rng)
        return SignedLog(log_x - self.log_rate)


def _until_accepted(
    propose: Callable[[float, Array, Generator], tuple[Array, Array]],
    alpha: float,
    log_tempering: Array,
    rng: Generator,
) -> Array:
    """Rejection sampling. `propose` gives log(rate · X) and minus the log of its acceptance."""
    log_x = np.empty(len(log_tempering))
    rows = np.arange(len(log_x))
    while rows.size:
        log_x[rows], penalty = propose(alpha, log_tempering[rows], rng)
        rows = rows[~(penalty <= exponential(rng, rows.size))]
    return log_x


def _propose_stable(alpha: float, log_tempering: Array, rng: Generator) -> tuple[Array, Array]:
    log_x = draw_log_positive_stable(alpha, 1.0, len(log_tempering), rng)
    log_x += log_tempering / alpha
    return log_x, np.exp(log_x)


def _propose_near_mean(alpha: float, log_tempering: Array, rng: Generator) -> tuple[Array, Array]:
    """Propose the stable formula's angle u and log-exponential z near their tempered mode.

    Their density is ζ(u) e^z exp(−Λ ζ(u) (1 + ψ(z))). It lies under a half-normal curve in u times
    two tangents to the concave z − Λψ(z); see docs/method.md.
    """
    count, tempering = len(log_tempering), np.exp(log_tempering)
    rest = 1 - alpha
    b = rest / alpha

    def psi(z: Array) -> Array:
        values: Array = rest * np.expm1(z) + alpha * np.expm1(-b * z)
        return values

    def tangent(z: Array) -> tuple[Array, Array]:
        slope = 1 - tempering * rest * (np.expm1(z) - np.expm1(-b * z))
        return slope, z - tempering * psi(z) - slope * z

    width = 1 / np.sqrt(tempering * b)
    rise, left = tangent(-np.log1p(b * width) / b)
    fall, right = tangent(np.log1p(width + 2 / (tempering * rest)))
    slope = np.where(uniform(rng, count) * (rise - fall) < -fall, rise, fall)
    z = (right - left) / (rise - fall) - exponential(rng, count) / slope
    roof = np.minimum(left + rise * z, right + fall * z)

    sharpness = np.sqrt((tempering - 1) * alpha * rest / 2)
    mass = scipy.special.erf(math.pi * sharpness)
    u = np.minimum(scipy.special.erfinv(uniform(rng, count) * mass) / sharpness, math.pi)
    log_zeta = _log_zeta(alpha, u)

    log_density = log_zeta + z - tempering * (np.expm1(log_zeta) + np.exp(log_zeta) * psi(z))
    penalty = roof - (sharpness * u) ** 2 - log_density
    return math.log(alpha) + log_tempering + log_zeta - b * z, penalty


def _log_zeta(alpha: float, u: Array) -> Array:
    """log of sinc(αu)^α sinc((1 − α)u)^(1−α) / sinc u, by its series where that would cancel."""
    rest, turn, square = 1 - alpha, u / math.pi, u * u
    direct = alpha * np.log(np.sinc(alpha * turn)) + rest * np.log(np.sinc(rest * turn))
    series = alpha * rest * square * (1 / 2 + square * (1 - alpha * rest) / 36)
    return np.where(u < 1e-3, series, direct - np.log(np.sinc(turn)))
