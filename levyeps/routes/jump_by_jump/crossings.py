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
from levyeps.routes.jump_by_jump.extrema import stretch
from levyeps.routes.limits import LATEST

_STRETCHES_AT_ONCE = 2**14


@fused
def share_to_level(room: Real, increment: Real, log_variance: Real, z: Real, u: Real) -> Real:
    """The share of a stretch that passes before it first rises by `room`, given that it does."""
    log_room, log_rest = log(maximum(room, 1e-300)), log(maximum(abs(room - increment), 1e-300))
    log_v = log_inverse_gaussian(log_room - log_rest, 2 * log_room - log_variance, z, u)
    return 1 / (1 + exp(-log_v))


def jump_passages(
    parts: JumpDiffusion, wait: float, level: Array, horizon: Array, rng: Generator
) -> tuple[Array, Array]:
    """Go from jump to jump, in stretches no longer than a typical `wait` or the time so far."""
    time, position = np.full(len(level), np.inf), np.full(len(level), np.nan)
    rows, (t, x, travelled) = np.arange(len(level)), np.zeros((3, len(level)))
    horizon, depth = np.minimum(horizon, LATEST), 1
    while rows.size:
        checkpoint()
        depth = max(min(2 * depth, _STRETCHES_AT_ONCE // rows.size), 1)
        shape, count = (depth, rows.size), depth * rows.size
        cap = np.where(horizon < LATEST, horizon, np.maximum(t, wait))
        gap = exponential(rng, count).reshape(shape) / parts.rate
        times = np.vstack([t, np.minimum(gap, cap)]).cumsum(axis=0)
        length = np.minimum(np.minimum(gap, cap), np.maximum(horizon - times[:-1], 0))
        z, u = (normal(rng, count), uniform(rng, count)) if parts.sigma else (0.0, 0.5)
        up, down = (
            a.reshape(shape) for a in stretch(-parts.drift, parts.sigma, length.ravel(), z, u)
        )
        jump = parts.draw_jumps(count, rng).reshape(shape) * (gap == length) if parts.rate else 0.0
        walked = np.vstack([x, up - down + jump]).cumsum(axis=0)
        if parts.sigma:
            creeps, lands_over = walked[:-1] + up > level, walked[1:] > level
        else:  # only then can a path touch the level
            sizes = np.vstack([travelled, up + down + np.abs(jump)]).cumsum(axis=0)
            creeps = _are_over(walked[:-1] + up, level, sizes[:-1] + up)
            lands_over, travelled = _are_over(walked[1:], level, sizes[1:]), sizes[-1]
        passes = creeps | lands_over
        has_passed = passes.any(axis=0)
        own = has_passed.nonzero()[0]
        at = passes[:, own].argmax(axis=0), own
        room, increment = np.maximum(level[own] - walked[at], 0), up[at] - down[at]
        share = _crossing_share(parts.sigma, room, increment, length[at], rng)
        time[rows[own]] = times[at] + length[at] * np.where(creeps[at], share, 1)
        position[rows[own]] = np.where(creeps[at], level[own], walked[1:][at])
        kept = (~has_passed & (times[-1] < horizon)).nonzero()[0]
        state = rows, level, horizon, times[-1], walked[-1], travelled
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
