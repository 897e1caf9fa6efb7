"""The two ways to a first exit."""

from __future__ import annotations

import abc
import functools
import itertools
import math
from collections.abc import Callable, Collection

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array, distinct
from levyeps._parallel import SPAN
from levyeps._ties import Origin
from levyeps.protocol.hooks import jump_diffusion_of
from levyeps.protocol.parts import Parts, parts_of
from levyeps.routes.barriers import Barriers, Moving
from levyeps.routes.base import Request, Route
from levyeps.routes.endless.waiting import Patience, kinds_of, patience_for
from levyeps.routes.exits.answers import ExitAnswers, TreeExits, times_found
from levyeps.routes.exits.costs import MOST_JUMPS, require_few_rectangles, require_few_stragglers
from levyeps.routes.jump_by_jump.rectangles import moving_exits
from levyeps.routes.jump_by_jump.series import Exited, series_exits
from levyeps.routes.passage.times import PassageRoute, Passages
from levyeps.routes.tree.answers import Settled
from levyeps.routes.tree.exits import Leaving
from levyeps.routes.tree.forest import Forest, Roots
from levyeps.routes.tree.nodes import Tree
from levyeps.routes.tree.routes import ROOTS_AT_ONCE, no_bridge, typical_halvings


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
    def kinds(self) -> list[int]:
        """Those of `kinds_of` that occur among the paths with no horizon."""
        kinds = kinds_of(self.barriers.map(distinct), self.horizon)
        return [int(kind) for kind in np.unique(kinds) if kind >= 0]

    def jumps(self, rate: float, patience: list[Patience], unsure: Collection[int]) -> float:
        """Roughly those of a path, of which there must not be too many.

        Paths of the `unsure` kinds may never leave, and are not followed until they do.
        """
        if not rate:
            return 0.0
        doubtful = (own.time for own in patience if own.way)
        if (jumps := rate * max([min(self.longest, self.wait()), *doubtful])) > MOST_JUMPS:
            raise ValueError(
                f"a path would take about {jumps:.1g} jumps to its exit: give a shorter horizon, "
                "or nearer barriers"
            )
        is_unsure = np.isin(kinds_of(self.barriers.map(distinct), self.horizon), list(unsure))
        followed = np.where(is_unsure, 0.0, self.horizon)
        require_few_stragglers(self.process, self.barriers, followed, self.count, rate)
        return jumps


def _require_exits(
    barriers: Barriers, horizon: Array, side: Array, unsure: Collection[int]
) -> None:
    """With no horizon, only paths of the `unsure` kinds may stay."""
    if side.all():
        return
    if (is_late := (side == 0) & ~np.isin(kinds_of(barriers, horizon), [-1, *unsure])).any():
        raise OverflowError(
            f"horizon must be finite: the exit is sure, but on {is_late.mean():.2%} of these paths "
            "it comes after the time 1e300, which doubles cannot hold. Give a horizon; nearer "
            "barriers or a larger unit of time may also do"
        )


class SeriesExit(ExitRoute):
    """An exit that may never come is a first passage, whose exact routes can decide that."""

    name, takes, is_exact = "series", Exits, True

    def cost(self) -> float:
        return 0.0

    def serves(self) -> bool:
        request, plain = self.request, jump_diffusion_of(self.request.process)
        if plain is None:
            return False
        barriers = request.barriers
        starts = (x(np.zeros(1))[0] for x in barriers if isinstance(x, Moving))
        if not barriers.are_levels and not (plain.sigma and all(starts)):
            return False
        self._plain, self._passages = plain, dict[int, tuple[int, PassageRoute]]()
        for kind in request.kinds:
            way, mean = 1 if kind == 2 else -1, request.process.expected_increment
            if barriers.are_levels and kind in (1, 2) and mean is not None and way * mean < 0:
                level = way * np.ravel(distinct(np.asarray(request.barriers[way > 0])))
                level = np.append(level[(level > 0) & (level < math.inf)], 0)
                passages = Passages(
                    way * request.process, np.full(1, math.inf),
                    level=level if level.any() else np.ones(1), wait=request.wait(),
                    step=None, derivative=None,
                )  # fmt: skip
                self._passages[kind] = way, self.choose(passages)
            elif patience_for(request.process, request.barriers, kind, plain.rate).way:
                return False
        self._jumps = request.jumps(plain.rate, [], self._passages)
        if not barriers.are_levels:
            require_few_rectangles(request.process, barriers, request.longest, request.wait())
        return all(route.is_exact for _, route in self._passages.values())

    def start(self, barriers: Barriers, horizon: Array, eps: float, rng: Generator) -> ExitAnswers:
        side = barriers.side_at_start(Parts(self._plain), len(horizon))
        left, is_open = Exited(side, *np.zeros((3, len(horizon)))), side == 0
        for kind, (way, route) in self._passages.items():
            own = (is_open & (kinds_of(barriers, horizon) == kind)).nonzero()[0]
            passage = route.draw(way * np.asarray(barriers[way > 0])[own], horizon[own], rng)
            has_passed, is_open[own] = passage.upper < np.inf, False
            side[own], left.time[own] = way * has_passed, passage.upper
            left.position[own] = way * np.where(has_passed, passage.position, -np.inf)
            left.scale[own] = np.where(has_passed, np.abs(passage.position), 0)
        rows = slice(None) if is_open.all() else is_open.nonzero()[0]
        if barriers.are_levels:
            is_capped = self._plain.sigma and self.request.kinds in ([], [3])
            wait, (lower, upper) = (
                math.inf if is_capped else self.request.wait(),
                barriers.at(horizon),
            )
            found = series_exits(self._plain, wait, lower[rows], upper[rows], horizon[rows], rng)
        else:
            inside = barriers.map(lambda levels: levels[rows])
            found = moving_exits(self._plain, self.request.wait(), inside, horizon[rows], rng)
        for result, values in zip(left, found, strict=True):
            result[rows] = values
        _require_exits(barriers, horizon, side, self._passages)
        time = Settled.at(np.where(side, np.minimum(left.time, horizon), np.inf))
        return ExitAnswers(time, Settled.at(left.position, left.scale), side)


class TreeExit(ExitRoute):
    """Blocks of roots of growing length. Only the roots that may hold an exit are kept."""

    name, takes = "tree", Exits

    def cost(self) -> float:
        return 1.0

    @property
    def span(self) -> int:
        return int(np.clip(2**25 / self._work, 2**10, SPAN))

    def serves(self) -> bool:
        request = self.request
        if (parts := parts_of(request.process)) is None:
            return False
        rate = parts.jump_diffusion.rate
        self._patience = {
            kind: patience_for(request.process, request.barriers, kind, rate)
            for kind in request.kinds
        }
        halvings = 10 + typical_halvings(request.process, parts) / 10
        self._unsure = [kind for kind, patience in self._patience.items() if patience.way]
        jumps = request.jumps(rate, list(self._patience.values()), self._unsure)
        self._work = halvings * max(parts.effort, 1) + jumps
        self._tree = Tree(request.process)
        return True

    def start(self, barriers: Barriers, horizon: Array, eps: float, rng: Generator) -> ExitAnswers:
        tree, count, last = self._tree, len(horizon), horizon.copy()
        kinds = kinds_of(barriers, horizon)
        terminal, scale, size, lower, upper = np.zeros((5, count))
        for kind, patience in self._patience.items():
            last[kinds == kind] = patience.time
        side, kept = barriers.side_at_start(tree.parts, count), list[tuple[Array, Roots]]()
        rows, begin, step = (side == 0).nonzero()[0], 0.0, 3 * self.request.wait()
        with tree.searching():
            for block in itertools.count(1):
                if rate := tree.parts.jump_diffusion.rate:
                    step = min(step, max(ROOTS_AT_ONCE / max(rows.size, 1), 1) / rate)
                end = np.where(last[rows] < begin + 1.5 * step, last[rows], begin + step)
                surprise = math.log(block * (block + 1))
                origin = Origin(terminal[rows], scale[rows])
                forest = Forest.draw(tree, end, rng, begin=begin, origin=origin, surprise=surprise)
                search = Leaving(forest, barriers.take(rows), np.full(rows.size, eps))
                search.find(np.arange(rows.size))
                side[rows], lower[rows], upper[rows] = search.side, search.lower, search.upper
                terminal[rows], scale[rows], size[rows] = forest.terminal, forest.scale, forest.size
                owners, roots = forest.roots_between(search.lower, search.upper)
                kept.append((rows[owners], roots))
                if not (rows := rows[(search.side == 0) & (end < last[rows])]).size:
                    break
                begin, step = begin + step, step * 2 ** min(1 + block // 4, 8)
        _require_exits(barriers, horizon, side, self._unsure)
        for kind, patience in self._patience.items():
            if patience.way:
                terminal[kinds == kind] = -patience.way * np.inf
        forest = Forest.gathered(
            tree, kept, horizon=last, terminal=terminal, scale=scale, size=size
        )
        chance = max((own.chance for own in self._patience.values()), default=0.0)
        exits = TreeExits(forest, np.arange(count), barriers, self.request.wait(), chance)
        return exits.answers(side, times_found(lower, upper))
