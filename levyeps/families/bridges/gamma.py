"""The bridge of a gamma process, and of Brownian motion on one."""

from __future__ import annotations

import math

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._fused import Real, acute_sinpi, expm1, fused, minimum, sqrt, where
from levyeps._keys import exponential_at, uniform_at
from levyeps._variates import log_gamma
from levyeps.logspace import size_of
from levyeps.protocol.bridge import Bridge, Moves, State
from levyeps.protocol.parts import Parts, Term
from levyeps.protocol.plain import logarithm
from levyeps.protocol.variates import Variates, formula_keys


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
