"""Samples of convex minorants and concave majorants."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from levyeps import _arguments as arguments
from levyeps._arrays import Array, quiet, shaped
from levyeps._memory import require_memory
from levyeps.geometry import ConvexFunctions, FaceTable, Vertices
from levyeps.samples.barriers import Barrier
from levyeps.samples.base import EpsilonStrong
from levyeps.samples.numbers import ExtremumSample, NumberSample
from levyeps.samples.paths import Paths
from levyeps.samples.quantities import INFIMUM, TIME
from levyeps.samples.refinement import Negated
from levyeps.samples.sandwich import drawn_faces, lower_functions, upper_functions

_Side = Callable[[Paths, Array, FaceTable], ConvexFunctions]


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
    @quiet
    def faces(self) -> DrawnFaces:
        """The `lengths` and `heights` of the true function's faces drawn so far, in time order."""
        lengths, heights = [], []
        for paths, rows in self._batch.states():
            table = drawn_faces(paths, rows).by_slope()
            lengths.append(np.exp(table.log_length))
            heights.append(self._oriented(table.heights().plus(paths.drift * lengths[-1]).value()))
        return DrawnFaces(self._stack(lengths, "constant"), self._stack(heights, "constant"))

    @property
    def horizon(self) -> Array:
        """The right end of each function's domain."""
        return shaped(self._batch.gather(lambda paths, _: paths.horizon), self.shape)

    @functools.cached_property
    def terminal(self) -> NumberSample:
        """The value of the path at the horizon."""
        return NumberSample("terminal", self._batch, self._quantity, follows=self._requests)

    @functools.cached_property
    def extremum(self) -> ExtremumSample:
        """The infimum of a minorant or the supremum of a majorant, which is the path's too."""
        name, quantity = ("infimum", INFIMUM) if self._sign > 0 else ("supremum", Negated(INFIMUM))
        return ExtremumSample(name, self._batch, quantity, follows=self._requests)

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
        return self._crosses(Barrier("barrier", barrier, self._sign))

    def _crosses(self, barrier: Barrier) -> Array:
        barrier.require_convex(np.max(self.horizon, initial=0))
        self._refine_by(barrier.rule)
        return shaped(self._batch.gather(barrier.is_crossed), self.shape)

    @quiet
    def _outline(self, number: int) -> Outline:
        """What is known now of one sample. Unlike reading `extremum`, this draws no face."""
        chunk = next(chunk for chunk in reversed(self._batch.chunks) if chunk.first <= number)
        paths, rows = chunk.state, np.array([number - chunk.first])
        corners = (side(paths, rows, drawn_faces(paths, rows)).vertices() for side in self._sides)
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
        return -1 if isinstance(self._quantity, Negated) else 1

    @property
    def _sides(self) -> tuple[_Side, _Side]:
        """What makes this sample's lower and upper functions, but for the sign."""
        if self._sign > 0:
            return lower_functions, upper_functions
        return upper_functions, lower_functions

    def _oriented(self, values: Array) -> Array:
        return values if self._sign > 0 else 0.0 - values

    def _values(self, side: _Side, t: ArrayLike) -> Array:
        times = arguments.times_within("t", t, np.min(self.horizon, initial=np.inf))
        require_memory(int(np.prod(self.shape)), 16 * times.size, "t")

        def read(paths: Paths, rows: Array) -> Array:
            return self._oriented(side(paths, rows, drawn_faces(paths, rows))(times.ravel()))

        return shaped(self._batch.gather(read), self.shape + times.shape)

    @quiet
    def _vertices(self, side: _Side) -> Vertices:
        corners = [
            side(paths, rows, drawn_faces(paths, rows)).vertices()
            for paths, rows in self._batch.states()
        ]
        return Vertices(
            self._stack([times for times, _ in corners], "edge"),
            self._stack([self._oriented(values) for _, values in corners], "edge"),
        )

    def _stack(self, matrices: list[Array], padding: str) -> Array:
        width = max(matrix.shape[1] for matrix in matrices)
        padded = [np.pad(m, [(0, 0), (0, width - m.shape[1])], padding) for m in matrices]  # type: ignore[call-overload]
        return np.concatenate(padded).reshape(*self.shape, width)
