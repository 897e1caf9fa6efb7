"""The gamma subordinator."""

import math

import attrs
import numpy as np
import scipy
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps._random import log_gamma
from levyeps.logspace import SignedLog
from levyeps.processes.base import Side
from levyeps.processes.heights import LOG_CONCENTRATED, HeightBound, HeightLaw
from levyeps.processes.native import NativeProcess


@attrs.frozen
class GammaSubordinator(NativeProcess):
    """The subordinator whose X_t is Gamma(shape · t, rate). It does not have (K).

    Parameters
    ----------
    shape, rate : float
        The positive parameters of X_1, whose mean is shape/rate.
    """

    shape: float
    rate: float

    positivity = 1.0

    def __attrs_post_init__(self) -> None:
        arguments.coerce_fields(self, shape=arguments.positive, rate=arguments.positive)

    @property
    def expected_increment(self) -> float:
        return self.shape / self.rate

    def _exponent(self, u: Array) -> Array:
        exponent: Array = -self.shape * scipy.special.log1p(-1j * u / self.rate)
        return exponent

    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        return _GammaHeights(math.log(self.shape), math.log(self.rate))


@attrs.frozen
class _GammaHeights(HeightLaw):
    """The inverse survival function, which Markov's inequality bounds for all lengths."""

    log_shape: float
    log_rate: float

    @property
    def bound(self) -> HeightBound:
        return HeightBound(self.log_shape - self.log_rate, 1.0, 1.0)

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        order, log_excess = self._order(log_length)
        # Below e^−40 the cdf is x^order/Γ(1 + order) to the last digit, and x may underflow.
        log_x = np.log1p(-rarity) / order
        log_x += np.where(order < 1e-8, -np.euler_gamma, scipy.special.gammaln(1 + order) / order)
        large = log_x > -40
        log_x[large] = np.log(scipy.special.gammainccinv(order[large], rarity[large]))
        return SignedLog(log_x + log_excess - self.log_rate)

    def draw(self, log_length: Array, rng: Generator) -> SignedLog:
        order, log_excess = self._order(log_length)
        return SignedLog(log_gamma(rng, order, len(order)) + log_excess - self.log_rate)

    def _order(self, log_length: Array) -> tuple[Array, Array]:
        """The shape parameter, kept from overflowing, and the log factor that this leaves out."""
        log_order = log_length + self.log_shape
        kept = np.minimum(log_order, LOG_CONCENTRATED)
        return np.exp(kept), log_order - kept
