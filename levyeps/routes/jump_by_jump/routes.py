"""Extrema from jump to jump."""

from __future__ import annotations

import math
from typing import Self

import attrs
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps.protocol.jump_diffusion import JumpDiffusion
from levyeps.routes.base import Chooser, Extrema, PathRoute
from levyeps.routes.jump_by_jump.extrema import JumpPaths
from levyeps.routes.paths import Paths

_MOST_JUMPS = 1e4  # of the longest path, on average: a batch takes a step for each


@attrs.frozen(eq=False, slots=False)
class JumpRoute(PathRoute):
    """A stretch between two jumps costs about as much as a face."""

    name, takes = "jump by jump", Extrema

    jump_diffusion: JumpDiffusion  # of the drawn paths, which may be mirrored

    @classmethod
    def cost(cls, request: Extrema, choose: Chooser) -> float:
        if (jump_diffusion := _if_served(request)) is None:
            return math.inf
        return 1 + jump_diffusion.rate * float(request.horizon.sum()) / max(request.horizon.size, 1)

    @classmethod
    def plan(cls, request: Extrema, choose: Chooser) -> Self | None:
        if (jump_diffusion := _if_served(request)) is None:
            return None
        return cls(
            request, choose, jump_diffusion.scaled(-1.0) if request.mirrored else jump_diffusion
        )

    def work(self) -> float:
        return super().work() - 0.5  # the first stretch has no jump to draw

    def start(self, horizon: Array, rng: Generator) -> Paths:
        return JumpPaths(self.jump_diffusion, horizon, rng)


def _if_served(request: Extrema) -> JumpDiffusion | None:
    if request.needs_faces or request.is_endless or (found := request.jump_diffusion) is None:
        return None
    return found if found.rate * request.longest < _MOST_JUMPS else None
