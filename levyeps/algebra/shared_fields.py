"""A family's optional field, whose name an older subclass may use for something else."""

from __future__ import annotations

import inspect
import types
from typing import Any

from levyeps.protocol.lookup import bound

_NOTHING = object()


class _SharedField:
    """Keeps the field's default of None from replacing a subclass's own member or attribute."""

    def __init__(self, slot: Any, member: Any) -> None:
        self.slot, self.member = slot, member

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        if instance is None:
            return self.slot if self.member is _NOTHING else self.member
        if not hasattr(self.member, "__set__"):
            try:
                return self.slot.__get__(instance)
            except AttributeError:
                if self.slot.__name__ in (attributes := getattr(instance, "__dict__", {})):
                    return attributes[self.slot.__name__]
        return None if self.member is _NOTHING else bound(self.member, instance)

    def __set__(self, instance: object, value: Any) -> None:
        if value is None or (isinstance(value, float) and value == self.member):  # as from evolve
            return
        if not hasattr(self.member, "__set__"):
            self.slot.__set__(instance, value)
        elif getattr(self.member, "fset", True):  # a copy sets even what can only be read
            self.member.__set__(instance, value)


def share_field(kind: type, family: type, name: str, *, is_finished: bool = False) -> None:
    """Call this as a subclass is made, and again once its decorators are sure to have run."""
    if isinstance(vars(kind).get(name), _SharedField):
        return
    note = f"_levyeps_{name}"  # attrs builds a class anew, without members that are named as fields
    members = (vars(base).get(x, _NOTHING) for base in kind.__mro__ for x in (note, name))
    member = next((x for x in members if _is_the_users(x)), _NOTHING)
    may_be_field = name in inspect.get_annotations(kind) or hasattr(member, "metadata")
    if may_be_field and not is_finished:
        return
    if name in getattr(kind, "__dataclass_fields__", ()):
        member = _NOTHING  # it is the field's default
    setattr(kind, note, member)
    setattr(kind, name, _SharedField(vars(family)[name], member))


def _is_the_users(member: Any) -> bool:
    return member is not _NOTHING and not isinstance(
        member, types.MemberDescriptorType | _SharedField
    )
