"""Paths glued from independent pieces, as in the paper's Algorithm 2."""

from __future__ import annotations

import copy
import math
from typing import Self

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import ALL, Array, Rows
from levyeps._ties import SPACING
from levyeps.logspace import Wide
from levyeps.protocol.units import Unit
from levyeps.routes.bracket import Bracket
from levyeps.routes.paths import Drawn, Name, Paths
from levyeps.routes.refinement import Round, attainable, refine_until

PIECES_AT_ONCE = 2**18  # about 35 MB

FIRST_PRECISION = 2.0**-6  # relative to the distance from 0; it settles most decisions at once


@attrs.frozen(eq=False)
class Block:
    """`width` consecutive pieces of each path, held row by row in one `Paths`."""

    pieces: Paths
    width: int

    def spread(self, rows: Rows) -> Rows:
        """The rows of `pieces` for some paths."""
        if isinstance(rows, slice):
            return ALL
        return np.ravel(rows[:, None] * self.width + np.arange(self.width))

    def bracket(self, name: Name, rows: Rows) -> Bracket:
        return self.pieces.bracket(name, self.spread(rows)).reshape(-1, self.width)

    def tighten(self, name: Name, rows: Array, log_error: Array, rng: Generator) -> None:
        piece_rows, targets = np.asarray(self.spread(rows)), log_error.repeat(self.width)
        is_short = self.pieces.bracket(name, piece_rows).error > np.exp(targets)
        if is_short.any():
            self.pieces.tighten(name, piece_rows[is_short], targets[is_short], rng)


class Chain(Drawn):
    """Paths that begin at `origin` and go on through the pieces of `blocks`."""

    def __init__(self, origin: Bracket, *blocks: Block) -> None:
        self.origin, self.origin_scale = origin.total, origin.scale
        self.blocks = list(blocks)

    @classmethod
    def starting_at(cls, origin: Array, *blocks: Block) -> Chain:
        return cls(Bracket.exact(Wide(origin)), *blocks)

    def __len__(self) -> int:
        return len(self.origin_scale)

    @property
    def width(self) -> int:
        """The number of pieces of each path."""
        return sum(block.width for block in self.blocks)

    @property
    def n_faces(self) -> Array:
        counts = [block.pieces.n_faces.reshape(len(self), block.width) for block in self.blocks]
        return np.asarray(np.concatenate(counts, axis=1).sum(axis=1))

    @property
    def failure_probability(self) -> float:
        return sum(block.pieces.failure_probability * block.width for block in self.blocks)

    @property
    def nbytes(self) -> int:
        return self.origin.nbytes + sum(block.pieces.nbytes for block in self.blocks)

    def take(self, rows: Rows) -> Self:
        taken = copy.copy(self)
        taken.origin, taken.origin_scale = self.origin.take(rows), self.origin_scale[rows]
        taken.blocks = [Block(b.pieces.take(b.spread(rows)), b.width) for b in self.blocks]
        return taken

    @property
    def end(self) -> Bracket:
        """The position after the last piece."""
        return self.positions(ALL)[:, -1]

    def tighten_positions(self, rows: Array, log_error: Array, rng: Generator) -> None:
        for block in self.blocks:
            block.tighten("terminal", rows, log_error - math.log(self.width), rng)

    def positions(self, rows: Rows) -> Bracket:
        """The origin, and then the position at the end of each piece."""
        origin = Bracket.exact(self.origin[rows], self.origin_scale[rows])[:, None]
        return Bracket.join([origin, *(b.bracket("terminal", rows) for b in self.blocks)]).cumsum()


@attrs.frozen(eq=False)
class Positions:
    """The positions after given numbers of pieces, in a `unit`."""

    columns: Array
    unit: Unit

    def bracket(self, paths: Chain, rows: Rows) -> Bracket:
        return paths.positions(rows)[:, self.columns].in_unit(self.unit)

    def tighten(self, paths: Chain, rows: Array, log_error: Array, rng: Generator) -> None:
        paths.tighten_positions(rows, self.unit.log_count(log_error), rng)


END = Positions(np.array([-1]), Unit())


class Lows:
    """The lowest position during each piece of the last block."""

    def bracket(self, paths: Chain, rows: Rows) -> Bracket:
        last = paths.blocks[-1]
        return paths.positions(rows)[:, -last.width - 1 : -1] + -last.bracket("extremum", rows)

    def tighten(self, paths: Chain, rows: Array, log_error: Array, rng: Generator) -> None:
        paths.tighten_positions(rows, log_error - math.log(2), rng)
        paths.blocks[-1].tighten("extremum", rows, log_error - math.log(2), rng)


@attrs.frozen(eq=False)
class RunningLows(Lows):
    """The lowest position so far after given numbers of pieces, in a `unit`."""

    columns: Array
    unit: Unit

    def bracket(self, paths: Chain, rows: Rows) -> Bracket:
        origin = Bracket.exact(paths.origin[rows])[:, None]
        lows = Bracket.join([origin, super().bracket(paths, rows)]).running_minimum()
        return lows[:, self.columns].in_unit(self.unit)

    def tighten(self, paths: Chain, rows: Array, log_error: Array, rng: Generator) -> None:
        # The two ends of a running minimum may come from different pieces.
        super().tighten(paths, rows, self.unit.log_count(log_error) - math.log(2), rng)


def extend(chain: Chain, block: Block, rng: Generator) -> Array:
    """Append a block. Return, for each path, how many of its pieces pass before it is below 0."""
    distance = np.abs(chain.end.known)
    chain.blocks.append(block)
    log_error = np.log(attainable(distance * FIRST_PRECISION)) - math.log(chain.width)
    block.tighten("terminal", np.arange(len(chain)), log_error, rng)
    block.tighten("extremum", np.arange(len(chain)), log_error, rng)
    survived = np.empty(len(chain), np.intp)

    def rule(now: Round) -> Array:
        lows = now.bracket
        zero = -lows.rounding  # to touch 0 is not to be below it
        survived[now.rows] = _leading(lows.known >= zero)
        # What comes after a sure failure does not matter.
        matters = np.arange(block.width) < _leading(lows.upper >= zero)[:, None]
        return now.pursue(matters & (lows.lower < zero))

    refine_until(chain, Lows(), rule, rng)
    return survived


def forget_pieces(chain: Chain, rng: Generator) -> Chain:
    """Learn the present positions to the last digit, and begin anew from them, to save memory."""
    refine_until(chain, END, lambda now: SPACING * np.abs(now.bracket.known), rng)
    return Chain(chain.end)


def _leading(holds: Array) -> Array:
    """For each row, the number of true entries before the first false one."""
    counts: Array = np.where(holds.all(axis=1), holds.shape[1], holds.argmin(axis=1))
    return counts
