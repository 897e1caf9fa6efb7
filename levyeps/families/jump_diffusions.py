"""Brownian motion plus compound Poisson jumps."""

from __future__ import annotations

import functools
import math

import attrs

from levyeps._arguments import coerce_fields, finite, nonnegative, positive, probability
from levyeps.algebra.native import Composite, closed_under_drift
from levyeps.algebra.operations import Sum
from levyeps.families.brownian import wiener
from levyeps.families.compound_poisson.arrivals import Arrivals, gamma_jumps
from levyeps.families.compound_poisson.jump_laws import NormalJumps, ObservedJumps
from levyeps.protocol.process import LevyProcess


def _with_diffusion(sigma: float, jumps: list[LevyProcess], symmetric: bool) -> LevyProcess:
    if not jumps:
        if sigma == 0:
            raise ValueError("sigma must be positive when there are no jumps")
        return wiener(sigma)
    total = functools.reduce(Sum, jumps)
    return Sum(wiener(sigma), total, mirrored=symmetric) if sigma else total


@closed_under_drift
@attrs.frozen
class Merton(Composite):
    """The process drift · t + sigma · W_t + normal jumps at the times of a Poisson process.

    Its exponent is iu · drift − σ²u²/2 + rate · (exp(iu · jump_mean − jump_std² u²/2) − 1).

    Parameters
    ----------
    sigma, rate : float
        The volatility and the rate of jumps: at least 0, and not both 0.
    jump_mean, jump_std : float
        The mean and standard deviation of a jump.
    drift : float, default 0
        Added to the uncompensated process.
    """

    sigma: float
    rate: float
    jump_mean: float
    jump_std: float
    drift: float = 0.0

    def __attrs_post_init__(self) -> None:
        coerce_fields(self, sigma=nonnegative, rate=nonnegative, drift=finite)
        coerce_fields(self, jump_mean=finite, jump_std=nonnegative)
        self._build()

    def _build(self) -> LevyProcess:
        jumps: list[LevyProcess] = []
        if self.rate and self.jump_std:
            jumps = [Arrivals(self.rate, NormalJumps(self.jump_mean, self.jump_std))]
        elif self.rate and self.jump_mean:
            jumps = [Arrivals(self.rate, ObservedJumps.of([self.jump_mean]))]
        return _with_diffusion(self.sigma, jumps, self.jump_mean == 0).tilted(self.drift)

    def _esscher(self, theta: float) -> LevyProcess:
        shift = self.jump_std**2 * theta
        rate = self.rate * math.exp(theta * (self.jump_mean + shift / 2)) if self.rate else 0.0
        drift = self.drift + self.sigma**2 * theta
        return Merton(self.sigma, rate, self.jump_mean + shift, self.jump_std, drift)


@closed_under_drift
@attrs.frozen
class Kou(Composite):
    """The process drift · t + sigma · W_t + double exponential jumps at Poisson times.

    Its exponent is iu · drift − σ²u²/2 + rate · (p η₊/(η₊ − iu) + (1 − p) η₋/(η₋ + iu) − 1).

    Parameters
    ----------
    sigma, rate : float
        The volatility and the rate of jumps: at least 0, and not both 0.
    p_up : float
        The probability p that a jump is upward.
    eta_up, eta_down : float
        The positive rates η₊ and η₋ of the jump sizes, whose means are their reciprocals.
    drift : float, default 0
        Added to the uncompensated process.
    """

    sigma: float
    rate: float
    p_up: float
    eta_up: float
    eta_down: float
    drift: float = 0.0

    def __attrs_post_init__(self) -> None:
        coerce_fields(self, sigma=nonnegative, rate=nonnegative, drift=finite)
        coerce_fields(self, p_up=probability, eta_up=positive, eta_down=positive)
        self._build()

    def _build(self) -> LevyProcess:
        sides = [(1, self.p_up, self.eta_up), (-1, 1 - self.p_up, self.eta_down)]
        jumps = [
            sign * gamma_jumps(self.rate * share, 1.0, eta)
            for sign, share, eta in sides
            if self.rate * share
        ]
        symmetric = self.p_up == 0.5 and self.eta_up == self.eta_down
        return _with_diffusion(self.sigma, jumps, symmetric).tilted(self.drift)

    def _esscher(self, theta: float) -> LevyProcess:
        # A side with no jumps sets no limit to θ.
        eta_up = self.eta_up - theta if self.rate * self.p_up else self.eta_up
        eta_down = self.eta_down + theta if self.rate * (1 - self.p_up) else self.eta_down
        up, down = self.p_up * self.eta_up / eta_up, (1 - self.p_up) * self.eta_down / eta_down
        drift = self.drift + self.sigma**2 * theta
        return Kou(self.sigma, self.rate * (up + down), up / (up + down), eta_up, eta_down, drift)

    def cumulant_condition(self) -> str:
        return "eta_up must be above 1"
