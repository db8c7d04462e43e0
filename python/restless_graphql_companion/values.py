"""Values between the database and the wire, where they look as they do in a REST reply."""

from __future__ import annotations

import enum
import json
from base64 import b64decode, b64encode
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from uuid import UUID

import flask
import sqlalchemy
from sqlalchemy.types import TypeDecorator

from .databases.column_types import ColumnType
from .enums import enum_on_wire

_JSON_TYPES = frozenset([type(None), bool, int, float, str])


def column_on_wire(values: Sequence[object]) -> Sequence[object]:
    kinds = set(map(type, values))
    if kinds <= _JSON_TYPES:
        return values
    if kinds <= {Decimal, type(None)} and _decimals_are_text():
        return [None if value is None else str(value) for value in values]
    plain = [_plain_value(value) for value in values]
    if set(map(type, plain)) <= _JSON_TYPES:
        return plain
    # The application's own encoder decides how the rest looks.
    return list(json.loads(flask.json.dumps(plain)))


def _decimals_are_text() -> bool:
    try:
        return flask.json.dumps(Decimal("1.005")) == '"1.005"'
    except TypeError:  # Before Flask 2.0.2 this is a 500.
        return True


def _plain_value(value: object) -> object:
    if isinstance(value, (date, time)):
        return value.isoformat()
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, enum.Enum):
        return enum_on_wire(value)
    if isinstance(value, (bytes, memoryview)):
        return b64encode(value).decode()
    if isinstance(value, (set, frozenset)):  # MySQL's SET.
        return sorted(value)
    return str(value) if isinstance(value, UUID) else value


def _undecorated(column_type: ColumnType) -> ColumnType:
    """The type under a custom one. An interval is a decorator too, but stands for itself."""
    while isinstance(column_type, TypeDecorator) and not isinstance(column_type, sqlalchemy.Interval):
        column_type = column_type.impl  # type: ignore[assignment]
    return column_type


def _python_type(kind: ColumnType) -> type | None:
    try:
        return kind.python_type
    except NotImplementedError:
        return None


def value_from_wire(column_type: ColumnType, value: object) -> object:
    """Raises ``ValueError``, ``TypeError`` or ``ArithmeticError`` for one that does not fit."""
    if value is None:
        return None
    kind = _undecorated(column_type)
    if isinstance(kind, sqlalchemy.DateTime) and isinstance(value, str):
        return datetime.fromisoformat(value)
    if isinstance(kind, sqlalchemy.Date) and isinstance(value, str):
        return date.fromisoformat(value)
    if isinstance(kind, sqlalchemy.Time) and isinstance(value, str):
        return time.fromisoformat(value)
    if _python_type(kind) is timedelta:
        return timedelta(seconds=value)  # type: ignore[arg-type]
    if kind is not column_type:  # A custom type takes what it would get from a REST filter.
        return value
    if isinstance(kind, sqlalchemy.Enum) and kind.enum_class:
        return next((member for member in kind.enum_class if enum_on_wire(member) == value), value)
    if isinstance(kind, (sqlalchemy.Numeric, sqlalchemy.Float)) and isinstance(value, str):
        return Decimal(value)
    if isinstance(kind, sqlalchemy.Integer) and isinstance(value, str):
        return int(value)
    if _python_type(kind) is bytes:
        return b64decode(value, validate=True)  # type: ignore[arg-type]
    return UUID(str(value)) if getattr(kind, "as_uuid", False) else value
