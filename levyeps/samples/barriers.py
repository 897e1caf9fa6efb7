"""Whether a path dips below a convex barrier. It does if its minorant does, at a vertex."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from levyeps import _arguments as arguments
from levyeps._arrays import Array, quiet
from levyeps._ties import is_under
from levyeps.routes.faces.paths import FacePaths
from levyeps.routes.faces.sandwich import drawn_faces, lower_functions, upper_functions
from levyeps.routes.refinement import Round

_GRID_LEVELS = 10


@attrs.frozen
class ConvexBarrier:
    """A user's barrier, times `sign`, which makes it convex, and in the `unit` of the paths."""

    name: str
    function: Any
    sign: int
    unit: float = 1.0

    def __call__(self, t: Array) -> Array:
        if callable(self.function):
            levels = arguments.evaluate(self.name, self.function, t.ravel()).reshape(t.shape)
        else:
            levels = np.full(t.shape, arguments.real(self.name, self.function))
        return levels / (self.sign * self.unit)

    @quiet
    def require_convex(self, horizon: float) -> None:
        """Refuse a barrier that is seen to curve the wrong way, on a grid."""
        times = np.linspace(0, horizon, 2**_GRID_LEVELS + 1)
        values = self(times)
        noise = 1e-9 * np.abs(values[np.isfinite(values)]).max(initial=0)
        for gap in 2 ** np.arange(_GRID_LEVELS):
            bulges = values[gap:-gap] > values[: -2 * gap] / 2 + values[2 * gap :] / 2 + noise
            if bulges.any():
                shape, side = ("convex", "below") if self.sign > 0 else ("concave", "above")
                raise ValueError(
                    f"{self.name} must be {shape} to tell whether a path goes {side} it, and it "
                    f"curves the other way near t = {times[gap:-gap][bulges][0]:.3g}"
                )

    def is_crossed(self, paths: FacePaths, rows: Array) -> Array:
        """Whether the upper function crosses. That is the answer once `rule` is content."""
        times, values = upper_functions(paths, rows, drawn_faces(paths, rows)).vertices()
        return np.asarray((_is_below(paths, times, values, self(times))).any(axis=1))

    def rule(self, now: Round) -> Array:
        paths, rows = now.paths, now.rows
        times, values = lower_functions(paths, rows, drawn_faces(paths, rows)).vertices()
        levels = self(times)
        may_cross = _is_below(paths, times, values, levels)
        is_open = np.asarray(may_cross.any(axis=1))
        is_open[is_open] = ~self.is_crossed(paths, rows[is_open])
        size = np.where(may_cross, np.abs(levels), np.inf).min(axis=1)
        return now.pursue(is_open[:, None], size[:, None])


def _is_below(paths: FacePaths, times: Array, values: Array, levels: Array) -> Array:
    """A vertex within rounding of the barrier touches it, and does not cross."""
    drifted = paths.drift * times
    steps = np.abs(np.diff(values - drifted, axis=1, prepend=0))
    size = np.fmin(steps.cumsum(axis=1) + np.abs(drifted), 1e308)
    return np.asarray(is_under(values, levels, paths.scale(size, times)))
