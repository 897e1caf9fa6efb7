"""Whether a level is sure to be passed when there is no horizon, and how long to wait for it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from levyeps._arrays import Array
from levyeps.errors import AssumptionError
from levyeps.protocol.hooks import monotonicity_of, stable_parameters_of
from levyeps.protocol.process import LevyProcess
from levyeps.routes.barriers import Barriers, Moving
from levyeps.routes.base import Extrema
from levyeps.routes.endless.long_faces import long_faces_of
from levyeps.routes.limits import LATEST

_MOST_DOUBT = 1e-9


def require_passage(process: LevyProcess, *, finite_mean: bool) -> None:
    """Refuse to wait for ever, unless the process is known to pass every positive level."""
    if has_finite_mean_wait(process):
        return
    if not is_sure(process):
        raise ValueError(
            "horizon must be finite: passage may never come, as this process is not known to "
            "drift towards the level or to oscillate"
        )
    if finite_mean:
        raise ValueError(
            "horizon must be finite: passage is sure, but its mean time is not known to be finite. "
            "first_passage without a step can wait that long"
        )


def has_finite_mean_wait(process: LevyProcess) -> bool:
    return (process.expected_increment or 0) > 0 or monotonicity_of(process) == 1


def is_sure(process: LevyProcess) -> bool:
    if has_finite_mean_wait(process):
        return True
    base, drift = process.untilt()
    outruns_drift = (stable := stable_parameters_of(base)) is not None and stable.alpha <= 1
    return process.expected_increment == 0 or bool(
        base.positivity and (drift >= 0 or outruns_drift)
    )


class Sides(NamedTuple):
    """Which barriers a path with no horizon has. That decides how long it is followed."""

    has_lower: bool
    has_upper: bool

    @classmethod
    def among(cls, barriers: Barriers, horizon: Array) -> list[Sides]:
        """Those that some of these paths have."""
        every = (cls(lower, upper) for upper in (False, True) for lower in (False, True))
        return [sides for sides in every if sides.are_those_of(barriers, horizon).any()]

    @property
    def has_both(self) -> bool:
        return self.has_lower and self.has_upper

    @property
    def way(self) -> int:
        """−1 for a lower barrier alone, 1 for an upper one alone, and else 0."""
        return self.has_upper - self.has_lower

    def are_those_of(self, barriers: Barriers, horizon: Array) -> Array:
        """A mask of the paths that have these barriers, and no horizon."""
        has_lower, has_upper = (isinstance(x, Moving) or np.isfinite(x) for x in barriers)
        is_alike = (has_lower == self.has_lower) & (has_upper == self.has_upper)
        return np.asarray(is_alike & (horizon == np.inf))


class Patience(NamedTuple):
    """How long to follow a path. After `time`, an exit comes only with the `chance`."""

    time: float
    chance: float = 0.0
    may_never_leave: bool = False  # as the process drifts away from its one barrier


def patience_for(process: LevyProcess, barriers: Barriers, sides: Sides, rate: float) -> Patience:
    """For paths whose compound Poisson jumps come at a `rate`. It may refuse."""
    levels = {way: x for way, is_there, x in zip((-1, 1), sides, barriers, strict=True) if is_there}
    if not levels:
        raise ValueError("lower or upper must be finite, or else the horizon: no exit can come")
    towards = [
        way * process for way, x in levels.items() if not isinstance(x, Moving) or x.is_bounded
    ]
    # A path soon leaves a corridor of bounded width, wherever that goes.
    is_hemmed_in = isinstance(barriers.upper, Moving) and barriers.upper.has_bounded_gap
    if len(towards) == 2 or is_hemmed_in or any(map(has_finite_mean_wait, towards)):
        return Patience(LATEST)
    if any(map(is_sure, towards)):
        if rate:
            raise AssumptionError(
                "horizon must be finite: the exit is sure, but its mean time is not known to be "
                "finite, and a path must draw every jump until then. A second barrier will also do"
            )
        return Patience(LATEST)
    (way, level), *others = levels.items()
    if not others and (not isinstance(level, Moving) or level.outward >= 0):
        may_drift_away = Extrema(way * process, np.full(1, np.inf), mirrored=True).may_drift_away
        if may_drift_away and (long_faces := long_faces_of(way * process)) is not None:
            time, chance = long_faces.last_record()
            if chance <= _MOST_DOUBT:
                return Patience(time, chance, may_never_leave=True)
    raise AssumptionError(
        "horizon must be finite: the exit is not known to be sure, and whether it comes cannot be "
        "decided. That takes two barriers a bounded distance apart; or a bounded one that the "
        "process is sure to reach; or a single one that never moves inwards, which the process "
        "drifts away from, with light tails or with stable ones of an index above about 1.04"
    )
