"""Exact first passage of Brownian motion with compound Poisson jumps."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._fused import Real, exp, fused, log, maximum
from levyeps._parallel import checkpoint
from levyeps._variates import exponential, log_inverse_gaussian, normal, uniform
from levyeps.passage.grids import LATEST
from levyeps.paths.bracket import rounding_of
from levyeps.protocol.hooks import jump_diffusion_of
from levyeps.protocol.jumps import JumpDiffusion
from levyeps.protocol.process import LevyProcess
from levyeps.routes.jumps import stretch
from levyeps.routes.ladder import Ladder
from levyeps.routes.tilts import Cumulant

Passages = Callable[[Array, Array, Generator], tuple[Array, Array]]
"""From positive levels and horizons to passage times and positions: inf and NaN if there is none."""

MOST_JUMPS = 3e4  # for one path, on average; beyond this the grid is far cheaper
_MOST_IN_ALL = 2e9
_STRETCHES_AT_ONCE = 2**14


@fused
def _share_to_level(room: Real, increment: Real, log_variance: Real, z: Real, u: Real) -> Real:
    """The share of a stretch that passes before it first rises by `room`, given that it does."""
    log_room, log_rest = log(maximum(room, 1e-300)), log(maximum(abs(room - increment), 1e-300))
    return 1 / (
        1 + exp(-log_inverse_gaussian(log_room - log_rest, 2 * log_room - log_variance, z, u))
    )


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
        jump = parts._draw(count, rng).reshape(shape) * (gap == length) if parts.rate else 0.0
        walked, beyond = np.vstack([x, up - down + jump]).cumsum(axis=0), level
        if not parts.sigma:  # only then can a path touch the level
            sizes = travelled + (up + down + np.abs(jump)).cumsum(axis=0)
            beyond, travelled = level + rounding_of(sizes.ravel()).reshape(shape), sizes[-1]
        creeps = walked[:-1] + up > beyond
        passes = creeps | (walked[1:] > beyond)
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


def _crossing_share(
    sigma: float, room: Array, increment: Array, length: Array, rng: Generator
) -> Array:
    if not sigma:
        return np.asarray(room / increment)
    z, u = normal(rng, len(room)), uniform(rng, len(room))
    return np.asarray(_share_to_level(room, increment, 2 * math.log(sigma) + np.log(length), z, u))


def mean_jumps(process: LevyProcess, level: float, horizon: float, wait: float) -> float:
    """Roughly how many jumps a path takes to pass or to end; inf if it cannot go by jumps."""
    if (parts := jump_diffusion_of(process)) is None:
        return math.inf
    mean = process.expected_increment
    if mean is not None and mean > 0:
        horizon = min(horizon, max(level / mean, wait))
    elif mean == 0:
        horizon = min(horizon, 2 * math.sqrt(wait * horizon))
        return parts.rate and parts.rate * horizon
    return math.inf if horizon == math.inf else parts.rate * horizon


def exact_passages(
    process: LevyProcess, level: float, horizon: float, wait: float
) -> Passages | None:
    """The cheapest exact way to pass levels up to `level` upwards, if one is affordable."""
    if (parts := jump_diffusion_of(process)) is None:
        return None
    direct = mean_jumps(process, level, horizon, wait)
    if direct > 100:
        psi = Cumulant(process)
        tilted = psi.tilted(theta := psi.root())
        if tilted and mean_jumps(tilted, level, horizon, wait) < min(direct, MOST_JUMPS):
            return functools.partial(_thinned, tilted, theta, psi(theta), wait)
    if direct <= MOST_JUMPS:
        return functools.partial(jump_passages, parts, wait)
    if horizon == math.inf and (ladder := Ladder.of(process)):
        return functools.partial(_by_ladder, ladder, wait)
    return None


def tilted_passages(
    tilted: LevyProcess,
    theta: float,
    growth: float,
    wait: float,
    level: Array,
    horizon: Array,
    rng: Generator,
) -> tuple[Array, Array, Array]:
    """Passages under an Esscher transform, with the logarithms of their weights (Siegmund)."""
    parts = jump_diffusion_of(tilted)
    assert parts is not None
    time, position = jump_passages(parts, wait, level, horizon, rng)
    return time, position, np.where(time < np.inf, growth * time - theta * position, -np.inf)


def _thinned(
    tilted: LevyProcess,
    theta: float,
    growth: float,
    wait: float,
    level: Array,
    horizon: Array,
    rng: Generator,
) -> tuple[Array, Array]:
    """With growth = ψ(θ) ≤ 0 the weights are at most 1, so they are probabilities."""
    time, position, log_weight = tilted_passages(tilted, theta, growth, wait, level, horizon, rng)
    is_kept = exponential(rng, len(level)) > -log_weight
    return np.where(is_kept, time, np.inf), np.where(is_kept, position, np.nan)


def _by_ladder(
    ladder: Ladder, wait: float, level: Array, horizon: Array, rng: Generator
) -> tuple[Array, Array]:
    """The records give the position, and a depth which the process reaches in as much time."""
    (position, depth), time = ladder.passages(level, rng), np.full(len(level), np.inf)
    own, parts = (~np.isnan(position)).nonzero()[0], ladder.parts
    speed = -parts.drift * (1 - sum(ladder.loads))
    if (jumps := parts.rate * np.minimum(depth[own] / speed, horizon[own]).sum()) > _MOST_IN_ALL:
        raise ValueError(
            f"horizon must be finite: with tails this heavy some passages come after about "
            f"{jumps:.1g} jumps. For the chance of passage alone, use passage_probability"
        )
    time[own], _ = jump_passages(parts._times(-1.0), wait, depth[own], horizon[own], rng)
    return time, np.where(time < np.inf, position, np.nan)
