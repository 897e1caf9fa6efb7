"""A formula that is repeated on each row, with fresh variates, until that row is done."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from levyeps._arrays import Array
from levyeps._fused.backend import built, compiled
from levyeps._parallel import checkpoint

_LEAST_AT_ONCE, _MOST_AT_ONCE = 2**10, 2**14

_queues: dict[object, Any] = {}


def until_done(
    step: Callable[..., Any],
    constants: Sequence[float],
    state: Sequence[Array],
    rows: Array,
    draw: Callable[[int], Sequence[Array]],
) -> None:
    """Repeat ``is_done, *state = step(*constants, *state, *variates)`` on some rows, in place.

    `draw(count)` gives vectors of independent variates. On NumPy all open rows take a step
    together. Compiled, the rows go one after another through a single loop.
    """
    if not rows.size:
        return
    if compiled():
        variates = draw(_at_once(rows.size))
        if (loop := _queue(step, len(constants), len(state), len(variates))) is not None:
            progress, rows = np.array([0, rows.size], np.int64), rows.astype(np.int64)
            while True:
                loop(
                    len(variates[0]),
                    *constants,
                    *map(np.ascontiguousarray, variates),
                    rows,
                    *state,
                    progress,
                )
                if progress[0] == rows.size:
                    return
                checkpoint()
                variates = draw(_at_once(rows.size - int(progress[0])))
    now = [vector.take(rows) for vector in state]
    while rows.size:
        checkpoint()
        is_done, *now = step(*constants, *now, *draw(rows.size))
        if (done := is_done.nonzero()[0]).size:
            finished, kept = rows.take(done), (~is_done).nonzero()[0]
            for vector, values in zip(state, now, strict=True):
                vector[finished] = values.take(done)
            rows, now = rows.take(kept), [values.take(kept) for values in now]


def _at_once(open_rows: int) -> int:
    return min(max(open_rows, _LEAST_AT_ONCE), _MOST_AT_ONCE)


def _queue(step: Callable[..., Any], *counts: int) -> Any:
    if (key := (step, counts)) not in _queues:
        _queues[key] = built(functools.partial(_compile, step, counts))
    return _queues[key]


def _compile(step: Callable[..., Any], counts: tuple[int, ...]) -> Any:
    from levyeps._fused.loops import queue_of  # this needs Numba

    return _queues.get((step, counts)) or queue_of(step, *counts)
