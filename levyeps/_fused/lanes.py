"""Uniform variates from many SFC64 generators side by side, in one vector loop."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba.core import cgutils

from levyeps._arrays import Array
from levyeps._fused.functions import uniform_of
from levyeps._fused.hosting import hosted
from levyeps._fused.instructions import Emitter
from levyeps._fused.symbols import Kind, Trace

LANES = 16


def _sfc64(a: Any, b: Any, c: Any, counter: Any) -> tuple[Any, ...]:
    bits = a + b + counter
    return b ^ (b >> 11), c + (c << 3), (c << 24 | c >> 40) + bits, uniform_of(bits)


_TRACE = Trace.of(_sfc64, [Kind.WORD] * 4)


def _write(builder: Any, count: Any, seeds: Any, draws: Any) -> None:
    emitter, whole = Emitter(builder, LANES), count.type
    first = (emitter.load(builder.gep(seeds, [whole(word * LANES)])) for word in range(3))
    state = [cgutils.alloca_once_value(builder, word) for word in first]
    with cgutils.for_range_slice(builder, whole(0), count, whole(LANES)) as (index, counter):
        ((*words, u),) = emitter.results(
            _TRACE, [*map(builder.load, state), emitter.spread(counter)]
        )
        for word, place in zip(words, state, strict=True):
            builder.store(word, place)
        emitter.store(u, builder.gep(draws, [index]), Kind.REAL)


_advance = hosted("lanes", _TRACE, _write, [np.zeros(3 * LANES, np.uint64)], [np.empty(LANES)])


def uniform_lanes(seeds: Array, count: int) -> Array:
    """Uniforms on the odd multiples of 2^−53, from three words of seed for each lane."""
    draws = np.empty(count + -count % LANES)
    _advance(count, seeds, draws)
    return draws[:count]
