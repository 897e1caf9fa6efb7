"""The nodes of many paths' trees, and how they are halved and bounded."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from levyeps._arrays import Array
from levyeps._fused import Backend, Real, fused, maximum, minimum, where
from levyeps._fused.rows import gathered
from levyeps._keys import hashed
from levyeps._ties import onto_atom
from levyeps.errors import EnvelopeError
from levyeps.protocol.bridge import State
from levyeps.protocol.hooks import has_whole_atoms, jump_diffusion_of, monotonicity_of
from levyeps.protocol.parts import MARGIN, Parts, Totals, parts_of
from levyeps.protocol.process import LevyProcess
from levyeps.protocol.variates import Variates
from levyeps.routes.limits import LEAST_TIME, OCTAVES_SEEN

# A part's bounds on a node of depth k may fail with the chance 2^−65 (h/T) (1 − β) β^k.
CHANCE = 2.0**-64  # for all that is asked of a part
_BETA = 2 ** (-1 / 8)
FIRST_SURPRISE, _NEXT_SURPRISE = -math.log(CHANCE / 2 * (1 - _BETA)), math.log(2 / _BETA)

_DEEPEST = FIRST_SURPRISE + OCTAVES_SEEN * _NEXT_SURPRISE
NEARLY_DEEPEST = _DEEPEST - 50 * _NEXT_SURPRISE
_ROUNDING = 1e-6  # of a path's size; a value further out than this shows a false bound

LEFT, RIGHT, SPARE, SIGNS = -1, -2, -3, -4  # counters of a node's key that its bridge does not use


class Nodes(NamedTuple):
    """Nodes in the order of time, in rows that are each a run of neighbours.

    The path goes from `opening` to `closing`, between `low` and `high`. `marks` belong to the
    search in hand. `spans` are the greatest fall and the slack, if it asks for them.
    """

    row: Array
    key: Array
    length: Array
    surprise: Array
    opening: Array
    closing: Array
    low: Array
    high: Array
    state: State
    marks: State = ()
    spans: State = ()

    @property
    def vectors(self) -> list[Array]:
        return [*self[:8], *self.state, *self.marks, *self.spans]

    def with_vectors(self, vectors: Sequence[Array]) -> Nodes:
        marks = 8 + len(self.state)
        spans = marks + len(self.marks)
        plain: list[Any] = list(vectors[:8])
        groups = vectors[8:marks], vectors[marks:spans], vectors[spans:]
        return Nodes._make([*plain, *map(tuple, groups)])

    def take(self, indices: Array) -> Nodes:
        return self.with_vectors(gathered(self.vectors, indices))

    def part(self, run: slice) -> Nodes:
        return self.with_vectors([vector[run] for vector in self.vectors])

    @staticmethod
    def join(parts: Sequence[Nodes]) -> Nodes:
        columns = zip(*(part.vectors for part in parts), strict=True)
        return parts[0].with_vectors([np.concatenate(column) for column in columns])


def can_halve(length: Real, surprise: Real) -> Real:
    return (length > LEAST_TIME) & (surprise < _DEEPEST)


def scale_in_root(root_scale: Real, value: Real) -> Real:
    """The scale of a value, from that of its root's opening. Later moves have no say."""
    return maximum(root_scale, abs(value))


def _box(opening: Real, closing: Real, trend: Real, *sizes: Real) -> tuple[Real, ...]:
    """The low and the high, and the fall and rise with the trend put back."""
    lines = maximum(-trend, 0.0), maximum(trend, 0.0)
    fall, rise, dip, peak = ((x + line) * MARGIN for x, line in zip(sizes, 2 * lines, strict=True))
    low = minimum(maximum(opening - dip, closing - peak), minimum(opening, closing))
    high = maximum(minimum(opening + peak, closing + dip), maximum(opening, closing))
    return low, high, fall, rise


def _spans(low: Real, high: Real, fall: Real, rise: Real) -> tuple[Real, Real]:
    fall = minimum(fall, high - low)
    return fall, minimum(fall, rise)


@fused
def root_box(
    opening: Real, closing: Real, trend: Real, fall: Real, rise: Real, dip: Real, peak: Real
) -> Real:
    """The low, the high and the spans."""
    box = _box(opening, closing, trend, fall, rise, dip, peak)
    return box[0], box[1], *_spans(*box)


def _halved(drift: Real, length: Real, *numbers: Real) -> tuple[Real, ...]:
    """The middle, by how much it breaks the bounds, and each half's low, high and spans."""
    (opening, closing, low, high), left, right = numbers[:4], numbers[4:10], numbers[10:]
    drifted = drift * length
    first, second = left[0] + drifted, right[0] + drifted
    free = where(abs(first) <= abs(second), opening + first, closing - second)
    middle = minimum(maximum(free, low), high)  # only rounding may move it
    results, unknown = [], 0 * (first + second)
    for ends, (_, trend, *sizes) in (((opening, middle), left), ((middle, closing), right)):
        own_low, own_high, fall, rise = _box(*ends, trend + drifted, *sizes)
        own_low, own_high = maximum(own_low, low), minimum(own_high, high)
        results += [own_low, own_high, *_spans(own_low, own_high, fall, rise)]
        unknown = unknown + 0 * (fall + rise)
    return middle, abs(free - middle) + unknown, *results


@fused
def _boxes_with_spans(*numbers: Real) -> Real:
    return _halved(*numbers)


@fused
def _boxes(*numbers: Real) -> Real:
    results = _halved(*numbers)
    return results[:4] + results[6:8]


@fused
def _below(key: Real, length: Real, surprise: Real) -> Real:
    return hashed(key, LEFT), hashed(key, RIGHT), length / 2, surprise + _NEXT_SURPRISE


class Tree:
    """What all paths of one process share.

    If `is_plain`, the process is taken as the jump diffusion that it declares.
    """

    def __init__(
        self, process: LevyProcess, is_plain: bool = False, backend: Backend | None = None
    ) -> None:
        self.process, self.is_plain = process, is_plain
        self.backend = backend or Backend.for_new_request()
        plain = jump_diffusion_of(process) if is_plain else None
        parts = parts_of(process) if plain is None else Parts(plain)
        assert parts is not None
        self.parts, self.direction = parts, monotonicity_of(process)
        self.has_whole_atoms = has_whole_atoms(process)

    def __reduce__(self) -> tuple[Any, ...]:
        # A bridge may hold a lambda, which does not pickle; the process can make it again.
        return Tree, (self.process, self.is_plain, self.backend)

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
        """Without the drift."""
        moves = self.parts.undrifted(length, state, surprise)
        return Totals(moves[0], moves[0], 0.0, 0.0, 0.0, 0.0) if self.direction else moves

    def halves(self, nodes: Nodes, size: Array, with_spans: bool = False) -> tuple[Nodes, Nodes]:
        """The halves of each node, with no marks. `size` is that of each row's path."""
        states = self.parts.halve(nodes.length, nodes.state, Variates(nodes.key))
        *keys, length, surprise = _below(nodes.key, nodes.length, nodes.surprise)
        left, right = (self.moves(length, state, surprise) for state in states)
        formula = _boxes_with_spans if with_spans else _boxes
        middle, excess, *boxes = formula(
            self.parts.jump_diffusion.drift, length, *nodes[4:8], *left, *right
        )
        if np.count_nonzero(excess) and not (excess <= _ROUNDING * size.take(nodes.row)).all():
            raise EnvelopeError(
                f"the bridge of {type(self.process).__name__} broke its bounds, or gave a number "
                "that is not finite, when a node was halved; levyeps.testing.check_bridge helps"
            )
        ends, count = ((nodes.opening, middle), (middle, nodes.closing)), len(boxes) // 2
        first, second = (
            Nodes(nodes.row, key, length, surprise, *own, box[0], box[1], state, (), tuple(box[2:]))
            for key, own, box, state in zip(
                keys, ends, (boxes[:count], boxes[count:]), states, strict=True
            )
        )
        return first, second
