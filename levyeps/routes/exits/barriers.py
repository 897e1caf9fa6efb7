"""Barriers that are levels, one for each path, or monotone functions of time."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from levyeps import _arguments as arguments
from levyeps._arrays import Array, distinct, quiet
from levyeps.protocol.parts import Parts
from levyeps.protocol.units import Unit

_NOISE = 1e-9  # of a function's size: by so much rounding may make it turn back
_VANISHED = 1e-12  # of the first gap: a gap that goes on from here to 0 has only underflowed
_FAR = (2.0**60, 2.0**20, 2.0**6, 1.0)  # typical waits; a formula may give NaN at the first ones


@attrs.frozen(eq=False)
class Moving:
    """A user's function, read in the `unit` of the paths.

    `way` is 1 for an upper barrier, and −1 for a lower one. The rest is what a grid has shown: its
    `outward` move, whether that has come to rest, and the size of its rounding.
    """

    way: int
    function: arguments.Function
    unit: Unit = Unit()
    outward: float = 0.0
    is_bounded: bool = True
    noise: float = 0.0

    @property
    def name(self) -> str:
        return "upper" if self.way > 0 else "lower"

    @quiet
    def __call__(self, times: Array) -> Array:
        values = arguments.evaluate(self.name, self.function, times)
        return np.ascontiguousarray(self.unit.count(values) if self.unit.counts_atoms else values)

    def not_monotone(self, time: float) -> ValueError:
        return ValueError(
            f"{self.name} must be monotone in time, and it both rises and falls by t = {time:.6g}"
        )

    @quiet
    def is_outrun(self, index: float) -> bool:
        """Whether a path of infinite variation crosses at once, as this barrier recedes from 0.

        It does if the barrier is within a multiple of t^(1/index) there.
        """
        later, earlier = np.abs(self(np.array([1e-100, 1e-200])))
        excess = np.log10(later / earlier) / 100 - 1 / index if earlier and index else 0.0
        if index >= 1 and -0.02 < excess < -1e-9:
            raise ValueError(
                f"{self.name} starts at 0 and recedes about as fast as the path can go, so whether "
                "it is crossed at once cannot be told: start it a little away from 0"
            )
        return bool(index >= 1 and excess >= -1e-9)

    @quiet
    def examined(self, times: Array) -> Moving:
        values = self(times)
        kept = np.clip(values, -1e300, 1e300)
        first = np.abs(values[np.isfinite(values)][:8]).max(initial=0)
        noise = _NOISE * np.maximum(np.abs(kept[1:]), first)
        rises, falls = (
            way * kept[1:] - np.minimum.accumulate(way * kept[:-1]) > noise for way in (1, -1)
        )
        if rises.any() and falls.any():
            raise self.not_monotone(times[1 + max(rises.argmax(), falls.argmax())])
        outward = self.way * (kept[-1] - kept[0])
        is_at_rest = abs(kept[-1] - kept[-len(kept) // 8]) <= 1e3 * noise[-1]
        is_bounded = self.way * values[-1] < math.inf and (outward <= 0 or is_at_rest)
        return attrs.evolve(self, outward=outward, is_bounded=is_bounded, noise=float(noise.min()))


Barrier: TypeAlias = ArrayLike | arguments.Function  # as a user gives it
Level: TypeAlias = Array | Moving


class Barriers(NamedTuple):
    lower: Level
    upper: Level

    @classmethod
    def of(cls, lower: Any, upper: Any) -> Barriers:
        """Read what a user typed. `checked` must follow."""
        return cls._make(
            Moving(way, value) if callable(value) else arguments.reals(name, value)
            for way, name, value in ((-1, "lower", lower), (1, "upper", upper))
        )

    @property
    def are_levels(self) -> bool:
        return not any(isinstance(level, Moving) for level in self)

    def map(self, change: Callable[[Array], Array]) -> Barriers:
        """Change the arrays of levels, and leave functions as they are."""
        return Barriers._make(x if isinstance(x, Moving) else change(x) for x in self)

    def take(self, rows: Array) -> Barriers:
        return self.map(lambda levels: levels[rows])

    def shape_with(self, name: str, shape: tuple[int, ...]) -> tuple[int, ...]:
        """The shape to which the levels and something else broadcast."""
        shapes = [() if isinstance(level, Moving) else level.shape for level in self]
        try:
            return np.broadcast_shapes(*shapes, shape)
        except ValueError:
            raise ValueError(
                f"lower of shape {shapes[0]} and upper of shape {shapes[1]} must broadcast against "
                f"each other and {name} of shape {shape}"
            ) from None

    def in_unit(self, unit: Unit) -> Barriers:
        return Barriers._make(
            attrs.evolve(x, unit=unit) if isinstance(x, Moving) else unit.count(x) for x in self
        )

    def at(self, times: Array) -> list[Array]:
        """Both barriers. Levels keep their own shape."""
        return [
            level(times.ravel()).reshape(times.shape) if isinstance(level, Moving) else level
            for level in self
        ]

    @quiet
    def checked(self, horizon: Array, wait: Callable[[], float]) -> Barriers:
        """Refuse barriers that meet before a horizon, and a function that is seen to turn back."""
        lower, upper = self.at(start := np.zeros(()))
        _require_apart(lower, upper, start)
        longest = float(horizon.max(initial=0))
        if self.are_levels or not longest:
            return self
        if longest < math.inf:
            times = longest * np.union1d(np.linspace(0, 1, 1025), np.geomspace(1e-9, 1, 65))
        else:
            times = self._far_times(wait())
        examined = Barriers._make(x.examined(times) if isinstance(x, Moving) else x for x in self)
        if all(isinstance(level, Moving) for level in self):
            lower, upper = self.at(times := np.append(times[:-1], times[-1] * (1 - 1e-9)))
            gap = upper - lower
            may_touch = np.minimum.accumulate(np.where(gap > 0, gap, np.inf)) < _VANISHED * gap[0]
            _require_apart(lower, np.where(may_touch & (gap == 0), np.inf, upper), times)
        else:
            ends = np.minimum(distinct(horizon), times[-1]) * (1 - 1e-9)
            lower, upper = self.at(ends)
            _require_apart(
                lower, np.where((lower == upper) & (horizon == np.inf), np.inf, upper), ends
            )
        return examined

    def _far_times(self, wait: float) -> Array:
        grids = [np.append(0, wait * np.geomspace(1e-6, far, 2048)) for far in _FAR]
        for times in grids[:-1]:
            with contextlib.suppress(ValueError, OverflowError):
                self.at(times)
                return times
        return grids[-1]

    def side_at_start(self, parts: Parts, count: int) -> Array:
        """The side through which each path leaves at time 0, or 0."""
        side = np.zeros(count, np.int8)
        for way, level, first in zip((-1, 1), self, self.at(np.zeros(())), strict=True):
            leaves_at_once = parts.moves_at_once(way)
            if leaves_at_once and isinstance(level, Moving) and level.outward > 0 and first == 0:
                leaves_at_once = level.is_outrun(max(parts.indices or (0,)))
            side[np.broadcast_to((way * first < 0) | (first == 0) & leaves_at_once, count)] = way
        return side


def _require_apart(lower: Array, upper: Array, times: Array) -> None:
    lower, upper, times = np.broadcast_arrays(lower, upper, times)
    if (is_closed := np.asarray(lower >= upper)).any():
        low, high, time = (x[is_closed][0] for x in (lower, upper, times))
        remedy = (
            "give a horizon at which they have not crossed"
            if time
            else "they must start apart, in order"
        )
        raise ValueError(
            f"lower must be below upper before the horizon, got {low:.6g} and {high:.6g} at "
            f"t = {time:.6g}: {remedy}"
        )
