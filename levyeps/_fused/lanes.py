"""Uniform variates from many SFC64 generators side by side, in one vector loop."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from levyeps._arrays import Array
from levyeps._fused.backend import built
from levyeps._fused.functions import uniform_of
from levyeps._fused.symbols import Kind, Trace

_LANES, _WORDS_OF_STATE = 16, 3


def uniform_lanes(rng: Generator, count: int) -> Array | None:
    """Uniforms on the odd multiples of 2^−53, or None if the compiler fails.

    The lanes are seeded afresh, which leaves all the state there is in `rng`.
    """
    if (advance := _loop()) is None:
        return None
    draws = np.empty(count + -count % _LANES)
    if advance(rng.bit_generator.random_raw(_WORDS_OF_STATE * _LANES), draws) is None:
        raise TypeError("the seeds of the lanes do not fit their loop")
    return draws[:count]


def _sfc64(a: Any, b: Any, c: Any, counter: Any) -> tuple[Any, ...]:
    bits = a + b + counter
    return b ^ (b >> 11), c + (c << 3), (c << 24 | c >> 40) + bits, uniform_of(bits)


@functools.cache
def _loop() -> Callable[..., Any] | None:
    return built(compile_lanes)


def compile_lanes() -> Callable[..., Any]:
    """A function of the seeds, and of a vector to fill as far as whole strides go."""
    from levyeps._fused import code, gate, instructions, loops  # these need llvmlite

    loop, trace = loops.Loop(), Trace.of(_sfc64, [Kind.WORD] * 4)
    seeds, draws = loop.vector(0, code.WORD), loop.vector(1)
    places = (loop.code.constant(code.WORD, word * _LANES) for word in range(_WORDS_OF_STATE))
    state = [loop.code.variable(seeds.at(place, _LANES)) for place in places]
    emitter = instructions.Emitter(loop.code, trace, _LANES, {})
    with loop.code.loop(loop.count - (_LANES - 1), _LANES) as index:
        counter = instructions.spread(index.apply("udiv", _LANES), _LANES)
        ((*words, u),) = emitter.results(dict(enumerate([*(x.value for x in state), counter])))
        for variable, word in zip(state, words, strict=True):
            variable.value = word
        draws.put(index, u)
    parameters = [
        gate.Parameter(element=np.uint64, length=_WORDS_OF_STATE * _LANES),
        gate.Parameter(is_written=True),
    ]
    least = loops.least_unlocked(len(trace.steps))
    return gate.behind_gate(loop.load("lanes"), parameters, [], least_unlocked=least)
