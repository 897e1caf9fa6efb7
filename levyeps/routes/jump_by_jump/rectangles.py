"""The exit of a jump diffusion between moving barriers, by its exits from rectangles inside them.

docs/method/exits.md says why the gap to a barrier falls below rounding in a few steps.
"""

from __future__ import annotations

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


def moving_exits(
    jump_diffusion: JumpDiffusion, wait: float, barriers: Barriers, horizon: Array, rng: Generator
) -> Exited:
    """As `series_exits`, for paths with a Brownian part that start strictly inside."""
    count = len(horizon)
    exited, rows, (t, x) = Exited(*np.zeros((4, count))), np.arange(count), np.zeros((2, count))
    now, horizon, longest = _levels(barriers, t), np.minimum(horizon, LATEST), np.full(count, wait)
    while rows.size:
        checkpoint()
        longest = np.minimum(longest, 2 * np.maximum(t, wait))
        end, inner, longest = _rectangle(
            jump_diffusion.sigma, barriers, t, x, now, horizon, longest
        )
        step = series_exits(jump_diffusion, np.inf, inner[0] - x, inner[1] - x, end - t, rng)
        t = np.where(step.side, np.minimum(t + step.time, end), end)
        wall = np.where(step.side > 0, inner[1], inner[0])
        x = np.where(step.position == wall - x, wall, x + step.position)
        now = _require_between(barriers, now, _levels(barriers, t), t)
        # A step starts afresh from x, which is its one term. From a barrier, a path leaves at once.
        x = onto(onto(x, now[0], np.abs(x)), now[1], np.abs(x))
        side = 1.0 * (x >= now[1]) - (x <= now[0])
        is_done = (side != 0) | (t >= horizon)
        if (done := is_done.nonzero()[0]).size:
            for result, values in zip(exited, (side, t, x, np.abs(x)), strict=True):
                result[rows[done]] = values[done]
            kept = (~is_done).nonzero()[0]
            rows, t, x, horizon, longest = (v.take(kept) for v in (rows, t, x, horizon, longest))
            barriers, now = barriers.take(kept), now.take(kept, axis=1)
    return exited


def _levels(barriers: Barriers, times: Array) -> Array:
    return np.array(barriers.at(times))


def _rectangle(
    sigma: float, barriers: Barriers, t: Array, x: Array, now: Array, horizon: Array, longest: Array
) -> tuple[Array, Array, Array]:
    """An end by which no barrier closes over half its gap.

    Also the levels that stay inside them until then, and a limit for the next length.
    """
    gaps, length = np.abs(now - x), longest
    for level, gap in zip(barriers, gaps, strict=True):
        if isinstance(level, Moving) and level.outward < 0:
            length = np.minimum(length, (_REACH * gap / sigma) ** 2)
    soonest, longest = np.nextafter(t, np.inf), longest * 64
    end, inner, rows = np.empty(len(t)), now.copy(), np.arange(len(t))
    while rows.size:
        end[rows] = tried_end = np.minimum(
            np.maximum(t[rows] + length, soonest[rows]), horizon[rows]
        )
        first = now.take(rows, axis=1)
        last = _require_between(barriers, first, _levels(barriers.take(rows), tried_end), tried_end)
        # Over the least step of a double, a barrier does not move.
        last = np.where(tried_end > soonest[rows], last, first)
        low, high = np.maximum(first[0], last[0]), np.minimum(first[1], last[1])
        inner[0, rows], inner[1, rows] = low, high
        closed = np.fmax((low - first[0]) / gaps[0, rows], (first[1] - high) / gaps[1, rows])
        # That share is NaN for a barrier that comes in from infinity.
        closed = np.where((low < x[rows]) & (x[rows] < high), closed, np.fmax(closed, 1))
        again = (closed > 0.5).nonzero()[0]
        rows, length = (
            rows[again],
            ((tried_end - t[rows]) * np.clip(0.4 / closed, 1 / 64, 0.5))[again],
        )
        longest[rows] = 2 * length
    return end, inner, longest


def _require_between(barriers: Barriers, earlier: Array, later: Array, times: Array) -> Array:
    """The later levels, if each function has moved the way that it was seen to."""
    for level, first, last in zip(barriers, earlier, later, strict=True):
        if isinstance(level, Moving):
            level.require_on_course(first, last, times)
    return later
