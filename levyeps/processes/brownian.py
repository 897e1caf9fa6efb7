"""Brownian motion, on the ordinary clock and on gamma and inverse Gaussian ones."""

import math

import attrs

from levyeps._arguments import coerce_fields, finite, positive
from levyeps.processes.base import LevyProcess
from levyeps.processes.gamma import GammaSubordinator
from levyeps.processes.inverse_gaussian import InverseGaussianSubordinator
from levyeps.processes.native import Composite
from levyeps.processes.stable import Stable
from levyeps.processes.subordinated import TimeChanged


def wiener(sigma: float) -> Stable:
    """σ times a standard Brownian motion."""
    return Stable(2.0, 0.5, sigma / math.sqrt(2))


@attrs.frozen
class BrownianMotion(Composite):
    """The process drift · t + sigma · W_t, for a standard Brownian motion W.

    Parameters
    ----------
    drift : float, default 0
    sigma : float, default 1
        Positive.
    """

    drift: float = 0.0
    sigma: float = 1.0

    def __attrs_post_init__(self) -> None:
        coerce_fields(self, drift=finite, sigma=positive)

    def _built(self) -> LevyProcess:
        return wiener(self.sigma).tilted(self.drift)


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

    def _built(self) -> LevyProcess:
        clock = GammaSubordinator(1 / self.nu, 1 / self.nu)
        return TimeChanged(wiener(self.sigma), clock, self.theta).tilted(self.drift)


@attrs.frozen
class NormalInverseGaussian(Composite):
    """The process with exponent iu · drift + δ(√(α² − β²) − √(α² − (β + iu)²)).

    Parameters
    ----------
    alpha : float
        The steepness of the tails. Positive.
    beta : float
        The asymmetry, with |β| < α.
    delta : float
        The scale. Positive.
    drift : float, default 0
    """

    alpha: float
    beta: float
    delta: float
    drift: float = 0.0

    def __attrs_post_init__(self) -> None:
        coerce_fields(self, alpha=positive, beta=finite, delta=positive, drift=finite)
        if abs(self.beta) >= self.alpha:
            raise ValueError(
                f"beta must be strictly between -alpha and alpha = {self.alpha}, got {self.beta}"
            )

    def _built(self) -> LevyProcess:
        gamma = math.sqrt((self.alpha - self.beta) * (self.alpha + self.beta))
        clock = InverseGaussianSubordinator(self.delta / gamma, self.delta**2)
        return TimeChanged(wiener(1.0), clock, self.beta).tilted(self.drift)
