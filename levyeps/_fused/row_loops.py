"""The compiled forms of the steps in `rows`."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import cgutils

from levyeps._fused.hosting import hosted


def _write_scan(way: int, builder: Any, count: Any, values: Any, row: Any, results: Any) -> None:
    """The running maximum forwards, or the running minimum backwards."""
    whole, nothing = count.type, values.type.pointee(-way * math.inf)
    so_far, last_row = (cgutils.alloca_once_value(builder, x) for x in (nothing, whole(-1)))
    with cgutils.for_range(builder, count) as loop:
        at = [loop.index if way > 0 else builder.sub(builder.sub(count, whole(1)), loop.index)]
        value, own = builder.load(builder.gep(values, at)), builder.load(builder.gep(row, at))
        # A cap in place of a choice, which would be a branch that is hard to predict.
        caps = (whole(int(np.float64(sign * way * math.inf).view(np.int64))) for sign in (1, -1))
        cap = builder.select(builder.icmp_signed("==", own, builder.load(last_row)), *caps)
        before = _extreme(builder, -way, builder.load(so_far), builder.bitcast(cap, value.type))
        builder.store(before, builder.gep(results, at))
        builder.store(_extreme(builder, way, before, value), so_far)
        builder.store(own, last_row)


def _extreme(builder: Any, way: int, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">" if way > 0 else "<", a, b), a, b)


def _write_raise(builder: Any, count: Any, values: Any, row: Any, greatest: Any) -> None:
    """Two halves side by side, since each step waits for the store of the one before it."""
    whole = count.type
    half = builder.lshr(builder.add(count, whole(1)), whole(1))
    with cgutils.for_range(builder, half) as loop:
        for at in (loop.index, builder.add(loop.index, builder.sub(count, half))):
            place = builder.gep(greatest, [builder.load(builder.gep(row, [at]))])
            value = builder.load(builder.gep(values, [at]))
            builder.store(_extreme(builder, 1, value, builder.load(place)), place)


def _write_interleave(builder: Any, count: Any, left: Any, right: Any, both: Any) -> None:
    with cgutils.for_range(builder, count) as loop:
        for offset, source in enumerate((left, right)):
            place = builder.add(builder.add(loop.index, loop.index), count.type(offset))
            builder.store(
                builder.load(builder.gep(source, [loop.index])), builder.gep(both, [place])
            )


def row_loop(name: str) -> Callable[..., None]:
    """A function of a count, two vectors to read, and one to write."""
    writers: dict[str, Callable[..., None]] = {
        "greatest_before": functools.partial(_write_scan, 1),
        "least_after": functools.partial(_write_scan, -1),
        "raise_to": _write_raise,
        "interleave": _write_interleave,
    }
    second = np.zeros(1, float if name == "interleave" else np.intp)
    return hosted(name, name, writers[name], [np.zeros(1), second], [np.zeros(2)])
