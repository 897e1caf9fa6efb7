"""Brownian motion plus compound Poisson jumps."""

import functools

import attrs

from levyeps._arguments import coerce_fields, finite, nonnegative, positive, probability
from levyeps.processes.algebra import Sum
from levyeps.processes.base import LevyProcess
from levyeps.processes.brownian import wiener
from levyeps.processes.gamma import GammaSubordinator
from levyeps.processes.native import Composite
from levyeps.processes.poisson import Poisson
from levyeps.processes.subordinated import TimeChanged


def gamma_jumps(rate: float, shape: float, decay: float) -> LevyProcess:
    """The compound Poisson process with Gamma(shape, decay) jumps."""
    return TimeChanged(GammaSubordinator(shape, decay), Poisson(rate))


def _with_diffusion(sigma: float, jumps: list[LevyProcess], symmetric: bool) -> LevyProcess:
    if not jumps:
        if sigma == 0:
            raise ValueError("sigma must be positive when there are no jumps")
        return wiener(sigma)
    total = functools.reduce(Sum, jumps)
    return Sum(wiener(sigma), total, mirrored=symmetric) if sigma else total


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
        self._built()

    def _built(self) -> LevyProcess:
        jumps: list[LevyProcess] = []
        if self.rate and self.jump_std:
            jumps = [TimeChanged(wiener(self.jump_std), Poisson(self.rate), self.jump_mean)]
        elif self.rate and self.jump_mean:
            jumps = [self.jump_mean * Poisson(self.rate)]
        return _with_diffusion(self.sigma, jumps, self.jump_mean == 0).tilted(self.drift)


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
        self._built()

    def _built(self) -> LevyProcess:
        sides = [(1, self.p_up, self.eta_up), (-1, 1 - self.p_up, self.eta_down)]
        jumps = [
            sign * gamma_jumps(self.rate * share, 1.0, eta)
            for sign, share, eta in sides
            if self.rate * share
        ]
        symmetric = self.p_up == 0.5 and self.eta_up == self.eta_down
        return _with_diffusion(self.sigma, jumps, symmetric).tilted(self.drift)
