"""The normal inverse Gaussian process, with its heights and its bridge.

Its envelope is that of a Cauchy process. docs/method/envelopes.md has the proof.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import attrs
from numpy.random import Generator

from levyeps._arguments import coerce_fields, finite, positive
from levyeps._arrays import Array
from levyeps._fused import (
    Real,
    acute_sinpi,
    copysign,
    exp,
    fused,
    log,
    log1p,
    sqrt,
    tame_log,
    where,
)
from levyeps._fused.records import Record, mapped
from levyeps._keys import exponential_at, fresh_keys, uniform_at
from levyeps._variates import normal, uniform, uniforms
from levyeps.algebra.clocked_heights import ClockedBrownianHeights
from levyeps.algebra.native import Composite, closed_under_drift
from levyeps.algebra.time_change import TimeChanged
from levyeps.families.brownian import wiener
from levyeps.families.inverse_gaussian import InverseGaussianSubordinator
from levyeps.families.stable.clock import clocked_moves
from levyeps.families.stable.index_half import InverseGaussianBridge, motion_on
from levyeps.logspace import SignedLog
from levyeps.protocol.bounds import HeightBound, Terms
from levyeps.protocol.bridge import Bridge, Moves, State
from levyeps.protocol.heights import HeightLaw
from levyeps.protocol.process import LevyProcess, Side
from levyeps.protocol.rarities import split_rarity
from levyeps.protocol.variates import Variates, formula_keys


@closed_under_drift
@attrs.frozen
class NormalInverseGaussian(Composite):
    """The process with exponent iu · drift + δ(√(α² − β²) − √(α² − (β + iu)²)).

    Parameters
    ----------
    alpha : float
        The steepness of the tails. Positive.
    beta : float
        The asymmetry, with |β| < α.
    delta : float
        The scale. Positive.
    drift : float, default 0
    """

    alpha: float
    beta: float
    delta: float
    drift: float = 0.0

    def __attrs_post_init__(self) -> None:
        coerce_fields(self, alpha=positive, beta=finite, delta=positive, drift=finite)
        if abs(self.beta) >= self.alpha:
            raise ValueError(
                f"beta must be strictly between -alpha and alpha = {self.alpha}, got {self.beta}"
            )
        if not 1e-300 < self.alpha * self.delta < 1e300:
            raise ValueError(
                f"alpha times delta must lie between 1e-300 and 1e300, got {self.alpha} × "
                f"{self.delta}: beyond those the process is a Cauchy process or a Brownian motion"
            )

    def _build(self) -> LevyProcess:
        if not all(1e-50 < size < 1e50 for size in (self.alpha, self.delta)) and self.delta != 1:
            standard = NormalInverseGaussian(self.alpha * self.delta, self.beta * self.delta, 1)
            return (self.delta * standard._built).tilted(self.drift)  # δ² may be no double
        gamma = math.sqrt(self.alpha - self.beta) * math.sqrt(self.alpha + self.beta)
        clock = InverseGaussianSubordinator(self.delta / gamma, self.delta**2)
        return OnInverseGaussianClock(wiener(1.0).tilted(self.beta), clock).tilted(self.drift)

    def _esscher(self, theta: float) -> LevyProcess:
        return NormalInverseGaussian(self.alpha, self.beta + theta, self.delta, self.drift)

    def cumulant_condition(self) -> str:
        return "beta + 1 must be at most alpha"


@attrs.frozen
class OnInverseGaussianClock(TimeChanged):
    """Brownian motion on a clock whose heights are `InverseGaussianHeights`."""

    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        law = TimeChanged._heights(self, horizon, side)
        assert isinstance(law, ClockedBrownianHeights)
        return _CauchyBoundedHeights(
            (law.outer, law.clock, horizon), law.drift, law.sigma, side == 0
        )


@fused
def _towards_smaller(log_s: Real, log_g: Real, z: Real, p: Real, q: Real, u: Real, v: Real) -> Real:
    """log |c| and log g, after one Metropolis step on c given R, and one on R given c.

    In units of δt and its square, the clock is g = (1 + c²)/R² and the noise is c = √g · z. Here c
    is a Cauchy variable and R a Rayleigh one, weighted together by exp(−s²g/2).
    """
    log_c = log_g / 2 + log(abs(z))
    square, other = exp(2 * log_c), acute_sinpi((1 - p) / 2) / acute_sinpi(p / 2)
    log_r2 = log1p(square) - log_g
    loss = exp(2 * log_s - log_r2) * (other * other - square) / 2
    takes = (other * other <= square) | (loss < -tame_log(u))
    log_c, log_spread = where(takes, log(other), log_c), log1p(where(takes, other * other, square))
    log_g, log_other = log_spread - log_r2, log_spread - log(-2 * log1p(-q))
    loss = (exp(2 * log_s + log_other) - exp(2 * log_s + log_g)) / 2
    takes = (log_other <= log_g) | (loss < -tame_log(v))
    return log_c, copysign(1.0, z), where(takes, log_other, log_g)


class _CauchyBoundedHeights(ClockedBrownianHeights):
    @property
    def terms(self) -> Terms:
        # A Cauchy variable of the rarity p is at most 2/(πp). The drift on the clock shares that
        # rarity, which costs a factor 2^r. See docs/method/envelopes.md, "One Metropolis step".
        log_noise = math.log(self.sigma) + self._log_delta + math.log(2 / math.pi)
        if not self.drift:
            return (HeightBound(log_noise, 1.0, 1.0),)
        log_carried = math.log(abs(self.drift)) + 2 * self._log_delta + math.log(4)
        return HeightBound(log_noise + math.log(2), 1.0, 1.0), HeightBound(log_carried, 2.0, 3.0)

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        count, log_unit = len(rarity), log_length + self._log_delta
        free, log_g = uniform(rng, count), self.clock.draw(log_length, rng).log - 2 * log_unit
        p, q = split_rarity(rarity, free) if self.drift else (rarity, free)
        log_s, variates = log_length + self.clock.log_tempering, uniforms(rng, 2, count)
        log_c, sign, log_g = _towards_smaller(log_s, log_g, normal(rng, count), p, q, *variates)
        noise = SignedLog(log_c + log_unit + math.log(self.sigma), sign if self.signed else 1.0)
        if not self.drift:
            return noise
        log_carried = log_g + 2 * log_unit + math.log(abs(self.drift))
        return noise + SignedLog(log_carried, math.copysign(1, self.drift))

    @property
    def _log_delta(self) -> float:
        return float(self.clock.log_tempering - (self.clock.log_rate + math.log(2)) / 2)


class _State(NamedTuple):
    """A node carries one jump of the process, as on any stable clock."""

    r: Real  # the state of the clock, without that jump
    rest: Real  # the increment without it
    jump: Real


def _two_normals(key: Real, counter: int) -> tuple[Real, Real]:
    """The size of one normal variable, and another. This takes two counters."""
    radius, angle = sqrt(2 * exponential_at(key, counter)), uniform_at(key, counter + 1) - 0.5
    return radius * acute_sinpi(0.5 - abs(angle)), radius * acute_sinpi(angle)


@fused
def _with_a_jump(unit: Real, r: Real, increment: Real, key: Real) -> Real:
    """Take out a jump with the share t²/(1 + t²) of the clock. The spread is unit · r."""
    size, z = _two_normals(key, 3)
    t = r * size
    kept = 1 / (1 + t * t)
    rest = increment * kept + unit * z * (r * t * kept)
    return _State(r * sqrt(kept), rest, increment - rest)


@fused
def _clocked_halves(scale: Real, length: Real, node: _State, key: Real) -> tuple[_State, _State]:
    """One half inherits the node's jump, and the other takes out a new one."""
    size, z = _two_normals(key, 0)
    r, unit, coins = node.r, scale * length, uniform_at(key, 2) - 0.5
    t = r * size
    hypotenuse = sqrt(1 + t * t)
    share = 1 / (2 * hypotenuse * (hypotenuse + t))
    lesser_root, greater_root = sqrt(share), sqrt(1 - share)
    lesser_rest = node.rest * share + unit * z * (r * lesser_root * greater_root)
    lesser, greater = (
        (2 * r * lesser_root, lesser_rest),
        (2 * r * greater_root, node.rest - lesser_rest),
    )
    (heir_r, heir_rest), (other_r, other_rest) = _in_order(abs(coins) < 0.25, lesser, greater)
    heir, other = (
        _State(heir_r, heir_rest, node.jump),
        _with_a_jump(unit / 2, other_r, other_rest, key),
    )
    return _in_order(coins < 0, heir, other)


def _in_order(is_kept: Real, first: Record, second: Record) -> tuple[Record, Record]:
    """Two records, swapped where the order is not kept."""
    choose = functools.partial(where, is_kept)
    return mapped(choose, first, second), mapped(choose, second, first)


@fused
def _clocked_moves(
    scale: Real, length: Real, r: Real, rest: Real, jump: Real, surprise: Real
) -> Real:
    return clocked_moves(scale * length * r, rest, jump, surprise)


@attrs.frozen
class NormalInverseGaussianBridge(Bridge):
    """Brownian motion on the `clock`. Its state is a `_State`."""

    clock: InverseGaussianBridge
    drift: float
    sigma: float

    indices, effort = (1, 1), 2.0

    def root(self, length: Array, rng: Generator) -> State:
        (r,), count = self.clock.root(length, rng), len(length)
        root = self.clock.delta * length * r
        increment = root * (self.drift * root + self.sigma * normal(rng, count))
        return tuple(_with_a_jump(self._scale * length, r, increment, fresh_keys(rng, count)))

    def halve(self, length: Array, state: State, variates: Variates) -> tuple[State, State]:
        return _clocked_halves(self._scale, length, _State(*state), formula_keys(variates))

    def bound(self, length: Array, state: State, surprise: Array) -> Moves:
        r, rest, jump = state
        increment, fall, rise = _clocked_moves(self._scale, length, r, rest, jump, surprise)
        return Moves(increment, 0.0, fall, rise)

    @property
    def _scale(self) -> float:
        return self.sigma * self.clock.delta


motion_on.register(InverseGaussianBridge, NormalInverseGaussianBridge)
