"""The maximum drawdown: the most by which a path falls from one time to a later one."""

from __future__ import annotations

import attrs
import numpy as np

from levyeps._arrays import Array
from levyeps._fused import Real, maximum, minimum, where
from levyeps._fused.rows import (
    along_rows,
    firsts,
    greatest_before,
    greatest_in_row,
    least_after,
    of_row,
    raise_to,
    raised,
)
from levyeps._ties import SPACING
from levyeps.logspace import LEAST_DOUBLE
from levyeps.routes.tree.answers import Found, OfPaths
from levyeps.routes.tree.forest import Forest, scale_at_top
from levyeps.routes.tree.nodes import Nodes, Tree, can_halve, scale_in_root
from levyeps.routes.tree.search import Search, Verdict

WIDE = 1 / 2  # of the greatest slack among a path's open nodes
_FEW_DIGITS = 2.0**-20


def highest_end_before(row: Real, nodes: Nodes) -> Real:
    return greatest_before(maximum(nodes.opening, nodes.closing), row)


def falls_to_ends(row: Real, nodes: Nodes) -> Real:
    """The greatest fall to an end of each node, from an earlier end."""
    before = highest_end_before(row, nodes)
    return maximum(maximum(before, nodes.opening) - nodes.closing, before - nodes.opening)


def _greatest_fall(nodes: Nodes, peak: Real, trough: Real) -> Real:
    """That can end or start in each node, with such a `peak` before it and `trough` after it."""
    return maximum(maximum(peak - nodes.low, nodes.high - trough), nodes.spans.fall)


@along_rows
def _verdict(row: Real, nodes: Nodes, best_of_row: Real, closed_bound: Real, eps: Real) -> Verdict:
    """This also raises each row's best, and its `closed_bound`."""
    best, eps = raised(best_of_row, row, falls_to_ends(row, nodes)), of_row(eps, row)
    bound = _greatest_fall(nodes, greatest_before(nodes.high, row), least_after(nodes.low, row))
    may_matter, slack = bound - best > eps, where(can_halve(nodes), nodes.spans.slack, 0.0)
    widest = greatest_in_row(where(may_matter, slack, 0.0), row)
    is_open = may_matter & (widest > 0)
    raise_to(closed_bound, row, where(is_open, 0.0, bound))
    # The ends of the other nodes are known, so this is its bound whatever they hold inside.
    lowest_end = least_after(minimum(nodes.opening, nodes.closing), row)
    bound_alone = _greatest_fall(nodes, highest_end_before(row, nodes), lowest_end)
    is_urgent = (slack >= WIDE * widest) | ((bound_alone - best > eps) & (slack > 0))
    return Verdict(is_open & is_urgent, is_open & ~is_urgent)


class Deepest(Search):
    """`best` is the greatest fall between ends seen. Closed nodes allow at most `closed_bound`.

    One wide node keeps many narrow ones open. So a narrow one waits, unless it is open by itself.
    """

    remedy = "The drawdown is minute beside the rise of this path: give a larger eps, or less drift"

    def __init__(self, eps: Array) -> None:
        self.best, self.closed_bound = np.zeros((2, len(eps)))
        self.eps = np.ascontiguousarray(eps)

    def review(self, nodes: Nodes) -> Verdict:
        return _verdict(nodes.row, nodes, self.best, self.closed_bound, self.eps)

    def find(self, forest: Forest, rows: Array) -> Found:
        places, row = forest.roots_of(rows)
        roots, parts = forest.nodes(places, row, with_spans=True), forest.tree.parts
        scale = scale_at_top(falls_to_ends(row, roots), forest.roots.scale[places], row, len(rows))
        blur = _blur(forest.tree, roots)  # before the search, which may change its roots
        self.run(forest.tree, roots, forest.size[rows])
        # Rounding widens the bracket only if it exceeds eps, and a millionth of the fall.
        blur *= blur > np.maximum(self.eps, _FEW_DIGITS * self.best)
        # A fall that is sure to come may be below the range of doubles.
        has_small_falls = parts.moves_at_once(-1) or parts.has_small_jumps(-1)
        lower = np.maximum(self.best - blur, LEAST_DOUBLE * has_small_falls)
        upper = np.maximum(np.maximum(self.best, self.closed_bound) + blur, lower)
        return Found(lower, upper, scale_in_root(scale * (lower > LEAST_DOUBLE), lower))


def _blur(tree: Tree, roots: Nodes) -> Array:
    """How far rounding may move each row's falls. After a huge rise, the bracket must show it."""
    first, ends = firsts(roots.row), np.maximum(np.abs(roots.opening), np.abs(roots.closing))
    jumps_down = np.maximum(roots.closing - np.roll(roots.opening, -1), 0)
    jumps_down[first - 1] = 0  # no jump follows a row's last root
    may_fall = np.add.reduceat(roots.spans.fall + jumps_down, first) > 0
    may_fall |= not (tree.direction or tree.is_straight)
    return np.asarray(8 * SPACING * np.maximum.reduceat(ends, first) * may_fall)


@attrs.frozen(eq=False)
class Drawdown(OfPaths):
    guess = 0.0

    def search(self, rows: Array, eps: Array) -> Found:
        return Deepest(eps).find(self.forest, rows)
