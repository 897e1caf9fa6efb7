"""The variance gamma process. It has the heights and the bridge that its gamma clock gives it."""

from __future__ import annotations

import math

import attrs

from levyeps._arguments import coerce_fields, finite, positive
from levyeps.algebra.native import Composite, closed_under_drift
from levyeps.algebra.time_change import TimeChanged
from levyeps.families.brownian import wiener
from levyeps.families.gamma import GammaSubordinator
from levyeps.protocol.process import LevyProcess


@closed_under_drift
@attrs.frozen
class VarianceGamma(Composite):
    """The process drift · t + theta · G_t + sigma · W(G_t), for a gamma clock G.

    Its exponent is iu · drift − log(1 − iuθν + σ²νu²/2)/ν. It does not have (K).

    Parameters
    ----------
    sigma : float
        Positive.
    nu : float
        The variance of G_1, whose mean is 1. Positive.
    theta : float
        The drift per unit of clock time.
    drift : float, default 0
    """

    sigma: float
    nu: float
    theta: float
    drift: float = 0.0

    def __attrs_post_init__(self) -> None:
        coerce_fields(self, sigma=positive, nu=positive, theta=finite, drift=finite)

    def _build(self) -> LevyProcess:
        clock = GammaSubordinator(1 / self.nu, 1 / self.nu)
        return TimeChanged(wiener(self.sigma).tilted(self.theta), clock).tilted(self.drift)

    def _esscher(self, theta: float) -> LevyProcess:
        room = 1 - self.nu * theta * (self.theta + self.sigma**2 * theta / 2)
        slope = (self.theta + self.sigma**2 * theta) / room
        return VarianceGamma(self.sigma / math.sqrt(room), self.nu, slope, self.drift)

    def cumulant_condition(self) -> str:
        return "nu * (theta + sigma**2 / 2) must be below 1"
