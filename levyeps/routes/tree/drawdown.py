"""The maximum drawdown: the most by which a path falls from one time to a later one."""

from __future__ import annotations

import attrs
import numpy as np

from levyeps._arrays import Array
from levyeps._fused import Real, fused, maximum, where
from levyeps._fused.rows import firsts, greatest_before, least_after, raise_to
from levyeps._ties import SPACING
from levyeps.logspace import LEAST_DOUBLE
from levyeps.routes.tree.answers import Found, OfPaths
from levyeps.routes.tree.forest import Forest, scale_at_top
from levyeps.routes.tree.nodes import Nodes, can_halve, scale_in_root
from levyeps.routes.tree.search import Search, by_node, shared_if_alike

WIDE = 1 / 4  # of the greatest slack among a path's open nodes
_FEW_DIGITS = 2.0**-20


@fused
def _higher(opening: Real, closing: Real) -> Real:
    return maximum(opening, closing)


@fused
def _fall_to_ends(before: Real, opening: Real, closing: Real) -> Real:
    return maximum(maximum(before, opening) - closing, before - opening)


def _falls_to_ends(nodes: Nodes) -> Array:
    """The greatest fall to an end of each node, from an earlier end."""
    ends = nodes.opening, nodes.closing
    return np.asarray(_fall_to_ends(greatest_before(_higher(*ends), nodes.row), *ends))


@fused
def _verdict(
    best: Real, eps: Real, peak: Real, trough: Real,
    low: Real, high: Real, fall: Real, slack: Real, length: Real, surprise: Real,
) -> Real:  # fmt: skip
    """The slack of an open node, 0 if it cannot be halved, and else −1; and its greatest fall."""
    reach = maximum(maximum(peak - low, high - trough), fall)
    return where(reach - best > eps, where(can_halve(length, surprise), slack, 0.0), -1.0), reach


@fused
def _choice(slack: Real, widest: Real, reach: Real) -> Real:
    """Whether to halve a node, whether to keep it, and the reach of one that is closed."""
    is_open = (slack >= 0) & (widest > 0)
    is_wide = slack >= WIDE * widest
    return is_open & is_wide, is_open & ~is_wide, where(is_open, 0.0, reach)


class Deepest(Search):
    """`best` is the greatest fall between ends seen, and `reach` the most that closed nodes allow.

    Only a path's widest nodes are halved, since one wide node keeps many narrow ones open.
    """

    remedy = "The drawdown is minute beside the rise of this path: give a larger eps, or less drift"

    def __init__(self, eps: Array) -> None:
        self.best, self.reach, self.widest = np.zeros((3, len(eps)))
        self.eps = shared_if_alike(eps)

    def review(self, nodes: Nodes) -> tuple[Array, Array]:
        row, (fall, slack) = nodes.row, nodes.spans
        best, peak, trough = self.survey(nodes)
        slack, reach = _verdict(
            best, by_node(self.eps, row), peak, trough,
            nodes.low, nodes.high, fall, slack, nodes.length, nodes.surprise,
        )  # fmt: skip
        is_halved, is_kept, reach = _choice(slack, self.widest_of(row, slack), reach)
        raise_to(self.reach, row, reach)
        return is_halved, is_kept

    def survey(self, nodes: Nodes) -> tuple[Array, Array, Array]:
        """For each node, its path's best, the highest bound before it and the lowest after it."""
        raise_to(self.best, row := nodes.row, _falls_to_ends(nodes))
        best = by_node(self.best, row)
        return best, greatest_before(nodes.high, row), least_after(nodes.low, row)

    def widest_of(self, row: Array, slack: Array) -> Array:
        self.widest[row.min() : row.max() + 1] = 0
        raise_to(self.widest, row, slack)
        return np.asarray(by_node(self.widest, row))

    def find(self, forest: Forest, rows: Array, eps: Array) -> Found:
        places, row = forest.roots_of(rows)
        roots = forest.nodes(places, row, True)
        scale = scale_at_top(_falls_to_ends(roots), forest.roots.scale[places], row, len(rows))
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
