"""The CGMY process."""

from __future__ import annotations

import math

import attrs

from levyeps._arguments import coerce_fields, finite, positive
from levyeps.algebra.native import Composite, closed_under_drift
from levyeps.families.arrivals import gamma_jumps
from levyeps.families.brownian import VarianceGamma
from levyeps.families.stable import NEAR_ONE
from levyeps.families.tempered_stable import TemperedStableSubordinator
from levyeps.families.tempered_steep import SteepTemperedStable
from levyeps.protocol.process import LevyProcess


@closed_under_drift
@attrs.frozen
class CGMY(Composite):
    """The process with Lévy density C e^(−Mx) x^(−1−Y) for x > 0 and C e^(−G|x|) |x|^(−1−Y) below.

    Its exponent is iu · drift + C Γ(−Y) ((M − iu)^Y − M^Y + (G + iu)^Y − G^Y), or the limit of that
    at Y = 0 and Y = 1. Y = 0 is a variance gamma process, and Y < 0 is compound Poisson. From Y = 1
    on, paths have infinite variation, and the cost of a draw grows with the horizon. Y = 1 alone is
    in the moment tier; a Y within 6e-8 of 1 counts as 1.

    Parameters
    ----------
    C, G, M : float
        Positive.
    Y : float
        Less than 2.
    drift : float, default 0
        As in the exponent. It is not the mean; `risk_neutral` chooses it for pricing.
    """

    C: float
    G: float
    M: float
    Y: float
    drift: float = 0.0

    def __attrs_post_init__(self) -> None:
        coerce_fields(self, C=positive, G=positive, M=positive, Y=finite, drift=finite)
        if self.Y >= 2:
            raise ValueError(f"Y must be less than 2, got {self.Y}")
        if self.Y < -1 and max(abs(self._log_jump_rate(decay)) for decay in (self.G, self.M)) > 700:
            raise ValueError(
                f"Y must be nearer 0, got {self.Y}: doubles cannot hold the rate of jumps"
            )

    def _build(self) -> LevyProcess:
        if abs(self.Y) < 2.0**-53:
            sigma = math.sqrt(2 * self.C / (self.G * self.M))
            return VarianceGamma(sigma, 1 / self.C, self.C * (1 / self.M - 1 / self.G), self.drift)
        return (self._one_side(self.M) - self._one_side(self.G)).tilted(self.drift)

    def _esscher(self, theta: float) -> LevyProcess:
        return CGMY(self.C, self.G + theta, self.M - theta, self.Y, self.drift)

    def cumulant_condition(self) -> str:
        return "M must be at least 1, and above 1 if Y <= 0"

    def _one_side(self, decay: float) -> LevyProcess:
        if self.Y > 1 - NEAR_ONE:
            return SteepTemperedStable(self.Y if self.Y > 1 + NEAR_ONE else 1.0, self.C, decay)
        if self.Y > 0:
            return TemperedStableSubordinator(self.Y, self.C, decay)
        return gamma_jumps(math.exp(self._log_jump_rate(decay)), -self.Y, decay)

    def _log_jump_rate(self, decay: float) -> float:
        return math.log(self.C) + math.lgamma(-self.Y) + self.Y * math.log(decay)
