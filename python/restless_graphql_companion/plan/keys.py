"""Filters on a model's key. Keys are as on the wire."""

from __future__ import annotations

from collections.abc import Collection

from .filters import Compare, Junction, RowKey, Where
from .models import Readable


def with_keys(model: Readable, keys: Collection[RowKey], depth: int = 0) -> Where:
    name = model.keys[depth]
    by_value: dict[object, list[RowKey]] = {}
    for key in keys:
        by_value.setdefault(key[depth], []).append(key)
    if depth == len(model.keys) - 1 and None not in by_value:
        return Compare(name, "in", list(by_value))
    options: list[Where] = []
    for value, group in by_value.items():
        holds = Compare(name, "isNull", []) if value is None else Compare(name, "eq", [value])
        rest = [] if depth == len(model.keys) - 1 else [with_keys(model, group, depth + 1)]
        options.append(Junction("and", [holds, *rest]))
    return Junction("or", options)


def bounding_keys(model: Readable, where: Where) -> list[RowKey] | None:
    """Keys outside which the filter matches nothing, if it plainly names some."""
    if isinstance(where, Compare) and [where.column] == model.keys and where.operator in ("eq", "in"):
        return [(value,) for value in where.values]
    if isinstance(where, Junction) and (where.kind == "and" or len(where.parts) == 1):
        return next((keys for part in where.parts if (keys := bounding_keys(model, part)) is not None), None)
    return None
