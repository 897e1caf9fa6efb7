"""The two ways to a supremum over all time."""

from __future__ import annotations

import math
from typing import Self

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._variates import exponential
from levyeps.routes.base import Chooser, Extrema, PathRoute
from levyeps.routes.endless.ladder import Ladder
from levyeps.routes.endless.long_faces import LongFaces, long_faces_of
from levyeps.routes.endless.paths import EndlessPaths, LadderPaths
from levyeps.routes.paths import Paths

_LONG_FACES_COST = 100.0  # in steps of a ladder


def _is_asked(request: Extrema) -> bool:
    return request.is_endless and request.may_drift_away


def _ladder_for(request: Extrema) -> Ladder | None:
    return Ladder.of(request.rising) if _is_asked(request) and not request.sampler else None


@attrs.frozen(eq=False, slots=False)
class LadderRoute(PathRoute):
    name, takes = "ladder", Extrema

    ladder: Ladder
    has_times: bool  # whether the time of a supremum takes few enough jumps to be drawn

    @classmethod
    def cost(cls, request: Extrema, choose: Chooser) -> float:
        return ladder.steps_a_path if (ladder := _ladder_for(request)) else math.inf

    @classmethod
    def plan(cls, request: Extrema, choose: Chooser) -> Self | None:
        if (ladder := _ladder_for(request)) is None:
            return None
        return cls(request, choose, ladder, long_faces_of(request.rising) is not None)

    def start(self, horizon: Array, rng: Generator) -> Paths:
        return LadderPaths(self.ladder, len(horizon), self.has_times, rng)


@attrs.frozen(eq=False, slots=False)
class LongFacesRoute(PathRoute):
    """A path up to an exponential time, and the few rising faces that come after it."""

    name, takes = "long faces", Extrema

    long_faces: LongFaces

    @classmethod
    def cost(cls, request: Extrema, choose: Chooser) -> float:
        if (ladder := _ladder_for(request)) and ladder.adds_one_by_one:
            return _LONG_FACES_COST + ladder.steps_a_path**2  # the faces span so many jumps
        return _LONG_FACES_COST

    @classmethod
    def plan(cls, request: Extrema, choose: Chooser) -> Self | None:
        long_faces = long_faces_of(request.rising) if _is_asked(request) else None
        return None if long_faces is None else cls(request, choose, long_faces)

    def start(self, horizon: Array, rng: Generator) -> Paths:
        count = len(horizon)
        times = self.long_faces.scale * exponential(rng, count)
        early = self.pieces(attrs.evolve(self.request, horizon=times), rng)
        rows, length, height = self.long_faces.candidates(count, rng)
        rises = height > 0
        sums = (np.bincount(rows[rises], x[rises], count).astype(float) for x in (height, length))
        return EndlessPaths(early, *sums)
