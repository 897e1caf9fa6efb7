"""The compiled forms of the steps in `rows`."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from levyeps._fused.code import BYTE, DOUBLE, WORD, Value
from levyeps._fused.gate import ANY_LENGTH, NUMBER, Parameter, behind_gate
from levyeps._fused.instructions import shuffled
from levyeps._fused.loops import INDICES, LANES, MASK, REALS, Loop, least_unlocked

Compiled: TypeAlias = Callable[..., Any]

_STEPS_AN_ENTRY = 24  # a scalar loop takes as long as a formula of so many steps
_LEAST_UNLOCKED = least_unlocked(_STEPS_AN_ENTRY)
_COLUMNS_A_PASS = 4
_WRITTEN_INDICES = INDICES._replace(length=ANY_LENGTH, is_written=True)


def greatest_before() -> Compiled:
    """One pass for all rows, which is quicker than one for each if they are short."""
    loop = Loop()
    code, values, rows, results = loop.code, loop.vector(0), loop.vector(1, WORD), loop.vector(2)
    so_far = code.variable(code.constant(DOUBLE, -math.inf))
    last_row = code.variable(code.constant(WORD, -1))
    no_cap = code.constant(WORD, int(np.float64(math.inf).view(np.int64)))
    with code.loop(loop.count) as index:
        row = rows.at(index)
        # A new row flips the sign of a cap. A choice would be a branch that is hard to predict.
        flip = row.differs_from(last_row.value).cast("zext", WORD).apply("shl", 63)
        before = extreme(-1, so_far.value, no_cap.apply("xor", flip).cast("bitcast", DOUBLE))
        results.put(index, before)
        so_far.value, last_row.value = extreme(1, before, values.at(index)), row
    return behind_gate(
        loop.load("greatest_before"),
        [REALS, INDICES],
        [np.dtype(float)],
        returns_tuple=False,
        least_unlocked=_LEAST_UNLOCKED,
    )


def extreme(way: int, a: Value, b: Value) -> Value:
    """The greater if `way` is 1, and else the lesser."""
    return a.code.select(a > b if way > 0 else a < b, a, b)


def raise_to() -> Compiled:
    """Two halves side by side, since each step waits for the store of the one before it."""
    loop = Loop()
    greatest, rows, values = loop.vector(0), loop.vector(1, WORD), loop.vector(2)
    half = (loop.count + 1) >> 1
    with loop.code.loop(half) as step:
        for index in (step, step + (loop.count - half)):
            row = rows.at(index)
            greatest.put(row, extreme(1, values.at(index), greatest[row]))
    parameters = [Parameter(length=ANY_LENGTH, is_written=True), INDICES, REALS]
    return behind_gate(loop.load("raise_to"), parameters, [], least_unlocked=_LEAST_UNLOCKED)


def plan() -> Compiled:
    """An entry of the order is 4 times a place, plus 0, 1 or 2 for the left, right or old vector.

    Every step writes all that it might need, and only the two totals say what stays.
    """
    loop = Loop()
    code, is_replaced, is_kept = loop.code, loop.vector(0, BYTE), loop.vector(1, BYTE)
    replaced, order, totals = (loop.vector(place, WORD) for place in (2, 3, 4))
    pairs, written = (code.variable(code.constant(WORD, 0)) for _ in range(2))
    with code.loop(loop.count) as index:
        is_pair, is_single = (x.at(index).cast("zext", WORD) for x in (is_replaced, is_kept))
        left, old = pairs.value * 4, index * 4 + 2
        replaced[pairs.value] = index
        order[written.value + 1] = left + 1
        order.put(written.value, old + is_pair * (left - old))
        pairs.value += is_pair
        written.value += is_pair * 2 + is_single
    for place, total in enumerate((pairs, written)):
        totals[code.constant(WORD, place)] = total.value
    parameters = [MASK, MASK, *[_WRITTEN_INDICES] * 3]
    return behind_gate(loop.load("plan"), parameters, [], least_unlocked=_LEAST_UNLOCKED)


# The next three work on columns, whose entries have 8 bytes. Their first argument is the number of
# columns, so that one piece of machine code serves for any.


def gather(*dtypes: np.dtype[Any]) -> Compiled:
    """Of the indices and the columns."""
    loop = Loop()
    columns, indices = loop.number(0).cast("fptosi", WORD), loop.vector(1, WORD)
    with _groups_of(columns) as group:
        sources = [loop.vector(column + 2, WORD) for column in group]
        results = [loop.vector(column + 2 + columns, WORD) for column in group]
        with loop.code.loop(loop.count) as index:
            place = indices.at(index)
            for source, result in zip(sources, results, strict=True):
                result.put(index, source[place])
    return _on_columns(loop, "gather", [INDICES, *_of_any_length(dtypes)], dtypes)


def interleave(*dtypes: np.dtype[Any]) -> Compiled:
    """Of the left columns and the right ones. Each result is a matrix of pairs."""
    loop = Loop()
    columns = loop.number(0).cast("fptosi", WORD)
    with loop.code.loop(columns) as column:
        left, right, pairs = (loop.vector(column + 1 + columns * k, WORD) for k in range(3))
        with loop.strides(LANES) as index:
            lanes = [lane + half * LANES for lane in range(LANES) for half in (0, 1)]
            pairs.put(index * 2, shuffled(left.at(index, LANES), right.at(index, LANES), lanes))
    parameters = 2 * [Parameter(element=dtype.type) for dtype in dtypes]
    return _on_columns(loop, "interleave", parameters, [np.dtype((x, 2)) for x in dtypes], LANES)


def merge(*dtypes: np.dtype[Any]) -> Compiled:
    """Of an order from `plan`, and the left, the right and the old columns."""
    loop = Loop()
    code, columns, order = loop.code, loop.number(0).cast("fptosi", WORD), loop.vector(1, WORD)
    with _groups_of(columns) as group:
        results = [loop.vector(column + 2 + columns * 3, WORD) for column in group]
        with code.loop(loop.count) as index:
            entry = order.at(index)
            sources, place = columns * (entry & 3) + 2, entry >> 2
            for column, result in zip(group, results, strict=True):
                result.put(index, loop.vector(column + sources, WORD)[place])
    return _on_columns(loop, "merge", [INDICES, *3 * _of_any_length(dtypes)], dtypes)


@contextlib.contextmanager
def _groups_of(columns: Value) -> Iterator[list[Value]]:
    """A loop over a few columns at a time. The last one is repeated if they run out."""
    with columns.code.loop(columns, _COLUMNS_A_PASS) as first:
        group = (first + place for place in range(_COLUMNS_A_PASS))
        yield [columns.code.select(column < columns, column, columns - 1) for column in group]


def _of_any_length(dtypes: Sequence[np.dtype[Any]]) -> list[Parameter]:
    return [Parameter(element=dtype.type, length=ANY_LENGTH) for dtype in dtypes]


def _on_columns(
    loop: Loop,
    name: str,
    parameters: list[Parameter],
    results: Sequence[np.dtype[Any]],
    least_count: int = 0,
) -> Compiled:
    if any(dtype.base.itemsize != 8 or dtype.hasobject for dtype in results):
        raise TypeError(f"{name} needs numbers of 8 bytes")
    least = _LEAST_UNLOCKED // len(results)
    function = behind_gate(
        loop.load(name),
        [NUMBER, *parameters],
        results,
        least_unlocked=least,
        least_count=least_count,
    )
    return functools.partial(function, len(results))
