"""The gamma subordinator, with its heights and its bridge."""

from __future__ import annotations

import math

import attrs
import numpy as np
import scipy
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps._fused import (
    Real,
    acute_sinpi,
    exp,
    expm1,
    fused,
    log,
    log1p,
    maximum,
    minimum,
    sqrt,
    where,
)
from levyeps._keys import exponential_at, uniform_at
from levyeps._variates import log_gamma, uniform, uniforms
from levyeps.algebra.native import NativeProcess
from levyeps.logspace import SignedLog, size_of
from levyeps.protocol.bounds import HeightBound
from levyeps.protocol.bridge import Bridge, Moves, State
from levyeps.protocol.heights import HeightLaw, SlicedHeightLaw
from levyeps.protocol.parts import Parts, Term
from levyeps.protocol.plain import LOG_VARIATES, PlainHeightLaw, Range, by_logarithms, logarithm
from levyeps.protocol.process import LevyProcess, Side
from levyeps.protocol.slices import Slice, between_ratios
from levyeps.protocol.variates import Variates, formula_keys

_POWER = 16  # κ = r may be any whole number from 2; a large one needs fewer faces at a fine ε


@attrs.frozen
class GammaSubordinator(NativeProcess):
    """The subordinator whose X_t is Gamma(shape · t, rate). It does not have (K).

    Its exponent is −shape · log(1 − iu/rate).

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

    def bridge(self) -> Bridge:
        return GammaBridge(self.shape, 1 / self.rate)

    def _exponent(self, u: Array) -> Array:
        exponent: Array = -self.shape * scipy.special.log1p(-1j * u / self.rate)
        return exponent

    def _cumulant(self, theta: Array) -> Array:
        return np.asarray(-self.shape * np.log1p(-np.minimum(theta / self.rate, 1)))

    def _esscher(self, theta: float) -> LevyProcess:
        return attrs.evolve(self, rate=self.rate - theta)

    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        return _GammaHeights(math.log(self.shape), math.log(self.rate))


@fused
def _log_weight(s: Real, log_x: Real) -> Real:
    x = exp(log_x)
    return (1 + s) * log1p(x / (1 + s)) - x


@fused
def _metropolis(log_order: Real, log_plain: Real, rarity: Real, u: Real) -> Real:
    """Propose from the cdf (x/(1 + s + x))^s. The gamma density over that one decreases."""
    s = exp(log_order)
    y = -log1p(-rarity) / s
    log_proposal = log1p(s) - y - log(-expm1(-y))
    gain = _log_weight(s, log_proposal) - _log_weight(s, log_plain)
    return where((log_proposal <= log_plain) | (log(u) < gain), log_proposal, log_plain)


def log_gamma_at_rarity(log_order: Array, rarity: Array, rng: Generator) -> Array:
    """Logarithms of gamma variables of the order s, none of which is above s(1 + s)/rarity."""
    u = uniform(rng, len(rarity))
    return np.asarray(_metropolis(log_order, log_gamma(rng, log_order), rarity, u))


@fused
def _slice(log_order: Real, log_rate: Real, log_x: Real, u: Real, v: Real) -> Real:
    """Cut x^(s − 1) and e^−x."""
    power = expm1(log_order)
    by_power, by_decay = -log(u) / abs(power), log1p(-log(v) * exp(minimum(-log_x, 700.0)))
    log_least = where(power > 0, -by_power, -1e3)
    log_most = where(power > 0, by_decay, minimum(by_power, by_decay))
    return between_ratios(maximum(log_x, -1e200) - log_rate, 1.0, log_least, log_most)


@attrs.frozen
class _GammaHeights(SlicedHeightLaw, PlainHeightLaw):
    log_shape: float
    log_rate: float

    effort, underflows = 1.25, True

    @property
    def bound(self) -> HeightBound:
        # The bound on the proposal of docs/method/envelopes.md, "One Metropolis step".
        log_constant = math.log(2) + math.lgamma(1 + _POWER) + _POWER * self.log_shape
        return HeightBound(log_constant - self.log_rate, _POWER, _POWER)

    def at_rarity(self, log_length: Array, rarity: Array, rng: Generator) -> SignedLog:
        log_height = log_gamma_at_rarity(log_length + self.log_shape, rarity, rng)
        return SignedLog(log_height - self.log_rate)

    def draw(self, log_length: Array, rng: Generator) -> SignedLog:
        return SignedLog(log_gamma(rng, log_length + self.log_shape) - self.log_rate)

    def sliced(self, log_length: Array, rng: Generator) -> Slice:
        log_order, cuts = log_length + self.log_shape, uniforms(rng, 2, len(log_length))
        return Slice(*_slice(log_order, self.log_rate, log_gamma(rng, log_order), *cuts))

    def plain_range(self, shortest: float, longest: float) -> Range:
        return -math.inf, max(longest + self.log_shape, 0) + LOG_VARIATES - self.log_rate

    def plain(self, length: Array, rng: Generator) -> Array:
        return by_logarithms(self, length, rng)


@fused
def _halves(shape: Real, length: Real, increment: Real, key: Real) -> Real:
    """Ulrich's symmetric beta variable (1984), as the lesser share and the side that has it."""
    c, power = acute_sinpi(uniform_at(key, 0) - 0.5), exponential_at(key, 1) / (shape / 2 * length)
    q = c * c * expm1(minimum(power, 700.0))
    lesser = where(power < 700, increment / (1 + q) / (2 + 2 * sqrt(q / (1 + q))), 0.0)
    greater = increment - lesser
    return where(c < 0, lesser, greater), where(c < 0, greater, lesser)


@attrs.frozen
class GammaBridge(Bridge):
    """X_t is `scale` times a gamma variable of the order shape · t. The state is the increment."""

    shape: float
    scale: float

    is_sure, indices = True, (-1, 0)

    def root(self, length: Array, rng: Generator) -> State:
        log_order = logarithm(length) + math.log(self.shape)
        return (size_of(log_gamma(rng, log_order) + math.log(self.scale)),)

    def halve(self, length: Array, state: State, variates: Variates) -> tuple[State, State]:
        left, right = _halves(self.shape, length, state[0], formula_keys(variates))
        return (left,), (right,)

    def bound(self, length: Array, state: State, surprise: Array) -> Moves:
        return Moves(state[0], 0.0, 0.0, state[0])

    def as_clock(self, drift: float, sigma: float) -> Bridge:
        """Variance gamma is a difference of two gamma processes."""
        half, spread = drift * self.scale / 2, sigma * math.sqrt(self.scale / 2)
        greater = abs(half) + math.hypot(half, spread)
        sign, lesser = float(np.copysign(1, half)), spread * (spread / greater)
        sides = ((sign, greater), (-sign, lesser))
        terms = (Term(way, GammaBridge(self.shape, size)) for way, size in sides if size)
        return Parts(others=tuple(terms))
