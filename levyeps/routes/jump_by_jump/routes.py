"""Extrema from jump to jump."""

from __future__ import annotations

import functools
import math

from numpy.random import Generator

from levyeps._arrays import Array
from levyeps.protocol.hooks import jump_diffusion_of
from levyeps.protocol.jump_diffusion import JumpDiffusion
from levyeps.routes.base import Extrema, PathRoute
from levyeps.routes.jump_by_jump.extrema import JumpPaths
from levyeps.routes.paths import Paths

_MOST_JUMPS = 1e4  # of the longest path, on average: a batch takes a step for each


class JumpRoute(PathRoute):
    """A stretch between two jumps costs about as much as a face."""

    name, takes = "jump by jump", Extrema

    def cost(self) -> float:
        if not self.serves():
            return math.inf
        assert self._parts is not None
        horizon = self.request.horizon
        return 1 + self._parts.rate * float(horizon.sum()) / max(horizon.size, 1)

    def work(self) -> float:
        return self.cost() - 0.5

    def serves(self) -> bool:
        if self.request.needs_faces or self.request.is_endless or self._parts is None:
            return False
        return self._parts.rate * self.request.longest < _MOST_JUMPS

    def start(self, horizon: Array, rng: Generator) -> Paths:
        assert self._parts is not None
        return JumpPaths(self._parts, horizon, rng)

    @functools.cached_property
    def _parts(self) -> JumpDiffusion | None:
        parts = jump_diffusion_of(self.request.process)
        return parts.scaled(-1.0) if parts and self.request.mirrored else parts
