"""Steps on vectors whose entries are grouped in rows, each of which is a run of neighbours.

A function under `@along_rows` may mix these steps with all that a formula can do.
"""

from __future__ import annotations

import functools
import importlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from levyeps._arrays import Array
from levyeps._fused.backend import built, compiled, on_numpy
from levyeps._fused.formula import Real
from levyeps._fused.records import OnRecords
from levyeps._fused.symbols import Kind, Symbol

_MOST_COLUMNS = 20  # in one call of a loop

F = TypeVar("F", bound=Callable[..., Any])


def along_rows(formula: F) -> F:
    """Compile a function of `row`, and of vectors of doubles or records of them, as one loop.

    A vector has a number for each entry, unless it is only given to `of_row` or `raised`.
    """
    on_records: list[OnRecords] = []

    @functools.wraps(formula)
    def run(*arguments: Any) -> Any:
        if not compiled():
            return formula(*arguments)
        if not on_records:
            on_records.append(OnRecords(formula, arguments, _in_passes))
        return on_records[0](arguments)

    return cast(F, run)


def _in_passes(formula: Callable[..., Any]) -> Callable[..., Any]:
    @functools.cache
    def loop_for(arguments: int) -> Callable[..., Any] | None:
        def build() -> Any:
            return importlib.import_module("levyeps._fused.passes").passes_of(formula, arguments)

        return built(build)

    def run(*vectors: Array) -> Any:
        if loop := loop_for(len(vectors)):
            return _run(loop, *vectors)
        with on_numpy():
            return formula(*vectors)

    return run


def of_row(by_row: Real, row: Real) -> Real:
    """For each entry, the number of its row."""
    if isinstance(row, Symbol):
        return row.program.apply("of_row", Kind.REAL, by_row)
    return gathered([by_row], row)[0]


def raised(greatest: Real, row: Real, values: Real) -> Real:
    """`raise_to`, and then `of_row`."""
    if isinstance(row, Symbol):
        return row.program.apply("raised", Kind.REAL, greatest, values)
    raise_to(greatest, row, values)
    return of_row(greatest, row)


def greatest_in_row(values: Real, row: Real) -> Real:
    """For each entry, the greatest in its row."""
    if isinstance(row, Symbol):
        return row.program.apply("greatest_in_row", Kind.REAL, values)
    first = firsts(row)
    return np.maximum.reduceat(values, first).repeat(np.diff(first, append=len(row)))


def greatest_before(values: Real, row: Real) -> Real:
    """For each entry, the greatest of the earlier ones in its row, or −inf."""
    if isinstance(row, Symbol):
        return row.program.apply("greatest_before", Kind.REAL, values)
    if loop := _loop("greatest_before"):
        return _run(loop, values, row)
    is_first = np.diff(row, prepend=-1) != 0
    pairs = np.empty(len(row), np.complex128)  # which NumPy orders by their real parts first
    pairs.real, pairs.imag[1:] = is_first.cumsum(), values[:-1]
    pairs.imag[is_first] = -np.inf
    return np.maximum.accumulate(pairs).imag.copy()


def least_after(values: Real, row: Real) -> Real:
    """For each entry, the least of the later ones in its row, or inf."""
    if isinstance(row, Symbol):
        return row.program.apply("least_after", Kind.REAL, values)
    return -greatest_before(-values[::-1], row[::-1])[::-1]


def raise_to(greatest: Real, row: Real, values: Real) -> None:
    """Raise each row's entry of `greatest`, in place, to the row's values."""
    if isinstance(row, Symbol):
        raised(greatest, row, values)
    elif loop := _loop("raise_to"):
        _run(loop, greatest, row, values)
    elif len(row):
        first = firsts(row)
        present = row.take(first)
        greatest[present] = np.maximum(greatest.take(present), np.maximum.reduceat(values, first))


def firsts(row: Array) -> Array:
    """Where each row begins."""
    is_first = np.empty(len(row), bool)
    is_first[:1] = True
    np.not_equal(row[1:], row[:-1], out=is_first[1:])
    return is_first.nonzero()[0]


class Runs(NamedTuple):
    """Some entries, in one run for each row that has any."""

    places: Array  # of the entries
    starts: Array  # where each run starts among those
    first: Array  # the place of each run's first entry
    last: Array  # and of its last
    row: Array  # of each run

    @classmethod
    def where(cls, is_chosen: Array, row: Array) -> Runs:
        places = is_chosen.nonzero()[0]
        starts = firsts(row.take(places))
        first, last = places[starts], places[np.append(starts[1:], len(places)) - 1]
        return cls(places, starts, first, last, row[first])

    def any(self, holds: Array) -> Array:
        """For each run, whether a mask of all entries is true anywhere in it."""
        return np.logical_or.reduceat(holds.take(self.places), self.starts)

    def spread(self, by_run: Array) -> Array:
        """For each of the `places`, the number of its run."""
        return by_run.repeat(np.diff(self.starts, append=len(self.places)))


def gathered(columns: Sequence[Array], indices: Array) -> Sequence[Array]:
    """`take` from each of some vectors, whose entries have 8 bytes."""
    if len(columns) > _MOST_COLUMNS:
        return [
            *gathered(columns[:_MOST_COLUMNS], indices),
            *gathered(columns[_MOST_COLUMNS:], indices),
        ]
    if len(columns) > 2 and (loop := _loop_on_columns("gather", columns)):
        return _run(loop, indices, *columns)  # type: ignore[no-any-return]
    return [column.take(indices, mode="clip") for column in columns]


class Weave:
    """A plan to replace some entries of a vector by two, keep some others, and drop the rest.

    Attributes
    ----------
    replaced : ndarray
        The places of the entries to replace.
    """

    def __init__(self, is_replaced: Array, is_kept: Array | None) -> None:
        self._plan = _loop("plan") if _loop("merge", np.dtype(float)) else None
        if is_kept is None or not np.count_nonzero(is_kept):
            self.replaced, self._order = is_replaced.nonzero()[0], None
        elif self._plan:
            count, totals = len(is_kept), np.zeros(2, np.intp)
            replaced, order = np.empty(count + 1, np.intp), np.empty(2 * count + 2, np.intp)
            _run(self._plan, is_replaced, is_kept, replaced, order, totals)
            self.replaced, self._order = replaced[: totals[0]], order[: totals[1]]
        else:
            self.replaced, kept = is_replaced.nonzero()[0], is_kept.nonzero()[0]
            ends = (2 * is_replaced.view(np.uint8) + is_kept).cumsum(dtype=np.intp)
            self._order, lefts = np.empty(ends[-1], np.intp), np.arange(len(self.replaced))
            places = ends.take(self.replaced)
            self._order[places - 2], self._order[places - 1] = lefts, lefts + len(lefts)
            self._order[ends.take(kept) - 1] = kept + 2 * len(lefts)

    def __call__(
        self, old: Sequence[Array], left: Sequence[Array], right: Sequence[Array]
    ) -> Sequence[Array]:
        """Carry it out on some vectors, whose entries have 8 bytes."""
        if len(old) > _MOST_COLUMNS:
            groups = slice(_MOST_COLUMNS), slice(_MOST_COLUMNS, None)
            return [column for x in groups for column in self(old[x], left[x], right[x])]
        if self._order is None:
            if loop := _loop_on_columns("interleave", old):
                return [pairs.ravel() for pairs in _run(loop, *left, *right)]
            return list(map(_interleaved, left, right))
        if self._plan:
            loop = _loop_on_columns("merge", old)
            return _run(loop, self._order, *left, *right, *old)  # type: ignore[no-any-return]
        columns = zip(left, right, old, strict=True)
        return [np.concatenate(column).take(self._order, mode="clip") for column in columns]


def _interleaved(left: Array, right: Array) -> Array:
    both = np.empty(2 * len(left), left.dtype)
    both[::2], both[1::2] = left, right
    return both


def _run(loop: Any, *arguments: Array) -> Any:
    if (results := loop(*arguments)) is None:
        seen = ", ".join(
            f"{x.dtype}{list(x.shape)} by {x.strides}" for x in map(np.asarray, arguments)
        )
        raise ValueError(f"a compiled loop was given a wrong length, type or stride: {seen}")
    return results


def _loop_on_columns(name: str, columns: Sequence[Array]) -> Callable[..., Any] | None:
    return _built(name, *[column.dtype for column in columns]) if compiled() else None


def _loop(name: str, *options: Any) -> Callable[..., Any] | None:
    """The function of that name in `row_loops`, or None if NumPy is to do the work."""
    return _built(name, *options) if compiled() else None


@functools.cache
def _built(name: str, *options: Any) -> Callable[..., Any] | None:
    def build() -> Any:
        return getattr(importlib.import_module("levyeps._fused.row_loops"), name)(*options)

    return built(build)
