"""Whether the application has code that runs between a query and its rows."""

from __future__ import annotations

import inspect
from functools import lru_cache

import sqlalchemy
from sqlalchemy.engine import Connection, Engine
from sqlalchemy.orm import Mapper, Session

from .foreign import is_foreign

_FETCHING_METHODS = "__iter__ __getitem__ all first instances _iter _execute_and_instances".split()


def why_rows_may_change(query_class: type, session: Session, bind: Engine | Connection) -> str | None:
    """Only listeners that can replace a statement count on the engine. SQLAlchemy wraps the others."""
    if _fetches_otherwise(query_class):
        return "its query class fetches rows in its own way"
    if getattr(session.dispatch, "do_orm_execute", None):
        return "its session has a do_orm_execute listener"
    if session.dispatch.loaded_as_persistent:
        return "its session has a loaded_as_persistent listener"
    if any(map(is_foreign, [*bind.dispatch.before_execute, *bind.dispatch.before_cursor_execute])):
        return "its engine has a listener that rewrites statements"
    return None


@lru_cache(maxsize=None)
def _fetches_otherwise(query_class: type) -> bool:
    return any(is_foreign(getattr(query_class, name, None)) for name in _FETCHING_METHODS)


def changes_on_load(cls: type) -> bool:
    mapper: Mapper[object] = sqlalchemy.inspect(cls)
    listeners = [*mapper.class_manager.dispatch.load, *mapper.class_manager.dispatch.refresh]
    # SQLAlchemy wraps a listener that wants the object, and keeps it as `fn`.
    unwrapped = [
        inspect.getclosurevars(f).nonlocals.get("fn", f) if inspect.isfunction(f) else f for f in listeners
    ]
    members = (member for base in cls.__mro__ for member in vars(base).values())
    return (
        inspect.isfunction(inspect.getattr_static(cls, "__getattribute__"))
        or any(inspect.isfunction(member) and hasattr(member, "__sa_reconstructor__") for member in members)
        or any(map(is_foreign, unwrapped))
    )
