"""Values as the application's JSON documents have them."""

from __future__ import annotations

import typing
from collections.abc import Sequence

from .replies import Json

#: Stands for what a row does not carry.
ABSENT = object()
#: A key as text, by which a stored row and a shown one are matched.
KeyText = typing.Tuple[str, ...]


def object_at(parent: object, *names: str) -> Json:
    """The object under these names, or an empty one. Hooks can leave anything anywhere."""
    for name in names:
        parent = parent.get(name) if isinstance(parent, dict) else None
    return parent if isinstance(parent, dict) else {}


def as_rows(related: object) -> list[Json] | None:
    """A relation's value as a list, or None if it holds something else than rows."""
    items = [] if related is None else related if isinstance(related, list) else [related]
    rows = [item for item in items if isinstance(item, dict)]
    return rows if len(rows) == len(items) else None


def key_text(parts: Sequence[object]) -> KeyText:
    """JSON:API spells an id as Python prints it, which for a time differs from its value in one character."""
    return tuple(map(part_text, parts))


def part_text(part: object) -> str:
    is_moment = isinstance(part, str) and len(part) >= 19 and part[4] + part[10] + part[13] == "- :"
    return str(part).replace(" ", "T", 1) if is_moment else str(part)
