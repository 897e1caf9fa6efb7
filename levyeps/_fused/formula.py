"""The decorator that gives a formula its two ways to run."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from levyeps._fused.backend import built, compiled
from levyeps._fused.records import OnRecords
from levyeps._fused.symbols import Argument
from levyeps._fused.tables import Table

Real: TypeAlias = Any  # an array under NumPy, and one number inside a compiled loop
Signature: TypeAlias = tuple[Argument, ...]

F = TypeVar("F", bound=Callable[..., Any])


class Formula:
    """Calls `function` on the arrays as they are, or a loop compiled for their types."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self._by_signature: dict[Signature, Callable[..., Any] | None] = {}
        self._loops: list[Callable[..., Any]] = []
        self._on_records: dict[int, OnRecords] = {}  # by the number of arguments

    def __call__(self, *arguments: Any) -> Any:
        if not compiled():
            return self.function(*arguments)
        for loop in self._loops:  # each checks the arguments, more quickly than we could choose
            if (results := loop(*arguments)) is not None:
                return results
        if on_records := self._on_records.get(len(arguments)):
            return on_records(arguments)
        if any(isinstance(argument, tuple) for argument in arguments):
            self._on_records[len(arguments)] = OnRecords(self.function, arguments, Formula)
            return self(*arguments)
        return self._call_unusual(arguments)

    def _call_unusual(self, arguments: tuple[Any, ...]) -> Any:
        """Lay vectors out as a loop needs them. What else broadcasts is left to NumPy."""
        shapes = {np.shape(x) for x in arguments if not isinstance(x, Table)} - {()}
        if len(shapes) != 1 or len(shapes.pop()) > 1:
            return self.function(*arguments)
        laid_out = [_laid_out(argument) for argument in arguments]
        signature = tuple(map(_kind_of, laid_out))
        if signature not in self._by_signature:
            loop = built(functools.partial(self._compile, signature))
            self._by_signature.setdefault(signature, loop)
        if (loop := self._by_signature[signature]) is None:  # the compiler failed on it
            with np.errstate(all="ignore"):
                return self.function(*laid_out)
        if (results := loop(*laid_out)) is None:
            raise TypeError(f"the arguments of {self.function.__name__} do not fit its loop")
        return results

    def _compile(self, signature: Signature) -> Callable[..., Any] | None:
        if signature not in self._by_signature:  # several threads may have asked
            self._loops.append(loop := self._loop_for(signature))
            self._by_signature[signature] = loop
        return self._by_signature[signature]

    def _loop_for(self, signature: Signature) -> Callable[..., Any]:
        from levyeps._fused.loops import map_of  # this needs llvmlite

        return map_of(self.function, signature)


class Retried(Formula):
    """Rejection sampling: ``is_accepted, *values = attempt(key, *arguments)``, until accepted.

    A key grows by `key_step` with each attempt, and after `most_attempts` the loop raises
    `IndexError`. `on_arrays` gives the same values without a compiler.
    """

    def __init__(
        self,
        on_arrays: Callable[..., Any],
        attempt: Callable[..., Any],
        key_step: int,
        most_attempts: int,
    ) -> None:
        super().__init__(on_arrays)
        self.attempt, self.key_step, self.most_attempts = attempt, key_step, most_attempts

    def _loop_for(self, signature: Signature) -> Callable[..., Any]:
        from levyeps._fused.loops import retries_of  # this needs llvmlite

        return retries_of(self.attempt, signature, self.key_step, self.most_attempts)


def _laid_out(argument: Any) -> Any:
    if isinstance(argument, Table):
        return argument
    array = np.asarray(argument)
    if not array.ndim:
        return np.float64(float(array))
    dtype = np.uint64 if array.dtype == np.uint64 else np.float64
    return np.asarray(array.astype(dtype, order="C", casting="same_kind", copy=False), dtype)


def _kind_of(argument: Any) -> Argument:
    if isinstance(argument, Table):
        return Argument.TABLE
    if not argument.ndim:
        return Argument.NUMBER
    return Argument.WORDS if argument.dtype == np.uint64 else Argument.REALS


def fused(function: F) -> F:
    """Mark a function as an elementwise formula."""
    return cast(F, Formula(function))
