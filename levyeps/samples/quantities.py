"""The terminal value, the infimum and its time, read off the ledger's running sums."""

import math

import numpy as np
from numpy.random import Generator
from typing_extensions import override

from levyeps._arrays import Array
from levyeps.logspace import Wide
from levyeps.samples.bracket import Bracket
from levyeps.samples.paths import Paths
from levyeps.samples.refinement import Quantity

_COLUMN = np.s_[:, None]


class Terminal(Quantity[Paths]):
    """X_T. Its error is also the width of the sandwich around the whole minorant."""

    @override
    def bracket(self, state: Paths, rows: Array) -> Bracket:
        total = Wide(state.drift * state.horizon[rows])
        below = above = np.zeros(len(rows))
        for part in state.parts:
            total, bound = total + part.height(rows), part.bound(rows)
            below = bound if part.direction <= 0 else below
            above = bound if part.direction >= 0 else above
        return Bracket(total, below, above)[_COLUMN]

    @override
    def tighten(self, state: Paths, rows: Array, log_error: Array, rng: Generator) -> None:
        sides = sum(1 if part.direction else 2 for part in state.parts)
        for part in state.parts:
            state.advance(part, rows, rng, log_error - math.log(sides))


class Infimum(Quantity[Paths]):
    """The sum of the heights, with drift, of all faces that fall."""

    @override
    def bracket(self, state: Paths, rows: Array) -> Bracket:
        pull = max(-state.drift, 0.0)
        total = state.dip[rows].plus(-pull * state.fall_time[rows])
        below = above = np.zeros(len(rows))
        for part in state.parts:
            if part.direction <= 0:
                below = part.bound(rows)
            if not state.is_mixed(part):
                total = total + part.height(rows) if part.direction < 0 else total
            elif pull:
                # The undrawn length counts as falling with the drift; its heights may undo that.
                drop = pull * part.remaining(rows)
                total, above = total.plus(-drop), np.minimum(part.bound(rows), drop)
        return Bracket(total, below, above)[_COLUMN]

    @override
    def tighten(self, state: Paths, rows: Array, log_error: Array, rng: Generator) -> None:
        if state.drift < 0:
            log_error = log_error - math.log(2)
        for part in state.parts:
            if part.direction <= 0:
                state.advance(part, rows, rng, log_error)
            elif state.drift < 0:
                state.advance(part, rows, rng, log_error, log_error - math.log(-state.drift))


class Time(Quantity[Paths]):
    """The time of the infimum: the total length of all faces that fall."""

    @override
    def bracket(self, state: Paths, rows: Array) -> Bracket:
        horizon = state.horizon[rows]
        # Rounding alone can take a sum of lengths past the horizon.
        known = np.minimum(state.fall_time[rows] + state.descent[rows], horizon)
        below = above = np.zeros(len(rows))
        for part in filter(state.is_mixed, state.parts):
            above = np.minimum(part.remaining(rows), horizon - known)
        return Bracket(Wide(known), below, above)[_COLUMN]

    @override
    def tighten(self, state: Paths, rows: Array, log_error: Array, rng: Generator) -> None:
        for part in filter(state.is_mixed, state.parts):
            state.advance(part, rows, rng, log_length=log_error)


TERMINAL, INFIMUM, TIME = Terminal(), Infimum(), Time()
