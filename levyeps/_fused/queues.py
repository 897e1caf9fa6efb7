"""A formula that is repeated on each row, with fresh variates, until that row is done."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from levyeps._arrays import Array
from levyeps._fused.backend import built, compiled
from levyeps._fused.records import vectors_of, with_vectors
from levyeps._parallel import checkpoint

_LEAST_AT_ONCE, _MOST_AT_ONCE = 2**10, 2**14


def until_done(
    step: Callable[..., Any], constants: Any, state: Any, rows: Array, draw: Callable[[int], Any]
) -> None:
    """Repeat ``is_done, state = step(constants, state, variates)`` on some rows, in place.

    All three are records, and `draw(count)` gives independent variates. On NumPy all open rows take
    a step together. Compiled, the rows go one after another through a single loop.
    """
    if not rows.size:
        return
    if compiled():
        variates = draw(_at_once(rows.size))
        kinds: list[Any] = [type(constants), type(state), type(variates)]
        if (loop := _queue(step, *kinds)) is not None:
            done, rows = np.zeros(1, np.intp), rows.astype(np.intp)
            while True:
                laid_out = map(np.ascontiguousarray, variates)
                if loop(*map(float, constants), *state, *laid_out, rows, done) is None:
                    raise ValueError("until_done was given a wrong length, type or stride")
                if done[0] == rows.size:
                    return
                checkpoint()
                variates = draw(_at_once(rows.size - int(done[0])))
    now = _taken(state, rows)
    while rows.size:
        checkpoint()
        is_done, now = step(constants, now, draw(rows.size))
        if (done := is_done.nonzero()[0]).size:
            finished, kept = rows.take(done), (~is_done).nonzero()[0]
            for vector, values in zip(state, now, strict=True):
                vector[finished] = values.take(done)
            rows, now = rows.take(kept), _taken(now, kept)


def _taken(record: Any, rows: Array) -> Any:
    return record._make([vector.take(rows) for vector in record])


def _at_once(open_rows: int) -> int:
    return min(max(open_rows, _LEAST_AT_ONCE), _MOST_AT_ONCE)


@functools.cache
def _queue(step: Callable[..., Any], *kinds: Any) -> Callable[..., Any] | None:
    records = tuple(kind._make(kind._fields) for kind in kinds)

    @functools.wraps(step)
    def flat_step(*numbers: Any) -> tuple[Any, ...]:
        return tuple(vectors_of(step(*with_vectors(records, numbers))))

    def build() -> Callable[..., Any]:
        from levyeps._fused.loops import queue_of  # this needs llvmlite

        return queue_of(flat_step, *map(len, records))

    return built(build)
