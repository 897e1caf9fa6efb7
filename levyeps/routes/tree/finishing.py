"""Exact extrema and drawdowns of a jump diffusion, when nothing more will be asked of its path.

A node that can matter on one side only is finished: its maximum, or its minimum, is drawn.
"""

from __future__ import annotations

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
    raise_to,
    raised,
)
from levyeps._keys import uniform_at
from levyeps.logspace import Wide
from levyeps.routes.bracket import Bracket
from levyeps.routes.jump_by_jump.extrema import share_before_minimum, stretch
from levyeps.routes.paths import Name, Paths
from levyeps.routes.tree.answers import Found
from levyeps.routes.tree.drawdown import WIDE, Deepest, falls_to_ends, highest_end_before
from levyeps.routes.tree.forest import Forest
from levyeps.routes.tree.nodes import SPARE, Nodes, can_halve
from levyeps.routes.tree.search import TimedSearch


@fused
def _top(way: Real, sigma: Real, length: Real, opening: Real, closing: Real, key: Real) -> Real:
    """The maximum of way · X over a node, the rise to it, and the fall from it."""
    increment, u = way * (opening - closing), uniform_at(key, SPARE)
    rise, fall = stretch(increment, sigma * sqrt(length), 1.0, 0.0, u)
    return maximum(way * opening, way * closing) + minimum(rise, fall), rise, fall


def _finished(way: Real, sigma: float, nodes: Nodes, own: Array) -> tuple[Array, ...]:
    columns = nodes.length, nodes.opening, nodes.closing, nodes.key
    length, opening, closing, key = gathered(columns, own)
    return tuple(_top(way, sigma, length, opening, closing, key))


@along_rows
def _roles(
    row: Real, best_of_row: Real, opening: Real, closing: Real, low: Real, high: Real,
    fall: Real, slack: Real, length: Real, surprise: Real,
) -> tuple[Real, Real, Real, Real]:  # fmt: skip
    """Whether to halve a node, to keep it, and to finish it; and whether it may hold a peak."""
    falls = falls_to_ends(highest_end_before(row, opening, closing), opening, closing)
    best = raised(best_of_row, row, falls)
    is_peak, is_trough = (
        high - least_after(low, row) > best,
        greatest_before(high, row) - low > best,
    )
    is_both = ((is_peak & is_trough) | (fall > best)) & can_halve(length, surprise)
    is_open, width = is_peak | is_trough | is_both, where(is_both, slack, 0.0)
    is_halved = (width > 0) & (width >= WIDE * greatest_in_row(width, row))
    return is_halved, is_open & ~is_halved, is_open & ~is_both & (slack != 0), is_peak


class _FinishedDeepest(Deepest):
    """A finished node shrinks to the one point that matters."""

    remedy = (
        "The drawdown is minute beside the rise of this path: give less drift, or settle for "
        "path(..., eps=...).maximum_drawdown"
    )

    def __init__(self, sigma: float, count: int) -> None:
        super().__init__(np.zeros(count))
        self.sigma = sigma

    def review(self, nodes: Nodes) -> tuple[Array, Array]:
        fall, slack = nodes.spans
        is_halved, is_kept, is_finished, is_peak = _roles(
            nodes.row, self.best, nodes.opening, nodes.closing, nodes.low, nodes.high,
            fall, slack, nodes.length, nodes.surprise,
        )  # fmt: skip
        if (own := is_finished.nonzero()[0]).size:
            way = 2.0 * is_peak.take(own) - 1
            point = way * _finished(way, self.sigma, nodes, own)[0]
            for vector in (nodes.opening, nodes.closing, nodes.low, nodes.high):
                vector[own] = point
            fall[own] = slack[own] = 0
        return is_halved, is_kept


def finished_drawdowns(forest: Forest) -> Found:
    if not forest.count:
        return Found(*np.zeros((3, 0)))
    with forest.tree.searching():
        search = _FinishedDeepest(forest.tree.parts.jump_diffusion.sigma, forest.count)
        return search.find(forest, np.arange(forest.count), np.zeros(forest.count))


class FinishedTop(Paths):
    """The supremum of way · X, as the fall of its mirror image. Its time is drawn on demand."""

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
        self.tops = {way: FinishedTop(forest, way) for way in (-1, 1)}

    def review(self, nodes: Nodes) -> tuple[Array, None]:
        row, matters = nodes.row, {}
        for way, top in self.tops.items():
            raise_to(top.top, row, np.maximum(way * nodes.opening, way * nodes.closing))
            matters[way] = (nodes.high if way > 0 else -nodes.low) >= top.top.take(row)
        is_both = matters[-1] & matters[1] & can_halve(nodes.length, nodes.surprise)
        for way, top in self.tops.items():
            if (own := (matters[way] & ~is_both).nonzero()[0]).size:
                value, rise, fall = _finished(way, top.sigma, nodes, own)
                raise_to(top.top, rows := row.take(own), value)
                best = (value >= top.top.take(rows)).nonzero()[0]
                rows, own = rows[best], own[best]
                top.begin[rows], top.length[rows] = nodes.marks[0][own], nodes.length[own]
                top.rise[rows], top.fall[rows] = rise[best], fall[best]
        return is_both, None


def finished_extrema(forest: Forest) -> tuple[Paths, Paths]:
    """The infimum and the supremum."""
    search = _BothExtrema(forest)
    if forest.count:
        with forest.tree.searching():
            roots = forest.nodes(*forest.roots_of(np.arange(forest.count)))
            search.run(forest.tree, roots._replace(marks=(forest.roots.begin,)), forest.size)
    return search.tops[-1], search.tops[1]
