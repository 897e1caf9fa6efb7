"""The one refinement loop. Tolerances, decisions and rejection differ only in their rule."""

import abc
from collections.abc import Callable
from typing import Any, Generic, TypeAlias, TypeVar

import attrs
import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from levyeps._arrays import ALL, Array, PerRow, compact, quiet
from levyeps.samples.bracket import Bracket

FLOOR = 1e-300  # no error is refined below this
CEILING = 1e280  # nor left above this, so that bounds are never ∞ − ∞
SPACING = 2.0**-53  # of doubles, relative to their size
_LOG_MARGIN = 1e-9  # so that a target met in logarithms is met in doubles
_FIRST_SHRINK, _ACCELERATION = 2.0**-4, 1.5


class State(PerRow, abc.ABC):
    """All that has been drawn of some paths."""

    @abc.abstractmethod
    def __len__(self) -> int: ...

    @property
    @abc.abstractmethod
    def n_faces(self) -> Array:
        """The number of faces drawn for each row."""

    @property
    @abc.abstractmethod
    def failure_probability(self) -> float:
        """A bound on the chance that a given row ever breaks its bounds."""


S = TypeVar("S", bound=State)


class Quantity(abc.ABC, Generic[S]):
    """Some numbers that are functions of a path."""

    @abc.abstractmethod
    def bracket(self, state: S, rows: Array) -> Bracket:
        """What is known of the numbers, as a matrix with a row for each of `rows`."""

    @abc.abstractmethod
    def tighten(self, state: S, rows: Array, log_error: Array, rng: Generator) -> None:
        """Draw faces, in place, until each row's numbers are all known within its error."""


@attrs.frozen
class Negated(Quantity[S]):
    """Minus a quantity: suprema and majorants come from the mirrored process."""

    quantity: Quantity[S]

    def bracket(self, state: S, rows: Array) -> Bracket:
        return -self.quantity.bracket(state, rows)

    def tighten(self, state: S, rows: Array, log_error: Array, rng: Generator) -> None:
        self.quantity.tighten(state, rows, log_error, rng)


@attrs.frozen(eq=False)
class Round:
    """What a rule sees: the open `rows` of `state`, which are `samples` in the whole batch."""

    state: Any
    rows: Array
    samples: Array
    bracket: Bracket
    shrink: float

    @property
    def finer(self) -> Array:
        """An error to try next, when nothing says how small is small enough."""
        return self.bracket.error * self.shrink

    def pursue(self, is_open: ArrayLike, size: Array | None = None) -> Array:
        """Ask for more where a decision is open, down to the spacing of doubles near `size`."""
        spacing = SPACING * np.abs(self.bracket.known if size is None else size)
        return np.where(is_open, np.maximum(self.finer, spacing), np.inf)


Rule: TypeAlias = Callable[[Round], Array | float]
"""Gives the error that it wants of each number. A row that has all it wants is finished."""


@quiet
def refine_until(
    state: S,
    quantity: Quantity[S],
    rule: Rule,
    rng: Generator,
    *,
    first: int = 0,
    copy: bool = False,
) -> S:
    """Refine until the rule is content. With `copy`, leave `state` as it is, whatever happens."""
    rows, shrink = np.arange(len(state)), _FIRST_SHRINK
    while rows.size:
        bracket = quantity.bracket(state, rows)
        wanted = attainable(rule(Round(state, rows, rows + first, bracket, shrink)))
        targets = np.where(bracket.error > wanted, wanted, np.inf)
        target = np.asfortranarray(targets).min(axis=1)  # NumPy is slow along short rows
        rows, target = compact(target < np.inf, rows, target)
        if rows.size:
            if copy:
                state, copy = state.take(ALL), False
            quantity.tighten(state, rows, np.log(target) - _LOG_MARGIN, rng)
            shrink **= _ACCELERATION
    return state


def attainable(error: Array | float) -> Array:
    """An error to ask for, kept between the floor and the ceiling."""
    kept: Array = np.maximum(np.fmin(error, CEILING), FLOOR)
    return kept
