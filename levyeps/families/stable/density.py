"""The density of a stable law with no downward jumps, tabulated once for each index α.

With ε = α − 1 and ξ = ε/α, the variable is w, where log E exp(−sw) = (s^α − αs)/ε. That law is
continuous through α = 1, where ε = 1e-100 stands for 0. On its light side it has a second
coordinate, y = −log(1 − ξw)/ξ, and the density is about exp(−ζ) for ζ = e^−y. Below α = 1 all of it
has that coordinate.

The table's own coordinate q is w where α ≥ 1 and w ≥ 0, and otherwise y. It holds the logarithm of
the density of w, plus ζ where q < 0.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from levyeps._arrays import Array, quiet
from levyeps._fused import (
    Real,
    Table,
    acute_sinpi,
    exp,
    fused,
    log1p,
    minimum,
    on_numpy,
    row_of,
    tame_log,
    where,
)
from levyeps._fused.tables import COLUMNS

# A panel's number is read off the bits of 1 + |q|: its exponent, and the first of its digits.
_BITS = 6
_PANELS = 2**_BITS  # in an octave
_LIGHT_OCTAVES, _HEAVY_OCTAVES = 6, 80
FAR = 2.0 ** (_HEAVY_OCTAVES - 2)  # from here on the heavy tail is a power, to the last digit

_RAY = np.exp(np.arange(-37, 5.5, 1 / 16) + 0.625j * np.pi)  # a contour along which e^s decays
_POINTS_A_STRETCH = 18
_SERIES_FROM, _SERIES_TERMS = 2.0**-13, 10
_NEARLY_NORMAL = 1.99  # above this α, the heavy tail would drown in the rounding of the normal part


def epsilon_of(alpha: float) -> float:
    return alpha - 1 or 1e-100


@fused
def angle_terms(epsilon: Real, share: Real, rest: Real) -> Real:
    """Zolotarev's b and ratio at the angle u = π · share, where rest = 1 − share.

    sin αu/(α sin u) is 1 − ξb, and the ratio is ε sin u/sin εu.
    """
    sine, turn = acute_sinpi(minimum(share, rest)), abs(epsilon) * share
    half, whole = acute_sinpi(turn / 2), acute_sinpi(minimum(turn, 1 - turn)) / abs(epsilon)
    return 1 + 2 * half * half / epsilon - acute_sinpi(0.5 - share) * whole / sine, sine / whole


@fused
def kanter(epsilon: Real, xi: Real, share: Real, rest: Real) -> Real:
    """d(u) ≥ 0, such that y = d(U) − log E for a uniform angle and an exponential variable."""
    b, ratio = angle_terms(epsilon, share, rest)
    return -log1p(-xi * b) / xi - tame_log(ratio)


def tabulated(table: Real, q: Real, derivatives: int = 0) -> list[Real]:
    """The table's function at q, and some derivatives. Beyond the table it is that at the end."""
    is_light = q < 0
    end = where(is_light, 2.0**_LIGHT_OCTAVES - 1e-9, 2 * FAR + 2.0**40)
    size = where(1 + abs(q) < end, 1 + abs(q), end)
    bits = size.view(np.uint64)
    panel = (bits >> np.uint64(52 - _BITS)) - np.uint64(1023 * _PANELS)
    row = where(is_light, panel, panel + np.uint64(_LIGHT_OCTAVES * _PANELS))
    digits = bits << np.uint64(12 + _BITS) >> np.uint64(12) | np.uint64(0x3FF << 52)
    x, (*lower, highest) = digits.view(np.float64) - 1.5, row_of(table, row)
    taylor = [highest, *[0.0] * derivatives]
    for coefficient in reversed(lower):
        taylor = [
            x * term + below for term, below in zip(taylor, [coefficient, *taylor], strict=False)
        ]
    if derivatives:
        octave = (bits & np.uint64(0x7FF << 52)).view(np.float64)
        rate = where(is_light, -float(_PANELS), float(_PANELS)) / octave
        value, slope, *half_bends = taylor
        taylor = [value, slope * rate, *(2 * term * rate * rate for term in half_bends)]
    return taylor


@fused
def log_density(table: Real, q: Real) -> Real:
    return tabulated(table, q)[0] - where(q < 0, exp(-q), 0.0)


class Density(NamedTuple):
    """The `table` for one α, and the `mode` as a value of q."""

    table: Table
    epsilon: float
    xi: float
    mode: float


@functools.lru_cache(maxsize=32)
@quiet
def density_for(alpha: float) -> Density:
    epsilon = epsilon_of(alpha)
    with on_numpy():
        table = table_of(
            functools.partial(_light_side, alpha), functools.partial(_heavy_side, alpha)
        )
        return Density(table, epsilon, epsilon / alpha, _mode(table))


def table_of(below: Callable[[Array], Array], above: Callable[[Array], Array]) -> Table:
    """Interpolate a function of q below 0, and one above, at Chebyshev's points of each panel."""
    nodes = chebyshev.chebpts1(COLUMNS) / 2
    octave = 1 + (np.arange(_PANELS)[:, None] + 0.5 + nodes) / _PANELS
    sizes = (np.multiply.outer(2.0 ** np.arange(_HEAVY_OCTAVES), octave) - 1).ravel()
    flat = np.append(below(-sizes[: _LIGHT_OCTAVES * octave.size]), above(sizes))
    values = flat.reshape(-1, COLUMNS)
    # Less a constant, so that the higher coefficients do not inherit its rounding.
    rows = np.linalg.solve(polynomial.polyvander(nodes, COLUMNS - 1), (values - values[:, :1]).T)
    rows[0] += values[:, 0]
    return Table.of(rows.T)


def _mode(table: Table) -> float:
    low, high = -46.0, 3.0
    for _ in range(9):
        q = np.linspace(low, high, 65)
        rising = int((tabulated(table, q, 1)[1] + np.exp(-q) * (q < 0) > 0).sum())
        low, high = q[max(rising - 1, 0)], q[min(rising, 64)]
    return float(low)


def _light_side(alpha: float, y: Array) -> Array:
    """Zolotarev's integral of exp(d − ζe^d), by the trapezoid rule in the angle's log-odds."""
    epsilon, step, widest = epsilon_of(alpha), 1 / 24, 1 / max(alpha, 1)
    odds = np.exp(np.arange(-70 * 24, 20 * 24) * step)
    share, rest = widest * odds / (1 + odds), 1 - widest + widest / (1 + odds)
    d = kanter(epsilon, epsilon / alpha, share, rest)
    d = np.nan_to_num(np.where(share < 0.15, _small_kanter(alpha, np.pi * share), d), nan=700)
    d = d.clip(max=700)
    weights, growth = np.exp(d) * share / (1 + odds) * step, np.expm1(d)

    def level_part(log_size: Array) -> Array:  # at y = 1 − e^log_size
        depth = np.expm1(log_size)
        terms = np.exp(-np.outer(np.exp(depth), growth)) * weights
        return np.asarray(np.log(terms.sum(axis=1) * np.exp(depth / 2)))

    return np.asarray(_interpolated(level_part, np.log1p(-y), 0.2) + y / 2 - y / alpha)


def _interpolated(function: Callable[[Array], Array], x: Array, width: float) -> Array:
    """A dear, analytic function at many points, from a few on each stretch of that `width`."""
    values, nodes = np.empty(len(x)), chebyshev.chebpts1(_POINTS_A_STRETCH)
    stretches = math.ceil(np.ptp(x) / width)
    low, width = x.min(), np.ptp(x) / stretches
    number = np.minimum((x - low) // width, stretches - 1)
    for stretch in range(stretches):
        centre, is_inside = low + (stretch + 0.5) * width, number == stretch
        known = function(centre + nodes * width / 2)
        # Less a constant, so that the higher coefficients do not inherit its rounding.
        series = np.linalg.solve(chebyshev.chebvander(nodes, len(nodes) - 1), known - known[0])
        values[is_inside] = known[0] + chebyshev.chebval(
            2 * (x[is_inside] - centre) / width, series
        )
    return values


def _small_kanter(alpha: float, u: Array) -> Array:
    """d(u) by the series of log(u/sin u), whose coefficients are ζ(2n)/(nπ^2n)."""
    cotangent = [1 / 3]  # the coefficients of 1 − u cot u
    for n in range(2, 17):
        cotangent.append(float(np.dot(cotangent, cotangent[::-1])) / (2 * n + 1))
    coefficients = [
        c / (2 * n) * (sum(alpha**j for j in range(2 * n + 1)) - (1 - alpha) ** (2 * n))
        for n, c in enumerate(cotangent, 1)
    ]
    return np.asarray(polynomial.polyval(u * u, [0, *coefficients]))


def _heavy_side(alpha: float, q: Array) -> Array:
    """Invert the Laplace transform along a ray, in the scale V at which its linear term is e^s.

    The density is Im ∫ e^s expm1(τχ(s)) ds/(πV), for τ = V^−α and χ(s) = (s^α − s)/ε. Far out,
    its expansion in τ stands in. Next to α = 2, only what χ adds to s² − s is inverted so, and
    the rest is a normal density.
    """
    epsilon, log_scale = epsilon_of(alpha), _log_scale(alpha, q)
    chi, step = _RAY * np.expm1(epsilon * np.log(_RAY)) / epsilon, math.log(abs(_RAY[1] / _RAY[0]))
    weights, tau = np.exp(_RAY) * _RAY * step / np.pi, np.exp(-alpha * log_scale)
    if is_nearly_normal := alpha > _NEARLY_NORMAL:
        base = _RAY * (_RAY - 1)
        added = (_RAY * _RAY * np.expm1((alpha - 2) * np.log(_RAY)) + (2 - alpha) * base) / epsilon
    powers = [
        added * sum(chi**j * base ** (k - 1 - j) for j in range(k)) if is_nearly_normal else chi**k
        for k in range(1, _SERIES_TERMS + 1)
    ]
    moments = [(weights * x).sum().imag / math.factorial(k) for k, x in enumerate(powers, 1)]
    moments[0] = alpha / math.gamma(2 - alpha)
    over_tau, near = polynomial.polyval(tau, moments), (tau > _SERIES_FROM).nonzero()[0]

    def inverted(log_tau: Array) -> Array:
        times = np.exp(log_tau)
        if is_nearly_normal:
            terms = _exp_difference(np.outer(times, base), np.outer(times, added))
        else:
            terms = np.expm1(np.outer(times, chi))
        return np.asarray((terms * weights).sum(axis=1).imag / times)

    over_tau[near] = _interpolated(inverted, -alpha * log_scale[near], 0.6)
    if is_nearly_normal:
        over_tau += np.exp(-((1 - tau) ** 2) / (4 * tau)) / np.sqrt(4 * np.pi * tau) / tau
    return np.asarray(np.log(over_tau) - (1 + alpha) * log_scale)


def _exp_difference(base: Array, added: Array) -> Array:
    """exp(base + added) − exp(base), without cancellation."""
    difference, is_large = np.exp(base) * np.expm1(added), np.abs(added) > 1
    difference[is_large] = np.exp(base[is_large] + added[is_large]) - np.exp(base[is_large])
    return np.asarray(difference)


def _log_scale(alpha: float, q: Array) -> Array:
    """log V, where w = V + 1 + (1 − V^−ε)/ε, by Newton's method."""
    epsilon = epsilon_of(alpha)
    power = -epsilon / alpha
    log_scale, has_finite_w = np.zeros(len(q)), (alpha >= 1) | (alpha > 0.5) & (power * q < 50)
    w = q[has_finite_w] if alpha >= 1 else np.expm1(power * q[has_finite_w]) / power
    x = np.log1p(w)
    moving = np.arange(len(w))
    for _ in range(12):
        scale, shrinkage = np.exp(x[moving]), np.expm1(-epsilon * x[moving])
        step = (scale + 1 - shrinkage / epsilon - w[moving]) / (scale + 1 + shrinkage)
        x[moving] -= step
        moving = moving[np.abs(step) > 1e-9]  # the next step would be its square
    log_scale[has_finite_w] = x
    if alpha < 1:  # then V + V^−ε/|ε| = e^(|ξ|y)/|ξ|, and w may overflow
        x = target = power * q[~has_finite_w] - math.log(power)
        for _ in range(12):
            odds = np.exp(-alpha * x) / -epsilon
            x = x - (x + np.log1p(odds) - target) / (1 - alpha * odds / (1 + odds))
        log_scale[~has_finite_w] = x
    return log_scale
