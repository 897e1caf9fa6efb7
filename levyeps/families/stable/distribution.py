"""The distribution of S, a stable variable given that it is positive, by quadrature.

log S = g(W) + β log E, with β = 1 − 1/α and g decreasing, so given W everything is explicit. The
integrals run over the logit of W, in panels that end where the integrand changes quickly.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Literal

import numpy as np
import scipy

from levyeps._arrays import Array, quiet
from levyeps.families.stable.zolotarev import log_positive_stable

Kind = Literal["cdf", "sf", "density"]

_EDGE = 660.0  # of the logit: beyond it W or 1 − W has no weight that a double could show
_REACH = 45.0
_POINTS_AT_ONCE = 256


@quiet
def law_of_log(kind: Kind, alpha: float, rho: float, log_x: Array) -> Array:
    """The cdf, survival function or density of log S at a vector of finite points."""
    # So near α = 1 the Cauchy law is closer to the truth than rounding lets the quadrature get.
    if (alpha - 1) ** 2 <= 1e-16 * min(rho, 1 - rho):
        return _half_cauchy(kind, rho, np.exp(np.clip(log_x, -744, 709)))
    blocks = np.array_split(log_x, len(log_x) // _POINTS_AT_ONCE + 1)
    values = np.concatenate([_integrate(kind, alpha, rho, block) for block in blocks])
    if rho < 1:
        head = np.exp(log_x + math.lgamma(1 + 1 / alpha)) * np.sinc(rho)
        values = np.where(is_like_zero(alpha, log_x), 1 - head if kind == "sf" else head, values)
    if not has_light_upper_tail(alpha, rho):
        tail = math.gamma(1 + alpha) * np.sinc(alpha * rho) * np.exp(-alpha * log_x)
        far = {"sf": tail, "cdf": 1 - tail, "density": alpha * tail}[kind]
        values = np.where(alpha * log_x > 100, far, values)
    return values if kind == "density" else np.minimum(values, 1)


def is_like_zero(alpha: float, log_x: Array) -> Array:
    """Whether the second term of the density's series at 0 is far below the first."""
    return log_x + math.lgamma(1 + 2 / alpha) - math.lgamma(1 + 1 / alpha) < -100


def log_positive_moment(alpha: float, rho: float, power: Array) -> Array:
    """log E S^power, for real or complex powers at which it is finite."""
    log_gamma = scipy.special.loggamma
    logs = np.zeros_like(power)
    # Factors that cancel are left out: their poles are not the moment's.
    if rho < 1:
        logs = logs + log_gamma(1 + power) - log_gamma(1 + power * rho)
    if not has_light_upper_tail(alpha, rho):
        logs = logs + log_gamma(1 - power / alpha) - log_gamma(1 - power * rho)
    return logs


def has_light_upper_tail(alpha: float, rho: float) -> bool:
    """Whether there are no positive jumps."""
    return alpha > 1 and rho >= 1 / alpha


def _half_cauchy(kind: Kind, rho: float, x: Array) -> Array:
    angle = math.pi * rho
    sine, cosine = math.sin(angle), math.cos(angle)
    if kind == "density":
        near = np.minimum(x, 1 / x)
        density: Array = sine / angle * near / ((near + cosine) ** 2 + sine**2)
        return density
    share: Array = (
        np.arctan2(sine, x + cosine) if kind == "sf" else np.arctan2(x * sine, 1 + x * cosine)
    ) / angle
    return share


def _integrate(kind: Kind, alpha: float, rho: float, log_x: Array) -> Array:
    beta = 1 - 1 / alpha

    def gap(logit: Array, log_x: Array) -> Array:
        w, v = scipy.special.expit(logit).ravel(), scipy.special.expit(-logit).ravel()
        gaps: Array = log_x - log_positive_stable(alpha, rho, w, v, 1.0).reshape(logit.shape)
        return gaps

    def integrand(logit: Array, log_x: Array) -> Array:
        log_e = np.minimum(gap(logit, log_x) / beta, 700)  # the E at which S = x
        e = np.exp(log_e)
        if kind == "density":
            given_w = np.exp(log_e - e) / abs(beta)
        else:
            given_w = np.exp(-e) if (kind == "sf") == (beta > 0) else -np.expm1(-e)
        weighted: Array = given_w / (2 + 2 * np.cosh(logit))
        return weighted

    edges = _panel_edges(gap, beta, log_x)
    panels = scipy.integrate.tanhsinh(
        integrand,
        edges[:, :-1],
        edges[:, 1:],
        args=(log_x[:, None],),
        minlevel=4,
        maxlevel=8,
        atol=1e-300,
        rtol=1e-12,
    )
    return np.asarray(panels.integral.sum(axis=1))


def _panel_edges(gap: Callable[[Array, Array], Array], beta: float, log_x: Array) -> Array:
    """Cut the logit's range at the middle of W, and where E is e^-30, 1 and e^4."""
    from scipy.optimize.elementwise import find_root  # SciPy does not load it by attribute

    targets = log_x[:, None] - beta * np.array([-30.0, 0.0, 4.0])
    found = find_root(gap, (-_EDGE, _EDGE), args=(targets,), tolerances={"xatol": 1e-13})
    turns = np.where(found.success, found.x, 0.0)
    middle = np.zeros((len(log_x), 1))
    inner = np.sort(np.hstack([turns, middle]), axis=1)
    return np.hstack([inner[:, :1] - _REACH, inner, inner[:, -1:] + _REACH])
