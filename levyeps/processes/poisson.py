"""The Poisson process, as the clock on which compound Poisson jumps arrive."""

import math

import attrs
import numpy as np
import scipy
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps.logspace import SignedLog
from levyeps.processes.base import Side
from levyeps.processes.heights import LOG_CONCENTRATED, HeightBound, HeightLaw
from levyeps.processes.native import NativeProcess


@attrs.frozen
class Poisson(NativeProcess):
    """The process that counts arrivals at a positive `rate`."""

    rate: float

    @property
    def expected_increment(self) -> float:
        return self.rate

    def _exponent(self, u: Array) -> Array:
        exponent: Array = self.rate * scipy.special.expm1(1j * u)
        return exponent

    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        return _PoissonHeights(math.log(self.rate))


@attrs.frozen
class _PoissonHeights(HeightLaw):
    """The inverse survival function, which Markov's inequality bounds."""

    log_rate: float

    @property
    def bound(self) -> HeightBound:
        return HeightBound(self.log_rate, 1.0, 1.0)

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        log_mean = log_length + self.log_rate
        mean, counts = np.exp(log_mean), np.zeros(len(log_mean))
        is_mean = log_mean > LOG_CONCENTRATED
        some = (rarity < -np.expm1(-mean)) & ~is_mean
        counts[some] = _least_count(mean[some], rarity[some])
        return SignedLog(np.where(is_mean, log_mean, np.log(counts)), np.sign(counts + is_mean))

    def draw(self, log_length: Array, rng: Generator) -> SignedLog:
        mean = np.exp(log_length + self.log_rate)
        if mean.max(initial=0) > 1e15:  # beyond NumPy's sampler
            return super().draw(log_length, rng)
        return SignedLog.of(rng.poisson(mean).astype(np.float64))


def _least_count(mean: Array, rarity: Array) -> Array:
    """The least k ≥ 1 with P(N > k) ≤ rarity. SciPy's `isf` goes through 1 − rarity, and fails."""
    surprise = -np.log(rarity)
    low = np.zeros(len(mean))
    high: Array = np.ceil(mean + np.sqrt(2 * mean * surprise) + surprise)  # Bernstein's inequality
    while True:
        middle = np.floor((low + high) / 2)
        between = (low < middle) & (middle < high)
        if not between.any():
            return high
        enough = scipy.special.gammainc(middle + 1, mean) <= rarity
        low, high = (
            np.where(between & ~enough, middle, low),
            np.where(between & enough, middle, high),
        )
