"""The ways to the time of first passage."""

from __future__ import annotations

import abc
import functools
import math
from typing import NamedTuple, Self

import attrs
import numpy as np
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps._parallel import SPAN
from levyeps._variates import exponential
from levyeps.errors import AssumptionError
from levyeps.protocol.jump_diffusion import JumpDiffusion
from levyeps.protocol.process import LevyProcess
from levyeps.routes.base import Chooser, Declared, Extrema, Request, Route
from levyeps.routes.chain import PIECES_AT_ONCE
from levyeps.routes.endless.ladder import Ladder
from levyeps.routes.endless.routes import LongFacesRoute
from levyeps.routes.endless.waiting import is_sure, require_passage
from levyeps.routes.esscher import Cumulant, cumulant_in_units
from levyeps.routes.jump_by_jump.crossings import jump_passages
from levyeps.routes.passage.grids import Grid, GridPaths, plan_grid
from levyeps.routes.passage.jump_counts import MOST_JUMPS, Transformed, mean_jumps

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

    @functools.cached_property
    def at_cramers_root(self) -> tuple[LevyProcess, float] | None:
        """The Esscher transform there, and its θ, if that may save a path many jumps."""
        may_jump = self.sampler is None and self.jump_diffusion is not None
        if not may_jump or self.jumps_under(self.process) <= _WORTH_A_TRANSFORM:
            return None
        scaled, unit = cumulant_in_units(self.process, float(self.level.max()))
        transformed = Cumulant(self.process).esscher(theta := scaled.root() / unit)
        return None if transformed is None else (transformed, theta)


class _ExactPassage(PassageRoute):
    takes = Passages

    def draw(self, level: Array, horizon: Array, rng: Generator) -> Times:
        time, position = self._passages(level, horizon, rng)
        stopped = unbiased = np.minimum(time, horizon)
        if (derivative := self.request.derivative) is not None:
            unbiased = Grid.growing(self.request.wait).integrate(derivative, stopped, rng)
        return Times(stopped, time, unbiased, position)

    @abc.abstractmethod
    def _passages(self, level: Array, horizon: Array, rng: Generator) -> tuple[Array, Array]:
        """Times and positions, or else inf and NaN."""


@attrs.frozen(eq=False, slots=False)
class JumpPassage(_ExactPassage):
    name = "jump by jump"

    jump_diffusion: JumpDiffusion

    @classmethod
    def cost(cls, request: Passages, choose: Chooser) -> float:
        return request.jumps_under(request.process)

    @classmethod
    def plan(cls, request: Passages, choose: Chooser) -> Self | None:
        if request.jump_diffusion is None or not cls.cost(request, choose) <= MOST_JUMPS:
            return None
        return cls(request, choose, request.jump_diffusion)

    def _passages(self, level: Array, horizon: Array, rng: Generator) -> tuple[Array, Array]:
        return jump_passages(self.jump_diffusion, self.request.wait, level, horizon, rng)


@attrs.frozen(eq=False, slots=False)
class ThinnedPassage(_ExactPassage):
    """Under the transform at Cramér's root the weights are at most 1, so they are probabilities."""

    name = "thinned jumps"

    transformed: Transformed

    @classmethod
    def cost(cls, request: Passages, choose: Chooser) -> float:
        if request.at_cramers_root is None:
            return math.inf
        process, _ = request.at_cramers_root
        return request.jumps_under(process)

    @classmethod
    def plan(cls, request: Passages, choose: Chooser) -> Self | None:
        if request.at_cramers_root is None or not cls.cost(request, choose) <= MOST_JUMPS:
            return None
        process, theta = request.at_cramers_root
        if (law := Declared.by(process)) is None:
            return None
        growth = Cumulant(request.process)(theta)
        return cls(request, choose, Transformed(law, theta, growth))

    def _passages(self, level: Array, horizon: Array, rng: Generator) -> tuple[Array, Array]:
        wait = self.request.wait
        time, position, log_weight = self.transformed.weighted_passages(wait, level, horizon, rng)
        is_kept = exponential(rng, len(level)) > -log_weight
        return np.where(is_kept, time, np.inf), np.where(is_kept, position, np.nan)


@attrs.frozen(eq=False, slots=False)
class LadderPassage(_ExactPassage):
    """The records give the position, and a depth which the process reaches in as much time."""

    name = "ladder"

    ladder: Ladder

    @classmethod
    def cost(cls, request: Passages, choose: Chooser) -> float:
        return MOST_JUMPS

    @classmethod
    def plan(cls, request: Passages, choose: Chooser) -> Self | None:
        is_free = request.sampler is None and request.longest == math.inf
        ladder = Ladder.of(request.process) if is_free else None
        return None if ladder is None else cls(request, choose, ladder)

    def _passages(self, level: Array, horizon: Array, rng: Generator) -> tuple[Array, Array]:
        (position, depth), time = self.ladder.passages(level, rng), np.full(len(level), np.inf)
        passed = (~np.isnan(position)).nonzero()[0]
        time[passed] = self.ladder.time_to_sink(depth[passed], horizon[passed], rng)
        return time, np.where(time < np.inf, position, np.nan)


@attrs.frozen(eq=False, slots=False)
class GridPassage(PassageRoute):
    """Any process: passage is decided exactly in each interval of a randomly shifted grid."""

    name, takes, is_exact = "grid", Passages, False

    grid: Grid
    steps: float  # that a path is expected to take
    decider: LongFacesRoute | None

    @classmethod
    def cost(cls, request: Passages, choose: Chooser) -> float:
        return MOST_JUMPS

    @classmethod
    def plan(cls, request: Passages, choose: Chooser) -> Self | None:
        """As the last resort, it refuses with reasons."""
        decider = _decider(request, choose) if request.longest == math.inf else None
        level = float(np.median(request.level))
        grid, steps = plan_grid(request.process, level, request.longest, request.wait, request.step)
        return cls(request, choose, grid, steps, decider)

    @property
    def span(self) -> int:
        return int(min(SPAN, max(PIECES_AT_ONCE / self.steps, _LEAST_SPAN)))

    def draw(self, level: Array, horizon: Array, rng: Generator) -> Times:
        paths = GridPaths(self, self.grid, level, horizon, self.decider, rng)
        while paths.rows.size:
            paths.go_on(self.request.derivative, rng)
        unknown = np.full(len(level), np.nan)
        return Times(paths.lower, paths.upper, paths.unbiased, unknown, paths.failure_probability)


def _decider(request: Passages, choose: Chooser) -> LongFacesRoute | None:
    """What decides, with no horizon, whether passage ever comes; None if it must."""
    if is_sure(request.process) or request.step is not None or request.derivative is not None:
        require_passage(request.process, finite_mean=request.step is not None)
        return None
    rest = Extrema(request.process, np.array([math.inf]), request.sampler, math.inf, mirrored=True)
    if (decider := LongFacesRoute.plan(rest, choose)) is not None:
        return decider
    choose(rest)  # if no route has its supremum, that is the reason to give
    raise AssumptionError(
        "horizon must be finite for this process, unless passage is drawn exactly"
    )
