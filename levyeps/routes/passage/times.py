"""The ways to the time of first passage."""

from __future__ import annotations

import abc
import functools
import math
from typing import NamedTuple

import attrs
import numpy as np
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps._parallel import SPAN
from levyeps._variates import exponential
from levyeps.errors import AssumptionError
from levyeps.protocol.hooks import jump_diffusion_of
from levyeps.protocol.process import LevyProcess
from levyeps.routes.base import Extrema, Request, Route
from levyeps.routes.chain import PIECES_AT_ONCE
from levyeps.routes.endless.ladder import Ladder
from levyeps.routes.endless.routes import LongFacesRoute
from levyeps.routes.endless.waiting import is_sure, require_passage
from levyeps.routes.esscher import Cumulant, cumulant_in_units
from levyeps.routes.jump_by_jump.crossings import jump_passages
from levyeps.routes.passage.grids import Grid, GridPaths, plan_grid
from levyeps.routes.passage.jump_counts import MOST_JUMPS, mean_jumps, weighted_passages

_WORTH_A_TRANSFORM = 100  # jumps of a path; with fewer, the search for θ costs more than it saves
_LEAST_SPAN = 2**8


class Times(NamedTuple):
    """As `levyeps.Passage`. A `position` is NaN where there is none, or none is known."""

    lower: Array
    upper: Array
    unbiased: Array
    position: Array
    failure_probability: float = 0.0


class PassageRoute(Route):
    """Its cost is the number of jumps of a path. An exact route is worth `MOST_JUMPS` of them."""

    request: Passages
    is_exact = True

    @property
    def span(self) -> int:
        """How many paths to draw at once."""
        return SPAN

    @abc.abstractmethod
    def draw(self, level: Array, horizon: Array, rng: Generator) -> Times:
        """Draw one passage for each positive level."""


@attrs.frozen(eq=False, slots=False)
class Passages(Request[PassageRoute]):
    """Passages above levels like those in `level`, which take a typical `wait`.

    `step` and `derivative` are as for `levyeps.first_passage`.
    """

    level: Array = attrs.field(kw_only=True)
    wait: float = attrs.field(kw_only=True)
    step: float | None = attrs.field(kw_only=True)
    derivative: arguments.Function | None = attrs.field(kw_only=True)

    def jumps_under(self, process: LevyProcess) -> float:
        """Roughly how many jumps a path takes; inf if it cannot go from jump to jump."""
        if self.sampler is not None:
            return math.inf
        return mean_jumps(process, float(self.level.max()), self.longest, self.wait)


class _ExactPassage(PassageRoute):
    takes = Passages

    def serves(self) -> bool:
        return self.cost() <= MOST_JUMPS

    def draw(self, level: Array, horizon: Array, rng: Generator) -> Times:
        time, position = self._passages(level, horizon, rng)
        stopped = unbiased = np.minimum(time, horizon)
        if (derivative := self.request.derivative) is not None:
            unbiased = Grid.growing(self.request.wait).integrate(derivative, stopped, rng)
        return Times(stopped, time, unbiased, position)

    @abc.abstractmethod
    def _passages(self, level: Array, horizon: Array, rng: Generator) -> tuple[Array, Array]:
        """Times and positions, or else inf and NaN."""


class JumpPassage(_ExactPassage):
    name = "jump by jump"

    def cost(self) -> float:
        return self.request.jumps_under(self.request.process)

    def _passages(self, level: Array, horizon: Array, rng: Generator) -> tuple[Array, Array]:
        parts = jump_diffusion_of(self.request.process)
        assert parts is not None
        return jump_passages(parts, self.request.wait, level, horizon, rng)


class ThinnedPassage(_ExactPassage):
    """Under the transform at Cramér's root the weights are at most 1, so they are probabilities."""

    name = "thinned jumps"

    def cost(self) -> float:
        return self.request.jumps_under(self._transform[0]) if self._transform else math.inf

    def _passages(self, level: Array, horizon: Array, rng: Generator) -> tuple[Array, Array]:
        assert self._transform is not None
        wait = self.request.wait
        time, position, log_weight = weighted_passages(*self._transform, wait, level, horizon, rng)
        is_kept = exponential(rng, len(level)) > -log_weight
        return np.where(is_kept, time, np.inf), np.where(is_kept, position, np.nan)

    @functools.cached_property
    def _transform(self) -> tuple[LevyProcess, float, float] | None:
        request, process = self.request, self.request.process
        may_jump = request.sampler is None and jump_diffusion_of(process) is not None
        if not may_jump or request.jumps_under(process) <= _WORTH_A_TRANSFORM:
            return None
        scaled, unit = cumulant_in_units(process, float(request.level.max()))
        psi, theta = Cumulant(process), scaled.root() / unit
        transformed = psi.esscher(theta)
        return None if transformed is None else (transformed, theta, psi(theta))


class LadderPassage(_ExactPassage):
    """The records give the position, and a depth which the process reaches in as much time."""

    name = "ladder"

    def cost(self) -> float:
        return MOST_JUMPS

    def serves(self) -> bool:
        is_free = self.request.sampler is None and self.request.longest == math.inf
        return is_free and self._ladder is not None

    def _passages(self, level: Array, horizon: Array, rng: Generator) -> tuple[Array, Array]:
        assert self._ladder is not None
        (position, depth), time = self._ladder.passages(level, rng), np.full(len(level), np.inf)
        passed = (~np.isnan(position)).nonzero()[0]
        time[passed] = self._ladder.time_to_sink(depth[passed], horizon[passed], rng)
        return time, np.where(time < np.inf, position, np.nan)

    @functools.cached_property
    def _ladder(self) -> Ladder | None:
        return Ladder.of(self.request.process)


class GridPassage(PassageRoute):
    """Any process: passage is decided exactly in each interval of a randomly shifted grid."""

    name, takes, is_exact = "grid", Passages, False

    def cost(self) -> float:
        return MOST_JUMPS

    def serves(self) -> bool:
        """As the last resort, it refuses with its own reasons."""
        request = self.request
        self._endless = self._decider() if request.longest == math.inf else None
        level = float(np.median(request.level))
        self._grid, self._steps = plan_grid(
            request.process, level, request.longest, request.wait, request.step
        )
        return True

    @property
    def span(self) -> int:
        return int(min(SPAN, max(PIECES_AT_ONCE / self._steps, _LEAST_SPAN)))

    def draw(self, level: Array, horizon: Array, rng: Generator) -> Times:
        paths = GridPaths(self, self._grid, level, horizon, self._endless, rng)
        while paths.rows.size:
            paths.go_on(self.request.derivative, rng)
        lower, upper, unbiased = paths.results.T
        return Times(lower, upper, unbiased, np.full(len(level), np.nan), paths.failure_probability)

    def _decider(self) -> LongFacesRoute | None:
        """What decides, with no horizon, whether passage ever comes; None if it must."""
        request = self.request
        if is_sure(request.process) or request.step is not None or request.derivative is not None:
            require_passage(request.process, finite_mean=request.step is not None)
            return None
        rest = Extrema(
            request.process, np.array([math.inf]), request.sampler, math.inf, mirrored=True
        )
        if (decider := LongFacesRoute(rest, self.choose)).serves():
            return decider
        self.choose(rest)  # if no route has its supremum, that is the reason to give
        raise AssumptionError(
            "horizon must be finite for this process, unless passage is drawn exactly"
        )
