"""Which methods and properties may be called from outside."""

from __future__ import annotations

import inspect
import types
from collections.abc import Mapping
from typing import Any, TypeVar

from sqlalchemy.ext.associationproxy import AssociationProxy

from .api import Api

_Member = TypeVar("_Member")

_EXPOSED_MARK = "_restless_graphql_exposed"


def expose(member: _Member) -> _Member:
    """Marks a model's method or property as available to everyone who may read the row."""
    setattr(member.fget if isinstance(member, property) else member, _EXPOSED_MARK, True)
    return member


def check_listed(listed: Mapping[type, set[str]], apis: Mapping[type, Api]) -> None:
    for model, names in listed.items():
        if not any(issubclass(served, model) for served in apis):
            raise ValueError(f"expose names {model.__name__}, which has no API; call create_api first")
        for name in names:
            member = inspect.getattr_static(model, name, None)
            if not isinstance(member, (types.FunctionType, property, AssociationProxy)):
                raise ValueError(f"{model.__name__}.{name} is not a method, property or association proxy")


def exposed_members(model: type, listed: set[str]) -> dict[str, Any]:
    members = {}
    for name in dir(model):
        member = inspect.getattr_static(model, name, None)
        function = member.fget if isinstance(member, property) else member
        if inspect.isfunction(function) and (name in listed or hasattr(function, _EXPOSED_MARK)):
            members[name] = member
    return members
