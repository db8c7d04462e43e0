"""What SQLAlchemy knows about a column, and tells only under private names."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from sqlalchemy import Column


def is_autoincremented(column: Column[object]) -> bool:
    """Without the private name no column is, and a create may then give any key."""
    return column is getattr(column.table, "_autoincrement_column", None)


def is_marked(column: Column[object], role: Literal["foreign", "remote"]) -> bool:
    """For a column in a relationship's join. Without the private name, no join passes for a plain one."""
    return role in getattr(column, "_annotations", ())
