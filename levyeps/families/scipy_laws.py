"""SciPy's two kinds of distribution behind one face, with their tails and transforms."""

from __future__ import annotations

import contextlib
import itertools
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from levyeps._arguments import describe
from levyeps._arrays import Array, quiet
from levyeps.errors import AssumptionError
from levyeps.families.jump_laws import ObservedJumps

_NEW_NAMES = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf"}
_NEGLIGIBLE = 1e-18  # a share of mass that no uniform double can select


def is_distribution(law: Any) -> bool:
    return hasattr(law, "support") and (hasattr(law, "rvs") or hasattr(law, "iccdf"))


class Distribution:
    def __init__(self, law: Any) -> None:
        self.law = law
        try:
            low, high = law.support()
        except TypeError:
            raise TypeError(
                "jumps must be frozen with its parameters, as in lognorm(0.5)"
            ) from None
        if np.ndim(low) or not low <= high:
            raise ValueError(
                f"jumps must be one distribution, with valid parameters: {describe(law)}"
            )
        self._support = float(low), float(high)
        self.median = float(self._at("ppf", 0.5))
        self.is_discrete = hasattr(law, "pmf") and bool(law.pmf(self.median) > 0)
        self.spread = float(self._at("ppf", 0.75) - self._at("ppf", 0.25)) or 1.0

    @quiet
    def _at(self, name: str, x: Any) -> Array:
        with warnings.catch_warnings(action="ignore"):
            method = getattr(self.law, name, None) or getattr(self.law, _NEW_NAMES[name])
            return np.asarray(method(x), np.float64)

    @quiet
    def _decay_rate(self, side: int) -> float:
        """The limit of the log density's slope on one side, read where it is last finite."""
        if math.isfinite(self._support[side > 0]):
            return math.inf
        steps = np.ceil(self.spread * 2.0 ** np.arange(50)) if self.is_discrete else (
            self.spread * 2.0 ** np.arange(-4, 900, 0.5)
        )  # fmt: skip
        logs = self._at("logpmf" if self.is_discrete else "logpdf", self.median + side * steps)
        slopes = (-np.diff(logs) / np.diff(steps))[np.isfinite(logs[1:])]
        before, last = np.append([0, 0], slopes)[-2:]
        is_far = logs[np.isfinite(logs)].min(initial=0) < -1e6
        return float(last) if last >= before * (1 - (1e-6 if is_far else 3e-3)) else 0.0

    @quiet
    def _tabulated(self, theta: complex) -> ObservedJumps:
        """A discrete law, weighted by exp(θJ), on all the points that can be drawn."""
        points = getattr(getattr(self.law, "dist", self.law), "xk", None)
        for reach in 4 ** np.arange(3, 11):
            values = self.median + np.arange(-reach, reach + 1.0)
            if points is not None:
                values = np.asarray(points + (self._support[0] - points[0]), np.float64)
            weights = scipy.special.softmax(theta.real * values + self._at("logpmf", values))
            if points is not None or max(weights[0], weights[-1]) * reach**2 < _NEGLIGIBLE:
                return ObservedJumps(values, weights)
        raise AssumptionError(
            "jumps must be continuous, or a discrete law with nearly all its mass on two million "
            "points, for this; sampling over a finite horizon works"
        )

    @quiet
    def _transform(self, z: complex) -> complex:
        """E exp(zJ) − 1. By parts it is an integral of tails, which are bounded and monotone."""
        if z == 0:
            return 0
        if self.is_discrete:
            return self._sum_over_points(z)
        total = 0j
        for side, name in ((1, "sf"), (-1, "cdf")):

            def tail(y: Any, side: int = side, name: str = name) -> Any:
                x = self.median + side * self.spread * y
                return np.nan_to_num(np.exp(z.real * x + np.log(self._at(name, x))), posinf=1e300)

            end = abs(self._support[side > 0] - self.median) / self.spread
            total += side * _fourier(tail, end, side * self.spread * z.imag)
        shift = np.exp(1j * z.imag * self.median)
        return complex(scipy.special.expm1(z * self.median) + z * self.spread * shift * total)

    def _sum_over_points(self, z: complex) -> complex:
        with contextlib.suppress(AssumptionError):
            values = self._tabulated(z).values
            logs, powers = self._at("logpmf", values), z * values
            small = scipy.special.expm1(powers) * np.exp(logs)
            return complex(
                np.where(powers.real < 9, small, np.exp(powers + logs) - np.exp(logs)).sum()
            )
        values = self.median + np.arange(-(2.0**20), 2**20 + 1)
        terms = np.exp(z * values + self._at("logpmf", values))
        # By Abel's summation, the rest is below the last term over the distance of e^z from 1.
        if not np.abs(terms[[0, -1]]).max() < 1e-8 * abs(np.expm1(z)):
            raise NotImplementedError(
                "the transform of these jumps converges too slowly to be summed"
            )
        return complex(terms.sum() - 1)


def _fourier(f: Callable[[Any], Any], end: float, frequency: float) -> complex:
    """The integral of f(y) exp(i · frequency · y) from 0 to `end`."""
    # Panels that grow, so that no scale is missed; the last may reach to infinity.
    edges = np.unique(np.minimum([0, *4.0 ** np.arange(12), end], end))
    if not frequency:
        panels = scipy.integrate.tanhsinh(
            f, edges[:-1], edges[1:], atol=1e-15, minlevel=4, maxlevel=8
        )
        return complex(panels.integral.sum())
    quad: Any = scipy.integrate.quad
    options: Any = {"wvar": frequency, "epsabs": 1e-11, "limit": 400, "full_output": True}
    return complex(
        sum(
            unit * quad(f, low, high, weight=weight, **options)[0]
            for low, high in itertools.pairwise(edges)
            for weight, unit in (("cos", 1 + 0j), ("sin", 1j))
        )
    )
