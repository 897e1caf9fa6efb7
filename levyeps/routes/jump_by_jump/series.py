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
from levyeps.routes.jump_by_jump.stretches import Timetable, longest_stretch, next_depth, totals
from levyeps.routes.limits import LATEST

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
    for k in (1, 2):  # a stretch is so short that later terms are below e^−48
        chance += _reflection((p + k * w) * (q + k * w)) + _reflection((r + k * w) * (s + k * w))
        chance -= _reflection(k * w * (k * w + step)) + _reflection(k * w * (k * w - step))
    return (q < 0) | (s < 0) | (u < chance)


@fused
def _increment(drift: Real, sigma: Real, length: Real, u: Real, v: Real) -> tuple[Real, ...]:
    z = box_muller(u, v)
    return drift * length + sigma * sqrt(length) * z, z


@fused
def _first_side(
    lower: Real, upper: Real, spread: Real, x: Real, increment: Real,
    coin: Real, u: Real, v: Real, w: Real, test: Real,
) -> tuple[Real, ...]:  # fmt: skip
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


class Exited(NamedTuple):
    """Each path's `side`, and the time and the position of its exit, or else of its horizon.

    `scale` is that of the position's rounding.
    """

    side: Array
    time: Array
    position: Array
    scale: Array


def series_exits(
    jump_diffusion: JumpDiffusion,
    wait: float,
    lower: Array,
    upper: Array,
    horizon: Array,
    rng: Generator,
    *,
    origin: Origin = START,
    needs_times: bool = True,
) -> Exited:
    """Go from jump to jump, in stretches that are short beside the barriers' distance.

    With no horizon, they are also no longer than a typical `wait`, or the time so far. Without
    `needs_times`, a path that leaves has only a side that is not 0.
    """
    exited = Exited(*np.zeros((4, len(horizon))))
    rows, (t, x, travelled) = np.arange(len(horizon)), np.zeros((3, len(horizon)))
    x[:], travelled[:] = origin
    # The series above need a variance of at most a quarter of the squared width.
    longest = (
        ((upper - lower) / (2 * jump_diffusion.sigma)) ** 2
        if jump_diffusion.sigma
        else horizon * np.inf
    )
    if (longest < _SHORTEST).any():
        raise ValueError(
            "lower and upper are so near each other that the exit takes less time than doubles can "
            "hold: take smaller units"
        )
    horizon, depth = np.minimum(horizon, LATEST), 0
    while rows.size:
        checkpoint()
        depth = next_depth(depth, rows.size)
        if rate := jump_diffusion.rate:
            gap = exponential(rng, depth * rows.size).reshape(depth, -1) / rate
        else:
            gap = np.broadcast_to(np.inf, (depth, rows.size))
        times = Timetable.of(
            gap, np.minimum(longest, longest_stretch(horizon, t, wait)), t, horizon
        )
        walk = _Walk.draw(jump_diffusion, times, Origin(x, travelled), rng)
        creeps, is_out = walk.leaves(jump_diffusion, lower, upper, rng)
        has_left = np.asarray(is_out.any(axis=0)) if depth > 1 else is_out[0]
        leavers = has_left.nonzero()[0]
        if needs_times:
            at = leavers + rows.size * is_out[:, leavers].argmax(axis=0) if depth > 1 else leavers
            found = walk.exits(
                jump_diffusion, at, creeps.take(at), lower.take(leavers), upper.take(leavers), rng
            )
            for result, values in zip(exited, found, strict=True):
                result[rows.take(leavers)] = values
        else:
            exited.side[rows.take(leavers)] = 1
        t, x, travelled = times.end[-1], walk.after[-1], walk.travelled[-1]
        is_waiting = ~has_left & (t < horizon)
        if (ended := (~(has_left | is_waiting)).nonzero()[0]).size:
            stayers = rows.take(ended)
            exited.time[stayers], exited.position[stayers] = horizon.take(ended), x.take(ended)
            exited.scale[stayers] = travelled.take(ended)
        state = rows, lower, upper, longest, horizon, t, x, travelled
        kept = is_waiting.nonzero()[0]
        rows, lower, upper, longest, horizon, t, x, travelled = (v.take(kept) for v in state)
    return exited


class _Walk(NamedTuple):
    """Stretches, each with the jump that ends it. A column is a path, and a row is a stretch."""

    times: Timetable
    opening: Array
    opening_scale: Array
    increment: Array  # over the stretch, without its jump
    after: Array  # the position after the jump
    travelled: Array  # the scale of that
    z: Array  # the normal variate of the increment, in a flat vector

    @classmethod
    def draw(
        cls, jump_diffusion: JumpDiffusion, times: Timetable, origin: Origin, rng: Generator
    ) -> _Walk:
        drift, sigma, length = jump_diffusion.drift, jump_diffusion.sigma, times.length
        u, v = uniforms(rng, 2, length.size) if sigma else (0.5, 0.5)
        increment, z = _increment(drift, sigma, length.ravel(), u, v)
        steps = increment = increment.reshape(length.shape)
        sizes = np.abs(increment)
        if jump_diffusion.rate:
            jumps = times.jumps(jump_diffusion, rng)
            steps, sizes = steps + jumps, sizes + np.abs(jumps)
        opening, after = totals(origin.position, steps)
        opening_scale, travelled = totals(origin.scale, sizes)
        return cls(times, opening, opening_scale, increment, after, travelled, z)

    def leaves(
        self, jump_diffusion: JumpDiffusion, lower: Array, upper: Array, rng: Generator
    ) -> tuple[Array, Array]:
        """Whether each stretch leaves, and whether it or its jump does."""
        shape = self.times.length.shape
        low, high = (np.broadcast_to(level, shape).ravel() for level in (lower, upper))
        if jump_diffusion.sigma:
            stretches = (
                self.times.length.ravel(),
                self.opening.ravel(),
                self.z,
                uniforms(rng, 1, len(low))[0],
            )
            creeps = _stretch(
                jump_diffusion.drift, jump_diffusion.sigma, low, high, *stretches
            ).reshape(shape)
            return creeps, creeps | (self.after < lower) | (self.after > upper)
        # Only without diffusion can a path touch a barrier.
        closing, scale = self.opening + self.increment, self.opening_scale + np.abs(self.increment)
        creeps = is_outside(closing.ravel(), low, high, scale.ravel())
        lands_outside = is_outside(self.after.ravel(), low, high, self.travelled.ravel())
        return creeps.reshape(shape), (creeps | lands_outside).reshape(shape)

    def exits(
        self,
        jump_diffusion: JumpDiffusion,
        at: Array,
        creeps: Array,
        lower: Array,
        upper: Array,
        rng: Generator,
    ) -> Exited:
        """The exits in some steps, which are given as places in the flat matrices."""
        begin, length, position = (
            self.times.begin.take(at),
            self.times.length.take(at),
            self.after.take(at),
        )
        side, share = np.where(position > upper, 1.0, -1.0), np.ones(len(at))
        creeping = slice(None) if creeps.all() else creeps.nonzero()[0]
        opening, increment = self.opening.take(at[creeping]), self.increment.take(at[creeping])
        if jump_diffusion.sigma and len(opening):

            def propose(rng: Generator, *stretch: Array) -> tuple[Array, ...]:
                return tuple(_first_side(*stretch, *uniforms(rng, 5, len(stretch[0]))))

            spread = jump_diffusion.sigma * np.sqrt(length[creeping])
            stretches = lower[creeping], upper[creeping], spread, opening, increment
            side[creeping], share[creeping] = until_accepted(propose, rng, *stretches)
        elif len(opening):
            side[creeping] = np.sign(jump_diffusion.drift)
            room = (upper if jump_diffusion.drift > 0 else lower)[creeping] - opening
            share[creeping] = np.clip(room / increment, 0, 1)
        position[creeping] = np.where(side[creeping] > 0, upper[creeping], lower[creeping])
        scale = np.where(creeps, np.abs(position), self.travelled.take(at))
        return Exited(side, begin + length * share, position, scale)
