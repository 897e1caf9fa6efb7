"""Processes from SciPy's infinitely divisible laws."""

from __future__ import annotations

import inspect
import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np
import scipy

from levyeps import _arguments as arguments
from levyeps._arrays import Array
from levyeps._hushing import hushed
from levyeps.families.brownian import BrownianMotion
from levyeps.families.compound_poisson.process import CompoundPoisson
from levyeps.families.compound_poisson.scipy_jumps.distribution import is_distribution
from levyeps.families.gamma import GammaSubordinator
from levyeps.families.hyperbolic import (
    MOST_ORDER,
    GeneralizedHyperbolic,
    GeneralizedHyperbolicAtTime,
)
from levyeps.families.inverse_gaussian import InverseGaussianSubordinator
from levyeps.families.levy_density.process import from_levy_density
from levyeps.families.levy_stable import from_levy_stable
from levyeps.families.meixner import Meixner
from levyeps.families.nig import NormalInverseGaussian
from levyeps.families.variance_gamma import VarianceGamma
from levyeps.protocol.process import LevyProcess

_NORMAL_FROM = 1e17  # degrees of freedom, from which doubles cannot tell Student's law apart


def from_scipy(law: Any, time: float = 1.0) -> LevyProcess:
    """Return the Lévy process whose value at `time` has a given SciPy law.

    Student's law with more than 20,000 degrees of freedom is replaced by the normal inverse
    Gaussian law of the same variance and kurtosis. Their distribution functions differ by less than
    1e-9, but the latter has exponential moments.

    Parameters
    ----------
    law : scipy.stats distribution
        Frozen with its parameters, as in ``stats.t(*stats.t.fit(returns))``, or of the new style.
        It is one of norm, t, cauchy, levy, levy_stable, norminvgauss, genhyperbolic, laplace,
        laplace_asymmetric, logistic, hypsecant, gamma, expon, chi2, invgauss, poisson, skellam and
        nbinom.
    time : float, default 1
        For a law of daily returns, 1 counts time in days, and 1/252 counts it in trading years.

    Returns
    -------
    LevyProcess
        Of a named family, if there is one.

    Examples
    --------
    >>> import levyeps as le
    >>> from scipy import stats
    >>> le.from_scipy(stats.norminvgauss(2, -1, loc=0.25, scale=0.5))
    NormalInverseGaussian(alpha=4.0, beta=-2.0, delta=0.5, drift=0.25)
    """
    time, given = arguments.positive("time", time), _read(law)
    process = _FAMILIES[given.name](abs(given.scale), time, **given.shapes)
    return (process if given.scale > 0 else -process).tilted(given.loc / time)


class _Law(NamedTuple):
    """loc + scale · X, where X is of SciPy's family of that `name`."""

    name: str
    shapes: dict[str, Any]
    loc: float
    scale: float


def _read(law: Any) -> _Law:
    if not is_distribution(law) or isinstance(law, type):
        raise TypeError(
            "law must be a SciPy distribution with its parameters, such as "
            f"stats.t(*stats.t.fit(returns)), got {arguments.describe(law)}"
        )
    given = _read_frozen(law) if hasattr(law, "rvs") else _read_new_style(law)
    with hushed():
        low, high = law.support()
    if np.ndim(low) or np.ndim(given.loc) or np.ndim(given.scale) or not low <= high:
        raise ValueError(
            f"law must be one distribution, with valid parameters, got {given.name} with "
            f"{given.shapes}, loc={given.loc} and scale={given.scale}"
        )
    shapes = {
        name: value if isinstance(value, str) else float(value)
        for name, value in given.shapes.items()
    }
    loc = arguments.finite("the loc of law", given.loc)
    return _Law(given.name, shapes, loc, arguments.finite("the scale of law", given.scale))


def _read_frozen(law: Any) -> _Law:
    family = getattr(law, "dist", law)
    if family.name not in _FAMILIES or type(family) is not type(getattr(scipy.stats, family.name)):
        raise _unknown(family.name)
    names = family.shapes.split(", ") if family.shapes else []
    if family is law and names:
        raise TypeError(
            f"law must be frozen with its parameters, as in stats.{family.name}({family.shapes})"
        )
    given = dict(zip([*names, "loc", "scale"], getattr(law, "args", ()), strict=False))
    given |= getattr(law, "kwds", {})
    shapes = {name: given[name] for name in names}
    if family.name == "levy_stable":
        shapes["parameterization"] = family.parameterization
    return _Law(family.name, shapes, given.get("loc", 0), given.get("scale", 1))


def _read_new_style(law: Any) -> _Law:
    kind = type(law)
    if not kind.__module__.startswith("scipy."):
        raise _unknown(kind.__name__)
    if kind.__name__ == "ShiftedScaledDistribution":
        inner = _read_new_style(law._dist)
        return inner._replace(loc=law.loc + law.scale * inner.loc, scale=law.scale * inner.scale)
    if kind.__name__ in ("Normal", "StandardNormal"):
        return _Law("norm", {}, law.mu, law.sigma)
    if kind.__name__ == "Logistic":
        return _Law("logistic", {}, 0, 1)
    # What `make_distribution` returns tells its family only in its docstring.
    made = re.match(r"This class represents `scipy\.stats\.(\w+)`", inspect.getdoc(kind) or "")
    if (name := made[1] if made else kind.__name__) not in _FAMILIES:
        raise _unknown(name)
    shapes = getattr(scipy.stats, name).shapes
    return _Law(name, {x: getattr(law, x) for x in (shapes.split(", ") if shapes else [])}, 0, 1)


def _unknown(name: str) -> ValueError:
    return ValueError(
        f"law must be of one of SciPy's own families {', '.join(_FAMILIES)}, got {name}. Few laws "
        "are those of a Lévy process. Any law can be that of the jumps in CompoundPoisson(rate, "
        "law), and from_levy_density takes a Lévy density"
    )


# Each function below gives the process with the law of scale · X at a time, for X of its family.


def _norm(scale: float, time: float) -> LevyProcess:
    return BrownianMotion(sigma=scale / math.sqrt(time))


def _t(scale: float, time: float, df: float) -> LevyProcess:
    if df == 1:
        return _levy_stable(scale, time, 1, 0)
    if df > _NORMAL_FROM:
        return _norm(scale, time)
    if df <= 2 * MOST_ORDER:
        return _genhyperbolic(scale * math.sqrt(df), time, -df / 2, 0, 0)
    a = (df - 4) / 2  # the excess kurtosis is 3/a
    return _norminvgauss(scale * math.sqrt(a * df / (df - 2)), time, a, 0)


def _levy_stable(
    scale: float, time: float, alpha: float, beta: float, parameterization: str = "S1"
) -> LevyProcess:
    base: Any
    base, drift = from_levy_stable(alpha, beta, 0, scale, parameterization).untilt()
    # `SkewedCauchy` has no alpha, and its scale multiplies its exponent.
    slowed: LevyProcess = attrs.evolve(
        base, scale=base.scale / time ** (1 / getattr(base, "alpha", 1))
    )
    return slowed.tilted(drift / time)


def _norminvgauss(scale: float, time: float, a: float, b: float) -> LevyProcess:
    return NormalInverseGaussian(a / scale, b / scale, scale / time)


def _genhyperbolic(scale: float, time: float, p: float, a: float, b: float) -> LevyProcess:
    process = GeneralizedHyperbolic(p, a / scale, b / scale, scale)
    if time == 1:
        return process
    if p == -0.5 and abs(b) < a:
        return _norminvgauss(scale, time, a, b)
    return GeneralizedHyperbolicAtTime(p, process.alpha, process.beta, scale, time)


def _laplace(scale: float, time: float, kappa: float = 1.0) -> LevyProcess:
    return VarianceGamma(scale * math.sqrt(2 / time), time, scale * (1 / kappa - kappa) / time)


def _logistic(scale: float, time: float) -> LevyProcess:
    def logistic(x: Array) -> Array:
        return np.asarray(1 / (time * np.abs(x) * np.expm1(np.abs(x) / scale)))

    return from_levy_density(logistic, 1)


def _gamma(scale: float, time: float, a: float = 1.0) -> LevyProcess:
    return GammaSubordinator(a / time, 1 / scale)


def _invgauss(scale: float, time: float, mu: float) -> LevyProcess:
    return InverseGaussianSubordinator(mu * scale / time, scale / time**2)


def _poisson(scale: float, time: float, mu: float) -> LevyProcess:
    return CompoundPoisson(arguments.positive("the mu of law", mu) / time, scale)


def _skellam(scale: float, time: float, mu1: float, mu2: float) -> LevyProcess:
    return _poisson(scale, time, mu1) + _poisson(-scale, time, mu2)


def _nbinom(scale: float, time: float, n: float, p: float) -> LevyProcess:
    rate = -n * math.log(arguments.proper_fraction("the p of law", p)) / time
    return scale * CompoundPoisson(rate, scipy.stats.logser(1 - p))


_FAMILIES: dict[str, Callable[..., LevyProcess]] = {
    "norm": _norm,
    "t": _t,
    "cauchy": lambda scale, time: _levy_stable(scale, time, 1, 0),
    "levy": lambda scale, time: _levy_stable(scale, time, 0.5, 1),
    "levy_stable": _levy_stable,
    "norminvgauss": _norminvgauss,
    "genhyperbolic": _genhyperbolic,
    "laplace": _laplace,
    "laplace_asymmetric": _laplace,
    "logistic": _logistic,
    "hypsecant": lambda scale, time: Meixner(math.pi * scale, 0, 1 / (2 * time)),
    "gamma": _gamma,
    "expon": _gamma,
    "chi2": lambda scale, time, df: _gamma(2 * scale, time, df / 2),
    "invgauss": _invgauss,
    "poisson": _poisson,
    "skellam": _skellam,
    "nbinom": _nbinom,
}
