"""Weights whose means bracket the chance of staying between two barriers.

One infimum a piece tests either barrier, since by time reversal the rise from it has the law of the
supremum, given the piece's ends. docs/method/barriers.md has the proof.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import inf
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.random import Generator

from levyeps import _arguments as arguments
from levyeps._arrays import Array, PerRow, quiet
from levyeps._fused import Real, fused, sized_for, where
from levyeps._parallel import SPAN
from levyeps.logspace import Wide
from levyeps.protocol.hooks import positions
from levyeps.protocol.process import LevyProcess
from levyeps.protocol.units import Unit
from levyeps.routes.bracket import SPACING, Bracket, rounding_of
from levyeps.routes.choice import settled_pieces
from levyeps.routes.dates import Dates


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
    floor = lower - rounding_of(low_scale + abs(lower))
    roof = upper + rounding_of(high_scale + abs(upper))
    is_inside = (floor <= x) & (x <= roof) & (floor <= y) & (y <= roof)
    clears_floor, clears_roof = x - fall >= floor, x + rise <= roof
    floor_is_near = (upper == inf) | ((lower > -inf) & (x + y <= lower + upper))
    return (
        is_inside & where(floor_is_near, clears_floor, clears_roof),
        is_inside & where(floor_is_near, x + rise > roof, x - fall < floor),
    )


class _Alive(PerRow):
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


@attrs.frozen(eq=False)
class Corridor:
    """Dates, and the barriers `lower` and `upper` on the interval that ends at each."""

    dates: Dates
    lower: Array
    upper: Array

    @classmethod
    def of(cls, times: Any, lower: Any, upper: Any) -> Corridor:
        dates = Dates.of(times)
        if not dates.columns.any():
            raise ValueError("times must include a positive time")
        count, barriers = len(dates.columns), []
        for name, value in (("lower", lower), ("upper", upper)):
            barrier = arguments.reals(name, value)
            if barrier.shape not in ((), (count,)):
                raise ValueError(
                    f"{name} must be one number, or one for each of the {count} intervals that end "
                    f"at `times`, the first of which starts at 0; got shape {barrier.shape}"
                )
            if barrier.ndim and not np.array_equal(dates.columns, np.arange(1, count + 1)):
                raise ValueError(f"times must be positive and increasing if {name} is a schedule")
            barriers.append(np.broadcast_to(barrier, dates.lengths.shape))
        low, high = barriers
        if (crossed := low >= high).any():
            raise ValueError(
                f"lower must be below upper, got {low[crossed][0]} and {high[crossed][0]}; where a "
                "barrier is not watched, give lower=-inf or upper=inf"
            )
        if not low[0] <= 0 <= high[0]:
            raise ValueError(
                f"lower and upper must have the start, 0, between them, got {low[0]} and {high[0]}"
                "; for a price barrier B give log(B / S0)"
            )
        return cls(dates, low, high)

    @property
    def is_double(self) -> Array:
        return np.asarray(np.isfinite(self.lower) & np.isfinite(self.upper))

    def pieces_of(self, finest: float) -> Array:
        """Pieces for each interval, so that those with two barriers are no longer than `finest`."""
        needed = np.ceil(self.dates.lengths / finest * (1 - 1e-9))
        return np.where(self.is_double, needed.clip(1), 1).astype(int)

    @quiet
    def weigh(self, process: LevyProcess, pieces: Array, count: int, rng: Generator) -> Weighted:
        """Draw paths, a few pieces at a time. A path is dropped once both its weights are 0."""
        interval = np.repeat(np.arange(len(pieces)), pieces)
        lengths, ends = (self.dates.lengths / pieces)[interval], pieces.cumsum() - 1
        position, low, high = np.zeros((3, len(pieces) + 1, count))
        low[0] = high[0] = 1
        alive, done, chance = _Alive(count), 0, 0.0
        unit = Unit.of(process, self.dates.ends)
        eps = self._resolution(process, rng) / len(interval) / unit.size
        process, floors, roofs = (
            unit.counting(process),
            unit.count(self.lower),
            unit.count(self.upper),
        )
        while (rows := alive.rows).size and done < len(interval):
            block = np.arange(done, min(done + max(SPAN // rows.size, 1), len(interval)))
            own = lengths[block], floors[interval[block]], roofs[interval[block]]
            length, lower, upper = (values.repeat(rows.size) for values in own)
            with sized_for(count * len(interval)):
                fall, rise, risk = settled_pieces(process, length, eps, rng)
                steps = alive.go_through(fall, rise, lower, upper)
                for piece, (end, *weights) in zip(block, steps, strict=True):
                    if piece == ends[date := interval[piece]]:
                        position[date + 1, rows] = end.in_unit(unit).known
                        low[date + 1, rows], high[date + 1, rows] = weights
            alive = alive.take((alive.high + alive.loss).nonzero()[0])
            done, chance = done + len(block), chance + risk * len(block)
        return Weighted(position.T, low.T, high.T, chance)

    def _resolution(self, process: LevyProcess, rng: Generator) -> float:
        """An error below the rounding of the barriers and of typical positions."""
        sizes = np.abs(positions(process, np.full(15, self.dates.lengths[0]), rng))
        typical = float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0
        return SPACING * min(typical, *np.abs([*self.lower, *self.upper]))
