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
from levyeps.routes.tree.nodes import Nodes, can_halve, scale_in_root
from levyeps.routes.tree.search import Search

WIDE = 1 / 2  # of the greatest slack among a path's open nodes
_FEW_DIGITS = 2.0**-20


def highest_end_before(row: Real, opening: Real, closing: Real) -> Real:
    return greatest_before(maximum(opening, closing), row)


def falls_to_ends(before: Real, opening: Real, closing: Real) -> Real:
    """The greatest fall to an end of each node, from its opening or the highest end `before`."""
    return maximum(maximum(before, opening) - closing, before - opening)


@along_rows
def _verdicts(
    row: Real, best_of_row: Real, reach_of_row: Real, eps_of_row: Real,
    opening: Real, closing: Real, low: Real, high: Real,
    fall: Real, slack: Real, length: Real, surprise: Real,
) -> tuple[Real, Real]:  # fmt: skip
    """Whether to halve each node, and whether to keep it. It raises the best and the reach."""
    highest_end = highest_end_before(row, opening, closing)
    lowest_end = least_after(minimum(opening, closing), row)
    best = raised(best_of_row, row, falls_to_ends(highest_end, opening, closing))
    eps = of_row(eps_of_row, row)
    peak, trough = greatest_before(high, row), least_after(low, row)
    reach = maximum(maximum(peak - low, high - trough), fall)
    # This much it reaches whatever the other nodes turn out to hold.
    reach_alone = maximum(maximum(highest_end - low, high - lowest_end), fall)
    may_matter, slack = reach - best > eps, where(can_halve(length, surprise), slack, 0.0)
    widest = greatest_in_row(where(may_matter, slack, 0.0), row)
    is_open = may_matter & (widest > 0)
    is_urgent = (slack >= WIDE * widest) | ((reach_alone - best > eps) & (slack > 0))
    raise_to(reach_of_row, row, where(is_open, 0.0, reach))
    return is_open & is_urgent, is_open & ~is_urgent


class Deepest(Search):
    """`best` is the greatest fall between ends seen, and `reach` the most that closed nodes allow.

    One wide node keeps many narrow ones open. So a narrow one waits, unless it is open by itself.
    """

    remedy = "The drawdown is minute beside the rise of this path: give a larger eps, or less drift"

    def __init__(self, eps: Array) -> None:
        self.best, self.reach = np.zeros((2, len(eps)))
        self.eps = np.ascontiguousarray(eps)

    def review(self, nodes: Nodes) -> tuple[Array, Array]:
        return _verdicts(
            nodes.row, self.best, self.reach, self.eps,
            nodes.opening, nodes.closing, nodes.low, nodes.high,
            *nodes.spans, nodes.length, nodes.surprise,
        )  # fmt: skip

    def find(self, forest: Forest, rows: Array, eps: Array) -> Found:
        places, row = forest.roots_of(rows)
        roots = forest.nodes(places, row, True)
        before = highest_end_before(row, roots.opening, roots.closing)
        falls = falls_to_ends(before, roots.opening, roots.closing)
        scale = scale_at_top(falls, forest.roots.scale[places], row, len(rows))
        first, ends = firsts(roots.row), np.maximum(np.abs(roots.opening), np.abs(roots.closing))
        jumps_down = np.maximum(roots.closing - np.roll(roots.opening, -1), 0)
        jumps_down[first - 1] = 0
        may_fall = np.add.reduceat(roots.spans[0] + jumps_down, first) > 0
        may_fall |= not (forest.tree.direction or forest.tree.is_straight)
        self.run(forest.tree, roots, forest.size[rows])
        # After a huge rise, doubles blur the falls. The bracket must then say so.
        blur = 8 * SPACING * np.maximum.reduceat(ends, first) * may_fall
        blur *= blur > np.maximum(eps, _FEW_DIGITS * self.best)
        parts = forest.tree.parts
        has_small_falls = parts.moves_at_once(-1) or (parts.indices or (-1,))[0] >= 0
        lower = np.maximum(self.best - blur, LEAST_DOUBLE * has_small_falls)
        upper = np.maximum(np.maximum(self.best, self.reach) + blur, lower)
        return Found(lower, upper, scale_in_root(scale * (lower > LEAST_DOUBLE), lower))


@attrs.frozen(eq=False)
class Drawdown(OfPaths):
    guess = 0.0

    def search(self, rows: Array, eps: Array) -> Found:
        return Deepest(eps).find(self.forest, rows, eps)
