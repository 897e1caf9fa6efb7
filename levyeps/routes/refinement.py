"""The one refinement loop. Tolerances, decisions and rejection differ only in their rule."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import attrs
import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from levyeps._arrays import ALL, Array, Rows, quiet
from levyeps._parallel import checkpoint
from levyeps._random import Seed
from levyeps._ties import SPACING
from levyeps.routes.bracket import Bracket
from levyeps.routes.paths import Drawn, Quantity

FLOOR = 1e-300  # no error is refined below this
CEILING = 1e280  # nor left above this, so that bounds are never ∞ − ∞
_LOG_MARGIN = 1e-9  # so that a target met in logarithms is met in doubles
_FIRST_SHRINK, _ACCELERATION = 2.0**-4, 1.5

P = TypeVar("P", bound=Drawn)


@attrs.frozen(eq=False)
class Round:
    """What a rule sees: the `rows` of `paths` that are still open, and their `bracket`."""

    paths: Any
    rows: Array
    bracket: Bracket
    shrink: float
    numbers: Array | int  # of all the rows in the whole batch, or of the first if they are in order

    @property
    def samples(self) -> Array:
        """The numbers of the open rows in the whole batch."""
        numbers = self.numbers
        return numbers + self.rows if isinstance(numbers, int) else numbers[self.rows]

    @property
    def finer(self) -> Array:
        """An error to try next, when nothing says how small is small enough."""
        return self.bracket.error * self.shrink

    def pursue(self, is_open: ArrayLike, size: Array | None = None) -> Array:
        """Ask for more where a decision is open, down to the spacing of doubles near `size`."""
        spacing = SPACING * (self.bracket.scale if size is None else size)
        return np.where(is_open, np.maximum(self.finer, spacing), np.inf)


Rule: TypeAlias = Callable[[Round], Array | float]
"""Gives the error that it wants of each number. A row that has all it wants is finished."""


@quiet
def refine_until(
    paths: P,
    quantity: Quantity,
    rule: Rule,
    rng: Generator | Seed,
    *,
    numbers: Array | int = 0,
) -> P:
    """Refine until the rule is content: in place with a generator, and a copy with a seed."""
    rows, shrink = np.arange(len(paths)), _FIRST_SHRINK
    while rows.size:
        checkpoint()
        index: Rows = ALL if len(rows) == len(paths) else rows
        bracket = quantity.bracket(paths, index)
        wanted = attainable(rule(Round(paths, rows, bracket, shrink, numbers)))
        is_short = bracket.error > wanted
        # NumPy is slow along short rows.
        kept = np.flatnonzero(is_short if is_short.shape[1] == 1 else is_short.any(axis=1))
        rows = rows.take(kept)
        if rows.size:
            targets = np.where(is_short[kept], wanted[kept] if np.ndim(wanted) else wanted, np.inf)
            if isinstance(rng, Seed):
                paths, rng = paths.take(ALL), rng.generator()
            log_error = np.log(np.asfortranarray(targets).min(axis=1)) - _LOG_MARGIN
            if (is_stalled := quantity.tighten(paths, rows, log_error, rng)) is not None:
                rows = rows[~is_stalled]
            shrink **= _ACCELERATION
    return paths


def is_above(paths: Drawn, quantity: Quantity, limit: Array, rng: Generator) -> Array:
    """Decide, in place, whether one number of each path is above its limit. A tie is not."""

    def rule(now: Round) -> Array:
        return now.pursue(straddles(now.bracket, limit[now.rows, None, None]))

    bracket = quantity.bracket(refine_until(paths, quantity, rule, rng), ALL)[:, 0]
    return np.asarray(bracket.known - bracket.rounding > limit)


def straddles(bracket: Bracket, limits: Array) -> Array:
    """Whether it is still open if a number is above any of its limits, along their last axis."""
    beyond = limits + bracket.rounding[..., None]
    is_open = (bracket.lower[..., None] <= beyond) & (beyond < bracket.upper[..., None])
    return np.asarray(is_open.any(axis=-1))


def attainable(error: Array | float) -> Array:
    """An error to ask for, kept between the floor and the ceiling."""
    kept: Array = np.maximum(np.fmin(error, CEILING), FLOOR)
    return kept
