"""When theory says that a payoff has a finite variance, however heavy its few large draws look."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from levyeps._arrays import Array, quiet
from levyeps.protocol.process import LevyProcess
from levyeps.routes.esscher import Cumulant

_FAR = 30  # times the largest draw


@quiet
def has_light_tails(
    f: Callable[..., Any] | None, draws: Sequence[Array], processes: Sequence[LevyProcess | None]
) -> bool:
    """Whether f, of values of processes over a bounded time, grows slowly enough for their tails.

    It does if it is finite at 0, and grows like exp(a|x|) where the cumulant is finite at 2a.
    """
    known = [process for process in processes if process is not None]
    reach = _FAR * max(float(np.abs(values).max()) for values in draws)
    if len(known) < len(processes) or not 0 < reach < math.inf:
        return False
    sides = [[sign for sign in (-1, 1) if (sign * values > 0).any()] or [0] for values in draws]
    for signs in itertools.product(*sides):
        points = (
            np.multiply.outer(sign * reach * np.arange(3), np.ones(values.shape[1:]))
            for sign, values in zip(signs, draws, strict=True)
        )
        try:
            sizes = np.abs((f or np.positive)(*points), dtype=float).reshape(3, -1).max(axis=1)
        except Exception:  # f need not be defined so far out
            return False
        if not np.isfinite(sizes).all():
            return False
        growth = math.log(sizes[2] / sizes[1]) if sizes[2] > sizes[1] > 0 else 0.0
        theta = 2.1 * max(growth, 1) / reach
        if any(Cumulant(x)(sign * theta) == math.inf for x, sign in zip(known, signs, strict=True)):
            return False
    return True
