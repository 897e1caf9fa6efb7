"""The bridge of Brownian motion on a stable or tempered stable clock."""

from __future__ import annotations

import math
from typing import Protocol

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._fused import Real, exp, fused, log, minimum, where
from levyeps._keys import fresh_keys
from levyeps._variates import normal
from levyeps.families.bridges.clocks import clocked_moves
from levyeps.families.bridges.stable_density import density_for
from levyeps.families.bridges.stable_halves import halves
from levyeps.families.bridges.stable_jumps import jump_shares
from levyeps.protocol.bridge import Bridge, Moves, State
from levyeps.protocol.variates import Variates


class StableClock(Protocol):
    """A side with α < 1, whose increment is V e^(|ξ|y)/|ξ| for its state y."""

    @property
    def alpha(self) -> float: ...

    @property
    def xi(self) -> float: ...

    def log_unit(self, length: Array) -> Array: ...

    def root(self, length: Array, rng: Generator) -> State: ...


@fused
def _spread(xi: Real, sigma: Real, log_unit: Real, y: Real) -> Real:
    """σ times the root of the clock's increment."""
    return sigma * exp((log_unit - xi * y - log(-xi)) / 2)


@fused
def _shared(spread: Real, total: Real, log_share: Real, log_other: Real, z: Real) -> Real:
    """What Brownian motion does during two shares of a clock's increment."""
    lesser = (
        total * exp(minimum(log_share, log_other)) + spread * exp((log_share + log_other) / 2) * z
    )
    greater, is_first = total - lesser, log_share < log_other
    return where(is_first, lesser, greater), where(is_first, greater, lesser)


@attrs.frozen
class OnStableClock(Bridge):
    """Brownian motion on a clock. The state is the clock's y, the rest, and the jump."""

    clock: StableClock
    drift: float
    sigma: float

    effort = 20.0

    @property
    def indices(self) -> tuple[float, float]:
        return 2 * self.clock.alpha, 2 * self.clock.alpha

    def root(self, length: Array, rng: Generator) -> State:
        (y,), count = self.clock.root(length, rng), len(length)
        spread = self._spread(length, y)
        root = spread / self.sigma
        increment = self.drift * root * root + spread * normal(rng, count)
        return self._with_a_jump(length, y, increment, Variates(fresh_keys(rng, count)))

    def halve(self, length: Array, state: State, variates: Variates) -> tuple[State, State]:
        y, rest, jump = state
        # Neither half is told from the other yet, so the first may as well inherit the jump.
        clocks = halves(self.clock.alpha, y, variates)
        a, b = (self.clock.xi * (y + math.log(2) - own) - math.log(2) for own in clocks)
        first, second = _shared(self._spread(length, y), rest, a, b, variates.normal())
        heir = clocks[0], first, jump
        other = self._with_a_jump(length / 2, clocks[1], second, variates)
        is_left, pairs = variates.uniform() < 0.5, list(zip(heir, other, strict=True))
        left = tuple(np.where(is_left, a, b) for a, b in pairs)
        return left, tuple(np.where(is_left, b, a) for a, b in pairs)

    def bound(self, length: Array, state: State, surprise: Array) -> Moves:
        y, rest, jump = state
        increment, fall, rise = clocked_moves(self._spread(length, y), rest, jump, surprise)
        return Moves(increment, 0.0, fall, rise)

    def _spread(self, length: Array, y: Array) -> Array:
        return np.asarray(_spread(self.clock.xi, self.sigma, self.clock.log_unit(length), y))

    def _with_a_jump(self, length: Array, y: Array, total: Array, variates: Variates) -> State:
        log_jump, log_rest = jump_shares(density_for(self.clock.alpha), y, variates)
        jump, rest = _shared(self._spread(length, y), total, log_jump, log_rest, variates.normal())
        return y - log_rest / self.clock.xi, rest, jump
