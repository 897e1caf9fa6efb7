"""The bridges of stable and tempered stable processes, side by side.

A side has the Lévy density C e^(−Mx) x^(−1−α) on x > 0. Over a length h its unit is
V = (hC Γ(2 − α)/α)^(1/α), and its increment is V(w − 1/ξ), in the terms of `density.py`. At
α = 1 that is V(w − 1 + log V).
"""

from __future__ import annotations

import math
import threading
from fractions import Fraction
from typing import NamedTuple

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._fused import (
    Real,
    compiled,
    exp,
    expm1,
    fused,
    log,
    log1p,
    maximum,
    minimum,
    tame_log,
    where,
)
from levyeps._keys import exponential_at, fresh_keys, uniform_at
from levyeps.families.gamma import GammaBridge
from levyeps.families.stable.clock import OnStableClock, increments_of
from levyeps.families.stable.density import epsilon_of, kanter
from levyeps.families.stable.halves import halves, log_halves, steep_variable, tempered_variables
from levyeps.families.stable.index_half import InverseGaussianBridge
from levyeps.protocol.bridge import Bridge, Moves, State
from levyeps.protocol.parts import Parts, Term
from levyeps.protocol.process import LevyProcess
from levyeps.protocol.variates import Variates

_TRENDING = 0.9  # from this α on, the two sides' trends are large and cancel
_SHALLOW = 0.1  # below this α, a tempered increment is too few digits of its state y
_NEARLY_GAMMA = 1e-8  # below this α, rounding would move the law further than taking 0 does
_LEAST_INDEX = 1e-12  # further down, α − 1 no longer holds α
_MOST_KEPT = 2**16  # nodes of a frame that is kept for the next call
STRONG_TEMPERING = -math.log(16)  # as the y of the saddle point


def upward_bridge(
    alpha: float, log_intensity: float, rate: float = 0.0, process: LevyProcess | None = None
) -> Bridge:
    """The bridge of one side. If it is tempered at a `rate`, its roots come from `process`."""
    log_size = log_intensity + math.lgamma(2 - alpha) - math.log(alpha)
    if rate and alpha < _NEARLY_GAMMA:
        return GammaBridge(math.exp(log_intensity + math.lgamma(1 - alpha)) * rate**alpha, 1 / rate)
    if alpha == 0.5 and process is not None and abs(log_size) < 300:
        return InverseGaussianBridge(process, math.sqrt(2) * math.exp(log_size))
    side = StableBridge(alpha, log_size, rate, process)
    return ShallowBridge(side, process) if alpha < _SHALLOW and process is not None else side


def two_sided_bridge(alpha: float, log_scale: float, weights: tuple[float, float]) -> Parts:
    """Downward and upward jumps, whose V^α is h · scale^α times these weights."""
    terms = (
        Term(sign, StableBridge(alpha, alpha * log_scale + math.log(weight)))
        for sign, weight in zip((-1.0, 1.0), weights, strict=True)
        if weight > 0
    )
    return Parts(others=tuple(terms))


def strictly_stable_bridge(
    alpha: float, rho: float, scale: float, sides: tuple[bool, bool], is_cauchy: bool
) -> Parts:
    """`sides` says whether there are downward and upward jumps. With `is_cauchy`, α counts as 1."""
    log_scale, epsilon = math.log(scale), abs(alpha - 1)
    if not all(sides):  # ρ is then an end of its range, of which the double is only a rounding
        return two_sided_bridge(alpha, log_scale, (sides[0] * epsilon, sides[1] * epsilon))
    # Next to α = 2 each weight is a ratio of two tiny sines, so their angles must be exact.
    index, positivity = Fraction(alpha), Fraction(rho)
    divisor = _sine_of_turn(abs(index - 1)) / epsilon if epsilon else math.pi
    down, up = (_sine_of_turn(index * share) / divisor for share in (1 - positivity, positivity))
    if not is_cauchy:
        return two_sided_bridge(alpha, log_scale, (down, up))
    # At α = 1 unequal sides do not scale: their unit adds a line, which the last factor undoes.
    drift = scale * math.sin(math.pi * alpha * (rho - 0.5)) * (1 + (alpha - 1) * log_scale)
    return two_sided_bridge(1.0, log_scale, (down, up)).tilted(drift)


def _sine_of_turn(turn: Fraction) -> float:
    """sin(π · turn), to full precision at both ends of [0, 1]."""
    return math.sin(math.pi * min(turn, 1 - turn))


@fused
def _log_unit(alpha: Real, log_size: Real, length: Real) -> Real:
    return (log_size + log(length)) / alpha


@fused
def _kanter_variable(epsilon: Real, xi: Real, key: Real) -> Real:
    share = uniform_at(key, 0)
    return kanter(epsilon, xi, share, 1 - share) - tame_log(exponential_at(key, 1))


@fused
def _positive_increment(xi: Real, log_unit: Real, y: Real) -> Real:
    return exp(log_unit - xi * y) / -xi


@fused
def _trend_and_fall(epsilon: Real, log_rate: Real, log_unit: Real, surprise: Real) -> Real:
    """V, V(w − 1) less the increment, and Doob's bound at a θ that is near the best.

    In the unit V, the Laplace exponent is g(μ + θ) − g(μ) for g(s) = (s^α − s)/ε.
    """
    # The 4 is that of Doob's L² inequality. See docs/method/bridges.md, "Bounds from α = 0.9 on".
    alpha, level = 1 + epsilon, surprise + math.log(4)
    at_two, log_mu = 2 * expm1(epsilon * math.log(2)) / epsilon, log_rate + log_unit
    untempered = log(level / at_two) / alpha
    log_half = maximum(untempered, (log(level / alpha) + (2 - alpha) * log_mu) / 2)  # of θ/2
    log_r = -log1p(exp(minimum(log_mu - log_half, 700.0)))  # r = (θ/2)/(μ + θ/2)
    r, log_middle = minimum(exp(log_r), 1 - 2.0**-53), log_half - log_r
    gap = exp(alpha * log_middle + 2 * log_r) * (alpha + (at_two - alpha) * r * r)
    growth = expm1(epsilon * log_middle)
    slope = (growth - (1 + growth) * (1 - r) * expm1(epsilon * log1p(-r)) / r) / epsilon
    unit = exp(log_unit)
    line = unit * where(abs(epsilon) < 1e-50, log_unit, -1 / epsilon)
    return unit, line, line - unit * slope, (level + gap) * exp(log_unit - log_half) / 2


@fused
def _steep_moves(unit: Real, line: Real, trend: Real, fall: Real, w: Real) -> Real:
    increment = unit * (w - 1) + line
    return increment, rise_beside(increment, trend, fall)


@fused
def rise_beside(increment: Real, trend: Real, fall: Real) -> Real:
    # A rise is the whole increment, less what comes before it and after it, which are two falls.
    return maximum(increment - trend + 2 * fall, 0.0)


@fused
def _differ(length: Real, surprise: Real, first_length: Real, first_surprise: Real) -> Real:
    return (length != first_length) | (surprise != first_surprise)


def _once_if_alike(length: Array, surprise: Array) -> tuple[Array, Array]:
    """Nodes of one depth share their length and surprise, and so what follows from those."""
    if len(length) and not np.count_nonzero(_differ(length, surprise, length[0], surprise[0])):
        return length[:1], surprise[:1]
    return length, surprise


def _for_all(vector: Array) -> Real:
    return vector[0] if len(vector) == 1 else vector


class _Frame(NamedTuple):
    """What bounds some nodes of a `law`, whatever their states."""

    law: tuple[float, float, float, bool]
    length: Array
    surprise: Array
    unit: Array
    line: Array
    trend: Array
    fall: Array

    def copy(self) -> tuple[Array, ...]:
        """Its values, of which a caller may change those that are handed on."""
        return self.unit, self.line, self.trend.copy(), self.fall.copy()


class _Recent(threading.local):
    frames: tuple[_Frame, ...] = ()


_recent = _Recent()


@attrs.frozen
class StableBridge(Bridge):
    """One side, where V^α is h · e^log_size. The state is y below α = 1, and w from there on."""

    alpha: float
    log_size: float
    rate: float = 0.0
    process: LevyProcess | None = None

    effort = 8.0

    @property
    def is_sure(self) -> bool:
        return self.alpha < _TRENDING

    @property
    def indices(self) -> tuple[float, float]:
        return -1, self.alpha

    @property
    def xi(self) -> float:
        return epsilon_of(self.alpha) / self.alpha

    def log_unit(self, length: Array) -> Array:
        return np.asarray(_log_unit(self.alpha, self.log_size, length))

    def state_of(self, length: Array, log_increment: Array) -> Array:
        """y, below α = 1."""
        return np.asarray((log_increment - self.log_unit(length) + math.log(-self.xi)) / -self.xi)

    def root(self, length: Array, rng: Generator) -> State:
        if self.alpha < _LEAST_INDEX:
            raise OverflowError(
                f"alpha must be at least {_LEAST_INDEX} for a whole path, got {self.alpha}: the "
                "values are too large or too small for doubles. supremum and infimum still work"
            )
        if self.process is None:
            formula = _kanter_variable if self.alpha < 1 else steep_variable
            return (formula(epsilon_of(self.alpha), self.xi, fresh_keys(rng, len(length))),)
        if self.alpha < 1:
            return (self.state_of(length, increments_of(self.process, length, rng).log),)
        log_unit = self.log_unit(length)
        # The process's own draws take time in proportion to the length, and the table's do not.
        saddle, w = -self.alpha * (log_unit + math.log(self.rate)), np.empty(len(length))
        is_long = saddle < STRONG_TEMPERING
        if is_long.any():
            variates = Variates(fresh_keys(rng, int(is_long.sum())))
            w[is_long] = tempered_variables(self.alpha, saddle[is_long], variates)
        if (is_short := ~is_long).any():
            increment, log_unit = (
                increments_of(self.process, length[is_short], rng),
                log_unit[is_short],
            )
            in_units = increment.sign * np.exp(increment.log - log_unit)
            w[is_short] = in_units + (1 - log_unit if self.alpha == 1 else 1 / self.xi)
        return (w,)

    def halve(self, length: Array, state: State, variates: Variates) -> tuple[State, State]:
        left, right = halves(self.alpha, state[0], variates)
        return (left,), (right,)

    def bound(self, length: Array, state: State, surprise: Array) -> Moves:
        length, surprise = _once_if_alike(length, surprise)
        if self.alpha < 1:
            increment = _positive_increment(self.xi, _for_all(self.log_unit(length)), state[0])
            if self.is_sure:
                return Moves(increment, 0.0, 0.0, increment)
        unit, line, trend, fall = map(_for_all, self._frame(length, surprise))
        if self.alpha < 1:
            return Moves(increment, trend, fall, rise_beside(increment, trend, fall))
        increment, rise = _steep_moves(unit, line, trend, fall, state[0])
        return Moves(increment, trend, fall, rise)

    def _frame(self, length: Array, surprise: Array) -> tuple[Array, ...]:
        """What `_trend_and_fall` gives. Two halves share it, and so do two sides that are alike."""
        law = self.alpha, self.log_size, self.rate, compiled()
        for known in _recent.frames:
            is_alike = known.law == law and np.array_equal(known.length, length)
            if is_alike and np.array_equal(known.surprise, surprise):
                return known.copy()
        log_rate = math.log(self.rate) if self.rate else -1e4
        values = _trend_and_fall(epsilon_of(self.alpha), log_rate, self.log_unit(length), surprise)
        if len(length) > _MOST_KEPT:
            return tuple(values)
        frame = _Frame(law, length.copy(), surprise.copy(), *values)
        _recent.frames = (frame, *_recent.frames[:1])
        return frame.copy()

    def as_clock(self, drift: float, sigma: float) -> Bridge | None:
        return OnStableClock(self, drift, sigma) if self.alpha < 1 else None


@attrs.frozen
class ShallowBridge(Bridge):
    """A tempered side with a small α. The state is the logarithm of the increment.

    That is y/α or so, plus log V. Those two are huge and cancel, so y only shapes the shares.
    """

    side: StableBridge
    process: LevyProcess

    is_sure, effort = True, 8.0

    @property
    def indices(self) -> tuple[float, float]:
        return self.side.indices

    def root(self, length: Array, rng: Generator) -> State:
        return (increments_of(self.process, length, rng).log,)

    def halve(self, length: Array, state: State, variates: Variates) -> tuple[State, State]:
        y = self.side.state_of(length, state[0])
        left, right = log_halves(self.side.alpha, y, state[0], variates)
        return (left,), (right,)

    def bound(self, length: Array, state: State, surprise: Array) -> Moves:
        increment = np.exp(state[0])
        return Moves(increment, 0.0, 0.0, increment)

    def as_clock(self, drift: float, sigma: float) -> Bridge | None:
        return self.side.as_clock(drift, sigma)
