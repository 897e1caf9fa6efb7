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
    minimum,
    until_done,
    where,
)
from levyeps._ties import is_under
from levyeps._variates import exponential, log_inverse_gaussian, normal, uniform, uniforms
from levyeps.logspace import LEAST_DOUBLE, Wide
from levyeps.protocol.jump_diffusion import JumpDiffusion
from levyeps.routes.bracket import Bracket
from levyeps.routes.jump_by_jump.stretches import fall_and_rise, rayleigh, stretch
from levyeps.routes.paths import Name, Paths


class _Motion(NamedTuple):
    drift: Real
    sigma: Real
    mean_wait: Real  # between jumps


class _Progress(NamedTuple):
    """A path so far, with the stretch that holds its low."""

    above: Real  # its height above its low
    travelled: Real  # the total size of its steps since then
    remaining: Real  # the time left
    low: Real
    before: Real  # the time that was left before the lowest stretch
    length: Real  # of that stretch
    fall: Real
    rise: Real
    scale: Real  # the total size of the steps up to the low


class _Step(NamedTuple):
    """A jump, and the variates of the stretch after it."""

    jump: Real
    exponential: Real
    normal: Real
    rayleigh: Real


@fused
def _first(
    drift: Real, sigma: Real, rate: Real, horizon: Real, e: Real, z: Real, u: Real
) -> tuple[Real, ...]:
    """The time left after a first stretch, and its length, fall and rise."""
    length = minimum(e / rate, horizon)
    return horizon - length, length, *stretch(drift, sigma, length, z, u)


def _advanced(
    motion: _Motion, path: _Progress, step: _Step, *, may_tie: bool
) -> tuple[Real, _Progress]:
    """Whether a path is at its horizon after one more jump and stretch, and its progress."""
    length = minimum(step.exponential * motion.mean_wait, path.remaining)
    fall, rise = fall_and_rise(motion.drift, motion.sigma, length, step.normal, step.rayleigh)
    bottom, travelled = path.above + step.jump - fall, path.travelled + abs(step.jump) + fall
    # Of equal lows the first counts.
    is_lower = is_under(bottom, 0.0, travelled) if may_tie else bottom < 0
    return length >= path.remaining, _Progress(
        above=where(is_lower, 0.0, bottom) + rise,
        travelled=where(is_lower, 0.0, travelled) + rise,
        remaining=path.remaining - length,
        low=where(is_lower, path.low + bottom, path.low),
        before=where(is_lower, path.remaining, path.before),
        length=where(is_lower, length, path.length),
        fall=where(is_lower, fall, path.fall),
        rise=where(is_lower, rise, path.rise),
        scale=where(is_lower, path.scale + travelled, path.scale),
    )


@fused
def _advanced_with_ties(motion: _Motion, path: _Progress, step: _Step) -> tuple[Real, _Progress]:
    return _advanced(motion, path, step, may_tie=True)


@fused
def _advanced_with_diffusion(
    motion: _Motion, path: _Progress, step: _Step
) -> tuple[Real, _Progress]:
    return _advanced(motion, path, step, may_tie=False)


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


def _walk(jump_diffusion: JumpDiffusion, horizon: Array, rng: Generator) -> _Progress:
    drift, sigma, rate = jump_diffusion.drift, jump_diffusion.sigma, jump_diffusion.rate

    def noise(count: int) -> tuple[Array, Array]:
        if not sigma:
            return np.zeros(count), np.ones(count)
        return normal(rng, count), uniform(rng, count)

    def draw_step(count: int) -> _Step:
        z, u = noise(count)
        return _Step(jump_diffusion.draw_jumps(count, rng), exponential(rng, count), z, rayleigh(u))

    count = len(horizon)
    if rate:
        waits = exponential(rng, count)
        remaining, length, fall, rise = _first(drift, sigma, rate, horizon, waits, *noise(count))
    else:
        fall, rise = stretch(drift, sigma, horizon, *noise(count))
        remaining, length = 0 * fall, horizon.copy()
    copy = np.copy if rate else np.asarray  # later steps write to each field
    path = _Progress(
        above=copy(rise),
        travelled=copy(rise),
        remaining=remaining,
        low=-fall,
        before=copy(horizon),
        length=length,
        fall=fall,
        rise=rise,
        scale=copy(fall),
    )
    if rate:
        step = _advanced_with_diffusion if sigma else _advanced_with_ties
        until_done(
            step, _Motion(drift, sigma, 1 / rate), path, (remaining > 0).nonzero()[0], draw_step
        )
    return path


class JumpPaths(Paths):
    """Paths known exactly. The time of the minimum within its stretch is drawn when asked for."""

    def __init__(self, jump_diffusion: JumpDiffusion, horizon: Array, rng: Generator) -> None:
        walk = _walk(jump_diffusion, horizon, rng)
        self.sigma, self.above, self.travelled = jump_diffusion.sigma, walk.above, walk.travelled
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
