"""From a formula's steps to LLVM's instructions, on vectors or on single numbers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from levyeps._fused.code import DOUBLE, HALF_WORD, TRUTH, WORD, Code, Value
from levyeps._fused.symbols import Kind, Step, Trace

TYPES = {Kind.REAL: DOUBLE, Kind.WORD: WORD, Kind.TRUTH: TRUTH}

_ON_BITS = {"bitwise_and": "and", "bitwise_or": "or", "bitwise_xor": "xor"}
_INSTRUCTIONS = {
    Kind.REAL: {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"},
    Kind.TRUTH: _ON_BITS | {"multiply": "and", "add": "or"},
    Kind.WORD: _ON_BITS
    | {"add": "add", "subtract": "sub", "multiply": "mul"}
    | {"left_shift": "shl", "right_shift": "lshr"},
}
_INTRINSICS = {"absolute": "fabs", "times_plus": "fmuladd"} | {
    name: name for name in ("sqrt", "floor", "rint", "copysign")
}
_COMPARISONS = {  # on doubles, and on words
    "less": ("fcmp olt", "icmp ult"),
    "less_equal": ("fcmp ole", "icmp ule"),
    "greater": ("fcmp ogt", "icmp ugt"),
    "greater_equal": ("fcmp oge", "icmp uge"),
    "equal": ("fcmp oeq", "icmp eq"),
    "not_equal": ("fcmp une", "icmp ne"),
}


def spread(number: Value, lanes: int) -> Value:
    """One number in every lane."""
    if lanes == 1:
        return number
    pair = packed([number, number])
    return shuffled(pair, pair, [0] * lanes)


def packed(numbers: Sequence[Value]) -> Value:
    """A vector of some numbers."""
    code, kind = numbers[0].code, numbers[0].type.times(len(numbers))
    vector = Value(code, kind, "undef")
    for lane, number in enumerate(numbers):
        vector = code.emit(kind, f"insertelement {vector}, {number}, i32 {lane}")
    return vector


def unpacked(vector: Value) -> list[Value]:
    """The number in each lane."""
    kind, lanes = vector.type.times(1), range(vector.type.lanes)
    return [vector.code.emit(kind, f"extractelement {vector}, i32 {lane}") for lane in lanes]


def shuffled(first: Value, second: Value, lanes: Sequence[int]) -> Value:
    """A vector of some lanes of two others. Those of the second count on from the first's."""
    chosen = f"{HALF_WORD.times(len(lanes))} <{', '.join(f'i32 {lane}' for lane in lanes)}>"
    kind = first.type.times(len(lanes))
    return first.code.emit(kind, f"shufflevector {first}, {second}, {chosen}")


class Emitter:
    """Writes the steps of a trace, on so many `lanes` at once.

    Arguments are given by their places. Make it before a loop, with those that are `fixed` in the
    loop: the steps that need no others are written at once.
    """

    def __init__(self, code: Code, trace: Trace, lanes: int, fixed: Mapping[int, Value]) -> None:
        self.code, self.trace, self.lanes = code, trace, lanes
        self._fixed: dict[int, Value] = {}
        self._varying: list[int] = []
        for place in trace.needed_places():
            step = trace.steps[place]
            is_given = step.operation != "argument" or step.value in fixed
            if is_given and all(operand in self._fixed for operand in step.operands):
                self._fixed[place] = self._value(step, self._fixed, fixed)
            else:
                self._varying.append(place)

    def results(self, *copies: Mapping[int, Value]) -> list[list[Value]]:
        """The results for each set of arguments. Their steps alternate, to keep the units busy."""
        known = [dict(self._fixed) for _ in copies]
        for place in self._varying:
            for values, arguments in zip(known, copies, strict=True):
                values[place] = self._value(self.trace.steps[place], values, arguments)
        return [[values[place] for place in self.trace.results] for values in known]

    def _value(
        self, step: Step, known: Mapping[int, Value], arguments: Mapping[int, Value]
    ) -> Value:
        if step.operation == "argument":
            return arguments[int(step.value)]
        return value_of(self.code, step, self.lanes, [known[place] for place in step.operands])


def value_of(code: Code, step: Step, lanes: int, operands: Sequence[Value]) -> Value:
    """Write one step."""
    name, kind = step.operation, TYPES[step.kind].times(lanes)
    if name == "constant":
        text = str(step.value)
        return code.constant(kind, float.fromhex(text) if step.kind is Kind.REAL else int(text, 16))
    first, *others = operands
    if name in _INSTRUCTIONS[step.kind]:
        return first.apply(_INSTRUCTIONS[step.kind][name], *others)
    if name in _INTRINSICS:
        return code.intrinsic(_INTRINSICS[name], *operands)
    if name in _COMPARISONS:
        on_doubles, on_words = _COMPARISONS[name]
        is_real = first.type.element == DOUBLE.element
        return first.compare(on_doubles if is_real else on_words, *others)
    match name:
        case "where":
            return code.select(*operands)
        case "view":
            return first.cast("bitcast", kind)
        case "negative" if step.kind is Kind.REAL:
            return code.emit(kind, f"fneg {first}")
        case "invert":
            return first.apply("xor", -1)
        case "look_up":
            return _looked_up(first, others[0], int(step.value))
    raise TypeError(f"a formula cannot take {name} of a {step.kind}")


def _looked_up(table: Value, entries: Value, column: int) -> Value:
    """A column of four rows, which are loaded in halves and transposed.

    That is quicker than AVX2's own gather. LLVM shares the work between the columns of one row.
    """
    addresses = (table + entry * 8 + 32 * (column // 4) for entry in unpacked(entries))
    rows, odd = [table.code.load(DOUBLE.times(4), address) for address in addresses], column % 2
    pairs = (shuffled(a, b, [odd, odd + 4, odd + 2, odd + 6]) for a, b in (rows[:2], rows[2:]))
    return shuffled(next(pairs), next(pairs), [2, 3, 6, 7] if column & 2 else [0, 1, 4, 5])
