"""Weights whose means bracket the chance of staying between two barriers.

One infimum a piece tests either barrier, since by time reversal the rise from it has the law of the
supremum, given the piece's ends. docs/method/barriers.md has the proof.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

import numpy as np

from levyeps._arrays import Array, PerRow
from levyeps._fused import Real, fused, where
from levyeps._ties import rounding_of
from levyeps.logspace import Wide
from levyeps.routes.bracket import Bracket


class Weighted(NamedTuple):
    """Paths at the dates, with a column for time 0, and their weights up to each date."""

    position: Array
    low: Array
    high: Array
    failure_probability: float


@fused
def _tests(
    x: Real,
    y: Real,
    fall: Real,
    rise: Real,
    low_scale: Real,
    high_scale: Real,
    lower: Real,
    upper: Real,
) -> Real:
    """Whether a piece from x to y ends inside and passes the near test; and fails the far one.

    Each barrier ties within the rounding of the terms that head for it. A huge fall must not
    excuse a rise.
    """
    floor, roof = lower - rounding_of(low_scale), upper + rounding_of(high_scale)
    is_inside = (floor <= x) & (x <= roof) & (floor <= y) & (y <= roof)
    clears_floor, clears_roof = x - fall >= floor, x + rise <= roof
    floor_is_near = (upper == inf) | ((lower > -inf) & (x + y <= lower + upper))
    return (
        is_inside & where(floor_is_near, clears_floor, clears_roof),
        is_inside & where(floor_is_near, x + rise > roof, x - fall < floor),
    )


class Alive(PerRow):
    """Paths that still have a weight. The upper one is `high`, and the lower one is `loss` less."""

    def __init__(self, count: int) -> None:
        self.rows, self.high = np.arange(count), np.ones(count)
        self.loss, self.position, self.travelled = np.zeros((3, count))

    def go_through(
        self, fall: Bracket, rise: Bracket, lower: Array, upper: Array
    ) -> Iterator[tuple[Bracket, Array, Array]]:
        """Yield the positions and both weights after each piece. The first pieces come first."""
        shape = -1, len(self.rows)
        increments = np.nan_to_num((rise.total + -fall.total).value()).reshape(shape)
        walked = np.vstack([self.position, increments]).cumsum(axis=0)
        sizes = (fall.scale + rise.scale).reshape(shape)
        travelled = np.vstack([self.travelled, sizes]).cumsum(axis=0)
        x, y, so_far = walked[:-1].ravel(), walked[1:].ravel(), travelled[:-1].ravel()
        near, far = _tests(
            x, y, fall.known, rise.known, so_far + fall.scale, so_far + rise.scale, lower, upper
        )
        self.position, self.travelled = walked[-1], travelled[-1]
        for end, scale, passes, fails in zip(
            walked[1:], travelled[1:], near.reshape(shape), far.reshape(shape), strict=True
        ):
            self.high, self.loss = self.high * passes, self.loss * passes + self.high * fails
            yield Bracket.exact(Wide(end), scale), self.high - self.loss, self.high
