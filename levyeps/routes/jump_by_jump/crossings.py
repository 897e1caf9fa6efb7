"""When and where Brownian motion with compound Poisson jumps first passes a level, exactly."""

from __future__ import annotations

import math

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._fused import Real, exp, fused, log, maximum
from levyeps._parallel import checkpoint
from levyeps._ties import is_over
from levyeps._variates import exponential, log_inverse_gaussian, normal, uniform
from levyeps.protocol.jump_diffusion import JumpDiffusion
from levyeps.routes.jump_by_jump.stretches import (
    Timetable,
    longest_stretch,
    next_depth,
    rise_and_fall,
    totals,
)
from levyeps.routes.limits import LATEST


@fused
def share_to_level(room: Real, increment: Real, log_variance: Real, z: Real, u: Real) -> Real:
    """The share of a stretch that passes before it first rises by `room`, given that it does."""
    log_room, log_rest = log(maximum(room, 1e-300)), log(maximum(abs(room - increment), 1e-300))
    log_v = log_inverse_gaussian(log_room - log_rest, 2 * log_room - log_variance, z, u)
    return 1 / (1 + exp(-log_v))


def jump_passages(
    jump_diffusion: JumpDiffusion, wait: float, level: Array, horizon: Array, rng: Generator
) -> tuple[Array, Array]:
    """The times and positions, or else inf and NaN. `wait` is a typical time."""
    time, position = np.full(len(level), np.inf), np.full(len(level), np.nan)
    rows, (t, x, travelled) = np.arange(len(level)), np.zeros((3, len(level)))
    horizon, depth = np.minimum(horizon, LATEST), 1
    while rows.size:
        checkpoint()
        depth = next_depth(depth, rows.size)
        gap = exponential(rng, depth * rows.size).reshape(depth, -1) / jump_diffusion.rate
        times = Timetable.of(gap, longest_stretch(horizon, t, wait), t, horizon)
        rise, fall = rise_and_fall(jump_diffusion, times.length, rng)
        jump = times.jumps(jump_diffusion, rng)
        before, after = totals(x, rise - fall + jump)
        if jump_diffusion.sigma:
            creeps, lands_over = before + rise > level, after > level
        else:  # only then can a path touch the level
            size_before, size_after = totals(travelled, rise + fall + np.abs(jump))
            creeps = _are_over(before + rise, level, size_before + rise)
            lands_over, travelled = _are_over(after, level, size_after), size_after[-1]
        passes = creeps | lands_over
        has_passed = np.asarray(passes.any(axis=0))
        passed = has_passed.nonzero()[0]
        at = passes[:, passed].argmax(axis=0), passed  # the first stretch of each that passes
        room, length = np.maximum(level[passed] - before[at], 0), times.length[at]
        share = _crossing_share(jump_diffusion.sigma, room, rise[at] - fall[at], length, rng)
        time[rows[passed]] = times.begin[at] + length * np.where(creeps[at], share, 1)
        position[rows[passed]] = np.where(creeps[at], level[passed], after[at])
        kept = (~has_passed & (times.end[-1] < horizon)).nonzero()[0]
        state = rows, level, horizon, times.end[-1], after[-1], travelled
        rows, level, horizon, t, x, travelled = (vector.take(kept) for vector in state)
    return time, position


def _are_over(values: Array, level: Array, scale: Array) -> Array:
    """For matrices with a column for each level. A formula is compiled only for flat vectors."""
    levels = np.broadcast_to(level, values.shape)
    return np.asarray(is_over(values.ravel(), levels.ravel(), scale.ravel()).reshape(values.shape))


def _crossing_share(
    sigma: float, room: Array, increment: Array, length: Array, rng: Generator
) -> Array:
    if not sigma:
        return np.asarray(room / increment)
    z, u = normal(rng, len(room)), uniform(rng, len(room))
    return np.asarray(share_to_level(room, increment, 2 * math.log(sigma) + np.log(length), z, u))
