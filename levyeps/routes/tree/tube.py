"""The tube as a whole: its greatest slack, what that would cost, and its outline for a picture."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from levyeps._arrays import Array
from levyeps._random import Seed
from levyeps.routes.tree.descents import step_down
from levyeps.routes.tree.forest import Forest
from levyeps.routes.tree.nodes import Nodes, Tree, can_halve
from levyeps.routes.tree.search import Begin, Search, TimedSearch, Verdict

_PROBES = 256
_AFFORDABLE_DEPTH = 13
_FINEST_SEEN = 2.0**-18  # of the horizon


class _Slackest(Search):
    is_local = True

    def __init__(self, eps: Array) -> None:
        self.eps, self.slack = eps, np.zeros(len(eps))

    def review(self, nodes: Nodes) -> Verdict:
        slack = nodes.spans.slack
        is_open = (slack > self.eps.take(nodes.row)) & can_halve(nodes)
        # The parts of a row may not be neighbours here.
        np.maximum.at(self.slack, nodes.row, np.where(is_open, 0.0, slack))
        return Verdict(is_open)


def greatest_slack(forest: Forest, paths: Array, eps: Array) -> Array:
    """Of the first nodes whose slack is within `eps`. The tube's own are those, or lie in them."""
    search = _Slackest(eps)
    if len(paths):
        with forest.tree.searching():
            roots = forest.nodes(*forest.roots_of(paths), with_spans=True)
            search.run(forest.tree, roots, forest.size[paths])
    return search.slack


def _probes(forest: Forest, paths: Array) -> tuple[Nodes, Array]:
    """The roots at some random times, which set no law."""
    times = forest.horizon[paths] * Seed(0).generator().random(len(paths))
    places, share = forest.locate(paths, times)
    return forest.nodes(places, paths, with_spans=True), share


def nodes_in_tube(forest: Forest, eps: Array) -> float:
    """Roughly how many nodes `greatest_slack` visits, from their lengths at random times."""
    wanted, total = np.flatnonzero(eps < np.inf), 0.0
    if not wanted.size:
        return total
    with forest.tree.searching():
        nodes, share = _probes(forest, wanted[np.arange(_PROBES) * len(wanted) // _PROBES])
        while len(share):
            is_open = (nodes.spans.slack > eps[nodes.row]) & can_halve(nodes)
            total += float((forest.horizon[nodes.row] / nodes.length)[~is_open].sum())
            if not (kept := is_open.nonzero()[0]).size:
                break
            nodes, share = step_down(forest, nodes.take(kept), share[kept])
    return total / _PROBES * len(wanted)


def affordable_slack(tree: Tree, horizon: float) -> float:
    """A slack that some ten thousand nodes a path reach, from a pilot with a seed of its own."""
    with tree.searching():
        forest = Forest.draw(tree, np.full(8, horizon), Seed(0).generator())
        nodes, share = _probes(forest, np.arange(_PROBES) % forest.count)
        for _ in range(_AFFORDABLE_DEPTH):
            nodes, share = step_down(forest, nodes, share)
    return float(np.quantile(nodes.spans.slack, 0.75)) * 1.001


class Boxes(NamedTuple):
    """Nodes that cover a path, in the order of time."""

    begin: Array
    low: Array
    high: Array


class _Outline(TimedSearch):
    is_local = True

    def __init__(self, eps: float, shortest: float) -> None:
        self.eps, self.shortest, self.leaves = eps, shortest, list[Array]()

    def review(self, nodes: Nodes) -> Verdict:
        is_open = (nodes.high - nodes.low > self.eps) & (nodes.length > self.shortest)
        self.leaves.append(np.array([nodes.marks.begin, nodes.low, nodes.high])[:, ~is_open])
        return Verdict(is_open)


def outline(forest: Forest, path: int, eps: float) -> Boxes:
    """One path's tube, as far as a picture can show it."""
    search = _Outline(eps, _FINEST_SEEN * forest.horizon[path])
    with forest.tree.searching():
        places, row = forest.roots_of(np.array([path]))
        roots = forest.nodes(places, row, marks=Begin(forest.roots.begin[places]))
        search.run(forest.tree, roots, forest.size[[path]])
    leaves = np.hstack(search.leaves)
    begin, _, _ = leaves
    return Boxes(*leaves[:, begin.argsort()])
