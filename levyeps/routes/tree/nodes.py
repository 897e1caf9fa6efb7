"""The nodes of many paths' trees, and how they are halved and bounded.

A node is an interval of time. Its key decides its halves, so any search finds the same path.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from levyeps._arrays import Array
from levyeps._fused import Backend, Real, fused, maximum, minimum, where
from levyeps._fused.records import mapped, vectors_of, with_vectors
from levyeps._fused.rows import gathered
from levyeps._keys import hashed
from levyeps._ties import onto_atom
from levyeps.errors import EnvelopeError
from levyeps.protocol.bridge import State
from levyeps.protocol.hooks import has_whole_atoms, monotonicity_of
from levyeps.protocol.parts import MARGIN, Parts, Totals, parts_of
from levyeps.protocol.process import LevyProcess
from levyeps.protocol.variates import Variates
from levyeps.routes.limits import LEAST_TIME, OCTAVES_SEEN

# docs/method/tree.md, "The chance of failure": a part's bounds on a node of depth k may fail with
# the chance 2^−65 (h/T) (1 − β) β^k. A node's surprise is minus the logarithm of that.
CHANCE = 2.0**-64  # for all that is asked of a part
_BETA = 2 ** (-1 / 8)
FIRST_SURPRISE = -math.log(CHANCE / 2 * (1 - _BETA))
SURPRISE_A_HALVING = math.log(2 / _BETA)

DEEPEST_SURPRISE = FIRST_SURPRISE + OCTAVES_SEEN * SURPRISE_A_HALVING
_ROUNDING = 1e-6  # of a path's size; a value further out than this shows a false bound

LEFT, RIGHT, SPARE, SIGNS = -1, -2, -3, -4  # counters of a node's key that its bridge does not use


class Spans(NamedTuple):
    """How far the path can go inside a node."""

    fall: Real  # from one time to a later one
    slack: Real  # the lesser of that and the like rise; it tends to 0 with the node's length


class Box(NamedTuple):
    """What bounds the path inside a node."""

    low: Real
    high: Real
    spans: Any  # `Spans`, or None if the search in hand does not need them


class Nodes(NamedTuple):
    """Nodes in the order of time. A row is one question about one path, and a run of neighbours."""

    row: Array
    key: Array
    length: Array
    surprise: Array
    opening: Array  # the path's value at the start
    closing: Array  # and at the end
    low: Array
    high: Array
    state: State  # what the bridge needs to halve a node
    marks: Any = None  # a record that belongs to the search in hand
    spans: Any = None  # as in `Box`

    def take(self, indices: Array) -> Nodes:
        return with_vectors(self, gathered(vectors_of(self), indices))

    def part(self, run: slice) -> Nodes:
        return mapped(lambda vector: vector[run], self)

    @staticmethod
    def join(groups: Sequence[Nodes]) -> Nodes:
        return mapped(lambda *vectors: np.concatenate(vectors), *groups)


def can_halve(nodes: Nodes) -> Real:
    """Whether doubles can hold the halves."""
    return (nodes.length > LEAST_TIME) & (nodes.surprise < DEEPEST_SURPRISE)


def scale_in_root(root_scale: Real, value: Real) -> Real:
    """The scale of a value, from that of its root's opening. Later moves have no say."""
    return maximum(root_scale, abs(value))


class _Bounds(NamedTuple):
    """A node's bounds before its parent's are imposed. Its fall and rise include the trend."""

    low: Real
    high: Real
    fall: Real
    rise: Real

    @classmethod
    def of(cls, opening: Real, closing: Real, drifted: Real, moves: Totals) -> _Bounds:
        trend = moves.trend + drifted
        down, up = maximum(-trend, 0.0), maximum(trend, 0.0)
        dip, peak = (moves.dip + down) * MARGIN, (moves.peak + up) * MARGIN
        return cls(
            low=minimum(maximum(opening - dip, closing - peak), minimum(opening, closing)),
            high=maximum(minimum(opening + peak, closing + dip), maximum(opening, closing)),
            fall=(moves.fall + down) * MARGIN,
            rise=(moves.rise + up) * MARGIN,
        )

    def box_between(self, low: Real, high: Real) -> Box:
        fall = minimum(self.fall, high - low)
        return Box(low, high, Spans(fall, minimum(fall, self.rise)))


@fused
def root_box(opening: Real, closing: Real, drifted: Real, moves: Totals) -> Box:
    bounds = _Bounds.of(opening, closing, drifted, moves)
    return bounds.box_between(bounds.low, bounds.high)


class _Halving(NamedTuple):
    middle: Real  # the path's value between the halves
    excess: Real  # by how much that broke the node's bounds; NaN if a bridge gave one
    left: Box
    right: Box


@fused
def _halving(node: Nodes, drift: Real, half_length: Real, left: Totals, right: Totals) -> _Halving:
    drifted = drift * half_length
    first, second = left.increment + drifted, right.increment + drifted
    # From the end with the smaller step, so that values before a huge jump keep their digits.
    free = where(abs(first) <= abs(second), node.opening + first, node.closing - second)
    middle = minimum(maximum(free, node.low), node.high)  # only rounding may move it
    zero_or_nan, boxes = 0 * (first + second), []
    for opening, closing, moves in ((node.opening, middle, left), (middle, node.closing, right)):
        bounds = _Bounds.of(opening, closing, drifted, moves)
        boxes.append(
            bounds.box_between(maximum(bounds.low, node.low), minimum(bounds.high, node.high))
        )
        zero_or_nan = zero_or_nan + 0 * (bounds.fall + bounds.rise)
    return _Halving(middle, abs(free - middle) + zero_or_nan, *boxes)


@fused
def _halving_without_spans(
    node: Nodes, drift: Real, half_length: Real, left: Totals, right: Totals
) -> _Halving:
    found = _halving(node, drift, half_length, left, right)
    return found._replace(
        left=found.left._replace(spans=None), right=found.right._replace(spans=None)
    )


@fused
def _one_level_down(node: Nodes) -> tuple[Real, Real, Real, Real]:
    """The keys of the two halves, their length, and their surprise."""
    left_key, right_key = hashed(node.key, LEFT), hashed(node.key, RIGHT)
    return left_key, right_key, node.length / 2, node.surprise + SURPRISE_A_HALVING


class Tree:
    """What all paths of one process share: its `parts`, and the backend that halves their nodes.

    The parts are those of the process's bridge, unless others are given.
    """

    def __init__(
        self, process: LevyProcess, parts: Parts | None = None, backend: Backend | None = None
    ) -> None:
        self.process = process
        if (parts := parts or parts_of(process)) is None:
            raise EnvelopeError(f"{type(process).__name__} no longer gives its bridge")
        self.parts, self.backend = parts, backend or Backend.for_new_request()
        self.direction = monotonicity_of(process)  # 1 or −1 for a monotone process, and else 0
        self.has_whole_atoms = has_whole_atoms(process)

    def __reduce__(self) -> tuple[Any, ...]:
        # A bridge may hold a lambda, which does not pickle; the process can make it again.
        return Tree, (self.process, None, self.backend)

    @property
    def drift(self) -> float:
        return self.parts.jump_diffusion.drift

    @property
    def failure_probability(self) -> float:
        return 0.0 if self.direction else CHANCE * self.parts.unsure_terms

    @property
    def is_straight(self) -> bool:
        """Whether a path is a straight line between its compound Poisson jumps."""
        return not self.parts.terms

    @property
    def has_atoms(self) -> bool:
        return self.is_straight or self.has_whole_atoms

    def onto_atom(self, values: Array, scale: Array) -> Array:
        """Values of a path, moved onto the atoms that they tie with."""
        return onto_atom(values, scale, self.has_whole_atoms) if self.has_atoms else values

    @contextlib.contextmanager
    def searching(self) -> Iterator[None]:
        """Every search of a tree runs on one backend, since the two differ in their last digits."""
        with self.backend.in_use(), np.errstate(all="ignore"):
            yield

    def moves(self, length: Array, state: State, surprise: Array) -> Totals:
        """Without the drift. A monotone path stays between its ends, whatever its bridge says."""
        moves = self.parts.undrifted(length, state, surprise)
        if not self.direction:
            return moves
        return Totals(moves.increment, moves.increment, fall=0.0, rise=0.0, dip=0.0, peak=0.0)

    def halves(self, nodes: Nodes, size: Array, *, with_spans: bool) -> tuple[Nodes, Nodes]:
        """The halves of each node, with no marks. `size` is that of each row's path."""
        left_state, right_state = self.parts.halve(nodes.length, nodes.state, Variates(nodes.key))
        left_key, right_key, length, surprise = _one_level_down(nodes)
        middle, excess, left_box, right_box = (_halving if with_spans else _halving_without_spans)(
            nodes,
            self.drift,
            length,
            self.moves(length, left_state, surprise),
            self.moves(length, right_state, surprise),
        )
        if np.count_nonzero(excess) and not (excess <= _ROUNDING * size.take(nodes.row)).all():
            raise EnvelopeError(
                f"the bridge of {type(self.process).__name__} broke its bounds, or gave a number "
                "that is not finite, when a node was halved; levyeps.testing.check_bridge helps"
            )

        def half(key: Array, opening: Array, closing: Array, box: Box, state: State) -> Nodes:
            low, high, spans = box
            return Nodes(
                nodes.row, key, length, surprise, opening, closing, low, high, state, spans=spans
            )

        return (
            half(left_key, nodes.opening, middle, left_box, left_state),
            half(right_key, middle, nodes.closing, right_box, right_state),
        )
