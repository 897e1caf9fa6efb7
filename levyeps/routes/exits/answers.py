"""What is known of some exits, and the questions that tighten it."""

from __future__ import annotations

import math
from typing import NamedTuple

import attrs
import numpy as np

from levyeps._arrays import Array, quiet
from levyeps._fused import on_numpy
from levyeps.protocol.bounds import failure_probability
from levyeps.protocol.heights import terms_of
from levyeps.protocol.hooks import height_law
from levyeps.routes.barriers import Barriers
from levyeps.routes.tree.answers import Answers, Found, Question, unknown
from levyeps.routes.tree.exits import Landing, Leaving
from levyeps.routes.tree.forest import Forest
from levyeps.routes.tree.nodes import CHANCE, scale_in_root

_OCTAVES = 1000


class _Shared(NamedTuple):
    """What copies of some exits share. The search for their times fills in the sides."""

    position: Question
    side: Array


class ExitAnswers(Answers):
    """The times of some exits. Their `side` is known once the times have been searched at all."""

    def __init__(self, time: Question, position: Question, side: Array) -> None:
        super().__init__(time=time)
        self._shared = _Shared(position, side)

    @property
    def side(self) -> Array:
        return self._shared.side

    def positions(self) -> Answers:
        return Answers(position=self._shared.position)


@attrs.frozen(eq=False)
class TreeExits:
    """Row i is about the path `paths[i]` of a `forest`, between its own `barriers`.

    The moves after an exit are bounded over the length `first_octave`, and its repeated halves.
    `chance` is what the time's own failure adds to that of the tree.
    """

    forest: Forest
    paths: Array
    barriers: Barriers
    first_octave: float
    chance: float = 0.0

    def answers(self, side: Array | None = None, times: Found | None = None) -> ExitAnswers:
        side = np.zeros(len(self.paths), np.int8) if side is None else side
        return ExitAnswers(_Time(self, side, times), _Position(self), side)

    @property
    def failure_probability(self) -> float:
        return self.forest.tree.failure_probability + self.chance

    def inside_at_start(self, rows: Array) -> tuple[Array, Array]:
        """The side through which each row leaves at time 0, and the places of those that do not."""
        side = self.barriers.take(rows).side_at_start(self.forest.tree.parts, len(rows))
        return side, (side == 0).nonzero()[0]


def times_found(lower: Array, upper: Array) -> Found:
    return Found(lower, upper, np.where(lower < np.inf, lower, 0.0))


@attrs.frozen(eq=False)
class _Time(Question):
    exits: TreeExits
    side: Array
    found: Found | None

    @property
    def failure_probability(self) -> float:
        return self.exits.failure_probability

    def at_first(self) -> Found:
        return self.found or unknown(self.side.shape)

    def answer(self, rows: Array, eps: Array) -> Found:
        exits, (lower, upper) = self.exits, np.zeros((2, len(rows)))
        with exits.forest.tree.searching():
            side, inside = exits.inside_at_start(rows)
            search = Leaving(exits.forest, exits.barriers.take(rows[inside]), eps[inside])
            search.find(exits.paths[rows[inside]])
        side[inside], lower[inside], upper[inside] = search.side, search.least, search.greatest
        self.side[rows] = side
        return times_found(lower, upper)


@attrs.frozen(eq=False)
class _Position(Question):
    exits: TreeExits

    @property
    def failure_probability(self) -> float:
        tree = self.exits.forest.tree
        if not tree.parts.others:
            return self.exits.failure_probability
        stated = failure_probability(terms_of(height_law(tree.process, self.exits.first_octave, 0)))
        # docs/method/exits.md, "The position": the envelope's chance counts five times at most.
        return max(tree.failure_probability, CHANCE) + self.exits.chance + 5 * stated

    def at_first(self) -> Found:
        return unknown(self.exits.paths.shape)

    def answer(self, rows: Array, eps: Array) -> Found:
        exits, (lower, upper, scale) = self.exits, np.zeros((3, len(rows)))
        forest, moves = exits.forest, self._move_by_octave()
        with forest.tree.searching():
            _, inside = exits.inside_at_start(rows)
            search = Landing(
                forest, exits.barriers.take(rows[inside]), eps[inside], exits.first_octave, moves
            )
            search.find(paths := exits.paths[rows[inside]])
        lower[inside], upper[inside] = np.where(
            search.side, [search.least, search.greatest], forest.terminal[paths]
        )
        scale[inside] = np.where(
            search.side, scale_in_root(search.scale, search.least), forest.scale[paths]
        )
        return Found(lower, upper, scale)

    @quiet
    def _move_by_octave(self) -> Array | None:
        """Etemadi's bound from the envelope, for each octave of length, and last of all inf."""
        tree, first_octave, octave = (
            self.exits.forest.tree,
            self.exits.first_octave,
            np.arange(_OCTAVES),
        )
        if not tree.parts.others:
            return None
        # docs/method/exits.md, "The position": p_j = 2^−69/(j + 1)²; a move is within 3d_j.
        log_length, rarity = (
            math.log(first_octave) - math.log(2) * octave,
            CHANCE / 32 / (octave + 1) ** 2,
        )
        with on_numpy():
            terms = terms_of(height_law(tree.process, first_octave, 0))
            bounds = [np.exp(term.log_value(log_length, rarity)) for term in terms]
        return np.append(3 * np.sum(bounds, axis=0), np.inf)
