"""Steps on vectors whose entries are grouped in rows, each of which is a run of neighbours."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from levyeps._arrays import Array
from levyeps._fused.backend import built, compiled

_DOUBLE = np.dtype(np.float64)
_loops: dict[str, Any] = {}


def greatest_before(values: Array, row: Array) -> Array:
    """For each entry, the greatest of the earlier ones in its row, or −inf."""
    if loop := _loop("greatest_before"):
        loop(len(row), values, row, result := np.empty(len(row)))
        return result
    is_first = np.diff(row, prepend=-1) != 0
    pairs = np.empty(len(row), np.complex128)  # which NumPy orders by their real parts first
    pairs.real, pairs.imag[1:] = is_first.cumsum(), values[:-1]
    pairs.imag[is_first] = -np.inf
    return np.maximum.accumulate(pairs).imag.copy()


def least_after(values: Array, row: Array) -> Array:
    """For each entry, the least of the later ones in its row, or inf."""
    if loop := _loop("least_after"):
        loop(len(row), values, row, result := np.empty(len(row)))
        return result
    return -greatest_before(-values[::-1], row[::-1])[::-1]


def raise_to(greatest: Array, row: Array, values: Array) -> None:
    """Raise each row's entry of `greatest`, in place, to the row's values."""
    if loop := _loop("raise_to"):
        loop(len(row), values, row, greatest)
    elif len(row):
        first = firsts(row)
        own = row.take(first)
        greatest[own] = np.maximum(greatest.take(own), np.maximum.reduceat(values, first))


def firsts(row: Array) -> Array:
    """Where each row begins."""
    is_first = np.ones(len(row), bool)
    np.not_equal(row[1:], row[:-1], out=is_first[1:])
    return is_first.nonzero()[0]


def gathered(vectors: Sequence[Array], indices: Array) -> list[Array]:
    """`take` from each of some vectors, whose entries have 8 bytes. No index is checked."""
    if not (loop := _loop("gather")):
        return [vector.take(indices, mode="clip") for vector in vectors]
    results = [np.empty(len(indices), vector.dtype) for vector in vectors]
    for vector, result in zip(vectors, results, strict=True):
        loop(len(indices), _bits(vector), indices, result.view(_DOUBLE))
    return results


class Weave:
    """A plan to replace some entries of a vector by two, keep some others, and drop the rest.

    Attributes
    ----------
    replaced : ndarray
        The places of the entries to replace.
    """

    def __init__(self, is_replaced: Array, is_kept: Array | None) -> None:
        self._merge = _loop("merge") if _loop("plan") else None
        if is_kept is None or not is_kept.any():
            self.replaced, self._order = is_replaced.nonzero()[0], None
        elif self._merge:
            count, totals = len(is_kept), np.zeros(2, np.intp)
            replaced, order = np.empty(count + 1, np.intp), np.empty(2 * count + 2, np.intp)
            _loop("plan")(count, is_replaced, is_kept, replaced, order, totals)
            self.replaced, self._order = replaced[: totals[0]], order[: totals[1]]
        else:
            self.replaced, kept = is_replaced.nonzero()[0], is_kept.nonzero()[0]
            ends = (2 * is_replaced.view(np.uint8) + is_kept).cumsum(dtype=np.intp)
            self._order, lefts = np.empty(ends[-1], np.intp), np.arange(len(self.replaced))
            places = ends.take(self.replaced)
            self._order[places - 2], self._order[places - 1] = lefts, lefts + len(lefts)
            self._order[ends.take(kept) - 1] = kept + 2 * len(lefts)

    def __call__(self, old: Array, left: Array, right: Array) -> Array:
        """Carry it out on a vector whose entries have 8 bytes."""
        if self._order is None:
            result = np.empty(2 * len(left), old.dtype)
            if loop := _loop("interleave"):
                loop(len(left), _bits(left), _bits(right), result.view(_DOUBLE))
            else:
                result[::2], result[1::2] = left, right
            return result
        if not self._merge:
            return np.concatenate([left, right, old]).take(self._order, mode="clip")
        result = np.empty(len(self._order), old.dtype)
        sources = _bits(left), _bits(right), _bits(old)
        self._merge(len(result), self._order, *sources, result.view(_DOUBLE))
        return result


def _bits(vector: Array) -> Array:
    return vector if vector.dtype is _DOUBLE else vector.view(_DOUBLE)


def _loop(name: str) -> Any:
    if not compiled():
        return None
    if name not in _loops:
        _loops[name] = built(functools.partial(_compile, name))
    return _loops[name]


def _compile(name: str) -> Any:
    from levyeps._fused.row_loops import row_loop  # this needs Numba

    return _loops.get(name) or row_loop(name)
