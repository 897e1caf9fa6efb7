"""Tracing: a formula has no branches, so one run on symbols lists all its steps."""

from __future__ import annotations

import enum
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin


class Kind(enum.StrEnum):
    REAL = "float64"
    WORD = "uint64"
    TRUTH = "bool"


class Argument(enum.Enum):
    """What a compiled loop takes: a vector of doubles or of words, one number, or a `Table`."""

    REALS, WORDS, NUMBER, TABLE = range(4)


class Step(NamedTuple):
    """An operation on the results of earlier steps, or else an argument or a constant."""

    operation: str
    kind: Kind
    operands: tuple[int, ...] = ()
    value: int | str = ""  # an argument's place, a constant's text, or a table's column


class Program:
    """The steps of a formula, in order. A step that is taken twice is listed once."""

    def __init__(self) -> None:
        self.places: dict[Step, int] = {}

    def add(self, step: Step) -> Symbol:
        return Symbol(self, self.places.setdefault(step, len(self.places)), step)

    def argument(self, place: int, kind: Kind) -> Symbol:
        return self.add(Step("argument", kind, value=place))

    def apply(self, operation: str, kind: Kind, *operands: Symbol) -> Symbol:
        return self.add(Step(operation, kind, tuple(operand.place for operand in operands)))

    def as_kind(self, kind: Kind, value: Any) -> Symbol:
        """A constant as a symbol, or a truth value as a number."""
        if not isinstance(value, Symbol):
            text = float(value).hex() if kind is Kind.REAL else hex(int(value))
            return self.add(Step("constant", kind, value=text))
        if value.kind is kind:
            return value
        if value.kind is not Kind.TRUTH:
            raise TypeError(f"a formula used a {value.kind} as a {kind}")
        return self.apply("where", kind, value, self.as_kind(kind, 1), self.as_kind(kind, 0))

    def alike(self, *values: Any) -> list[Symbol]:
        """Operands of one kind: words if any is a word, and truth values if all are."""
        kinds = {getattr(x, "kind", Kind.TRUTH if isinstance(x, bool) else None) for x in values}
        kind = Kind.WORD if Kind.WORD in kinds else Kind.REAL
        return [self.as_kind(Kind.TRUTH if kinds == {Kind.TRUTH} else kind, x) for x in values]


_COMPARISONS = {"less", "less_equal", "greater", "greater_equal", "equal", "not_equal"}

WRITTEN_OUT: dict[str, Callable[..., Symbol]] = {}
"""NumPy's functions that no processor has, by name, in terms of those that it has."""


class Symbol(NDArrayOperatorsMixin):
    """The result of a step. Operators and NumPy's functions on it add further steps."""

    def __init__(self, program: Program, place: int, step: Step) -> None:
        self.program, self.place, self.kind = program, place, step.kind
        self.is_constant = step.operation == "constant"

    def __bool__(self) -> bool:
        raise TypeError("a formula cannot branch: choose with `where`")

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, out: Any = None) -> Symbol:
        name, operands = ufunc.__name__, self.program.alike(*inputs)
        if name in WRITTEN_OUT:
            return WRITTEN_OUT[name](*operands)
        kind = Kind.TRUTH if name in _COMPARISONS else operands[0].kind
        return self.program.apply(name, kind, *operands)

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Symbol:
        if function is not np.where:
            raise TypeError(f"a formula cannot call {function.__name__}")
        first, second = self.program.alike(*inputs[1:])
        condition = self.program.as_kind(Kind.TRUTH, inputs[0])
        return self.program.apply("where", first.kind, condition, first, second)

    def view(self, dtype: Any) -> Symbol:
        """The same bits, as a word or as a double."""
        return self.program.apply("view", Kind(np.dtype(dtype).name), self)

    def times_plus(self, factor: Any, term: Any) -> Symbol:
        """A product and a sum, rounded once if the processor can."""
        return self.program.apply("times_plus", Kind.REAL, *self.program.alike(self, factor, term))


class Trace(NamedTuple):
    """A formula's steps, the places of its results among them, and whether those are a tuple."""

    steps: tuple[Step, ...]
    results: tuple[int, ...]
    is_tuple: bool

    @classmethod
    def of(cls, formula: Callable[..., Any], kinds: list[Kind]) -> Trace:
        program = Program()
        returned = formula(*map(program.argument, range(len(kinds)), kinds))
        is_tuple = isinstance(returned, tuple)
        results = [program.alike(result)[0] for result in (returned if is_tuple else [returned])]
        return cls(tuple(program.places), tuple(result.place for result in results), is_tuple)

    def needed_places(self) -> list[int]:
        """Those of the steps that some result depends on, in order."""
        needed = set(self.results)
        for place in reversed(range(len(self.steps))):
            if place in needed:
                needed.update(self.steps[place].operands)
        return sorted(needed)

    @property
    def result_kinds(self) -> list[Kind]:
        return [self.steps[place].kind for place in self.results]
