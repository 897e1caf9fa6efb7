"""Paths glued from independent pieces, as in the paper's Algorithm 2."""

import copy
import math
from typing import Self

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import ALL, Array, Rows
from levyeps.logspace import Wide
from levyeps.samples.bracket import Bracket
from levyeps.samples.paths import Paths
from levyeps.samples.quantities import INFIMUM, TERMINAL
from levyeps.samples.refinement import Quantity, State


@attrs.frozen(eq=False)
class Block:
    """`width` consecutive pieces of each path, held row by row in one ledger."""

    pieces: Paths
    width: int

    @property
    def nbytes(self) -> int:
        return self.pieces.nbytes

    def spread(self, rows: Array) -> Array:
        """The ledger's rows for some paths."""
        return np.ravel(rows[:, None] * self.width + np.arange(self.width))

    def bracket(self, quantity: Quantity[Paths], rows: Array) -> Bracket:
        return quantity.bracket(self.pieces, self.spread(rows)).reshape(len(rows), self.width)

    def tighten(
        self, quantity: Quantity[Paths], rows: Array, log_error: Array, rng: Generator
    ) -> None:
        quantity.tighten(self.pieces, self.spread(rows), log_error.repeat(self.width), rng)


class Chain(State):
    """Paths that begin at `origin` and go on through the pieces of `blocks`."""

    def __init__(self, origin: Wide) -> None:
        self.origin = origin
        self.blocks: list[Block] = []

    def __len__(self) -> int:
        return len(self.origin.ordinary)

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
        return self.origin.nbytes + sum(block.nbytes for block in self.blocks)

    def take(self, rows: Rows) -> Self:
        taken = copy.copy(self)
        taken.origin = self.origin.take(rows)
        taken.blocks = [
            Block(
                block.pieces.take(ALL if isinstance(rows, slice) else block.spread(rows)),
                block.width,
            )
            for block in self.blocks
        ]
        return taken

    def positions(self, rows: Array) -> Bracket:
        """The origin, and then the position at the end of each piece."""
        steps = [block.bracket(TERMINAL, rows) for block in self.blocks]
        return Bracket.join([Bracket.exact(self.origin[rows, None]), *steps]).cumsum()

    def tighten_positions(self, rows: Array, log_error: Array, rng: Generator) -> None:
        for block in self.blocks:
            block.tighten(TERMINAL, rows, log_error - math.log(self.width), rng)


@attrs.frozen(eq=False)
class Marginals(Quantity[Chain]):
    """The positions after given numbers of pieces."""

    columns: Array

    def bracket(self, state: Chain, rows: Array) -> Bracket:
        return state.positions(rows)[:, self.columns]

    def tighten(self, state: Chain, rows: Array, log_error: Array, rng: Generator) -> None:
        state.tighten_positions(rows, log_error, rng)


class Lows(Quantity[Chain]):
    """The lowest position during each piece of the last block."""

    def bracket(self, state: Chain, rows: Array) -> Bracket:
        last = state.blocks[-1]
        return state.positions(rows)[:, -last.width - 1 : -1] + last.bracket(INFIMUM, rows)

    def tighten(self, state: Chain, rows: Array, log_error: Array, rng: Generator) -> None:
        state.tighten_positions(rows, log_error - math.log(2), rng)
        state.blocks[-1].tighten(INFIMUM, rows, log_error - math.log(2), rng)
