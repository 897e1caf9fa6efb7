"""Exact extrema and drawdowns of a jump diffusion, when nothing more will be asked of its path.

A node that can matter on one side only is finished: its maximum, or its minimum, is drawn.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array, Rows
from levyeps._fused import Real, fused, maximum, minimum, sqrt, where
from levyeps._fused.rows import (
    along_rows,
    gathered,
    greatest_before,
    greatest_in_row,
    least_after,
    raised,
)
from levyeps._keys import uniform_at
from levyeps.logspace import Wide
from levyeps.routes.bracket import Bracket
from levyeps.routes.jump_by_jump.extrema import share_before_minimum
from levyeps.routes.jump_by_jump.stretches import stretch
from levyeps.routes.paths import Name, Paths
from levyeps.routes.tree.answers import Found
from levyeps.routes.tree.drawdown import WIDE, Deepest, falls_to_ends
from levyeps.routes.tree.forest import Forest
from levyeps.routes.tree.nodes import SPARE, Nodes, can_halve
from levyeps.routes.tree.search import Begin, TimedSearch, Verdict


class _Top(NamedTuple):
    """The maximum of way · X over a node."""

    value: Real
    rise: Real  # to it, from the node's start
    fall: Real  # from it, to the node's end


@fused
def _top(
    way: Real, sigma: Real, length: Real, opening: Real, closing: Real, key: Real
) -> tuple[Real, ...]:
    # The minimum of the mirrored stretch, whose increment is given and so is all drift.
    increment, u = way * (opening - closing), uniform_at(key, SPARE)
    rise, fall = stretch(increment, sigma * sqrt(length), 1.0, 0.0, u)
    return maximum(way * opening, way * closing) + minimum(rise, fall), rise, fall


def _finished(way: Real, sigma: float, nodes: Nodes, places: Array) -> _Top:
    columns = nodes.length, nodes.opening, nodes.closing, nodes.key
    length, opening, closing, key = gathered(columns, places)
    return _Top(*_top(way, sigma, length, opening, closing, key))


class _Roles(NamedTuple):
    verdict: Verdict
    is_finished: Real
    may_be_peak: Real  # of a greater drawdown; or else a finished node may be its trough


@along_rows
def _roles(row: Real, nodes: Nodes, best_of_row: Real) -> _Roles:
    """This also raises each row's best."""
    best, (fall, slack) = raised(best_of_row, row, falls_to_ends(row, nodes)), nodes.spans
    may_be_peak = nodes.high - least_after(nodes.low, row) > best
    may_be_trough = greatest_before(nodes.high, row) - nodes.low > best
    may_be_both = ((may_be_peak & may_be_trough) | (fall > best)) & can_halve(nodes)
    is_open, width = may_be_peak | may_be_trough | may_be_both, where(may_be_both, slack, 0.0)
    is_halved = (width > 0) & (width >= WIDE * greatest_in_row(width, row))
    is_finished = is_open & ~may_be_both & (slack != 0)
    return _Roles(Verdict(is_halved, is_open & ~is_halved), is_finished, may_be_peak)


class _FinishedDeepest(Deepest):
    """A finished node shrinks to the one point that matters."""

    remedy = (
        "The drawdown is minute beside the rise of this path: give less drift, or settle for "
        "path(..., eps=...).maximum_drawdown"
    )

    def __init__(self, sigma: float, count: int) -> None:
        super().__init__(np.zeros(count))
        self.sigma = sigma

    def review(self, nodes: Nodes) -> Verdict:
        roles = _roles(nodes.row, nodes, self.best)
        if (places := roles.is_finished.nonzero()[0]).size:
            way = 2.0 * roles.may_be_peak.take(places) - 1
            point = way * _finished(way, self.sigma, nodes, places).value
            for vector in (nodes.opening, nodes.closing, nodes.low, nodes.high):
                vector[places] = point
            nodes.spans.fall[places] = nodes.spans.slack[places] = 0
        return roles.verdict


def finished_drawdowns(forest: Forest) -> Found:
    if not forest.count:
        return Found(*np.zeros((3, 0)))
    with forest.tree.searching():
        search = _FinishedDeepest(forest.tree.parts.jump_diffusion.sigma, forest.count)
        return search.find(forest, np.arange(forest.count))


class FinishedTop(Paths):
    """The supremum of way · X, which is the `top` of a node with that `begin` and `length`.

    Its time is drawn on demand, from the `rise` and the `fall` of `_Top`.
    """

    def __init__(self, forest: Forest, way: int) -> None:
        self.sigma, self.chance = (
            forest.tree.parts.jump_diffusion.sigma,
            forest.tree.failure_probability,
        )
        self.terminal = 0.0 - way * forest.terminal
        self.top, self.begin, self.length, self.rise, self.fall = np.zeros((5, forest.count))

    def __len__(self) -> int:
        return len(self.top)

    @property
    def failure_probability(self) -> float:
        return self.chance

    def bracket(self, name: Name, rows: Rows) -> Bracket:
        if name == "time":
            begin = self.begin[rows]
            return Bracket(Wide(begin), np.zeros(len(begin)), self.length[rows], begin)
        return Bracket.exact(Wide((self.top if name == "extremum" else self.terminal)[rows] + 0.0))

    def tighten(self, name: Name, rows: Array, log_error: Array, rng: Generator) -> None:
        length, sizes = self.length[rows], (self.rise[rows], self.fall[rows])
        self.begin[rows] += length * share_before_minimum(self.sigma, length, *sizes, rng)
        self.length[rows] = 0


class _BothExtrema(TimedSearch):
    def __init__(self, forest: Forest) -> None:
        self.extrema = {way: FinishedTop(forest, way) for way in (-1, 1)}

    def review(self, nodes: Nodes) -> Verdict:
        row, may_hold = nodes.row, {}
        for way, extremum in self.extrema.items():
            best = raised(extremum.top, row, np.maximum(way * nodes.opening, way * nodes.closing))
            may_hold[way] = (nodes.high if way > 0 else -nodes.low) >= best
        may_hold_both = may_hold[-1] & may_hold[1] & can_halve(nodes)
        for way, extremum in self.extrema.items():
            if (places := (may_hold[way] & ~may_hold_both).nonzero()[0]).size:
                top, rows = _finished(way, extremum.sigma, nodes, places), row.take(places)
                is_best = top.value >= raised(extremum.top, rows, top.value)
                rows, places = rows[is_best], places[is_best]
                extremum.begin[rows] = nodes.marks.begin[places]
                extremum.length[rows] = nodes.length[places]
                extremum.rise[rows], extremum.fall[rows] = top.rise[is_best], top.fall[is_best]
        return Verdict(may_hold_both)


def finished_extrema(forest: Forest) -> tuple[Paths, Paths]:
    """The infimum and the supremum."""
    search = _BothExtrema(forest)
    if forest.count:
        with forest.tree.searching():
            places, row = forest.roots_of(np.arange(forest.count))
            roots = forest.nodes(places, row, marks=Begin(forest.roots.begin))
            search.run(forest.tree, roots, forest.size)
    return search.extrema[-1], search.extrema[1]
