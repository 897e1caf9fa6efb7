"""Extrema on the lattice."""

from __future__ import annotations

from typing import Self

from numpy.random import Generator

from levyeps._arrays import Array
from levyeps.protocol.heights import has_slices
from levyeps.protocol.hooks import height_law
from levyeps.protocol.process import LevyProcess, Side
from levyeps.routes.base import Chooser, Extrema, PathRoute
from levyeps.routes.faces.routes import face_paths
from levyeps.routes.faces.source import Source
from levyeps.routes.lattice.paths import LatticePaths
from levyeps.routes.paths import Paths

LATTICE_COST = 25.0  # its faces, with the work on their slices
LATTICE_FACES = 13.0  # or more, unless the tolerance is coarse


def is_sliced(process: LevyProcess, side: Side) -> bool:
    return has_slices(height_law(process, 1.0, side))


class LatticeRoute(PathRoute):
    name, takes = "lattice", Extrema

    @classmethod
    def cost(cls, request: Extrema, choose: Chooser) -> float:
        return LATTICE_COST

    def work(self) -> float:
        request = self.request
        return Source(request.untilted.base, request.longest, 0).work(request.finest, LATTICE_FACES)

    @classmethod
    def plan(cls, request: Extrema, choose: Chooser) -> Self | None:
        if request.needs_faces or request.is_endless or not is_sliced(request.untilted.base, 0):
            return None
        return cls(request, choose)

    def start(self, horizon: Array, rng: Generator) -> Paths:
        (base, drift), rho = self.request.untilted, self.request.untilted.base.positivity
        # Each side must draw on one stream alone, whose heights must have slices.
        has_one_stream_a_side = rho in (0, 1) or (rho is not None and not drift)
        splits = has_one_stream_a_side and is_sliced(base, 1 if rho else -1)
        return LatticePaths(face_paths(self.request, horizon, splits, rng), self.request.eps, rng)
