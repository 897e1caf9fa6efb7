"""The stable processes of index 1 that are not strictly stable."""

from __future__ import annotations

import math
from math import pi

import attrs
import numpy as np
import scipy
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps._fused import Real, acute_sinpi, copysign, fused, log, tame_log
from levyeps._variates import exponential, uniforms
from levyeps.algebra.native import NativeProcess
from levyeps.families.stable.bridge import two_sided_bridge
from levyeps.families.stable.heights import stable_heights
from levyeps.families.tempered_stable.steep import SteepTemperedStable, logarithmic_slice
from levyeps.logspace import SignedLog
from levyeps.protocol.bounds import HeightBound, Terms
from levyeps.protocol.bridge import Bridge
from levyeps.protocol.heights import HeightLaw, SlicedHeightLaw, SummedBoundLaw
from levyeps.protocol.plain import PlainHeightLaw, Range, linear_range
from levyeps.protocol.process import LevyProcess, Side
from levyeps.protocol.rarities import split_rarity
from levyeps.protocol.slices import Slice

skewness = arguments.real_such_that("in [-1, 1]", lambda beta: -1 <= beta <= 1)

_SPARE_POWER = 1 / 16  # of t, given up to absorb t log t


@attrs.frozen
class SkewedCauchy(NativeProcess):
    """The stable process with exponent −scale·|u| (1 + iβ (2/π) sgn u · log|u|).

    X_1 has SciPy's law ``levy_stable(1, beta, scale=scale)`` in the S1 parameterisation. No drift
    gives it (P) unless β = 0, and that case is ``Stable(1, 0.5, scale)``.

    Parameters
    ----------
    beta : float
        The skewness, in [−1, 1].
    scale : float, default 1
        Positive. It multiplies the Lévy measure.
    """

    beta: float
    scale: float = 1.0

    def __attrs_post_init__(self) -> None:
        arguments.coerce_fields(self, beta=skewness, scale=arguments.positive)

    @property
    def has_integrable_cf(self) -> bool:
        return True

    @property
    def expected_increment(self) -> float | None:
        return {-1.0: -math.inf, 1.0: math.inf}.get(self.beta)

    def bridge(self) -> Bridge:
        weights = (1 - self.beta) / pi, (1 + self.beta) / pi
        return two_sided_bridge(1.0, math.log(self.scale), weights)

    def _exponent(self, u: Array) -> Array:
        mirror = np.where(u.real < 0, -1, 1)
        skew = 2j / pi * self.beta * mirror * np.log(mirror * u)
        return np.where(u == 0, 0, -self.scale * mirror * u * (1 + skew))

    def _cumulant(self, theta: Array) -> Array:
        size = -self.beta * theta
        is_finite = (abs(self.beta) == 1) & (size >= 0)
        return np.where(is_finite, 2 / pi * self.scale * scipy.special.xlogy(size, size), np.inf)

    def _esscher(self, theta: float) -> LevyProcess:
        return self.beta * SteepTemperedStable(1.0, 2 / pi * self.scale, abs(theta))

    def cumulant_condition(self) -> str:
        return "a stable process must have no upward jumps, which takes beta = -1"

    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        if self.beta == 0:
            return stable_heights(1.0, 0.5, self.scale, side)
        return _SkewedHeights(self.beta, math.log(self.scale), horizon)


@fused
def _unit_height(beta: Real, log_size: Real, w: Real, coin: Real, log_e: Real) -> Real:
    """X_t/(σt) by Chambers, Mallows and Stuck, with the angle ±π(1 − w)/2."""
    side = copysign(1.0, coin - 0.5)
    lever = (1 + beta * side) - beta * side * w  # 1 + (2/π) β · angle
    cosine, sine = acute_sinpi(w / 2), acute_sinpi((1 - w) / 2)
    return side * lever * sine / cosine + 2 / pi * beta * (log_size - log_e + log(lever / cosine))


@fused
def _plain_height(beta: Real, scale: Real, t: Real, w: Real, coin: Real, u: Real) -> Real:
    return scale * t * _unit_height(beta, 0.0, w, coin, log(-tame_log(u) / (scale * t)))


@attrs.frozen
class _SkewedHeights(SlicedHeightLaw, SummedBoundLaw, PlainHeightLaw):
    beta: float
    log_scale: float
    horizon: float

    effort = 1.5

    @property
    def terms(self) -> Terms:
        # The 14 and the logarithm's share are derived in docs/method/envelopes.md, "The skewed law
        # of index 1".
        log_size = math.log((14 + 2 * abs(self.beta) / (math.e * _SPARE_POWER)) / pi)
        powers = (1 - _SPARE_POWER, 1 + _SPARE_POWER)
        return tuple(HeightBound(log_size + k * self.log_scale, k, 1.0) for k in powers)

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        free, coin, tail = uniforms(rng, 3, len(rarity))
        w, v = split_rarity(rarity, free)
        log_e = np.log(-np.where(tail < 0.5, np.log(v / 2), np.log1p(-v / 2)))
        log_size = log_length + self.log_scale
        unit = SignedLog.of(_unit_height(self.beta, log_size, w, coin, log_e))
        return SignedLog(unit.log + log_size, unit.sign)

    def sliced(self, log_length: Array, rng: Generator) -> Slice:
        w, coin, u, v = uniforms(rng, 4, len(log_length))
        log_size, log_e = log_length + self.log_scale, np.log(exponential(rng, len(w)))
        height = _unit_height(self.beta, log_size, w, coin, log_e)
        return Slice(log_size, *logarithmic_slice(height, 2 / pi * self.beta, 1.0, log_e, u, v))

    def plain_range(self, shortest: float, longest: float) -> Range:
        return linear_range(self.log_scale, shortest, longest)

    def plain(self, length: Array, rng: Generator) -> Array:
        w, coin, u = uniforms(rng, 3, len(length))
        return np.asarray(_plain_height(self.beta, math.exp(self.log_scale), length, w, coin, u))
