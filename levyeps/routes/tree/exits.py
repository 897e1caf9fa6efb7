"""Searches for the first exit of a path between barriers: its side, its time and its position.

docs/method/exits.md, "The exit on the tree", has the proofs.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from levyeps._arrays import Array
from levyeps._fused import Real, fused, maximum, minimum, where
from levyeps._fused.records import mapped
from levyeps._fused.rows import Runs, gathered, greatest_before, of_row, raised
from levyeps._ties import SPACING, is_outside, rounding_of
from levyeps.routes.barriers import Barriers, Level, Moving
from levyeps.routes.tree.forest import Forest
from levyeps.routes.tree.nodes import (
    DEEPEST_SURPRISE,
    SURPRISE_A_HALVING,
    Nodes,
    can_halve,
    scale_in_root,
)
from levyeps.routes.tree.search import Search, Verdict, by_node, shared_if_alike

# A path that leaves at once is followed until the tree ends, still next to 0. So an exit in the
# last 50 levels, within 2^80 lengths of its node from 0, counts as one at time 0. That is still
# 2^−670 of its root.
_NEARLY_DEEPEST = DEEPEST_SURPRISE - 50 * SURPRISE_A_HALVING
_LENGTHS_FROM_ZERO = 2.0**80


class _Ends(NamedTuple):
    """A barrier at the start and at the end of each node. It is between those two meanwhile."""

    first: Real
    last: Real


class _Marks(NamedTuple):
    begin: Array
    end: Array
    scale: Array  # of the node's root
    lower: Any  # the `_Ends` of a barrier that moves, and None for a level
    upper: Any


class _Flags(NamedTuple):
    ends_outside: Real  # as 1 or 0
    ends_above: Real
    may_fall: Real  # below the lower barrier
    may_rise: Real  # above the upper one
    can_halve: Real
    is_open: Real


def _ties(node: Nodes) -> tuple[Real, Real]:
    """By how much a node may pass each barrier and only touch it. A huge fall excuses no rise."""
    scale = node.marks.scale
    return rounding_of(scale_in_root(scale, node.low)), rounding_of(scale_in_root(scale, node.high))


@fused
def _flags(node: Nodes, lower: _Ends, upper: _Ends) -> _Flags:
    low_tie, high_tie = _ties(node)
    ends_above = node.closing > upper.last + high_tie
    ends_outside = ends_above | (node.closing < lower.last - low_tie)
    may_fall = node.low < maximum(lower.first, lower.last) - low_tie
    may_rise = node.high > minimum(upper.first, upper.last) + high_tie
    is_open = (may_fall | may_rise) & (can_halve(node) | ends_outside)
    return _Flags(
        where(ends_outside, 1.0, 0.0), ends_above, may_fall, may_rise, can_halve(node), is_open
    )


@fused
def _middle(begin: Real, end: Real) -> Real:
    """Between two neighbouring doubles it is the first, so only a node's very end is at `end`."""
    middle = begin + (end - begin) / 2
    return where(middle < end, middle, begin)


class _Bracket(NamedTuple):
    """For each row with open nodes: bounds that hold if it leaves, and whether they will do."""

    least: Array
    greatest: Array
    is_fine: Array


class Leaving(Search):
    """The exit comes no later than the first end seen outside, in a node that may leave.

    Each row's time is between `least` and `greatest`. They are inf, and `side` is 0, until it is
    found to leave.
    """

    remedy = (
        "A barrier runs along the path too closely to tell whether it is crossed. If it is a line, "
        "take its slope off the process with tilted, and give a constant barrier"
    )

    def __init__(self, forest: Forest, barriers: Barriers, eps: Array) -> None:
        self.forest, self.barriers, self.eps = forest, barriers.map(shared_if_alike), eps
        self.side, self.is_done = np.zeros(len(eps), np.int8), np.zeros(len(eps), bool)
        self.least, self.greatest = np.full((2, len(eps)), np.inf)
        self.scale = np.zeros(len(eps))  # of the root that holds the exit
        if barriers.are_levels:
            self.remedy = (
                "The barriers are too far, or the horizon too long, beside the jumps of this "
                "process: give nearer barriers, or a shorter horizon"
            )

    def find(self, paths: Array) -> None:
        """Search some paths, which have been found not to leave at time 0."""
        places, row = self.forest.roots_of(paths)
        if not places.size:
            return
        stored = self.forest.roots
        begin, end = stored.begin[places], stored.end[places]
        lower, upper = (
            _Ends(level(begin).copy(), level(end).copy()) if isinstance(level, Moving) else None
            for level in self.barriers
        )
        marks = _Marks(begin, end, stored.scale[places], lower, upper)
        roots = self.forest.nodes(places, row, marks=marks)
        self._shrink_those_that_start_outside(roots)
        self.run(self.forest.tree, roots, self.forest.size[paths])

    def _shrink_those_that_start_outside(self, roots: Nodes) -> None:
        """A root that starts outside, after a jump, becomes a point that ends outside."""
        (lower, upper), marks = self.barriers_at(roots), roots.marks
        is_point = is_outside(roots.opening, lower.first, upper.first, marks.scale)
        roots.length[is_point], marks.end[is_point] = 0, marks.begin[is_point]
        for vector in (roots.closing, roots.low, roots.high):
            vector[is_point] = roots.opening[is_point]
        for ends in (marks.lower, marks.upper):
            if ends is not None:
                ends.last[is_point] = ends.first[is_point]

    def barriers_at(self, nodes: Nodes) -> tuple[_Ends, _Ends]:
        """The lower barrier and the upper one."""

        def ends_of(level: Level, marked: _Ends) -> _Ends:
            if isinstance(level, Moving):
                return marked
            return _Ends(constant := by_node(level, nodes.row), constant)

        marks, barriers = nodes.marks, self.barriers
        return ends_of(barriers.lower, marks.lower), ends_of(barriers.upper, marks.upper)

    def review(self, nodes: Nodes) -> Verdict:
        flags = _flags(nodes, *self.barriers_at(nodes))
        none_left_earlier = greatest_before(flags.ends_outside, nodes.row) < 1
        is_open = flags.is_open & none_left_earlier
        if not np.count_nonzero(is_open):
            return Verdict(is_open)
        runs = Runs.where(is_open, nodes.row)
        is_up = flags.ends_above[runs.last]
        bracket = self.bracket(nodes, runs, is_up)
        is_done = (flags.ends_outside[runs.last] > 0) & bracket.is_fine
        if np.count_nonzero(is_done):  # unless the other side may still come first
            is_done &= ~np.where(is_up, runs.any(flags.may_fall), runs.any(flags.may_rise))
        if some_cannot_halve := np.count_nonzero(flags.can_halve) < len(is_open):
            is_done |= (runs.first == runs.last) & ~flags.can_halve[runs.last]
        if np.count_nonzero(is_done):
            bracket = mapped(lambda vector: vector[is_done], bracket)
            self._settle(nodes, runs.last[is_done], is_up[is_done], bracket)
            is_open &= ~self.is_done.take(nodes.row)
        if some_cannot_halve:
            return Verdict(is_open & flags.can_halve, is_open & ~flags.can_halve)
        return Verdict(is_open)

    def bracket(self, nodes: Nodes, runs: Runs, is_up: Array) -> _Bracket:
        """`runs` are the open nodes, and `is_up` says whether the last of each ends above."""
        earliest, latest = nodes.marks.begin[runs.first], nodes.marks.end[runs.last]
        tolerance = np.maximum(self.eps[runs.row], 4 * SPACING * latest)
        return _Bracket(earliest, latest, latest - earliest <= tolerance)

    def _settle(self, nodes: Nodes, last: Array, is_up: Array, bracket: _Bracket) -> None:
        """Note the exits of the rows whose last open nodes are at these places."""
        row = nodes.row[last]
        self.side[row], self.is_done[row] = np.where(is_up, 1, -1), True
        is_near_zero = nodes.marks.begin[last] < _LENGTHS_FROM_ZERO * nodes.length[last]
        is_later = ~(is_near_zero & (nodes.surprise[last] > _NEARLY_DEEPEST))
        # At time 0 the position is 0 too.
        self.least[row], self.greatest[row] = bracket.least * is_later, bracket.greatest * is_later
        self.scale[row] = nodes.marks.scale[last]

    def split_marks(self, nodes: Nodes) -> tuple[_Marks, _Marks]:
        marks = nodes.marks
        middle = _middle(marks.begin, marks.end)

        def halves_of(level: Level, ends: _Ends) -> tuple[_Ends, _Ends] | tuple[None, None]:
            if not isinstance(level, Moving):
                return None, None
            level.require_between(ends.first, value := level(middle), ends.last, marks.end)
            return _Ends(ends.first, value), _Ends(value, ends.last)

        left_lower, right_lower = halves_of(self.barriers.lower, marks.lower)
        left_upper, right_upper = halves_of(self.barriers.upper, marks.upper)
        return (
            _Marks(marks.begin, middle, marks.scale, left_lower, left_upper),
            _Marks(middle, marks.end, marks.scale, right_lower, right_upper),
        )


class Landing(Leaving):
    """The position at the exit is beyond the barrier, in a node's box, and near the node's end.

    Here `least` and `greatest` bound that position. Within `first_octave` / 2^j after the exit, X
    moves by at most `move_by_octave[j]`. That table is None if X has no small jumps.
    """

    def __init__(
        self,
        forest: Forest,
        barriers: Barriers,
        eps: Array,
        first_octave: float,
        move_by_octave: Array | None,
    ) -> None:
        super().__init__(forest, barriers, eps)
        self.first_octave, self.move_by_octave = first_octave, move_by_octave

    def bracket(self, nodes: Nodes, runs: Runs, is_up: Array) -> _Bracket:
        is_above = runs.spread(is_up)
        lower, upper = (
            [np.broadcast_to(level, nodes.row.shape)[runs.places] for level in ends]
            for ends in self.barriers_at(nodes)
        )
        crossed = np.where(is_above, upper, lower)
        least_level, greatest_level = crossed.min(axis=0), crossed.max(axis=0)
        columns = nodes.low, nodes.high, nodes.closing, nodes.length
        low, high, closing, length = gathered(columns, runs.places)
        if (moves := self.move_by_octave) is None:
            # Only a large jump, which is a point, ends beyond the barrier.
            low = np.where(length > 0, np.clip(least_level, low, high), low)
            high = np.where(length > 0, np.clip(greatest_level, low, high), high)
        else:
            # The octave −1, of a node that is too long, reads the inf at the end of the table.
            octave = np.floor(np.log2(self.first_octave / length) - 1e-9).clip(-1, len(moves) - 2)
            move = moves[octave.astype(int)]
            low, high = np.maximum(low, closing - move), np.minimum(high, closing + move)
            low = np.where(is_above, np.maximum(low, least_level), low)
            high = np.where(is_above, high, np.minimum(high, greatest_level))
        least, greatest = (
            np.minimum.reduceat(low, runs.starts),
            np.maximum.reduceat(high, runs.starts),
        )
        rounding = 8 * SPACING * np.minimum(np.abs(least), np.abs(greatest))
        return _Bracket(
            least, greatest, greatest - least <= np.maximum(self.eps[runs.row], rounding)
        )


class _Scale(NamedTuple):
    scale: Array  # of the node's root


@fused
def _leaves(node: Nodes, lower: Real, upper: Real) -> tuple[Real, Real]:
    """1 if an end of a node is outside, and else 0; and whether to look inside the node."""
    low_tie, high_tie = _ties(node)
    floor, roof = lower - low_tie, upper + high_tie
    lower_end, higher_end = minimum(node.opening, node.closing), maximum(node.opening, node.closing)
    may_leave = (node.low < floor) | (node.high > roof)
    return where((lower_end < floor) | (higher_end > roof), 1.0, 0.0), may_leave & can_halve(node)


class _Staying(Search):
    """Whether a row leaves at all. `has_left` is 1 for those that are known to."""

    def __init__(self, lower: Array, upper: Array) -> None:
        self.lower, self.upper, self.has_left = lower, upper, np.zeros(len(lower))

    def review(self, nodes: Nodes) -> Verdict:
        row = nodes.row
        is_seen_outside, may_leave = _leaves(
            nodes, of_row(self.lower, row), of_row(self.upper, row)
        )
        return Verdict(may_leave & (raised(self.has_left, row, is_seen_outside) == 0))


def stays_between(forest: Forest, paths: Array, lower: Array, upper: Array, scale: Array) -> Array:
    """Whether each of some paths stays between its two levels, to its horizon.

    A path may be part of a longer one, whose value at its start had that `scale`.
    """
    search = _Staying(lower, upper)
    if len(paths):
        places, row = forest.roots_of(paths)
        marks = _Scale(forest.roots.scale.take(places) + scale.take(row))
        search.run(forest.tree, forest.nodes(places, row, marks=marks), forest.size[paths])
    return np.asarray(search.has_left == 0)
