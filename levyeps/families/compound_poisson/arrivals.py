"""Jumps at the times of a Poisson process: the part that all jump models share."""

from __future__ import annotations

import math
from collections.abc import Callable

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._variates import LOG_CONCENTRATED, poisson, poisson_at_rarity, uniform
from levyeps.algebra.native import NativeProcess
from levyeps.families.compound_poisson.jump_laws import GammaJumps, JumpLaw
from levyeps.logspace import SignedLog
from levyeps.protocol.bounds import HeightBound, SteepBound, Terms
from levyeps.protocol.bridge import Bridge
from levyeps.protocol.heights import HeightLaw, SummedBoundLaw
from levyeps.protocol.jump_diffusion import JumpDiffusion
from levyeps.protocol.parts import Parts
from levyeps.protocol.plain import LOG_VARIATES, PlainHeightLaw, Range, by_logarithms
from levyeps.protocol.process import LevyProcess, Side
from levyeps.protocol.rarities import split_rarity

# With this power, a base of 1.01 puts a bound beyond every sum of doubles.
_ALL_OR_NOTHING = 2.0**32
_JUMPS_AN_EFFORT = 32  # on a path, which cost as much as a stable height on each of its faces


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

    def monotonicity(self) -> int:
        low, high = self.law.support
        return 1 if low >= 0 else -1 if high <= 0 else 0

    def jump_diffusion(self) -> JumpDiffusion:
        return JumpDiffusion(0.0, 0.0, self.rate, self.law)

    def bridge(self) -> Bridge:
        return Parts(self.jump_diffusion())

    def atom_unit(self) -> float | None:
        return self.law.atom_unit

    def _exponent(self, u: Array) -> Array:
        return self.rate * self.law.exponent(u)

    def _cumulant(self, theta: Array) -> Array:
        low, high = self.law.decay
        values, inside = np.full(theta.shape, np.inf), (low < theta) & (theta < high) | (theta == 0)
        values[inside] = self._exponent(-1j * theta[inside]).real
        return values

    def _esscher(self, theta: float) -> LevyProcess:
        return Arrivals(self.rate + float(self.cumulant(theta)), self.law.esscher(theta))

    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        return _ArrivalHeights(math.log(self.rate), self.law, horizon)


@attrs.frozen
class _ArrivalHeights(SummedBoundLaw, PlainHeightLaw):
    """The count is 0 unless its rarity is below its mean, and then the bound passes all doubles."""

    log_rate: float
    law: JumpLaw
    horizon: float

    underflows = True

    @property
    def effort(self) -> float:
        """Jumps that are added one by one are spread over the faces of a path."""
        if not self.law.adds_one_by_one or self.horizon == math.inf:
            return 0.5
        return 0.5 + math.exp(min(self.log_rate + math.log(self.horizon), 700)) / _JUMPS_AN_EFFORT

    @property
    def terms(self) -> Terms:
        # N² ≤ (m + m²)/p for the mean count m, and the count and the sizes each get p/2.
        log_reach = self.law.log_reach + math.log(4)
        mild = tuple(HeightBound(log_reach + k * self.log_rate, k, 2.0) for k in (1, 2))
        # There is no jump unless p < 2λℓ, and then (2.02 λℓ/p)^κ is beyond all doubles. See
        # docs/method/envelopes.md, "Compound Poisson laws".
        log_constant = _ALL_OR_NOTHING * (self.log_rate + math.log(2 * 1.01))
        return (SteepBound(log_constant, _ALL_OR_NOTHING, _ALL_OR_NOTHING, mild=mild),)

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        log_mean = log_length + self.log_rate
        of_count, of_sizes = split_rarity(rarity, uniform(rng, len(rarity)))
        return _totals(
            log_mean,
            poisson_at_rarity(_kept_finite(log_mean), of_count),
            lambda log_count, rows: self.law.total_at_rarity(log_count, of_sizes[rows], rng),
        )

    def draw(self, log_length: Array, rng: Generator) -> SignedLog:
        log_mean = log_length + self.log_rate
        counts = poisson(rng, _kept_finite(log_mean))
        return _totals(log_mean, counts, lambda log_count, _: self.law.total(log_count, rng))

    def plain_range(self, shortest: float, longest: float) -> Range:
        log_count = max(longest + self.log_rate, 0) + LOG_VARIATES
        return -math.inf, self.law.log_reach + 2 * log_count

    def plain(self, length: Array, rng: Generator) -> Array:
        return by_logarithms(self, length, rng)


def _totals(
    log_mean: Array, counts: Array, add_up: Callable[[Array, Array], SignedLog]
) -> SignedLog:
    """Zeros, but for the rows with jumps, whose counts `add_up` is given as logarithms."""
    log_size, sign = np.full(len(counts), -np.inf), np.zeros(len(counts))
    if (rows := counts.nonzero()[0]).size:
        excess = np.maximum(log_mean[rows] - 2 * LOG_CONCENTRATED, 0)
        total = add_up(np.log(counts[rows]) + excess, rows)
        log_size[rows], sign[rows] = total.log, total.sign
    return SignedLog(log_size, sign)


def _kept_finite(log_mean: Array) -> Array:
    return np.asarray(np.exp(np.minimum(log_mean, 2 * LOG_CONCENTRATED)))
