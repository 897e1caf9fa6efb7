"""Zolotarev's formula for the positive part S of a stable variable, and sure bounds on it.

From a uniform W, V = 1 − W and an exponential E, with a = πρW and b = παρV,

    S = (sin b/sin a) · (sin(a + b)/(E sin a))^(1/α − 1).

docs/method/envelopes.md proves the bounds, and docs/method/lattice.md the slices.
"""

from __future__ import annotations

import functools
import math

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array, quiet
from levyeps._fused import (
    Real,
    acute_sinpi,
    fused,
    log,
    log1p,
    maximum,
    minimum,
    on_numpy,
    tame_exp,
    tame_log,
)
from levyeps._variates import exponential, uniform
from levyeps.protocol.bounds import HeightBound
from levyeps.protocol.plain import LOG_VARIATES, Range

_GRID = np.geomspace(2.0**-10, 1, 161)  # of W


@fused
def _sines(alpha: Real, rho: Real, w: Real, v: Real) -> Real:
    """Of a, b and a + b. Near π only an angle's supplement is precise, so that stands in."""
    a, b = rho * w, alpha * rho * v
    is_inside = (alpha <= 1) | (alpha * rho < 1 - 1e-15)  # or else ρ is 1/α, rounded
    gap_a, gap_b = 1 - rho, (1 - alpha * rho) * is_inside
    return (
        acute_sinpi(minimum(a, rho * v + gap_a)),
        acute_sinpi(minimum(b, alpha * rho * w + gap_b)),
        acute_sinpi(minimum(a + b, gap_a * w + gap_b * v)),
    )


@fused
def log_positive_stable(alpha: Real, rho: Real, w: Real, v: Real, e: Real) -> Real:
    """log S."""
    sin_a, sin_b, sin_sum = _sines(alpha, rho, w, v)
    return log(sin_b / sin_a) + log(sin_sum / (e * sin_a)) * (1 / alpha - 1)


@fused
def positive_stable(alpha: Real, rho: Real, log_scale: Real, t: Real, w: Real, e: Real) -> Real:
    """scale · t^(1/α) · S, with one power. It must be within `log_size_range`."""
    sin_a, sin_b, sin_sum = _sines(alpha, rho, w, 1 - w)
    base = t * sin_sum / (e * sin_a)
    return tame_exp(tame_log(base) * (1 / alpha - 1) + log_scale) * (t * sin_b / sin_a)


def log_size_range(alpha: float, log_scale: float, shortest: float, longest: float) -> Range | None:
    """The range of `positive_stable`, if its power is a double too."""
    spread = LOG_VARIATES * (1 + 2 * abs(1 / alpha - 1))
    if max(abs(log_scale + end * (1 / alpha - 1)) for end in (shortest, longest)) + spread > 700:
        return None
    return log_scale + shortest / alpha - spread, log_scale + longest / alpha + spread


def draw_log_positive_stable(alpha: float, rho: float, count: int, rng: Generator) -> Array:
    """Independent draws of log S."""
    w = uniform(rng, count)
    logs: Array = log_positive_stable(alpha, rho, w, 1 - w, exponential(rng, count))
    return logs


@fused
def slice_ratios(alpha: Real, e: Real, u: Real, v: Real) -> Real:
    """The logarithms of a slice's ends over S. Given W, S has a density E^(1/α) e^−E."""
    at_least_e, at_most_e = (alpha - 1) * tame_log(u), (1 - 1 / alpha) * log1p(-tame_log(v) / e)
    return minimum(at_least_e, at_most_e), maximum(at_least_e, at_most_e)


def positive_bound(alpha: float, rho: float, log_scale: float) -> HeightBound:
    """The envelope of the positive part, where W and the uniform behind E are at least p/2."""
    excess = 1 - 1 / alpha
    r = 1 / alpha + (excess / 4 if alpha > 1 else -excess)
    # An exponential of the rarity p is at most (4/e) p^−¼, and sharing the rarity with the angle
    # costs 2^r. See docs/method/envelopes.md, "Stable laws".
    log_constant = _log_angle_bound(alpha, rho) + max(excess, 0) * math.log(4 / math.e)
    return HeightBound(log_scale + log_constant + r * math.log(2), 1 / alpha, r)


@functools.lru_cache(maxsize=256)
@quiet
def _log_angle_bound(alpha: float, rho: float) -> float:
    """log K, where S ≤ K W^(−1/α) at E = 1. There S decreases in W, so a grid bounds it surely."""
    w, first = _GRID[:-1], float(_GRID[0])
    with on_numpy():
        on_grid = log_positive_stable(alpha, rho, w, 1 - w, 1.0) + np.log(_GRID[1:]) / alpha
    log_below = math.log((alpha * np.sinc(alpha * rho) + first) / np.sinc(rho * first)) / alpha
    if alpha > 1:
        rest = math.log(first) + (1 - alpha) * math.log(float(np.sinc(rho)))
        log_below = float(np.logaddexp(log_below, rest / alpha))
    return max(float(on_grid.max()), log_below)
