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
from levyeps._fused import Real, fused, maximum, minimum, on_numpy
from levyeps._ties import is_over, rounding_of
from levyeps._typed import as_typed
from levyeps.protocol.parts import Parts
from levyeps.protocol.process import LevyProcess
from levyeps.protocol.units import Unit
from levyeps.routes.limits import LEAST_TIME, OCTAVES_SEEN
from levyeps.routes.signs import warn_if_sign_decides
from levyeps.routes.starts import crosses_at_once, warn_if_start_is_unseen

_NOISE = 1e-9  # of a function's size: by so much rounding may make it turn back
_HALF_THE_DIGITS = 2.0**26
_LAST_DIGITS = 2.0**-36  # of a function's size: a step so small may be that of its rounding

# Typical waits. At the first of them a formula may give NaN, or nothing but its rounding.
_FAR = (2.0**60, 2.0**20, 2.0**6, 1.0)
_FAR_ENOUGH = 2.0**20  # a fault that shows by then is the barrier's own


@fused
def _turns_back(noise: Real, first: Real, value: Real, last: Real) -> Real:
    room = noise + _NOISE * minimum(abs(value), 1e300)
    return (value < minimum(first, last) - room) | (value > maximum(first, last) + room)


@attrs.frozen
class Onset:
    """How a barrier recedes from a start at 0: like t^`power`, which is inf if it lingers there.

    A formula such as 1 − exp(−t) loses all its digits near 0, where a path is judged too. So before
    `time`, if that is positive, the barrier is the power law through its `value` then.
    """

    power: float = math.inf
    time: float = 0.0
    value: float = 0.0


@attrs.frozen(eq=False)
class Moving:
    """A user's function, read in the `unit` of the paths.

    `way` is 1 for an upper barrier, and −1 for a lower one. The rest is what a grid has shown: its
    `outward` move, whether that has come to rest, whether it stays within a bounded distance of
    the other barrier, the size of its rounding, its `onset`, and when it first `reaches_zero`.
    """

    way: int
    function: arguments.Function
    unit: Unit = Unit()
    outward: float = 0.0
    is_bounded: bool = True
    has_bounded_gap: bool = False
    noise: float = 0.0
    onset: Onset = Onset()
    reaches_zero: float = math.inf

    @property
    def name(self) -> str:
        return "upper" if self.way > 0 else "lower"

    @quiet
    def __call__(self, times: Array) -> Array:
        values, onset = arguments.evaluate(self.name, self.function, times), self.onset
        if self.unit.counts_atoms:
            values = self.unit.count(values)
        if onset.time and (is_early := times < onset.time).any():
            values = np.where(is_early, onset.value * (times / onset.time) ** onset.power, values)
        return np.ascontiguousarray(values)

    def require_between(self, first: Array, value: Array, last: Array, times: Array) -> None:
        """Refuse a function whose `value` is not between its earlier and its later one."""
        if np.count_nonzero(turns := _turns_back(self.noise, first, value, last)):
            raise self._not_monotone(times[turns][0])

    def require_on_course(self, first: Array, value: Array, times: Array) -> None:
        """Refuse a function that has not moved from `first` the way that it was seen to."""
        is_flat = abs(self.outward) <= self.noise
        far = math.copysign(math.inf, self.way * self.outward)
        self.require_between(first, value, first if is_flat else np.full(len(first), far), times)

    def _not_monotone(self, time: float) -> ValueError:
        return ValueError(
            f"{self.name} must be monotone in time, and it both rises and falls by t = {time:.6g}"
        )

    @quiet
    def examined(self, times: Array, early: float) -> Moving:
        """On a grid of `times` from 0. Its onset is sought before the time `early`."""
        values = self(times)
        kept = np.clip(values, -1e300, 1e300)
        first = np.abs(values[np.isfinite(values)][:8]).max(initial=0)
        noise = _NOISE * np.maximum(np.abs(kept[1:]), first)
        rises, falls = (
            way * kept[1:] - np.minimum.accumulate(way * kept[:-1]) > noise for way in (1, -1)
        )
        if rises.any() and falls.any():
            raise self._not_monotone(times[1 + max(rises.argmax(), falls.argmax())])
        outward = self.way * (kept[-1] - kept[0])
        is_at_rest = abs(kept[-1] - kept[-len(kept) // 8]) <= 1e3 * noise[-1]
        return attrs.evolve(
            self,
            outward=outward,
            is_bounded=self.way * values[-1] < math.inf and (outward <= 0 or is_at_rest),
            noise=float(noise.min()),
            onset=self._onset_before(early) if values[0] == 0 and outward > 0 else Onset(),
            reaches_zero=float(times[values == 0].min(initial=math.inf)),
        )

    def _onset_before(self, latest: float) -> Onset:
        times = latest * 2.0 ** np.arange(-OCTAVES_SEEN, 1)
        times = times[np.searchsorted(times[:-2], LEAST_TIME) :]
        sizes = np.minimum(self.way * self(times), 1e300)
        first = len(sizes) - int((sizes[::-1] <= 0).argmax()) if (sizes <= 0).any() else 0
        if not first:
            return Onset(math.log2(sizes[1] / sizes[0]))
        if first == len(sizes) or not self._is_rounding(times[first], sizes[first], sizes[-1]):
            return Onset()
        sound = min(int((sizes >= _HALF_THE_DIGITS * sizes[first]).argmax()), len(sizes) - 2)
        power = math.log2(sizes[sound + 1] / sizes[sound])
        return Onset(power, float(times[sound]), self.way * float(sizes[sound]))

    def _is_rounding(self, time: float, step: float, size: float) -> bool:
        """Whether the first `step` away from 0 is one of rounding, and not one that was meant."""
        if step > _LAST_DIGITS * size or (step > 1e-300 and as_typed(step) is not None):
            return False
        times = np.linspace(time / 2, 2 * time, 256)
        return len(np.unique(self(times))) < len(times) / 4  # a staircase, and no ramp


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

    def on_side(self, way: int) -> Level:
        return self.upper if way > 0 else self.lower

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
        # Try the farthest grid first, and a nearer one if the function fails there. From
        # `_FAR_ENOUGH` down, only a failure to evaluate is passed over.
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
