"""A process run on a random clock."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from levyeps._arrays import Array
from levyeps._typed import unit_of
from levyeps.algebra.clocked_heights import ClockedBrownianHeights, ClockedHeights
from levyeps.algebra.native import NativeProcess
from levyeps.protocol.bridge import Bridge
from levyeps.protocol.heights import HeightLaw
from levyeps.protocol.hooks import (
    atom_unit_of,
    exponent_of_part,
    height_law,
    jump_diffusion_of,
    monotonicity_of,
    stable_parameters_of,
    stated_esscher,
)
from levyeps.protocol.lookup import stated_cumulants
from levyeps.protocol.parts import parts_of
from levyeps.protocol.process import LevyProcess, Side, StableParameters


@attrs.frozen
class TimeChanged(NativeProcess):
    """Y(G_t) for a clock G and an independent process Y.

    The envelope of Y must hold for all times, since a clock has no horizon.
    """

    outer: LevyProcess
    clock: LevyProcess

    @property
    def positivity(self) -> Any:
        return self.outer.positivity if self.clock.positivity == 1 else None

    @property
    def has_integrable_cf(self) -> Any:
        # It is enough that G_t has all negative moments, which either condition gives.
        base, drift = self.clock.untilt()
        is_active = self.clock.has_integrable_cf or (drift > 0 and monotonicity_of(base) == 1)
        return self.outer.has_integrable_cf and is_active

    @property
    def is_symmetric(self) -> Any:
        return self.outer.is_symmetric and self.positivity is not None

    @property
    def expected_increment(self) -> Any:
        outer, clock = self.outer.expected_increment, self.clock.expected_increment
        if outer is None or clock is None or math.isinf(clock):
            return None
        return outer * clock

    def monotonicity(self) -> int:
        return monotonicity_of(self.outer)

    def stable_parameters(self) -> StableParameters | None:
        outer, clock = stable_parameters_of(self.outer), stable_parameters_of(self.clock)
        if outer is None or clock is None:
            return None
        scale = outer.scale * clock.scale ** (1 / outer.alpha)
        return StableParameters(outer.alpha * clock.alpha, outer.rho, scale)

    def bridge(self) -> Bridge | None:
        outer, clock = jump_diffusion_of(self.outer), parts_of(self.clock)
        if outer is None or outer.rate or not outer.sigma or clock is None:
            return None
        return clock.as_clock(outer.drift, outer.sigma)

    def atom_unit(self) -> float | None:
        unit, drift = atom_unit_of(self.outer), self.outer.untilt()[1]
        if unit is None or not drift:
            return unit
        tick = atom_unit_of(self.clock)  # the drift runs on the clock
        return None if tick is None or self.clock.untilt()[1] else unit_of([unit, drift * tick])

    def _exponent(self, u: Array) -> Array:
        return exponent_of_part(self.clock, -1j * exponent_of_part(self.outer, u))

    def _cumulant(self, theta: Array) -> Array:
        inner = stated_cumulants(self.outer, theta)
        is_finite = inner < np.inf
        return np.where(
            is_finite, stated_cumulants(self.clock, np.where(is_finite, inner, 0)), np.inf
        )

    def _esscher(self, theta: float) -> LevyProcess:
        growth = float(stated_cumulants(self.outer, theta))
        return TimeChanged(stated_esscher(self.outer, theta), stated_esscher(self.clock, growth))

    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        clock = height_law(self.clock, horizon, 1 if self.clock.positivity == 1 else 0)
        clocked = height_law(self.outer, math.inf, side), clock, horizon
        outer = jump_diffusion_of(self.outer)
        if outer is None or outer.rate or not outer.sigma or (side and outer.drift):
            return ClockedHeights(*clocked)
        return ClockedBrownianHeights(clocked, outer.drift, outer.sigma, signed=side == 0)
