"""Compiled loops: what every one is made of, and those that go round a formula."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from levyeps._fused import machine
from levyeps._fused.code import BYTE, DOUBLE, TRUTH, WORD, Code, Type, Value
from levyeps._fused.gate import ANY_LENGTH, NUMBER, Parameter, Slot, behind_gate, fields_at
from levyeps._fused.instructions import TYPES, Emitter, packed, spread, unpacked
from levyeps._fused.symbols import Argument, Kind, Trace
from levyeps._fused.tables import COLUMNS, ROWS, Table

LANES, COPIES = 4, 2  # doubles in a vector of AVX2, and vectors at a time
STRIDE = LANES * COPIES

# Handing Python's lock to another thread takes about as long as so many steps of a formula.
_STEPS_WORTH_UNLOCKING = 2**17

REALS, INDICES, MASK = Parameter(), Parameter(element=np.intp), Parameter(element=np.bool_)
_PARAMETERS = {
    Argument.REALS: REALS,
    Argument.WORDS: Parameter(element=np.uint64),
    Argument.NUMBER: NUMBER,
    Argument.TABLE: Parameter(Table, length=ROWS * COLUMNS),
}


class Vector:
    """An argument or a result. An index in brackets is checked, and one to `at` or `put` is not."""

    def __init__(self, slot: Slot, element: Type) -> None:
        self.data, self.length, self.element = slot.data, slot.length, element
        self.code: Code = slot.data.code

    def at(self, index: Value, lanes: int = 1) -> Value:
        return self.code.load(self.element.times(lanes), self._address(index))

    def put(self, index: Value, value: Value) -> None:
        if value.type.element == TRUTH.element:
            value = value.cast("zext", BYTE.times(value.type.lanes))
        self.code.store(value, self._address(index))

    def __getitem__(self, index: Value) -> Value:
        return self.at(self._checked(index))

    def __setitem__(self, index: Value, value: Value) -> None:
        self.put(self._checked(index), value)

    def _checked(self, index: Value) -> Value:
        with self.code.when(self.length.compare("icmp ule", index)):
            self.code.finish(1)
        return index

    def _address(self, index: Value) -> Value:
        address: Value = self.data + (index if self.element in (BYTE, TRUTH) else index * 8)
        return address


class Loop:
    """A loop that is being written. `count` is the length of its counted vectors and results."""

    def __init__(self) -> None:
        self.code = machine.new_code(2)
        self.count, self._slots = self.code.parameters

    def vector(self, place: Value | int, element: Type = DOUBLE) -> Vector:
        """The argument at some place. The results come after the arguments."""
        return Vector(fields_at(Slot, self._slots, place), element)

    def number(self, place: int) -> Value:
        bits: Value = fields_at(Slot, self._slots, place).data
        return bits.cast("bitcast", DOUBLE)

    @contextlib.contextmanager
    def strides(self, stride: int) -> Iterator[Value]:
        """A loop over the first indices of whole strides, of which the last two may overlap.

        The gate must pad vectors that are shorter than one.
        """
        last = self.count - stride
        with self.code.loop(self.count, stride) as index:
            yield self.code.select(index < last, index, last)

    def load(self, name: str) -> int:
        """End the loop, and give the address of its machine code."""
        self.code.end(0)
        return machine.address_of(name, self.code)


def least_unlocked(steps: int) -> int:
    """The count from which other threads should run, for so many steps on each entry."""
    return _STEPS_WORTH_UNLOCKING // max(steps, 8)


def _traced(formula: Callable[..., Any], signature: Sequence[Argument]) -> Trace:
    return Trace.of(formula, [Kind.WORD if x is Argument.WORDS else Kind.REAL for x in signature])


def _arguments(
    loop: Loop, signature: Sequence[Argument]
) -> tuple[dict[int, Value], dict[int, Vector]]:
    """By their places: those that are the same for all entries, and the vectors."""
    fixed, vectors = {}, {}
    for place, argument in enumerate(signature):
        if argument is Argument.NUMBER:
            fixed[place] = spread(loop.number(place), LANES)
        elif argument is Argument.TABLE:
            fixed[place] = loop.vector(place).data
        else:
            vectors[place] = loop.vector(place, WORD if argument is Argument.WORDS else DOUBLE)
    return fixed, vectors


def map_of(formula: Callable[..., Any], signature: Sequence[Argument]) -> Callable[..., Any]:
    """Every element goes through the same instructions, so its bits do not depend on its place."""
    trace, loop = _traced(formula, signature), Loop()
    fixed, vectors = _arguments(loop, signature)
    outputs = [
        loop.vector(place, TYPES[kind])
        for place, kind in enumerate(trace.result_kinds, len(signature))
    ]
    emitter = Emitter(loop.code, trace, LANES, fixed)
    with loop.strides(STRIDE) as first:
        starts = [first + copy * LANES for copy in range(COPIES)]
        copies = [{p: vector.at(start, LANES) for p, vector in vectors.items()} for start in starts]
        for start, results in zip(starts, emitter.results(*copies), strict=True):
            for output, result in zip(outputs, results, strict=True):
                output.put(start, result)
    return behind_gate(
        loop.load(formula.__name__),
        [_PARAMETERS[argument] for argument in signature],
        [np.dtype(kind.value) for kind in trace.result_kinds],
        returns_tuple=trace.is_tuple,
        least_count=STRIDE,
        least_unlocked=least_unlocked(len(trace.steps)),
    )


def retries_of(
    attempt: Callable[..., Any], signature: Sequence[Argument], key_step: int, most_attempts: int
) -> Callable[..., Any]:
    """The loop of a `Retried` formula. Each round tries the entries that are still on a list."""
    trace, loop = _traced(attempt, signature), Loop()
    (fixed, vectors), code, zero = (
        _arguments(loop, signature),
        loop.code,
        loop.code.constant(WORD, 0),
    )
    outputs = [loop.vector(len(signature) + place) for place in range(len(trace.results) - 1)]
    pending = loop.vector(len(signature) + len(outputs), WORD)
    emitter, length = Emitter(code, trace, LANES, fixed), code.variable(loop.count)
    with code.loop(loop.count) as index:
        pending.put(index, index)
    with code.loop(code.constant(WORD, most_attempts)) as attempts:
        key_offset, last = spread(attempts * key_step, LANES), length.value - 1
        rejected = code.variable(zero)
        with code.loop(length.value, STRIDE) as first:
            # Lanes beyond the end of the list repeat its last entry, and do not count.
            turns = [first + lane for lane in range(STRIDE)]
            entries = [pending.at(code.select(turn < last, turn, last)) for turn in turns]
            copies = [
                {place: packed([vector.at(x) for x in group]) for place, vector in vectors.items()}
                for group in (entries[start : start + LANES] for start in range(0, STRIDE, LANES))
            ]
            for arguments in copies:
                arguments[0] += key_offset
            lanes = [
                results
                for copy in emitter.results(*copies)
                for results in zip(*map(unpacked, copy), strict=True)
            ]
            for turn, entry, (is_accepted, *values) in zip(turns, entries, lanes, strict=True):
                for output, value in zip(outputs, values, strict=True):
                    output.put(entry, value)  # a rejected one is overwritten later
                pending.put(code.select(rejected.value < last, rejected.value, last), entry)
                rejected.value += (is_accepted.equals(0) & (turn < last + 1)).cast("zext", WORD)
        with code.when(rejected.value.equals(0)):
            code.finish(0)
        length.value = rejected.value
    code.finish(1)
    function = behind_gate(
        loop.load(attempt.__name__),
        [_PARAMETERS[argument] for argument in signature],
        [*[np.dtype(float)] * len(outputs), np.dtype(np.intp)],
        least_unlocked=least_unlocked(len(trace.steps)),
    )
    return lambda *arguments: (results := function(*arguments)) and results[:-1]


def queue_of(
    step: Callable[..., Any], constants: int, states: int, variates: int
) -> Callable[..., Any]:
    """The loop of `until_done`, of the constants, the state, the variates, the rows, and a counter.

    It takes the rows in turn until the variates run out, and counts those that are done.
    """
    trace = Trace.of(step, [Kind.REAL] * (steps_arguments := constants + states + variates))
    loop = Loop()
    state = {place: loop.vector(place) for place in range(constants, constants + states)}
    drawn = {place: loop.vector(place) for place in range(constants + states, steps_arguments)}
    rows, counter = loop.vector(steps_arguments, WORD), loop.vector(steps_arguments + 1, WORD)
    code, zero = loop.code, loop.code.constant(WORD, 0)
    emitter = Emitter(code, trace, 1, {place: loop.number(place) for place in range(constants)})
    done = code.variable(counter[zero])
    with code.loop(loop.count) as index, code.when(done.value < rows.length):
        row = rows[done.value]
        arguments = {place: vector[row] for place, vector in state.items()}
        arguments |= {place: vector.at(index) for place, vector in drawn.items()}
        ((is_done, *after),) = emitter.results(arguments)
        for vector, value in zip(state.values(), after, strict=True):
            vector.put(row, value)
        done.value += is_done.cast("zext", WORD)
    counter[zero] = done.value
    parameters = [
        *[NUMBER] * constants,
        *[Parameter(length=ANY_LENGTH, is_written=True)] * states,
        *[REALS] * variates,
        INDICES._replace(length=ANY_LENGTH),
        INDICES._replace(length=1, is_written=True),
    ]
    least = least_unlocked(LANES * len(trace.steps))
    return behind_gate(loop.load(step.__name__), parameters, [], least_unlocked=least)
