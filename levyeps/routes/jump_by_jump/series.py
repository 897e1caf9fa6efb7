"""The exit of Brownian motion with compound Poisson jumps between two levels, exactly.

docs/method/exits.md has the two series.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._fused import Real, exp, fused, maximum, minimum, sqrt, tame_exp, where
from levyeps._parallel import checkpoint
from levyeps._ties import START, Origin, is_outside
from levyeps._variates import box_muller, exponential, uniforms, until_accepted
from levyeps.protocol.jump_diffusion import JumpDiffusion
from levyeps.routes.jump_by_jump.crossings import share_to_level
from levyeps.routes.limits import LATEST

_STRETCHES_AT_ONCE = 2**14
_SHORTEST = 1e-300


def _rooms(lower: Real, upper: Real, spread: Real, x: Real) -> tuple[Real, Real]:
    """The distances to both barriers, in standard deviations of the stretch."""
    unit = maximum(spread, 1e-300)
    return minimum((x - lower) / unit, 1e100), minimum((upper - x) / unit, 1e100)


def _reflection(product: Real) -> Real:
    return tame_exp(-2 * minimum(maximum(product, 0.0), 350.0))


@fused
def _stretch(
    drift: Real, sigma: Real, lower: Real, upper: Real, length: Real, x: Real, z: Real, u: Real
) -> Real:
    """Whether a stretch from x leaves, by the series of reflections."""
    spread = sigma * sqrt(length)
    step = (drift * length + spread * z) / maximum(spread, 1e-300)
    p, r = _rooms(lower, upper, spread, x)
    q, s, w = p + step, r - step, p + r
    chance = _reflection(p * q) + _reflection(r * s)
    for k in (1, 2):
        chance += _reflection((p + k * w) * (q + k * w)) + _reflection((r + k * w) * (s + k * w))
        chance -= _reflection(k * w * (k * w + step)) + _reflection(k * w * (k * w - step))
    return (q < 0) | (s < 0) | (u < chance)


@fused
def _increment(drift: Real, sigma: Real, length: Real, u: Real, v: Real) -> Real:
    z = box_muller(u, v)
    return drift * length + sigma * sqrt(length) * z, z


@fused
def _first_side(
    lower: Real, upper: Real, spread: Real, x: Real, increment: Real,
    coin: Real, u: Real, v: Real, w: Real, test: Real,
) -> Real:  # fmt: skip
    """Propose a passage of one barrier, and accept it if the other was not reached before."""
    below, above = _rooms(lower, upper, spread, x)
    step, width = increment / spread, below + above
    down, up = _reflection(below * (below + step)), _reflection(above * (above - step))
    side = where(coin * (down + up) < up, 1.0, -1.0)
    room = maximum(where(side > 0, above, below), 1e-200)
    share = share_to_level(room, side * step, 0.0, box_muller(u, v), w)
    chance = 1.0
    for k in (-2, -1, 1, 2):
        image = exp(-2 * k * width * (room + k * width) / maximum(share, 1e-300))
        chance += (1 + 2 * k * width / room) * image
    return test < chance, side, share


class Left(NamedTuple):
    """Each path's `side`, and the time and the position of its exit, or else of its horizon.

    `scale` is that of the position's rounding.
    """

    side: Array
    time: Array
    position: Array
    scale: Array


def series_exits(
    parts: JumpDiffusion,
    wait: float,
    lower: Array,
    upper: Array,
    horizon: Array,
    rng: Generator,
    *,
    origin: Origin = START,
    needs_times: bool = True,
) -> Left:
    """Go from jump to jump, in stretches that are short beside the barriers' distance.

    With no horizon, they are also no longer than a typical `wait`, or the time so far. Without
    `needs_times`, a path that leaves has only a side that is not 0.
    """
    left = Left(*np.zeros((4, len(horizon))))
    rows, (t, x, travelled) = np.arange(len(horizon)), np.zeros((3, len(horizon)))
    x[:], travelled[:] = origin
    longest = ((upper - lower) / (2 * parts.sigma)) ** 2 if parts.sigma else horizon * np.inf
    if (longest < _SHORTEST).any():
        raise ValueError(
            "lower and upper are so near each other that the exit takes less time than doubles can "
            "hold: take smaller units"
        )
    horizon, depth = np.minimum(horizon, LATEST), 0
    while rows.size:
        checkpoint()
        depth = max(min(2 * depth, _STRETCHES_AT_ONCE // rows.size), 1)
        cap = np.minimum(longest, np.where(horizon < LATEST, horizon, np.maximum(t, wait)))
        walk = _Walk.draw(parts, depth, cap, horizon, t, x, travelled, rng)
        creeps, is_out = walk.leaves(parts, lower, upper, rng)
        has_left = np.asarray(is_out.any(axis=0)) if depth > 1 else is_out[0]
        own = has_left.nonzero()[0]
        if needs_times:
            at = own + rows.size * is_out[:, own].argmax(axis=0) if depth > 1 else own
            found = walk.exits(parts, at, creeps.take(at), lower.take(own), upper.take(own), rng)
            for result, values in zip(left, found, strict=True):
                result[rows.take(own)] = values
        else:
            left.side[rows.take(own)] = 1
        t, x, travelled = walk.times[-1], walk.after[-1], walk.travelled[-1]
        is_waiting = ~has_left & (t < horizon)
        if (ended := (~(has_left | is_waiting)).nonzero()[0]).size:
            for result, values in zip(left[1:], (horizon, x, travelled), strict=True):
                result[rows.take(ended)] = values.take(ended)
        state, kept = (
            (rows, lower, upper, longest, horizon, t, x, travelled),
            is_waiting.nonzero()[0],
        )
        rows, lower, upper, longest, horizon, t, x, travelled = (v.take(kept) for v in state)
    return left


def _totals(first: Array, steps: Array) -> tuple[Array, Array]:
    """Before and after each row of steps."""
    if len(steps) == 1:
        return first[None], first + steps
    totals = np.vstack([first, steps]).cumsum(axis=0)
    return totals[:-1], totals[1:]


class _Walk(NamedTuple):
    """Stretches, each with the jump that ends it. A column is a path, and a row is a step."""

    begin: Array
    length: Array
    times: Array
    opening: Array
    opening_scale: Array
    increment: Array
    after: Array
    travelled: Array
    z: Array

    @classmethod
    def draw(
        cls, parts: JumpDiffusion, depth: int, cap: Array, horizon: Array,
        t: Array, x: Array, travelled: Array, rng: Generator,
    ) -> _Walk:  # fmt: skip
        shape, count = (depth, len(t)), depth * len(t)
        gap = exponential(rng, count).reshape(shape) / parts.rate if parts.rate else np.inf
        full = np.broadcast_to(np.minimum(gap, cap), shape)
        begin, times = _totals(t, full)
        length = np.minimum(full, np.maximum(horizon - begin, 0))
        noise = uniforms(rng, 2, count) if parts.sigma else (0.5, 0.5)
        increment, z = _increment(parts.drift, parts.sigma, length.ravel(), noise[0], noise[1])
        steps = increment = increment.reshape(shape)
        sizes = np.abs(increment)
        if parts.rate:
            jumps = parts.draw_jumps(count, rng).reshape(shape) * (gap == length)
            steps, sizes = steps + jumps, sizes + np.abs(jumps)
        (opening, after), (opening_scale, travelled) = _totals(x, steps), _totals(travelled, sizes)
        return cls(begin, length, times, opening, opening_scale, increment, after, travelled, z)

    def leaves(
        self, parts: JumpDiffusion, lower: Array, upper: Array, rng: Generator
    ) -> tuple[Array, Array]:
        """Whether each stretch leaves, and whether it or its jump does."""
        shape = self.length.shape
        low, high = (np.broadcast_to(level, shape).ravel() for level in (lower, upper))
        if parts.sigma:
            own = self.length.ravel(), self.opening.ravel(), self.z, uniforms(rng, 1, len(low))[0]
            creeps = _stretch(parts.drift, parts.sigma, low, high, *own).reshape(shape)
            return creeps, creeps | (self.after < lower) | (self.after > upper)
        # Only without diffusion can a path touch a barrier.
        closing, scale = self.opening + self.increment, self.opening_scale + np.abs(self.increment)
        creeps = is_outside(closing.ravel(), low, high, scale.ravel())
        lands_outside = is_outside(self.after.ravel(), low, high, self.travelled.ravel())
        return creeps.reshape(shape), (creeps | lands_outside).reshape(shape)

    def exits(
        self, parts: JumpDiffusion, at: Array, creeps: Array, lower: Array, upper: Array,
        rng: Generator,
    ) -> Left:  # fmt: skip
        """The exits in some steps, which are given as places in the flat matrices."""
        begin, length, position = self.begin.take(at), self.length.take(at), self.after.take(at)
        side, share = np.where(position > upper, 1.0, -1.0), np.ones(len(at))
        own = slice(None) if creeps.all() else creeps.nonzero()[0]
        opening, increment = self.opening.take(at[own]), self.increment.take(at[own])
        if parts.sigma and len(opening):

            def propose(rng: Generator, *stretch: Array) -> tuple[Array, ...]:
                return tuple(_first_side(*stretch, *uniforms(rng, 5, len(stretch[0]))))

            spread = parts.sigma * np.sqrt(length[own])
            stretches = lower[own], upper[own], spread, opening, increment
            side[own], share[own] = until_accepted(propose, rng, *stretches)
        elif len(opening):
            side[own] = np.sign(parts.drift)
            room = (upper if parts.drift > 0 else lower)[own] - opening
            share[own] = np.clip(room / increment, 0, 1)
        position[own] = np.where(side[own] > 0, upper[own], lower[own])
        scale = np.where(creeps, np.abs(position), self.travelled.take(at))
        return Left(side, begin + length * share, position, scale)
