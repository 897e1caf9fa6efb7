"""A process as a jump diffusion plus multiples of independent parts, each with its bridge."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arguments import describe
from levyeps._arrays import Array, quiet
from levyeps._fused import fused, maximum, minimum, on_numpy
from levyeps._fused.records import mapped
from levyeps._ties import sum_of_drifts
from levyeps._variates import normal
from levyeps.errors import EnvelopeError
from levyeps.protocol.bridge import Bridge, BrownianBridge, Moves, State
from levyeps.protocol.hooks import has_whole_atoms, jump_diffusion_of
from levyeps.protocol.jump_diffusion import JumpDiffusion
from levyeps.protocol.lookup import consult
from levyeps.protocol.process import LevyProcess
from levyeps.protocol.variates import Variates, for_part

MARGIN = 1 + 2.0**-30  # so that the rounding of a huge jump does not swallow the small moves
_TRIAL_LENGTH = 1e-9  # short, so that a draw is cheap


def parts_of(process: LevyProcess) -> Parts | None:
    """What the hook `bridge` gives, or else what follows from `jump_diffusion`."""
    if (bridge := consult(process, "bridge")) is None:
        jump_diffusion = jump_diffusion_of(process)
        return None if jump_diffusion is None else Parts(jump_diffusion)
    parts = Parts.of(bridge)
    if not parts.terms and has_whole_atoms(process):
        return Parts(parts.jump_diffusion.in_whole_numbers())
    return parts


class Totals(NamedTuple):
    """The `Moves` of a sum. `dip` and `peak` bound only its falls and rises from a node's start,
    or to its end, which each term does more tightly."""

    increment: Any
    trend: Any
    fall: Any
    rise: Any
    dip: Any
    peak: Any


class Term(NamedTuple):
    factor: float
    bridge: Bridge


@attrs.frozen(slots=False)
class Parts(Bridge):
    """The bridge between the jumps of `jump_diffusion`, which the tree draws first."""

    jump_diffusion: JumpDiffusion = JumpDiffusion(0.0, 0.0)  # noqa: RUF009
    others: tuple[Term, ...] = ()

    @classmethod
    def of(cls, bridge: Bridge) -> Parts:
        return bridge if isinstance(bridge, Parts) else cls(others=(Term(1.0, bridge),))

    @functools.cached_property
    def terms(self) -> tuple[Term, ...]:
        sigma = self.jump_diffusion.sigma
        return (Term(1.0, BrownianBridge(sigma)), *self.others) if sigma else self.others

    def scaled(self, c: float) -> Parts:
        others = tuple(Term(c * factor, bridge) for factor, bridge in self.others)
        return Parts(self.jump_diffusion.scaled(c), others)

    def tilted(self, c: float) -> Parts:
        return Parts(
            attrs.evolve(self.jump_diffusion, drift=sum_of_drifts(self.jump_diffusion.drift, c)),
            self.others,
        )

    def plus(self, other: Parts) -> Parts:
        return Parts(self.jump_diffusion.plus(other.jump_diffusion), self.others + other.others)

    @property
    def unsure_terms(self) -> int:
        return sum(not bridge.is_sure for _, bridge in self.terms)

    @property
    def is_sure(self) -> bool:
        return not self.unsure_terms

    @property
    def effort(self) -> float:
        return float(sum(bridge.effort for _, bridge in self.terms))

    @property
    def indices(self) -> tuple[float, float] | None:
        down = up = -1.0
        for factor, bridge in self.terms:
            if bridge.indices is None:
                return None
            term_down, term_up = bridge.indices if factor > 0 else bridge.indices[::-1]
            down, up = max(down, term_down), max(up, term_up)
        return down, up

    def has_small_jumps(self, way: int) -> bool:
        """Whether paths are known to have endlessly many small moves that way."""
        return self.indices is not None and self.indices[way > 0] >= 0

    def moves_at_once(self, way: int) -> bool:
        """Whether paths are known to go above their start at once; below it, if `way` is −1."""
        if (indices := self.indices) is None:
            return False
        against, towards = indices[::way]
        if max(indices) >= 1:
            return True
        return (
            way * self.jump_diffusion.drift > 0
            if self.jump_diffusion.drift
            else towards >= max(against, 0)
        )

    def root(self, length: Array, rng: Generator) -> State:
        states = (_checked(b, "root", b.root(length, rng), length) for _, b in self.terms)
        return sum(states, ())

    def halve(self, length: Array, state: State, variates: Variates) -> tuple[State, State]:
        lefts: State = ()
        rights: State = ()
        for number, (_, bridge) in enumerate(self.terms):
            term_state = state[self._places[number]]
            halves: Any = bridge.halve(length, term_state, for_part(variates))
            pair = halves if isinstance(halves, tuple | list) and len(halves) == 2 else [halves] * 2
            left, right = (
                _checked(bridge, "halve", half, length, len(term_state)) for half in pair
            )
            lefts, rights = lefts + left, rights + right
        return lefts, rights

    def bound(self, length: Array, state: State, surprise: Array) -> Moves:
        increment, trend, fall, rise, _, _ = self.undrifted(length, state, surprise)
        drifted = self.jump_diffusion.drift * length
        return Moves(increment + drifted, trend + drifted, fall, rise)

    def undrifted(self, length: Array, state: State, surprise: Array) -> Totals:
        """As `bound`, without the drift. Each term may fail with the chance e^−surprise."""
        total, waiting = Totals(0.0, 0.0, 0.0, 0.0, 0.0, 0.0), list[_TermMoves]()
        for number, (factor, bridge) in enumerate(self.terms):
            moves = bridge.bound(length, state[self._places[number]], surprise)
            increment, trend, fall, rise = _checked_moves(bridge, moves, length)
            if len(self.terms) == 1 and factor == 1:
                return Totals(increment, trend, fall, rise, fall, rise)
            fall, rise = (fall, rise) if factor > 0 else (rise, fall)
            waiting.append(_TermMoves(factor, increment, trend, fall, rise))
            if len(waiting) == 4 or number == len(self.terms) - 1:  # four terms take one pass
                total, waiting = _added(total, *waiting), []
        return total

    def as_clock(self, drift: float, sigma: float) -> Parts | None:
        """A sum of clocks carries a sum of independent motions."""
        speed, rate = self.jump_diffusion.drift, self.jump_diffusion.rate
        if self.jump_diffusion.sigma or speed < 0 or any(factor < 0 for factor, _ in self.others):
            return None
        jumps = _OnJumps(self.jump_diffusion.draw_jumps, drift, sigma) if rate else None
        total = Parts(JumpDiffusion(drift * speed, sigma * math.sqrt(speed), rate, jumps))
        for factor, bridge in self.others:
            if (carried := bridge.as_clock(drift * factor, sigma * math.sqrt(factor))) is None:
                return None
            total = total.plus(Parts.of(carried))
        return total

    @functools.cached_property
    @quiet
    def _places(self) -> list[slice]:
        """Where each term's state is among all."""
        ends, length = [0], np.full(1, _TRIAL_LENGTH)
        with on_numpy():
            for _, bridge in self.terms:
                state = bridge.root(length, np.random.default_rng(0))
                ends.append(ends[-1] + len(_checked(bridge, "root", state, length)))
        return list(map(slice, ends[:-1], ends[1:]))


@attrs.frozen
class _OnJumps:
    """What Brownian motion does during the jumps of its clock."""

    draw: Callable[[int, Generator], Array]
    drift: float
    sigma: float

    def __call__(self, count: int, rng: Generator) -> Array:
        elapsed = self.draw(count, rng)
        return np.asarray(self.drift * elapsed + self.sigma * np.sqrt(elapsed) * normal(rng, count))


class _TermMoves(NamedTuple):
    """A term's `Moves` before its `factor`, with the fall and rise swapped if that is negative."""

    factor: Any
    increment: Any
    trend: Any
    fall: Any
    rise: Any


@fused
def _added(totals: Totals, *terms: _TermMoves) -> Totals:
    for term in terms:
        increment, trend = term.factor * term.increment, term.factor * term.trend
        fall, rise = abs(term.factor) * term.fall, abs(term.factor) * term.rise
        excess = increment - trend
        dip = minimum(fall, maximum(rise * MARGIN - excess, 0.0))
        peak = minimum(rise, maximum(fall * MARGIN + excess, 0.0))
        totals = mapped(operator.add, totals, Totals(increment, trend, fall, rise, dip, peak))
    return totals


def _checked(bridge: Bridge, method: str, state: Any, length: Array, width: int = 0) -> State:
    if (
        isinstance(state, tuple | list)
        and len(state) == (width or len(state))
        and all(isinstance(x, np.ndarray) and x.shape == length.shape for x in state)
    ):
        return tuple(np.ascontiguousarray(x, np.float64) for x in state)
    wanted = "a state" if method == "root" else "two states like the one that it is given"
    raise EnvelopeError(
        f"{type(bridge).__name__}.{method} must return {wanted}: a state is a tuple of arrays, "
        f"such as (increment,), with a number for each node. Got {describe(state)}"
    )


def _checked_moves(bridge: Bridge, moves: Any, length: Array) -> Any:
    shapes = ((), length.shape)
    is_four = isinstance(moves, tuple) and len(moves) == 4
    if is_four and all(getattr(x, "shape", ()) in shapes and x is not None for x in moves):
        return moves
    raise EnvelopeError(
        f"{type(bridge).__name__}.bound must return Moves(increment, trend, fall, rise), each a "
        f"number or an array with one for each node. Got {describe(moves)}"
    )
