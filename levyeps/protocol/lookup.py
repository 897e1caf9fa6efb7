"""Finding a process's optional hooks. A subclass may be older than a hook, and use its name.

docs/extending.md states the rule. Nothing here is remembered, so no process is kept alive.
"""

from __future__ import annotations

import functools
import inspect
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from levyeps._arguments import describe
from levyeps._arrays import Array, quiet
from levyeps.errors import EnvelopeError

Method: TypeAlias = Callable[..., Any]
F = TypeVar("F", bound=Method)
T = TypeVar("T")

_NOISE = 1e-6  # of a cumulant that is worked out by quadrature


class Hook(NamedTuple):
    default: Method
    parameters: list[str]  # without self
    wanted: str
    fits: Callable[[Any], bool]


HOOKS: dict[str, Hook] = {}


def optional_hook(wanted: str, fits: Callable[[Any], bool]) -> Callable[[F], F]:
    """Declare a hook, by the type of its answer and the method that says that there is none."""

    def declare(default: F) -> F:
        parameters = list(inspect.signature(default).parameters)[1:]
        HOOKS[default.__name__] = Hook(default, parameters, wanted, fits)
        return default

    return declare


def is_built_in(kind: type) -> bool:
    return kind.__module__.startswith("levyeps.")


@functools.singledispatch
def lineage(process: object) -> tuple[type, ...]:
    """The classes whose members speak of a process's law. See `levyeps.algebra.inheritance`."""
    return type(process).__mro__


def has_own_law(process: object) -> bool:
    """Whether it is of a subclass of a built-in family, and has not the family's law."""
    return not is_built_in(type(process)) and lineage(process) != type(process).__mro__


def bound(member: Any, process: object) -> Any:
    """A member of a class, as an instance sees it."""
    return member.__get__(process, type(process)) if hasattr(member, "__get__") else member


def parameters_of(method: Any, name: str) -> list[str] | None:
    """What a method calls the hook's arguments, or None if it cannot take them."""
    if inspect.ismethod(method) and inspect.isfunction(function := method.__func__):
        code, count = function.__code__, len(HOOKS[name].parameters)
        if code.co_argcount == 1 + count and not code.co_kwonlyargcount:  # `signature` is slow
            return list(code.co_varnames[1 : 1 + count])
    try:
        return list(inspect.signature(method).bind(*HOOKS[name].parameters).arguments)
    except TypeError:
        return None
    except ValueError:  # it is compiled, and does not say
        return []


def is_named_as_hook(method: Method, name: str) -> bool:
    return parameters_of(method, name) == HOOKS[name].parameters


def _members(process: object, name: str) -> Iterator[Any]:
    try:
        yield getattr(process, name)
    except Exception:  # a property of another meaning
        yield None
    for base in lineage(process):
        if inspect.isfunction(member := vars(base).get(name)):
            yield bound(member, process)


def method_of(process: object, name: str) -> Method:
    """The nearest member that has a hook's name, and can take its arguments."""
    members = _members(process, name)
    method: Method = next(x for x in members if parameters_of(x, name) is not None)
    return method


def first_answer(process: object, name: str, call: Callable[[Method], T]) -> T:
    """What `call` gets from a hook, or else from the family's. If both fail, the error stands."""
    if is_built_in(type(process)):
        return call(getattr(process, name))
    family = next(vars(x)[name] for x in lineage(process) if is_built_in(x) and name in vars(x))
    first = method_of(process, name)
    if family is HOOKS[name].default or first == (second := bound(family, process)):
        return call(first)
    try:
        return call(first)
    except (NotImplementedError, EnvelopeError):
        raise
    except Exception:
        return call(second)


class WrongAnswerError(Exception):
    """A method has a hook's name, and does not answer as the hook."""


def fitting(process: object, name: str, answer: Any) -> Any:
    if not HOOKS[name].fits(answer):
        raise WrongAnswerError(
            f"{type(process).__name__}.{name} returns {describe(answer)}. To be the hook it must "
            f"return {HOOKS[name].wanted}"
        )
    return answer


def demand(process: object, name: str, call: Callable[[Method], T]) -> T:
    """For a feature that the user has asked for: the method's own errors are raised."""
    try:
        return first_answer(process, name, call)
    except WrongAnswerError as error:
        raise NotImplementedError(str(error)) from None


def consult(process: object, name: str, *arguments: Any) -> Any:
    """A hook's answer, or the default if a subclass's method raises or returns another type."""
    if is_built_in(type(process)):
        return getattr(process, name)(*arguments)
    try:
        if getattr(method_of(process, name), "__func__", None) is HOOKS[name].default:
            return HOOKS[name].default(process, *arguments)
        return first_answer(process, name, lambda f: fitting(process, name, quiet(f)(*arguments)))
    except EnvelopeError:  # only a method that is meant as the hook breaks one of our promises
        raise
    except Exception:
        return HOOKS[name].default(process, *arguments)


def hook(process: object, name: str) -> Callable[[], Any]:
    """For a message: a function that gives what a method returns, or else the error it raises."""

    def outcome() -> Any:
        try:
            return method_of(process, name)()
        except Exception as error:
            return error

    return outcome


@quiet
def stated_cumulants(process: object, theta: Any) -> Array:
    """The cumulant at an array of points. It raises `NotImplementedError` if there is none."""
    points = np.asarray(theta, np.float64)
    if is_built_in(type(process)):
        return np.asarray(getattr(process, "cumulant")(points))  # noqa: B009
    call = functools.partial(cumulants_by, process, points.ravel())
    return demand(process, "cumulant", call).reshape(points.shape)


def cumulants_by(process: object, points: Array, method: Method) -> Array:
    """What a subclass's `cumulant` gives, with inf wherever its formula breaks down."""
    if not is_named_as_hook(method, "cumulant") and _gives_orders(method):
        raise WrongAnswerError(
            f"{type(process).__name__}.cumulant is not log E exp(theta X_1), which is 0 at 0 and "
            "not at both of ±1/2"
        )
    try:
        values = method(points.copy())
    except (TypeError, ValueError):
        if points.size == 1:
            raise
        values = [np.ravel(method(x)) for x in points[:, None].copy()]  # it branches on its value
    values = np.real_if_close(fitting(process, "cumulant", values)).astype(np.float64).ravel()
    if values.size != points.size:
        raise WrongAnswerError(
            f"{type(process).__name__}.cumulant must return one real number or inf for each theta"
        )
    return np.where(points == 0, 0.0, np.where(values > -np.inf, values, np.inf))


def _gives_orders(method: Method) -> bool:
    """Whether a method shows that it is no cumulant function, as the cumulant of order n does."""

    def at(theta: float) -> float:
        try:
            return float(np.abs(method(np.full(1, theta))).item())
        except Exception:
            return math.nan

    return at(0) > _NOISE or at(0.5) == 0 == at(-0.5)
