"""The tempered stable subordinator."""

from __future__ import annotations

import math

import attrs
import numpy as np
import scipy

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps.algebra.native import NativeProcess
from levyeps.families.gamma import GammaSubordinator
from levyeps.families.inverse_gaussian import InverseGaussianHeights
from levyeps.families.stable.bridge import upward_bridge
from levyeps.families.tempered_stable.heights import TemperedHeights
from levyeps.protocol.bridge import Bridge
from levyeps.protocol.heights import HeightLaw
from levyeps.protocol.process import LevyProcess, Side

_GAMMA_BELOW = 1e-20  # then x^−α is 1 to the last digit, for every double x


@attrs.frozen
class TemperedStableSubordinator(NativeProcess):
    """The subordinator with Lévy density intensity · e^(−rate·x) x^(−1−alpha), and no drift.

    Its exponent is intensity · Γ(−α) ((rate − iu)^α − rate^α).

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

    def bridge(self) -> Bridge:
        return upward_bridge(self.alpha, math.log(self.intensity), self.rate, self)

    def _exponent(self, u: Array) -> Array:
        return -self._tempering * power_less_one(-1j * u / self.rate, self.alpha)

    def _cumulant(self, theta: Array) -> Array:
        return self._exponent_between(-math.inf, self.rate, theta)

    def _esscher(self, theta: float) -> LevyProcess:
        return attrs.evolve(self, rate=self.rate - theta)

    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        if self.alpha < _GAMMA_BELOW:
            return GammaSubordinator(self.intensity, self.rate)._heights(horizon, side)
        kind = InverseGaussianHeights if self.alpha == 0.5 else TemperedHeights
        return kind(self.alpha, math.log(self._tempering), math.log(self.rate))


def power_less_one(z: Array, power: float) -> Array:
    """(1 + z)^power − 1, without cancellation."""
    return np.where(z == -1, -1, scipy.special.expm1(power * scipy.special.log1p(z)))
