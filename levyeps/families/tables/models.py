"""Formulas that are fitted to the outermost part of a log density, and continue it."""

from __future__ import annotations

import functools
import math

import attrs
import numpy as np

from levyeps._arrays import Array

RATIOS = 2.0 ** np.linspace(-3, 0, 25)  # of distances to the reach, at which a model is fitted
_OUTER, _INNER = slice(8, None), slice(4, -4)
POWER, RATE, _STRETCH = 1, 2, 7  # columns of `_terms`
_POWERS = ([0, 1], [0, 1, 3, 4])
_PLAIN = ([0, 2], [0, 1, 2], [0, 1, 2, 3, 4], [0, 1, 2, 3, 4, 5, 6])  # the simplest first
_STRETCHED = ([0, 1, 2, 7], [0, 1, 2, 3, 4, 7, 8, 9])
_STRETCHES = 0.01, 1 - 1e-6


def _terms(ratio: Array, stretch: float | None) -> Array:
    """The last three are r^`stretch`, or log² r if that is 0, and what a shift adds to it."""
    log, inverse = np.log(ratio), 1 / ratio
    slow = ratio**stretch if stretch else log * (stretch is not None)
    inverses = inverse, inverse**2, inverse**3, inverse**4
    stretched = -slow if stretch else -slow * log, slow * inverse, slow * inverses[1]
    return np.stack([ratio**0, -log, -ratio, *inverses, *stretched], axis=-1)


@attrs.frozen(eq=False)
class Model:
    """The log density `weights` · `_terms(y / scale, stretch)`, with `doubts` on the weights."""

    scale: float
    weights: Array
    doubts: Array
    stretch: float | None = None
    misfit: float = 0.0  # in excess of rounding

    @classmethod
    def of_power(cls, scale: float, level: float, power: float) -> Model:
        return cls(scale, np.append([level, power], np.zeros(8)), np.zeros(10))

    def __call__(self, y: Array) -> Array:
        return np.asarray((_terms(y / self.scale, self.stretch) * self.weights).sum(axis=-1))

    @property
    def rate(self) -> float:
        return float(self.weights[RATE]) / self.scale

    def without_rate(self) -> Model:
        return attrs.evolve(self, weights=self.weights * (np.arange(10) != RATE))

    def has_moment(self, order: int) -> bool:
        """Whether the factor beside the exponential has this moment."""
        if self.stretch is not None:
            return bool(self.weights[_STRETCH] > 0)
        return bool(self.weights[POWER] > order + 1 + max(self.doubts[POWER], 1e-8))

    @property
    def shows_its_limit(self) -> bool:
        """Many terms can cancel to mimic another factor, and then they say nothing of its mass."""
        if self.stretch is None or not self.weights[-1]:
            return True
        before, last = self.without_rate()(self.scale * np.array([0.5, 1]))
        return bool(before - last > math.log(2)) == self.has_moment(0)


@attrs.frozen(eq=False, slots=False)
class Outskirts:
    """A log density at the last distances `y` at which it is known."""

    y: Array
    logs: Array

    @property
    def is_noisy(self) -> bool:
        """A density that gives out early does so by cancellation, and has few digits by then."""
        return bool(self.logs[-1] + math.log(self.y[-1]) > -36)

    @functools.cached_property
    def noise(self) -> Array:
        if self.is_noisy:
            return np.asarray(1e-12 + 1e-13 * np.exp(-self.logs) / self.y)
        return np.full(len(self.y), 1e-12 + 1e-15 * abs(self.logs[-1]))

    @property
    def last_precise(self) -> float:
        """The distance from which a model that fits is better than the noise."""
        return float(self.y[_OUTER][self.noise[_OUTER] < 1e-7].max(initial=self.y[_OUTER][0]))

    @property
    def may_be_exponential(self) -> bool:
        before, last = np.diff(self.logs[_OUTER][::8]) / np.diff(self.y[_OUTER][::8])
        return bool(0.55 < last / before < 1.5)

    @property
    def roughness(self) -> float:
        """How far the log density is from every smooth curve, as when it oscillates."""
        model = self._fit(_STRETCHED[1], 0.5)
        return float(np.abs(model(self.y) - self.logs)[_OUTER].max()) if model else 0.0

    def is_subexponential(self, offset: float) -> bool:
        """Whether it is just Weibull's or a lognormal tail, whose slopes can all but level off."""
        weibull = self._fit([0, POWER, _STRETCH], 0.9, seeks_stretch=True)
        if weibull and weibull.has_moment(0) and weibull.misfit < 1e-9 - 1e-12 * self.logs[-1]:
            return True
        if not abs(offset) < 1e6 * self.y[-1]:
            return False
        lognormal = Outskirts(self.y + offset, self.logs)._fit([0, POWER, _STRETCH], 0.0)
        return lognormal is not None and lognormal.misfit < 1e-9 and lognormal.has_moment(0)

    def power(self, is_exact: bool = False) -> Model | None:
        for slack in (1e-9,) if is_exact else (1e-9, 1e-6, 1e-3)[: 2 + self.is_noisy]:
            for columns in _POWERS:
                model = self._fit(columns)
                if model and model.misfit < slack and model.weights[POWER] > 1:
                    return attrs.evolve(model, doubts=np.minimum(model.doubts, 0.01) + 10 * slack)
        return None

    def exponential(self) -> Model | None:
        """An exponential times a slower factor. Enough terms fit any curve, so the rate counts
        only if a fit further in finds it too."""
        if not self.may_be_exponential:
            return None
        models = []
        kinds = [(columns, None) for columns in _PLAIN]
        stretches: list[float | None] = [0.0, 0.5]
        for columns, stretch in kinds + [(terms, p) for terms in _STRETCHED for p in stretches]:
            model = self._fit(columns, stretch, seeks_stretch=True)
            if model is None or model.misfit > (1e-6 if stretch is None else 1e-9):
                continue
            if model.weights[RATE] < 1e-3:
                return None  # the slower factor is all there is
            if len(columns) > 3 or model.misfit > 1e-9:
                if not (inner := self._fit(columns, model.stretch, _INNER, seeks_stretch=True)):
                    continue
                drift = np.abs(inner.weights - model.weights) * 10 / (1 - (model.stretch or 0))
                model = attrs.evolve(model, doubts=model.doubts + drift)
            models.append((float(model.doubts[RATE] / model.weights[RATE]), model))
            if models[-1][0] < 1e-9:
                break
        doubt, best = min(models, key=lambda pair: pair[0], default=(math.inf, None))
        return best if doubt < 0.1 else None

    def _fit(
        self,
        columns: list[int],
        stretch: float | None = None,
        rows: slice = _OUTER,
        seeks_stretch: bool = False,
    ) -> Model | None:
        """Least squares, with Gauss and Newton's steps for a stretch that is not 0."""
        ratio, logs, noise = self.y[rows] / self.y[-1], self.logs[rows], self.noise[rows]
        if (
            not np.isfinite(logs + noise + np.log(ratio)).all()
            or len(np.unique(ratio)) < len(columns) + 3
        ):
            return None
        for _ in range(12 if stretch and seeks_stretch else 0):
            terms = _terms(ratio, stretch)
            weights = _solved(terms[:, columns], logs, noise)[0]
            is_stretched = np.array(columns) >= _STRETCH
            slope = (terms[:, columns] @ (weights * is_stretched)) * np.log(ratio)
            step = _solved(np.column_stack([terms[:, columns], slope]), logs, noise)[0][-1]
            stretch, before = float(np.clip(stretch + step.clip(-0.2, 0.2), *_STRETCHES)), stretch
            if not abs(stretch - before) > 1e-10:
                break
        if stretch and not _STRETCHES[0] < stretch < (0.995 if RATE in columns else _STRETCHES[1]):
            return None
        terms, (weights, doubts) = _terms(ratio, stretch), np.zeros((2, 10))
        weights[columns], doubts[columns] = _solved(terms[:, columns], logs, noise)
        misfit = float((np.abs(terms @ weights - logs) - 10 * noise).max())
        return Model(float(self.y[-1]), weights, doubts, stretch, misfit)


def _solved(terms: Array, logs: Array, noise: Array) -> tuple[Array, Array]:
    """The weights that fit best, and how far the residuals could move each."""
    terms, logs = terms * (noise.min() / noise)[:, None], logs * (noise.min() / noise)
    inverse = np.linalg.pinv(terms)
    weights = inverse @ logs
    weights += inverse @ (logs - terms @ weights)  # the first product rounds badly
    return weights, 4 * np.abs(inverse).sum(axis=1) * np.abs(logs - terms @ weights).max()
