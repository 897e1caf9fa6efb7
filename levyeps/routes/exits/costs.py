"""Refusing at once the exits that would take too many jumps, or too many steps."""

from __future__ import annotations

import numpy as np

from levyeps._arrays import Array, distinct, quiet
from levyeps._fused import on_numpy
from levyeps._random import Seed
from levyeps.protocol.process import LevyProcess
from levyeps.routes.barriers import Barriers, Moving
from levyeps.routes.pilots import Pilot

MOST_JUMPS = 1e8  # of a typical path
_MOST_IN_ALL = 1e9  # of the paths that take more than that
_MOST_GAPS = 500  # that a barrier closes beside a typical path; each takes a few steps
_LIKELY = 0.02  # the mean number of such paths that is worth a refusal


@quiet
def require_few_stragglers(
    process: LevyProcess, barriers: Barriers, horizon: Array, count: int, rate: float
) -> None:
    """Refuse `count` paths if some are likely to stay inside for very many jumps.

    A path that drifts away from its barrier, or wanders off, takes far longer than a typical one.
    """
    longest = float(horizon.max(initial=0))
    if rate * longest <= MOST_JUMPS:
        return
    with on_numpy():
        pilot, barriers = Pilot(process, Seed(0).generator(), on_tree=True), barriers.map(distinct)
        for time in np.unique(np.minimum(np.geomspace(1, 1e4, 5) * MOST_JUMPS / rate, longest)):
            shares = _chance_of_staying(pilot.positions(time), barriers, time, rate)
            stragglers = count * np.mean(shares * (horizon >= time))
            if stragglers > max(_LIKELY, _MOST_IN_ALL / (rate * time)):
                raise ValueError(
                    f"some paths would take over {rate * time:.1g} jumps, since they stay between "
                    "lower and upper for that long: give a shorter horizon. If the process drifts "
                    "away from a single barrier, no horizon at all is quick"
                )


@quiet
def require_few_rectangles(
    process: LevyProcess, barriers: Barriers, longest: float, wait: float
) -> None:
    """Refuse a barrier that keeps close behind a path, which then needs a step for each gap."""
    times = np.unique(np.minimum(wait * 4.0 ** np.arange(21), min(longest, 1e300)))
    barriers = barriers.map(distinct)
    for level in barriers:
        if not isinstance(level, Moving) or level.outward >= 0:
            continue
        first_gap = abs(level(np.zeros(1))[0])
        with on_numpy():
            pilot = Pilot(process, Seed(0).generator(), on_tree=True)
            for time in times:
                centre, (lower, upper) = pilot.positions(time), barriers.at(np.full(1, time))
                if np.mean((np.min(lower) < centre) & (centre < np.max(upper))) < 0.25:
                    break
                values = level(np.linspace(0, time, 17))
                travel = 16 * np.median(np.abs(np.diff(values)))  # a single step is soon passed
                gap = max(first_gap, np.median(np.abs(values[-1] - centre)))
                if _MOST_GAPS * gap < travel < np.inf:
                    raise ValueError(
                        f"{level.name} moves by over {_MOST_GAPS} times its distance from a path, "
                        "and following it would take too long. If it is a line, take its slope off "
                        "the process with tilted, and give a constant barrier"
                    )


def _chance_of_staying(positions: Array, barriers: Barriers, time: float, rate: float) -> Array:
    """Roughly, as for a Brownian motion that is at these `positions` after so long a time."""
    low, centre, high = np.quantile(positions, [0.16, 0.5, 0.84])
    spread, (lower, upper) = (high - low) / 2, barriers.at(np.array(time))
    first_lower, first_upper = barriers.at(np.zeros(()))
    first_room = np.minimum(-first_lower, first_upper)
    room = np.minimum(centre - lower, upper - centre)
    has_left = (first_room < 0) | (room <= -4 * spread) | (upper - lower < spread / 2)
    nearness = np.maximum(first_room / spread, (rate * time) ** -0.5)  # at least that of a jump
    return np.where(has_left, 0.0, np.fmin(nearness * np.maximum(2 * room / spread, 1), 1))
