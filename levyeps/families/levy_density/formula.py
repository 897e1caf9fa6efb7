"""A user's formula for a Lévy density, on one side of 0."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np
import scipy

from levyeps._arguments import Function, describe
from levyeps._arrays import Array
from levyeps._hushing import hushed
from levyeps.families.tables.table import mapped

# Four sizes to a doubling, none of them round, since formulas break at round numbers.
STEPS = 4
SURVEY = 2.0 ** (np.arange(-256 * STEPS, 256 * STEPS + 1) / STEPS + 1 / (7 * math.pi))
LEAST_VALUE = 1e-290  # below this a value is about to lose its digits

_STENCIL = np.sqrt([0.0, 2, 3, 5, 11, 17, 29, 41]) / math.sqrt(41)  # uneven, as rounding is not
_CUBICS = np.vander(_STENCIL, 4)
_TO_RESIDUALS = np.eye(len(_STENCIL)) - _CUBICS @ np.linalg.pinv(_CUBICS)


@attrs.frozen
class Formula:
    """The density of jumps of the size x > 0, upwards if `sign` is 1 and downwards if it is −1."""

    density: Function
    sign: int

    @property
    def side(self) -> str:
        return "x > 0" if self.sign > 0 else "x < 0"

    def values(self, x: Array) -> Array:
        """As the formula gives them, and NaN where it fails."""
        points = self.sign * x.ravel()
        with hushed():
            try:
                values = self._call(points)
            except ArithmeticError:  # as from math.exp under np.vectorize
                values = np.array([self._call_or_nan(point) for point in points])
        return values.reshape(x.shape)

    def logs(self, x: Array) -> Array:
        """The logarithms, and −inf wherever the value is of no use."""
        values = self.values(x)
        return np.where((values > LEAST_VALUE) & (values < np.inf), np.log(values), -np.inf)

    def noise(self, x: Array) -> Array:
        """The relative rounding of the formula near each point.

        It is the lesser of two measures side by side, since a kink would spoil only one.
        """
        offsets = 2.0**-14 * np.append(_STENCIL, -_STENCIL - 1)
        logs = self.logs(x[:, None] * (1 + offsets)).reshape(-1, len(_STENCIL))
        noise = np.abs(mapped(_TO_RESIDUALS, logs - logs[:, :1])).max(axis=1)
        noise = np.where((logs == -np.inf).all(axis=1), 0, np.where(np.isnan(noise), np.inf, noise))
        return np.asarray(noise.reshape(-1, 2).min(axis=1))

    def leaves_doubles_at(self, x: float) -> bool:
        """Whether some step of the formula overflows, or SciPy's gives 0 for a tiny value."""
        special = scipy.special.errstate(overflow="raise", underflow="raise")
        try:
            with hushed(), np.errstate(over="raise"), special:
                self._call(np.array([self.sign * x]))
        except (ArithmeticError, scipy.special.SpecialFunctionError):
            return True
        return False

    def invalid_at(self, points: Array) -> ValueError:
        """The error for points at which the formula is negative or no number."""
        x = points[np.abs(np.log(points)).argmin()]
        none = "(index, None)" if self.sign > 0 else "(None, index)"
        remedy = (
            "Where there are no jumps, make it 0 with np.where"
            if (self.logs(SURVEY) > -np.inf).any()
            else "It is called with x of either sign, so it may need np.abs(x). If there are no "
            f"jumps with {self.side}, give index={none}"
        )
        return ValueError(
            "density must be finite and not negative, and it is "
            f"{self.values(np.array([x]))[0]:.3g} at x = {self.sign * x:.3g}. {remedy}"
        )

    def too_noisy(self) -> ValueError:
        return ValueError(
            f"density must be good to about 11 digits for the commonest jumps with {self.side}, "
            "and it is noisier: use float64, and np.expm1 and np.log1p where terms cancel"
        )

    def _call_or_nan(self, point: float) -> float:
        try:
            return float(self._call(np.array([point]))[0])
        except ArithmeticError:
            return math.nan

    def _call(self, points: Array) -> Array:
        if not points.size:
            return points
        density: Any = self.density
        if isinstance(density, np.vectorize):  # after a first value of 0 it would give integers
            density = np.vectorize(density.pyfunc, otypes=[float])
        remedy = "write it with NumPy's functions and np.where, or wrap it in np.vectorize"
        try:
            result = density(points.copy())
        except (TypeError, ValueError) as error:
            raise TypeError(
                f"density must take an array of numbers, and it raised {error!r}: {remedy}"
            ) from error
        values = np.ma.asarray(result)
        if values.shape != points.shape or values.dtype.kind not in "biuf":
            raise TypeError(
                "density must take an array, and return a real number for each entry. For shape "
                f"{points.shape} it gave {describe(result)}: {remedy}"
            )
        return np.asarray(np.ma.filled(values.astype(np.float64), np.nan))
