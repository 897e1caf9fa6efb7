"""The bridge of Brownian motion on a stable or tempered stable clock.

A node carries one jump of the process. Its state is that jump, the clock's increment but for that
jump, and what the process does during the rest of the clock's increment.
"""

from __future__ import annotations

import math
from typing import Protocol

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._fused import Real, exp, expm1, fused, log, log1p, maximum, minimum, sqrt, where
from levyeps._keys import exponential_at, fresh_keys, uniform_at
from levyeps._variates import normal
from levyeps.families.stable.density import Density, density_for, log_density
from levyeps.families.stable.halves import LIGHTEST, halves, kanter_below, near
from levyeps.logspace import SignedLog, log_of_sum
from levyeps.protocol.bridge import Bridge, Moves, State, squared_range
from levyeps.protocol.hooks import height_law
from levyeps.protocol.plain import logarithm
from levyeps.protocol.process import LevyProcess
from levyeps.protocol.variates import Variates, by_rejection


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
        a, b = (self.clock.xi * (y + math.log(2) - half) - math.log(2) for half in clocks)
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


def jump_shares(density: Density, y: Array, variates: Variates) -> tuple[Array, Array]:
    """The logarithms of the jump's share of each increment, and of the rest's."""
    keys, is_light = variates.keys(), y < density.mode
    jump, rest = np.empty((2, len(y)))
    for rows, draw in ((is_light.nonzero()[0], _light), ((~is_light).nonzero()[0], _heavy)):
        if rows.size:
            jump[rows], rest[rows] = draw(density, y.take(rows), Variates(keys.take(rows)))
    return jump, rest


@fused
def _light_envelope(table: Real, xi: Real, true_y: Real) -> Real:
    """At the share v, f(z − vz) is below f(z), and below f(z) e^(−v/corner) if corner < 1."""
    y = maximum(true_y, LIGHTEST)
    zeta = exp(-y)
    top, slope = near(table, xi, y, zeta, 0 * y, 1)
    return y, zeta, top, -log(maximum(slope / -xi * (1 - 1e-6), 1.0))


@by_rejection
def _light_share(
    key: Real,
    table: Real,
    epsilon: Real,
    xi: Real,
    y: Real,
    zeta: Real,
    top: Real,
    log_corner: Real,
) -> Real:
    is_beyond = (log_corner < 0) & (uniform_at(key, 0) * (1 - math.e / epsilon) < 1)
    e = exponential_at(key, 1)
    log_ratio = where(is_beyond, log1p(e), e / epsilon)
    (height,) = near(table, xi, y, zeta, exp(log_corner + log_ratio) / xi)
    price = top - height + where(is_beyond, (1 + epsilon) * log_ratio - (1 + e), 0.0)
    return (price < exponential_at(key, 2)) & (log_corner + log_ratio < 0), log_corner + log_ratio


def _light(density: Density, y: Array, variates: Variates) -> tuple[Array, Array]:
    table, epsilon, xi, _ = density
    (log_share,) = _light_share(variates, table, epsilon, xi, *_light_envelope(table, xi, y))
    log_share += np.minimum(y - LIGHTEST, 0)
    return log_share, np.log1p(-np.exp(log_share))


@fused
def _heavy_envelope(table: Real, epsilon: Real, xi: Real, mode: Real, y: Real) -> Real:
    """Two pieces, which meet at 0, z/2 or (z + mode)/2: whichever leaves the least mass."""
    least_mass: Real = None
    best: list[Real] = []
    for gap in (1 + 0 * y, 0.5 + 0 * y, maximum(-expm1(xi * (y - mode)) / 2, 1e-300)):
        corner, log_gap = y - log1p(-gap) / xi, log(gap)
        top = log_density(table, maximum(corner, mode))
        below = -exp(-corner) - (1 + epsilon) * log_gap  # the masses are logarithms
        mass = log_of_sum(below, top - xi * y - epsilon * log_gap - log(xi * epsilon))
        envelope = [exp(below - mass), corner, log_gap, top]
        if best:
            is_better = mass < least_mass
            envelope = [where(is_better, new, old) for new, old in zip(envelope, best, strict=True)]
            mass = where(is_better, mass, least_mass)
        best, least_mass = envelope, mass
    return tuple(best)


@by_rejection
def _heavy_shares(
    key: Real,
    table: Real,
    epsilon: Real,
    xi: Real,
    y: Real,
    share_below: Real,
    corner: Real,
    log_gap: Real,
    top: Real,
) -> Real:
    is_below = uniform_at(key, 3) < share_below
    below, price = kanter_below(epsilon, xi, corner, key)
    # Each piece proposes one share, and the other is what remains.
    log_low = minimum(xi * (y - corner - below), -1e-300)
    drawn = where(is_below, log_low, log_gap + exponential_at(key, 1) / epsilon)
    other = where(drawn < -1, log1p(-exp(drawn)), log(-expm1(drawn)))
    price = where(
        is_below,
        price + (1 + epsilon) * (other - log_gap),
        top - log_density(table, y - other / xi),
    )
    return (
        price < exponential_at(key, 2),
        where(is_below, other, drawn),
        where(is_below, drawn, other),
    )


def _heavy(density: Density, y: Array, variates: Variates) -> list[Array]:
    table, epsilon, xi, _ = density
    return list(_heavy_shares(variates, table, epsilon, xi, y, *_heavy_envelope(*density, y)))


def increments_of(process: LevyProcess, length: Array, rng: Generator) -> SignedLog:
    """Draw roots from a process's own law, which is all that tempering changes."""
    law = height_law(process, float(length.max(initial=1e-300)), 0)
    return law.draw(np.asarray(logarithm(length)), rng)


@fused
def clocked_moves(spread: Real, rest: Real, jump: Real, surprise: Real) -> Real:
    """The increment, fall and rise, where `spread` is σ times the root of the clock's increment."""
    room = spread * sqrt(squared_range(surprise))
    fall = room + maximum(-rest, 0.0) + maximum(-jump, 0.0)
    return rest + jump, fall, room + maximum(rest, 0.0) + maximum(jump, 0.0)
