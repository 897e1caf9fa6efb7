"""Samples of whole paths, of which anything can be asked."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from levyeps._arrays import Array, shaped
from levyeps._memory import require_memory
from levyeps.routes.barriers import Barrier, Barriers
from levyeps.routes.dates import Dates, times_within
from levyeps.routes.paths import Drawn, Named, Readout
from levyeps.routes.tree.answers import Answers, Bars, terminal_of
from levyeps.routes.tree.descents import values_at
from levyeps.routes.tree.drawdown import Drawdown
from levyeps.routes.tree.extrema import TopsOfBars, extremum_of
from levyeps.routes.tree.forest import Forest
from levyeps.samples.base import EpsilonStrong
from levyeps.samples.batch import Batch, Chunk
from levyeps.samples.exits import Exit, exits_of_paths
from levyeps.samples.numbers import ExtremumSample, NumberSample
from levyeps.samples.summary import summary
from levyeps.samples.tolerance import Tolerance
from levyeps.samples.tubes import Tube

Kind = TypeVar("Kind", bound=NumberSample)


class Rooted(Answers):
    """Paths of which only the roots, and so the terminal values, are known."""

    def __init__(self, forest: Forest) -> None:
        super().__init__(terminal=terminal_of(forest))
        self.forest = forest


class PathSample(EpsilonStrong):
    """A batch of whole paths. Every question is about the same paths, and is answered when asked.

    Answers agree with one another, in whatever order and to whatever tolerance they are asked. They
    meet every tolerance asked of this sample, and each can be refined on its own. Their bounds are
    sure if `failure_probability` is 0.
    """

    def __init__(self, batch: Batch, quantity: Readout, asked: Tolerance, is_default: bool) -> None:
        super().__init__("paths", batch, quantity, asked=asked)
        self._tube = Tube(batch, quantity.unit, (None if is_default else asked,))

    def at(self, times: ArrayLike) -> Array:
        """Return X at times in [0, horizon], exactly, with shape ``size + times.shape``.

        A time takes some 53 halvings, but one that is a multiple of 2^−k of the horizon only k.
        """
        asked = self._times(times)
        unique, columns = np.unique(asked, return_inverse=True)

        def read(chunk: Chunk) -> Array:
            forest = chunk.paths.forest
            counts = values_at(forest, np.arange(forest.count), unique)
            return self._unit.value(counts)[:, columns.ravel()]

        return shaped(self._batch.stack(self._batch.map(read)), self.shape + asked.shape)

    @functools.cached_property
    def terminal(self) -> NumberSample:
        """The value of the path at the horizon, which is exact."""
        return self._view(NumberSample, "terminal", self._quantity)

    @functools.cached_property
    def supremum(self) -> ExtremumSample:
        """The supremum, with its `time`."""
        quantity = Named("extremum", self._unit)
        return self._ask(ExtremumSample, "supremum", lambda x: extremum_of(x, 1), quantity)

    @functools.cached_property
    def infimum(self) -> ExtremumSample:
        """The infimum, with its `time`."""
        quantity = Named("extremum", -self._unit)
        return self._ask(ExtremumSample, "infimum", lambda x: extremum_of(x, -1), quantity)

    @functools.cached_property
    def maximum_drawdown(self) -> NumberSample:
        """The greatest X_s − X_t over all s ≤ t."""
        name, quantity = "maximum drawdown", Named("drawdown", self._unit)
        sample = self._ask(NumberSample, name, lambda x: Answers(drawdown=Drawdown(x)), quantity)
        sample._batch.process = self._batch.process and -self._batch.process
        return sample

    def highs(self, times: ArrayLike) -> NumberSample:
        """Return the supremum in each bar, with shape ``size + (m,)`` for m times.

        A bar ends at one of the `times`, and starts at the latest that is before it, or at 0.
        """
        return self._bars("highs", 1, times)

    def lows(self, times: ArrayLike) -> NumberSample:
        """Return the infimum in each bar. See `highs`."""
        return self._bars("lows", -1, times)

    def exit(self, lower: Barrier = -math.inf, upper: Barrier = math.inf) -> Exit:
        """Return the first time at which each path is below `lower` or above `upper`.

        The barriers are as for `first_exit`. Arrays of levels broadcast against the batch, so paths
        of ``size=(n, 1)`` meet m levels each, and give exits of shape (n, m).
        """
        return exits_of_paths(self._batch, self._unit, self._asked, Barriers.of(lower, upper))

    def lower(self, times: ArrayLike) -> Array:
        """Return the tube's lower side at times in [0, horizon], with shape ``size + times.shape``.

        The two sides are step functions that hold the whole path. They are within the tolerance of
        each other at every time but that of a jump.
        """
        return self._side(-1, times)

    def upper(self, times: ArrayLike) -> Array:
        """Return the tube's upper side. See `lower`."""
        return self._side(1, times)

    @property
    def error(self) -> Array:
        """The tube's greatest slack: how far a path may go against its own way, within a step.

        This alone visits the whole tube, at a cost that is a power of 1/eps. It raises `ValueError`
        at once if that is over 1e10 steps in all.
        """
        return shaped(self._tube.slack.copy(), self.shape)

    @property
    def failure_probability(self) -> float:
        """A bound on the chance that a given path ever leaves its bounds. 0 if almost sure."""
        return float(self._batch.chunks[0].paths.forest.tree.failure_probability)

    def refine(
        self, eps: ArrayLike | None = None, *, rtol: float = 0, where: ArrayLike | None = None
    ) -> Self:
        """Tighten the tube, and set the tolerance of all answers, earlier ones too.

        The work is done when they are read. The arguments are those of `EpsilonStrong.refine`, but
        the tube's own default is only as fine as some ten thousand steps a path allow.
        """
        for_tube = Tolerance.of(eps, rtol, where, self.shape, self.shape, self._tube.default)
        super().refine(eps, rtol=rtol, where=where)
        self._tube = self._tube.meeting(for_tube)
        return self

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        raise TypeError("whole paths are no array: ask for their values with at(times)")

    def __repr__(self) -> str:
        return summary(self._name, self.shape, [], self.route, self.failure_probability)

    def _ask(
        self,
        kind: type[Kind],
        name: str,
        question: Callable[[Forest], Drawn],
        quantity: Readout,
        entries: tuple[int, ...] = (),
    ) -> Kind:
        batch = self._batch.asking(lambda paths: question(paths.forest))
        sample = kind(name, batch, quantity, entries=entries)
        sample._inherited = [self._asked]
        return sample

    def _bars(self, name: str, way: int, times: ArrayLike) -> NumberSample:
        asked = self._times(times)
        dates, quantity = Dates.of(asked), Bars(self._unit if way > 0 else -self._unit)
        require_memory(math.prod(self.shape), 100 * asked.size, "times")
        return self._ask(
            NumberSample,
            name,
            lambda forest: Answers(bars=TopsOfBars(forest, way, dates)),
            quantity,
            dates.columns.shape,
        )

    def _times(self, times: ArrayLike) -> Array:
        asked = times_within("times", times, self._batch.horizon.min(initial=np.inf))
        require_memory(math.prod(self.shape), 24 * asked.size, "times")
        return asked

    def _side(self, way: int, times: ArrayLike) -> Array:
        asked = self._times(times)
        return shaped(self._tube.side(way, asked.ravel()), self.shape + asked.shape)
