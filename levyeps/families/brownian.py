"""Brownian motion, on the ordinary clock and on gamma and inverse Gaussian ones."""

from __future__ import annotations

import math

import attrs

from levyeps._arguments import coerce_fields, finite, positive
from levyeps.algebra.native import Composite, closed_under_drift
from levyeps.algebra.time_change import TimeChanged
from levyeps.families.gamma import GammaSubordinator
from levyeps.families.inverse_gaussian import InverseGaussianSubordinator
from levyeps.families.nig_heights import OnInverseGaussianClock
from levyeps.families.stable import Stable
from levyeps.protocol.process import LevyProcess


def wiener(sigma: float) -> Stable:
    """σ times a standard Brownian motion."""
    return Stable(2.0, 0.5, sigma / math.sqrt(2))


@closed_under_drift
@attrs.frozen
class BrownianMotion(Composite):
    """The process drift · t + sigma · W_t, for a standard Brownian motion W.

    Its exponent is iu · drift − σ²u²/2.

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

    def _build(self) -> LevyProcess:
        return wiener(self.sigma).tilted(self.drift)

    def _esscher(self, theta: float) -> LevyProcess:
        return BrownianMotion(self.drift + self.sigma**2 * theta, self.sigma)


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


@closed_under_drift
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
        if not 1e-300 < self.alpha * self.delta < 1e300:
            raise ValueError(
                f"alpha times delta must lie between 1e-300 and 1e300, got {self.alpha} × "
                f"{self.delta}: beyond those the process is a Cauchy process or a Brownian motion"
            )

    def _build(self) -> LevyProcess:
        if not all(1e-50 < size < 1e50 for size in (self.alpha, self.delta)) and self.delta != 1:
            own = NormalInverseGaussian(self.alpha * self.delta, self.beta * self.delta, 1)
            return (self.delta * own._built).tilted(self.drift)  # δ² may be no double
        gamma = math.sqrt(self.alpha - self.beta) * math.sqrt(self.alpha + self.beta)
        clock = InverseGaussianSubordinator(self.delta / gamma, self.delta**2)
        return OnInverseGaussianClock(wiener(1.0).tilted(self.beta), clock).tilted(self.drift)

    def _esscher(self, theta: float) -> LevyProcess:
        return NormalInverseGaussian(self.alpha, self.beta + theta, self.delta, self.drift)

    def cumulant_condition(self) -> str:
        return "beta + 1 must be at most alpha"
