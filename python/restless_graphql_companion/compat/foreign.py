"""Tells the application's code from that of its libraries."""

from __future__ import annotations

import inspect
from typing import Any

_LIBRARIES = ("flask_restless", "mimerender", "flask", "sqlalchemy", "flask_sqlalchemy", "builtins")


def is_foreign(member: Any) -> bool:
    """Whether a function or object is the application's, and not a library's."""
    member = member.fget if isinstance(member, property) else getattr(member, "__func__", member)
    # `wraps` copies a function's module name, but not its globals.
    module = member.__globals__.get("__name__") if inspect.isfunction(member) else type(member).__module__
    return str(module).partition(".")[0] not in _LIBRARIES


def has_own_query(model: type) -> bool:
    return is_foreign(next((vars(cls)["query"] for cls in model.__mro__ if "query" in vars(cls)), None))
