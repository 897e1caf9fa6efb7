"""The stable processes of index 1 that are not strictly stable."""

import math

import attrs
import numpy as np
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps.logspace import SignedLog
from levyeps.processes.base import Side
from levyeps.processes.heights import HeightBound, HeightLaw, split_rarity
from levyeps.processes.native import NativeProcess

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

    def _exponent(self, u: Array) -> Array:
        mirror = np.where(u.real < 0, -1, 1)
        skew = 2j / math.pi * self.beta * mirror * np.log(mirror * u)
        return np.where(u == 0, 0, -self.scale * mirror * u * (1 + skew))

    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        return _SkewedHeights(self.beta, math.log(self.scale), math.log(horizon))


@attrs.frozen
class _SkewedHeights(HeightLaw):
    """The Chambers–Mallows–Stuck formula, in which small uniforms make large values."""

    beta: float
    log_scale: float
    log_horizon: float

    @property
    def bound(self) -> HeightBound:
        largest_log = abs(self.log_scale + self.log_horizon) + 1 / (math.e * _SPARE_POWER)
        size = (14 + 2 * abs(self.beta) * largest_log) / math.pi
        log_constant = self.log_scale + _SPARE_POWER * self.log_horizon + math.log(size)
        return HeightBound(log_constant, 1 - _SPARE_POWER, 1.0)

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        w, v = split_rarity(rarity, rng)
        side = np.copysign(1.0, rng.random(len(w)) - 0.5)
        e = -np.where(rng.random(len(w)) < 0.5, np.log(v / 2), np.log1p(-v / 2))
        # The angle is side · π(1 − w)/2, and `lever` is 1 + (2/π) β · angle.
        lever = (1 + self.beta * side) - self.beta * side * w
        tangent = np.tan(math.pi / 2 * w)
        log_cosine = np.log(tangent) - np.log1p(tangent * tangent) / 2
        log_size = log_length + self.log_scale
        logs = log_size - np.log(e) - log_cosine + np.log(lever)
        unit = SignedLog.of(side * lever / tangent + 2 / math.pi * self.beta * logs)
        return SignedLog(unit.log + log_size, unit.sign)
