"""Formulas for stable laws in Zolotarev's form (C), for their meanders and for their suprema.

Z is ``Stable(alpha, rho)`` at time 1, and S has the law of Z given Z > 0. With ``positive=True``
a function describes S. All are vectorised in their first argument.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from levyeps import _arguments as arguments
from levyeps._arrays import Array, quiet, shaped
from levyeps.errors import AssumptionError
from levyeps.families.stable.distribution import (
    Kind,
    has_light_upper_tail,
    is_like_zero,
    law_of_log,
    log_positive_moment,
)
from levyeps.families.stable.process import Stable, admissible

__all__ = [
    "meander_mean",
    "meander_moment_bounds",
    "meander_negative_moment",
    "meander_negative_moment_bound",
    "meander_tail_constant",
    "stable_cdf",
    "stable_cf",
    "stable_mellin",
    "stable_pdf",
    "supremum_mean",
]


def stable_cdf(x: ArrayLike, alpha: float, rho: float, *, positive: bool = False) -> Array:
    """Return P(Z ≤ x), or P(S ≤ x), by quadrature.

    Examples
    --------
    >>> from levyeps.closed_forms import stable_cdf
    >>> stable_cdf([0, 1], alpha=1, rho=0.5)
    array([0.5 , 0.75])
    """
    alpha, rho = _parameters(alpha, rho, positive)
    points, up = arguments.reals("x", x), 1.0 if positive else rho
    values = np.where(points >= 0, 1 - up, 0.0) + np.where(points == np.inf, up, 0.0)
    values += up * _on_half_line("cdf", alpha, rho, points)
    if not positive:
        values += (1 - rho) * _on_half_line("sf", alpha, 1 - rho, -points)
    return shaped(values, points.shape)


@quiet
def stable_pdf(x: ArrayLike, alpha: float, rho: float, *, positive: bool = False) -> Array:
    """Return the density of Z, or of S, by quadrature."""
    alpha, rho = _parameters(alpha, rho, positive)
    points = arguments.reals("x", x)
    of_log = rho * _on_half_line("density", alpha, rho, points)
    of_log += (1 - rho) * _on_half_line("density", alpha, 1 - rho, -points)
    at_zero = 0.0 if rho in (0, 1) else scipy.special.gamma(1 + 1 / alpha) * np.sinc(rho) * rho
    values = np.where(is_like_zero(alpha, np.log(np.abs(points))), at_zero, of_log / np.abs(points))
    return shaped(np.where(points < 0, 0.0, values / rho) if positive else values, points.shape)


@quiet
def stable_cf(u: ArrayLike, alpha: float, rho: float, *, positive: bool = False) -> Array:
    """Return E exp(iuZ) = exp(−|u|^α e^(−iπα(ρ − ½) sgn u)), or by quadrature E exp(iuS)."""
    alpha, rho = _parameters(alpha, rho, positive)
    points = arguments.reals("u", u)
    size = np.abs(points).ravel()
    values = np.zeros(size.shape, np.complex128)
    finite = size < np.inf
    if positive and rho < 1:
        values[finite] = _positive_cf(size[finite], alpha, rho)
    else:
        values[finite] = np.exp(Stable(alpha, rho).characteristic_exponent(size[finite]))
    return shaped(np.where(points.ravel() < 0, values.conj(), values), points.shape)


@quiet
def stable_mellin(power: ArrayLike, alpha: float, rho: float, *, positive: bool = False) -> Array:
    """Return E|Z|^power, or E S^power, for real or complex powers; inf where it diverges.

    For −1 < Re γ < α, E S^γ = Γ(1 + γ) Γ(1 − γ/α) / (Γ(1 + γρ) Γ(1 − γρ)). The strip has no lower
    edge if ρ = 1, and no upper edge if there are no positive jumps.
    """
    alpha, rho = _parameters(alpha, rho, positive)
    powers = arguments.complexes("power", power)
    if positive:
        return shaped(_positive_moment(powers, alpha, rho), powers.shape)
    sides = [share * _positive_moment(powers, alpha, share) for share in (rho, 1 - rho) if share]
    total = np.sum(sides, axis=0)
    return shaped(np.where(np.isfinite(total), total, np.inf), powers.shape)


def meander_mean(alpha: float, rho: float) -> float:
    """Return the meander endpoint's mean, Γ(1/α)Γ(1 − 1/α) / (Γ(ρ + 1/α)Γ(1 − ρ)); inf if α ≤ 1."""
    alpha, rho = _parameters(alpha, rho)
    if alpha <= 1:
        return math.inf
    gamma = math.gamma
    return gamma(1 / alpha) * gamma(1 - 1 / alpha) / (gamma(rho + 1 / alpha) * gamma(1 - rho))


def meander_negative_moment(alpha: float, rho: float) -> float:
    """Return the meander endpoint's moment of order −αρ, which is Γ(1 + ρ) / Γ(1 + αρ)."""
    alpha, rho = _parameters(alpha, rho)
    return math.gamma(1 + rho) / math.gamma(1 + alpha * rho)


@quiet
def meander_moment_bounds(power: float, alpha: float, rho: float) -> tuple[float, float]:
    """Return a lower and an upper bound on the meander endpoint's moment of a positive order."""
    alpha, rho = _parameters(alpha, rho)
    power = arguments.positive("power", power)
    moment = _positive_moment(np.asarray(power), alpha, rho) / _beta_ratio(rho, power / alpha) / rho
    k = np.expm1(math.log1p(power / alpha) / max(power, 1)) ** -max(power, 1)
    return float(rho * moment), float(min(rho * k, 1) * moment)


@quiet
def meander_negative_moment_bound(power: float, alpha: float, rho: float) -> float:
    """Return an upper bound on the meander endpoint's moment of order −power in (−αρ, 0)."""
    alpha, rho = _parameters(alpha, rho)
    allowed = f"strictly between 0 and alpha * rho = {alpha * rho:.6g}"
    power = arguments.real_such_that(allowed, lambda x: 0 < x < alpha * rho)("power", power)
    moment = _positive_moment(np.asarray(-power), alpha, rho)
    return float(moment / (rho - power / alpha) / _beta_ratio(rho, -power / alpha))


def meander_tail_constant(alpha: float, rho: float) -> float:
    """Return the limit of x^α P(meander endpoint > x), which is Γ(α) sin(παρ) / (πρ)."""
    alpha, rho = _parameters(alpha, rho)
    if has_light_upper_tail(alpha, rho):
        return 0.0
    return math.gamma(alpha) * math.sin(math.pi * alpha * rho) / (math.pi * rho)


def supremum_mean(alpha: float, rho: float) -> float:
    """Return the mean of the supremum over [0, 1], α Γ(1 − 1/α) / (Γ(ρ) Γ(1 − ρ)); inf if α ≤ 1."""
    alpha, rho = admissible(alpha, rho)
    if alpha <= 1:
        return math.inf if rho else 0.0
    return alpha * math.gamma(1 - 1 / alpha) * math.sin(math.pi * rho) / math.pi


def _parameters(alpha: Any, rho: Any, positive: bool = True) -> tuple[float, float]:
    index, positivity = admissible(alpha, rho)
    if arguments.flag("positive", positive) and positivity == 0:
        raise AssumptionError("rho must be above 0: with rho = 0 the process is never positive")
    return index, positivity


def _beta_ratio(rho: float, shift: float) -> float:
    """Γ(ρ + shift) / (Γ(1 + ρ) Γ(1 + shift))."""
    return math.exp(math.lgamma(rho + shift) - math.lgamma(1 + rho) - math.lgamma(1 + shift))


def _on_half_line(kind: Kind, alpha: float, rho: float, x: Array) -> Array:
    """`law_of_log` at log x where x is positive and finite, and 0 elsewhere."""
    values, inside = np.zeros(x.shape), (x > 0) & (x < np.inf)
    if rho and inside.any():
        values[inside] = law_of_log(kind, alpha, rho, np.log(x[inside]))
    return values


def _positive_moment(power: Array, alpha: float, rho: float) -> Array:
    is_finite = np.isfinite(power) & ((power.real > -1) | (rho == 1))
    is_finite &= (power.real < alpha) | has_light_upper_tail(alpha, rho)
    return np.where(is_finite, np.exp(log_positive_moment(alpha, rho, power)), np.inf)


def _positive_cf(u: Array, alpha: float, rho: float) -> Array:
    """E exp(iuS) for u ≥ 0, from the Hilbert transform of Z's characteristic function φ.

    E[e^(iuZ); Z > 0] = φ(u) + (1/2πi) ∫ (φ(v)/(v − u) − φ(−v)/(v + u)) dv with the pole passed
    above, or the same without φ(u) with the pole passed below. Each half is turned onto a ray
    where φ does not oscillate, or as near to it as keeps clear of the pole.
    """
    calm = math.pi * (rho - 0.5)
    side = 1 if calm >= 0 else -1
    turn = side * min(max(abs(calm), math.pi / 8), math.pi / 2)
    ray, decay = np.exp(1j * turn), np.exp(1j * alpha * (turn - calm))

    def integrand(log_v: Array, log_u: Array) -> Array:
        ratio, phi = (
            np.exp(np.minimum(log_u - log_v, 700).real),
            np.exp(-np.exp(alpha * log_v) * decay),
        )
        values: Array = phi / (1 - ratio / ray) - phi.conj() / (1 + ratio * ray)
        return values

    log_u, end = np.log(np.maximum(u, 1e-300))[:, None], math.log(60) / alpha
    knee = np.minimum(log_u, end)
    edges = np.sort(np.hstack([np.minimum(knee, 0) - 40, knee, 0 * knee, 0 * knee + end]), axis=1)
    panels = scipy.integrate.tanhsinh(
        integrand, edges[:, :-1], edges[:, 1:], args=(log_u,), minlevel=5, atol=1e-15, rtol=1e-13
    )
    total = panels.integral.sum(axis=1) / (2j * math.pi)
    if side > 0:
        total += np.exp(Stable(alpha, rho).characteristic_exponent(u))
    return np.where(u == 0, 1, total / rho)
