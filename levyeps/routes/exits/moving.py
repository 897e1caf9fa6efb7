"""A barrier that is a user's monotone function of time, and what a grid of times shows of it."""

from __future__ import annotations

import math

import attrs
import numpy as np

from levyeps import _arguments as arguments
from levyeps._arrays import Array, quiet
from levyeps._typed import as_typed
from levyeps.protocol.units import Unit
from levyeps.routes.starts import LEAST_TIME, OCTAVES_SEEN

_NOISE = 1e-9  # of a function's size: by so much rounding may make it turn back
_HALF_THE_DIGITS = 2.0**26
_LAST_DIGITS = 2.0**-36  # of a function's size: a step so small may be that of its rounding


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

    def not_monotone(self, time: float) -> ValueError:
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
            raise self.not_monotone(times[1 + max(rises.argmax(), falls.argmax())])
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
