"""The decorator that gives a formula its two ways to run."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from levyeps._fused.backend import built, compiled
from levyeps._fused.tables import Table

Real: TypeAlias = Any  # an array under NumPy, and one number inside a compiled loop

_DOUBLE, _WORD = np.dtype(np.float64), np.dtype(np.uint64)
_VECTORS = {_DOUBLE: "V", _WORD: "W"}

F = TypeVar("F", bound=Callable[..., Any])


class Formula:
    """Calls `function` on the arrays as they are, or a loop compiled for their types."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self._loops: dict[str, Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        if not compiled():
            return self.function(*arguments)
        kinds, shape, plain = "", None, list(arguments)
        for argument in arguments:
            if type(argument) is np.ndarray and argument.ndim:
                shape, kind = shape or argument.shape, _VECTORS.get(argument.dtype)
                if argument.shape != shape or kind is None or argument.strides != (8,):
                    return self._call_unusual(arguments)
            elif type(argument) is Table:
                plain[len(kinds)], kind = argument.entries, "T"
            else:
                plain[len(kinds)], kind = float(argument), "x"
            kinds += kind
        if shape is None:
            return self.function(*arguments)
        if kinds not in self._loops:
            loop = built(functools.partial(self._compile, kinds))
            self._loops[kinds] = loop or functools.partial(self._uncompiled, kinds)
        return self._loops[kinds](shape[0], plain)

    def _compile(self, kinds: str) -> Callable[..., Any]:
        from levyeps._fused.loops import loop_of  # this needs Numba

        if kinds not in self._loops:  # several threads may have asked
            self._loops[kinds] = loop_of(self.function, kinds)
        return self._loops[kinds]

    def _uncompiled(self, kinds: str, count: int, arguments: list[Any]) -> Any:
        """What stands in for a loop that Numba fails on."""
        with np.errstate(all="ignore"):
            return self.function(*map(_as_given, kinds, arguments))

    def _call_unusual(self, arguments: tuple[Any, ...]) -> Any:
        """Lay vectors out as a loop needs them. Matrices and empty vectors are left to NumPy."""
        shapes = {np.shape(argument) for argument in arguments} - {()}
        if len(shapes) > 1 or len(shape := shapes.pop()) > 1 or shape == (0,):
            return self.function(*arguments)
        return self(*(_laid_out(np.asarray(x)) if np.ndim(x) else x for x in arguments))


def _laid_out(vector: Any) -> Any:
    return np.array(vector, _WORD if vector.dtype == _WORD else _DOUBLE)


def _as_given(kind: str, argument: Any) -> Any:
    return Table(argument) if kind == "T" else np.float64(argument) if kind == "x" else argument


def fused(function: F) -> F:
    """Mark a function as an elementwise formula."""
    return cast(F, Formula(function))
