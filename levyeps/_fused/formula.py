"""The decorator that gives a formula its two ways to run."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from levyeps._fused.backend import built, compiled

Real: TypeAlias = Any  # an array under NumPy, and one number inside a compiled loop

_DOUBLE = np.dtype(np.float64)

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
            if type(argument) is not np.ndarray or not argument.ndim:
                plain[len(kinds)] = float(argument)
                kinds += "x"
                continue
            shape = shape or argument.shape
            if argument.shape != shape or argument.dtype is not _DOUBLE or argument.strides != (8,):
                return self._call_unusual(arguments)
            kinds += "V"
        if shape is None:
            return self.function(*arguments)
        if kinds not in self._loops:
            self._loops[kinds] = built(functools.partial(self._compile, kinds)) or self._uncompiled
        return self._loops[kinds](shape[0], plain)

    def _compile(self, kinds: str) -> Callable[..., Any]:
        from levyeps._fused.loops import loop_of  # this needs Numba

        if kinds not in self._loops:  # several threads may have asked
            self._loops[kinds] = loop_of(self.function, kinds)
        return self._loops[kinds]

    def _uncompiled(self, count: int, arguments: list[Any]) -> Any:
        """What stands in for a loop that Numba fails on."""
        with np.errstate(all="ignore"):
            return self.function(*map(np.float64, arguments))

    def _call_unusual(self, arguments: tuple[Any, ...]) -> Any:
        """Lay vectors out as a loop needs them. Matrices and empty vectors are left to NumPy."""
        shapes = {np.shape(argument) for argument in arguments} - {()}
        if len(shapes) > 1 or len(shape := shapes.pop()) > 1 or shape == (0,):
            return self.function(*arguments)
        return self(*(np.array(a, _DOUBLE).view(_DOUBLE) if np.ndim(a) else a for a in arguments))


def fused(function: F) -> F:
    """Mark a function as an elementwise formula."""
    return cast(F, Formula(function))
