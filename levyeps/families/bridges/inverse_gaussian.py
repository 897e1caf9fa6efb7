"""The bridge of a stable subordinator of index 1/2, at any tempering, and so of NIG.

Over a length h the clock's increment is (δhr)², and nodes hold r, which does not underflow.
"""

from __future__ import annotations

import math

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._fused import Real, acute_sinpi, fused, sqrt, where
from levyeps._keys import exponential_at, fresh_keys, normal_at, uniform_at
from levyeps._variates import normal
from levyeps.families.bridges.clocks import clocked_moves, increments_of
from levyeps.protocol.bridge import Bridge, Moves, State
from levyeps.protocol.process import LevyProcess
from levyeps.protocol.variates import Variates, formula_keys


@fused
def _halves(r: Real, key: Real) -> Real:
    """The left share is (1 + t/√(1 + t²))/2, for t = rZ. Next to a jump, t² may overflow."""
    z = normal_at(key, 0)
    t = r * abs(z)
    hypotenuse = where(t < 1e100, sqrt(1 + t * t), t)
    root_of_share = 1 / (hypotenuse * sqrt(2 + 2 * t / hypotenuse))
    lesser, greater = 2 * r * root_of_share, 2 * r * sqrt(1 - root_of_share * root_of_share)
    return where(z < 0, lesser, greater), where(z < 0, greater, lesser)


@fused
def _increment(delta: Real, length: Real, r: Real) -> Real:
    root = delta * (length * r)
    return root * root


@attrs.frozen
class InverseGaussianBridge(Bridge):
    """The roots come from `process`, whose Laplace exponent is δ√(2θ) before tempering."""

    process: LevyProcess
    delta: float

    is_sure, indices = True, (-1, 0.5)

    def root(self, length: Array, rng: Generator) -> State:
        log_root = increments_of(self.process, length, rng).log / 2
        return (np.exp(log_root - np.log(length) - math.log(self.delta)),)

    def halve(self, length: Array, state: State, variates: Variates) -> tuple[State, State]:
        left, right = _halves(state[0], formula_keys(variates))
        return (left,), (right,)

    def bound(self, length: Array, state: State, surprise: Array) -> Moves:
        increment = _increment(self.delta, length, state[0])
        return Moves(increment, 0.0, 0.0, increment)

    def as_clock(self, drift: float, sigma: float) -> Bridge:
        return NormalInverseGaussianBridge(self, drift, sigma)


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
    return r * sqrt(kept), rest, increment - rest


@fused
def _clocked_halves(scale: Real, length: Real, r: Real, rest: Real, jump: Real, key: Real) -> Real:
    size, z = _two_normals(key, 0)
    t, unit, coins = r * size, scale * length, uniform_at(key, 2) - 0.5
    hypotenuse = sqrt(1 + t * t)
    share = 1 / (2 * hypotenuse * (hypotenuse + t))
    lesser_root, greater_root = sqrt(share), sqrt(1 - share)
    lesser = rest * share + unit * z * (r * lesser_root * greater_root)
    halves = (2 * r * lesser_root, lesser), (2 * r * greater_root, rest - lesser)
    lesser_inherits, left_inherits = abs(coins) < 0.25, coins < 0
    heir = [where(lesser_inherits, a, b) for a, b in zip(*halves, strict=True)]
    other = [where(lesser_inherits, b, a) for a, b in zip(*halves, strict=True)]
    pairs = list(zip([*heir, jump], _with_a_jump(unit / 2, other[0], other[1], key), strict=True))
    lefts = [where(left_inherits, a, b) for a, b in pairs]
    return (*lefts, *(where(left_inherits, b, a) for a, b in pairs))


@fused
def _clocked_moves(
    scale: Real, length: Real, r: Real, rest: Real, jump: Real, surprise: Real
) -> Real:
    return clocked_moves(scale * length * r, rest, jump, surprise)


@attrs.frozen
class NormalInverseGaussianBridge(Bridge):
    """The state is r, the rest of the increment, and the jump."""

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
        r, rest, jump = state
        halves = _clocked_halves(self._scale, length, r, rest, jump, formula_keys(variates))
        return halves[:3], halves[3:]

    def bound(self, length: Array, state: State, surprise: Array) -> Moves:
        r, rest, jump = state
        increment, fall, rise = _clocked_moves(self._scale, length, r, rest, jump, surprise)
        return Moves(increment, 0.0, fall, rise)

    @property
    def _scale(self) -> float:
        return self.sigma * self.clock.delta
