"""A compiled formula along rows: a few passes over each row, while it is in the cache.

Passes go forwards and backwards in turn. A step is taken in the first pass that needs it, and is
kept in a spare vector if a later one does too.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from levyeps._fused.code import BYTE, DOUBLE, TRUTH, WORD, Value
from levyeps._fused.gate import ANY_LENGTH, Parameter, behind_gate
from levyeps._fused.instructions import TYPES, value_of
from levyeps._fused.loops import INDICES, LANES, REALS, Loop, least_unlocked
from levyeps._fused.row_loops import extreme
from levyeps._fused.symbols import Kind, Symbol, Trace

_SCANS = {"greatest_before": 1, "least_after": -1}  # with their directions
_TOTALS = ("greatest_in_row", "raised")  # which are known once a pass is over


def passes_of(formula: Callable[..., Any], arguments: int) -> Callable[..., Any]:
    """A function of the rows and the other arguments, that gives a tuple or else None."""

    def with_copied_results(*symbols: Symbol) -> tuple[Symbol, ...]:
        # A copy is an ordinary step, which comes in a pass that knows the result.
        return tuple(x.program.apply("view", x.kind, x) for x in formula(*symbols))

    trace = Trace.of(with_copied_results, [Kind.WORD] + [Kind.REAL] * (arguments - 1))
    schedule = _Schedule(trace)
    loop = Loop()
    _Writer(loop, trace, schedule, arguments).write()
    parameters = [INDICES, *[REALS] * (arguments - 1)]
    for step in trace.steps:
        if step.operation in ("of_row", "raised"):
            place = step.operands[0]
            is_written = step.operation == "raised" or parameters[place].is_written
            parameters[place] = Parameter(length=ANY_LENGTH, is_written=is_written)
    outputs = [np.dtype(trace.steps[x].kind.value) for x in (*trace.results, *schedule.kept)]
    least = least_unlocked(LANES * len(trace.steps))
    function = behind_gate(loop.load(formula.__name__), parameters, outputs, least_unlocked=least)
    return lambda *vectors: (results := function(*vectors)) and results[: len(trace.results)]


class _Schedule:
    """The steps of each of the `passes`, in order, and those that are `kept` for a later one."""

    def __init__(self, trace: Trace) -> None:
        steps = trace.steps
        earliest: list[int] = []  # the first pass in which each step can be taken
        for step in steps:
            after = (earliest[x] + (steps[x].operation in _TOTALS) for x in step.operands)
            number = max(after, default=0)
            is_backwards = _SCANS.get(step.operation) == -1
            earliest.append(number + (step.operation in _SCANS and number % 2 != is_backwards))
        # A scan or a total has its one pass. Other steps wait until they are needed.
        self.pass_of: dict[int, int] = {}
        needed = {x: earliest[x] for x in trace.results}
        for place in reversed(range(len(steps))):
            operation = steps[place].operation
            if operation == "raised" or (place in needed and operation in (*_SCANS, *_TOTALS)):
                needed[place] = earliest[place]
            if place in needed:
                self.pass_of[place] = needed[place]
                for operand in steps[place].operands:
                    needed[operand] = min(needed.get(operand, needed[place]), needed[place])
        at_hand = ("argument", "constant", "of_row", *_TOTALS)
        self.kept = sorted(
            {
                operand
                for place, number in self.pass_of.items()
                for operand in steps[place].operands
                if self.pass_of[operand] < number and steps[operand].operation not in at_hand
            }
        )
        self.passes = [
            sorted(place for place, taken_in in self.pass_of.items() if taken_in == number)
            for number in range(max(self.pass_of.values()) + 1)
        ]


class _Writer:
    def __init__(self, loop: Loop, trace: Trace, schedule: _Schedule, arguments: int) -> None:
        self.loop, self.code, self.trace, self.schedule = loop, loop.code, trace, schedule
        self.rows = loop.vector(0, WORD)
        self.arguments = [loop.vector(place) for place in range(arguments)]
        outputs = [
            loop.vector(place, BYTE if trace.steps[step].kind is Kind.TRUTH else DOUBLE)
            for place, step in enumerate((*trace.results, *schedule.kept), arguments)
        ]
        self.results = list(zip(trace.results, outputs, strict=False))
        self.spares = dict(zip(schedule.kept, outputs[len(trace.results) :], strict=True))
        self.of_row: dict[int, Value] = {}  # the steps that have one value for the row in hand

    def write(self) -> None:
        code, last = self.code, self.loop.count - 1
        first = code.variable(code.constant(WORD, 0))
        with code.loop(self.loop.count) as index:
            row, is_last = self.rows.at(index), index.equals(last)
            following = self.rows.at(code.select(is_last, index, index + 1))
            with code.when(is_last | following.differs_from(row)):
                for number in range(len(self.schedule.passes)):
                    self._write_pass(number, row, first.value, index + 1 - first.value)
                first.value = index + 1

    def _write_pass(self, number: int, row: Value, first: Value, length: Value) -> None:
        code, steps, so_far = self.code, self.trace.steps, {}
        for place in self.schedule.passes[number]:
            operation, operands = steps[place].operation, steps[place].operands
            if operation == "of_row":
                self.of_row[place] = self.arguments[operands[0]][row]
            elif operation == "raised":
                so_far[place] = code.variable(self.arguments[operands[0]][row])
            elif operation in (*_SCANS, *_TOTALS):
                nothing = -_SCANS.get(operation, 1) * math.inf
                so_far[place] = code.variable(code.constant(DOUBLE, nothing))
        with code.loop(length) as turn:
            offset = length - 1 - turn if number % 2 else turn
            known = _Known(self, first + offset, offset)
            for place in self.schedule.passes[number]:
                step = steps[place]
                if place in so_far:
                    known[place] = so_far[place].value
                    way, value = _SCANS.get(step.operation, 1), known[step.operands[-1]]
                    so_far[place].value = extreme(way, value, known[place])
                elif step.operation not in ("argument", "constant", "of_row"):
                    known[place] = value_of(code, step, 1, [known[x] for x in step.operands])
                if place in self.spares:
                    self.spares[place].put(offset, known[place])
                for result, vector in self.results:
                    if result == place:
                        vector.put(known.index, known[place])
        for place, total in so_far.items():
            self.of_row |= {place: total.value} if steps[place].operation in _TOTALS else {}
            if steps[place].operation == "raised":
                self.arguments[steps[place].operands[0]].put(row, total.value)


class _Known(dict[int, Value]):
    """The values of the steps at one entry. Those from outside this pass are fetched on demand."""

    def __init__(self, writer: _Writer, index: Value, offset: Value) -> None:
        super().__init__(writer.of_row)
        self.writer, self.index, self.offset = writer, index, offset

    def __missing__(self, place: int) -> Value:
        step = self.writer.trace.steps[place]
        if step.operation == "argument":
            value = self.writer.arguments[place].at(self.index)
        elif step.operation == "constant":
            value = value_of(self.writer.code, step, 1, [])
        else:
            value = self.writer.spares[place].at(self.offset)
            value = value.cast("trunc", TRUTH) if TYPES[step.kind] == TRUTH else value
        self[place] = value
        return value
