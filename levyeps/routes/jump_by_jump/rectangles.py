"""The exit of a jump diffusion between moving barriers, by its exits from rectangles inside them.

docs/method/exits.md says why the gap to a barrier falls below rounding in a few steps.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._parallel import checkpoint
from levyeps._ties import onto
from levyeps.protocol.jump_diffusion import JumpDiffusion
from levyeps.routes.barriers import Barriers, Moving
from levyeps.routes.jump_by_jump.series import Exited, series_exits
from levyeps.routes.limits import LATEST

_REACH = 6.0  # gaps in a standard deviation of a step: most steps then reach the barrier


class _Walls(NamedTuple):
    """A lower and an upper level for each path."""

    lower: Array
    upper: Array

    def take(self, rows: Array) -> _Walls:
        return _Walls(self.lower.take(rows), self.upper.take(rows))


def moving_exits(
    jump_diffusion: JumpDiffusion, wait: float, barriers: Barriers, horizon: Array, rng: Generator
) -> Exited:
    """As `series_exits`, for paths with a Brownian part that start strictly inside."""
    count, sigma = len(horizon), jump_diffusion.sigma
    exited, rows, (t, x) = Exited(*np.zeros((4, count))), np.arange(count), np.zeros((2, count))
    levels = _Walls(*barriers.at(t))
    horizon, longest = np.minimum(horizon, LATEST), np.full(count, wait)
    while rows.size:
        checkpoint()
        longest = np.minimum(longest, 2 * np.maximum(t, wait))
        end, walls, longest = _rectangle(sigma, barriers, t, x, levels, horizon, longest)
        step = series_exits(jump_diffusion, np.inf, walls.lower - x, walls.upper - x, end - t, rng)
        t = np.where(step.side, np.minimum(t + step.time, end), end)
        wall = np.where(step.side > 0, walls.upper, walls.lower)
        x = np.where(step.position == wall - x, wall, x + step.position)
        levels = _later_levels(barriers, levels, t)
        # A step starts afresh from x, which is its one term. From a barrier, a path leaves at once.
        x = onto(onto(x, levels.lower, np.abs(x)), levels.upper, np.abs(x))
        side = 1.0 * (x >= levels.upper) - (x <= levels.lower)
        is_done = (side != 0) | (t >= horizon)
        if (done := is_done.nonzero()[0]).size:
            for result, values in zip(exited, Exited(side, t, x, np.abs(x)), strict=True):
                result[rows[done]] = values[done]
            kept = (~is_done).nonzero()[0]
            rows, t, x, horizon, longest = (v.take(kept) for v in (rows, t, x, horizon, longest))
            barriers, levels = barriers.take(kept), levels.take(kept)
    return exited


def _rectangle(
    sigma: float,
    barriers: Barriers,
    t: Array,
    x: Array,
    levels: _Walls,
    horizon: Array,
    longest: Array,
) -> tuple[Array, _Walls, Array]:
    """An end by which no barrier closes over half its gap, from its `levels` at the time t.

    Also the walls that stay inside the barriers until then, and a limit for the next length.
    """
    gaps, length = _Walls(np.abs(levels.lower - x), np.abs(levels.upper - x)), longest
    for level, gap in zip(barriers, gaps, strict=True):
        if isinstance(level, Moving) and level.outward < 0:
            length = np.minimum(length, (_REACH * gap / sigma) ** 2)
    soonest, longest = np.nextafter(t, np.inf), longest * 64
    end, walls, rows = np.empty(len(t)), _Walls(*np.empty((2, len(t)))), np.arange(len(t))
    while rows.size:
        end[rows] = tried = np.minimum(np.maximum(t[rows] + length, soonest[rows]), horizon[rows])
        first = levels.take(rows)
        last = _later_levels(barriers.take(rows), first, tried)
        can_move = tried > soonest[rows]  # over the least step of a double, a barrier does not
        low = np.maximum(first.lower, np.where(can_move, last.lower, first.lower))
        high = np.minimum(first.upper, np.where(can_move, last.upper, first.upper))
        walls.lower[rows], walls.upper[rows] = low, high
        closed = np.fmax(
            (low - first.lower) / gaps.lower[rows], (first.upper - high) / gaps.upper[rows]
        )
        # That share is NaN for a barrier that comes in from infinity.
        closed = np.where((low < x[rows]) & (x[rows] < high), closed, np.fmax(closed, 1))
        again = (closed > 0.5).nonzero()[0]
        shorter = (tried - t[rows]) * np.clip(0.4 / closed, 1 / 64, 0.5)
        rows, length = rows[again], shorter[again]
        longest[rows] = 2 * length
    return end, walls, longest


def _later_levels(barriers: Barriers, earlier: _Walls, times: Array) -> _Walls:
    """The barriers at some times. Each function must have moved the way that it was seen to."""
    later = _Walls(*barriers.at(times))
    for level, first, last in zip(barriers, earlier, later, strict=True):
        if isinstance(level, Moving):
            level.require_on_course(first, last, times)
    return later
