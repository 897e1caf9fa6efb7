"""First passage of any process, decided exactly in each interval of a randomly shifted grid."""

from __future__ import annotations

import math

import attrs
import numpy as np
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arrays import ALL, Array, quiet
from levyeps._variates import uniform
from levyeps.protocol.hooks import positions
from levyeps.protocol.process import LevyProcess
from levyeps.routes.base import Extrema, Route
from levyeps.routes.chain import (
    FIRST_PRECISION,
    PIECES_AT_ONCE,
    Block,
    Chain,
    extend,
    forget_pieces,
)
from levyeps.routes.endless.routes import LongFacesRoute
from levyeps.routes.endless.waiting import has_finite_mean_wait
from levyeps.routes.limits import LATEST
from levyeps.routes.paths import EXTREMUM
from levyeps.routes.pilots import Pilot
from levyeps.routes.refinement import is_above

_GROWTH = 0.5  # adds about 2% of E τ² to the variance
_MOST_STEPS = 1e8


@attrs.frozen
class Grid:
    """The times φ(k + U): φ(x) = unit · x, or with `growth` g, unit · (e^(gx) − 1)/g."""

    unit: float
    growth: float = 0.0

    @classmethod
    def growing(cls, wait: float) -> Grid:
        return cls(wait / 2, _GROWTH)

    def integrate(self, derivative: arguments.Function, ends: Array, rng: Generator) -> Array:
        """Unbiased draws of the integral of a function from 0 to each end."""
        sums, rows, position = np.zeros(len(ends)), np.arange(len(ends)), uniform(rng, len(ends))
        while (goes_on := self.time(position) < np.minimum(ends[rows], LATEST)).any():
            rows, position = rows[goes_on], position[goes_on]
            values = arguments.evaluate("derivative", derivative, self.time(position))
            sums[rows] += self.speed(position) * values
            position += 1
        return sums

    def time(self, position: Array) -> Array:
        if not self.growth:
            return self.unit * position
        rise = self.growth * position
        times: Array = np.exp(rise + math.log(self.unit / self.growth)) * -np.expm1(-rise)
        return times

    def speed(self, position: Array) -> Array:
        return self.unit + self.growth * np.minimum(self.time(position), LATEST)

    def position(self, time: float) -> float:
        if not self.growth:
            return time / self.unit
        return (math.log(self.unit + self.growth * time) - math.log(self.unit)) / self.growth


def plan_grid(
    towards: LevyProcess, level: float, longest: float, wait: float, step: float | None
) -> tuple[Grid, float]:
    """Choose a grid for a positive level. Also guess how many steps a path takes."""
    if step is None:
        return Grid.growing(wait), 8.0
    if has_finite_mean_wait(towards):
        longest = min(longest, max(wait, level / (towards.expected_increment or math.inf)))
    steps = longest / step
    if steps > _MOST_STEPS:
        raise ValueError(
            f"step = {step:.3g} would take about {steps:.3g} intervals for each path: give a "
            "larger step or none, or a shorter horizon"
        )
    # The margin keeps rounding from making a bracket wider than the step.
    return Grid(step * (1 - 1e-7)), steps + 1


@quiet
def time_scales(process: LevyProcess, level: float, horizon: float, rng: Generator) -> Array:
    """Times from a typical wait for a signed level up to one by which most paths are past it."""
    times = [Pilot(process, rng).wait(abs(level), min(horizon, LATEST))]
    while len(times) < 24 and 2 * times[-1] < min(horizon, LATEST):
        if (positions(process, np.full(31, times[-1]), rng) / level > 1).mean() > 0.8:
            break
        times.append(min(4 * times[-1], horizon))
    return np.array(times)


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
        self.late = late = endless.long_faces.late if endless else LATEST
        self.horizon = np.where(self.is_endless, late, np.minimum(horizon, LATEST))
        self.eps = FIRST_PRECISION * float(distance.min(initial=1))
        self.shift = uniform(rng, len(distance))
        self.rows, self.chain = np.arange(len(distance)), Chain.starting_at(distance)
        self.intervals = 0
        self.failure_probability = 0.0
        self.lower, self.upper = self.horizon.copy(), np.full(len(distance), np.inf)
        self.unbiased = 0.0 * distance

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
        self.unbiased[rows] += weights.sum(axis=1)
        passed = (survived < width).nonzero()[0]
        self.lower[rows[passed]] = times[passed, survived[passed]]
        self.upper[rows[passed]] = times[passed, survived[passed] + 1]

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
        passes = is_above(rest, EXTREMUM, distance, rng)
        never = rows[~passes]
        self.lower[never] = self.upper[never] = self.unbiased[never] = np.inf
        self.upper[rows[passes]] = self.late + rest.bracket("time", ALL).upper[passes]
        self.failure_probability += rest.failure_probability
