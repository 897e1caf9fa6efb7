"""Samples of convex minorants and concave majorants."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from levyeps import _arguments as arguments
from levyeps._arrays import Array, quiet, shaped
from levyeps._memory import require_memory
from levyeps.geometry import ConvexFunctions, FaceTable, Vertices
from levyeps.routes.dates import times_within
from levyeps.routes.faces.paths import FacePaths
from levyeps.routes.faces.sandwich import drawn_faces, lower_functions, upper_functions
from levyeps.routes.paths import TIME, Named
from levyeps.samples.barriers import ConvexBarrier
from levyeps.samples.base import EpsilonStrong
from levyeps.samples.numbers import ExtremumSample, NumberSample

_Side = Callable[[FacePaths, Array, FaceTable], ConvexFunctions]


class DrawnFaces(NamedTuple):
    """Lengths and heights of faces, along the last axis. Short rows end in zeros."""

    lengths: Array
    heights: Array


class Outline(NamedTuple):
    """One sandwich, with the brackets of its extremum and of that extremum's time."""

    lower: Vertices
    upper: Vertices
    extremum: tuple[float, float]
    time: tuple[float, float]
    error: float


class FunctionSample(EpsilonStrong):
    """A batch of convex minorants or concave majorants, each surely inside a sandwich.

    The two sides of a sandwich are piecewise linear, and convex or concave like what they hold.
    """

    def lower(self, t: ArrayLike) -> Array:
        """Return the lower function at times in [0, horizon], with shape ``size + t.shape``."""
        return self._values(self._sides[0], t)

    def upper(self, t: ArrayLike) -> Array:
        """Return the upper function at times in [0, horizon], with shape ``size + t.shape``."""
        return self._values(self._sides[1], t)

    @property
    def lower_vertices(self) -> Vertices:
        """The `times` and `values` of the lower function's corners. Short rows repeat the last."""
        return self._vertices(self._sides[0])

    @property
    def upper_vertices(self) -> Vertices:
        """The `times` and `values` of the upper function's corners. Short rows repeat the last."""
        return self._vertices(self._sides[1])

    @property
    def faces(self) -> DrawnFaces:
        """The `lengths` and `heights` of the true function's faces drawn so far, in time order."""

        def read(paths: FacePaths) -> tuple[Array, Array]:
            table = drawn_faces(paths, np.arange(len(paths))).by_slope()
            lengths = np.exp(table.log_length)
            return lengths, self._oriented(table.heights().plus(paths.drift * lengths).value())

        lengths, heights = zip(*self._batch.each(read), strict=True)
        return DrawnFaces(self._stack(lengths, "constant"), self._stack(heights, "constant"))

    @property
    def horizon(self) -> Array:
        """The right end of each function's domain."""
        return shaped(self._batch.gather(lambda paths: paths.horizon), self.shape)

    @functools.cached_property
    def terminal(self) -> NumberSample:
        """The value of the path at the horizon."""
        return self._view(NumberSample, "terminal", self._quantity)

    @functools.cached_property
    def extremum(self) -> ExtremumSample:
        """The infimum of a minorant or the supremum of a majorant, which is the path's too."""
        name = "infimum" if self._sign > 0 else "supremum"
        return self._view(ExtremumSample, name, Named("extremum", -self._unit))

    def crosses(self, barrier: arguments.Function | float) -> Array:
        """Decide exactly whether each path crosses a barrier, refining only undecided samples.

        Parameters
        ----------
        barrier : callable or float
            A vectorised function of time. For a minorant it must be convex, and crossing is
            going strictly below it. For a majorant it must be concave, and crossing is going
            strictly above. One that is seen to curve the wrong way, on a grid, is refused.

        Returns
        -------
        ndarray of bool
        """
        return self._crosses(ConvexBarrier("barrier", barrier, self._sign))

    def _crosses(self, barrier: ConvexBarrier) -> Array:
        barrier = attrs.evolve(barrier, unit=self._unit.size)
        barrier.require_convex(np.max(self.horizon, initial=0))
        self._refine_by(barrier.rule)
        crossed = self._batch.gather(lambda paths: barrier.is_crossed(paths, np.arange(len(paths))))
        return shaped(crossed, self.shape)

    @quiet
    def _outline(self, number: int) -> Outline:
        """What is known now of one sample. Unlike reading `extremum`, this draws no face."""
        chunk = next(chunk for chunk in self._batch.chunks if number in chunk.samples)
        paths, rows = chunk.paths, np.flatnonzero(chunk.samples == number)
        corners = (_functions(side, paths, rows).vertices() for side in self._sides)
        value, time = self.extremum._quantity.bracket(paths, rows), TIME.bracket(paths, rows)
        lower, upper = (Vertices(times[0], self._oriented(values[0])) for times, values in corners)
        return Outline(
            lower,
            upper,
            (value.lower.item(), value.upper.item()),
            (time.lower.item(), time.upper.item()),
            self._quantity.bracket(paths, rows).error.item(),
        )

    @property
    def _sign(self) -> int:
        return self._unit.sign

    @property
    def _sides(self) -> tuple[_Side, _Side]:
        """What makes this sample's lower and upper functions, but for the sign."""
        if self._sign > 0:
            return lower_functions, upper_functions
        return upper_functions, lower_functions

    def _oriented(self, values: Array) -> Array:
        return self._unit.value(values)

    def _values(self, side: _Side, t: ArrayLike) -> Array:
        times = times_within("t", t, np.min(self.horizon, initial=np.inf))
        require_memory(int(np.prod(self.shape)), 16 * times.size, "t")

        def read(paths: FacePaths) -> Array:
            return self._oriented(_functions(side, paths)(times.ravel()))

        return shaped(self._batch.gather(read), self.shape + times.shape)

    @quiet
    def _vertices(self, side: _Side) -> Vertices:
        corners = self._batch.each(lambda paths: _functions(side, paths).vertices())
        return Vertices(
            self._stack([times for times, _ in corners], "edge"),
            self._stack([self._oriented(values) for _, values in corners], "edge"),
        )

    def _stack(self, matrices: Sequence[Array], padding: str) -> Array:
        width = max(matrix.shape[1] for matrix in matrices)
        padded = [np.pad(m, [(0, 0), (0, width - m.shape[1])], padding) for m in matrices]  # type: ignore[call-overload]
        return self._batch.stack(padded).reshape(*self.shape, width)


def _functions(side: _Side, paths: FacePaths, rows: Array | None = None) -> ConvexFunctions:
    rows = np.arange(len(paths)) if rows is None else rows
    return side(paths, rows, drawn_faces(paths, rows))
