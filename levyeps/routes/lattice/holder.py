"""The sums of some sliced faces, without the one on each side whose slice is widest."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from levyeps._arrays import Array
from levyeps._fused import Real, fused, maximum, minimum, where
from levyeps.protocol.plain import Ends
from levyeps.routes.faces.paths import FacePaths
from levyeps.routes.refinement import FLOOR


class Held(NamedTuple):
    """Some faces of one side: the sizes of all but one add up to `others`, and that one is held."""

    others: Array
    size: Array
    low: Array
    width: Array


@fused
def _on_side(way: Real, tilt: Real, height: Real, one: Real, other: Real) -> Real:
    """A face's size and its slice, cut at 0, if it goes this way once tilted; and else zeros."""
    size, one, other = way * (height + tilt), way * (one + tilt), way * (other + tilt)
    low = maximum(minimum(one, other), 0.0)
    width = maximum(one, other) - low
    return maximum(size, 0.0), low, where((size > 0) & (width > FLOOR), width, 0.0)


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


@fused
def _with_one_way(
    others: Real, size: Real, low: Real, width: Real, height: Real, one: Real, other: Real
) -> Real:
    return _wider(others, size, low, width, *_on_side(1.0, 0.0, height, one, other))


@fused
def _with_either_way(
    # What is held of the faces that fall, and of those that rise.
    a: Real, b: Real, c: Real, d: Real, e: Real, f: Real, g: Real, h: Real,
    descent: Real, up: Real, drift: Real, length: Real, height: Real, one: Real, other: Real,
) -> Real:  # fmt: skip
    """`up` is the sign of a rising height, and `drift` is signed as the heights are."""
    falling, rising = (_on_side(way, drift * length, height, one, other) for way in (-up, up))
    fallen = descent + (falling[0] > 0) * length
    return *_wider(a, b, c, d, *falling), *_wider(e, f, g, h, *rising), fallen


class Holder:
    """What is held of some rows' faces, as a `Held` for each way; and if both, their descent."""

    def __init__(self, paths: FacePaths, direction: int) -> None:
        self.paths, self.direction, self.up = paths, direction, direction or 1
        self.ways = (-1, 1) if paths.is_mixed(direction) else (direction,)
        self.state = [np.zeros(len(paths))] * (9 if len(self.ways) > 1 else 4)

    def sides(self, state: Sequence[Array]) -> dict[int, Held]:
        return {way: Held(*state[4 * i : 4 * i + 4]) for i, way in enumerate(self.ways)}

    def lacks_a_side(self) -> Array:
        """This reads signs alone."""
        lacks = (side.others + side.size == 0 for side in self.sides(self.state).values())
        return np.asarray(functools.reduce(np.logical_or, lacks))

    def add(self, length: Array, ends: Ends) -> None:
        """Take in one or more faces of each row."""
        drift, depth = self.up * self.paths.drift, len(length) // len(self.state[0])
        if depth > 1:
            self._add_many(depth, drift, length, ends)
        elif len(self.ways) == 1:  # the drift is counted already
            self.state = list(_with_one_way(*self.state, *ends))  # type: ignore[call-arg]
        else:
            self.state = list(_with_either_way(*self.state, self.up, drift, length, *ends))  # type: ignore[call-arg]

    def _add_many(self, depth: int, drift: float, length: Array, ends: Ends) -> None:
        is_mixed, state, descent = len(self.ways) > 1, [], []
        tilt = drift * length if is_mixed else 0.0
        for way, side in self.sides(self.state).items():
            size, low, width = (x.reshape(depth, -1) for x in _on_side(way * self.up, tilt, *ends))
            if is_mixed and way < 0:
                descent = [self.state[-1] + (length.reshape(depth, -1) * (size > 0)).sum(axis=0)]
            at = width.argmax(axis=0), np.arange(size.shape[1])
            held, size[at] = size[at], 0
            others = side.others + size.sum(axis=0)
            state += _wider(others, side.size, side.low, side.width, held, low[at], width[at])
        self.state = state + descent
