"""SciPy's kinds of distribution behind one face."""

from __future__ import annotations

import contextlib
import copy
import functools
import math
import threading
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy
from numpy.random import Generator

from levyeps._arguments import describe
from levyeps._arrays import Array
from levyeps._typed import as_typed

_NEW_NAMES = {"sf": "ccdf", "ppf": "icdf"}
_LEVELS = np.concatenate([10.0 ** np.arange(-9, -1), np.arange(1, 16) / 32])
_THREAD = threading.local()


class _WhileHushed(type):
    def __subclasscheck__(cls, subclass: type) -> bool:
        return getattr(_THREAD, "is_hushed", False)


class _NoiseWarning(Warning, metaclass=_WhileHushed):
    """The category of every warning on a hushed thread, and of no other."""


@contextlib.contextmanager
def hushed() -> Iterator[None]:
    """Silence this thread alone. `warnings.catch_warnings` would swap the filters of them all."""
    filters: Any = warnings.filters
    entry, before = ("ignore", None, _NoiseWarning, None, 0), getattr(_THREAD, "is_hushed", False)
    try:
        _THREAD.is_hushed = True
        filters.insert(0, entry)
        with np.errstate(all="ignore"):
            yield
    finally:
        _THREAD.is_hushed = before
        with contextlib.suppress(ValueError):
            filters.remove(entry)


def is_distribution(law: Any) -> bool:
    return hasattr(law, "support") and (hasattr(law, "rvs") or hasattr(law, "iccdf"))


def shifted(whole: Array, shift: float) -> Array:
    """The doubles nearest to whole numbers plus a typed number."""
    typed = as_typed(shift) if shift else None
    if typed is None or max(abs(typed.numerator), typed.denominator) > 2**52:
        return whole + shift
    with np.errstate(over="ignore"):
        units = whole * float(typed.denominator) + float(typed.numerator)
    return np.where(np.abs(units) < 2.0**53, units / float(typed.denominator), whole + shift)


class Distribution:
    """The law of J − `shift`. Only a discrete law has a shift, since SciPy mishandles its `loc`."""

    def __init__(self, law: Any) -> None:
        try:
            with hushed():
                low, high = law.support()
        except TypeError:
            raise TypeError(
                "jumps must be frozen with its parameters, as in lognorm(0.5)"
            ) from None
        if np.ndim(low) or not low <= high:
            raise ValueError(
                f"jumps must be one distribution, with valid parameters: {describe(law)}"
            )
        self.law, self.shift, family = law, 0.0, getattr(law, "dist", law)
        self.name: str = getattr(family, "name", type(law).__name__)
        self.is_discrete = (hasattr(law, "pmf") and not hasattr(law, "pdf")) or any(
            kind.__name__ == "DiscreteDistribution" for kind in type(law).__mro__
        )
        if self.is_discrete and family is not law:
            shapes, named = law.args[: family.numargs], dict(law.kwds)
            self.shift = float(named.pop("loc", sum(law.args[family.numargs :])))
            if self.shift:
                self.law = family(*shapes, **named)
                low, high = self.law.support()
        if self.is_one_of("vonmises"):  # its density is periodic, and its draws are wrapped
            low, high = -math.pi, math.pi
        self.support = float(low), float(high)

    @property
    def family(self) -> Any:
        return getattr(self.law, "dist", self.law)

    def is_one_of(self, *names: str) -> bool:
        """Whether this is one of SciPy's own families, and not a namesake."""
        return self.name in names and type(self.family).__module__.startswith("scipy.")

    @property
    def is_slow_to_draw(self) -> bool:
        """Whether SciPy would search for a root of the distribution function for each draw."""
        return self._inherits("_rvs", "_ppf")

    @property
    def has_only_density(self) -> bool:
        """Whether SciPy's distribution function would be a slow integral that can miss peaks."""
        return not self.is_discrete and self._inherits("_ppf", "_cdf", "_sf")

    @property
    def has_mean_formula(self) -> bool:
        return not self._inherits("_stats", "_munp")

    def draw(self, count: int, rng: Generator) -> Array:
        law = self.law
        with np.errstate(all="ignore"):
            if hasattr(law, "rvs"):
                return np.asarray(law.rvs(size=count, random_state=rng), np.float64)
            return np.asarray(law.sample(count, rng=rng), np.float64)

    def components(self) -> list[tuple[Distribution, float]]:
        """The parts of a mixture with their weights, or nothing."""
        if not self.is_one_of("Mixture"):
            return []
        pairs = zip(self.law.components, self.law.weights, strict=True)
        return [(Distribution(part), float(weight)) for part, weight in pairs if weight > 0]

    def breaks(self) -> Array:
        """Points at which the density is known to jump: the edges of a histogram's bins."""
        bins, (low, high) = np.asarray(getattr(self.family, "_hbins", []), float), self.support
        return low + (bins - bins[0]) * ((high - low) / np.ptp(bins)) if bins.size else bins

    @functools.cached_property
    def bulk(self) -> tuple[float, float]:
        """Roughly the median, and the distance between the quartiles."""
        levels = np.array([0.25, 0.5, 0.75])
        first, median, third = self._rough_quantiles(levels) or self.quantiles(levels).tolist()
        if not math.isfinite(third - first + median):
            first, median, third = np.clip([-1, 0, 1], *self.support).tolist()
        return median, max(third - first, float(self.is_discrete), 4 * math.ulp(median), 1e-300)

    def _rough_quantiles(self, levels: Array) -> list[float]:
        """From the density on a grid, where SciPy would find roots of integrals; else nothing."""
        if not self.has_only_density or len(x := self._grid(16)) < 2:
            return []
        below = scipy.integrate.cumulative_trapezoid(np.exp(self.log_density(x)), x, initial=0)
        return list(np.interp(levels, below, x).tolist()) if abs(below[-1] - 1) < 0.1 else []

    def _grid(self, per_doubling: int) -> Array:
        steps = 2.0 ** np.arange(-50, 50, 1 / per_doubling)
        anchors = [end for end in self.support if math.isfinite(end)] or [0.0]
        return np.unique(np.add.outer(anchors, np.append(-steps, steps)).clip(*self.support))[1:-1]

    def landmarks(self) -> Array:
        """Points near every peak of the density."""
        if not self.has_only_density:
            return self.quantiles(np.append(_LEVELS, 1 - _LEVELS))
        logs = self.log_density(x := self._grid(256))
        is_peak = (logs[1:-1] > logs[:-2]) & (logs[1:-1] >= logs[2:])
        return np.asarray(x[1:-1][is_peak & (logs[1:-1] + np.log(np.diff(x[1:])) > -25)][-256:])

    def quantiles(self, levels: Array) -> Array:
        return self._at("ppf", levels)

    def masses(self, low: Array, high: Array) -> Array:
        """The probabilities of intervals, each from the nearer tail."""
        masses, is_upper = np.empty(len(low)), low >= self.bulk[0]
        for rows, name, sign in ((is_upper, "sf", -1), (~is_upper, "cdf", 1)):
            if rows.any():
                masses[rows] = sign * (self._at(name, high[rows]) - self._at(name, low[rows]))
        return masses

    def log_density(self, x: Array) -> Array:
        """It is −inf where SciPy has no answer. Between the points of a lattice it is linear."""
        if self.is_discrete:
            x = x.clip(*self.support)
            logs, part = self._at("logpmf", np.floor(x)), x % 1
            if (between := part > 0).any():
                above = self._at("logpmf", np.ceil(x[between]))
                logs[between] += part[between] * (above - logs[between])
        elif self._inherits("_pdf", "_logpdf"):
            logs = self._log_slope(x)
        else:
            try:
                logs = self._at("logpdf", x)
            except TypeError:  # a density written for single numbers, which SciPy can integrate
                single = copy.deepcopy(self.law)
                family = getattr(single, "dist", single)
                family._pdf = np.vectorize(family._pdf, otypes=[float])
                logs = Distribution(single)._at("logpdf", x)
        return np.where(np.isnan(logs), -np.inf, logs)

    def stated_mean(self) -> float:
        """SciPy's mean, which may be wrong, and is slow unless it has a formula."""
        with hushed(), contextlib.suppress(ArithmeticError, RuntimeError, ValueError):
            return float(self.law.mean())
        return math.nan

    def _inherits(self, *methods: str) -> bool:
        """Whether a frozen law's family leaves all of these to SciPy's generic numerics."""
        kind = type(self.family)
        base = scipy.stats.rv_discrete if self.is_discrete else scipy.stats.rv_continuous
        return issubclass(kind, base) and all(
            getattr(kind, name, None) is getattr(base, name, None) for name in methods
        )

    def _log_slope(self, x: Array) -> Array:
        """The density from the distribution function. SciPy's own step ignores the scale."""
        (low, high), (median, spread) = self.support, self.bulk
        room = np.minimum(np.minimum(x - low, high - x) * 16, np.abs(x - median) + spread)
        step = np.maximum(room / 2048, np.spacing(np.abs(x))).ravel()
        near, far = (self.masses(x.ravel() - k * step, x.ravel() + k * step) for k in (1, 2))
        slopes = np.where(far < 4 * near, 8 * near - far, 6 * near) / (12 * step)
        is_lost = (near < 1e-12) & (x.ravel() > median if low > -math.inf else True)
        return np.asarray(np.log(np.where(is_lost, 0, slopes)).reshape(x.shape))

    def _at(self, name: str, x: Array) -> Array:
        method = getattr(self.law, name, None) or getattr(self.law, _NEW_NAMES[name])
        try:
            return np.array(method(x), np.float64)
        except (ArithmeticError, RuntimeError, ValueError):  # one bad point spoils a whole call
            if x.size == 1:
                return np.full(x.shape, np.nan)
            halves = np.array_split(x.ravel(), 2)
            return np.concatenate([self._at(name, half) for half in halves]).reshape(x.shape)
