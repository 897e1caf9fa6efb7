"""First passage of any process, decided exactly in each interval of a randomly shifted grid."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arrays import ALL, Array
from levyeps._variates import uniform
from levyeps.routes.base import Extrema, Route
from levyeps.routes.chain import PIECES_AT_ONCE, Block, Chain
from levyeps.routes.endless.routes import LongFacesRoute
from levyeps.routes.jump_by_jump.crossings import LATEST
from levyeps.routes.passage.grids import Grid
from levyeps.routes.paths import FALL
from levyeps.routes.refinement import is_above
from levyeps.routes.survival import FIRST_PRECISION, extend, forget_pieces


class GridPaths:
    """The paths in `rows` have not yet passed. `chain` follows their distance from the level.

    With `endless`, those with no horizon are followed to a late time, and then asked by
    their supremum over all time whether they will ever pass.
    """

    def __init__(
        self,
        route: Route,
        grid: Grid,
        distance: Array,
        horizon: Array,
        endless: LongFacesRoute | None,
        rng: Generator,
    ) -> None:
        self.route, self.grid, self.endless = route, grid, endless
        self.is_endless = horizon == np.inf
        self.late = late = endless.long_faces.late if endless and endless.long_faces else LATEST
        self.horizon = np.where(self.is_endless, late, np.minimum(horizon, LATEST))
        self.eps = FIRST_PRECISION * float(distance.min(initial=1))
        self.shift = uniform(rng, len(distance))
        self.rows, self.chain = np.arange(len(distance)), Chain.starting_at(distance)
        self.intervals = 0
        self.failure_probability = 0.0
        self.results = np.column_stack([self.horizon, np.full(len(distance), np.inf), 0 * distance])

    def go_on(self, derivative: arguments.Function | None, rng: Generator) -> None:
        """Decide a block of intervals."""
        rows, horizon = self.rows, self.horizon[self.rows, None]
        width = min(max(self.intervals // 2, 1), max(PIECES_AT_ONCE // len(rows), 1))
        width = int(min(width, self.grid.position(horizon.max()) - self.intervals + 2))
        positions = np.arange(-1, width) + self.intervals + self.shift[rows, None]
        times = np.minimum(self.grid.time(np.maximum(positions, 0)), horizon)
        if self.chain.width * len(rows) > PIECES_AT_ONCE:
            self.chain = forget_pieces(self.chain, rng)
        lengths = np.maximum(np.diff(times, axis=1), 1e-300).ravel()  # those past the horizon are 0
        process, sampler = self.route.request.process, self.route.request.sampler
        pieces = self.route.pieces(
            Extrema(process, lengths, sampler, self.eps / 8, mirrored=True), rng
        )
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
            distance = forget_pieces(self.chain.take(ended), rng).end.known
            self._decide_the_rest(self.endless, rows[ended], distance, rng)
        kept = is_waiting[:, -1].nonzero()[0]
        self.rows, self.chain = rows[kept], self.chain.take(kept)
        self.intervals += width

    def _decide_the_rest(
        self, endless: LongFacesRoute, rows: Array, distance: Array, rng: Generator
    ) -> None:
        """A path that will still pass does so by the time of its supremum."""
        rest = endless.start(np.full(len(rows), np.inf), rng)
        passes = is_above(rest, FALL, distance, rng)
        self.results[rows[~passes]] = np.inf
        self.results[rows[passes], 1] = self.late + rest.bracket("time", ALL).upper[passes]
        self.failure_probability += rest.failure_probability
