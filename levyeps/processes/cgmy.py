"""The CGMY process of finite variation."""

import math

import attrs

from levyeps._arguments import coerce_fields, finite, positive
from levyeps.errors import AssumptionError
from levyeps.processes.base import LevyProcess
from levyeps.processes.brownian import VarianceGamma
from levyeps.processes.jump_diffusions import gamma_jumps
from levyeps.processes.native import Composite
from levyeps.processes.tempered_stable import TemperedStableSubordinator


@attrs.frozen
class CGMY(Composite):
    """The process with Lévy density C e^(−Mx) x^(−1−Y) for x > 0 and C e^(−G|x|) |x|^(−1−Y) below.

    Its exponent is iu · drift + C Γ(−Y) ((M − iu)^Y − M^Y + (G + iu)^Y − G^Y). For 0 < Y < 1 it is
    a difference of tempered stable subordinators, in the moment tier. Y = 0 is a variance gamma
    process and Y < 0 is compound Poisson; both are almost sure.

    Parameters
    ----------
    C, G, M : float
        Positive.
    Y : float
        Less than 1.
    drift : float, default 0
        Added to the uncompensated process.
    """

    C: float
    G: float
    M: float
    Y: float
    drift: float = 0.0

    def __attrs_post_init__(self) -> None:
        coerce_fields(self, C=positive, G=positive, M=positive, Y=finite, drift=finite)
        if self.Y >= 1:
            raise AssumptionError(
                f"Y must be less than 1, got {self.Y}: from 1 on, paths have infinite variation "
                "and levyeps has no exact sampler of their increments. NormalInverseGaussian is a "
                "model of infinite variation that works"
            )
        if self.Y < 0 and max(abs(self._log_jump_rate(decay)) for decay in (self.G, self.M)) > 700:
            raise ValueError(
                f"Y must be nearer 0, got {self.Y}: doubles cannot hold the rate of jumps"
            )

    def _built(self) -> LevyProcess:
        if self.Y == 0:
            sigma = math.sqrt(2 * self.C / (self.G * self.M))
            return VarianceGamma(sigma, 1 / self.C, self.C * (1 / self.M - 1 / self.G), self.drift)
        return (self._one_side(self.M) - self._one_side(self.G)).tilted(self.drift)

    def _one_side(self, decay: float) -> LevyProcess:
        if self.Y > 0:
            return TemperedStableSubordinator(self.Y, self.C, decay)
        return gamma_jumps(math.exp(self._log_jump_rate(decay)), -self.Y, decay)

    def _log_jump_rate(self, decay: float) -> float:
        return math.log(self.C) + math.lgamma(-self.Y) + self.Y * math.log(decay)
