"""The supremum of way · X: over the whole path, with its time, and in each bar between dates."""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np

from levyeps._arrays import Array
from levyeps._fused import Real, fused, maximum, minimum, where
from levyeps._fused.records import mapped
from levyeps._fused.rows import Runs, firsts, greatest_before, raise_to, raised
from levyeps._ties import SPACING, rounding_of
from levyeps.logspace import LEAST_DOUBLE
from levyeps.routes.dates import Dates
from levyeps.routes.tree.answers import Answers, Found, OfPaths, terminal_of, unknown
from levyeps.routes.tree.descents import values_at
from levyeps.routes.tree.forest import Forest, consecutive, scale_at_top
from levyeps.routes.tree.nodes import Nodes, Tree, can_halve, scale_in_root
from levyeps.routes.tree.search import Begin, Search, TimedSearch, Verdict, by_node, shared_if_alike

_BARS_AT_ONCE = 2**15


def extremum_of(forest: Forest, way: int) -> Answers:
    """The supremum of way · X, with its time, and the terminal value of −way · X."""
    terminal = terminal_of(forest, -way)
    return Answers(extremum=Top(forest, way), time=TimeOfTop(forest, way), terminal=terminal)


@fused
def _higher_end(way: Real, opening: Real, closing: Real) -> Real:
    return maximum(way * opening, way * closing)


@fused
def _verdict(node: Nodes, way: Real, edge: Real, best: Real, eps: Real) -> tuple[Real, Real]:
    """Whether a node stays open, and if not, how high it may reach."""
    is_open = (way * edge - best > eps) & can_halve(node)
    return is_open, where(is_open, -np.inf, way * edge)


class _Highest(Search):
    """`best` is the highest end seen, and `closed_bound` the most that closed nodes allow."""

    def __init__(self, way: int, best: Array, eps: Array) -> None:
        self.way, self.best, self.closed_bound, self.eps = (
            way,
            best,
            best.copy(),
            shared_if_alike(eps),
        )

    def review(self, nodes: Nodes) -> Verdict:
        row, (seen, edge) = nodes.row, self._seen_and_edge(nodes)
        best, eps = raised(self.best, row, seen), by_node(self.eps, row)
        is_open, bound = _verdict(nodes, self.way, edge, best, eps)
        raise_to(self.closed_bound, row, bound)
        return Verdict(is_open)

    def _seen_and_edge(self, nodes: Nodes) -> tuple[Array, Array]:
        """The greatest value of way · X that is known in each node, and the bound on that side."""
        edge = nodes.high if self.way > 0 else nodes.low
        return _higher_end(self.way, nodes.opening, nodes.closing), edge

    def found(self, root_scale: Array) -> Found:
        upper = np.maximum(self.best, self.closed_bound)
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
    top, rises = tops[at] + 0.0, way * forest.tree.drift > 0
    time = (roots.end if rises else roots.begin)[at]
    return Found(top, top, scale_in_root(roots.scale[at], top)), time


@fused
def _is_worth_halving(node: Nodes, best: Real, length: Real) -> Real:
    """Not if a node is flat to rounding, nor if it is a lone jump whose time is known.

    `length` is that in which the top may come.
    """
    rounding = 8 * SPACING * best
    is_lone_jump = (node.spans.slack <= rounding) & (length <= SPACING * node.marks.begin)
    is_flat = ~(node.high - node.low > rounding)
    return ~is_flat & ~is_lone_jump & can_halve(node._replace(length=length))


class _TimeOfHighest(TimedSearch):
    """The time lies among the nodes that may reach the top, between `lower` and `upper`."""

    def __init__(self, way: int, eps: Array, tree: Tree) -> None:
        self.way, self.eps, self.has_ties = way, eps, tree.has_whole_atoms
        self.may_stay_below = not tree.parts.moves_at_once(way)
        self.best, self.lower, self.upper = np.zeros((3, len(eps)))

    def review(self, nodes: Nodes) -> Verdict:
        row, begin, length = nodes.row, nodes.marks.begin, nodes.length
        seen = _higher_end(self.way, nodes.opening, nodes.closing)
        best, top = raised(self.best, row, seen), nodes.high if self.way > 0 else -nodes.low
        is_open = top >= best
        if self.has_ties:  # on a stretch that is truly flat, the first time counts
            is_open &= (top > best) | (greatest_before(seen, row) < best)
            length = np.where(top > self.way * nodes.opening, length, 0.0)
        is_worth = _is_worth_halving(nodes, best, length)
        runs = Runs.where(is_open, row)
        lower, upper = begin[runs.first], begin[runs.last] + length[runs.last]
        if self.may_stay_below:  # then a path that doubles cannot show to rise has its top at 0
            may_rise = runs.any((top > best) & can_halve(nodes._replace(length=length)))
            upper[~may_rise & (self.best[runs.row] == 0)] = 0
        self.lower[runs.row], self.upper[runs.row] = lower, upper
        goes_on = np.zeros(len(self.best), bool)
        goes_on[runs.row] = (upper - lower > self.eps[runs.row]) & runs.any(is_worth)
        is_open &= goes_on.take(row)
        return Verdict(is_open & is_worth, is_open & ~is_worth)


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
            roots = forest.nodes(
                places, row, marks=Begin(forest.roots.begin[places]), with_spans=True
            )
            search = _TimeOfHighest(self.way, eps, tree)
            search.run(tree, roots, forest.size[rows])
            lower, upper = (np.minimum(end, horizon) for end in (search.lower, search.upper))
            return Found(lower, upper, lower)
        return Found(time, time, time)


class _Shares(NamedTuple):
    """The shares of a node at which a bar starts and ends, kept between 0 and 1."""

    start: Real
    end: Real


@fused
def _within_bar(node: Nodes, way: Real, edge: Real) -> tuple[Real, Real]:
    """As `_seen_and_edge`. Only ends inside the bar count."""
    start, end = node.marks
    first = where(start > 0, -np.inf, way * node.opening)
    last = where(end < 1, -np.inf, way * node.closing)
    is_empty = start >= end
    return where(is_empty, -np.inf, maximum(first, last)), where(is_empty, -way * np.inf, edge)


@fused
def _in_halves(shares: _Shares) -> tuple[_Shares, _Shares]:
    left = mapped(lambda share: minimum(2 * share, 1.0), shares)
    return left, mapped(lambda share: maximum(2 * share - 1, 0.0), shares)


class _HighestInBar(_Highest):
    """A row is one bar of one path, and the marks are its `_Shares`."""

    def _seen_and_edge(self, nodes: Nodes) -> tuple[Array, Array]:
        return _within_bar(nodes, self.way, nodes.high if self.way > 0 else nodes.low)

    def split_marks(self, nodes: Nodes) -> tuple[_Shares, _Shares]:
        return _in_halves(nodes.marks)


@attrs.frozen(eq=False)
class TopsOfBars(OfPaths):
    """A bar ends at each of the `dates`, and starts at the date before it."""

    way: int
    dates: Dates

    guess = 0.0

    def at_first(self) -> Found:
        return unknown((self.forest.count, len(self.dates.columns)))

    def search(self, rows: Array, eps: Array) -> Found:
        # The first column is for a bar that ends at time 0.
        found = np.zeros((len(Found._fields), len(rows), len(self.dates.ends) + 1))
        step = max(_BARS_AT_ONCE // len(self.dates.ends), 1)
        for some in (slice(first, first + step) for first in range(0, len(rows), step)):
            if self.dates.columns.any():
                found[:, some, 1:] = self._bars(rows[some], eps[some])
        return Found(*found[:, :, self.dates.columns])

    def _bars(self, rows: Array, eps: Array) -> Array:
        forest, grid, bars = self.forest, np.append(0, self.dates.ends), len(self.dates.ends)
        at_dates = self.way * values_at(forest, rows, grid)
        best, paths = np.maximum(at_dates[:, :-1], at_dates[:, 1:]).ravel(), rows.repeat(bars)
        (first, start), (last, end) = (
            forest.locate(paths, np.tile(times, len(rows))) for times in (grid[:-1], grid[1:])
        )
        best[::bars] = np.maximum(best[::bars], _least_top(forest, self.way))
        places, row = consecutive(first, last - first + 1)
        marks = _Shares(
            np.where(places == first[row], start[row], 0.0),
            np.where(places == last[row], end[row], 1.0),
        )
        search = _HighestInBar(self.way, best, eps.repeat(bars))
        roots = forest.nodes(places, row, marks=marks)
        search.run(forest.tree, roots, forest.size[paths])
        # The dates stand in for the ends of the roots that they cut.
        opening = np.where(
            places == first[row], at_dates[:, :-1].take(row), self.way * roots.opening
        )
        closing = np.where(places == last[row], at_dates[:, 1:].take(row), self.way * roots.closing)
        scale = scale_at_top(
            np.maximum(opening, closing), forest.roots.scale[places], row, len(best)
        )
        return np.reshape(search.found(scale), (len(Found._fields), len(rows), bars))
