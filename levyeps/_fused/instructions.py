"""From a formula's steps to LLVM's instructions, on vectors or on single numbers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from llvmlite import ir

from levyeps._fused.symbols import Kind, Step, Trace

TYPES = {Kind.REAL: ir.DoubleType(), Kind.WORD: ir.IntType(64), Kind.TRUTH: ir.IntType(1)}

_ON_REALS = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_ON_BITS = {"bitwise_and": "and_", "bitwise_or": "or_", "bitwise_xor": "xor", "invert": "not_"}
_INSTRUCTIONS = {
    Kind.REAL: _ON_REALS | {"negative": "fneg"},
    Kind.TRUTH: _ON_BITS | {"multiply": "and_", "add": "or_"},
    Kind.WORD: _ON_BITS
    | {"add": "add", "subtract": "sub", "multiply": "mul"}
    | {"left_shift": "shl", "right_shift": "lshr"},
}
_INTRINSICS = {"absolute": "fabs", "times_plus": "fmuladd"} | {
    name: name for name in ("sqrt", "floor", "rint", "copysign")
}
_COMPARISONS = {"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">="} | {
    "equal": "==",
    "not_equal": "!=",
}


class Emitter:
    """Writes instructions on `width` numbers at once."""

    def __init__(self, builder: Any, width: int) -> None:
        self.builder, self.width = builder, width

    def type_of(self, element: Any) -> Any:
        return ir.VectorType(element, self.width) if self.width > 1 else element

    def spread(self, number: Any) -> Any:
        """One number in every lane."""
        if self.width == 1:
            return number
        vector, lane = ir.Constant(self.type_of(number.type), None), ir.IntType(32)
        first = self.builder.insert_element(vector, number, lane(0))
        return self.builder.shuffle_vector(first, vector, ir.Constant(self.type_of(lane), None))

    def load(self, address: Any) -> Any:
        return self.builder.load(self._widened(address), align=1)

    def store(self, value: Any, address: Any, kind: Kind) -> None:
        if kind is Kind.TRUTH:
            value = self.builder.zext(value, self.type_of(ir.IntType(8)))
        self.builder.store(value, self.builder.bitcast(address, value.type.as_pointer()), align=1)

    def _widened(self, address: Any) -> Any:
        return self.builder.bitcast(address, self.type_of(address.type.pointee).as_pointer())

    def results(self, trace: Trace, *copies: Sequence[Any]) -> list[list[Any]]:
        """The results for each list of arguments. Their steps alternate, to keep the units busy."""
        values: list[list[Any]] = [[] for _ in copies]
        for step in trace.steps:
            for own, arguments in zip(values, copies, strict=True):
                own.append(self._value(step, [own[place] for place in step.operands], arguments))
        return [[own[place] for place in trace.results] for own in values]

    def _value(self, step: Step, operands: list[Any], arguments: Sequence[Any]) -> Any:
        builder, name, kind = self.builder, step.operation, self.type_of(TYPES[step.kind])
        if name == "argument":
            return arguments[int(step.value)]
        if name == "constant":
            text = str(step.value)
            number = TYPES[step.kind](
                float.fromhex(text) if step.kind is Kind.REAL else int(text, 16)
            )
            return ir.Constant(kind, [number] * self.width) if self.width > 1 else number
        if name == "where":
            return builder.select(*operands)
        if name == "look_up":
            return self._looked_up(*operands)
        if name == "view":
            return builder.bitcast(*operands, kind)
        if name in _COMPARISONS:
            if operands[0].type != self.type_of(TYPES[Kind.REAL]):
                return builder.icmp_unsigned(_COMPARISONS[name], *operands)
            compare = builder.fcmp_unordered if name == "not_equal" else builder.fcmp_ordered
            return compare(_COMPARISONS[name], *operands)
        if name in _INTRINSICS:
            return builder.call(self._intrinsic(_INTRINSICS[name], len(operands)), operands)
        return getattr(builder, _INSTRUCTIONS[step.kind][name])(*operands)

    def _looked_up(self, table: Any, first: Any, column: Any) -> Any:
        """Lane by lane, since AVX2's own gather is slower on many processors."""
        builder, values = self.builder, ir.Constant(self.type_of(TYPES[Kind.REAL]), None)
        for lane in map(ir.IntType(32), range(self.width)):
            row = builder.gep(table, [builder.extract_element(first, lane)])
            value = builder.load(builder.gep(row, [builder.extract_element(column, lane)]))
            values = builder.insert_element(values, value, lane)
        return values

    def _intrinsic(self, name: str, operands: int) -> Any:
        kind, module = self.type_of(TYPES[Kind.REAL]), self.builder.module
        name = f"llvm.{name}.{f'v{self.width}' if self.width > 1 else ''}f64"
        return module.globals.get(name) or ir.Function(
            module, ir.FunctionType(kind, [kind] * operands), name
        )
