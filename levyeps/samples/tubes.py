"""The tube around some whole paths, and the tolerances that have been asked of it."""

from __future__ import annotations

import functools

import attrs
import numpy as np

from levyeps._arrays import Array, quiet
from levyeps.protocol.units import Unit
from levyeps.routes.tree import tube
from levyeps.routes.tree.descents import boxes_at
from levyeps.samples.batch import Batch, Chunk
from levyeps.samples.tolerance import Tolerance

_MOST_NODES = 1e10  # that `error` visits, over all paths
_SECONDS_A_NODE = 1e-7


@attrs.frozen(eq=False, slots=False)
class Tube:
    """It meets all its `tolerances`, among which None stands for the default."""

    batch: Batch
    unit: Unit
    tolerances: tuple[Tolerance | None, ...]

    def meeting(self, tolerance: Tolerance) -> Tube:
        return attrs.evolve(self, tolerances=(*self.tolerances, tolerance))

    def default(self) -> Tolerance:
        usual, horizon = self.batch.default(), float(self.batch.horizon.max(initial=1e-300))
        slack = tube.affordable_slack(self.batch.chunks[0].paths.forest.tree, horizon)
        return attrs.evolve(usual, eps=np.maximum(usual.eps, slack * self.unit.size))

    @functools.cached_property
    @quiet
    def eps(self) -> Array:
        """The tolerance of each path, in the unit of the tree."""
        size = np.abs(self.batch.gather(lambda paths: paths.forest.terminal))
        tolerances = (tolerance or self.default() for tolerance in self.tolerances)
        wanted = (
            tolerance.eps.ravel() / self.unit.size + tolerance.rtol * size
            for tolerance in tolerances
        )
        return np.asarray(functools.reduce(np.minimum, wanted) * (1 - 1e-9))

    def side(self, way: int, times: Array) -> Array:
        """The lower side for −1, and the upper for 1, with a row for each path."""

        def read(chunk: Chunk) -> Array:
            paths = np.arange(count := len(chunk.paths)).repeat(len(times))
            height = eps[chunk.samples][paths]
            low, high = boxes_at(chunk.paths.forest, paths, np.tile(times, count), height)
            return self.unit.value(high if way > 0 else low).reshape(count, len(times))

        eps = self.eps
        return self.batch.stack(self.batch.map(read))

    @functools.cached_property
    def slack(self) -> Array:
        """The greatest of each path."""

        def read(chunk: Chunk) -> Array:
            forest = chunk.paths.forest
            return tube.greatest_slack(forest, np.arange(forest.count), self.eps[chunk.samples])

        self._require_affordable()
        return self.batch.stack(self.batch.map(read)) * self.unit.size

    def outline(self, number: int) -> tuple[tube.Boxes, float, float]:
        """One path's tube, its horizon, and its tolerance."""
        chunk = next(chunk for chunk in self.batch.chunks if number in chunk.samples)
        forest, eps = chunk.paths.forest, float(self.eps[number])
        row = int(np.flatnonzero(chunk.samples == number)[0])
        begin, low, high = tube.outline(forest, row, eps)
        boxes = tube.Boxes(begin, self.unit.value(low), self.unit.value(high))
        return boxes, float(forest.horizon[row]), eps * self.unit.size

    @quiet
    def _require_affordable(self) -> None:
        chunks = self.batch.chunks[:: max(len(self.batch.chunks) // 4, 1)]
        nodes = sum(
            tube.nodes_in_tube(chunk.paths.forest, self.eps[chunk.samples]) for chunk in chunks
        )
        nodes *= len(self.eps) / max(sum(len(chunk.paths) for chunk in chunks), 1)
        if nodes > _MOST_NODES:
            raise ValueError(
                f"eps is too small to visit the whole tube, as `error` must: it has about "
                f"{nodes:.1e} steps, which would take {nodes * _SECONDS_A_NODE / 3600:.2g} hours. "
                "Draw the paths with a larger eps or a smaller size. lower(times), upper(times) "
                "and all other questions still work at this one"
            )
