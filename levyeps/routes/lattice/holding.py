"""The first faces of the lattice route, of which the widest slice on each side is held back.

Which face is held, and when to stop, depend on slices and lengths alone, and never on a height.
"""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array, add_at
from levyeps._fused import Real, fused, maximum, minimum, where
from levyeps._fused.records import mapped, vectors_of
from levyeps._parallel import checkpoint
from levyeps.logspace import SignedLog, size_of
from levyeps.protocol.heights import slices_of
from levyeps.protocol.plain import Ends, in_doubles, logarithm, plain_slices
from levyeps.protocol.slices import Slice
from levyeps.routes.faces.envelope_sampler import EnvelopeStreams
from levyeps.routes.faces.paths import FacePaths
from levyeps.routes.faces.source import Source
from levyeps.routes.faces.sticks import BLOCK, break_off, break_off_plainly
from levyeps.routes.refinement import FLOOR
from levyeps.routes.samplers import Faces

_LOG_TOO_WIDE = 600.0  # such a slice might not fit in doubles

_LEAST_FACES_A_SIDE, _MOST_AT_ONCE = 2, 32


class Held(NamedTuple):
    """Some faces of one side: the sizes of all but one add up to `others`, and that one is held."""

    others: Real
    size: Real
    low: Real  # the low end of its slice
    width: Real  # of its slice


class _Face(NamedTuple):
    """A face on one side, with its slice."""

    size: Real
    low: Real
    width: Real


class _Holdings(NamedTuple):
    """What is held of the faces that fall and of those that rise, or None for a missing side."""

    falling: Any
    rising: Any
    descent: Any  # the total length of those that fall, if there are both

    @property
    def sides(self) -> dict[int, Held]:
        return {way: x for way, x in ((-1, self.falling), (1, self.rising)) if x is not None}

    @classmethod
    def of(cls, sides: dict[int, Held], descent: Array | None = None) -> _Holdings:
        return cls(sides.get(-1), sides.get(1), descent)


@fused
def _on_side(way: Real, tilt: Real, height: Real, one: Real, other: Real) -> Real:
    """A face's size and its slice, cut at 0, if it goes this way once tilted; and else zeros."""
    size, one, other = way * (height + tilt), way * (one + tilt), way * (other + tilt)
    low = maximum(minimum(one, other), 0.0)
    width = maximum(one, other) - low
    return _Face(maximum(size, 0.0), low, where((size > 0) & (width > FLOOR), width, 0.0))


@fused
def _wider(held: Held, new: _Face) -> Held:
    """Hold a new face if its slice is wider, and add the other one to the others."""
    takes = new.width > held.width
    return Held(
        others=held.others + where(takes, held.size, new.size),
        size=where(takes, new.size, held.size),
        low=where(takes, new.low, held.low),
        width=maximum(held.width, new.width),
    )


@fused
def _with_one_way(held: Held, height: Real, one: Real, other: Real) -> Held:
    return _wider(held, _on_side(1.0, 0.0, height, one, other))


@fused
def _with_either_way(
    held: _Holdings, up: Real, drift: Real, length: Real, height: Real, one: Real, other: Real
) -> _Holdings:
    """`up` is the sign of a rising height, and `drift` is signed as the heights are."""
    falling, rising = (_on_side(way, drift * length, height, one, other) for way in (-up, up))
    descent = held.descent + (falling.size > 0) * length
    return _Holdings(_wider(held.falling, falling), _wider(held.rising, rising), descent)


class Holder:
    """What is `held` of the faces of some rows of one stream."""

    def __init__(self, paths: FacePaths, direction: int) -> None:
        self.paths, self.direction, self.up = paths, direction, direction or 1
        self.is_mixed, zeros = paths.is_mixed(direction), np.zeros(len(paths))
        self.ways = (-1, 1) if self.is_mixed else (direction,)
        sides = dict.fromkeys(self.ways, Held(zeros, zeros, zeros, zeros))
        self.held = _Holdings.of(sides, zeros if self.is_mixed else None)

    def lacks_a_side(self) -> Array:
        """This reads signs alone."""
        lacks = (side.others + side.size == 0 for side in self.held.sides.values())
        return np.asarray(functools.reduce(np.logical_or, lacks))

    def keep(self, rows: Array) -> None:
        self.held = mapped(lambda vector: vector.take(rows), self.held)

    def add(self, length: Array, ends: Ends) -> None:
        """Take in one or more faces of each row."""
        first_side = self.held.sides[self.ways[0]]
        drift, depth = self.up * self.paths.drift, len(length) // len(first_side.size)
        if depth > 1:
            self._add_many(depth, drift, length, ends)
        elif self.is_mixed:
            self.held = _with_either_way(self.held, self.up, drift, length, *ends)
        else:  # the drift is counted already
            self.held = _Holdings.of({self.direction: _with_one_way(first_side, *ends)})

    def _add_many(self, depth: int, drift: float, length: Array, ends: Ends) -> None:
        tilt, sides, descent = drift * length if self.is_mixed else 0.0, {}, None
        for way, held in self.held.sides.items():
            size, low, width = (x.reshape(depth, -1) for x in _on_side(way * self.up, tilt, *ends))
            if self.is_mixed and way < 0:
                descent = self.held.descent + (length.reshape(depth, -1) * (size > 0)).sum(axis=0)
            at = width.argmax(axis=0), np.arange(size.shape[1])
            widest, size[at] = _Face(size[at], low[at], width[at]), 0
            sides[way] = _wider(held._replace(others=held.others + size.sum(axis=0)), widest)
        self.held = _Holdings.of(sides, descent)


def hold_back(
    paths: FacePaths, stream: EnvelopeStreams, direction: int, eps: float, rng: Generator
) -> dict[int, Array]:
    """Draw sliced faces into `paths` until each side has one, or none is likely to matter.

    Return the held widths, for the fall (−1) and the rise (1) if this stream has them.
    """
    holder, source, count = Holder(paths, direction), stream.source, len(paths)
    last, least = _last_length(holder, source, eps), _LEAST_FACES_A_SIDE * len(holder.ways)
    rows, remaining, drawn = np.arange(count), stream.log_remaining, 0
    if not count:
        return {way: np.zeros(0) for way in holder.ways}
    if source.breaks_plainly(count) and remaining.min() >= source.log_shortest:
        remaining, drawn = _first_faces(holder, source, remaining, least, rng), least
    found: _Holdings | None = None  # of all rows
    while True:
        checkpoint()
        if drawn >= least:
            add_at([paths.count], rows, [np.int32(drawn)])
            stream.log_remaining[rows], found = remaining, _updated(found, rows, holder.held)
            kept = ((remaining > last) & holder.lacks_a_side()).nonzero()[0]
            if not kept.size:
                break
            holder.keep(kept)
            rows, remaining, drawn, least = rows.take(kept), remaining.take(kept), 0, 1
        depth = min(max(BLOCK // rows.size, 1), _MOST_AT_ONCE)
        log_length, remaining = break_off(remaining, source.certificate.theta, depth, rng)
        holder.add(*_sliced(holder, source, rows, log_length, rng))
        drawn += depth
    if holder.is_mixed:
        paths.descent += found.descent
    for way, side in found.sides.items():
        paths.side(way).ordinary += _at_low_end(side)
    return {way: side.width for way, side in found.sides.items()}


@fused
def _at_low_end(side: Held) -> Real:
    return side.others + where(side.width > 0, side.low, side.size)


def _last_length(holder: Holder, source: Source, eps: float) -> float:
    """The logarithm of the remaining length at which to give up on a side."""
    certificate, drift = source.certificate, abs(holder.paths.drift)
    last = float(certificate.log_typical_length(math.log(eps)))
    if holder.is_mixed and drift and certificate.bounds_slopes:
        # From here on, faces typically go with the drift.
        return max(last, float(certificate.log_typical_length(math.log(drift), power=1)))
    return last


def _updated(found: _Holdings | None, rows: Array, held: _Holdings) -> _Holdings:
    if found is None:  # then these are all rows
        return held
    for whole, part in zip(vectors_of(found), vectors_of(held), strict=True):
        whole[rows] = part
    return found


def _first_faces(
    holder: Holder, source: Source, log_remaining: Array, depth: int, rng: Generator
) -> Array:
    """Some faces of every row, broken off in doubles. Return the logarithm of what is left."""
    left, rows = size_of(log_remaining), np.arange(len(log_remaining))
    for _ in range(depth):
        length, left = break_off_plainly(left, source.certificate.theta, rng)
        if source.fits(length):
            holder.add(length, plain_slices(source.heights, length, source.side, rng))
        else:
            holder.add(*_sliced(holder, source, rows, logarithm(length), rng))
    return np.asarray(logarithm(left))


def _sliced(
    holder: Holder, source: Source, rows: Array, log_length: Array, rng: Generator
) -> tuple[Array, Ends]:
    """Lengths and slices in doubles. Faces too large for that go to the paths, and are blanked."""
    length = size_of(log_length)
    if log_length.min() >= source.log_shortest:
        return length, plain_slices(source.heights, length, source.side, rng)
    sliced = slices_of(source.heights, log_length, rng)
    if (is_huge := sliced.log_unit > _LOG_TOO_WIDE).any():
        height = SignedLog.of(np.broadcast_to(sliced.height, is_huge.shape)[is_huge])
        height.log += sliced.log_unit[is_huge]
        owners = np.resize(rows, is_huge.size)[is_huge]
        holder.paths.record(holder.direction, [Faces(owners, log_length[is_huge], height)])
        np.subtract.at(holder.paths.count, owners, 1)  # they are counted with the others
        length, sliced = length * ~is_huge, Slice(*(np.where(is_huge, 0.0, x) for x in sliced))
    return length, in_doubles(*sliced)
