"""The default tolerance, which follows the size of the process. It sets no law, only a cost."""

from __future__ import annotations

import functools
import math
import weakref
from collections.abc import Hashable

import attrs
import numpy as np

from levyeps._arrays import quiet
from levyeps._fused import on_numpy
from levyeps._random import Seed
from levyeps.protocol.hooks import height_law, jump_diffusion_of
from levyeps.protocol.parts import parts_of
from levyeps.protocol.plain import effort_of
from levyeps.protocol.process import LevyProcess
from levyeps.routes.pilots import Pilot
from levyeps.samples.tolerance import Tolerance

_PILOTS = (16, 2048)  # the second is for a process that seemed to stand still
_UNSEEN = 2.0**-100  # the size of one that still does
_MOST_JUMPS = 64  # in a pilot's draw
_MOST_EFFORT = 256  # likewise, for a sum whose effort grows with the time


@attrs.frozen(eq=False)
class DefaultTolerance:
    """The tolerance for a process over a horizon, which is worked out when it is called.

    It is looser `on_tree`, if each digit takes hundreds of halvings there.
    """

    process: LevyProcess
    horizon: float
    on_tree: bool = False

    def __call__(self) -> Tolerance:
        key = _key_of(self.process)
        memory = [] if key is None else _memory(key, self.horizon, self.on_tree)
        if not memory:
            with on_numpy():
                memory.append(_tolerance(self.process, self.horizon, self.on_tree))
        return memory[0]


@functools.lru_cache(maxsize=256)
def _memory(key: Hashable, horizon: float, on_tree: bool) -> list[Tolerance]:
    """A place for one tolerance. The pilot takes as long as a single sample does."""
    return []


def _key_of(process: LevyProcess) -> Hashable | None:
    """What tells a process from all that draw otherwise, and keeps none of it alive.

    There is none if a user wrote any part of it. That may change, or equal one with another law.
    """
    kind = type(process)
    if kind.__module__.partition(".")[0] != "levyeps" or not attrs.has(kind):
        return None
    key: list[Hashable] = [kind]
    for field in attrs.fields(kind):
        if isinstance(value := getattr(process, field.name), LevyProcess):
            if (part := _key_of(value)) is None:
                return None
            key.append(part)
        else:  # a number, or else data such as claims, which may be large
            key.append(value if isinstance(value, int | float | None) else _Identity(process))
    return tuple(key)


class _Identity:
    """A key for one object, which it lets die."""

    def __init__(self, owner: object) -> None:
        self._owner, self._id = weakref.ref(owner), id(owner)

    def __hash__(self) -> int:
        return self._id

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and self._owner() is other._owner() is not None


@quiet
def _tolerance(process: LevyProcess, horizon: float, on_tree: bool) -> Tolerance:
    t = 1.0 if horizon == math.inf else horizon
    if (jump_diffusion := jump_diffusion_of(process)) and jump_diffusion.rate:
        t = min(t, _MOST_JUMPS / jump_diffusion.rate)
    elif not (jump_diffusion or on_tree):
        t *= _MOST_EFFORT / max(effort_of(height_law(process, t, 0)), _MOST_EFFORT)
    bridge = parts_of(process) if on_tree else None
    size, lead = _spread(process, t, on_tree)
    # Over all time, an extremum has the size that the process has when its drift takes the lead.
    while horizon == math.inf and lead > 4 and t > 1e-290:
        earlier_size, earlier_lead = _spread(process, t / 16, on_tree)
        if not earlier_lead < lead:
            break
        t, size, lead = t / 16, earlier_size, earlier_lead
    is_dear = bridge is not None and not bridge.is_sure
    return Tolerance.default(size, t if horizon == math.inf else horizon, is_dear)


def _spread(process: LevyProcess, t: float, on_tree: bool) -> tuple[float, float]:
    """A typical spread of X_t, and its median in that unit, from a pilot with a seed of its own."""
    for count in _PILOTS:
        pilot = Pilot(process, Seed(0).generator(), on_tree=on_tree)
        draws = np.sort(pilot.positions(t, count))
        low, median, high = (draws[k * len(draws) // 4] for k in (1, 2, 3))
        quartiles, extremes = high - low, draws[-1] - draws[0]
        # Over a short time a gamma clock's quartiles are far below any value that matters.
        if size := float(np.nan_to_num(np.fmax(quartiles, extremes / 2**20), nan=np.inf)):
            return size, abs(median) / size
    return max(abs(draws[0]), _UNSEEN), 0.0
