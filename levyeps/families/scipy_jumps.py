"""Jumps whose law is a SciPy distribution."""

from __future__ import annotations

import functools
import math
import warnings
from typing import Any

import numpy as np
import scipy
from numpy.random import Generator

from levyeps._arrays import Array, quiet
from levyeps._variates import uniform, uniforms, until_accepted
from levyeps.errors import AssumptionError
from levyeps.families.jump_laws import GammaJumps, JumpLaw, NormalJumps, ObservedJumps
from levyeps.families.scipy_laws import Distribution


def scipy_jumps(law: Any) -> JumpLaw:
    """The law of jumps for a distribution: one with formulas for its sums, if there is one."""
    general, name = SciPyJumps(law), getattr(getattr(law, "dist", None), "name", None)
    if name in ("expon", "gamma", "erlang", "chi2") and general.support[0] == 0:
        return GammaJumps(float((law.mean() / law.std()) ** 2), float(law.mean() / law.var()))
    return NormalJumps(float(law.mean()), float(law.std())) if name == "norm" else general


class SciPyJumps(Distribution, JumpLaw):
    """A frozen or new-style distribution, weighted by exp(`theta` · J)."""

    def __init__(self, law: Any, theta: float = 0.0) -> None:
        super().__init__(law)
        self.theta = theta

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
