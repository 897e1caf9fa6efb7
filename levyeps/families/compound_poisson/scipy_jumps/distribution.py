"""SciPy's kinds of distribution behind one face."""

from __future__ import annotations

import contextlib
import functools
import math
from typing import Any

import numpy as np
import scipy
from numpy.random import Generator

from levyeps._arguments import describe
from levyeps._arrays import Array
from levyeps._hushing import hushed
from levyeps._typed import as_typed
from levyeps.families.compound_poisson.scipy_jumps.atoms import Atoms, Survey, survey
from levyeps.families.compound_poisson.scipy_jumps.methods import completed

_NEW_NAMES = {"sf": "ccdf", "ppf": "icdf"}
_LEVELS = np.concatenate([10.0 ** np.arange(-9, -1), np.arange(1, 16) / 32])
_METHODS = ("rvs", "pdf", "logpdf", "pmf", "logpmf", "cdf", "sf", "ppf", "stats", "munp")
_SLOPE_STEPS = np.arange(-3.0, 4)
_SLOPE_WEIGHTS = np.array([-1, 9, -45, 0, 45, -9, 1]) / 60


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


def is_cancelled(chances: Array) -> Array:
    """Whether each row has only the digits of a difference from 1."""
    return np.asarray((chances * 2.0**53 % 1 == 0).all(axis=-1))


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

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_completed"}

    @property
    def family(self) -> Any:
        return getattr(self.law, "dist", self.law)

    def is_one_of(self, *names: str) -> bool:
        """Whether this is one of SciPy's own families, and not a namesake."""
        return self.name in names and type(self.family).__module__.startswith("scipy.")

    @property
    def is_slow_to_draw(self) -> bool:
        """Whether SciPy would search for a root of the distribution function for each draw."""
        return self._inherits("rvs", "ppf")

    @property
    def has_only_density(self) -> bool:
        """Whether SciPy's distribution function would be a slow integral that can miss peaks."""
        return not self.is_discrete and self._inherits("ppf", "cdf", "sf")

    @property
    def has_density(self) -> bool:
        return self.is_discrete or not self._inherits("pdf", "logpdf")

    @property
    def has_only_draws(self) -> bool:
        return self._inherits("pdf", "logpdf", "pmf", "logpmf", "cdf", "sf", "ppf")

    @functools.cached_property
    def survey(self) -> Survey | None:
        """What a user's own distribution function shows. SciPy's continuous ones have no atoms."""
        if self.is_discrete or self.has_only_density or not self.is_users:
            return None
        with hushed():
            cdf, sf = functools.partial(self._at, "cdf"), functools.partial(self._at, "sf")
            return survey(cdf, sf, self.support)

    @property
    def atoms(self) -> Atoms:
        return self.survey.atoms if self.survey else Atoms()

    @property
    def ends(self) -> tuple[float, float]:
        """The support, cut short where an atom, such as a policy's limit, takes all the rest."""
        (low, high), atoms = self.support, self.atoms
        if atoms.points.size and self._at("cdf", atoms.low[:1]) <= 0:
            low = float(atoms.points[0])
        if atoms.points.size and self._at("sf", atoms.high[-1:]) <= 0:
            high = float(atoms.points[-1])
        return low, high

    @property
    def atom_points(self) -> Array:
        """Where draws tie. Quantiles show that at far less cost than a survey."""
        if self.is_discrete or not self.is_users or self._inherits("ppf"):
            return self.atoms.points
        rare = 2.0 ** np.arange(-30, -12, 0.25)
        levels = np.concatenate([rare, np.arange(1, 2**12) / 2**12, 1 - rare[::-1]])
        with hushed():
            x = self._at("ppf", levels)
        return np.unique(x[1:][(x[1:] == x[:-1]) & np.isfinite(x[1:])])

    @functools.cached_property
    def trial_draws(self) -> tuple[Array, Array]:
        """The values that a user's own sampler gives from a fixed seed, and how often."""
        if self.is_slow_to_draw or not self.is_users:
            return np.empty(0), np.empty(0)
        return np.unique(self.draw(2**14, np.random.default_rng(0)), return_counts=True)

    @property
    def has_mean_formula(self) -> bool:
        return not self._inherits("stats", "munp")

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
        if abs(below[-1] - 1) < 0.1:
            return list(np.interp(levels, below, x).tolist())
        points, counts = self.trial_draws
        if (counts == 1).sum() > 16:
            return list(np.quantile(points[counts == 1], levels).tolist())
        return list(np.interp(levels * below[-1], below, x).tolist()) if points.size else []

    def _grid(self, per_doubling: int) -> Array:
        steps = 2.0 ** np.arange(-50, 50, 1 / per_doubling)
        anchors = [end for end in self.support if math.isfinite(end)] or [0.0]
        return np.unique(np.add.outer(anchors, np.append(-steps, steps)).clip(*self.support))[1:-1]

    def landmarks(self) -> Array:
        """Points near every peak of the density."""
        if self.survey:
            levels = _LEVELS[max(self.survey.continuous_mass, 1e-7) * _LEVELS > 1e-8]
            return self.quantiles(np.append(levels, 1 - levels))
        if not self.has_only_density:
            return self.quantiles(np.append(_LEVELS, 1 - _LEVELS))
        logs = self.log_density(x := self._grid(256))
        is_peak = (logs[1:-1] > logs[:-2]) & (logs[1:-1] >= logs[2:])
        return np.asarray(x[1:-1][is_peak & (logs[1:-1] + np.log(np.diff(x[1:])) > -25)][-256:])

    def quantiles(self, levels: Array) -> Array:
        """Those of the law less its `atoms`."""
        return self.survey.quantiles(levels) if self.survey else self._at("ppf", levels)

    def tails(self, x: Array, is_upper: Array) -> Array:
        """The chance above each row of points, or below it, less that of the `atoms`."""
        chances = np.empty(x.shape)
        for rows, name in ((is_upper, "sf"), (~is_upper, "cdf")):
            if rows.any():
                chance = functools.partial(self._at, name)
                chances[rows] = self.atoms.without(chance, x[rows], name == "sf")
        return chances

    def masses(self, low: Array, high: Array) -> Array:
        """The probabilities of intervals, less `atoms`, each from the nearer tail."""
        is_upper = low >= self.bulk[0]
        rises = np.diff(self.tails(np.column_stack([low, high]), is_upper))[:, 0]
        return np.where(is_upper, -rises, rises)

    def log_density(self, x: Array) -> Array:
        """It is −inf where SciPy has no answer. Between the points of a lattice it is linear."""
        if self.is_discrete:
            x = x.clip(*self.support)
            logs, part = self._at("logpmf", np.floor(x)), x % 1
            if (between := part > 0).any():
                above = self._at("logpmf", np.ceil(x[between]))
                logs[between] += part[between] * (above - logs[between])
        elif self._inherits("logpdf") and self.is_users:  # which may have replaced `pdf` itself
            logs = np.log(self._at("pdf", x))
        else:
            logs = self._at("logpdf", x)
        return np.where(np.isnan(logs), -np.inf, logs)

    def log_slope(self, x: Array) -> Array:
        """The log density in a tail, from the logarithm of the chance beyond, which is smooth."""
        median, spread = self.bulk
        step = (np.abs(x - median) + spread) / 256
        chances = self.tails(x[:, None] + step[:, None] * _SLOPE_STEPS, x > median)
        logs = np.log(chances)
        slopes = np.abs(((logs - logs[:, 3:4]) * _SLOPE_WEIGHTS).sum(axis=1)) / step
        is_lost = (chances[:, 3] < 1e-12) & is_cancelled(chances) | (chances[:, 3] < 1e-305)
        return np.where(is_lost | ~np.isfinite(slopes), -np.inf, logs[:, 3] + np.log(slopes))

    def stated_mean(self) -> float:
        """SciPy's mean, which may be wrong, and is slow unless it has a formula."""
        with hushed(), contextlib.suppress(ArithmeticError, RuntimeError, ValueError):
            return float(self.law.mean())
        return math.nan

    @functools.cached_property
    def _defined_methods(self) -> frozenset[str] | None:
        """The methods that a frozen law's family does not leave to SciPy's generic numerics."""
        kind = type(self.family)
        base = scipy.stats.rv_discrete if self.is_discrete else scipy.stats.rv_continuous
        if not issubclass(kind, base):
            return None
        return frozenset(
            name
            for name in _METHODS
            for spelling in (name, f"_{name}")
            if getattr(kind, spelling, None) is not getattr(base, spelling, None)
        )

    def _inherits(self, *methods: str) -> bool:
        return self._defined_methods is not None and self._defined_methods.isdisjoint(methods)

    @property
    def is_users(self) -> bool:
        """Whether this is a subclass of `rv_continuous` or `rv_discrete` from outside SciPy."""
        return self._defined_methods is not None and not type(self.family).__module__.startswith(
            "scipy."
        )

    @functools.cached_property
    def _completed(self) -> Any:
        return (
            completed(self.law, self._defined_methods)
            if self._defined_methods and self.is_users
            else self.law
        )

    def _at(self, name: str, x: Array) -> Array:
        law = self._completed
        method = getattr(law, name, None) or getattr(law, _NEW_NAMES[name])
        try:
            return np.array(method(x), np.float64)
        except RecursionError:
            return np.full(x.shape, np.nan)
        except (ArithmeticError, RuntimeError, ValueError):  # one bad point spoils a whole call
            if x.size == 1:
                return np.full(x.shape, np.nan)
            halves = np.array_split(x.ravel(), 2)
            return np.concatenate([self._at(name, half) for half in halves]).reshape(x.shape)
