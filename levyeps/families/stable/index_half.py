"""The bridge of a stable subordinator of index 1/2, at any tempering.

Over a length h the clock's increment is (δhr)², and nodes hold r, which does not underflow.
"""

from __future__ import annotations

import functools
import math

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._fused import Real, fused, sqrt, where
from levyeps._keys import normal_at
from levyeps.families.stable.clock import increments_of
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

    def as_clock(self, drift: float, sigma: float) -> Bridge | None:
        return motion_on(self, drift, sigma)


@functools.singledispatch
def motion_on(clock: Bridge, drift: float, sigma: float) -> Bridge | None:
    """The bridge of Brownian motion on a clock. The NIG family, which is built on this one,
    registers its own."""
    return None
