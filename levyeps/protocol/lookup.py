"""Finding a process's optional hooks. A subclass may be older than a hook, and use its name."""

from __future__ import annotations

import functools
import inspect
import types
from collections.abc import Callable
from typing import Any, TypeVar

import attrs
import numpy as np

from levyeps._arrays import Array, quiet
from levyeps.protocol import behaviour
from levyeps.protocol.behaviour import Method

F = TypeVar("F", bound=Method)

_PARAMETERS: dict[str, list[str]] = {}  # of each hook, without self

# How to tell a hook whose parameters have other names. One with no entry must have the same names.
_BEHAVES_AS: dict[str, Callable[[Any, Method], bool]] = {
    "cumulant": behaviour.is_cumulant,
    "esscher": lambda x, method: behaviour.is_esscher(x, method, lambda y: hook(y, "cumulant")),
    "sample_slice": behaviour.is_sample_slice,
}


def optional_hook(default: F) -> F:
    """Declare a hook, by the method that says that a process has none."""
    _PARAMETERS[default.__name__] = list(inspect.signature(default).parameters)[1:]
    return default


def hook(process: Any, name: str) -> Method:
    """A process's hook, passing over members that have its name and another meaning."""
    try:
        method: Method = getattr(process, name)
    except Exception:  # a property of another meaning
        return _inherited(process, name)
    function = getattr(method, "__func__", None)
    if (function and _is_declared_as(function, name)) or _is_hook(Same(process), name):
        return method
    return _inherited(process, name)


@quiet
def real_cumulants(process: Any, theta: Array) -> Array:
    """What the hook `cumulant` gives. It raises `NotImplementedError` if there is none."""
    values = np.real_if_close(hook(process, "cumulant")(theta))
    if values.dtype.kind == "c":  # some authors call the characteristic exponent so
        raise NotImplementedError(f"{type(process).__name__}.cumulant(theta) is not real")
    return values.astype(np.float64, copy=False)


@attrs.frozen
class Same:
    """A key for one process, which need not be hashable."""

    process: Any = attrs.field(eq=id)


def _inherited(process: Any, name: str) -> Method:
    members = (vars(base).get(name) for base in type(process).__mro__)
    function = next(f for f in members if inspect.isfunction(f) and _is_declared_as(f, name))
    return types.MethodType(function, process)


@functools.lru_cache(maxsize=1024)
def _is_declared_as(function: Method, name: str) -> bool:
    return _takes(functools.partial(function, None), _PARAMETERS[name])


def _takes(method: Method, parameters: list[str]) -> bool:
    """Whether a method can be called with these parameters, and has these names for them."""
    try:
        return list(inspect.signature(method).bind(*parameters).arguments) == parameters
    except (TypeError, ValueError):  # it takes others, or is compiled and does not say
        return False


@functools.lru_cache(maxsize=256)
@quiet
def _is_hook(key: Same, name: str) -> bool:
    """Judged for each process, since two meanings may agree at some values of the parameters."""
    method = getattr(key.process, name)
    try:
        return _takes(method, _PARAMETERS[name]) or _BEHAVES_AS[name](key.process, method)
    except Exception:
        return False
