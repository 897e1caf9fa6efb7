"""Tempered stable heights below index 1, under the envelope of the stable ones."""

from __future__ import annotations

import math
from math import pi

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._fused import (
    Real,
    exp,
    expm1,
    fused,
    log,
    log1p,
    maximum,
    minimum,
    sinpi,
    sqrt,
    tame_log,
    where,
)
from levyeps._variates import LOG_CONCENTRATED, normal, uniforms, until_accepted
from levyeps.families.stable.heights import UnderStableEnvelope
from levyeps.families.stable.zolotarev import log_positive_stable, positive_stable, slice_ratios
from levyeps.logspace import SignedLog, size_of
from levyeps.protocol.plain import Ends, logarithm
from levyeps.protocol.slices import Slice, between_ratios

_LOG_STRONG = math.log(2)  # plain rejection accepts with probability e^−Λ; beyond this, too few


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


@fused
def _psi(alpha: Real, z: Real) -> Real:
    """ψ(z) and its derivative."""
    up, down = expm1(z), expm1((1 - 1 / alpha) * z)
    return (1 - alpha) * up + alpha * down, (1 - alpha) * (up - down)


@fused
def _tangent(alpha: Real, tempering: Real, z: Real) -> Real:
    """The slope and the intercept of a tangent to the concave z − Λψ(z)."""
    value, derivative = _psi(alpha, z)
    return 1 - tempering * derivative, tempering * (derivative * z - value)


@fused
def _log_zeta(alpha: Real, turn: Real) -> Real:
    """log of sinc(αu)^α sinc((1 − α)u)^(1−α) / sinc u, by its series where that would cancel."""
    less, square, whole = minimum(alpha, 1 - alpha), pi * pi * turn * turn, sinpi(turn)
    more, sine = 1 - less, sinpi(less * turn)
    # The whole is of the order of `less`, so sin(more · u)/sin u is taken less 1.
    change = sine * (sinpi(turn - 0.5) / whole - sine / (1 + sqrt(abs(1 - sine * sine))))
    direct = less * log(sine / (less * whole)) + more * (log1p(change) - log1p(-less))
    series = less * more * square * (1 / 2 + square * (1 - less * more) / 36)
    return where(square < 1e-6, series, direct)


@fused
def proposal_near_mean(
    alpha: Real, log_tempering: Real, n: Real, w: Real, side: Real, u: Real, v: Real
) -> Real:
    """Propose the stable formula's angle and log-exponential z near their tempered mode.

    Their density is ζ e^z exp(−Λζ(1 + ψ(z))). It lies under a half-normal or flat curve in the
    angle, times two tangents to the concave z − Λψ(z); see docs/method/increments.md.
    """
    tempering, rest, b = exp(log_tempering), 1 - alpha, 1 / alpha - 1
    width = 1 / sqrt(tempering * b)
    rise, left = _tangent(alpha, tempering, -log1p(b * width) / b)
    fall, right = _tangent(alpha, tempering, log1p(width + 2 / (tempering * rest)))
    z = (right - left) / (rise - fall) + log(u) / where(side * (rise - fall) < -fall, rise, fall)
    sharpness = pi * sqrt((tempering - 1) * alpha * rest)
    turn = where(sharpness > 1, abs(n) / sharpness, w)
    roof = minimum(left + rise * z, right + fall * z) - where(sharpness > 1, n * n / 2, 0.0)
    log_zeta = _log_zeta(alpha, turn)
    log_density = log_zeta + z - tempering * (expm1(log_zeta) + exp(log_zeta) * _psi(alpha, z)[0])
    return (
        (turn < 1) & (log(v) < log_density - roof),
        log(alpha) + log_tempering + log_zeta - b * z,
        tempering * rest * exp(log_zeta + z),
    )
