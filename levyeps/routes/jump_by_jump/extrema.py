"""Exact extrema of Brownian motion with compound Poisson jumps, drawn from jump to jump."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array, Rows
from levyeps._fused import (
    Real,
    exp,
    fused,
    maximum,
    minimum,
    sqrt,
    tame_log,
    until_done,
    where,
)
from levyeps._ties import is_under
from levyeps._variates import exponential, log_inverse_gaussian, normal, uniform, uniforms
from levyeps.logspace import LEAST_DOUBLE, Wide
from levyeps.protocol.jump_diffusion import JumpDiffusion
from levyeps.routes.bracket import Bracket
from levyeps.routes.paths import Name, Paths


@fused
def stretch(drift: Real, sigma: Real, length: Real, z: Real, u: Real) -> Real:
    """How far Brownian motion falls to its minimum over a stretch, and how far it then rises."""
    return _stretch(drift, sigma, length, z, _rayleigh(u))


@fused
def _rayleigh(u: Real) -> Real:
    return sqrt(-2 * tame_log(u))


@fused
def _stretch(drift: Real, sigma: Real, length: Real, z: Real, rayleigh: Real) -> Real:
    """They are (√(e² + y²) ∓ e)/2, for the increment e and y² = 2σ² · length · Exp(1)."""
    spread = sigma * sqrt(length)
    e, y = drift * length + spread * z, spread * rayleigh
    size = abs(e)
    inverse = 1 / maximum(size + y, 1e-300)  # so that no square overflows
    share, rest = y * inverse, size * inverse
    lesser = y * share / maximum(2 * (rest + sqrt(rest * rest + share * share)), 1e-300)
    return lesser + maximum(-e, 0.0), lesser + maximum(e, 0.0)


@fused
def _first(drift: Real, sigma: Real, rate: Real, horizon: Real, e: Real, z: Real, u: Real) -> Real:
    """The `_Progress` after one stretch, as far as its parts differ."""
    length = minimum(e / rate, horizon)
    return horizon - length, length, *stretch(drift, sigma, length, z, u)


def _advanced(
    may_tie: bool, drift: Real, sigma: Real, mean_wait: Real,
    # The path so far: its height above its low, the sizes of its steps since then, the time left.
    above: Real, travelled: Real, remaining: Real,
    # Its lowest stretch: the low, the time left before it, its length, fall and rise; and the sizes
    # of the steps up to the low.
    low: Real, before: Real, length: Real, fall: Real, rise: Real, scale: Real,
    # A jump, and the variates of the stretch after it.
    jump: Real, e: Real, z: Real, rayleigh: Real,
) -> Real:  # fmt: skip
    """Whether a path is at its horizon after one more jump and stretch, and its `_Progress`."""
    new_length = minimum(e * mean_wait, remaining)
    new_fall, new_rise = _stretch(drift, sigma, new_length, z, rayleigh)
    bottom, travelled = above + jump - new_fall, travelled + abs(jump) + new_fall
    # Of equal lows the first counts.
    is_lower = is_under(bottom, 0.0, travelled) if may_tie else bottom < 0
    return (
        new_length >= remaining,
        where(is_lower, 0.0, bottom) + new_rise,
        where(is_lower, 0.0, travelled) + new_rise,
        remaining - new_length,
        where(is_lower, low + bottom, low),
        where(is_lower, remaining, before),
        where(is_lower, new_length, length),
        where(is_lower, new_fall, fall),
        where(is_lower, new_rise, rise),
        where(is_lower, scale + travelled, scale),
    )


@fused
def _advanced_with_ties(*numbers: Real) -> Real:
    return _advanced(True, *numbers)


@fused
def _advanced_with_diffusion(*numbers: Real) -> Real:
    return _advanced(False, *numbers)


@fused
def _share_before_minimum(log_fall: Real, log_rise: Real, z: Real, u: Real, v: Real) -> Real:
    """1/(1 + V), from the logarithms of a stretch's fall and rise over its standard deviation."""
    is_direct = v * (1 + exp(log_rise - log_fall)) < 1
    log_c = where(is_direct, log_rise, log_fall)
    log_v = log_inverse_gaussian(2 * log_c - log_fall - log_rise, 2 * log_c, z, u)
    return 1 / (1 + exp(where(is_direct, log_v, -log_v)))


def share_before_minimum(
    sigma: float, length: Array, fall: Array, rise: Array, rng: Generator
) -> Array:
    """Draw the share of each stretch that passes before its minimum, given its fall and rise."""
    log_fall, log_rise = (
        np.log(np.maximum(size, LEAST_DOUBLE)) - np.log(sigma) - np.log(length) / 2
        for size in (fall, rise)
    )
    variates = normal(rng, len(length)), *uniforms(rng, 2, len(length))
    return np.asarray(_share_before_minimum(log_fall, log_rise, *variates))


class _Progress(NamedTuple):
    """The state that `_advanced` carries from jump to jump."""

    above: Array
    travelled: Array
    remaining: Array
    low: Array
    before: Array
    length: Array
    fall: Array
    rise: Array
    scale: Array


def _walk(parts: JumpDiffusion, horizon: Array, rng: Generator) -> _Progress:
    def noise(count: int) -> tuple[Array, Array]:
        if not parts.sigma:
            return np.zeros(count), np.ones(count)
        return normal(rng, count), uniform(rng, count)

    def draw(count: int) -> tuple[Array, ...]:
        z, u = noise(count)
        return parts.draw_jumps(count, rng), exponential(rng, count), z, _rayleigh(u)

    motion, count = (parts.drift, parts.sigma), len(horizon)
    if not parts.rate:
        fall, rise = stretch(*motion, horizon, *noise(count))
        return _Progress(rise, rise, 0 * fall, -fall, horizon, horizon.copy(), fall, rise, fall)
    left, length, fall, rise = _first(
        *motion, parts.rate, horizon, exponential(rng, count), *noise(count)
    )
    above, travelled, before, scale = (x.copy() for x in (rise, rise, horizon, fall))
    walk = _Progress(above, travelled, left, -fall, before, length, fall, rise, scale)
    step = _advanced_with_diffusion if parts.sigma else _advanced_with_ties
    until_done(step, (*motion, 1 / parts.rate), walk, (left > 0).nonzero()[0], draw)
    return walk


class JumpPaths(Paths):
    """Paths known exactly. The time of the minimum within its stretch is drawn when asked for."""

    def __init__(self, parts: JumpDiffusion, horizon: Array, rng: Generator) -> None:
        walk = _walk(parts, horizon, rng)
        self.sigma, self.above, self.travelled = parts.sigma, walk.above, walk.travelled
        self.low, self.fall, self.rise, self.scale = walk.low, walk.fall, walk.rise, walk.scale
        self.start, self.length = horizon - walk.before, walk.length
        if not self.sigma:  # a line has its minimum at an end
            self.start = horizon - (walk.before - walk.length * (walk.fall > 0))
            self.length = np.zeros(len(horizon))

    def __len__(self) -> int:
        return len(self.low)

    def bracket(self, name: Name, rows: Rows) -> Bracket:
        if name == "time":
            start = self.start[rows]
            return Bracket(Wide(start), np.zeros(len(start)), self.length[rows], start)
        if name == "extremum":
            return Bracket.exact(Wide(0.0 - self.low[rows]), self.scale[rows])
        if name == "rebound":
            return Bracket.exact(Wide(np.maximum(self.above[rows], 0)), self.travelled[rows])
        end = self.low[rows] + self.above[rows]
        return Bracket.exact(Wide(end), self.scale[rows] + self.travelled[rows])

    def tighten(self, name: Name, rows: Array, log_error: Array, rng: Generator) -> None:
        rows = rows[self.length[rows] > 0]
        length, sizes = self.length[rows], (self.fall[rows], self.rise[rows])
        self.start[rows] += length * share_before_minimum(self.sigma, length, *sizes, rng)
        self.length[rows] = 0
