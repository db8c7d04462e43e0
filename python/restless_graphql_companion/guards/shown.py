"""Rows as a model's real view has shown them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..plan.failures import NotDirectError
from ..plan.found import ABSENT, Found, key_text
from ..plan.models import Link, Readable


def rows_in_page(model: Readable, document: Any) -> list[Any]:
    name = "objects" if model.api.dialect == "classic" else "data"
    rows = document.get(name) if isinstance(document, dict) else None
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise NotDirectError(f"The view of {model.name} answers in a form of its own")
    return rows


def row_in_document(model: Readable, document: Any) -> Any:
    row = document.get("data") if model.api.dialect == "jsonapi" and isinstance(document, dict) else document
    if not isinstance(row, dict):
        raise NotDirectError(f"The view of {model.name} answers in a form of its own")
    return row


def shown_value(model: Readable, row: Any, name: str, stored: Any) -> Any:
    """Both values are as on the wire."""
    api = model.api
    if api.dialect == "classic":
        return row.get(name, ABSENT)
    attributes = _part(row, "attributes")
    if name in attributes or (name in api.sent_attributes and name != api.key):
        return attributes.get(name, ABSENT)
    if name == api.key:
        return _as_stored(row.get("id", ABSENT), stored)
    # A foreign key is told by its relation's linkage, and a discriminator by the row's type.
    for relation in api.mapper.relationships:
        if (pair := api.linked_columns(relation)) and api.name_of(pair[0]) == name:
            linkage = _part(_part(row, "relationships"), relation.key).get("data", ABSENT)
            return _as_stored(linkage.get("id", ABSENT), stored) if isinstance(linkage, dict) else linkage
    return stored


def shown_key(model: Readable, row: Any) -> tuple[str, ...]:
    return key_text([shown_value(model, row, name, ABSENT) for name in model.keys])


def shows_links(model: Readable, row: Any, link: Link, stored: set[tuple[str, ...]]) -> bool:
    """Whether the row links to just these keys of the target."""
    target = link.target
    if model.api.dialect == "classic":
        related = row.get(link.name, ABSENT)
    else:
        related = _part(_part(row, "relationships"), link.name).get("data", ABSENT)
    items = [] if related is None else related if isinstance(related, list) else [related]
    if not all(isinstance(item, dict) for item in items):
        return False
    if model.api.dialect == "classic":
        return {shown_key(target, item) for item in items} == stored
    place = target.keys.index(target.api.key)
    return {key_text([item.get("id")]) for item in items} == {(key[place],) for key in stored}


def _part(parent: Any, name: str) -> Any:
    part = parent.get(name)
    return part if isinstance(part, dict) else {}


def _as_stored(shown: Any, stored: Any) -> Any:
    """An id is always text."""
    return stored if key_text([shown]) == key_text([stored]) else shown


def apply_views(found: Found) -> None:
    """Where a row has passed two views, what either has changed holds, and what either has is there."""
    found.has_gaps = True
    for place, (owner, name) in enumerate(found.wanted.fields):
        found.fields[place] = [
            _seen_value(owner, rows, name, stored) if rows and stored is not ABSENT else stored
            for stored, rows in zip(found.fields[place], found.shown)
        ]


def _seen_value(model: Readable, rows: Sequence[Any], name: str, stored: Any) -> Any:
    seen = ABSENT
    for row in rows:
        value = shown_value(model, row, name, stored)
        if value is not ABSENT:
            if value != stored:
                return value
            seen = stored
    return seen
