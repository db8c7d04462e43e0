"""Rows as a model's real view has shown them."""

from __future__ import annotations

from collections.abc import Sequence

from ..documents import ABSENT, KeyText, key_text
from ..plan.filters import RowKey
from ..plan.found import Found, Links
from ..plan.models import Link, Readable
from ..replies import Json
from ..values import value_from_wire


def shown_key(model: Readable, row: Json) -> RowKey:
    """A part may be ``ABSENT``, or text where the column holds a number."""
    return tuple([model.api.shown_value(row, name, ABSENT) for name in model.keys])


def as_stored(model: Readable, key: RowKey) -> RowKey:
    """For a key that has come from the database, and is as on the wire."""
    return tuple(value_from_wire(getattr(model.cls, name).type, part) for name, part in zip(model.keys, key))


def apply_views(found: Found) -> None:
    """Where a row has passed two views, what either has changed holds, and what either has is there."""
    if not any(found.shown):
        return
    found.has_gaps = True
    for place, (owner, name) in enumerate(found.wanted.fields):
        found.fields[place] = [
            seen_value(owner, rows, name, stored) if stored is not ABSENT else stored
            for stored, rows in zip(found.fields[place], found.shown)
        ]


def seen_value(model: Readable, rows: Sequence[Json], name: str, stored: object) -> object:
    """With no view, the stored one."""
    seen = ABSENT if rows else stored
    for row in rows:
        value = model.api.shown_value(row, name, stored)
        if value is not ABSENT:
            if value != stored:
                return value
            seen = stored
    return seen


def linked_keys(model: Readable, rows: Sequence[Json], link: Link) -> dict[KeyText, RowKey] | None:
    """The keys that all these views of a row link it to, or None if none has the relation.

    JSON:API tells only one part of a composite key, and the others are ``ABSENT``.
    """
    linked = None
    for row in rows:
        related = model.api.shown_links(row, link.name)
        if related is not None:
            keys = (shown_key(link.target, item) for item in related)
            found = {key_text([part for part in key if part is not ABSENT]): key for key in keys}
            linked = found if linked is None else {text: key for text, key in found.items() if text in linked}
    return linked


def shown_among(stored: Links, linked: dict[KeyText, RowKey]) -> Links | None:
    """Those of the stored links that are shown, or None if another is shown too."""
    told = next(([part is not ABSENT for part in key] for key in linked.values()), [])
    texts = {text: tuple(part for part, is_told in zip(text, told) if is_told) for text in stored}
    if () in linked or not linked.keys() <= set(texts.values()):
        return None
    return {text: key for text, key in stored.items() if texts[text] in linked}
