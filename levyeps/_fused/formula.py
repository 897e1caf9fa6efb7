"""The decorator that gives a formula its two ways to run."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from levyeps._fused.backend import compiled

Real: TypeAlias = Any  # an array under NumPy, and one number inside a compiled loop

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
        kinds, shape, plain = "", None, []
        for argument in arguments:
            if isinstance(argument, np.ndarray) and argument.ndim:
                shape = shape or argument.shape
                if argument.shape != shape or len(shape) > 1 or argument.dtype.char not in "d?":
                    return self.function(*arguments)
                kinds += "V" if argument.dtype.char == "d" else "M"
                plain.append(np.ascontiguousarray(argument))
            else:
                kinds += "x"
                plain.append(float(argument))
        if shape is None:
            return self.function(*arguments)
        if kinds not in self._loops:
            from levyeps._fused.loops import loop_of  # this loads Numba

            self._loops[kinds] = loop_of(self.function, kinds)
        return self._loops[kinds](shape[0], plain)


def fused(function: F) -> F:
    """Mark a function as an elementwise formula."""
    return cast(F, Formula(function))
