"""Barriers that are levels, one for each path, or monotone functions of time."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from levyeps import _arguments as arguments
from levyeps._arrays import Array, distinct, quiet
from levyeps._fused import on_numpy
from levyeps._ties import is_over, rounding_of
from levyeps.protocol.parts import Parts
from levyeps.protocol.process import LevyProcess
from levyeps.protocol.units import Unit
from levyeps.routes.exits.moving import Moving
from levyeps.routes.signs import warn_if_sign_decides
from levyeps.routes.starts import crosses_at_once, warn_if_start_is_unseen

# Typical waits. At the first of them a formula may give NaN, or nothing but its rounding.
_FAR = (2.0**60, 2.0**20, 2.0**6, 1.0)
_FAR_ENOUGH = 2.0**20  # a fault that shows by then is the barrier's own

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
        """Refuse barriers that cross before a horizon, and a function that is seen to turn back."""
        lower, upper = self.at(np.zeros(()))
        _require_in_order(lower >= upper, lower, upper, np.zeros(()))
        longest = float(horizon.max(initial=0))
        if self.are_levels or not longest:
            return self
        if longest < math.inf:
            times = longest * np.union1d(np.linspace(0, 1, 1025), np.geomspace(1e-9, 1, 65))
            return self._examined(times, longest, horizon)
        for far in _FAR[:-1]:
            with contextlib.suppress(ValueError, OverflowError):
                self.at(times := _times_to(far, wait()))
                if far <= _FAR_ENOUGH:
                    break
                return self._examined(times, wait(), horizon)
        else:
            times = _times_to(_FAR[-1], wait())
        return self._examined(times, wait(), horizon)

    def _examined(self, times: Array, early: float, horizon: Array) -> Barriers:
        both_move = all(isinstance(level, Moving) for level in self)
        examined = self._map_moving(lambda level: level.examined(times, early))
        # Barriers that are meant to meet at a horizon may do so a little before it.
        ends = times if both_move else np.minimum(distinct(horizon), times[-1])
        lower, upper = self.at(ends := ends * (1 - 1e-9))
        with on_numpy():
            _require_in_order(is_over(lower, upper, np.abs(lower)), lower, upper, ends)
            if both_move and _is_gap_bounded(lower, upper):
                return examined._map_moving(lambda level: attrs.evolve(level, has_bounded_gap=True))
        return examined

    def _map_moving(self, change: Callable[[Moving], Moving]) -> Barriers:
        return Barriers._make(change(x) if isinstance(x, Moving) else x for x in self)

    def side_at_start(self, parts: Parts, count: int) -> Array:
        """The side through which each path leaves at time 0, or 0."""
        side = np.zeros(count, np.int8)
        for way, first, power in self._starts():
            is_on = first == 0
            leaves = (way * first < 0) | is_on & (
                is_on.any() and crosses_at_once(parts, way, power)
            )
            side[np.broadcast_to(leaves, count)] = way
        return side

    def warn_of_start(self, process: LevyProcess) -> None:
        """Warn if every path starts outside, or if one may cross a barrier at 0 unseen."""
        for way, first, power in self._starts():
            if (first == 0).any():
                warn_if_start_is_unseen(process, way, power)
        for level in self:
            if isinstance(level, Moving) and 0 < level.reaches_zero < math.inf:
                warn_if_sign_decides(process, level.way, level.reaches_zero)
        lower, upper = self.at(np.zeros(()))
        if (is_outside := (lower > 0) | (upper < 0)).size and is_outside.all():
            if np.isinf(upper).all():
                mistake = "The first barrier is lower: for one above the start, write upper=..."
            elif np.isinf(lower).all():
                mistake = "For a barrier below the start, write lower=..."
            else:
                mistake = "Give the barriers as distances from the start"
            warnings.warn(
                "Every path starts at 0, which is outside lower and upper, and so leaves at once. "
                f"{mistake}. For a barrier B on a price that starts at S0, give log(B / S0)",
                RuntimeWarning,
                stacklevel=3,
            )

    def _starts(self) -> Iterator[tuple[int, Array, float]]:
        """Each barrier's side, its levels at time 0, and the power with which it recedes from 0."""
        for way, level, first in zip((-1, 1), self, self.at(np.zeros(())), strict=True):
            yield way, first, level.onset.power if isinstance(level, Moving) else math.inf


def _times_to(far: float, wait: float) -> Array:
    return np.append(0, wait * np.geomspace(1e-6, far, 2048))


def _is_gap_bounded(lower: Array, upper: Array) -> bool:
    """Whether the gap has stopped growing, over the times at which doubles still show it."""
    gap, rounding = upper - lower, rounding_of(np.abs(lower) + np.abs(upper))
    is_shown = np.isfinite(gap) & (gap > 1e6 * rounding)
    if (gap == np.inf)[-1] or is_shown.sum() < 16:
        return False
    shown = gap[is_shown]
    return bool(shown[-1] <= shown[: -len(shown) // 8].max() * (1 + 1e-5))


def _require_in_order(is_wrong: Array, lower: Array, upper: Array, times: Array) -> None:
    if np.any(is_wrong):
        is_wrong, *columns = np.broadcast_arrays(is_wrong, lower, upper, times)
        low, high, time = (column[is_wrong][0] for column in columns)
        remedy = (
            "give a horizon at which they have not crossed"
            if time
            else "they must start apart, in order"
        )
        raise ValueError(
            f"lower must be below upper before the horizon, got {low:.6g} and {high:.6g} at "
            f"t = {time:.6g}: {remedy}"
        )
