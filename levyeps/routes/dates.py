"""Times in any order, as consecutive pieces of a path."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from levyeps import _arguments as arguments
from levyeps._arrays import Array, quiet
from levyeps._fused import on_numpy
from levyeps._ties import onto_horizon


@quiet
def times_within(name: str, value: Any, horizon: float) -> Array:
    """Convert to times in [0, horizon]. One that ties with the horizon is the horizon."""
    with on_numpy():
        times = onto_horizon(arguments.reals(name, value), horizon)
    # Single precision rounds by more than a tie.
    if ((times < 0) | (times > horizon * (1 + 4 * arguments.rounding_unit(value)))).any():
        raise ValueError(
            f"{name} must lie in [0, horizon] = [0, {horizon}], got {arguments.describe(value)}"
        )
    return np.asarray(np.minimum(times, horizon))


@attrs.frozen(eq=False)
class Dates:
    """Times as pieces, with their `lengths` and `ends`. Time i is where `columns[i]` pieces end."""

    lengths: Array
    ends: Array
    columns: Array

    @classmethod
    def of(cls, times: Any, horizon: float | None = None) -> Dates:
        """Check times in any order. The pieces go on to the horizon, if there is one."""
        if horizon is None:
            asked = np.atleast_1d(arguments.reals("times", times))
            if not ((asked >= 0) & (asked < math.inf)).all():
                raise ValueError(
                    f"times must be finite and at least 0, got {arguments.describe(times)}"
                )
        else:
            asked = np.atleast_1d(times_within("times", times, horizon))
        if asked.ndim != 1 or not asked.size:
            raise ValueError(
                f"times must be a flat list of one or more, got {arguments.describe(times)}"
            )
        grid = np.unique(np.append(asked, [0.0, horizon or asked.max() or 1.0]))
        return cls(np.diff(grid), grid[1:], np.searchsorted(grid, asked))
