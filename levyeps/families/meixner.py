"""The Meixner process, by rejection from its density. docs/method/increments.md has the proofs."""

from __future__ import annotations

import math

import attrs
import numpy as np
import scipy
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps._variates import log_gamma, normal, uniforms, until_accepted
from levyeps.algebra.native import Composite, NativeProcess, closed_under_drift
from levyeps.logspace import SignedLog
from levyeps.protocol.bounds import HeightBound
from levyeps.protocol.envelopes import MomentEnvelope
from levyeps.protocol.heights import HeightLaw
from levyeps.protocol.plain import LOG_VARIATES, PlainHeightLaw, Range, by_logarithms
from levyeps.protocol.process import LevyProcess, Side

_LOG_NORMAL = math.log(1e8)  # from this δ on, log Γ rounds by more than the expansion errs

_asymmetry = arguments.real_such_that("strictly between -pi and pi", lambda b: abs(b) < math.pi)


@closed_under_drift
@attrs.frozen
class Meixner(Composite):
    """The process with exponent iu · drift + 2d log(cos(b/2)/cosh((au − ib)/2)).

    Its envelope is in the moment tier, so samples report a `failure_probability` above 0.

    Parameters
    ----------
    a : float
        The positive scale.
    b : float
        The asymmetry, with |b| < π.
    d : float
        The positive intensity.
    drift : float, default 0
    """

    a: float
    b: float
    d: float
    drift: float = 0.0

    def __attrs_post_init__(self) -> None:
        positive = arguments.positive
        arguments.coerce_fields(self, a=positive, b=_asymmetry, d=positive, drift=arguments.finite)

    def _build(self) -> LevyProcess:
        return (self.a * _StandardMeixner(self.b, self.d)).tilted(self.drift)

    def _esscher(self, theta: float) -> LevyProcess:
        return Meixner(self.a, self.b + self.a * theta, self.d, self.drift)

    def cumulant_condition(self) -> str:
        return "a + b must be below pi"


@attrs.frozen
class _StandardMeixner(NativeProcess):
    b: float
    d: float

    has_integrable_cf = True

    @property
    def is_symmetric(self) -> bool:
        return self.b == 0

    @property
    def positivity(self) -> float | None:
        return None if self.b else 0.5

    @property
    def expected_increment(self) -> float:
        return self.d * math.tan(self.b / 2)

    def _exponent(self, u: Array) -> Array:
        # The ratio of the cosines is 1 + 2 sinh²(u/4) − i tan(b/2) sinh(u/2).
        near = scipy.special.log1p(
            2 * np.sinh(u / 4) ** 2 - 1j * math.tan(self.b / 2) * np.sinh(u / 2)
        )
        far = np.sign(u.real) * (u - 1j * self.b) / 2 - math.log(2 * math.cos(self.b / 2))
        return np.asarray(-2 * self.d * np.where(np.abs(u.real) < 50, near, far))

    def _cumulant(self, theta: Array) -> Array:
        return np.where(np.abs(self.b + theta) < math.pi, self._exponent(-1j * theta).real, np.inf)

    def _esscher(self, theta: float) -> LevyProcess:
        return _StandardMeixner(self.b + theta, self.d)

    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        moment = self.d / (1 + math.cos(self.b)) + horizon * self.expected_increment**2
        bound = MomentEnvelope(2, moment).bound(horizon)
        return _MeixnerHeights(self.b, math.log(self.d), side == 0, bound)


@attrs.frozen
class _MeixnerHeights(PlainHeightLaw):
    """With δ = dt, the density is proportional to e^(by) |Γ(δ + iy)|²."""

    b: float
    log_d: float
    signed: bool
    _bound: HeightBound

    effort, underflows = 3.0, True

    @property
    def bound(self) -> HeightBound:
        return self._bound

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        log_delta, (log_size, sign) = log_length + self.log_d, np.empty((2, len(log_length)))
        kinds = np.digitize(log_delta, [-math.log(2), _LOG_NORMAL])
        for kind, propose in enumerate((self._propose_peaked, self._propose_round, self._expand)):
            if (rows := (kinds == kind).nonzero()[0]).size:
                log_size[rows], sign[rows] = until_accepted(propose, rng, log_delta[rows])
        return SignedLog(log_size, sign if self.signed else 1.0)

    def plain_range(self, shortest: float, longest: float) -> Range:
        return -math.inf, max(longest + self.log_d, 0) + 2 * LOG_VARIATES

    def plain(self, length: Array, rng: Generator) -> Array:
        return by_logarithms(self, length, rng)

    def _propose_peaked(self, rng: Generator, log_delta: Array) -> tuple[Array, ...]:
        """For δ < 1/2: a mixture of a Cauchy law of scale δ and a two-sided gamma law."""
        delta, decay = np.exp(log_delta), math.pi - abs(self.b)
        part, angle, coin, u = uniforms(rng, 4, len(delta))
        log_factor = math.log(1 + 2 * math.pi) - 2 * delta * log_delta
        mass = np.exp(log_factor + scipy.special.gammaln(1 + 2 * delta)) * decay ** (-2 * delta)
        log_y = np.where(
            part * (math.pi + mass) < math.pi,
            log_delta + np.log(np.tan(math.pi / 2 * angle)),
            np.maximum(log_gamma(rng, log_delta + math.log(2)), -1e200) - math.log(decay),
        )
        sign, size = np.sign(coin - 0.5), np.exp(log_y)
        # Both the density and the roof are multiplied by δ² + y².
        log_ratio = log_factor + (2 * delta - 1) * log_y + np.logaddexp(2 * log_delta, 2 * log_y)
        log_roof = 2 * delta * math.log(math.pi / 2) + np.logaddexp(0, log_ratio - decay * size)
        return np.log(u) < self._log_density(1 + delta, sign * size) - log_roof, log_y, sign

    def _propose_round(self, rng: Generator, log_delta: Array) -> tuple[Array, ...]:
        """For δ ≥ 1/2 the density is log-concave, and lies under two tangents."""
        delta, (side, e, u) = np.exp(log_delta), uniforms(rng, 3, len(log_delta))
        spread = np.sqrt(delta / (1 + math.cos(self.b)))
        points = delta * math.tan(self.b / 2) + np.outer([-2, 2], spread)
        rise, fall = slopes = self.b - 2 * scipy.special.digamma(delta + 1j * points).imag
        left, right = self._log_density(delta, points) - slopes * points
        slope = np.where(side * (rise - fall) < -fall, rise, fall)
        y = (right - left) / (rise - fall) + np.log(e) / slope
        roof = np.minimum(left + rise * y, right + fall * y)
        return np.log(u) < self._log_density(delta, y) - roof, np.log(np.abs(y)), np.sign(y)

    def _expand(self, rng: Generator, log_delta: Array) -> tuple[Array, ...]:
        """Cornish and Fisher's expansion of y/δ, with an error of order δ^−1.5 in the law."""
        z, small = normal(rng, len(log_delta)), np.exp(-log_delta / 2)
        slope, spread = math.tan(self.b / 2), (1 + math.cos(self.b)) ** -0.5
        skew, excess = slope / spread * small, (2 - math.cos(self.b)) * small**2
        z += (
            skew * (z**2 - 1) / 6 + excess * (z**3 - 3 * z) / 24 - skew**2 * (2 * z**3 - 5 * z) / 36
        )
        y = slope + spread * small * z
        return np.ones(len(y), bool), log_delta + np.log(np.abs(y)), np.sign(y)

    def _log_density(self, delta: Array, y: Array) -> Array:
        return np.asarray(self.b * y + 2 * scipy.special.loggamma(delta + 1j * y).real)
