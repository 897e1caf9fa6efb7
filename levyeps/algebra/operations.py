"""Multiples, sums and drifts of processes, and what each keeps of its parts' abilities."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from levyeps._arrays import Array
from levyeps._ties import sum_of_drifts
from levyeps._typed import unit_of
from levyeps.algebra.heights import DriftHeights, ScaledHeights, SumHeights
from levyeps.algebra.native import NativeProcess
from levyeps.protocol.bridge import Bridge
from levyeps.protocol.heights import HeightLaw
from levyeps.protocol.hooks import (
    atom_unit_of,
    exponent_of_part,
    height_law,
    jump_diffusion_of,
    monotonicity_of,
    processes_in,
    stable_parameters_of,
    stated_esscher,
)
from levyeps.protocol.jump_diffusion import JumpDiffusion
from levyeps.protocol.lookup import consult, has_own_law, stated_cumulants
from levyeps.protocol.parts import parts_of
from levyeps.protocol.process import (
    LevyProcess,
    Side,
    StableParameters,
    added,
    multiplied,
    tilted_by,
)


@attrs.frozen
class Scaled(NativeProcess):
    """The process factor · X."""

    process: LevyProcess
    factor: float

    @property
    def positivity(self) -> Any:
        rho = self.process.positivity
        return rho if rho is None or self.factor > 0 else 1 - rho

    @property
    def has_integrable_cf(self) -> Any:
        return self.process.has_integrable_cf

    @property
    def is_symmetric(self) -> Any:
        return self.process.is_symmetric

    @property
    def expected_increment(self) -> Any:
        mean = self.process.expected_increment
        return None if mean is None else self.factor * mean

    def untilt(self) -> tuple[LevyProcess, float]:
        base, drift = self.process.untilt()
        return self.factor * base, self.factor * drift

    def jump_diffusion(self) -> JumpDiffusion | None:
        unscaled = jump_diffusion_of(self.process)
        return None if unscaled is None else unscaled.scaled(self.factor)

    def bridge(self) -> Bridge | None:
        parts = parts_of(self.process)
        return parts and parts.scaled(self.factor)

    def stable_parameters(self) -> StableParameters | None:
        if (inner := stable_parameters_of(self.process)) is None:
            return None
        rho = inner.rho if self.factor > 0 else 1 - inner.rho
        return StableParameters(inner.alpha, rho, inner.scale * abs(self.factor))

    def atom_unit(self) -> float | None:
        unit = atom_unit_of(self.process)
        return None if unit is None else unit_of(self.factor * unit)

    def monotonicity(self) -> int:
        return monotonicity_of(self.process) * (1 if self.factor > 0 else -1)

    def _cumulant(self, theta: Array) -> Array:
        return stated_cumulants(self.process, self.factor * theta)

    def _esscher(self, theta: float) -> LevyProcess:
        return self.factor * stated_esscher(self.process, self.factor * theta)

    def _exponent(self, u: Array) -> Array:
        return exponent_of_part(self.process, self.factor * u)

    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        sign = math.copysign(1, self.factor)
        inner_side: Side = 0 if side == 0 else 1 if side * sign > 0 else -1
        law = height_law(self.process, horizon, inner_side)
        return ScaledHeights(law, math.log(abs(self.factor)), 1.0 if side else sign, horizon)


@attrs.frozen
class Tilted(NativeProcess):
    """The process X_t + drift · t."""

    process: LevyProcess
    drift: float

    @property
    def positivity(self) -> Any:
        # Only a monotone process that drifts its own way keeps (P).
        return float(self.drift > 0) if monotonicity_of(self.process) * self.drift > 0 else None

    @property
    def has_integrable_cf(self) -> Any:
        return self.process.has_integrable_cf

    @property
    def expected_increment(self) -> Any:
        mean = self.process.expected_increment
        return None if mean is None else mean + self.drift

    def untilt(self) -> tuple[LevyProcess, float]:
        base, drift = self.process.untilt()
        return base, sum_of_drifts(drift, self.drift)

    def jump_diffusion(self) -> JumpDiffusion | None:
        untilted = jump_diffusion_of(self.process)
        if untilted is None:
            return None
        return attrs.evolve(untilted, drift=sum_of_drifts(untilted.drift, self.drift))

    def atom_unit(self) -> float | None:
        return atom_unit_of(self.process)

    def bridge(self) -> Bridge | None:
        parts = parts_of(self.process)
        return parts and parts.tilted(self.drift)

    def cumulant_condition(self) -> str:
        return str(consult(self.process, "cumulant_condition"))

    def _cumulant(self, theta: Array) -> Array:
        return np.asarray(stated_cumulants(self.process, theta) + self.drift * theta)

    def _esscher(self, theta: float) -> LevyProcess:
        return stated_esscher(self.process, theta).tilted(self.drift)

    def _exponent(self, u: Array) -> Array:
        return exponent_of_part(self.process, u) + 1j * self.drift * u

    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        law = height_law(self.process, horizon, 0)
        return on_side(SumHeights(law, DriftHeights(self.drift), horizon), side, horizon)


@attrs.frozen
class Sum(NativeProcess):
    """The sum of two independent processes.

    `mirrored` declares a symmetry that the terms do not show, as in G − G' for two copies of G.
    """

    first: LevyProcess
    second: LevyProcess
    mirrored: bool = attrs.field(default=False, repr=False)

    @property
    def positivity(self) -> Any:
        if self.is_symmetric:
            return 0.5
        rho = float(self.monotonicity() > 0)
        moves_at_once = rho in (self.first.positivity, self.second.positivity)
        return rho if self.monotonicity() and moves_at_once else None

    @property
    def has_integrable_cf(self) -> Any:
        return self.first.has_integrable_cf or self.second.has_integrable_cf

    @property
    def is_symmetric(self) -> Any:
        if self.mirrored or (self.first.is_symmetric and self.second.is_symmetric):
            return True
        # X − X' is symmetric, and (P) says that it has no atoms.
        rho = self.first.positivity
        return rho is not None and _are_alike(self.second, -self.first)

    @property
    def expected_increment(self) -> Any:
        first, second = self.first.expected_increment, self.second.expected_increment
        if first is None or second is None or math.isnan(first + second):
            return None
        return first + second

    def untilt(self) -> tuple[LevyProcess, float]:
        (first, first_drift), (second, second_drift) = self.first.untilt(), self.second.untilt()
        return self if self.mirrored else first + second, sum_of_drifts(first_drift, second_drift)

    def jump_diffusion(self) -> JumpDiffusion | None:
        first, second = jump_diffusion_of(self.first), jump_diffusion_of(self.second)
        return None if first is None or second is None else first.plus(second)

    def bridge(self) -> Bridge | None:
        first, second = parts_of(self.first), parts_of(self.second)
        return first and second and first.plus(second)

    def atom_unit(self) -> float | None:
        first, second = atom_unit_of(self.first), atom_unit_of(self.second)
        return None if first is None or second is None else unit_of([first, second])

    def monotonicity(self) -> int:
        direction = monotonicity_of(self.first)
        return direction if direction == monotonicity_of(self.second) else 0

    def _cumulant(self, theta: Array) -> Array:
        total: Array = stated_cumulants(self.first, theta) + stated_cumulants(self.second, theta)
        return total

    def _esscher(self, theta: float) -> LevyProcess:
        return stated_esscher(self.first, theta) + stated_esscher(self.second, theta)

    def _exponent(self, u: Array) -> Array:
        total: Array = exponent_of_part(self.first, u) + exponent_of_part(self.second, u)
        return total

    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        first, second = (height_law(term, horizon, 0) for term in (self.first, self.second))
        unit = None if self.has_integrable_cf or self.untilt()[1] else self.atom_unit()
        return on_side(SumHeights(first, second, horizon, unit), side, horizon)


def _are_alike(first: LevyProcess, second: LevyProcess) -> bool:
    """A subclass inherits an `==` that sees its family's fields, and not its other attributes."""
    if first is second:
        return True
    if first != second:
        return False
    if has_own_law(first):
        attributes, other = (getattr(x, "__dict__", {}) for x in (first, second))
        if attributes.keys() != other.keys() or not all(
            np.array_equal(attributes[x], other[x]) for x in attributes
        ):
            return False
    return all(map(_are_alike, processes_in(first), processes_in(second)))


def on_side(signed: HeightLaw, side: Side, horizon: float) -> HeightLaw:
    """Condition on a side the heights of a symmetric or monotone process: take their size."""
    return ScaledHeights(signed, 0.0, None, horizon) if side else signed


tilted_by.register(LevyProcess, Tilted)
tilted_by.register(Tilted, lambda x, c: x.process.tilted(sum_of_drifts(x.drift, c)))
multiplied.register(LevyProcess, Scaled)
multiplied.register(Scaled, lambda x, c: (c * x.factor) * x.process)
added.register(LevyProcess, Sum)
