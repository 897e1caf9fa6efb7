"""Multiples, sums and drifts of processes, and what each keeps of (P), (K) and the envelope."""

import math

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps.logspace import SignedLog
from levyeps.processes.base import LevyProcess, Side, height_law
from levyeps.processes.heights import HeightBound, HeightLaw, RarityShare, bound_of_sum
from levyeps.processes.native import NativeProcess, exponent_of_part


@attrs.frozen
class Scaled(NativeProcess):
    """The process factor · X."""

    process: LevyProcess
    factor: float

    @property
    def positivity(self) -> float | None:
        rho = self.process.positivity
        return rho if rho is None or self.factor > 0 else 1 - rho

    @property
    def has_integrable_cf(self) -> bool:
        return self.process.has_integrable_cf

    @property
    def is_symmetric(self) -> bool:
        return self.process.is_symmetric

    @property
    def expected_increment(self) -> float | None:
        mean = self.process.expected_increment
        return None if mean is None else self.factor * mean

    def untilt(self) -> tuple[LevyProcess, float]:
        base, drift = self.process.untilt()
        return self.factor * base, self.factor * drift

    def _scaled(self, c: float) -> LevyProcess:
        return (c * self.factor) * self.process

    def _exponent(self, u: Array) -> Array:
        return exponent_of_part(self.process, self.factor * u)

    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        sign = math.copysign(1, self.factor)
        inner_side: Side = 0 if side == 0 else 1 if side * sign > 0 else -1
        law = height_law(self.process, horizon, inner_side)
        return _ScaledHeights(law, math.log(abs(self.factor)), 1.0 if side else sign)


@attrs.frozen
class Tilted(NativeProcess):
    """The process X_t + drift · t."""

    process: LevyProcess
    drift: float

    @property
    def positivity(self) -> float | None:
        # Only a monotone process that drifts its own way keeps (P).
        rho = float(self.drift > 0)
        return rho if self.process.positivity == rho else None

    @property
    def has_integrable_cf(self) -> bool:
        return self.process.has_integrable_cf

    @property
    def expected_increment(self) -> float | None:
        mean = self.process.expected_increment
        return None if mean is None else mean + self.drift

    def untilt(self) -> tuple[LevyProcess, float]:
        base, drift = self.process.untilt()
        return base, drift + self.drift

    def _tilted(self, c: float) -> LevyProcess:
        return self.process.tilted(self.drift + c)

    def _exponent(self, u: Array) -> Array:
        return exponent_of_part(self.process, u) + 1j * self.drift * u

    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        law = height_law(self.process, horizon, 0)
        return on_side(_SumHeights.of(law, _DriftHeights(self.drift), horizon), side)


@attrs.frozen
class Sum(NativeProcess):
    """The sum of two independent processes.

    `mirrored` declares a symmetry that the terms do not show, as in G − G' for two copies of G.
    """

    first: LevyProcess
    second: LevyProcess
    mirrored: bool = attrs.field(default=False, repr=False)

    @property
    def positivity(self) -> float | None:
        if self.is_symmetric:
            return 0.5
        rho = self.first.positivity
        return rho if rho in (0, 1) and rho == self.second.positivity else None

    @property
    def has_integrable_cf(self) -> bool:
        return self.first.has_integrable_cf or self.second.has_integrable_cf

    @property
    def is_symmetric(self) -> bool:
        if self.mirrored or (self.first.is_symmetric and self.second.is_symmetric):
            return True
        # X − X' is symmetric, and (P) says that it has no atoms.
        rho = self.first.positivity
        return rho is not None and self.second == -self.first

    @property
    def expected_increment(self) -> float | None:
        first, second = self.first.expected_increment, self.second.expected_increment
        if first is None or second is None or math.isnan(first + second):
            return None
        return first + second

    def untilt(self) -> tuple[LevyProcess, float]:
        (first, first_drift), (second, second_drift) = self.first.untilt(), self.second.untilt()
        return self if self.mirrored else first + second, first_drift + second_drift

    def _exponent(self, u: Array) -> Array:
        total: Array = exponent_of_part(self.first, u) + exponent_of_part(self.second, u)
        return total

    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        first, second = (height_law(term, horizon, 0) for term in (self.first, self.second))
        return on_side(_SumHeights.of(first, second, horizon), side)


def on_side(signed: HeightLaw, side: Side) -> HeightLaw:
    """Condition on a side the heights of a symmetric or monotone process: take their size."""
    return _ScaledHeights(signed, 0.0, None) if side else signed


@attrs.frozen
class _ScaledHeights(HeightLaw):
    law: HeightLaw
    log_factor: float
    sign: float | None  # None takes the absolute value

    @property
    def bound(self) -> HeightBound:
        return self.law.bound.times(self.log_factor)

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        return self.checked(log_length, rarity, rng)

    def checked(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        return self._scale(self.law.checked(log_length, rarity, rng))

    def draw(self, log_length: Array, rng: Generator) -> SignedLog:
        return self._scale(self.law.draw(log_length, rng))

    def _scale(self, height: SignedLog) -> SignedLog:
        sign = 1.0 if self.sign is None else self.sign * height.sign
        return SignedLog(height.log + self.log_factor, sign)


@attrs.frozen
class _DriftHeights(HeightLaw):
    drift: float

    @property
    def bound(self) -> HeightBound:
        return HeightBound(math.log(abs(self.drift)), 1.0, 0.0)

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        return self.draw(log_length, rng)

    def draw(self, log_length: Array, rng: Generator) -> SignedLog:
        return SignedLog(log_length + math.log(abs(self.drift)), float(np.sign(self.drift)))


@attrs.frozen
class _SumHeights(HeightLaw):
    first: HeightLaw
    second: HeightLaw
    share: RarityShare
    _bound: HeightBound

    @classmethod
    def of(cls, first: HeightLaw, second: HeightLaw, horizon: float) -> "_SumHeights":
        share = RarityShare(first.bound, second.bound)
        return cls(first, second, share, bound_of_sum(share.bounds(), horizon))

    @property
    def bound(self) -> HeightBound:
        return self._bound

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        first, second = self.share.rarities(rarity, rng)
        height = self.first.checked(log_length, first, rng)
        return height + self.second.checked(log_length, second, rng)

    def draw(self, log_length: Array, rng: Generator) -> SignedLog:
        return self.first.draw(log_length, rng) + self.second.draw(log_length, rng)
