"""Tempered stable heights below index 1, under the envelope of the stable ones."""

from __future__ import annotations

import abc
import math

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._fused import (
    Real,
    exp,
    fused,
    log,
    log1p,
    maximum,
    minimum,
    tame_log,
    where,
)
from levyeps._variates import LOG_CONCENTRATED, normal, uniform, uniforms, until_accepted
from levyeps.families.stable_formula import log_positive_stable, positive_stable, slice_ratios
from levyeps.families.stable_heights import StableHeights
from levyeps.families.tempered_proposal import proposal_near_mean
from levyeps.logspace import SignedLog, size_of
from levyeps.protocol.bounds import HeightBound
from levyeps.protocol.heights import SlicedHeightLaw
from levyeps.protocol.plain import LOG_VARIATES, Ends, PlainHeightLaw, Range, logarithm
from levyeps.protocol.slices import Slice, between_ratios

_LOG_STRONG = math.log(2)  # plain rejection accepts with probability e^−Λ; beyond this, too few


@fused
def metropolis_to_smaller(log_rate: Real, log_plain: Real, log_proposal: Real, u: Real) -> Real:
    """A Metropolis step under the weight e^(−rate · h). It never ends above the proposal."""
    gain = exp(log_rate + log_plain) - exp(log_rate + log_proposal)
    return where((log_proposal <= log_plain) | (log(u) < gain), log_proposal, log_plain)


@attrs.frozen
class UnderStableEnvelope(SlicedHeightLaw, PlainHeightLaw):
    """Tempered heights. They keep the envelope of the stable ones by one Metropolis step."""

    alpha: float
    log_tempering: float
    log_rate: float
    stable: StableHeights = attrs.field(init=False)

    @stable.default
    def _untempered(self) -> StableHeights:
        return StableHeights(self.alpha, 1.0, self.log_tempering / self.alpha - self.log_rate, 1.0)

    @property
    def bound(self) -> HeightBound:
        return self.stable.bound

    @abc.abstractmethod
    def draw(self, log_length: Array, rng: Generator) -> SignedLog: ...

    def plain_range(self, shortest: float, longest: float) -> Range | None:
        """Under strong tempering, heights are near a mean that is below the stable size."""
        if abs(self.log_tempering) > 100 or abs(self.log_rate) > 100:
            return None
        if longest + self.log_tempering > LOG_VARIATES:
            return None
        sizes = self.stable.plain_range(shortest, longest)
        mean = shortest + self.log_tempering + math.log(self.alpha) - self.log_rate
        return sizes and (min(sizes[0], mean - LOG_VARIATES), sizes[1])

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        plain, proposal = self.draw(log_length, rng), self.stable.at_rarity(log_length, rarity, rng)
        u = uniform(rng, len(rarity))
        return SignedLog(metropolis_to_smaller(self.log_rate, plain.log, proposal.log, u))


@fused
def tempered_slice(
    alpha: Real, log_rate: Real, log_x: Real, sign: Real, e: Real, u: Real, v: Real, w: Real
) -> Real:
    """The stable slice, cut by the weight e^(−rate · h), where x = rate · |h|."""
    log_least, log_most = slice_ratios(alpha, e, u, v)
    cut = log1p(maximum(-sign * log(w) * exp(-log_x), -1.0))
    log_least = where(sign < 0, maximum(log_least, cut), log_least)
    log_most = where(sign > 0, minimum(log_most, cut), log_most)
    return between_ratios(log_x - log_rate, sign, log_least, log_most)


@attrs.frozen
class TemperedHeights(UnderStableEnvelope):
    effort = 1.5

    def draw(self, log_length: Array, rng: Generator) -> SignedLog:
        return SignedLog(self._tempered(log_length, rng)[0] - self.log_rate)

    def sliced(self, log_length: Array, rng: Generator) -> Slice:
        log_x, e = self._tempered(log_length, rng)
        cuts = uniforms(rng, 3, len(e))
        return Slice(*tempered_slice(self.alpha, self.log_rate, log_x, 1.0, e, *cuts))

    def plain(self, length: Array, rng: Generator) -> Array:
        return self._plain(length, rng)[0]

    def plain_sliced(self, length: Array, rng: Generator) -> Ends:
        (height, e), cuts = self._plain(length, rng), uniforms(rng, 3, len(length))
        low, high = _plain_slice(self.alpha, math.exp(self.log_rate), height, e, *cuts)
        return height, low, high

    def _plain(self, length: Array, rng: Generator) -> list[Array]:
        """X, and the E of the stable formula."""

        def propose(rng: Generator, length: Array) -> tuple[Array, ...]:
            constants = self.alpha, self.stable.log_scale, math.exp(self.log_rate)
            return tuple(_plain_proposal(*constants, length, *uniforms(rng, 3, len(length))))

        longest_weak = math.exp(_LOG_STRONG - self.log_tempering)
        if not (strong := (length > longest_weak).nonzero()[0]).size:
            return until_accepted(propose, rng, length)
        weak, (height, e) = (length <= longest_weak).nonzero()[0], np.empty((2, len(length)))
        height[weak], e[weak] = until_accepted(propose, rng, length.take(weak))
        log_x, e[strong] = self._tempered(logarithm(length.take(strong)), rng)
        height[strong] = size_of(log_x - self.log_rate)
        return [height, e]

    def _tempered(self, log_length: Array, rng: Generator) -> list[Array]:
        """log(rate · X), and the E of the stable formula."""

        def propose_stable(rng: Generator, log_tempering: Array) -> tuple[Array, ...]:
            variates = uniforms(rng, 3, len(log_tempering))
            return tuple(_stable_proposal(self.alpha, log_tempering, *variates))

        def propose_near_mean(rng: Generator, log_tempering: Array) -> tuple[Array, ...]:
            z, variates = normal(rng, len(log_tempering)), uniforms(rng, 4, len(log_tempering))
            return tuple(proposal_near_mean(self.alpha, log_tempering, z, *variates))

        log_tempering = log_length + self.log_tempering
        if log_tempering.max(initial=0) <= _LOG_STRONG:
            return until_accepted(propose_stable, rng, log_tempering)
        log_x, e = log_tempering + math.log(self.alpha), np.full(len(log_length), 1e300)  # the mean
        weak = log_tempering <= _LOG_STRONG
        strong = ~weak & (log_x < LOG_CONCENTRATED)
        for kind, propose in ((weak, propose_stable), (strong, propose_near_mean)):
            rows = kind.nonzero()[0]
            log_x[rows], e[rows] = until_accepted(propose, rng, log_tempering[rows])
        return [log_x, e]


@fused
def _stable_proposal(alpha: Real, log_tempering: Real, w: Real, u: Real, v: Real) -> Real:
    e = -log(u)
    log_x = log_tempering / alpha + log_positive_stable(alpha, 1.0, w, 1 - w, e)
    return exp(log_x) < -log(v), log_x, e


@fused
def _plain_proposal(
    alpha: Real, log_scale: Real, rate: Real, t: Real, w: Real, u: Real, v: Real
) -> Real:
    e = -tame_log(u)
    height = positive_stable(alpha, 1.0, log_scale, t, w, e)
    return rate * height < -tame_log(v), height, e


@fused
def _plain_slice(alpha: Real, rate: Real, height: Real, e: Real, u: Real, v: Real, w: Real) -> Real:
    """The ends of `tempered_slice`."""
    log_least, log_most = slice_ratios(alpha, e, u, v)
    return height * exp(log_least), minimum(height * exp(log_most), height - tame_log(w) / rate)
