"""The loops around a formula's instructions. They use Numba's helpers for LLVM."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba.core import cgutils

from levyeps._arrays import Array
from levyeps._fused.hosting import hosted
from levyeps._fused.instructions import Emitter
from levyeps._fused.symbols import Kind, Trace

WIDTH, COPIES = 4, 2  # doubles in a vector of AVX2, and vectors at a time
STRIDE = WIDTH * COPIES


def loop_of(formula: Callable[..., Any], kinds: str) -> Callable[[int, Sequence[Any]], Any]:
    """Compile a formula for vectors of doubles (V) or of words (W), numbers (x) and tables (T)."""
    trace = Trace.of(formula, [Kind.WORD if kind == "W" else Kind.REAL for kind in kinds])
    dtypes = [np.dtype(kind.value) for kind in trace.result_kinds]

    def write(builder: Any, count: Any, *values: Any) -> None:
        _write_map(builder, trace, kinds, count, values[: len(kinds)], values[len(kinds) :])

    inputs = [1.0 if k == "x" else np.ones(1, np.uint64 if k == "W" else float) for k in kinds]
    outputs = [np.empty(STRIDE, dtype) for dtype in dtypes]
    loop = hosted(f"{formula.__name__}_{kinds}", trace, write, inputs, outputs)

    def run(count: int, arguments: Sequence[Any]) -> Any:
        if count < STRIDE:
            results = [np.empty(STRIDE, dtype)[:count] for dtype in dtypes]
        else:
            results = [np.empty(count, dtype) for dtype in dtypes]
        loop(count, *arguments, *results)
        return tuple(results) if trace.is_tuple else results[0]

    return run


def _write_map(
    builder: Any, trace: Trace, kinds: str, count: Any, inputs: Any, outputs: Any
) -> None:
    """Every element goes through the same instructions, so its bits do not depend on its place.

    The last stride overlaps the one before it, and vectors shorter than a stride are padded.
    """
    emitter, whole = Emitter(builder, WIDTH), count.type
    is_short = builder.icmp_signed("<", count, whole(STRIDE))
    inputs = list(inputs)
    for place, kind in enumerate(kinds):
        if kind == "x":
            inputs[place] = emitter.spread(inputs[place])
        elif kind != "T":
            inputs[place] = _padded(builder, inputs[place], count, is_short)
    last = builder.select(is_short, whole(0), builder.sub(count, whole(STRIDE)))
    with cgutils.for_range_slice(builder, whole(0), count, whole(STRIDE)) as (index, _):
        first = builder.select(builder.icmp_signed("<", index, last), index, last)
        places = [builder.add(first, whole(copy * WIDTH)) for copy in range(COPIES)]
        copies = [
            [
                value if kind in "xT" else emitter.load(builder.gep(value, [place]))
                for value, kind in zip(inputs, kinds, strict=True)
            ]
            for place in places
        ]
        for place, results in zip(places, emitter.results(trace, *copies), strict=True):
            for result, output, kind in zip(results, outputs, trace.result_kinds, strict=True):
                emitter.store(result, builder.gep(output, [place]), kind)


def _padded(builder: Any, vector: Any, count: Any, is_short: Any) -> Any:
    spare = cgutils.alloca_once(builder, vector.type.pointee, STRIDE)
    with builder.if_then(is_short, likely=False):
        cgutils.raw_memcpy(builder, spare, vector, count, 8)
    return builder.select(is_short, spare, vector)


def queue_of(formula: Callable[..., Any], constants: int, states: int, items: int) -> Any:
    """Compile the loop of `until_done`. It takes the rows in turn, and notes how many are done."""
    trace = Trace.of(formula, [Kind.REAL] * (constants + states + items))

    def write(builder: Any, count: Any, *values: Any) -> None:
        emitter, whole = Emitter(builder, 1), count.type
        numbers, vectors = values[:constants], values[constants : constants + items]
        rows, *state, progress = values[constants + items :]
        end = builder.load(builder.gep(progress, [whole(1)]))
        with cgutils.for_range(builder, count) as loop:
            done = builder.load(progress)
            with builder.if_then(builder.icmp_signed(">=", done, end), likely=False):
                loop.do_break()
            row = builder.load(builder.gep(rows, [done]))
            places = [builder.gep(vector, [row]) for vector in state]
            own = [builder.load(builder.gep(vector, [loop.index])) for vector in vectors]
            ((is_done, *after),) = emitter.results(
                trace, [*numbers, *map(builder.load, places), *own]
            )
            for value, place in zip(after, places, strict=True):
                builder.store(value, place)
            builder.store(builder.add(done, builder.zext(is_done, whole)), progress)

    indices = np.zeros(2, np.int64)
    inputs: list[Array | float] = [*[1.0] * constants, *np.ones((items, 1)), indices]
    return hosted(
        f"{formula.__name__}_queue", trace, write, inputs, [*np.ones((states, 1)), indices]
    )
