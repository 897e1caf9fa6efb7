"""The loop that halves nodes until a question is answered. Questions differ in what stays open."""

from __future__ import annotations

import abc
from typing import Any, NamedTuple

import numpy as np

from levyeps._arrays import Array
from levyeps._fused import Real
from levyeps._fused.records import vectors_of, with_vectors
from levyeps._fused.rows import Weave, of_row
from levyeps._parallel import checkpoint
from levyeps.routes.tree.nodes import Nodes, Tree

NODES_AT_ONCE = 2**16  # enough to hide Python's overhead, and few enough for the cache
_FEW = NODES_AT_ONCE // 16
MOST_NODES = 2**20  # open in one path, beyond four for each root of the whole search


class Verdict(NamedTuple):
    """Masks of nodes. One that is neither halved nor kept whole is closed, and dropped."""

    is_halved: Real
    is_kept: Real = None  # or None, if none is


class Search(abc.ABC):
    """A question about each row of some nodes. A row's answer does not depend on the other rows.

    Attributes
    ----------
    is_local : bool
        Whether each node is reviewed by itself, so that a row may be taken a part at a time.
    remedy : str
        What to tell a user whose path has too many open nodes.
    """

    is_local = False
    remedy = "Give a larger eps, or a shorter horizon"

    @abc.abstractmethod
    def review(self, nodes: Nodes) -> Verdict:
        """Learn from the open nodes of some rows, and say which of them still matter."""

    def split_marks(self, nodes: Nodes) -> tuple[Any, Any]:
        """The marks of each node's left and right half. By default they are the node's."""
        return nodes.marks, nodes.marks

    def run(self, tree: Tree, roots: Nodes, size: Array) -> None:
        """Halve until no node is open. `size` is that of each row's path.

        Rows wait their turn when too many nodes are open. The last few nodes of a group are put
        aside as stragglers, and go on together with those of later groups.
        """
        waiting, stragglers = [roots], list[Nodes]()
        most_nodes = MOST_NODES + 4 * len(roots.row)
        while waiting or stragglers:
            if not waiting or sum(len(group.row) for group in stragglers) > NODES_AT_ONCE // 2:
                nodes, stragglers = Nodes.join(stragglers), []
            else:
                nodes = waiting.pop()
            while count := len(nodes.row):
                checkpoint()
                if count > NODES_AT_ONCE and (cut := self._cut(nodes.row)):
                    waiting.append(nodes.part(slice(cut, None)))
                    nodes = nodes.part(slice(cut))
                    continue
                if count > most_nodes:
                    raise ValueError(
                        f"one path needs more than {MOST_NODES:,} intervals at once. {self.remedy}"
                    )
                nodes = self._next_round(tree, nodes, size)
                if waiting and len(nodes.row) < min(_FEW, count):
                    stragglers.append(nodes)
                    break

    def _cut(self, row: Array) -> int:
        """A place near the middle at which a row begins, or 0."""
        middle = len(row) // 2
        if self.is_local:
            return middle
        is_middle_row = row == row[middle]
        return int(is_middle_row.argmax() or is_middle_row.argmin())

    def _next_round(self, tree: Tree, nodes: Nodes, size: Array) -> Nodes:
        is_halved, is_kept = self.review(nodes)
        weave = Weave(is_halved, is_kept)
        if not weave.replaced.size:
            return nodes.take(np.empty(0, np.intp) if is_kept is None else is_kept.nonzero()[0])
        parents = nodes._replace(spans=None)  # halving does not read them
        if weave.replaced.size < len(is_halved):
            parents = parents.take(weave.replaced)
        left, right = tree.halves(parents, size, with_spans=nodes.spans is not None)
        left_marks, right_marks = self.split_marks(parents)
        left, right = left._replace(marks=left_marks), right._replace(marks=right_marks)
        return with_vectors(nodes, weave(vectors_of(nodes), vectors_of(left), vectors_of(right)))


class Begin(NamedTuple):
    begin: Array  # the time at which a node starts


class TimedSearch(Search):
    """A search whose marks are a `Begin`."""

    def split_marks(self, nodes: Nodes) -> tuple[Begin, Begin]:
        return nodes.marks, Begin(nodes.marks.begin + nodes.length / 2)


def shared_if_alike(values: Array) -> Array:
    """A number for each row; or one for all, if they are the same, which is quicker to use."""
    return np.asarray(values[0]) if values.size and values.min() == values.max() else values


def by_node(values: Array, row: Array) -> Real:
    """For what `shared_if_alike` gives: the number of each node's row, or the shared one."""
    return of_row(values, row) if values.ndim else float(values)
