"""Compound Poisson processes."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps._variates import LOG_CONCENTRATED, poisson, poisson_at_rarity
from levyeps.algebra.native import Composite, NativeProcess, closed_under_drift
from levyeps.families.jump_laws import GammaJumps, JumpLaw, ObservedJumps
from levyeps.families.scipy_jumps import scipy_jumps
from levyeps.families.scipy_laws import is_distribution
from levyeps.logspace import SignedLog
from levyeps.protocol.heights import HeightBound, HeightLaw
from levyeps.protocol.jumps import JumpDiffusion
from levyeps.protocol.process import LevyProcess, Side

_POWER = 2.0**32


def _checked_jumps(name: str, jumps: Any) -> Any:
    if isinstance(jumps, JumpLaw) or is_distribution(jumps):
        return jumps
    try:
        values = arguments.reals(name, jumps)
    except TypeError:
        raise TypeError(
            "jumps must be a SciPy distribution, a number or a 1-D array of observed jumps, got "
            f"{arguments.describe(jumps)}"
        ) from None
    if (
        values.size != max(values.shape, default=1)
        or not np.isfinite(values).all()
        or not values.any()
    ):
        raise ValueError(
            "jumps must be one column of finite numbers that are not all 0, got "
            f"{arguments.describe(jumps)}"
        )
    return tuple(values.ravel().tolist()) if values.ndim else float(values)


def _describe(jumps: Any) -> str:
    if hasattr(jumps, "dist") and hasattr(jumps, "kwds"):  # a frozen law shows only its address
        given = [*map(str, jumps.args), *(f"{name}={value}" for name, value in jumps.kwds.items())]
        return f"{jumps.dist.name}({', '.join(given)})"
    return arguments.describe(jumps)


@closed_under_drift
@attrs.frozen
class CompoundPoisson(Composite):
    """The process drift · t + the sum of independent jumps at the times of a Poisson process.

    An insurer's surplus is ``-CompoundPoisson(rate, claims, drift=-premium)``.

    Parameters
    ----------
    rate : float
        The positive mean number of jumps per unit of time.
    jumps : scipy.stats distribution, float or array_like
        The law of a jump: frozen or new style, continuous or discrete, with or without a mean. A
        number is a jump of that size, and a column of observed jumps is resampled.
    drift : float, default 0

    Examples
    --------
    >>> import levyeps as le
    >>> round(le.CompoundPoisson(3, [0.1, 0.2, 0.6], drift=-1).expected_increment, 9)
    -0.1
    """

    rate: float
    jumps: Any = attrs.field(repr=_describe)
    drift: float = 0.0

    def __attrs_post_init__(self) -> None:
        arguments.coerce_fields(
            self, rate=arguments.positive, jumps=_checked_jumps, drift=arguments.finite
        )
        self.untilt()  # builds it, which tries the law

    def _build(self) -> LevyProcess:
        law = self.jumps
        if not isinstance(law, JumpLaw):
            law = scipy_jumps(law) if is_distribution(law) else ObservedJumps.of(law)
        if law.support == (0, 0):
            raise ValueError("jumps must not all be 0")
        return Arrivals(self.rate, law).tilted(self.drift)


def gamma_jumps(rate: float, shape: float, decay: float) -> LevyProcess:
    """The compound Poisson process with Gamma(shape, decay) jumps."""
    return (1 / decay) * Arrivals(rate, GammaJumps(shape))


@attrs.frozen
class Arrivals(NativeProcess):
    """The sum of the jumps of a `law` that arrive at a `rate`."""

    rate: float
    law: JumpLaw

    @property
    def expected_increment(self) -> float | None:
        return None if self.law.mean is None else self.rate * self.law.mean

    @property
    def _monotone(self) -> int:
        low, high = self.law.support
        return 1 if low >= 0 else -1 if high <= 0 else 0

    def jump_diffusion(self) -> JumpDiffusion:
        return JumpDiffusion(0.0, 0.0, self.rate, self.law)

    def _exponent(self, u: Array) -> Array:
        return self.rate * self.law.exponent(u)

    def _cumulant(self, theta: Array) -> Array:
        low, high = self.law.decay
        values, inside = np.full(theta.shape, np.inf), (low < theta) & (theta < high) | (theta == 0)
        values[inside] = self._exponent(-1j * theta[inside]).real
        return values

    def _esscher(self, theta: float) -> LevyProcess:
        return CompoundPoisson(self.rate + float(self.cumulant(theta)), self.law.tilted(theta))

    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        return _ArrivalHeights(math.log(self.rate), self.law)


@attrs.frozen
class _ArrivalHeights(HeightLaw):
    """The count is 0 unless the rarity is below its mean, and then the bound passes all doubles."""

    log_rate: float
    law: JumpLaw

    _ignores_horizon = True

    @property
    def bound(self) -> HeightBound:
        return HeightBound(_POWER * (self.log_rate + 0.01), _POWER, _POWER)

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        log_mean = log_length + self.log_rate
        return self._total(log_mean, poisson_at_rarity(_kept_finite(log_mean), rarity), rng)

    def draw(self, log_length: Array, rng: Generator) -> SignedLog:
        log_mean = log_length + self.log_rate
        return self._total(log_mean, poisson(rng, _kept_finite(log_mean)), rng)

    def _total(self, log_mean: Array, counts: Array, rng: Generator) -> SignedLog:
        log_size, sign = np.full(len(counts), -np.inf), np.zeros(len(counts))
        if (some := counts.nonzero()[0]).size:
            excess = np.maximum(log_mean[some] - 2 * LOG_CONCENTRATED, 0)
            total = self.law.total(np.log(counts[some]) + excess, rng)
            log_size[some], sign[some] = total.log, total.sign
        return SignedLog(log_size, sign)


def _kept_finite(log_mean: Array) -> Array:
    return np.asarray(np.exp(np.minimum(log_mean, 2 * LOG_CONCENTRATED)))
