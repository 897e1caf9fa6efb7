"""The supremum of way · X: over the whole path, with its time, and in each bar between dates."""

from __future__ import annotations

import attrs
import numpy as np

from levyeps._arrays import Array
from levyeps._fused import Real, fused, maximum, minimum, where
from levyeps._fused.rows import firsts, greatest_before, raise_to
from levyeps._ties import SPACING, rounding_of
from levyeps.logspace import LEAST_DOUBLE
from levyeps.protocol.bridge import State
from levyeps.routes.dates import Dates
from levyeps.routes.tree.answers import Answers, Found, OfPaths, terminal_of, unknown
from levyeps.routes.tree.descents import values_at
from levyeps.routes.tree.forest import Forest, runs, scale_at_top
from levyeps.routes.tree.nodes import Nodes, Tree, can_halve, scale_in_root
from levyeps.routes.tree.search import Search, TimedSearch, by_node, shared_if_alike

_BARS_AT_ONCE = 2**15


def extremum_of(forest: Forest, way: int) -> Answers:
    """The supremum of way · X, with its time, and the terminal value of −way · X."""
    terminal = terminal_of(forest, -way)
    return Answers(extremum=Top(forest, way), time=TimeOfTop(forest, way), terminal=terminal)


@fused
def _higher_end(way: Real, opening: Real, closing: Real) -> Real:
    return maximum(way * opening, way * closing)


@fused
def _verdict(way: Real, edge: Real, best: Real, eps: Real, length: Real, surprise: Real) -> Real:
    """Whether a node stays open, and if not, how high it may reach."""
    is_open = (way * edge - best > eps) & can_halve(length, surprise)
    return is_open, where(is_open, -np.inf, way * edge)


class _Highest(Search):
    """`best` is the highest end seen, and `reach` the highest bound of the closed nodes."""

    def __init__(self, way: int, best: Array, eps: Array) -> None:
        self.way, self.best, self.reach, self.eps = way, best, best.copy(), shared_if_alike(eps)

    def review(self, nodes: Nodes) -> tuple[Array, None]:
        row, (seen, edge) = nodes.row, self._seen_and_edge(nodes)
        raise_to(self.best, row, seen)
        best, eps = by_node(self.best, row), by_node(self.eps, row)
        is_open, reach = _verdict(self.way, edge, best, eps, nodes.length, nodes.surprise)
        raise_to(self.reach, row, reach)
        return is_open, None

    def _seen_and_edge(self, nodes: Nodes) -> tuple[Array, Array]:
        edge = nodes.high if self.way > 0 else nodes.low
        return _higher_end(self.way, nodes.opening, nodes.closing), edge

    def found(self, root_scale: Array) -> Found:
        upper = np.maximum(self.best, self.reach)
        return Found(self.best + 0.0, upper + 0.0, scale_in_root(root_scale, self.best))


@attrs.frozen(eq=False)
class Top(OfPaths):
    way: int

    guess = 0.0

    def search(self, rows: Array, eps: Array) -> Found:
        forest, tree = self.forest, self.forest.tree
        if tree.is_straight:
            return _top_of_lines(forest, rows, self.way)[0]
        search = _Highest(self.way, np.full(len(rows), _least_top(forest, self.way)), eps)
        places, row = forest.roots_of(rows)
        roots = forest.nodes(places, row)
        search.run(tree, roots, forest.size[rows])
        tops = _higher_end(self.way, roots.opening, roots.closing)
        return search.found(scale_at_top(tops, forest.roots.scale[places], row, len(rows)))


def _least_top(forest: Forest, way: int) -> float:
    """A rise that comes at once may be below the range of doubles."""
    return LEAST_DOUBLE if forest.tree.parts.moves_at_once(way) else 0.0


def _top_of_lines(forest: Forest, rows: Array, way: int) -> tuple[Found, Array]:
    """The top and its time, for paths that are straight between jumps. The first tie counts."""
    places, row = forest.roots_of(rows)
    roots, first = forest.roots.take(places), firsts(row)
    tops = np.maximum(way * roots.opening, way * roots.closing)
    best = np.maximum.reduceat(tops, first)
    scale = scale_in_root(scale_at_top(tops, roots.scale, row, len(rows)), best)
    reaching = (tops >= (best - rounding_of(scale))[row]).nonzero()[0]
    at = reaching[firsts(row[reaching])]
    top, rises = tops[at] + 0.0, way * forest.tree.parts.jump_diffusion.drift > 0
    return Found(top, top, scale_in_root(roots.scale[at], top)), (
        roots.end if rises else roots.begin
    )[at]


@fused
def _is_worth_halving(
    best: Real, low: Real, high: Real, slack: Real, begin: Real, length: Real, surprise: Real
) -> Real:
    """Not if a node is flat to rounding, nor if it is a lone jump whose time is known."""
    rounding = 8 * SPACING * best
    is_lone_jump = (slack <= rounding) & (length <= SPACING * begin)
    return (high - low > rounding) & ~is_lone_jump & can_halve(length, surprise)


class _TimeOfHighest(TimedSearch):
    """The time lies among the nodes that may reach the top."""

    def __init__(self, way: int, eps: Array, tree: Tree) -> None:
        self.way, self.eps, self.has_ties = way, eps, tree.has_whole_atoms
        self.may_stay_below = not tree.parts.moves_at_once(way)
        self.best, self.lower, self.upper = np.zeros((3, len(eps)))

    def review(self, nodes: Nodes) -> tuple[Array, Array]:
        row, (begin,), length = nodes.row, nodes.marks, nodes.length
        seen = _higher_end(self.way, nodes.opening, nodes.closing)
        raise_to(self.best, row, seen)
        best, top = self.best.take(row), nodes.high if self.way > 0 else -nodes.low
        is_open = top >= best
        if self.has_ties:  # on a stretch that is truly flat, the first time counts
            is_open &= (top > best) | (greatest_before(seen, row) < best)
            length = np.where(top > self.way * nodes.opening, length, 0.0)
        is_worth = is_open & _is_worth_halving(
            best, nodes.low, nodes.high, nodes.spans[1], begin, length, nodes.surprise
        )
        places = is_open.nonzero()[0]
        first = firsts(row.take(places))
        earliest, latest = places[first], places[np.append(first[1:], len(places)) - 1]
        own = row[earliest]
        self.lower[own], self.upper[own] = begin[earliest], begin[latest] + length[latest]
        if self.may_stay_below:  # then a path that doubles cannot show to rise has its top at 0
            may_rise = (top > best) & can_halve(length, nodes.surprise)
            stays_below = ~np.logical_or.reduceat(may_rise.take(places), first)
            self.upper[own[stays_below & (self.best[own] == 0)]] = 0
        goes_on = np.zeros(len(self.best), bool)
        goes_on[own] = self.upper[own] - self.lower[own] > self.eps[own]
        goes_on[own] &= np.logical_or.reduceat(is_worth.take(places), first)
        is_open &= goes_on.take(row)
        return is_open & is_worth, is_open & ~is_worth


@attrs.frozen(eq=False)
class TimeOfTop(OfPaths):
    way: int

    def search(self, rows: Array, eps: Array) -> Found:
        forest, tree, horizon = self.forest, self.forest.tree, self.forest.horizon[rows]
        if tree.is_straight:
            time = _top_of_lines(forest, rows, self.way)[1]
        elif tree.direction == -self.way or (tree.direction and tree.parts.moves_at_once(self.way)):
            time = horizon * (tree.direction == self.way)
        else:
            places, row = forest.roots_of(rows)
            roots = forest.nodes(places, row, True)._replace(marks=(forest.roots.begin[places],))
            search = _TimeOfHighest(self.way, eps, tree)
            search.run(tree, roots, forest.size[rows])
            lower, upper = (np.minimum(end, horizon) for end in (search.lower, search.upper))
            return Found(lower, upper, lower)
        return Found(time, time, time)


@fused
def _within_bar(
    way: Real, start: Real, end: Real, opening: Real, closing: Real, edge: Real
) -> Real:
    is_empty = start >= end
    first, last = where(start > 0, -np.inf, way * opening), where(end < 1, -np.inf, way * closing)
    return where(is_empty, -np.inf, maximum(first, last)), where(is_empty, -way * np.inf, edge)


@fused
def _in_halves(share: Real) -> Real:
    return minimum(2 * share, 1.0), maximum(2 * share - 1, 0.0)


class _HighestInBar(_Highest):
    """The marks are the shares of a node at which the bar starts and ends."""

    def _seen_and_edge(self, nodes: Nodes) -> tuple[Array, Array]:
        (start, end), edge = nodes.marks, nodes.high if self.way > 0 else nodes.low
        seen, edge = _within_bar(self.way, start, end, nodes.opening, nodes.closing, edge)
        return seen, edge

    def split_marks(self, nodes: Nodes) -> tuple[State, State]:
        left, right = zip(*map(_in_halves, nodes.marks), strict=True)
        return left, right


@attrs.frozen(eq=False)
class TopsOfBars(OfPaths):
    """A bar ends at each of the `dates`, and starts at the date before it."""

    way: int
    dates: Dates

    guess = 0.0

    def at_first(self) -> Found:
        return unknown((self.forest.count, len(self.dates.columns)))

    def search(self, rows: Array, eps: Array) -> Found:
        found = np.zeros((3, len(rows), len(self.dates.ends) + 1))
        step = max(_BARS_AT_ONCE // len(self.dates.ends), 1)
        for own in (slice(first, first + step) for first in range(0, len(rows), step)):
            if self.dates.columns.any():
                found[:, own, 1:] = self._bars(rows[own], eps[own])
        return Found(*found[:, :, self.dates.columns])

    def _bars(self, rows: Array, eps: Array) -> Array:
        forest, grid, bars = self.forest, np.append(0, self.dates.ends), len(self.dates.ends)
        at_dates = self.way * values_at(forest, rows, grid)
        best, paths = np.maximum(at_dates[:, :-1], at_dates[:, 1:]).ravel(), rows.repeat(bars)
        (first, start), (last, end) = (
            forest.locate(paths, np.tile(times, len(rows))) for times in (grid[:-1], grid[1:])
        )
        best[::bars] = np.maximum(best[::bars], _least_top(forest, self.way))
        places, row = runs(first, last - first + 1)
        marks = (
            np.where(places == first[row], start[row], 0.0),
            np.where(places == last[row], end[row], 1.0),
        )
        search = _HighestInBar(self.way, best, eps.repeat(bars))
        roots = forest.nodes(places, row)._replace(marks=marks)
        search.run(forest.tree, roots, forest.size[paths])
        # The dates stand in for the ends of the roots that they cut.
        opening = np.where(
            places == first[row], at_dates[:, :-1].take(row), self.way * roots.opening
        )
        closing = np.where(places == last[row], at_dates[:, 1:].take(row), self.way * roots.closing)
        scale = scale_at_top(
            np.maximum(opening, closing), forest.roots.scale[places], row, len(best)
        )
        return np.reshape(search.found(scale), (3, len(rows), bars))
