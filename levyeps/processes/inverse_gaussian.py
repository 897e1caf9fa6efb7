"""The inverse Gaussian subordinator."""

import math

import attrs
import numpy as np
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps._random import uniform
from levyeps.logspace import SignedLog
from levyeps.processes.base import Side
from levyeps.processes.heights import HeightBound, HeightLaw
from levyeps.processes.native import NativeProcess


@attrs.frozen
class InverseGaussianSubordinator(NativeProcess):
    """The subordinator whose X_t is inverse Gaussian with mean · t and shape · t².

    Parameters
    ----------
    mean, shape : float
        The positive parameters of X_1, whose variance is mean³/shape.
    """

    mean: float
    shape: float

    positivity = 1.0
    has_integrable_cf = True

    def __attrs_post_init__(self) -> None:
        arguments.coerce_fields(self, mean=arguments.positive, shape=arguments.positive)

    @property
    def expected_increment(self) -> float:
        return self.mean

    def _exponent(self, u: Array) -> Array:
        root = np.sqrt(1 - 2j * u * self.mean * (self.mean / self.shape))
        exponent: Array = 2j * u * self.mean / (1 + root)
        return exponent

    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        return _InverseGaussianHeights(math.log(self.mean), math.log(self.shape))


@attrs.frozen
class _InverseGaussianHeights(HeightLaw):
    """The two roots of the Michael–Schucany–Haas transformation are the mean times k and 1/k.

    The larger is taken when p < 1/(1 + k), so the height is at most the mean over p.
    """

    log_mean: float
    log_shape: float

    @property
    def bound(self) -> HeightBound:
        return HeightBound(self.log_mean, 1.0, 1.0)

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        # log k = 2 arsinh(e^z), and arsinh(e^z) grows as z itself long before e^z overflows.
        z = np.log(np.abs(rng.standard_normal(len(rarity))))
        z += (self.log_mean - self.log_shape - math.log(4) - log_length) / 2
        log_k = 2 * (np.arcsinh(np.exp(np.minimum(z, 300))) + np.maximum(z - 300, 0))
        takes_larger = np.log((1 - rarity) / rarity) - log_k
        return SignedLog(self.log_mean + log_length + np.copysign(log_k, takes_larger))

    def draw(self, log_length: Array, rng: Generator) -> SignedLog:
        return self.at_rarity(log_length, uniform(rng, len(log_length)), rng)
