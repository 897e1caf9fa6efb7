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
            done, rows = np.zeros(1, np.intp), rows.astype(np.intp)
            while True:
                laid_out = map(np.ascontiguousarray, variates)
                if loop(*map(float, constants), *state, *laid_out, rows, done) is None:
                    raise ValueError("until_done was given a wrong length, type or stride")
                if done[0] == rows.size:
                    return
                checkpoint()
                variates = draw(_at_once(rows.size - int(done[0])))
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


@functools.cache
def _queue(step: Callable[..., Any], *counts: int) -> Callable[..., Any] | None:
    def build() -> Callable[..., Any]:
        from levyeps._fused.loops import queue_of  # this needs llvmlite

        return queue_of(step, *counts)

    return built(build)
