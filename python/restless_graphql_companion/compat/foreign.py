"""Tells the application's code from that of its libraries, and from the companion's."""

from __future__ import annotations

import inspect
from functools import lru_cache

_LIBRARIES = ("flask_restless", "mimerender", "flask", "sqlalchemy", "flask_sqlalchemy", "builtins")
#: The package's name, or that of the one file that it is joined into.
_COMPANION = __name__.rpartition(".compat.foreign")[0] or __name__


def module_of(member: object) -> str:
    """Where a function, or an object's class, was written."""
    member = member.fget if isinstance(member, property) else getattr(member, "__func__", member)
    # `wraps` copies a function's module name, but not its globals.
    return str(member.__globals__.get("__name__") if inspect.isfunction(member) else type(member).__module__)


@lru_cache(maxsize=None)
def is_foreign_module(name: str) -> bool:
    return name.partition(".")[0] not in _LIBRARIES and not f"{name}.".startswith(f"{_COMPANION}.")


def is_foreign(member: object) -> bool:
    """Whether a function or object is the application's."""
    return is_foreign_module(module_of(member))


def has_own_query(model: type) -> bool:
    return is_foreign(next((vars(cls)["query"] for cls in model.__mro__ if "query" in vars(cls)), None))
