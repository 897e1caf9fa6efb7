"""The one loop down the trees. A question differs only in which nodes it keeps open."""

from __future__ import annotations

import abc

import numpy as np

from levyeps._arrays import Array
from levyeps._fused import Real
from levyeps._fused.rows import Weave, gathered
from levyeps._parallel import checkpoint
from levyeps.protocol.bridge import State
from levyeps.routes.tree.nodes import Nodes, Tree

NODES_AT_ONCE = 2**16  # enough to hide Python's overhead, and few enough for the cache
_FEW = NODES_AT_ONCE // 16
MOST_NODES = 2**20  # that one path may have open, beyond its roots


class Search(abc.ABC):
    """A question about each row of some nodes. A row's answer does not depend on the other rows.

    Attributes
    ----------
    is_local : bool
        Whether each node is reviewed on its own, so that a row may be taken a part at a time.
    remedy : str
        What to tell a user whose path has too many open nodes.
    """

    is_local = False
    remedy = "Give a larger eps, or a shorter horizon"

    @abc.abstractmethod
    def review(self, nodes: Nodes) -> tuple[Array, Array | None]:
        """Learn from some whole rows. Return which nodes to halve, and which to keep whole."""

    def split_marks(self, nodes: Nodes) -> tuple[State, State]:
        """The marks of each node's halves."""
        return (), ()

    def run(self, tree: Tree, roots: Nodes, size: Array) -> None:
        """Halve until no node is open. Rows wait their turn when too many are."""
        waiting, stragglers, most = [roots], list[Nodes](), MOST_NODES + 4 * len(roots.row)
        while waiting or stragglers:
            if not waiting or sum(len(own.row) for own in stragglers) > NODES_AT_ONCE // 2:
                nodes, stragglers = Nodes.join(stragglers), []
            else:
                nodes = waiting.pop()
            while count := len(nodes.row):
                checkpoint()
                if count > NODES_AT_ONCE and (cut := self._cut(nodes.row)):
                    waiting.append(nodes.part(slice(cut, None)))
                    nodes = nodes.part(slice(cut))
                elif count > most:
                    raise ValueError(
                        f"one path needs more than {MOST_NODES:,} intervals at once. {self.remedy}"
                    )
                elif (
                    len((nodes := self._next(tree, nodes, size)).row) < min(_FEW, count) and waiting
                ):
                    stragglers.append(nodes)
                    break

    def _cut(self, row: Array) -> int:
        """A place near the middle at which a row begins, or 0."""
        middle = len(row) // 2
        if self.is_local:
            return middle
        is_own = row == row[middle]
        return int(is_own.argmax() or is_own.argmin())

    def _next(self, tree: Tree, nodes: Nodes, size: Array) -> Nodes:
        is_halved, is_kept = self.review(nodes)
        weave = Weave(is_halved, is_kept)
        if not weave.replaced.size:
            return nodes.take(weave.replaced if is_kept is None else is_kept.nonzero()[0])
        parents = nodes._replace(spans=())
        parents = parents if weave.replaced.size == len(is_halved) else parents.take(weave.replaced)
        halves, marks = tree.halves(parents, size, bool(nodes.spans)), self.split_marks(parents)
        left, right = (h._replace(marks=m).vectors for h, m in zip(halves, marks, strict=True))
        return nodes.with_vectors(weave(nodes.vectors, left, right))


class TimedSearch(Search):
    """A search whose one mark is each node's first time."""

    def split_marks(self, nodes: Nodes) -> tuple[State, State]:
        return nodes.marks, (nodes.marks[0] + nodes.length / 2,)


def by_node(values: Array, row: Array) -> Real:
    """A number of each node's row, or the one number that all rows share."""
    return gathered([values], row)[0] if values.ndim else float(values)


def shared_if_alike(values: Array) -> Array:
    return np.asarray(values[0]) if values.size and values.min() == values.max() else values
