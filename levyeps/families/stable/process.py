"""Stable processes in Zolotarev's form (C), with and without drift."""

from __future__ import annotations

import cmath
import functools
import math
from typing import Any

import attrs
import numpy as np

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps._ties import sum_of_drifts
from levyeps._variates import BELOW_ONE
from levyeps.algebra.native import Composite, NativeProcess
from levyeps.algebra.operations import Sum, Tilted
from levyeps.families.stable.bridge import strictly_stable_bridge
from levyeps.families.stable.heights import stable_heights
from levyeps.protocol.bridge import Bridge
from levyeps.protocol.heights import HeightLaw
from levyeps.protocol.hooks import stable_parameters_of
from levyeps.protocol.jump_diffusion import JumpDiffusion
from levyeps.protocol.parts import Parts
from levyeps.protocol.process import (
    LevyProcess,
    Side,
    StableParameters,
    added,
    multiplied,
    tilted_by,
)

# A law that is continuous through α = 1 is there the difference of terms of order 1/|α − 1|. This
# near to 1, their rounding would move the law further than taking α = 1 does.
NEAR_ONE = 2.0**-24

stability_index = arguments.real_such_that("in (0, 2]", lambda alpha: 0 < alpha <= 2)


def rho_range(alpha: float) -> tuple[float, float]:
    """The least and the greatest ρ, for α ≠ 1."""
    return (0.0, 1.0) if alpha < 1 else (1 - 1 / alpha, 1 / alpha)


def admissible(alpha: Any, rho: Any) -> tuple[float, float]:
    """Check (α, ρ). A ρ that misses a boundary by rounding is put on it."""
    index, positivity = stability_index("alpha", alpha), arguments.real("rho", rho)
    slack = 8 * max(arguments.rounding_unit(alpha), arguments.rounding_unit(rho))
    if index == 1:
        if not 0 < positivity < 1:
            raise ValueError(f"rho must be strictly between 0 and 1 when alpha = 1, got {rho}")
        return index, positivity
    low, high = rho_range(index)
    if not low - slack <= positivity <= high + slack:
        raise ValueError(f"rho must be in [{low:.6g}, {high:.6g}] when alpha = {index}, got {rho}")
    # Next to α = 2 the whole range is within the slack, and a symmetric law must stay so.
    boundary = low if positivity < 0.5 else high
    if index > 1 and abs(positivity - boundary) <= min(slack, abs(positivity - 0.5)):
        return index, boundary
    return index, min(max(positivity, low), high)


def _coerce_stable(process: Stable | TiltedStable) -> None:
    alpha, rho = admissible(process.alpha, process.rho)
    arguments.coerce_fields(
        process, alpha=lambda *_: alpha, rho=lambda *_: rho, scale=arguments.positive
    )


@attrs.frozen
class Stable(NativeProcess):
    """The strictly stable process Z with exponent −|scale·u|^α e^(−iπα(ρ − ½) sgn u).

    Parameters
    ----------
    alpha : float
        The index, in (0, 2]. At 2 this is √2 · scale times a standard Brownian motion.
    rho : float
        P(Z_t > 0): in [0, 1] if α < 1, in (0, 1) if α = 1, in [1 − 1/α, 1/α] if α > 1. ρ = 1 is
        a subordinator, and ρ = 1/α has no positive jumps.
    scale : float, default 1
        A positive factor.

    Examples
    --------
    >>> import levyeps as le
    >>> -le.Stable(0.5, 0.25)
    Stable(alpha=0.5, rho=0.75, scale=1.0)
    """

    alpha: float
    rho: float
    scale: float = 1.0

    def __attrs_post_init__(self) -> None:
        _coerce_stable(self)

    @property
    def positivity(self) -> float:
        return self.rho

    @property
    def has_integrable_cf(self) -> bool:
        return True

    @property
    def is_symmetric(self) -> bool:
        return self.rho == 0.5

    @property
    def expected_increment(self) -> float | None:
        return 0.0 if self.alpha > 1 else {0.0: -math.inf, 1.0: math.inf}.get(self.rho)

    @property
    def has_negative_jumps(self) -> bool:
        """Whether the Lévy measure charges (−∞, 0)."""
        return self.rho < 1 if self.alpha <= 1 else self.rho > 1 - 1 / self.alpha

    def _heights(self, horizon: float, side: Side) -> HeightLaw:
        return stable_heights(self.alpha, self.rho, self.scale, side)

    def _exponent(self, u: Array) -> Array:
        mirror = np.where(u.real < 0, -1, 1)
        angle = np.angle(mirror * u) - mirror * math.pi * (self.rho - 0.5)
        exponent: Array = -(np.abs(self.scale * u) ** self.alpha) * np.exp(1j * self.alpha * angle)
        return exponent

    def mirrored(self) -> Stable:
        """Return −Z."""
        rho = min(1 - self.rho, BELOW_ONE) if self.alpha == 1 else 1 - self.rho
        return Stable(self.alpha, rho, self.scale)

    def jump_diffusion(self) -> JumpDiffusion | None:
        return JumpDiffusion(0.0, math.sqrt(2) * self.scale) if self.alpha == 2 else None

    def bridge(self) -> Bridge:
        if (jump_diffusion := self.jump_diffusion()) is not None:
            return Parts(jump_diffusion)
        sides = self.has_negative_jumps, self.mirrored().has_negative_jumps
        is_cauchy = all(sides) and abs(self.alpha - 1) < NEAR_ONE
        return strictly_stable_bridge(self.alpha, self.rho, self.scale, sides, is_cauchy)

    def stable_parameters(self) -> StableParameters:
        return StableParameters(self.alpha, self.rho, self.scale)

    def _cumulant(self, theta: Array) -> Array:
        low = 0.0 if self.has_negative_jumps else -math.inf
        high = 0.0 if self.mirrored().has_negative_jumps else math.inf
        return self._exponent_between(low, high, theta)

    def _esscher(self, theta: float) -> LevyProcess:
        if self.alpha == 2:
            return self.tilted(2 * self.scale**2 * theta)
        upward = tempered(self, abs(theta))
        return upward if theta < 0 else -upward

    def cumulant_condition(self) -> str:
        return "a stable process must have no upward jumps, which takes rho = 1/alpha or rho = 0"

    def _coefficient(self, unit: float) -> complex:
        """Minus the exponent of Z/unit at 1. Independent terms add theirs."""
        angle = -math.pi * self.alpha * (self.rho - 0.5)
        return cmath.rect((self.scale / unit) ** self.alpha, angle)


def strictly_stable(process: LevyProcess) -> Stable | None:
    """Return the `Stable` that a process is known to equal, if any."""
    parameters = stable_parameters_of(process)
    return None if parameters is None else Stable(*parameters)


def _with_coefficient(alpha: float, coefficient: complex, unit: float, rho: float | None) -> Stable:
    if rho is None:
        rho = 0.5 - cmath.phase(coefficient) / (math.pi * alpha)
    return Stable(alpha, rho, unit * abs(coefficient) ** (1 / alpha))


@attrs.frozen
class TiltedStable(Composite):
    """A stable process plus a linear drift, Z_t + drift · t: the paper's weakly stable process.

    Its exponent is iu · drift − |scale·u|^α e^(−iπα(ρ − ½) sgn u).

    "Tilted" means a drift. For exponential tempering see `TemperedStableSubordinator` and `CGMY`.

    Parameters
    ----------
    alpha, rho : float
        As for `Stable`. ρ belongs to Z, not to the sum.
    drift : float
        The drift per unit of time. It is not multiplied by `scale`.
    scale : float, default 1
        As for `Stable`.
    """

    alpha: float
    rho: float
    drift: float
    scale: float = 1.0

    def __attrs_post_init__(self) -> None:
        _coerce_stable(self)
        arguments.coerce_fields(self, drift=arguments.finite)

    @property
    def _stable(self) -> Stable:
        return Stable(self.alpha, self.rho, self.scale)

    def _build(self) -> LevyProcess:
        stable = self._stable
        if self.drift == 0:
            return stable
        if self.alpha == 1 and abs(self.drift) < 1e3 * self.scale:
            # A Cauchy process with drift is strictly stable. Beyond this ratio its ρ is so near
            # 0 or 1 that doubles would blur the law, and the drift stays apart.
            coefficient = stable._coefficient(self.scale) - 1j * self.drift / self.scale
            if 1e-4 < self.rho < 1 - 1e-4:
                return _with_coefficient(1.0, coefficient, self.scale, None)
        return Tilted(stable, self.drift)


@multiplied.register(Stable)
def _multiple(z: Stable, c: float) -> LevyProcess:
    return attrs.evolve(z if c > 0 else z.mirrored(), scale=z.scale * abs(c))


@functools.singledispatch
def tempered(process: LevyProcess, rate: float) -> LevyProcess:
    """The one side of a process, turned upwards, with its jumps x weighted by e^(−rate · x).

    The tempered stable family, which is built on this one, registers it.
    """
    raise NotImplementedError(f"{type(process).__name__} cannot be tempered")


@added.register(Stable)
def _sum(z: Stable, other: LevyProcess) -> LevyProcess:
    if not (isinstance(other, Stable) and other.alpha == z.alpha):
        return Sum(z, other)
    unit = max(z.scale, other.scale)
    total = z._coefficient(unit) + other._coefficient(unit)
    return _with_coefficient(z.alpha, total, unit, z.rho if z.rho == other.rho else None)


tilted_by.register(Stable, lambda z, c: TiltedStable(z.alpha, z.rho, c, z.scale))
tilted_by.register(TiltedStable, lambda x, c: x._stable.tilted(sum_of_drifts(x.drift, c)))
multiplied.register(TiltedStable, lambda x, c: (c * x._stable).tilted(c * x.drift))
