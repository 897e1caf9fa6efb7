"""A stable process on a tempered stable clock, from its Lévy density.

docs/method/densities.md derives that density, as a mixture of exponentials.
"""

from __future__ import annotations

import functools
import math

import attrs
import numpy as np

from levyeps._arrays import Array, quiet
from levyeps.algebra.operations import Scaled, Sum
from levyeps.families.gamma import GammaSubordinator
from levyeps.families.inverse_gaussian import InverseGaussianSubordinator
from levyeps.families.levy_density.mixtures import Exponentials, gauss_rule, log_edges
from levyeps.families.levy_density.process import from_levy_density
from levyeps.families.stable.process import Stable
from levyeps.families.tempered_stable.process import TemperedStableSubordinator
from levyeps.protocol.lookup import has_own_law
from levyeps.protocol.process import LevyProcess


@attrs.frozen
class _Clock:
    """`unit` times the subordinator with the Lévy density intensity · e^(−s) s^(−1 − index)."""

    index: float
    intensity: float
    unit: float


def stable_on_clock(stable: Stable, clock: LevyProcess) -> LevyProcess | None:
    """A sum of parts with the law of the stable process on the clock, if we have one."""
    base, speed = clock.untilt()
    jumps = _on_jumps(stable, base) if 1 <= stable.alpha < 2 else None
    if jumps is None or not speed:
        return jumps
    return jumps + math.pow(speed, 1 / stable.alpha) * stable


def _on_jumps(stable: Stable, clock: LevyProcess) -> LevyProcess | None:
    """A sum of clocks carries a sum of independent copies."""
    if isinstance(clock, Sum):
        first, second = _on_jumps(stable, clock.first), _on_jumps(stable, clock.second)
        return first and second and first + second
    if isinstance(clock, Scaled) and clock.factor > 0:
        jumps = _on_jumps(stable, clock.process)
        return jumps and jumps * math.pow(clock.factor, 1 / stable.alpha)
    if (tempered := _as_tempered(clock)) is None:
        return None
    # The angle is π on a side with no jumps, which a rounded ρ would miss.
    has_jumps = stable.has_negative_jumps, stable.mirrored().has_negative_jumps
    down, up = (
        math.pi * (1 - stable.alpha * share) if stable.alpha == 1 or jumps else 0.0
        for share, jumps in zip((1 - stable.rho, stable.rho), has_jumps, strict=True)
    )
    if (jumps := _standard(stable.alpha, down, up, tempered.index, tempered.intensity)) is None:
        return None
    return jumps * (stable.scale * math.pow(tempered.unit, 1 / stable.alpha))


def _as_tempered(clock: LevyProcess) -> _Clock | None:
    if has_own_law(clock):
        return None
    if isinstance(clock, GammaSubordinator):
        return _Clock(0.0, clock.shape, 1 / clock.rate)
    if isinstance(clock, InverseGaussianSubordinator):
        ratio = clock.shape / clock.mean
        return _Clock(0.5, ratio / (2 * math.sqrt(math.pi)), 2 * clock.mean / ratio)
    if isinstance(clock, TemperedStableSubordinator):
        return _Clock(clock.alpha, clock.intensity * clock.rate**clock.alpha, 1 / clock.rate)
    return None


@functools.lru_cache(maxsize=16)
@quiet
def _standard(
    alpha: float, down: float, up: float, clock_index: float, intensity: float
) -> LevyProcess | None:
    """For unit scales. `down` and `up` are π less each side's angle παρ."""
    if alpha * clock_index >= 1:
        return None

    def side(gap: float) -> Exponentials:
        # The integrand has a branch point about gap/α from log r = 0.
        log_rates, widths = gauss_rule(log_edges(0.0, min(max(gap / 4, 2.0**-44), 0.5)))
        powers, rates = np.exp(alpha * log_rates), np.exp(log_rates)
        # 1 + r^α e^(i(π − gap)), whose real part must not cancel.
        real = 2 * math.sin(gap / 2) ** 2 * powers - np.expm1(alpha * log_rates)
        imaginary = math.sin(gap) * powers
        values = np.arctan2(imaginary, real)
        if clock_index:
            sizes = -math.gamma(-clock_index) * np.hypot(real, imaginary) ** clock_index
            values = sizes * np.sin(clock_index * values)
        return Exponentials(rates, intensity / math.pi * values * rates * widths)

    below, above = side(down), side(up)

    def density(x: Array) -> Array:
        return np.where(x > 0, above(x), below(-x))

    try:
        return from_levy_density(density, alpha * clock_index, cutoff=0)
    except ValueError:  # as for an intensity at the end of doubles; other routes may still serve
        return None
