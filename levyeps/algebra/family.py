"""Keeps a family's members from a subclass that has another law."""

from __future__ import annotations

import sys
import threading
from typing import Any, SupportsIndex

from levyeps.algebra.inheritance import OF_THE_LAW, Heritage, heritage_of
from levyeps.protocol.lookup import bound, is_built_in, lineage
from levyeps.protocol.process import LevyProcess


class Family(LevyProcess):
    """A built-in process, of which users may write subclasses."""

    __slots__ = ("_levyeps_heritage",)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if not is_built_in(cls) and "__getattribute__" not in vars(cls):
            cls.__getattribute__ = _unless_disowned  # type: ignore[method-assign, assignment]

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """attrs saves the fields alone, and a plain subclass's law may rest on more."""
        reduced: Any = super().__reduce_ex__(protocol)
        attributes = getattr(self, "__dict__", None)
        is_by_attrs = getattr(self.__getstate__, "__name__", "") == "slots_getstate"
        if attributes and type(self).__reduce__ is object.__reduce__ and is_by_attrs:
            return _with_attributes, (type(self), attributes), *reduced[2:]
        return reduced


def _with_attributes(kind: type, attributes: dict[str, Any]) -> object:
    process: object = object.__new__(kind)
    vars(process).update(attributes)
    return process


class _Judging(threading.local):
    """The processes whose heritage this thread is working out, which answer as written."""

    ids: frozenset[int] = frozenset()


_judging = _Judging()


def _heritage(process: Family) -> Heritage:
    if is_built_in(type(process)) or id(process) in _judging.ids:
        return Heritage(type(process).__mro__, {})
    try:
        heritage: Heritage = object.__getattribute__(process, "_levyeps_heritage")
    except AttributeError:
        pass
    else:
        return heritage
    earlier, _judging.ids = _judging.ids, _judging.ids | {id(process)}
    try:
        heritage = heritage_of(process)
    finally:
        _judging.ids = earlier
    object.__setattr__(process, "_levyeps_heritage", heritage)
    return heritage


lineage.register(Family, lambda process: _heritage(process).classes)


def _unless_disowned(process: Family, name: str) -> Any:
    """Hide what describes a parent's law, but from the methods that are built on it."""
    if name not in OF_THE_LAW:
        return object.__getattribute__(process, name)
    caller = sys._getframe(1)
    module = caller.f_globals.get("__name__", "")
    is_ours, is_family = module.startswith("levyeps."), module.startswith("levyeps.families.")
    if (is_ours and not is_family) or caller.f_locals.get("self") is not process:
        if name in (stand_ins := _heritage(process).stand_ins):
            return bound(stand_ins[name], process)
    elif is_family:  # its formulas hold for its own members, whatever a subclass overrides
        members = (vars(kind) for kind in type(process).__mro__ if is_built_in(kind))
        return bound(next(namespace[name] for namespace in members if name in namespace), process)
    return object.__getattribute__(process, name)
