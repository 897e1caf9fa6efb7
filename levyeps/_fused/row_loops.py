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


def _write_gather(builder: Any, count: Any, vector: Any, indices: Any, results: Any) -> None:
    with cgutils.for_range(builder, count) as loop:
        index = builder.load(builder.gep(indices, [loop.index]))
        builder.store(
            builder.load(builder.gep(vector, [index])), builder.gep(results, [loop.index])
        )


def _write_plan(builder: Any, count: Any, *vectors: Any) -> None:
    """An entry of the order is 4 times a place, plus 0, 1 or 2 for the left, right or old vector.

    Every step writes all that it might need, and only the counts say what stays.
    """
    (is_replaced, is_kept, replaced, order, totals), whole = vectors, count.type
    counts = [cgutils.alloca_once_value(builder, whole(0)) for _ in range(2)]
    with cgutils.for_range(builder, count) as loop:
        (pairs, written), at = map(builder.load, counts), [loop.index]
        is_pair, is_single = (
            builder.zext(builder.load(builder.gep(mask, at)), whole)
            for mask in (is_replaced, is_kept)
        )
        left, old = builder.shl(pairs, whole(2)), builder.add(builder.shl(*at, whole(2)), whole(2))
        first = builder.add(old, builder.mul(is_pair, builder.sub(left, old)))
        builder.store(*at, builder.gep(replaced, [pairs]))
        builder.store(first, builder.gep(order, [written]))
        builder.store(
            builder.add(left, whole(1)), builder.gep(order, [builder.add(written, whole(1))])
        )
        builder.store(builder.add(pairs, is_pair), counts[0])
        more = builder.add(builder.add(is_pair, is_pair), is_single)
        builder.store(builder.add(written, more), counts[1])
    for place, total in enumerate(counts):
        builder.store(builder.load(total), builder.gep(totals, [whole(place)]))


def _write_merge(builder: Any, count: Any, order: Any, *vectors: Any) -> None:
    (*sources, results), whole = vectors, count.type
    table = cgutils.alloca_once(builder, results.type, 4)
    for place, source in enumerate(sources):
        builder.store(source, builder.gep(table, [whole(place)]))
    with cgutils.for_range(builder, count) as loop:
        code = builder.load(builder.gep(order, [loop.index]))
        source = builder.load(builder.gep(table, [builder.and_(code, whole(3))]))
        value = builder.load(builder.gep(source, [builder.lshr(code, whole(2))]))
        builder.store(value, builder.gep(results, [loop.index]))


def row_loop(name: str) -> Callable[..., None]:
    """A function of a count, some vectors to read, and some to write."""
    real, whole, mask = np.zeros(2), np.zeros(2, np.intp), np.zeros(2, bool)
    loops: dict[str, tuple[Callable[..., None], list[Any], list[Any]]] = {
        "greatest_before": (functools.partial(_write_scan, 1), [real, whole], [real]),
        "least_after": (functools.partial(_write_scan, -1), [real, whole], [real]),
        "raise_to": (_write_raise, [real, whole], [real]),
        "interleave": (_write_interleave, [real, real], [real]),
        "gather": (_write_gather, [real, whole], [real]),
        "plan": (_write_plan, [mask, mask], [whole] * 3),
        "merge": (_write_merge, [whole, real, real, real], [real]),
    }
    return hosted(name, name, *loops[name])
