"""The compound Poisson jumps that are left when the parts are peeled off."""

from __future__ import annotations

import functools
import math

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array, quiet
from levyeps._variates import uniform
from levyeps.families.compound_poisson.arrivals import Arrivals
from levyeps.families.compound_poisson.jump_laws import MOST_ADDED, JumpLaw
from levyeps.families.tables.drawing import Staircase
from levyeps.families.tables.table import Table
from levyeps.logspace import SignedLog


def arrivals_of(table: Table, decay: float, *, has_mean: bool, ends: bool) -> Arrivals:
    """Upward jumps whose Lévy measure is a table."""
    table = table.resolved()
    law = TableJumps(table.weighted(0.0, -table.log_mass), decay, has_mean, ends)
    return Arrivals(math.exp(table.log_mass), law)


@attrs.frozen(eq=False, slots=False, repr=False)
class TableJumps(JumpLaw):
    """Positive jumps with the law of a table, whose tail falls at the rate `upper_decay`."""

    table: Table
    upper_decay: float
    has_mean: bool
    ends: bool

    adds_one_by_one = True

    def __repr__(self) -> str:
        return f"<jumps from a table of {len(self.table.low)} panels>"

    def __call__(self, count: int, rng: Generator) -> Array:
        return self._staircase(count, rng)

    def total(self, log_count: Array, rng: Generator) -> SignedLog:
        if (count := float(np.exp(log_count).sum())) > MOST_ADDED:
            raise ValueError(
                f"horizon must be shorter, or size smaller: this would add up {count:.0e} jumps. "
                "Over so long a time the process is close to a BrownianMotion or a stable one"
            )
        return JumpLaw.total(self, log_count, rng)

    @property
    def log_reach(self) -> float:
        return math.log(self._staircase.size.max())

    @functools.cached_property
    @quiet
    def mean(self) -> float:
        x, logs = self.table.quadrature()
        return float(np.exp(logs + np.log(x)).sum()) if self.has_mean else math.inf

    @functools.cached_property
    def support(self) -> tuple[float, float]:
        return 0.0, float(self.table.high.max()) if self.ends else math.inf

    @property
    def decay(self) -> tuple[float, float]:
        return -math.inf, self.upper_decay

    def exponent(self, u: Array) -> Array:
        return np.array([self.table.resolved(z.real).transform(z) for z in (1j * u).tolist()])

    @quiet
    def esscher(self, theta: float) -> JumpLaw:
        table, decay = self.table.resolved(theta).weighted(theta, 0.0), self.upper_decay - theta
        return arrivals_of(table, decay, has_mean=True, ends=self.ends).law

    def ladder(self, count: int, rng: Generator) -> tuple[Array, Array]:
        sizes, u = self._by_size(count, rng), uniform(rng, count)
        return u * sizes, (1 - u) * sizes

    @functools.cached_property
    def _staircase(self) -> Staircase:
        return Staircase(self.table, 0.0, by_size=False)

    @functools.cached_property
    def _by_size(self) -> Staircase:
        return Staircase(self.table, 0.0, by_size=True)
