"""The ways to weigh a path by whether it stays between barriers."""

from __future__ import annotations

import abc
import functools

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array, quiet
from levyeps._parallel import SPAN
from levyeps._ties import SPACING, onto_atom
from levyeps.protocol.hooks import positions
from levyeps.protocol.units import Unit
from levyeps.routes.base import Chooser, Extrema, Request, Route
from levyeps.routes.corridors.corridor import Corridor
from levyeps.routes.corridors.weights import Alive, Weighted

_PIECES_BETWEEN_TWO = 24  # roughly what a pilot takes


class SurvivalRoute(Route):
    """Its cost is the work of a path. If it `has_pieces`, its two weights may differ."""

    request: Survival
    has_pieces = True

    @abc.abstractmethod
    def weigh(self, pieces: Array, count: int, rng: Generator) -> Weighted:
        """Draw paths and their weights, with so many pieces in each interval between dates."""


@attrs.frozen(eq=False, slots=False)
class Survival(Request[SurvivalRoute]):
    """Paths at the dates of a `corridor`, with weights for staying inside it.

    It `needs_pieces` if the user has given their number.
    """

    corridor: Corridor = attrs.field(kw_only=True)
    needs_pieces: bool = attrs.field(default=False, kw_only=True)

    @functools.cached_property
    def unit(self) -> Unit:
        """The one in which to draw the paths."""
        return Unit.of(self.process, self.corridor.dates.ends)


class BarrierPieces(SurvivalRoute):
    """One infimum a piece tests either barrier."""

    name, takes = "pieces", Survival

    @classmethod
    def cost(cls, request: Survival, choose: Chooser) -> float:
        corridor = request.corridor
        pieces = max(len(corridor.lower), _PIECES_BETWEEN_TWO * bool(corridor.is_double.any()))
        length = np.full(1, request.longest / pieces)
        return pieces * (1 + float(choose(Extrema(request.process, length)).work()))

    @quiet
    def weigh(self, pieces: Array, count: int, rng: Generator) -> Weighted:
        """Draw paths, a few pieces at a time. A path is dropped once both its weights are 0."""
        process, corridor = self.request.process, self.request.corridor
        interval = np.repeat(np.arange(len(pieces)), pieces)
        lengths, ends = (corridor.dates.lengths / pieces)[interval], pieces.cumsum() - 1
        position, low, high = np.zeros((3, len(pieces) + 1, count))
        low[0] = high[0] = 1
        alive, done, chance = Alive(count), 0, 0.0
        unit = self.request.unit
        eps = self._resolution(rng) / len(interval) / unit.size
        process, floors, roofs = (
            unit.counting(process),
            unit.count(corridor.lower),
            unit.count(corridor.upper),
        )
        while (rows := alive.rows).size and done < len(interval):
            block = np.arange(done, min(done + max(SPAN // rows.size, 1), len(interval)))
            by_piece = lengths[block], floors[interval[block]], roofs[interval[block]]
            length, lower, upper = (values.repeat(rows.size) for values in by_piece)
            fall, rise, risk = self.settled_pieces(Extrema(process, length, eps=eps), rng)
            steps = alive.go_through(fall, rise, lower, upper)
            for piece, (end, *weights) in zip(block, steps, strict=True):
                if piece == ends[date := interval[piece]]:
                    counts = onto_atom(end.known, end.scale, unit.counts_atoms)
                    position[date + 1, rows] = unit.value(counts)
                    low[date + 1, rows], high[date + 1, rows] = weights
            alive = alive.take((alive.high + alive.loss).nonzero()[0])
            done, chance = done + len(block), chance + risk * len(block)
        return Weighted(position.T, low.T, high.T, chance)

    def _resolution(self, rng: Generator) -> float:
        """An error below the rounding of the barriers and of typical positions."""
        process, corridor = self.request.process, self.request.corridor
        sizes = np.abs(positions(process, np.full(15, corridor.dates.lengths[0]), rng))
        typical = float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0
        return SPACING * min(typical, *np.abs([*corridor.lower, *corridor.upper]))
