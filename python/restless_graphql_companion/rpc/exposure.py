"""Which methods and properties may be called from outside."""

from __future__ import annotations

import inspect
import types
from collections.abc import Collection, Iterable
from typing import TypeVar

from sqlalchemy.ext.associationproxy import AssociationProxy

_Member = TypeVar("_Member")

_EXPOSED_MARK = "_restless_graphql_exposed"


def expose(member: _Member) -> _Member:
    """Marks a model's method or property as available to everyone who may read the row."""
    setattr(member.fget if isinstance(member, property) else member, _EXPOSED_MARK, True)
    return member


def check_exposed(model: type, names: Iterable[str]) -> None:
    for name in names:
        member = inspect.getattr_static(model, name, None)
        if not isinstance(member, (types.FunctionType, staticmethod, property, AssociationProxy)):
            raise ValueError(f"{model.__name__}.{name} is not a method, property or association proxy")


def exposed_members(model: type, listed: Collection[str]) -> dict[str, object]:
    members = {}
    for name in dir(model):
        member = inspect.getattr_static(model, name, None)
        function = member.fget if isinstance(member, property) else member
        is_callable = isinstance(function, (types.FunctionType, staticmethod))
        if is_callable and (name in listed or hasattr(function, _EXPOSED_MARK)):
            members[name] = member
    return members
