"""The first exit of a path between barriers: its side, its time and its position."""

from __future__ import annotations

import numpy as np

from levyeps._arrays import Array
from levyeps._fused import Real, fused, maximum, minimum, where
from levyeps._fused.rows import firsts, gathered, greatest_before, raise_to
from levyeps._ties import SPACING, is_outside, rounding_of
from levyeps.protocol.bridge import State
from levyeps.routes.barriers import Barriers, Moving
from levyeps.routes.tree.forest import Forest
from levyeps.routes.tree.nodes import NEARLY_DEEPEST, Nodes, can_halve, scale_in_root
from levyeps.routes.tree.search import Search, by_node, shared_if_alike


def _ties(low: Real, high: Real, scale: Real) -> tuple[Real, Real]:
    """By how much a node may pass each barrier and only touch it. A huge fall excuses no rise."""
    return rounding_of(scale_in_root(scale, low)), rounding_of(scale_in_root(scale, high))


@fused
def _flags(
    first_lower: Real, last_lower: Real, first_upper: Real, last_upper: Real,
    low: Real, high: Real, closing: Real, scale: Real, length: Real, surprise: Real,
) -> Real:  # fmt: skip
    """1 if a node ends outside; whether it may leave, and by each side; and if it can be halved."""
    low_tie, high_tie = _ties(low, high, scale)
    is_above = closing > last_upper + high_tie
    is_out = is_above | (closing < last_lower - low_tie)
    may_fall = low < maximum(first_lower, last_lower) - low_tie
    may_rise = high > minimum(first_upper, last_upper) + high_tie
    is_long = can_halve(length, surprise)
    return (
        where(is_out, 1.0, 0.0),
        (may_fall | may_rise) & (is_long | is_out),
        is_above,
        may_fall,
        may_rise,
        is_long,
    )


@fused
def _middle(begin: Real, end: Real) -> Real:
    """Between two neighbouring doubles it is the first, so only a node's very end is at `end`."""
    middle = begin + (end - begin) / 2
    return where(middle < end, middle, begin)


@fused
def _turns_back(noise: Real, first: Real, middle: Real, last: Real) -> Real:
    room = noise + 1e-9 * minimum(abs(middle), 1e300)
    return (middle < minimum(first, last) - room) | (middle > maximum(first, last) + room)


class Leaving(Search):
    """The exit comes no later than the first end seen outside, in a node that may leave.

    The marks are a node's first and last times, its root's scale, and the values of each moving
    barrier at those times. `side` is 0, and the times are inf, until a row is found to leave.
    """

    remedy = (
        "A barrier runs along the path too closely to tell whether it is crossed. If it is a line, "
        "take its slope off the process with tilted, and give a constant barrier"
    )

    def __init__(self, forest: Forest, barriers: Barriers, eps: Array) -> None:
        self.forest, self.barriers, self.eps = forest, barriers.map(shared_if_alike), eps
        self.side, self.is_done = np.zeros(len(eps), np.int8), np.zeros(len(eps), bool)
        self.lower, self.upper = np.full((2, len(eps)), np.inf)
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
        roots, stored = self.forest.nodes(places, row), self.forest.roots
        begin, end, scale = stored.begin[places], stored.end[places], stored.scale[places]
        moving = [level for level in self.barriers if isinstance(level, Moving)]
        levels = [level(time).copy() for level in moving for time in (begin, end)]
        roots = roots._replace(marks=(begin, end, scale, *levels))
        lower, _, upper, _ = self.ends_of(roots)
        # A root that starts outside, after a jump, shrinks to its start.
        own = is_outside(roots.opening, lower, upper, scale)
        roots.length[own], end[own] = 0, begin[own]
        for vector in (roots.closing, roots.low, roots.high):
            vector[own] = roots.opening[own]
        for first, last in zip(levels[::2], levels[1::2], strict=True):
            last[own] = first[own]
        self.run(self.forest.tree, roots, self.forest.size[paths])

    def ends_of(self, nodes: Nodes) -> list[Real]:
        """The lower barrier at the start and the end of each node, and then the upper one."""
        ends, marks = [], iter(nodes.marks[3:])
        for level in self.barriers:
            if isinstance(level, Moving):
                ends += [next(marks), next(marks)]
            else:
                ends += [by_node(level, nodes.row)] * 2
        return ends

    def review(self, nodes: Nodes) -> tuple[Array, Array | None]:
        ends = first_lower, last_lower, first_upper, last_upper = self.ends_of(nodes)
        outside, is_open, is_above, may_fall, may_rise, is_long = _flags(
            first_lower, last_lower, first_upper, last_upper,
            nodes.low, nodes.high, nodes.closing, nodes.marks[2], nodes.length, nodes.surprise,
        )  # fmt: skip
        is_open &= greatest_before(outside, nodes.row) < 1
        if not (places := is_open.nonzero()[0]).size:
            return is_open, None
        first = firsts(gathered([nodes.row], places)[0])
        last = places[np.append(first[1:], len(places)) - 1]
        row, is_up = nodes.row[last], is_above[last]
        lower, upper, is_fine = self.bracket(nodes, ends, places, first, last, is_up)
        is_done = (outside[last] > 0) & is_fine
        if np.count_nonzero(is_done):
            sides = (x.take(places) for x in (may_fall, may_rise))
            falls, rises = (np.logical_or.reduceat(side, first) for side in sides)
            is_done &= ~np.where(is_up, falls, rises)
        if has_short := np.count_nonzero(is_long) < len(is_long):
            is_done |= (places[first] == last) & ~is_long[last]
        if np.count_nonzero(is_done):
            row = row[is_done]
            self.side[row], self.is_done[row] = np.where(is_up[is_done], 1, -1), True
            # An exit that is still next to time 0 where the tree ends is one at time 0.
            own = last[is_done]
            is_near = nodes.marks[0][own] < 2.0**80 * nodes.length[own]
            is_later = ~(is_near & (nodes.surprise[own] > NEARLY_DEEPEST))
            self.lower[row], self.upper[row] = lower[is_done] * is_later, upper[is_done] * is_later
            self.scale[row] = nodes.marks[2][own]
            is_open &= ~self.is_done.take(nodes.row)
        return (is_open & is_long, is_open & ~is_long) if has_short else (is_open, None)

    def bracket(
        self, nodes: Nodes, ends: list[Real], places: Array, first: Array, last: Array, is_up: Array
    ) -> tuple[Array, Array, Array]:
        """For each row with open nodes, bounds that hold if it leaves, and whether they will do.

        The open nodes are at `places`. A row's begin at `first` among those, and end at `last`.
        """
        (begin, end, *_), row = nodes.marks, nodes.row[last]
        lower, upper = begin[places[first]], end[last]
        return lower, upper, upper - lower <= np.maximum(self.eps[row], 4 * SPACING * upper)

    def split_marks(self, nodes: Nodes) -> tuple[State, State]:
        begin, end, scale, *levels = nodes.marks
        middle = _middle(begin, end)
        left, right = [begin, middle, scale], [middle, end, scale]
        for level in self.barriers:
            if isinstance(level, Moving):
                (first, last, *levels), value = levels, level(middle)
                if (turns := _turns_back(level.noise, first, value, last)).any():
                    raise level.not_monotone(end[turns][0])
                left, right = [*left, first, value], [*right, value, last]
        return tuple(left), tuple(right)


class Landing(Leaving):
    """The position at the exit is beyond the barrier, in a node's box, and near the node's end.

    Over a length of at most `longest` / 2^j after the exit, X moves by at most `reach[j]`.
    """

    def __init__(
        self, forest: Forest, barriers: Barriers, eps: Array, longest: float, reach: Array | None
    ) -> None:
        super().__init__(forest, barriers, eps)
        self.longest, self.reach = longest, reach

    def bracket(
        self, nodes: Nodes, ends: list[Real], places: Array, first: Array, last: Array, is_up: Array
    ) -> tuple[Array, Array, Array]:
        is_above = is_up.repeat(np.diff(first, append=len(places)))
        own = (np.broadcast_to(x, nodes.row.shape)[places] for x in ends)
        first_lower, last_lower, first_upper, last_upper = own
        levels = np.where(is_above, [first_upper, last_upper], [first_lower, last_lower])
        low, high, closing, length = gathered(
            [nodes.low, nodes.high, nodes.closing, nodes.length], places
        )
        if self.reach is None:  # with no small jumps, only a large one ends beyond the barrier
            low = np.where(length > 0, np.clip(levels.min(axis=0), low, high), low)
            high = np.where(length > 0, np.clip(levels.max(axis=0), low, high), high)
        else:
            octave = np.floor(np.log2(self.longest / length) - 1e-9).clip(-1, len(self.reach) - 2)
            reach = self.reach[octave.astype(int)]
            low, high = np.maximum(low, closing - reach), np.minimum(high, closing + reach)
            low = np.where(is_above, np.maximum(low, levels.min(axis=0)), low)
            high = np.where(is_above, high, np.minimum(high, levels.max(axis=0)))
        lower, upper = np.minimum.reduceat(low, first), np.maximum.reduceat(high, first)
        floor = 8 * SPACING * np.minimum(np.abs(lower), np.abs(upper))
        return lower, upper, upper - lower <= np.maximum(self.eps[nodes.row[last]], floor)


@fused
def _stays(
    lower: Real, upper: Real, opening: Real, closing: Real, low: Real, high: Real,
    scale: Real, length: Real, surprise: Real,
) -> Real:  # fmt: skip
    low_tie, high_tie = _ties(low, high, scale)
    floor, roof = lower - low_tie, upper + high_tie
    is_out = (minimum(opening, closing) < floor) | (maximum(opening, closing) > roof)
    return where(is_out, 1.0, 0.0), ((low < floor) | (high > roof)) & can_halve(length, surprise)


class _Staying(Search):
    """The one mark is the scale of a node's root."""

    def __init__(self, lower: Array, upper: Array) -> None:
        self.lower, self.upper, self.has_left = lower, upper, np.zeros(len(lower))

    def review(self, nodes: Nodes) -> tuple[Array, None]:
        lower, upper = gathered([self.lower, self.upper], nodes.row)
        outside, may_leave = _stays(
            lower, upper, nodes.opening, nodes.closing, nodes.low, nodes.high,
            nodes.marks[0], nodes.length, nodes.surprise,
        )  # fmt: skip
        raise_to(self.has_left, nodes.row, outside)
        return may_leave & (by_node(self.has_left, nodes.row) == 0), None

    def split_marks(self, nodes: Nodes) -> tuple[State, State]:
        return nodes.marks, nodes.marks


def stays_between(forest: Forest, paths: Array, lower: Array, upper: Array, scale: Array) -> Array:
    """Whether each of some paths stays between its two levels, to its horizon.

    A path may be part of a longer one, whose value at its start had that `scale`.
    """
    search = _Staying(lower, upper)
    if len(paths):
        places, row = forest.roots_of(paths)
        marks = (forest.roots.scale.take(places) + scale.take(row),)
        search.run(forest.tree, forest.nodes(places, row)._replace(marks=marks), forest.size[paths])
    return np.asarray(search.has_left == 0)
