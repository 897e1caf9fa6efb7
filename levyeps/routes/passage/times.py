"""The exact ways to first passage, for Brownian motion with compound Poisson jumps."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._variates import exponential
from levyeps.protocol.hooks import jump_diffusion_of
from levyeps.protocol.process import LevyProcess
from levyeps.routes.endless.ladder import Ladder
from levyeps.routes.esscher import Cumulant
from levyeps.routes.jump_by_jump.crossings import jump_passages

Passages = Callable[[Array, Array, Generator], tuple[Array, Array]]
"""From positive levels and horizons to passage times and positions, or else inf and NaN."""

MOST_JUMPS = 3e4  # for one path, on average; beyond this the grid is far cheaper


def cumulant_in_units(process: LevyProcess, level: float) -> tuple[Cumulant, float]:
    """The cumulant of X/unit, and a unit near the level: searches for θ start from 1.

    The unit is a power of 2, so it rounds nothing.
    """
    unit = 2.0 ** min(max(round(math.log2(level)), -200), 200)
    return Cumulant(process * (1 / unit)), unit


def esscher_or_none(process: LevyProcess, theta: float) -> LevyProcess | None:
    """The Esscher transform, unless there is none or its parameters are beyond doubles."""
    try:
        return Cumulant(process).tilted(theta)
    except (ValueError, OverflowError):
        return None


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
        psi, (scaled, unit) = Cumulant(process), cumulant_in_units(process, level)
        tilted = esscher_or_none(process, theta := scaled.root() / unit)
        if tilted and mean_jumps(tilted, level, horizon, wait) < min(direct, MOST_JUMPS):
            return functools.partial(_thinned, tilted, theta, psi(theta), wait)
    if direct <= MOST_JUMPS:
        return functools.partial(jump_passages, parts, wait)
    if horizon == math.inf and (ladder := Ladder.of(process)):
        return functools.partial(_by_ladder, ladder)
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


def _by_ladder(ladder: Ladder, level: Array, horizon: Array, rng: Generator) -> tuple[Array, Array]:
    """The records give the position, and a depth which the process reaches in as much time."""
    (position, depth), time = ladder.passages(level, rng), np.full(len(level), np.inf)
    own = (~np.isnan(position)).nonzero()[0]
    time[own] = ladder.time_to_sink(depth[own], horizon[own], rng)
    return time, np.where(time < np.inf, position, np.nan)
