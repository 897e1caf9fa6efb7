"""Exact extrema of Brownian motion with compound Poisson jumps, drawn from jump to jump."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array, Rows
from levyeps._fused import Real, exp, expm1, fused, log, maximum, sqrt, where
from levyeps._parallel import checkpoint
from levyeps._variates import log_inverse_gaussian, normal, poisson, uniform, uniforms
from levyeps.logspace import LEAST_DOUBLE, Wide
from levyeps.protocol.jump_diffusion import JumpDiffusion
from levyeps.routes.bracket import SPACING, Bracket
from levyeps.routes.paths import Name, Paths


@fused
def stretch(drift: Real, sigma: Real, length: Real, z: Real, u: Real) -> Real:
    """How far Brownian motion falls to its minimum over a stretch, and how far it then rises.

    They are (√(e² + y²) ∓ e)/2, for the increment e and y² = 2σ² · length · Exp(1).
    """
    spread = sigma * sqrt(length)
    e, y = drift * length + spread * z, spread * sqrt(-2 * log(u))
    unit = maximum(abs(e) + y, 1e-300)  # so that no square overflows
    root = unit * sqrt((e / unit) * (e / unit) + (y / unit) * (y / unit))
    lesser = y * (y / maximum(abs(e) + root, 1e-300)) / 2
    return lesser + maximum(-e, 0.0), lesser + maximum(e, 0.0)


@fused
def _wait(remaining: Real, jumps_left: Real, u: Real) -> Real:
    """The first of some uniform times, or all the time if there are none."""
    return -remaining * expm1(log(u) / jumps_left)


@fused
def _advanced(
    # The path so far: its height above its low, the sizes of its steps since then, the time left.
    above: Real, travelled: Real, remaining: Real,
    # Its lowest stretch: the low, the time left before it, its length, fall and rise; and the sizes
    # of the steps up to the low.
    low: Real, before: Real, length: Real, fall: Real, rise: Real, scale: Real,
    # A jump, and the stretch after it.
    jump: Real, new_length: Real, new_fall: Real, new_rise: Real,
) -> Real:  # fmt: skip
    bottom, travelled = above + jump - new_fall, travelled + abs(jump) + new_fall
    is_lower = bottom < -8 * SPACING * travelled  # of equal lows the first counts
    return (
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
def _share_before_minimum(log_fall: Real, log_rise: Real, z: Real, u: Real, v: Real) -> Real:
    """1/(1 + V), from the logarithms of a stretch's fall and rise over its standard deviation."""
    is_direct = v * (1 + exp(log_rise - log_fall)) < 1
    log_c = where(is_direct, log_rise, log_fall)
    log_v = log_inverse_gaussian(2 * log_c - log_fall - log_rise, 2 * log_c, z, u)
    return 1 / (1 + exp(where(is_direct, log_v, -log_v)))


class _Progress(NamedTuple):
    """The first nine arguments of `_advanced`, and its results."""

    above: Array
    travelled: Array
    remaining: Array
    low: Array
    before: Array
    length: Array
    fall: Array
    rise: Array
    scale: Array


def _walk(parts: JumpDiffusion, horizon: Array, jumps: Array, rng: Generator) -> _Progress:
    """Walk paths with these numbers of jumps, most first, so that those that go on are in front."""

    def next_stretch(remaining: Array, jumps_left: Array) -> tuple[Array, Array, Array]:
        count = len(remaining)
        length = _wait(remaining, jumps_left, uniform(rng, count)) if parts.rate else remaining
        z, u = (normal(rng, count), uniform(rng, count)) if parts.sigma else (0.0, 0.5)
        fall, rise = stretch(parts.drift, parts.sigma, length, z, u)
        return length, fall, rise

    length, fall, rise = next_stretch(horizon, jumps)
    so_far = rise, rise, horizon - length
    walk = _Progress(*np.array([*so_far, -fall, horizon, length, fall, rise, fall]))
    for done in range(1, int(jumps.max(initial=0)) + 1):
        checkpoint()
        going = len(jumps) - int(jumps[::-1].searchsorted(done))
        now = _Progress(*(vector[:going] for vector in walk))
        later = parts.draw_jumps(going, rng), *next_stretch(now.remaining, jumps[:going] - done)
        for vector, values in zip(now, _advanced(*now, *later), strict=True):
            vector[...] = values
    return walk


class JumpPaths(Paths):
    """Paths known exactly. The time of the minimum within its stretch is drawn when asked for."""

    def __init__(self, parts: JumpDiffusion, horizon: Array, rng: Generator) -> None:
        if parts.rate:
            jumps = poisson(rng, parts.rate * horizon)
            narrow = np.int16 if jumps.max(initial=0) < 2**15 else np.int64  # for a radix sort
            order, places = (
                (-jumps).astype(narrow).argsort(kind="stable"),
                np.empty(len(jumps), int),
            )
            places[order] = np.arange(len(jumps))
            walk = _Progress(
                *(x.take(places) for x in _walk(parts, horizon[order], jumps[order], rng))
            )
        else:
            walk = _walk(parts, horizon, np.zeros(len(horizon)), rng)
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
        if name == "fall":
            return Bracket.exact(Wide(0.0 - self.low[rows]), self.scale[rows])
        if name == "rise":
            return Bracket.exact(Wide(np.maximum(self.above[rows], 0)), self.travelled[rows])
        end = self.low[rows] + self.above[rows]
        return Bracket.exact(Wide(end), self.scale[rows] + self.travelled[rows])

    def tighten(self, name: Name, rows: Array, log_error: Array, rng: Generator) -> None:
        rows = rows[self.length[rows] > 0]
        length, log_sigma = self.length[rows], np.log(self.sigma)
        logs = (
            np.log(np.maximum(size[rows], LEAST_DOUBLE)) - log_sigma - np.log(length) / 2
            for size in (self.fall, self.rise)
        )
        variates = normal(rng, len(rows)), *uniforms(rng, 2, len(rows))
        self.start[rows] += length * _share_before_minimum(*logs, *variates)
        self.length[rows] = 0
