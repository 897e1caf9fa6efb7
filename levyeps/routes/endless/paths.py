"""What is drawn of paths over all time."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array, Rows
from levyeps.errors import AssumptionError
from levyeps.logspace import Wide
from levyeps.routes.bracket import Bracket
from levyeps.routes.endless.ladder import Ladder
from levyeps.routes.paths import Name, Paths

_NO_END = (
    "terminal does not exist at horizon=inf, where the process has drifted away for good: give a "
    "finite horizon"
)


class EndlessPaths(Paths):
    """The `early` part of some paths, up to an exponential time, and their few long faces."""

    def __init__(self, early: Paths, height: Array, length: Array) -> None:
        self.early, self.height, self.length = early, height, length

    def __len__(self) -> int:
        return len(self.height)

    @property
    def n_faces(self) -> Array:
        return self.early.n_faces

    @property
    def failure_probability(self) -> float:
        return self.early.failure_probability

    def require(self, name: Name) -> None:
        if name == "terminal":
            raise AssumptionError(_NO_END)

    def bracket(self, name: Name, rows: Rows) -> Bracket:
        late = (self.height if name == "extremum" else self.length)[rows]
        return self.early.bracket(name, rows) + Bracket.exact(Wide(late))

    def tighten(self, name: Name, rows: Array, log_error: Array, rng: Generator) -> None:
        self.early.tighten(name, rows, log_error, rng)


class LadderPaths(Paths):
    """Exact suprema from a ladder. Their times are drawn when asked for, if they `have_times`."""

    def __init__(self, ladder: Ladder, count: int, have_times: bool, rng: Generator) -> None:
        self.ladder, self.have_times = ladder, have_times
        (self.height, self.depth), self.time = ladder.suprema(count, rng), np.zeros(count)

    def __len__(self) -> int:
        return len(self.height)

    def require(self, name: Name) -> None:
        if name == "terminal":
            raise AssumptionError(_NO_END)
        if name == "time" and not self.have_times:
            raise AssumptionError(
                "time is not drawn at horizon=inf for jumps with no exponential moment, where it "
                "can take any number of jumps: give a finite horizon"
            )

    def bracket(self, name: Name, rows: Rows) -> Bracket:
        if name == "extremum":
            return Bracket.exact(Wide(self.height[rows]))
        time = self.time[rows]
        return Bracket(Wide(time), 0 * time, np.where(self.depth[rows] > 0, np.inf, 0), time)

    def tighten(self, name: Name, rows: Array, log_error: Array, rng: Generator) -> None:
        self.time[rows] = self.ladder.time_to_sink(
            self.depth[rows], np.full(len(rows), np.inf), rng
        )
        self.depth[rows] = 0
