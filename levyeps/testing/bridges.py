"""Checks of the promises that a bridge makes."""

from __future__ import annotations

import contextlib
import math

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._keys import fresh_keys
from levyeps._variates import poisson, sums_of
from levyeps.protocol.bridge import Bridge, Moves, State
from levyeps.protocol.lookup import hook
from levyeps.protocol.parts import Parts, parts_of
from levyeps.protocol.process import LevyProcess
from levyeps.protocol.variates import Variates
from levyeps.testing.tools import DRAWS, FALSE_ALARM, BrokenError, as_check, compare, draw

_NODES, _DEPTHS = DRAWS, (0, 1, 4)
_BOUNDED, _PIECES = 2000, 16
_NOISE = 1e-6


@as_check
def check_bridge(process: LevyProcess, rng: Generator) -> None:
    """Halves add up, have the law of `sample` and are independent. Bounds hold, and close."""
    with contextlib.suppress(NotImplementedError):
        if isinstance(kind := hook(process, "bridge")(), type) and issubclass(kind, Bridge):
            raise BrokenError(f"bridge must return an instance, such as {kind.__name__}()")
    if (parts := parts_of(process)) is None:
        return
    for _, bridge in parts.others:
        _examine_surprise(Parts.of(bridge), rng)
    length = np.ones(_NODES)
    state = parts.root(length, rng)
    if parts.terms:
        _examine_keys(parts, state, rng)
    for depth in range(max(_DEPTHS) + 1 if parts.terms else 1):
        left, right = parts.halve(length, state, Variates(fresh_keys(rng, _NODES)))
        if depth in _DEPTHS:
            _examine_law(process, parts, length, state, rng)
        if parts.terms and depth in _DEPTHS:
            _examine_halves(parts, length, state, left, right)
        if parts.terms and depth in (0, max(_DEPTHS)):
            _examine_bounds(parts, length[:_BOUNDED], tuple(x[:_BOUNDED] for x in state), rng)
        state, length = right if depth % 2 else left, length / 2
    if parts.terms:
        _examine_closing(parts, rng)


def _moves(parts: Parts, length: Array, state: State, surprise: float = 50.0) -> Moves:
    totals = parts.undrifted(length, state, np.full(len(length), surprise))
    moves = Moves(totals.increment, totals.trend, totals.fall, totals.rise)
    if any(np.isnan(x).any() for x in moves) or min(np.min(moves.fall), np.min(moves.rise)) < 0:
        raise BrokenError("bound must give numbers, with a fall and a rise that are at least 0")
    return Moves._make(np.broadcast_to(x, length.shape) for x in moves)


def _examine_surprise(parts: Parts, rng: Generator) -> None:
    """Draws cannot show a failure of 1e-20, but a bound that may fail must heed the surprise."""
    length = np.ones(100)
    state = parts.root(length, rng)
    usual, safer = (_moves(parts, length, state, surprise) for surprise in (40.0, 80.0))
    is_heeded = not np.array_equal(usual, safer)
    if is_heeded and parts.is_sure:
        raise BrokenError("the bounds change with the surprise, so is_sure should be False")
    if not (is_heeded or parts.is_sure):
        raise BrokenError(
            "the bounds ignore the surprise: widen them with it, or if they can never fail, "
            "declare is_sure = True"
        )


def _examine_keys(parts: Parts, state: State, rng: Generator) -> None:
    keys, given = fresh_keys(rng, _NODES), [x.copy() for x in state]
    together: Array = np.array(parts.halve(np.ones(_NODES), state, Variates(keys)))
    if not np.array_equal(state, given, equal_nan=True):
        raise BrokenError("halve changed the state that it was given")
    for some in (rng.integers(_NODES, size=count) for count in (1, 1, 1, 3, 100)):
        some_state = tuple(x[some] for x in state)
        apart = parts.halve(np.ones(len(some)), some_state, Variates(keys[some]))
        if not np.allclose(apart, together[..., some], rtol=1e-9, atol=0, equal_nan=True):
            raise BrokenError(
                "halve gave a node other halves in other company. It must draw from its variates "
                "alone, make the same calls for any nodes, and reject with until_accepted"
            )


def _examine_law(
    process: LevyProcess, parts: Parts, length: Array, state: State, rng: Generator
) -> None:
    jump_diffusion, increment = parts.jump_diffusion, _moves(parts, length, state).increment
    if jump_diffusion.rate > _BOUNDED:  # too many jumps to add up
        return
    if jump_diffusion.rate:
        increment = increment + sums_of(
            jump_diffusion.draw_jumps, poisson(rng, jump_diffusion.rate * length), rng
        )
    draws = draw(process, length.repeat(2), rng)
    compare(
        increment + jump_diffusion.drift * length,
        draws,
        f"nodes of length {length[0]:g}, and sample",
    )


def _examine_halves(parts: Parts, length: Array, state: State, left: State, right: State) -> None:
    whole, _, fall, rise = _moves(parts, length, state)
    first, second = (_moves(parts, length / 2, half).increment for half in (left, right))
    noise = _NOISE * (np.abs(first) + np.abs(second) + fall + rise) + 1e-290
    if (np.abs(first + second - whole) > noise).any():
        raise BrokenError(f"the halves of nodes of length {length[0]:g} do not add up to them")
    # Halves of different nodes are independent, so those of one node must look the same.
    examined, others = slice(_NODES // 3), slice(_NODES // 3, 2 * (_NODES // 3))
    for join in (np.subtract, np.maximum, lambda a, b: np.minimum(np.abs(a), np.abs(b))):
        apart = join(first[others], second[-(_NODES // 3) :])
        what = f"the halves of nodes of length {length[0]:g}, and independent increments"
        compare(join(first[examined], second[examined]), apart, what)


def _examine_bounds(parts: Parts, length: Array, state: State, rng: Generator) -> None:
    """Look at the path at some times inside each node."""
    pieces, piece_length = state, length
    while len(piece_length) < _PIECES * _BOUNDED:
        halves = parts.halve(piece_length, pieces, Variates(fresh_keys(rng, len(piece_length))))
        pieces = tuple(np.column_stack(pair).ravel() for pair in zip(*halves, strict=True))
        piece_length = (piece_length / 2).repeat(2)
    steps = _moves(parts, piece_length, pieces).increment.reshape(_BOUNDED, _PIECES)
    for surprise in (2.0, 5.0, 50.0):
        _, trend, fall, rise = _moves(parts, length, state, surprise)
        path = np.pad(steps - trend[:, None] / _PIECES, [(0, 0), (1, 0)]).cumsum(axis=1)
        fell, rose = ((np.maximum.accumulate(x, axis=1) - x).max(axis=1) for x in (path, -path))
        noise = _NOISE * (fall + rise + np.abs(trend)) + 1e-290
        failures = np.count_nonzero((fell > fall + noise) | (rose > rise + noise))
        allowed = _BOUNDED * parts.unsure_terms * math.exp(-surprise)
        if failures > allowed and (  # by Chernoff's bound
            not allowed
            or failures * math.log(failures / allowed / math.e) + allowed > -math.log(FALSE_ALARM)
        ):
            raise BrokenError(
                f"the path left its bounds in {failures} of {_BOUNDED} nodes of length "
                f"{length[0]:g}, at a surprise of {surprise:g}"
            )


def _examine_closing(parts: Parts, rng: Generator) -> None:
    """Follow the taller half, which holds any large jump."""
    length = np.ones(200)
    state = parts.root(length, rng)
    slacks = []
    for _ in range(24):
        _, trend, fall, rise = _moves(parts, length, state)
        slacks.append(np.minimum(fall - np.minimum(trend, 0), rise + np.maximum(trend, 0)))
        halves, length = parts.halve(length, state, Variates(fresh_keys(rng, 200))), length / 2
        bounds = (_moves(parts, length, half) for half in halves)
        left, right = (moves.fall + moves.rise for moves in bounds)
        state = tuple(np.where(left > right, a, b) for a, b in zip(*halves, strict=True))
    if np.mean(slacks[-1] > np.max(slacks, axis=0) / 16 + 1e-290) > 1 / 3:
        raise BrokenError(
            "the bounds do not close: the lesser of a node's fall and rise must tend to 0 with its "
            "length, even if it holds a jump"
        )
