"""What has been found out about some paths, and the questions that find out more."""

from __future__ import annotations

import abc
from typing import NamedTuple

import attrs
import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array, PerRow, Rows
from levyeps.logspace import Wide
from levyeps.protocol.units import Unit
from levyeps.routes.bracket import Bracket
from levyeps.routes.paths import Name, Paths
from levyeps.routes.tree.forest import Forest


class Found(NamedTuple):
    """Bounds on some numbers, and the scale of their rounding."""

    lower: Array
    upper: Array
    scale: Array


class Question(abc.ABC):
    """One number of each path, or a row of them.

    Attributes
    ----------
    guess : float
        Where between the bounds the best guess is, as a share of the way up.
    """

    guess = 0.5

    @property
    @abc.abstractmethod
    def failure_probability(self) -> float: ...

    @abc.abstractmethod
    def at_first(self) -> Found:
        """What is known before any search."""

    @abc.abstractmethod
    def answer(self, rows: Array, eps: Array) -> Found:
        """Bounds within each row's `eps`, or as near to that as doubles allow."""


@attrs.frozen(eq=False)
class Settled(Question):
    """Numbers that are known already."""

    found: Found
    failure_probability: float = 0.0

    @classmethod
    def at(cls, values: Array, scale: Array | None = None) -> Settled:
        sizes = np.where(np.isfinite(values), np.abs(values), 0) if scale is None else scale
        return cls(Found(values, values, sizes))

    def at_first(self) -> Found:
        return self.found

    def answer(self, rows: Array, eps: Array) -> Found:
        return Found(*(vector[rows] for vector in self.found))


@attrs.frozen(eq=False)
class OfPaths(Question):
    """A number of each path of a `forest`, which a search from its roots finds."""

    forest: Forest

    @property
    def failure_probability(self) -> float:
        return self.forest.tree.failure_probability

    def at_first(self) -> Found:
        return unknown((self.forest.count,))

    def answer(self, rows: Array, eps: Array) -> Found:
        with self.forest.tree.searching():
            return self.search(rows, eps)

    @abc.abstractmethod
    def search(self, rows: Array, eps: Array) -> Found:
        """As `answer`."""


def unknown(shape: tuple[int, ...]) -> Found:
    return Found(np.full(shape, -np.inf), np.full(shape, np.inf), np.zeros(shape))


def terminal_of(forest: Forest, sign: int = 1) -> Settled:
    """X_T, or minus it."""
    paths = np.arange(forest.count)
    values = forest.signed(forest.terminal[:, None], paths, forest.horizon[:, None])[:, 0]
    scale = np.where(values == forest.terminal, forest.scale, 0.0)  # a sign alone has no terms
    return Settled.at(values if sign > 0 else 0.0 - values, scale)


class _Bounds(PerRow):
    def __init__(self, question: Question) -> None:
        self.question = question
        self.lower, self.upper, self.scale = question.at_first()

    def widths(self, rows: Rows) -> Array:
        lower, upper = self.lower[rows], self.upper[rows]
        return np.where(lower == upper, 0.0, upper - lower)


class Answers(Paths):
    """The bounds so far on some questions' answers. A finer search is intersected with them.

    The questions number their rows, so a copy must take all of them.
    """

    def __init__(self, **questions: Question) -> None:
        self.names, self.bounds = list(questions), tuple(map(_Bounds, questions.values()))

    def __len__(self) -> int:
        return len(self.bounds[0].lower)

    @property
    def failure_probability(self) -> float:
        return max(bounds.question.failure_probability for bounds in self.bounds)

    def bracket(self, name: Name, rows: Rows) -> Bracket:
        bounds = self.bounds[self.names.index(name)]
        lower, width = bounds.lower[rows], bounds.widths(rows)
        is_bounded = width < np.inf
        known = np.where(is_bounded, lower + bounds.question.guess * width, 0.0)
        below = np.where(is_bounded, np.where(width > 0, known - lower, 0.0), np.inf)
        above = np.where(is_bounded, np.where(width > 0, bounds.upper[rows] - known, 0.0), np.inf)
        return Bracket(Wide(known), below, above, bounds.scale[rows])

    def tighten(self, name: Name, rows: Array, log_error: Array, rng: Generator) -> Array:
        bounds, eps = self.bounds[self.names.index(name)], np.exp(log_error)
        if isinstance(bounds.question, Settled):
            return np.ones(len(rows), bool)
        before, found = bounds.widths(rows), bounds.question.answer(rows, eps)
        bounds.lower[rows] = lower = np.clip(found.lower, bounds.lower[rows], bounds.upper[rows])
        bounds.upper[rows], bounds.scale[rows] = (
            np.clip(found.upper, lower, bounds.upper[rows]),
            found.scale,
        )
        before, after = (x.reshape(len(rows), -1) for x in (before, bounds.widths(rows)))
        # A search stops short of its eps, or gains nothing, only where doubles end.
        is_at_end = (after > eps[:, None]) | (after == 0)
        return np.asarray(is_at_end.all(axis=1) | (after == before).all(axis=1))


@attrs.frozen
class Bars:
    """The readout of a path's bars, which are a row of numbers."""

    unit: Unit

    def bracket(self, paths: Answers, rows: Rows) -> Bracket:
        return paths.bracket("bars", rows).in_unit(self.unit)

    def tighten(self, paths: Answers, rows: Array, log_error: Array, rng: Generator) -> Array:
        return paths.tighten("bars", rows, self.unit.log_count(log_error), rng)
