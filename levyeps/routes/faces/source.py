"""Faces are drawn in doubles while doubles are enough, and in logarithms after that.

The two have one law. Which is used depends on the lengths drawn so far, and on no height.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps.logspace import size_of
from levyeps.protocol.heights import terms_of
from levyeps.protocol.hooks import height_law, side_probability
from levyeps.protocol.plain import effort_of, logarithm, plain_heights, plain_range_of
from levyeps.protocol.process import LevyProcess, Side
from levyeps.routes.faces.certificate import Certificate
from levyeps.routes.faces.sticks import BLOCK
from levyeps.routes.samplers import AnyFaces, Faces, PlainFaces

DEPTHS = (260.0, 130.0, 65.0, 32.0)  # to try for the logarithm of the horizon over `shortest`
_MOST_EFFORT = 3e9  # over all paths, which is some 1e11 jumps
_WORK_ON_BOUNDS = 5.0
_LEAST_THETA = 1 / 4  # below this, a few faces can leave less than the least double


class Source:
    """A process's heights and their certificate.

    Attributes
    ----------
    log_shortest : float
        Faces from this length up to the horizon fit in doubles. It is inf if none do.
    """

    def __init__(self, process: LevyProcess, horizon: float, side: Side) -> None:
        self._recipe, self._log_horizon = (process, horizon, side), math.log(horizon)
        self.heights: Any = height_law(process, horizon, side)
        self.side = side
        self.certificate = Certificate(terms_of(self.heights), side_probability(process, side))
        ranges = ((self._log_horizon - depth, self._log_horizon) for depth in DEPTHS)
        fitting = (lengths[0] for lengths in ranges if plain_range_of(self.heights, lengths))
        self.log_shortest = next(fitting, math.inf)

    def __reduce__(self) -> tuple[Any, ...]:
        # An envelope may hold a lambda, which does not pickle; the process can make it again.
        return Source, self._recipe

    def require_affordable(self, log_horizon: Array) -> None:
        """Refuse paths that would take hours, as they do if they add up very many jumps."""
        effort = effort_of(self.heights)
        is_doubtful = effort * len(log_horizon) > _MOST_EFFORT
        if is_doubtful and effort * np.exp(log_horizon - self._log_horizon).sum() > _MOST_EFFORT:
            raise ValueError(
                "horizon must be shorter, or size smaller: the jumps of these paths are added up "
                "one by one, and there are so many that it would take hours"
            )

    def breaks_plainly(self, count: int) -> bool:
        """Whether so many sticks are broken in doubles. Fewer are broken many times at once."""
        has_room = self.log_shortest < math.inf and self.certificate.theta >= _LEAST_THETA
        return has_room and 2 * count > BLOCK

    def fits(self, length: Array) -> bool:
        return bool(length.min() >= math.exp(self.log_shortest))

    def faces(self, rows: Array, length: Array, rng: Generator) -> AnyFaces:
        """Draw heights for some lengths."""
        if self.fits(length):
            return PlainFaces(rows, length, plain_heights(self.heights, length, self.side, rng))
        return self._in_logarithms(rows, logarithm(length), rng)

    def faces_from_logs(self, rows: Array, log_length: Array, rng: Generator) -> AnyFaces:
        if log_length.min() < self.log_shortest:
            return self._in_logarithms(rows, log_length, rng)
        length = size_of(log_length)
        return PlainFaces(rows, length, plain_heights(self.heights, length, self.side, rng))

    def _in_logarithms(self, rows: Array, log_length: Array, rng: Generator) -> Faces:
        return Faces(rows, log_length, self.heights.draw(log_length, rng))

    def work(self, eps: float, most_faces: float = math.inf) -> float:
        """Roughly the work on a path whose faces go on until the rest is below `eps`."""
        log_last = float(self.certificate.log_typical_length(math.log(max(eps, 1e-300))))
        log_share = min(max(self._log_horizon - log_last, 1.0), most_faces)
        return _WORK_ON_BOUNDS + self.certificate.theta * log_share * effort_of(self.heights)
