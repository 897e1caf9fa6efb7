"""Jumps whose law is a SciPy distribution."""

from __future__ import annotations

import functools
import itertools
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy
from numpy.random import Generator

from levyeps._arguments import describe
from levyeps._arrays import Array, quiet
from levyeps._variates import uniform, uniforms, until_accepted
from levyeps.errors import AssumptionError
from levyeps.families.jump_laws import JumpLaw, ObservedJumps

_NEW_NAMES = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf"}
_NEGLIGIBLE = 1e-18  # a share of mass that no uniform double can select


def is_distribution(law: Any) -> bool:
    return hasattr(law, "support") and (hasattr(law, "rvs") or hasattr(law, "iccdf"))


class SciPyJumps(JumpLaw):
    """A frozen or new-style distribution, weighted by exp(`theta` · J)."""

    def __init__(self, law: Any, theta: float = 0.0) -> None:
        self.law, self.theta = law, theta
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

    def __repr__(self) -> str:
        name = getattr(getattr(self.law, "dist", None), "name", type(self.law).__name__)
        return f"<{name} weighted by exp({self.theta:g} x)>"

    def __call__(self, count: int, rng: Generator) -> Array:
        if self.theta:
            return until_accepted(self._propose_tilted, rng, np.empty(count))[0]
        law = self.law
        jumps = (
            law.rvs(size=count, random_state=rng)
            if hasattr(law, "rvs")
            else law.sample(count, rng=rng)
        )
        if not np.isfinite(jumps).all():
            raise ValueError(
                "jumps must give finite numbers, and it gave one that doubles cannot hold"
            )
        return np.asarray(jumps, np.float64)

    @functools.cached_property
    def mean(self) -> float | None:
        if self.theta:
            return self._tilted_mean()
        with warnings.catch_warnings(action="ignore"):
            mean = float(self.law.mean())
        low, high = self._support
        if math.isfinite(mean):
            return mean
        return math.inf if low > -math.inf else -math.inf if high < math.inf else None

    @property
    def support(self) -> tuple[float, float]:
        return self._support

    @functools.cached_property
    def decay(self) -> tuple[float, float]:
        return -self._decay_rate(-1) - self.theta, self._decay_rate(1) - self.theta

    def exponent(self, u: Array) -> Array:
        base = self._transform(self.theta)
        values = [(self._transform(self.theta + 1j * one) - base) / (1 + base) for one in u]
        return np.array(values, np.complex128)

    def tilted(self, theta: float) -> JumpLaw:
        if self.is_discrete:
            return self._tabulated(theta)
        tilted = SciPyJumps(self.law, self.theta + theta)
        if tilted.theta:
            _ = tilted._tilted_steps  # it may refuse
        return tilted

    def ladder(self, count: int, rng: Generator) -> tuple[Array, Array]:
        if self.is_discrete:
            return self._tabulated(0.0).ladder(count, rng)
        edges, roofs, cells = self._ladder_steps

        def propose(rng: Generator, rows: Array) -> tuple[Array, ...]:
            cell, (u, v) = cells(len(rows), rng), uniforms(rng, 2, len(rows))
            sizes = edges[cell] + u * (edges[cell + 1] - edges[cell])
            return v * roofs[cell] < self._beyond(sizes), sizes

        (part,) = until_accepted(propose, rng, np.empty(count))
        tail = uniform(rng, count) * self._beyond(part)
        whole = self._at("isf", tail) if self._support[0] >= 0 else -self._at("ppf", tail)
        return part, np.maximum(whole - part, 0)

    @quiet
    def _at(self, name: str, x: Any) -> Array:
        with warnings.catch_warnings(action="ignore"):
            method = getattr(self.law, name, None) or getattr(self.law, _NEW_NAMES[name])
            return np.asarray(method(x), np.float64)

    def _beyond(self, sizes: Array) -> Array:
        return self._at("sf", sizes) if self._support[0] >= 0 else self._at("cdf", -sizes)

    @functools.cached_property
    def _ladder_steps(self) -> tuple[Array, Array, ObservedJumps]:
        """A staircase above P(|J| > x), on a geometric grid. SciPy's far tails can be wrong."""
        mean, ends = abs(self.mean or 0.0), np.abs(self._support)
        edges = np.union1d(np.geomspace(mean / 2**20, 1e300, 8000), [0, *ends[ends < 1e300]])
        roofs, widths = np.nan_to_num(self._beyond(edges[:-1])), np.diff(edges)
        nodes, weights = np.polynomial.legendre.leggauss(8)
        inner = self._beyond(edges[:-1, None] + widths[:, None] * (1 + nodes) / 2)
        integral = widths @ np.nan_to_num(inner) @ weights / 2
        if self.theta or (np.diff(roofs) > 1e-12).any() or not abs(integral / mean - 1) < 1e-6:
            raise AssumptionError(
                "jumps must have a survival function that decreases and integrates to its mean, "
                f"{mean:.8g}, and SciPy's gives {integral:.8g}: use a finite horizon"
            )
        return edges, roofs, ObservedJumps(np.arange(len(roofs)), roofs * widths)

    @quiet
    def _decay_rate(self, side: int) -> float:
        """The limit of the log density's slope on one side, read where it is last finite."""
        if math.isfinite(self._support[side > 0]):
            return math.inf
        steps = np.ceil(self.spread * 2.0 ** np.arange(50)) if self.is_discrete else (
            self.spread * 2.0 ** np.arange(-4, 900, 0.5)
        )  # fmt: skip
        logs = self._at("logpmf" if self.is_discrete else "logpdf", self.median + side * steps)
        *_, before, last = 0, 0, *(-np.diff(logs) / np.diff(steps))[np.isfinite(logs[1:])]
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
            values = self._tabulated(z).values
            return complex(scipy.special.expm1(z * values) @ self._at("pmf", values))
        total = 0j
        for side, name in ((1, "sf"), (-1, "cdf")):

            def tail(y: float, side: int = side, name: str = name) -> float:
                x = self.median + side * self.spread * y
                return float(np.nan_to_num(np.exp(z.real * x + np.log(self._at(name, x)))))

            end = abs(self._support[side > 0] - self.median) / self.spread
            total += side * _fourier(tail, end, side * self.spread * z.imag)
        shift = np.exp(1j * z.imag * self.median)
        return complex(scipy.special.expm1(z * self.median) + z * self.spread * shift * total)

    def _tilted_mean(self) -> float:
        step = min(1e-4 / self.spread, *np.abs(self.decay) / 1e3)
        return float(np.diff(self.exponent(np.array([1j, -1j]) * step).real)[0] / (2 * step))

    @functools.cached_property
    @quiet
    def _tilted_steps(self) -> tuple[Array, Array, Array, ObservedJumps]:
        """Cells over which exp(θx) changes by at most e, with their tail masses and weights."""
        steps = np.arange(-(2**15), 2**15 + 1) / abs(self.theta)
        edges = np.concatenate([[-np.inf], self.median + steps, [np.inf]]).clip(*self._support)
        tails = np.where(edges > self.median, self._at("sf", edges), self._at("cdf", edges))
        is_upper = edges[1:] > self.median
        outer = np.where(is_upper, tails[1:], tails[:-1])
        masses = np.abs(np.diff(tails))
        peaks = edges[1:] if self.theta > 0 else edges[:-1]
        logs = np.where(masses > 0, np.log(masses) + self.theta * peaks, -np.inf)
        if not logs[masses > 0][-1 if self.theta > 0 else 0] < logs.max() - 40 and np.isinf(
            self._support[self.theta > 0]
        ):
            raise AssumptionError("theta must be further inside the cumulant's domain for this law")
        cells = ObservedJumps(np.arange(len(masses)), scipy.special.softmax(logs))
        return outer, masses, peaks, cells

    def _propose_tilted(self, rng: Generator, rows: Array) -> tuple[Array, ...]:
        outer, masses, peaks, cells = self._tilted_steps
        cell = cells(len(rows), rng)
        tail = outer[cell] + uniform(rng, len(rows)) * masses[cell]
        x = np.where(cell > 2**15, self._at("isf", tail), self._at("ppf", tail))
        return np.log(uniform(rng, len(rows))) < self.theta * (x - peaks[cell]), x


def _fourier(f: Callable[[float], float], end: float, frequency: float) -> complex:
    """The integral of f(y) exp(i · frequency · y) from 0 to `end`."""
    quad: Any = functools.partial(scipy.integrate.quad, f, limit=400, full_output=True)
    # Panels that grow, so that no scale is missed; the last may reach to infinity.
    edges = np.unique(np.minimum([0, *4.0 ** np.arange(12), end], end))
    total = 0j
    for low, high in itertools.pairwise(edges):
        if not frequency:
            total += quad(low, high, epsabs=1e-14, epsrel=1e-11)[0]
            continue
        for weight, unit in (("cos", 1), ("sin", 1j)):
            total += unit * quad(low, high, weight=weight, wvar=frequency, epsabs=1e-11)[0]
    return total
