"""Jumps whose law is a SciPy distribution. A table answers all but plain draws."""

from __future__ import annotations

import functools
import math
import warnings
from typing import Any

import numpy as np
import scipy
from numpy.random import Generator

from levyeps._arrays import Array, quiet
from levyeps._hushing import hushed
from levyeps._typed import as_typed, unit_of
from levyeps._variates import uniform
from levyeps.errors import AssumptionError
from levyeps.families.compound_poisson.jump_laws import (
    GammaJumps,
    JumpLaw,
    NormalJumps,
    ObservedJumps,
)
from levyeps.families.compound_poisson.scipy_jumps.distribution import Distribution, shifted
from levyeps.families.compound_poisson.scipy_jumps.reading import Reading, read
from levyeps.families.tables.drawing import Staircase
from levyeps.families.tables.table import Table


def scipy_jumps(given: Any, cap: float = math.inf) -> JumpLaw:
    """The law of min(J, cap): one with formulas for its sums, if there is one."""
    law = Distribution(given)
    if law.is_discrete and hasattr(law.family, "xk"):
        points = np.array([_typed_sum(point, law.shift) for point in law.family.xk.tolist()])
        return capped(ObservedJumps(points, np.asarray(law.family.pk, np.float64)), cap)
    if cap <= law.support[0] + law.shift:
        return ObservedJumps.of(cap)
    is_gamma = law.is_one_of("expon", "gamma", "erlang", "chi2") and law.support[0] == 0
    if cap == math.inf and (is_gamma or law.is_one_of("norm", "Normal", "StandardNormal")):
        with hushed():
            mean = float(given.mean())
            spread = float(given.std() if hasattr(given, "std") else given.standard_deviation())
        if is_gamma:
            return GammaJumps((mean / spread) ** 2, mean / spread / spread)
        return NormalJumps(mean, spread)
    return SciPyJumps(law, cap)


def capped(law: JumpLaw, cap: float) -> JumpLaw:
    """The law of min(J, cap)."""
    if law.support[1] <= cap:
        return law
    if isinstance(law, ObservedJumps):
        values, places = np.unique(np.minimum(law.values, cap), return_inverse=True)
        return ObservedJumps(values, np.bincount(places, law.weights))
    if isinstance(law, NormalJumps):
        return scipy_jumps(scipy.stats.norm(law.centre, law.spread), cap)
    if isinstance(law, GammaJumps):
        return scipy_jumps(scipy.stats.gamma(law.shape, scale=1 / law.rate), cap)
    if cap <= law.support[0]:
        return ObservedJumps.of(cap)
    assert isinstance(law, SciPyJumps)
    lower = SciPyJumps(law.law, cap)
    lower._reading = law._reading.capped(cap - law.law.shift)
    lower.theta, lower.is_derived = law.theta, True
    return lower


def _typed_sum(a: float, b: float) -> float:
    if b and (first := as_typed(a)) is not None and (second := as_typed(b)) is not None:
        return float(first + second)
    return a + b


class SciPyJumps(JumpLaw):
    """min(J, `cap`) for a distribution J, or its Esscher transform at `theta`.

    All that is kept is a pure function of the law, so threads may race to compute it.
    """

    adds_one_by_one = True

    def __init__(self, law: Distribution, cap: float) -> None:
        self.law, self.theta, self.is_derived = law, 0.0, False
        self.cap = cap if cap < law.support[1] + law.shift else math.inf

    def __repr__(self) -> str:
        cap = f" capped at {self.cap:g}" if self.cap < math.inf else ""
        return f"<{self.law.name}{cap} weighted by exp({self.theta:g} x)>"

    def __call__(self, count: int, rng: Generator) -> Array:
        if self.is_derived or self._draws_from_table:
            return self._placed(self._staircase(count, rng))
        jumps = self.law.draw(count, rng)
        if self.law.shift:
            jumps = shifted(jumps, self.law.shift)
        if self.cap < math.inf:
            jumps = np.minimum(jumps, self.cap)
        if not np.isfinite(jumps).all():
            raise ValueError(
                "jumps must give finite numbers, and it gave one that doubles cannot hold"
            )
        return jumps

    @functools.cached_property
    def support(self) -> tuple[float, float]:
        low, high = shifted(np.array(self.law.support), self.law.shift).tolist()
        return low, min(high, self.cap)

    @functools.cached_property
    def atom_unit(self) -> float | None:
        atoms = [x for x in self.law.atom_points.tolist() if x < self.cap]
        atoms += [self.cap] if self.cap < math.inf else []
        return unit_of([*atoms, self.law.shift, 1] if self.law.is_discrete else atoms)

    @functools.cached_property
    @quiet
    def mean(self) -> float | None:
        try:
            below, above = self._reading.has_mean
        except AssumptionError as error:
            if self.cap < math.inf or not math.isfinite(stated := self.law.stated_mean()):
                raise
            warnings.warn(f"SciPy's mean is taken unchecked: {error}", RuntimeWarning, stacklevel=2)
            return stated + self.law.shift
        if not (below and above):
            return math.inf if below else -math.inf if above else None
        x, logs = self._reading.table.quadrature()
        sizes = np.exp(logs + np.log(np.abs(x)))
        mean, size = float((np.sign(x) * sizes).sum()), float(sizes.sum())
        # A load of exactly 1 must stay so: take a formula or a short decimal if the table agrees.
        if not self.is_derived and self.cap == math.inf and size:
            stated = self.law.stated_mean() if self.law.has_mean_formula else math.nan
            for candidate in (stated, round(mean, 6 - math.ceil(math.log10(size)))):
                if abs(candidate - mean) <= 1e-10 * size:
                    return candidate + self.law.shift
        return mean + self.law.shift

    @property
    def decay(self) -> tuple[float, float]:
        """It takes in each θ that is in doubt, so that `exponent` can refuse it or warn."""
        below, above = (max(side.decay, side.guessed) for side in self._reading.sides)
        return -below, above

    @quiet
    def exponent(self, u: Array) -> Array:
        values = np.full(len(u), np.inf, np.complex128)
        for theta in np.unique(-u.imag).tolist():
            if theta == 0 or self._reading.decay[0] < theta < self._reading.decay[1]:
                rows = -u.imag == theta
                if edge := self._reading.edge_at(theta):  # its table is weighted already
                    table = edge.table.weighted(0.0, -(log_mass := edge.table.log_mass))
                    waves = np.array([self._transform(table, complex(0, v)) for v in u.real[rows]])
                    values[rows] = np.exp(log_mass + theta * self.law.shift) * (1 + waves) - 1
                    continue
                table = self._reading.resolved(theta)
                values[rows] = [self._transform(table, complex(theta, v)) for v in u.real[rows]]
            elif self.decay[0] < theta < self.decay[1]:
                warnings.warn(
                    f"E exp({theta:g} J) is taken to be infinite, since the tail of "
                    f"{self.law.name} flattens as far as it can be read. It may yet be finite: "
                    "a log density that does not underflow shows more of the tail",
                    RuntimeWarning,
                    stacklevel=2,
                )
        return values

    def esscher(self, theta: float) -> JumpLaw:
        weighted = SciPyJumps(self.law, self.cap)
        weighted._reading = self._reading.esscher(theta)
        weighted.theta, weighted.is_derived = self.theta + theta, True
        return weighted

    def ladder(self, count: int, rng: Generator) -> tuple[Array, Array]:
        sizes, u = np.abs(self._placed(self._by_size(count, rng))), uniform(rng, count)
        return u * sizes, (1 - u) * sizes

    @functools.cached_property
    def _reading(self) -> Reading:
        return read(self.law, self.cap - self.law.shift)

    @functools.cached_property
    def _draws_from_table(self) -> bool:
        try:
            return self.law.is_slow_to_draw and bool(self._reading)
        except AssumptionError:
            return False

    @functools.cached_property
    def _staircase(self) -> Staircase:
        return Staircase(self._reading.table, self.law.shift, by_size=False)

    @functools.cached_property
    def _by_size(self) -> Staircase:
        return Staircase(self._reading.table, self.law.shift, by_size=True)

    def _placed(self, x: Array) -> Array:
        """The jumps that draws from the table stand for."""
        if not self.law.is_discrete:
            return x
        points = np.minimum(shifted(np.rint(x), self.law.shift), self.cap)
        return np.where(x >= self.cap - self.law.shift, self.cap, points)

    def _transform(self, table: Table, z: complex) -> complex:
        """E exp(zJ) − 1."""
        if not self.law.is_discrete:
            return table.transform(z)
        # Panels stand for whole numbers, which cannot tell frequencies 2π apart.
        panels, turn = Table(table.low, table.high, table.logs), math.remainder(z.imag, math.tau)
        excess = 1 / float(np.sinc(turn / math.tau)) - 1  # of a wave's sum over its integral
        far = panels.transform(complex(z.real, turn))
        total = table.atoms().transform(z) + far
        if excess:
            total += excess * (far + math.exp(panels.log_mass))
        if not self.law.shift:
            return total
        return complex(total + (1 + total) * scipy.special.expm1(z * self.law.shift))
