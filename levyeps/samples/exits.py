"""Samples of first exits."""

from __future__ import annotations

import copy
import functools
import math

import numpy as np

from levyeps._arrays import Array, shaped
from levyeps._memory import require_memory
from levyeps.protocol.units import Unit
from levyeps.routes.barriers import Barriers
from levyeps.routes.exits.answers import TreeExits
from levyeps.routes.paths import TIME, Named
from levyeps.routes.tree.routes import ROOTS_AT_ONCE
from levyeps.samples.batch import Batch, Chunk
from levyeps.samples.numbers import NumberSample
from levyeps.samples.summary import OfBatch, summary
from levyeps.samples.tolerance import Asked, AskedOfRows

_BYTES_AN_EXIT = 120


class Exit(OfBatch):
    """A batch of first exits: the first times at which X < lower or X > upper.

    `time` and `position` are samples of the same paths, and each is refined on its own. When read,
    they meet the tolerance that the exits were drawn with, each in its own units. Exits of a
    `PathSample` also meet whatever is asked of it later.
    """

    def __init__(self, batch: Batch, unit: Unit, asked: Asked) -> None:
        self._batch, self._unit, self._asked = batch, unit, asked

    @functools.cached_property
    def time(self) -> NumberSample:
        """When each path leaves, and inf if it does not by the horizon."""
        batch = self._batch.asking(lambda exits: exits)
        batch.process = None  # which says nothing of the tail of a time
        return self._meeting(NumberSample("exit time", batch, TIME))

    @property
    def side(self) -> Array:
        """Exactly −1 for the lower barrier, 1 for the upper one, and 0 for no exit."""
        self.time._catch_up()
        return shaped(self.time._batch.gather(lambda exits: exits.side).astype(int), self.shape)

    @functools.cached_property
    def position(self) -> NumberSample:
        """X at the exit, or at the horizon if there is none; ∓inf if X drifts away for good.

        It is drawn when it is read. After a jump its bounds may fail with a chance of 2^−64, even
        if those of `time` are sure.
        """
        batch = self._batch.asking(lambda exits: exits.positions())
        return self._meeting(NumberSample("exit position", batch, Named("position", self._unit)))

    @property
    def failure_probability(self) -> float:
        """A bound on the chance that a given `side` or `time` is ever wrong. 0 if almost sure."""
        return self.time.failure_probability

    def __repr__(self) -> str:
        details = []
        if np.size(side := self.side):
            details = [f"lower={np.mean(side < 0):.3g}", f"upper={np.mean(side > 0):.3g}"]
        return summary("first exit", self.shape, details, self.route, self.failure_probability)

    def _meeting(self, sample: NumberSample) -> NumberSample:
        sample._inherited = [self._asked]
        return sample


def exits_of_paths(batch: Batch, unit: Unit, asked: Asked, barriers: Barriers) -> Exit:
    """The exits of whole paths, with a row for each pair of a path and its levels."""
    shape = barriers.shape_with("the paths", batch.size)
    require_memory(math.prod(shape), _BYTES_AN_EXIT, "lower and upper")
    longest = float(batch.horizon.max(initial=1e-300))
    barriers = barriers.in_unit(unit).checked(batch.horizon, lambda: longest)
    barriers.warn_of_start(batch.chunks[0].paths.forest.tree.process)
    barriers = barriers.map(lambda levels: np.broadcast_to(levels, shape).ravel())
    paths = np.broadcast_to(np.arange(math.prod(batch.size)).reshape(batch.size), shape).ravel()
    order, exits = paths.argsort(kind="stable"), copy.copy(batch)
    exits.size, exits.chunks = shape, []
    for chunk in batch.chunks:
        forest, first = chunk.paths.forest, int(chunk.numbers)
        low, high = np.searchsorted(paths, [first, first + forest.count], sorter=order)
        roots = (high - low) * len(forest.roots.begin) / max(forest.count, 1)
        for rows in np.array_split(order[low:high], 1 + int(roots / ROOTS_AT_ONCE)):
            of_chunk = TreeExits(forest, paths[rows] - first, barriers.take(rows), longest)
            exits.chunks.append(Chunk(of_chunk.answers(), rows, chunk.seed))
    return Exit(exits, unit, AskedOfRows(asked, paths))
