"""First passage of any process, decided exactly in each interval of a randomly shifted grid."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arrays import ALL, Array
from levyeps._variates import uniform
from levyeps.protocol.process import LevyProcess
from levyeps.routes.chain import PIECES_AT_ONCE, Block, Chain
from levyeps.routes.choice import start_paths
from levyeps.routes.endless.long_faces import LongFaces
from levyeps.routes.faces.streams import MeanderMinorantSampler
from levyeps.routes.jump_by_jump.crossings import LATEST
from levyeps.routes.passage.grids import Grid
from levyeps.routes.paths import FALL
from levyeps.routes.refinement import Round, refine_until
from levyeps.routes.survival import FIRST_PRECISION, extend, forget_pieces


class Walk:
    """The paths in `rows` have not yet passed. `chain` follows their distance from the level.

    With `endless`, those with no horizon are followed to a late time, and then asked by
    their supremum over all time whether they will ever pass.
    """

    def __init__(
        self, grid: Grid, distance: Array, horizon: Array, endless: LongFaces | None, rng: Generator
    ) -> None:
        self.grid, self.endless, self.is_endless = grid, endless, horizon == np.inf
        late = endless.late if endless else LATEST
        self.horizon = np.where(self.is_endless, late, np.minimum(horizon, LATEST))
        self.eps = FIRST_PRECISION * float(distance.min(initial=1))
        self.shift = uniform(rng, len(distance))
        self.rows, self.chain = np.arange(len(distance)), Chain.starting_at(distance)
        self.intervals = 0
        self.failure_probability = 0.0
        self.results = np.column_stack([self.horizon, np.full(len(distance), np.inf), 0 * distance])

    def go_on(
        self,
        process: LevyProcess,
        derivative: arguments.Function | None,
        sampler: MeanderMinorantSampler | None,
        rng: Generator,
    ) -> None:
        """Decide a block of intervals."""
        rows, horizon = self.rows, self.horizon[self.rows, None]
        width = min(max(self.intervals // 2, 1), max(PIECES_AT_ONCE // len(rows), 1))
        width = int(min(width, self.grid.position(horizon.max()) - self.intervals + 2))
        positions = np.arange(-1, width) + self.intervals + self.shift[rows, None]
        times = np.minimum(self.grid.time(np.maximum(positions, 0)), horizon)
        if self.chain.width * len(rows) > PIECES_AT_ONCE:
            self.chain = forget_pieces(self.chain, rng)
        lengths = np.maximum(np.diff(times, axis=1), 1e-300).ravel()  # those past the horizon are 0
        pieces = start_paths(process, lengths, sampler, rng, eps=self.eps / 8, mirrored=True)
        survived = extend(self.chain, Block(pieces, width), rng)
        self.failure_probability += width * pieces.failure_probability

        is_waiting = (np.arange(width) < survived[:, None]) & (times[:, 1:] < horizon)
        weights = np.where(is_waiting, self.grid.speed(positions[:, 1:]), 0.0)
        if derivative is not None:
            weights[is_waiting] *= arguments.evaluate(
                "derivative", derivative, times[:, 1:][is_waiting]
            )
        self.results[rows, 2] += weights.sum(axis=1)
        passed = (survived < width).nonzero()[0]
        self.results[rows[passed], :2] = times[passed[:, None], survived[passed, None] + [0, 1]]

        ended = ((survived == width) & ~is_waiting[:, -1] & self.is_endless[rows]).nonzero()[0]
        if self.endless and ended.size:
            distance = forget_pieces(self.chain.take(ended), rng).bracket("terminal", ALL).known
            self._decide_the_rest(self.endless, rows[ended], distance, sampler, rng)
        kept = is_waiting[:, -1].nonzero()[0]
        self.rows, self.chain = rows[kept], self.chain.take(kept)
        self.intervals += width

    def _decide_the_rest(
        self,
        endless: LongFaces,
        rows: Array,
        distance: Array,
        sampler: MeanderMinorantSampler | None,
        rng: Generator,
    ) -> None:
        """A path that will still pass does so by the time of its supremum."""

        def rule(now: Round) -> Array:
            own = distance[now.rows, None]
            return now.pursue((now.bracket.lower <= own) & (own < now.bracket.upper))

        rest = refine_until(endless.start(len(rows), sampler, np.inf, rng), FALL, rule, rng)
        passes = rest.bracket("fall", ALL).known > distance
        self.results[rows[~passes]] = np.inf
        self.results[rows[passes], 1] = endless.late + rest.bracket("time", ALL).upper[passes]
        self.failure_probability += rest.failure_probability
