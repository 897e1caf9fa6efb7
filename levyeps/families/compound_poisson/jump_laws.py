"""Laws of jumps whose sums can be drawn at once."""

from __future__ import annotations

import abc
import functools
import math
import sys

import attrs
import numpy as np
import scipy
from numpy.random import Generator
from numpy.typing import ArrayLike

from levyeps._arrays import Array
from levyeps._typed import unit_of, whole
from levyeps._variates import exponential, log_gamma, normal, sums_of, uniform
from levyeps.families.gamma import log_gamma_at_rarity
from levyeps.families.stable.normal import normal_at_rarity
from levyeps.logspace import SignedLog
from levyeps.protocol.jump_diffusion import Claims

MOST_ADDED = 1e10  # jumps that one height may add up one by one


class JumpLaw(Claims):
    """All that a compound Poisson process needs of its jumps J."""

    __slots__ = ()

    @abc.abstractmethod
    def exponent(self, u: Array) -> Array:
        """E exp(iuJ) − 1, at a vector of complex numbers."""

    @abc.abstractmethod
    def esscher(self, theta: float) -> JumpLaw:
        """The law weighted by exp(θJ)."""

    @property
    def decay(self) -> tuple[float, float]:
        """The open interval of θ on which E exp(θJ) is finite."""
        return -math.inf, math.inf

    def total(self, log_count: Array, rng: Generator) -> SignedLog:
        """For each count, the sum of that many jumps."""
        return self._in_units(sums_of(self._counted, _counts(log_count, MOST_ADDED), rng))

    def _counted(self, count: int, rng: Generator) -> Array:
        """Jumps in their `atom_unit`, in which atoms add up without rounding."""
        jumps, unit = self(count, rng), self.atom_unit
        return np.asarray(whole(jumps / unit)) if unit else jumps

    def _in_units(self, sums: Array) -> SignedLog:
        return SignedLog(np.log(np.abs(sums)) + math.log(self.atom_unit or 1), np.sign(sums))

    @property
    def log_reach(self) -> float:
        """log c, where `total_at_rarity` is at most c · count²/rarity in size."""
        return math.log(min(max(map(abs, self.support)), sys.float_info.max))

    def total_at_rarity(self, log_count: Array, rarity: Array, rng: Generator) -> SignedLog:
        """As `total`, if the rarities are uniform."""
        return self.total(log_count, rng)


def _cut(sizes: Array, rng: Generator) -> tuple[Array, Array]:
    u = uniform(rng, len(sizes))
    return u * sizes, (1 - u) * sizes


def _counts(log_count: Array, most: float) -> Array:
    if log_count.max(initial=0) > math.log(most):
        raise ValueError(
            f"rate times horizon must be below {most:.0e} for this law of jumps, which has no "
            "formula for its sums: shorten the horizon, or use Merton or Kou"
        )
    return np.asarray(np.rint(np.exp(log_count)))


@attrs.frozen
class NormalJumps(JumpLaw):
    centre: float
    spread: float

    def __call__(self, count: int, rng: Generator) -> Array:
        return self.centre + self.spread * normal(rng, count)

    @property
    def mean(self) -> float:
        return self.centre

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def exponent(self, u: Array) -> Array:
        return np.asarray(scipy.special.expm1(1j * u * self.centre - (self.spread * u) ** 2 / 2))

    def esscher(self, theta: float) -> JumpLaw:
        return NormalJumps(self.centre + self.spread**2 * theta, self.spread)

    def total(self, log_count: Array, rng: Generator) -> SignedLog:
        return self._total(log_count, normal(rng, len(log_count)))

    @property
    def log_reach(self) -> float:
        return math.log(abs(self.centre) + self.spread)  # √(−2 log p) ≤ 1/p

    def total_at_rarity(self, log_count: Array, rarity: Array, rng: Generator) -> SignedLog:
        return self._total(log_count, normal_at_rarity(rarity, uniform(rng, len(rarity))))

    def _total(self, log_count: Array, z: Array) -> SignedLog:
        mean = self.centre + self.spread * np.exp(-log_count / 2) * z
        return SignedLog(log_count + np.log(np.abs(mean)), np.sign(mean))


@attrs.frozen
class GammaJumps(JumpLaw):
    shape: float
    rate: float = 1.0

    def __call__(self, count: int, rng: Generator) -> Array:
        if abs(self.shape - 1) < 1e-15:
            return exponential(rng, count) / self.rate
        return self.total(np.zeros(count), rng).value()

    @property
    def mean(self) -> float:
        return self.shape / self.rate

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def decay(self) -> tuple[float, float]:
        return -math.inf, self.rate

    def ladder(self, count: int, rng: Generator) -> tuple[Array, Array]:
        return _cut(GammaJumps(1 + self.shape, self.rate)(count, rng), rng)

    def exponent(self, u: Array) -> Array:
        log_base = scipy.special.log1p(-1j * u / self.rate)
        return np.asarray(scipy.special.expm1(-self.shape * log_base))

    def esscher(self, theta: float) -> JumpLaw:
        return GammaJumps(self.shape, self.rate - theta)

    def total(self, log_count: Array, rng: Generator) -> SignedLog:
        return SignedLog(log_gamma(rng, log_count + math.log(self.shape)) - math.log(self.rate))

    @property
    def log_reach(self) -> float:
        return math.log(self.shape) + math.log1p(self.shape) - math.log(self.rate)

    def total_at_rarity(self, log_count: Array, rarity: Array, rng: Generator) -> SignedLog:
        log_total = log_gamma_at_rarity(log_count + math.log(self.shape), rarity, rng)
        return SignedLog(log_total - math.log(self.rate))


class ObservedJumps(JumpLaw):
    """Finitely many `values`, in increasing order, with their `weights`."""

    def __init__(self, values: Array, weights: Array) -> None:
        self.values, self.weights = values[weights > 0], weights[weights > 0] / weights.sum()
        self._cumulative = self.weights.cumsum()[:-1]

    @classmethod
    def of(cls, observations: ArrayLike) -> ObservedJumps:
        return cls(*np.unique(observations, return_counts=True))

    def __repr__(self) -> str:
        return f"<{len(self.values)} jumps from {self.values[0]:g} to {self.values[-1]:g}>"

    def __call__(self, count: int, rng: Generator) -> Array:
        return np.asarray(self.values[self._cumulative.searchsorted(uniform(rng, count))])

    @property
    def mean(self) -> float:
        return float(self.values @ self.weights)

    @property
    def support(self) -> tuple[float, float]:
        return float(self.values[0]), float(self.values[-1])

    @functools.cached_property
    def atom_unit(self) -> float | None:
        return unit_of(self.values)

    def ladder(self, count: int, rng: Generator) -> tuple[Array, Array]:
        by_size = ObservedJumps(self.values, np.abs(self.values) * self.weights)
        return _cut(np.abs(by_size(count, rng)), rng)

    def exponent(self, u: Array) -> Array:
        return np.array([scipy.special.expm1(1j * one * self.values) @ self.weights for one in u])

    def esscher(self, theta: float) -> JumpLaw:
        weights = scipy.special.softmax(theta * self.values + np.log(self.weights))
        return ObservedJumps(self.values, weights)

    def total(self, log_count: Array, rng: Generator) -> SignedLog:
        if len(self.values) == 1:
            jump = SignedLog.of(self.values)
            return SignedLog(log_count + jump.log, np.broadcast_to(jump.sign, log_count.shape))
        counts = _counts(log_count, 1e12)  # NumPy's binomial sampler is exact so far
        is_many = counts > 4 * len(self.values) + 32
        sums = sums_of(self._counted, counts * ~is_many, rng)
        values = whole(self.values / self.atom_unit) if self.atom_unit else self.values
        many = is_many.nonzero()[0]
        for rows in np.array_split(many, len(many) * len(self.values) // 2**18 + 1):
            sums[rows] = rng.multinomial(counts[rows].astype(np.int64), self.weights) @ values
        return self._in_units(sums)
