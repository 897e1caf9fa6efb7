"""Following the node that holds a time: for the path's value there, and for the tube around it."""

from __future__ import annotations

import numpy as np

from levyeps._arrays import Array
from levyeps._fused import Real, fused, where
from levyeps._fused.records import mapped
from levyeps._parallel import checkpoint
from levyeps.routes.tree.forest import Forest
from levyeps.routes.tree.nodes import Nodes, can_halve, scale_in_root

_AT_ONCE = 2**13


@fused
def _either(share: Real, left: Real, right: Real) -> Real:
    return where(share < 0.5, left, right)


@fused
def _doubled(share: Real) -> Real:
    """The share of the half that holds a time. It is exact: a time is never rounded again."""
    return 2 * share - (share >= 0.5)


def step_down(forest: Forest, nodes: Nodes, share: Array) -> tuple[Nodes, Array]:
    """The halves that hold some times. The rows of the nodes are the numbers of their paths."""
    left, right = forest.tree.halves(nodes, forest.size, with_spans=nodes.spans is not None)
    chosen = mapped(lambda a, b: a if a is b else _either(share, a, b), left, right)
    return chosen, _doubled(share)


def boxes_at(forest: Forest, paths: Array, times: Array, height: Array | None) -> Array:
    """The low and high of the first node at each time that is no taller than `height`, as two rows.

    With no height, both are the path's value.
    """
    boxes = np.empty((2, len(paths)))
    with forest.tree.searching():
        for first in range(0, len(paths), _AT_ONCE):
            entries = np.arange(first, min(first + _AT_ONCE, len(paths)))
            places, share = forest.locate(paths[entries], times[entries])
            nodes = forest.nodes(places, paths[entries])
            while True:
                checkpoint()
                is_open = can_halve(nodes)
                if height is None:
                    is_open &= (share > 0) & (share < 1) & (nodes.low < nodes.high)
                else:
                    is_open &= nodes.high - nodes.low > height.take(entries)
                if (done := (~is_open).nonzero()[0]).size:
                    if height is None:
                        ends = nodes.opening[done], nodes.closing[done]
                        boxes[:, entries[done]] = np.where(share[done] < 1, *ends)
                    else:
                        boxes[:, entries[done]] = nodes.low[done], nodes.high[done]
                    if not (kept := is_open.nonzero()[0]).size:
                        break
                    nodes, share, entries = nodes.take(kept), share[kept], entries[kept]
                nodes, share = step_down(forest, nodes, share)
    return boxes


def values_at(forest: Forest, paths: Array, times: Array) -> Array:
    """A matrix of X, with a row for each of the `paths` and a column for each of the `times`."""
    each_path, each_time = paths.repeat(len(times)), np.tile(times, len(paths))
    values, _ = boxes_at(forest, each_path, each_time, height=None)
    if forest.tree.has_atoms:
        places, _ = forest.locate(each_path, each_time)
        values = forest.tree.onto_atom(
            values, scale_in_root(forest.roots.scale.take(places), values)
        )
    return forest.signed(values.reshape(len(paths), len(times)), paths, times)
