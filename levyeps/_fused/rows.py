"""Steps on vectors whose entries are grouped in rows, each of which is a run of neighbours."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from levyeps._arrays import Array
from levyeps._fused.backend import built, compiled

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


def interleaved(lefts: Sequence[Array], rights: Sequence[Array]) -> list[Array]:
    """For each pair of vectors with entries of 8 bytes, one that takes from them by turns."""
    loop, results = _loop("interleave"), []
    for left, right in zip(lefts, rights, strict=True):
        both = np.empty(2 * len(left), left.dtype)
        if loop and left.strides == right.strides == (8,):
            loop(len(left), left.view(np.float64), right.view(np.float64), both.view(np.float64))
        else:
            both[::2], both[1::2] = left, right
        results.append(both)
    return results


def _loop(name: str) -> Any:
    if not compiled():
        return None
    if name not in _loops:
        _loops[name] = built(functools.partial(_compile, name))
    return _loops[name]


def _compile(name: str) -> Any:
    from levyeps._fused.row_loops import row_loop  # this needs Numba

    return _loops.get(name) or row_loop(name)
