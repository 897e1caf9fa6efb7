"""The two ways to a supremum over all time."""

from __future__ import annotations

import functools
import math

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._variates import exponential
from levyeps.routes.base import Extrema, PathRoute
from levyeps.routes.endless.ladder import Ladder
from levyeps.routes.endless.long_faces import LongFaces, long_faces_of
from levyeps.routes.endless.paths import EndlessPaths, LadderPaths
from levyeps.routes.paths import Paths

_LONG_FACES_COST = 100.0  # in steps of a ladder


class _EndlessRoute(PathRoute):
    takes = Extrema

    @functools.cached_property
    def ladder(self) -> Ladder | None:
        return (
            Ladder.of(self.request.rising) if self._is_asked and not self.request.sampler else None
        )

    @functools.cached_property
    def long_faces(self) -> LongFaces | None:
        return long_faces_of(self.request.rising) if self._is_asked else None

    @property
    def _is_asked(self) -> bool:
        return self.request.is_endless and self.request.may_drift_away


class LadderRoute(_EndlessRoute):
    name = "ladder"

    def cost(self) -> float:
        return self.ladder.steps_a_path if self.ladder else math.inf

    def serves(self) -> bool:
        return self.ladder is not None

    def start(self, horizon: Array, rng: Generator) -> Paths:
        assert self.ladder is not None
        return LadderPaths(self.ladder, len(horizon), self.long_faces is not None, rng)


class LongFacesRoute(_EndlessRoute):
    """A path up to an exponential time, and the few rising faces that come after it."""

    name = "long faces"

    def cost(self) -> float:
        if self.ladder and self.ladder.adds_one_by_one:  # the faces span so many jumps
            return _LONG_FACES_COST + self.ladder.steps_a_path**2
        return _LONG_FACES_COST

    def serves(self) -> bool:
        return self.long_faces is not None

    def start(self, horizon: Array, rng: Generator) -> Paths:
        assert self.long_faces is not None
        count = len(horizon)
        times = self.long_faces.scale * exponential(rng, count)
        early = self.pieces(attrs.evolve(self.request, horizon=times), rng)
        rows, length, height = self.long_faces.candidates(count, rng)
        rises = height > 0
        sums = (np.bincount(rows[rises], x[rises], count).astype(float) for x in (height, length))
        return EndlessPaths(early, *sums)
