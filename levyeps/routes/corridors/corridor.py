"""Barriers that may change at given dates."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps.protocol.process import LevyProcess
from levyeps.routes.dates import Dates
from levyeps.routes.signs import warn_if_sign_decides
from levyeps.routes.starts import warn_if_start_is_unseen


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
            if callable(value):
                raise TypeError(f"{name} must hold numbers. For a function of time, use first_exit")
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

    def warn_of_zeros(self, process: LevyProcess) -> None:
        """Warn if doubles cannot tell whether a barrier at 0 is crossed."""
        for way, levels in ((-1, self.lower), (1, self.upper)):
            if levels[0] == 0:
                warn_if_start_is_unseen(process, way)
            elif not levels.all():
                warn_if_sign_decides(process, way, self.dates.ends[(levels == 0).argmax() - 1])

    def pieces_of(self, finest: float) -> Array:
        """Pieces for each interval, so that those with two barriers are no longer than `finest`."""
        needed = np.ceil(self.dates.lengths / finest * (1 - 1e-9))
        return np.where(self.is_double, needed.clip(1), 1).astype(int)
