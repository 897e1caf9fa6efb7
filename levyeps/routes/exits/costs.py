"""Refusing at once the exits that would take too many jumps."""

from __future__ import annotations

import numpy as np

from levyeps._arrays import Array, distinct, quiet
from levyeps._fused import on_numpy
from levyeps._random import Seed
from levyeps.protocol.process import LevyProcess
from levyeps.routes.exits.barriers import Barriers
from levyeps.routes.pilots import Pilot

MOST_JUMPS = 1e8  # of a typical path
_MOST_IN_ALL = 1e9  # of the paths that take more than that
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
