"""Writes one function of LLVM's assembly language, with Python's operators.

No optimiser runs on it, so it is written as it should run. Addresses are plain integers. They are
pointers only where they are used, and `_pointer_type` is all that differs between versions of LLVM.
"""

from __future__ import annotations

import contextlib
import struct
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

FUNCTION_NAME = "levyeps_loop"


class Type(NamedTuple):
    """A number of the kind `element`, or a vector of `lanes` of them."""

    element: str
    lanes: int = 1

    def __str__(self) -> str:
        return self.element if self.lanes == 1 else f"<{self.lanes} x {self.element}>"

    def times(self, lanes: int) -> Type:
        return Type(self.element, lanes)


DOUBLE, WORD, HALF_WORD, BYTE, TRUTH = map(Type, ("double", "i64", "i32", "i8", "i1"))
NOTHING = Type("void")


class Value:
    """The result of an instruction, or a constant. Its operators are those of signed integers."""

    def __init__(self, code: Code, kind: Type, name: str) -> None:
        self.code, self.type, self.name = code, kind, name

    def __str__(self) -> str:
        return f"{self.type} {self.name}"

    def __bool__(self) -> bool:
        raise TypeError("a value is not known until the code runs: use `when` or `select`")

    def apply(self, instruction: str, other: Operand) -> Value:
        second = self.code.constant(self.type, other).name
        return self.code.emit(self.type, f"{instruction} {self}, {second}")

    def compare(self, instruction: str, other: Operand) -> Value:
        second = self.code.constant(self.type, other).name
        return self.code.emit(TRUTH.times(self.type.lanes), f"{instruction} {self}, {second}")

    def cast(self, instruction: str, kind: Type) -> Value:
        return self.code.emit(kind, f"{instruction} {self} to {kind}")

    def __add__(self, other: Operand) -> Value:
        return self.apply("add", other)

    def __sub__(self, other: Operand) -> Value:
        return self.apply("sub", other)

    def __mul__(self, other: Operand) -> Value:
        return self.apply("mul", other)

    def __and__(self, other: Operand) -> Value:
        return self.apply("and", other)

    def __or__(self, other: Operand) -> Value:
        return self.apply("or", other)

    def __rshift__(self, other: Operand) -> Value:
        return self.apply("lshr", other)

    def __lt__(self, other: Operand) -> Value:
        return self.compare("fcmp olt" if self.type == DOUBLE else "icmp slt", other)

    def __gt__(self, other: Operand) -> Value:
        return self.compare("fcmp ogt" if self.type == DOUBLE else "icmp sgt", other)

    def equals(self, other: Operand) -> Value:
        return self.compare("icmp eq", other)

    def differs_from(self, other: Operand) -> Value:
        return self.compare("icmp ne", other)


Operand: TypeAlias = Value | float


class Variable:
    """A value that a loop or a branch may replace, by assigning to `value`."""

    def __init__(self, value: Value) -> None:
        self.value = value


class Code:
    """A function of some words, its `parameters`, that returns a word."""

    def __init__(self, parameters: int, has_opaque_pointers: bool) -> None:
        self.parameters = [Value(self, WORD, f"%p{place}") for place in range(parameters)]
        self._has_opaque_pointers = has_opaque_pointers
        self._lines: list[str] = []
        self._declarations: dict[str, None] = {}
        self._variables: list[Variable] = []
        self._labels = 0
        self._begin("entry")

    def __str__(self) -> str:
        head = f"define i64 @{FUNCTION_NAME}({', '.join(map(str, self.parameters))}) nounwind {{"
        return "\n".join([*self._declarations, head, *self._lines, "}"])

    def emit(self, kind: Type, instruction: str) -> Value:
        name = f"%v{len(self._lines)}"
        self._lines.append(instruction if kind == NOTHING else f"{name} = {instruction}")
        return Value(self, kind, name)

    def constant(self, kind: Type, number: Operand) -> Value:
        """A number as a value of this type, in every lane. A value is left as it is."""
        if isinstance(number, Value):
            return number
        is_double = kind.element == DOUBLE.element
        text = f"0x{struct.pack('>d', number).hex()}" if is_double else str(int(number))
        if kind.lanes > 1:
            text = f"<{', '.join([f'{kind.element} {text}'] * kind.lanes)}>"
        return Value(self, kind, text)

    def select(self, condition: Value, first: Value, second: Operand) -> Value:
        second = self.constant(first.type, second)
        return self.emit(first.type, f"select {condition}, {first}, {second}")

    def intrinsic(self, name: str, *operands: Value) -> Value:
        """One of LLVM's functions of doubles."""
        kind = operands[0].type
        function = f"{kind} @llvm.{name}.{f'v{kind.lanes}' if kind.lanes > 1 else ''}f64"
        self._declarations[f"declare {function}({', '.join([str(kind)] * len(operands))})"] = None
        return self.emit(kind, f"call {function}({', '.join(map(str, operands))})")

    def load(self, kind: Type, address: Value) -> Value:
        return self.emit(kind, f"load {kind}, {self._pointer(kind, address)}, align 1")

    def store(self, value: Value, address: Value) -> None:
        self.emit(NOTHING, f"store {value}, {self._pointer(value.type, address)}, align 1")

    def scratch(self, words: int) -> Value:
        """The address of some room on the stack. Ask for it before any loop or branch."""
        room = self.emit(WORD, f"alloca i64, i32 {words}, align 8")
        return self.emit(WORD, f"ptrtoint {self._pointer_type(WORD)} {room.name} to i64")

    def call(self, result: Type, address: Value, *arguments: Operand) -> Value:
        """Call a C function, whose arguments are all words."""
        listed = ", ".join(str(self.constant(WORD, argument)) for argument in arguments)
        pointer = self._pointer_type(f"{result} ({', '.join(['i64'] * len(arguments))})")
        function = self.emit(WORD, f"inttoptr {address} to {pointer}")
        return self.emit(result, f"call {result} {function.name}({listed})")

    def variable(self, value: Value) -> Variable:
        self._variables.append(variable := Variable(value))
        return variable

    def finish(self, result: Operand) -> None:
        """Return from the function."""
        self.emit(NOTHING, f"ret {self.constant(WORD, result)}")
        self._begin(self._label())  # which nothing reaches

    @contextlib.contextmanager
    def when(self, condition: Value) -> Iterator[None]:
        """Run the block only if the condition holds."""
        outside, variables = self._block, list(self._variables)
        before, inside, end = [x.value for x in variables], self._label(), self._label()
        self.emit(NOTHING, f"br {condition}, label %{inside}, label %{end}")
        self._begin(inside)
        yield
        inside, self._variables = self._block, variables
        self.emit(NOTHING, f"br label %{end}")
        self._begin(end)
        for variable, old in zip(variables, before, strict=True):
            if (new := variable.value) is not old:
                variable.value = self.emit(old.type, _either(old, outside, new, inside))

    @contextlib.contextmanager
    def loop(self, stop: Value, step: int = 1) -> Iterator[Value]:
        """Run the block for each index in ``range(0, stop, step)``."""
        outer_variables, index = list(self._variables), self.variable(self.constant(WORD, 0))
        outside, variables = self._block, list(self._variables)
        head, body, end = self._label(), self._label(), self._label()
        self.emit(NOTHING, f"br label %{head}")
        self._begin(head)
        # What comes round from the end of the block is not known yet, so these are filled in later.
        first_line, before = len(self._lines), [x.value for x in variables]
        at_head = [self.emit(value.type, "") for value in before]
        for variable, value in zip(variables, at_head, strict=True):
            variable.value = value
        self.emit(NOTHING, f"br {index.value < stop}, label %{body}, label %{end}")
        self._begin(body)
        yield index.value
        index.value += step
        self.emit(NOTHING, f"br label %{head}")
        for place, variable in enumerate(variables):
            merged = _either(before[place], outside, variable.value, self._block)
            self._lines[first_line + place] += merged
            variable.value = at_head[place]
        self._variables = outer_variables
        self._begin(end)

    def end(self, result: Operand) -> None:
        """The function's last instruction."""
        self.emit(NOTHING, f"ret {self.constant(WORD, result)}")

    def _pointer(self, kind: Type, address: Value) -> str:
        pointer = self._pointer_type(kind)
        return f"{pointer} {self.emit(WORD, f'inttoptr {address} to {pointer}').name}"

    def _pointer_type(self, target: object) -> str:
        return "ptr" if self._has_opaque_pointers else f"{target}*"

    def _label(self) -> str:
        self._labels += 1
        return f"block{self._labels}"

    def _begin(self, label: str) -> None:
        self._lines.append(f"{label}:")
        self._block = label


def _either(first: Value, first_block: str, second: Value, second_block: str) -> str:
    """The value from whichever block was run last."""
    return f"phi {first.type} [{first.name}, %{first_block}], [{second.name}, %{second_block}]"
