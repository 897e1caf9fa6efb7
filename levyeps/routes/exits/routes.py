"""The two ways to a first exit."""

from __future__ import annotations

import abc
import functools
import itertools
import math
from collections.abc import Callable, Iterable
from typing import Self

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import ALL, Array, Rows, distinct
from levyeps._parallel import SPAN
from levyeps._ties import Origin
from levyeps.protocol.jump_diffusion import JumpDiffusion
from levyeps.protocol.parts import Parts
from levyeps.routes.barriers import Barriers, Moving
from levyeps.routes.base import Chooser, Request, Route
from levyeps.routes.endless.waiting import Patience, Sides, patience_for
from levyeps.routes.exits.answers import ExitAnswers, TreeExits, times_found
from levyeps.routes.exits.costs import MOST_JUMPS, require_few_rectangles, require_few_stragglers
from levyeps.routes.jump_by_jump.rectangles import moving_exits
from levyeps.routes.jump_by_jump.series import Exited, series_exits
from levyeps.routes.passage.times import PassageRoute, Passages, Times
from levyeps.routes.tree.answers import Found, Settled
from levyeps.routes.tree.exits import Leaving
from levyeps.routes.tree.forest import Forest, Roots
from levyeps.routes.tree.nodes import Tree
from levyeps.routes.tree.routes import ROOTS_AT_ONCE, no_bridge, typical_halvings

_WORK_A_CHUNK, _LEAST_SPAN = 2**25, 2**10


class ExitRoute(Route):
    request: Exits
    is_exact = False

    @property
    def span(self) -> int:
        """How many paths to draw at once."""
        return SPAN

    @abc.abstractmethod
    def start(self, barriers: Barriers, horizon: Array, eps: float, rng: Generator) -> ExitAnswers:
        """Start a path for each horizon, and follow it until its time is known within `eps`."""


@attrs.frozen(eq=False, slots=False)
class Exits(Request[ExitRoute]):
    """`count` exits between `barriers`, which take a typical `wait()`."""

    barriers: Barriers = attrs.field(kw_only=True)
    wait: Callable[[], float] = attrs.field(kw_only=True)
    count: int = attrs.field(kw_only=True)

    def refusal(self) -> Exception:
        return no_bridge(self.process, "its first exit")

    @functools.cached_property
    def endless_sides(self) -> list[Sides]:
        """The barriers that paths with no horizon have."""
        return Sides.among(self.barriers.map(distinct), self.horizon)

    def affordable_jumps(
        self, rate: float, may_stay: Iterable[Sides], longest_doubt: float
    ) -> float:
        """Roughly the jumps of a path. It refuses if there would be too many.

        Paths whose barriers are in `may_stay` are followed for `longest_doubt`.
        """
        if not rate:
            return 0.0
        if (jumps := rate * max(min(self.longest, self.wait()), longest_doubt)) > MOST_JUMPS:
            raise ValueError(
                f"a path would take about {jumps:.1g} jumps to its exit: give a shorter horizon, "
                "or nearer barriers"
            )
        is_left_open = _have_any(may_stay, self.barriers.map(distinct), self.horizon)
        followed = np.where(is_left_open, 0.0, self.horizon)
        require_few_stragglers(self.process, self.barriers, followed, self.count, rate)
        return jumps


def _have_any(kinds: Iterable[Sides], barriers: Barriers, horizon: Array) -> Array:
    masks = (sides.are_those_of(barriers, horizon) for sides in kinds)
    return np.asarray(functools.reduce(np.logical_or, masks, np.zeros((), bool)))


def _require_exits(
    barriers: Barriers, horizon: Array, side: Array, may_stay: Iterable[Sides]
) -> None:
    """With no horizon, only paths whose barriers are in `may_stay` may do so."""
    if side.all():
        return
    is_late = (side == 0) & (horizon == np.inf) & ~_have_any(may_stay, barriers, horizon)
    if is_late.any():
        raise OverflowError(
            f"horizon must be finite: the exit is sure, but on {is_late.mean():.2%} of these paths "
            "it comes after the time 1e300, which doubles cannot hold. Give a horizon; nearer "
            "barriers or a larger unit of time may also do"
        )


@attrs.frozen(eq=False, slots=False)
class SeriesExit(ExitRoute):
    """Exact exits of a jump diffusion.

    An exit that may never come is a first passage, whose exact routes can decide that.
    """

    name, takes, is_exact = "series", Exits, True

    jump_diffusion: JumpDiffusion
    passages: dict[Sides, PassageRoute]

    @classmethod
    def cost(cls, request: Exits, choose: Chooser) -> float:
        return 0.0

    @classmethod
    def plan(cls, request: Exits, choose: Chooser) -> Self | None:
        jump_diffusion, barriers = request.jump_diffusion, request.barriers
        if jump_diffusion is None:
            return None
        # A moving barrier needs a Brownian part, and a start away from it.
        starts = (level(np.zeros(1))[0] for level in barriers if isinstance(level, Moving))
        if not barriers.are_levels and not (jump_diffusion.sigma and all(starts)):
            return None
        passages, mean = {}, request.process.expected_increment
        for sides in request.endless_sides:
            if barriers.are_levels and mean is not None and sides.way * mean < 0:
                passages[sides] = choose(_as_passages(request, sides.way))
            elif patience_for(
                request.process, barriers, sides, jump_diffusion.rate
            ).may_never_leave:
                return None
        request.affordable_jumps(jump_diffusion.rate, may_stay=passages, longest_doubt=0.0)
        if not barriers.are_levels:
            require_few_rectangles(request.process, barriers, request.longest, request.wait())
        if not all(route.is_exact for route in passages.values()):
            return None
        return cls(request, choose, jump_diffusion, passages)

    def start(self, barriers: Barriers, horizon: Array, eps: float, rng: Generator) -> ExitAnswers:
        side = barriers.side_at_start(Parts(self.jump_diffusion), len(horizon))
        exited, is_open = Exited(side, *np.zeros((3, len(horizon)))), side == 0

        def note(rows: Rows, found: Exited) -> None:
            for result, values in zip(exited, found, strict=True):
                result[rows] = values

        for sides, route in self.passages.items():
            passing = (is_open & sides.are_those_of(barriers, horizon)).nonzero()[0]
            distance = sides.way * np.asarray(barriers.on_side(sides.way))[passing]
            note(passing, _as_exits(route.draw(distance, horizon[passing], rng), sides.way))
            is_open[passing] = False
        rows = ALL if is_open.all() else is_open.nonzero()[0]
        note(rows, self._walk(barriers.map(lambda levels: levels[rows]), horizon[rows], rng))
        _require_exits(barriers, horizon, exited.side, self.passages)
        time = Settled.at(np.where(exited.side, np.minimum(exited.time, horizon), np.inf))
        return ExitAnswers(time, Settled.at(exited.position, exited.scale), exited.side)

    def _walk(self, barriers: Barriers, horizon: Array, rng: Generator) -> Exited:
        jump_diffusion, request = self.jump_diffusion, self.request
        if not barriers.are_levels:
            return moving_exits(jump_diffusion, request.wait(), barriers, horizon, rng)
        # A horizon limits the stretches, and so do two barriers around a Brownian motion.
        has_corridor = all(sides.has_both for sides in request.endless_sides)
        needs_wait = not (jump_diffusion.sigma and has_corridor)
        wait, (lower, upper) = request.wait() if needs_wait else math.inf, barriers.at(horizon)
        return series_exits(jump_diffusion, wait, lower, upper, horizon, rng)


def _as_passages(request: Exits, way: int) -> Passages:
    """The exits through the one barrier, on the side `way`, as passages of a positive level."""
    levels = way * np.ravel(distinct(np.asarray(request.barriers.on_side(way))))
    # Only the largest and the median level are read, to choose a route. The 0 stands for starts
    # on the barrier, and keeps the array from being empty.
    levels = np.append(levels[(levels > 0) & (levels < math.inf)], 0)
    return Passages(
        way * request.process,
        np.full(1, math.inf),
        level=levels if levels.any() else np.ones(1),
        wait=request.wait(),
        step=None,
        derivative=None,
    )


def _as_exits(passages: Times, way: int) -> Exited:
    has_passed = passages.upper < np.inf
    return Exited(
        side=way * has_passed,
        time=passages.upper,
        position=way * np.where(has_passed, passages.position, -np.inf),
        scale=np.where(has_passed, np.abs(passages.position), 0),
    )


@attrs.frozen(eq=False, slots=False)
class TreeExit(ExitRoute):
    """Blocks of roots of growing length. Only the roots that may hold an exit are kept."""

    name, takes = "tree", Exits

    tree: Tree
    patience: dict[Sides, Patience]
    work: float  # of a path, in Brownian halvings

    @classmethod
    def cost(cls, request: Exits, choose: Chooser) -> float:
        return 1.0

    @classmethod
    def plan(cls, request: Exits, choose: Chooser) -> Self | None:
        process, parts = request.process, request.parts
        if parts is None:
            return None
        rate = parts.jump_diffusion.rate
        patience = {
            x: patience_for(process, request.barriers, x, rate) for x in request.endless_sides
        }
        doubts = {sides: x.time for sides, x in patience.items() if x.may_never_leave}
        jumps = request.affordable_jumps(rate, doubts, max(doubts.values(), default=0.0))
        halvings = 10 + typical_halvings(process, parts) / 10
        work = halvings * max(parts.effort, 1) + jumps
        return cls(request, choose, Tree(process, parts), patience, work)

    @property
    def span(self) -> int:
        return int(np.clip(_WORK_A_CHUNK / self.work, _LEAST_SPAN, SPAN))

    def start(self, barriers: Barriers, horizon: Array, eps: float, rng: Generator) -> ExitAnswers:
        last_time = horizon.copy()
        for sides, patience in self.patience.items():
            last_time[sides.are_those_of(barriers, horizon)] = patience.time
        with self.tree.searching():
            forest, side, times = self._follow(barriers, last_time, eps, rng)
        may_stay = [sides for sides, x in self.patience.items() if x.may_never_leave]
        _require_exits(barriers, horizon, side, may_stay)
        for sides in may_stay:  # a path that stays has drifted away for good
            forest.terminal[sides.are_those_of(barriers, horizon)] = -sides.way * np.inf
        chance = max((patience.chance for patience in self.patience.values()), default=0.0)
        exits = TreeExits(forest, np.arange(len(horizon)), barriers, self.request.wait(), chance)
        return exits.answers(side, times)

    def _follow(
        self, barriers: Barriers, last_time: Array, eps: float, rng: Generator
    ) -> tuple[Forest, Array, Found]:
        """Draw each path until it leaves. Return the roots at its exit, its side and its time."""
        tree, count = self.tree, len(last_time)
        terminal, scale, size, lower, upper = np.zeros((5, count))
        side, kept = barriers.side_at_start(tree.parts, count), list[tuple[Array, Roots]]()
        rows, begin, step = (side == 0).nonzero()[0], 0.0, 3 * self.request.wait()
        for number in itertools.count(1):
            if rate := tree.parts.jump_diffusion.rate:
                step = min(step, max(ROOTS_AT_ONCE / max(rows.size, 1), 1) / rate)
            # A block takes in a short rest, which would be a block of its own.
            end = np.where(last_time[rows] < begin + 1.5 * step, last_time[rows], begin + step)
            surprise = math.log(number * (number + 1))  # these shares of the chance add up to 1
            origin = Origin(terminal[rows], scale[rows])
            block = Forest.draw(tree, end, rng, begin=begin, origin=origin, surprise=surprise)
            search = Leaving(block, barriers.take(rows), np.full(rows.size, eps))
            search.find(np.arange(rows.size))
            side[rows], lower[rows], upper[rows] = search.side, search.least, search.greatest
            terminal[rows], scale[rows], size[rows] = block.terminal, block.scale, block.size
            owners, roots = block.roots_between(search.least, search.greatest)
            kept.append((rows[owners], roots))
            if not (rows := rows[(search.side == 0) & (end < last_time[rows])]).size:
                break
            # Blocks grow ever faster, so that a wait of 1e300 takes few of them.
            begin, step = begin + step, step * 2 ** min(1 + number // 4, 8)
        forest = Forest.gathered(
            tree, kept, horizon=last_time, terminal=terminal, scale=scale, size=size
        )
        return forest, side, times_found(lower, upper)
