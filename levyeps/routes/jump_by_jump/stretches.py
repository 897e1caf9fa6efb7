"""What the walks from jump to jump share. A stretch is the Brownian motion between two jumps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._fused import Real, fused, maximum, sqrt, tame_log
from levyeps._variates import normal, uniform
from levyeps.protocol.jump_diffusion import JumpDiffusion
from levyeps.routes.limits import LATEST

_STRETCHES_AT_ONCE = 2**14


@fused
def stretch(drift: Real, sigma: Real, length: Real, z: Real, u: Real) -> tuple[Real, ...]:
    """How far Brownian motion falls to its minimum over a stretch, and how far it then rises."""
    return fall_and_rise(drift, sigma, length, z, rayleigh(u))


@fused
def rayleigh(u: Real) -> Real:
    return sqrt(-2 * tame_log(u))


@fused
def fall_and_rise(
    drift: Real, sigma: Real, length: Real, z: Real, radius: Real
) -> tuple[Real, ...]:
    """They are (√(e² + y²) ∓ e)/2, for the increment e and y = σ√length times a Rayleigh `radius`.

    docs/method/jump_by_jump.md, "The maximum", has the proof.
    """
    spread = sigma * sqrt(length)
    e, y = drift * length + spread * z, spread * radius
    size = abs(e)
    inverse = 1 / maximum(size + y, 1e-300)  # so that no square overflows
    share, rest = y * inverse, size * inverse
    lesser = y * share / maximum(2 * (rest + sqrt(rest * rest + share * share)), 1e-300)
    return lesser + maximum(-e, 0.0), lesser + maximum(e, 0.0)


def rise_and_fall(
    jump_diffusion: JumpDiffusion, length: Array, rng: Generator
) -> tuple[Array, Array]:
    """Draw how far stretches rise to their maximum, and how far they then fall."""
    count, sigma = length.size, jump_diffusion.sigma
    z, u = (normal(rng, count), uniform(rng, count)) if sigma else (0.0, 0.5)
    rise, fall = stretch(-jump_diffusion.drift, sigma, length.ravel(), z, u)
    return rise.reshape(length.shape), fall.reshape(length.shape)


def next_depth(depth: int, paths: int) -> int:
    """How many stretches of each path to draw at once. Doubling wastes at most half of them."""
    return max(min(2 * depth, _STRETCHES_AT_ONCE // paths), 1)


def longest_stretch(horizon: Array, elapsed: Array, wait: float) -> Array:
    """With no horizon, it is a typical `wait`, or the time so far."""
    return np.where(horizon < LATEST, horizon, np.maximum(elapsed, wait))


def totals(first: Array, steps: Array) -> tuple[Array, Array]:
    """Before and after each row of steps."""
    if len(steps) == 1:
        return first[None], first + steps
    sums = np.vstack([first, steps]).cumsum(axis=0)
    return sums[:-1], sums[1:]


class Timetable(NamedTuple):
    """The next stretches of some paths. A column is a path, and a row is a stretch."""

    begin: Array
    length: Array  # which is 0 beyond the horizon
    end: Array
    gap: Array  # from the begin to the next jump

    @classmethod
    def of(cls, gap: Array, longest: Array, elapsed: Array, horizon: Array) -> Timetable:
        """A stretch that is cut short ends in no jump, and by lack of memory none is owed."""
        uncut = np.minimum(gap, longest)
        begin, end = totals(elapsed, uncut)
        return cls(begin, np.minimum(uncut, np.maximum(horizon - begin, 0)), end, gap)

    def jumps(self, jump_diffusion: JumpDiffusion, rng: Generator) -> Real:
        """Draw the jump that ends each stretch, or 0."""
        if not jump_diffusion.rate:
            return 0.0
        jumps = jump_diffusion.draw_jumps(self.length.size, rng).reshape(self.length.shape)
        return jumps * (self.gap == self.length)
