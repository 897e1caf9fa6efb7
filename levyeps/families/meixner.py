"""The Meixner process, as a sum of parts. docs/method/densities.md has the proofs."""

from __future__ import annotations

import functools
import math

import attrs
import numpy as np
import scipy
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arrays import Array, quiet
from levyeps._variates import normal, uniforms, until_accepted
from levyeps.algebra.native import Composite, closed_under_drift
from levyeps.algebra.operations import Sum, on_side
from levyeps.families.compound_poisson.arrivals import Arrivals
from levyeps.families.gamma import GammaSubordinator
from levyeps.families.levy_density.panels import doublings, tabulated
from levyeps.families.levy_density.rest import arrivals_of
from levyeps.families.tempered_stable.steep import SteepTemperedStable
from levyeps.logspace import SignedLog
from levyeps.protocol.bounds import HeightBound, Terms
from levyeps.protocol.envelopes import MomentEnvelope
from levyeps.protocol.heights import HeightLaw, SlicedHeightLaw, SummedBoundLaw, slices_of, terms_of
from levyeps.protocol.hooks import height_law
from levyeps.protocol.plain import PlainHeightLaw, Range, by_logarithms, linear_range
from levyeps.protocol.process import LevyProcess, Side
from levyeps.protocol.slices import Slice

_LONG = 8.0  # from this δ = dt on, the density is the quicker way to a face
_LONGEST_SURE = 1e4  # of δ, up to which a face under a certificate can afford to be a sum
_LOG_NORMAL = math.log(1e8)  # from this δ on, log Γ rounds by more than the expansion errs

_asymmetry = arguments.real_such_that("strictly between -pi and pi", lambda b: abs(b) < math.pi)


@closed_under_drift
@attrs.frozen
class Meixner(Composite):
    """The process with exponent iu · drift + 2d log(cos(b/2)/cosh((au − ib)/2)).

    Its Lévy density is d · e^(bx/a)/(x sinh(πx/a)). Where d times the horizon is above
    10,000, extrema take a quicker way, and report a `failure_probability` above 0.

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
class _StandardMeixner(Composite):
    """The case a = 1, with the Lévy density d · e^(bx)/(x sinh πx)."""

    b: float
    d: float

    @property
    def expected_increment(self) -> float:
        return self.d * math.tan(self.b / 2)

    def untilt(self) -> tuple[LevyProcess, float]:
        return self, 0.0

    def _build(self) -> LevyProcess:
        up, down = _side(self.d, math.pi - self.b), _side(self.d, math.pi + self.b)
        if not self.b:
            return Sum(up, -up, mirrored=True)
        jumps = up - down
        return jumps.tilted(self.expected_increment - jumps.expected_increment)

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
        if self.d * horizon <= _LONG:
            return height_law(self._built, horizon, side)
        by_parts, bound = height_law(self._built, horizon, 0), None
        if _LONGEST_SURE < self.d * horizon < math.inf:
            moment = self.d / (1 + math.cos(self.b)) + horizon * self.expected_increment**2
            bound = MomentEnvelope(2, moment).bound(horizon)
        signed = _LongHeights(self.b, math.log(self.d), horizon, by_parts, bound)
        return on_side(signed, side, horizon)


def _side(d: float, rate: float) -> LevyProcess:
    """The density d · e^(−rate · x) (1 + coth πx)/x is that of two parts, and of a rest."""
    rest = _unit_rest(rate)
    parts = SteepTemperedStable(1.0, d / math.pi, rate) + GammaSubordinator(d, rate)
    return Arrivals(d * rest.rate, rest.law) + parts


@functools.lru_cache(maxsize=32)
@quiet
def _unit_rest(rate: float) -> Arrivals:
    """The jumps with the density e^(−rate · x) (coth y − 1/y)/x, where y = πx."""

    def logs(x: Array) -> Array:
        y = math.pi * x
        # The ratio of Bessel functions is coth y − 1/y, which would cancel near 0.
        ratio = scipy.special.iv(1.5, y) / scipy.special.iv(0.5, y)
        return np.asarray(np.log(np.where(y < 1, ratio, 1 / np.tanh(y) - 1 / y) / x) - rate * x)

    table = tabulated(logs, doublings(2.0**-64, 2**10 / rate))
    return arrivals_of(table, rate, has_mean=True, ends=False)


@attrs.frozen
class _LongHeights(SlicedHeightLaw, SummedBoundLaw, PlainHeightLaw):
    """Short faces come `by_parts`. That costs in proportion to δ = dt, so long ones come from their
    density, which is proportional to e^(by) |Γ(δ + iy)|². They are few, and need no slices.

    Only the parts have a sure envelope. A `moment_bound` spares even a certified face their cost.
    """

    b: float
    log_d: float
    horizon: float
    by_parts: HeightLaw
    moment_bound: HeightBound | None

    effort = 8.0

    @property
    def terms(self) -> Terms:
        return (self.moment_bound,) if self.moment_bound else terms_of(self.by_parts)

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        if self.moment_bound:
            return self.draw(log_length, rng)
        return self.by_parts.at_rarity(log_length, rarity, rng)

    def draw(self, log_length: Array, rng: Generator) -> SignedLog:
        log_unit, height, *_ = self.sliced(log_length, rng)
        return SignedLog(log_unit + np.log(np.abs(height)), np.sign(height))

    def sliced(self, log_length: Array, rng: Generator) -> Slice:
        log_delta, fields = log_length + self.log_d, np.empty((4, len(log_length)))
        kinds = np.digitize(log_delta, [math.log(_LONG), _LOG_NORMAL])
        if (is_short := kinds == 0).any():
            fields[:, is_short] = slices_of(self.by_parts, log_length[is_short], rng)
        for kind, propose in ((1, self._propose_round), (2, self._expand)):
            if (rows := kinds == kind).any():
                log_size, sign = until_accepted(propose, rng, log_delta[rows])
                fields[:, rows] = Slice.point(SignedLog(log_size, sign))
        return Slice(*fields)

    def plain_range(self, shortest: float, longest: float) -> Range:
        return linear_range(self.log_d, shortest, max(longest, -self.log_d))

    def plain(self, length: Array, rng: Generator) -> Array:
        return by_logarithms(self, length, rng)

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
