"""The first faces of the lattice route, of which the widest slice on each side is held back.

Which face is held, and when to stop, depend on slices and lengths alone, and never on a height.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array, add_at
from levyeps._fused import Real, exp, fused, maximum, minimum, where
from levyeps._parallel import checkpoint
from levyeps.logspace import LEAST_DOUBLE, SignedLog, size_of
from levyeps.protocol.heights import slices_of
from levyeps.protocol.slices import Slice
from levyeps.routes.faces.envelope_sampler import EnvelopeStreams
from levyeps.routes.faces.paths import FacePaths
from levyeps.routes.faces.sticks import BLOCK, break_off
from levyeps.routes.faces.streams import Faces
from levyeps.routes.refinement import FLOOR

_LOG_TOO_WIDE = 600.0  # such a slice might not fit in doubles
_LEAST_FACES_A_SIDE, _MOST_AT_ONCE = 2, 32


class Held(NamedTuple):
    """Some faces of one side: the sizes of all but one add up to `others`, and that one is held."""

    others: Array
    size: Array
    low: Array
    width: Array


@fused
def _on_side(way: Real, tilt: Real, log_unit: Real, height: Real, one: Real, other: Real) -> Real:
    """A face's size and its slice, cut at 0, if it goes this way once tilted; and else zeros."""
    unit, shift = way * exp(log_unit), way * tilt
    size, one, other = unit * height + shift, unit * one + shift, unit * other + shift
    is_own = (size > 0) | ((size == 0) & (way * height > 0))  # an underflow keeps its sign
    low = maximum(minimum(one, other), 0.0)
    width = maximum(one, other) - low
    return is_own * maximum(size, LEAST_DOUBLE), low, width * (is_own & (width > FLOOR))


@fused
def _wider(
    others: Real, size: Real, low: Real, width: Real, new: Real, new_low: Real, new_width: Real
) -> Real:
    """Hold a new face if its slice is wider, and add the other one to the others."""
    takes = new_width > width
    return (
        others + where(takes, size, new),
        where(takes, new, size),
        where(takes, new_low, low),
        maximum(width, new_width),
    )


def _widest(depth: int, size: Array, low: Array, width: Array) -> Held:
    """As `_wider`, for `depth` faces of each row at once."""
    size, low, width = (x.reshape(depth, -1) for x in (size, low, width))
    at = width.argmax(axis=0), np.arange(size.shape[1])
    held, size[at] = size[at], 0
    return Held(size.sum(axis=0), held, low[at], width[at])


def hold_back(
    paths: FacePaths, stream: EnvelopeStreams, direction: int, eps: float, rng: Generator
) -> dict[int, Array]:
    """Draw sliced faces into `paths` until each side has one, or none is likely to matter.

    Return the held widths, for the fall (−1) and the rise (1) if this stream has them.
    """
    ways = (-1, 1) if paths.is_mixed(direction) else (direction,)
    certificate, count = stream.source.certificate, len(paths)
    last = float(certificate.log_typical_length(math.log(eps)))
    if len(ways) > 1 and paths.drift and certificate.bounds_slopes:
        # From here on, faces typically go with the drift.
        last = max(last, float(certificate.log_typical_length(math.log(abs(paths.drift)), power=1)))
    found = {way: Held(*np.zeros((4, count))) for way in ways}
    rows, held, remaining, drawn = np.arange(count), found, stream.log_remaining, 0
    while rows.size:
        checkpoint()
        depth = min(max(BLOCK // rows.size, 1), _MOST_AT_ONCE)
        log_length, remaining = break_off(remaining, certificate.theta, depth, rng)
        sliced = slices_of(stream.source.heights, log_length, rng)
        held = _with_faces(held, paths, direction, rows, log_length, sliced)
        if (drawn := drawn + depth) < _LEAST_FACES_A_SIDE * len(ways):
            continue
        stream.log_remaining[rows] = remaining
        if rows.size == count:
            found = held
        else:
            for way in ways:
                for whole, part in zip(found[way], held[way], strict=True):
                    whole[rows] = part
        lacks = (side.others + side.size == 0 for side in held.values())  # this reads signs alone
        kept = ((remaining > last) & functools.reduce(np.logical_or, lacks)).nonzero()[0]
        held = {way: Held(*(part.take(kept) for part in held[way])) for way in ways}
        rows, remaining = rows.take(kept), remaining.take(kept)
    for way, (others, size, low, width) in found.items():
        paths.side(way).ordinary += others + np.where(width > 0, low, size)
    return {way: found[way].width for way in ways}


def _with_faces(
    held: dict[int, Held],
    paths: FacePaths,
    direction: int,
    rows: Array,
    log_length: Array,
    sliced: Slice,
) -> dict[int, Held]:
    """Take in one or more faces of each row. Their number and the falling length go to `paths`."""
    depth, orientation, is_mixed = len(log_length) // len(rows), direction or 1, len(held) > 1
    counts: Array | np.int32 = np.int32(depth)
    if sliced.log_unit.max() > _LOG_TOO_WIDE:
        sliced, log_length, counts = _without_huge(paths, direction, rows, sliced, log_length)
    add_at([paths.count], rows, [counts])
    length = size_of(log_length) if is_mixed else 0.0  # or else the drift is counted already
    tilt, sides = orientation * paths.drift * length, {}
    for way, side in held.items():
        size, low, width = _on_side(way * orientation, tilt, *sliced)
        if is_mixed and way < 0:
            descent = length * (size > 0)
            add_at(
                [paths.descent], rows, [descent.reshape(depth, -1).sum(0) if depth > 1 else descent]
            )
        others = side.others
        if depth > 1:
            narrower, size, low, width = _widest(depth, size, low, width)
            others = others + narrower
        sides[way] = Held(*_wider(others, side.size, side.low, side.width, size, low, width))
    return sides


def _without_huge(
    paths: FacePaths, direction: int, rows: Array, sliced: Slice, log_length: Array
) -> tuple[Slice, Array, Array]:
    """Record the faces whose slices are too wide as plain ones, and blank them."""
    is_huge = sliced.log_unit > _LOG_TOO_WIDE
    height = SignedLog.of(np.broadcast_to(sliced.height, is_huge.shape)[is_huge])
    height.log += sliced.log_unit[is_huge]
    owners = np.resize(rows, is_huge.size)[is_huge]
    paths.record(direction, [Faces(owners, log_length[is_huge], height)])
    blanked = Slice(*(np.where(is_huge, 0.0, part) for part in sliced))
    counts = (~is_huge).reshape(-1, len(rows)).sum(axis=0, dtype=np.int32)
    return blanked, np.where(is_huge, -np.inf, log_length), counts
