"""Whether two sets of draws have one law."""

from __future__ import annotations

import math

import numpy as np

from levyeps._arrays import Array

FALSE_ALARM = 1e-8


def gap_between_laws(first: Array, second: Array) -> float:
    """How far apart two cdfs are, or 0 if chance explains that.

    It is a Kolmogorov–Smirnov test, blind to underflow and to the rounding of atoms.
    """
    first, second = (np.sort(x[~np.isnan(x)]) for x in (first, second))
    if not (first.size and second.size):
        return 0.0
    # An atom at 0 may be a difference that rounding has left.
    residue = 1e-12 * np.nan_to_num(np.median(np.abs(second)), posinf=0)
    first, second = (np.where(np.abs(x) < residue, 0, x) for x in (first, second))

    def excess(a: Array, b: Array) -> float:
        reach = np.searchsorted(b, a * (1 + 1e-9 * np.sign(a)) + 1e-290, side="right")
        return float((np.arange(1, len(a) + 1) / len(a) - reach / len(b)).max())

    distance = max(excess(first, second), excess(second, first))
    by_chance = math.sqrt(math.log(4 / FALSE_ALARM) / 2 * (1 / len(first) + 1 / len(second)))
    return distance if distance > by_chance else 0.0
