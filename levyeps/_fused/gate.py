"""The one way into a compiled loop: a builtin function that checks every argument first.

The gate is itself compiled, once for all loops, since the same checks in Python would take longer
than most loops do. It reads a loop's `Plan`, and returns None if the arguments do not fit that. If
they do, it makes the result vectors, runs the loop, and returns them.

A loop is given a count, and the address of a `Slot` for each argument and then each result. It
returns 0, or 1 if an index was out of range.
"""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from levyeps._fused.code import BYTE, DOUBLE, HALF_WORD, NOTHING, WORD, Code, Value
from levyeps._fused.machine import address_of, new_code

COUNTED, ANY_LENGTH = -1, -2
MOST_SLOTS, MOST_PADDED = 96, 8

Fields = TypeVar("Fields", bound=tuple[Any, ...])


class Parameter(NamedTuple):
    """What an argument must be: a number, or else a contiguous vector of exactly these types.

    Its `length` is a number, or `ANY_LENGTH`. Or it is `COUNTED`, and those of a call must agree.
    """

    container: Any = np.ndarray
    element: Any = np.float64
    length: Any = COUNTED
    is_written: Any = False
    element_bytes: Any = 8


NUMBER = Parameter(container=float, length=ANY_LENGTH)


class Result(NamedTuple):
    dtype: Any
    element_bytes: Any


class Plan(NamedTuple):
    """How to call a loop. In memory its parameters follow it, and then its results."""

    loop: Any
    parameters: Any
    results: Any
    returns_tuple: Any
    least_count: Any  # shorter vectors are padded to this
    least_unlocked: Any  # from this count on, other threads run meanwhile
    runtime: Any


class Slot(NamedTuple):
    data: Any  # the address of a vector's entries, or the bits of a number
    length: Any


class _Runtime(NamedTuple):
    """The addresses of the objects and the functions of CPython that the gate needs."""

    none: Any
    empty: Any
    index_error: Any
    numpy_float: Any
    python_int: Any
    Py_IncRef: Any
    Py_DecRef: Any
    PyErr_Occurred: Any
    PyErr_SetNone: Any
    PyEval_SaveThread: Any
    PyEval_RestoreThread: Any
    PyFloat_AsDouble: Any
    PyLong_FromSsize_t: Any
    PyObject_Vectorcall: Any
    PyTuple_New: Any
    PyTuple_GetItem: Any
    PyTuple_SetItem: Any


class _ArrayFields(NamedTuple):
    """NumPy's `PyArrayObject` from its type on, in words. Only half of two of them is in use."""

    container: Any
    data: Any
    axes: Any
    shape: Any
    strides: Any
    base: Any
    dtype: Any
    flags: Any


_TYPE_OFFSET = object.__basicsize__ - 8
_ELEMENT_OFFSET, _BYTE_ORDER_OFFSET = object.__basicsize__, object.__basicsize__ + 10  # in a dtype
_WRITEABLE_FLAG, _SWAPPED, _FASTCALL_FLAG = 0x400, ord(">"), 0x80


def fields_at(kind: type[Fields], address: Value, place: Value | int = 0) -> Fields:
    """Load a record of words, or the one at some `place` in an array of them."""
    record: Any = kind
    first = address + place * (size := 8 * len(record._fields))
    fields: Fields = record(*(address.code.load(WORD, first + byte) for byte in range(0, size, 8)))
    return fields


class _Gate:
    """Writes the gate, whose own parameters are those of CPython's METH_FASTCALL."""

    def __init__(self) -> None:
        self.code = code = new_code(3)
        owner, self.arguments, given = code.parameters
        self.slots = code.scratch(MOST_SLOTS * len(Slot._fields))
        self.padding = code.scratch(MOST_SLOTS * MOST_PADDED)
        self.for_empty = code.scratch(2)
        plan_address = self._array(owner).data
        self.plan = fields_at(Plan, plan_address)
        self.python = fields_at(_Runtime, self.plan.runtime)
        self.parameters = plan_address + 8 * len(Plan._fields)
        self.results = self.parameters + self.plan.parameters * (8 * len(Parameter._fields))
        self._refuse_if(given.differs_from(self.plan.parameters))
        count = self._read_arguments()
        results = self._make_results(count)
        self._fail_if(self._run(count, results).differs_from(0), results, self.python.index_error)
        with code.when(self.plan.returns_tuple.equals(0)):
            only = code.call(WORD, self.python.PyTuple_GetItem, results, 0)
            code.call(NOTHING, self.python.Py_IncRef, only)
            code.call(NOTHING, self.python.Py_DecRef, results)
            code.finish(only)
        code.end(results)

    def _read_arguments(self) -> Value:
        """Check them, fill their slots, and give the length of those that are counted."""
        code = self.code
        count = code.variable(code.constant(WORD, -1))
        with code.loop(self.plan.parameters) as place:
            wanted = fields_at(Parameter, self.parameters, place)
            argument = code.load(WORD, self.arguments + place * 8)
            container = code.load(WORD, argument + _TYPE_OFFSET)
            is_number = wanted.element_bytes.equals(0)
            with code.when(is_number):
                self._read_number(argument, container, wanted, place)
            with code.when(wanted.element_bytes > 0):
                self._refuse_if(container.differs_from(wanted.container))
                length = self._read_vector(self._array(argument), wanted, place)
                with code.when(wanted.length.equals(COUNTED)):
                    self._refuse_if((count.value > -1) & count.value.differs_from(length))
                    count.value = length
        return count.value

    def _read_number(self, number: Value, container: Value, wanted: Parameter, at: Value) -> None:
        code, python = self.code, self.python
        is_int = container.equals(python.python_int)
        is_float = container.equals(wanted.container) | container.equals(python.numpy_float)
        self._refuse_if((is_int | is_float).equals(0))
        code.store(code.call(DOUBLE, python.PyFloat_AsDouble, number), self._slot(at))
        with code.when(is_int), code.when(code.call(WORD, python.PyErr_Occurred).differs_from(0)):
            code.finish(0)

    def _read_vector(self, array: _ArrayFields, wanted: Parameter, place: Value) -> Value:
        code = self.code
        self._refuse_if(array.axes.cast("trunc", HALF_WORD).differs_from(1))
        length, stride = code.load(WORD, array.shape), code.load(WORD, array.strides)
        self._refuse_if(
            code.load(WORD, array.dtype + _ELEMENT_OFFSET).differs_from(wanted.element)
            | code.load(BYTE, array.dtype + _BYTE_ORDER_OFFSET).equals(_SWAPPED)
            | (length > 1) & stride.differs_from(wanted.element_bytes)
            | (wanted.length > -1) & length.differs_from(wanted.length)
            | wanted.is_written.equals(1) & (array.flags & _WRITEABLE_FLAG).equals(0)
        )
        self._fill(place, Slot(array.data, length))
        return length

    def _make_results(self, count: Value) -> Value:
        """A tuple of ``np.empty(count, dtype)``."""
        code, python = self.code, self.python
        results = code.call(WORD, python.PyTuple_New, self.plan.results)
        with code.when(results.equals(0)):
            code.finish(0)
        with code.loop(self.plan.results) as place:
            size = code.call(WORD, python.PyLong_FromSsize_t, count)
            self._fail_if(size.equals(0), results)
            code.store(size, self.for_empty)
            code.store(fields_at(Result, self.results, place).dtype, self.for_empty + 8)
            vector = code.call(WORD, python.PyObject_Vectorcall, python.empty, self.for_empty, 2, 0)
            code.call(NOTHING, python.Py_DecRef, size)
            self._fail_if(vector.equals(0), results)
            code.call(HALF_WORD, python.PyTuple_SetItem, results, place, vector)
            self._fill(self.plan.parameters + place, Slot(self._array(vector).data, count))
        return results

    def _run(self, count: Value, results: Value) -> Value:
        code, plan, python = self.code, self.plan, self.python
        is_short = count < plan.least_count
        with code.when(is_short):
            self._pad(count)
        thread = code.variable(code.constant(WORD, 0))
        with code.when(count > plan.least_unlocked - 1):
            thread.value = code.call(WORD, python.PyEval_SaveThread)
        status = code.call(
            WORD, plan.loop, code.select(is_short, plan.least_count, count), self.slots
        )
        with code.when(thread.value.differs_from(0)):
            code.call(NOTHING, python.PyEval_RestoreThread, thread.value)
        with code.when(is_short), code.loop(plan.results) as place:
            vector = self._array(code.call(WORD, python.PyTuple_GetItem, results, place))
            size = count * fields_at(Result, self.results, place).element_bytes
            self._copy(size, self._padding_of(plan.parameters + place), vector.data)
        return status

    def _pad(self, count: Value) -> None:
        """Point the slots of short vectors to room on the stack."""
        code = self.code
        with code.loop(self.plan.parameters) as place:
            wanted = fields_at(Parameter, self.parameters, place)
            with code.when(wanted.length.equals(COUNTED)):
                room, data = self._padding_of(place), code.load(WORD, self._slot(place))
                code.store(code.constant(WORD.times(MOST_PADDED), 0), room)
                self._copy(count * wanted.element_bytes, data, room)
                code.store(room, self._slot(place))
        with code.loop(self.plan.results) as result:
            place = self.plan.parameters + result
            code.store(self._padding_of(place), self._slot(place))

    def _copy(self, size: Value, source: Value, target: Value) -> None:
        with self.code.loop(size) as byte:
            self.code.store(self.code.load(BYTE, source + byte), target + byte)

    def _array(self, array: Value) -> _ArrayFields:
        return fields_at(_ArrayFields, array + _TYPE_OFFSET)

    def _slot(self, place: Value) -> Value:
        return self.slots + place * (8 * len(Slot._fields))

    def _fill(self, place: Value, slot: Slot) -> None:
        for word, value in enumerate(slot):
            self.code.store(value, self._slot(place) + 8 * word)

    def _padding_of(self, place: Value) -> Value:
        return self.padding + place * (8 * MOST_PADDED)

    def _refuse_if(self, condition: Value) -> None:
        with self.code.when(condition):
            self.code.call(NOTHING, self.python.Py_IncRef, self.python.none)
            self.code.finish(self.python.none)

    def _fail_if(self, condition: Value, results: Value, error: Value | None = None) -> None:
        """Raise an `error`, or the one that CPython has set."""
        with self.code.when(condition):
            self.code.call(NOTHING, self.python.Py_DecRef, results)
            if error is not None:
                self.code.call(NOTHING, self.python.PyErr_SetNone, error)
            self.code.finish(0)


def gate_code() -> Code:
    return _Gate().code


class _MethodDefinition(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("function", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


def _require_known_layout() -> None:
    """The gate reads NumPy's arrays in place, as its own C macros do."""

    def word_at(address: int) -> int:
        return ctypes.c_int64.from_address(address).value

    if sys.implementation.name != "cpython" or sys.maxsize < 2**62 or sys.byteorder != "little":
        raise RuntimeError("compiled loops need CPython on a little-endian 64-bit machine")
    probe = np.zeros(15, ">u8")[::3]
    words = range(id(probe) + _TYPE_OFFSET, id(probe) + np.ndarray.__basicsize__, 8)
    seen = _ArrayFields(*map(word_at, words[: len(_ArrayFields._fields)]))
    if (
        (seen.container, seen.data, seen.dtype)
        != (id(np.ndarray), probe.ctypes.data, id(probe.dtype))
        or (seen.axes % 2**32, word_at(seen.shape), word_at(seen.strides)) != (1, 5, 24)
        or not seen.flags & _WRITEABLE_FLAG
        or word_at(seen.dtype + _ELEMENT_OFFSET) != id(np.uint64)
        or word_at(seen.dtype + _BYTE_ORDER_OFFSET) % 256 != _SWAPPED
    ):
        raise RuntimeError(f"the arrays of NumPy {np.__version__} are not laid out as expected")


def _for_good(thing: Any) -> int:
    """The address of an object that is never freed, since machine code holds on to it."""
    ctypes.PYFUNCTYPE(None, ctypes.py_object)(("Py_IncRef", ctypes.pythonapi))(thing)
    return id(thing)


def _runtime() -> int:
    objects = [_for_good(x) for x in (None, np.empty, IndexError, np.float64, int)]
    names = _Runtime._fields[len(objects) :]
    functions = [ctypes.cast(ctypes.pythonapi[name], ctypes.c_void_p).value for name in names]
    _for_good(table := np.array([*objects, *functions], np.uint64))
    return int(table.ctypes.data)


_require_known_layout()
_RUNTIME = _runtime()
_for_good(_METHOD := _MethodDefinition(b"loop", address_of("gate", gate_code()), _FASTCALL_FLAG))
_new_builtin = ctypes.PYFUNCTYPE(
    ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p
)(("PyCFunction_NewEx", ctypes.pythonapi))


def behind_gate(
    loop: int,
    parameters: Sequence[Parameter],
    results: Sequence[np.dtype[Any]],
    *,
    least_unlocked: int,
    least_count: int = 0,
    returns_tuple: bool = True,
) -> Callable[..., Any]:
    """The function that calls the loop at an address."""
    widest = max([8, *(dtype.itemsize for dtype in results)])
    if len(parameters) + len(results) > MOST_SLOTS or least_count * widest > 8 * MOST_PADDED:
        raise ValueError("the gate has no room for so many vectors, or for their padding")
    counts = len(parameters), len(results)
    words = list(Plan(loop, *counts, returns_tuple, least_count, least_unlocked, _RUNTIME))
    for wanted in parameters:
        words += wanted._replace(
            container=_for_good(wanted.container),
            element=_for_good(wanted.element),
            element_bytes=0 if wanted is NUMBER else np.dtype(wanted.element).itemsize,
        )
    for dtype in results:
        words += Result(_for_good(dtype), dtype.itemsize)
    function: Callable[..., Any] = _new_builtin(
        ctypes.addressof(_METHOD), np.array(words, np.int64), None
    )
    return function
