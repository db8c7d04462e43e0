"""What a column's type holds in the database, and whether rows show the same."""

from __future__ import annotations

from datetime import date, datetime, time, timezone
from decimal import Decimal
from enum import IntEnum
from functools import lru_cache
from typing import TYPE_CHECKING, Any
from uuid import UUID

import sqlalchemy
from sqlalchemy.engine import Dialect
from sqlalchemy.engine.default import DefaultDialect
from sqlalchemy.types import TypeDecorator, TypeEngine

if TYPE_CHECKING:
    # A column may hold values of any Python type.
    ColumnType = TypeEngine[Any]
else:
    ColumnType = TypeEngine

_SAMPLE_UUID = UUID("0f1e2d3c-4b5a-4978-8796-a5b4c3d2e1f0")
#: By stored type, sets of values to try a custom type on. The set that fares best counts.
_PROBES: list[tuple[type, list[object]]] = [
    (sqlalchemy.String, ["ash", "birch 12", "zoë@example.org"]),
    (sqlalchemy.String, [str(_SAMPLE_UUID)]),
    (sqlalchemy.String, [_SAMPLE_UUID.hex]),
    (sqlalchemy.Integer, [0, 7, 123456]),
    (sqlalchemy.Numeric, [Decimal(0), Decimal(7), Decimal(1234)]),
    (sqlalchemy.Float, [0.0, 7.0, 1234.0]),
    (sqlalchemy.Boolean, [False, True]),
    (sqlalchemy.DateTime, [datetime(2001, 2, 3, 4, 5, 6)]),
    (sqlalchemy.DateTime, [datetime(2001, 2, 3, 4, 5, 6, tzinfo=timezone.utc)]),
    (sqlalchemy.Date, [date(2001, 2, 3)]),
    (sqlalchemy.Time, [time(4, 5, 6)]),
]


class _Conversion(IntEnum):
    """What a type does to a value on its way out of the database, from the harmless to the worst."""

    NONE = 0
    #: It makes a UUID of text, or says that a moment is in UTC.
    RESPELLS = 1
    #: It has code that left the samples alone, and so may act on other values or for other callers.
    UNSEEN = 2
    ENCODES = 3


def _layers_of(column_type: ColumnType, dialect: Dialect) -> list[ColumnType]:
    """From the declared type down to the stored one. An interval stands for itself."""
    kind = getattr(column_type, "_variant_mapping", {}).get(dialect.name, column_type)
    if isinstance(kind, TypeDecorator) and not isinstance(kind, sqlalchemy.Interval):
        return [kind, *_layers_of(kind.load_dialect_impl(dialect), dialect)]
    return [kind]


def held_type(column_type: ColumnType, dialect: Dialect) -> ColumnType:
    """The type under any custom one, or the variant for this database."""
    return _layers_of(column_type, dialect)[-1]


def is_converted(column_type: ColumnType, dialect: Dialect) -> bool:
    """Whether code of the application stands between the stored value and the shown one."""
    return any(
        _overrides(layer, "process_result_value", "result_processor", "column_expression")
        for layer in _layers_of(column_type, dialect)
    )


def is_text_type(kind: ColumnType) -> bool:
    """For a stored type."""
    is_string = isinstance(kind, sqlalchemy.String) and not isinstance(kind, sqlalchemy.Enum)
    return (is_string and type(kind).__name__ != "SET") or _is_citext(kind)


def _is_citext(kind: ColumnType) -> bool:
    """PostgreSQL's caseless text, for which several libraries have a type."""
    return type(kind).__name__.lower() == "citext"


def shown_places(kind: ColumnType) -> int | None:
    """The decimal places to which SQLAlchemy rounds a double that it makes a ``Decimal`` of."""
    if not isinstance(kind, (sqlalchemy.Numeric, sqlalchemy.Float)) or not kind.asdecimal:
        return None
    declared = (kind.decimal_return_scale, getattr(kind, "scale", None))
    return next((places for places in declared if places is not None), 10)


def is_encoded(column_type: ColumnType) -> bool:
    """Whether the stored values may sort or read otherwise than the shown ones, as ciphertext does."""
    return _conversion_of(column_type) == _Conversion.ENCODES


def may_mask(column_type: ColumnType) -> bool:
    """Whether two stored values may be shown as one."""
    return _conversion_of(column_type) >= _Conversion.UNSEEN


def is_repeatable(column_type: ColumnType, value: object, dialect: Dialect) -> bool:
    """Whether the value is always stored alike. A cipher with a random nonce makes equal values differ."""
    if any(_overrides(layer, "bind_expression") for layer in _layers_of(column_type, dialect)):
        return False
    store = column_type.dialect_impl(dialect).bind_processor(dialect)
    # Drivers wrap bytes in objects that have no equality.
    return store is None or len({str(getattr(s := store(value), "adapted", s)) for _ in range(2)}) == 1


def _overrides(kind: ColumnType, *methods: str) -> bool:
    if _is_citext(kind):
        return False
    modules = (getattr(getattr(type(kind), name, None), "__module__", "sqlalchemy.") for name in methods)
    return isinstance(kind, sqlalchemy.PickleType) or not all(m.startswith("sqlalchemy.") for m in modules)


@lru_cache(maxsize=None)
def _conversion_of(column_type: ColumnType) -> _Conversion:
    dialect = DefaultDialect()
    try:
        layers = _layers_of(column_type, dialect)
        return max(_conversion_in(layer, layers[-1], dialect) for layer in layers)
    except Exception:  # The application's type may fail in any way on a dialect that it does not know.
        return _Conversion.ENCODES


def _conversion_in(layer: ColumnType, stored: ColumnType, dialect: Dialect) -> _Conversion:
    if _overrides(layer, "result_processor", "column_expression"):
        return _Conversion.ENCODES
    if not isinstance(layer, TypeDecorator) or not _overrides(layer, "process_result_value"):
        return _Conversion.NONE

    def tried_on(value: object) -> _Conversion:
        try:
            shown = again = layer.process_result_value(value, dialect)
            # Both ways, since a cipher may pass on what it cannot decipher.
            if _overrides(layer, "process_bind_param"):
                again = layer.process_bind_param(shown, dialect)
        except Exception:
            return _Conversion.ENCODES
        if not _is_same_value(shown, value) or not _is_same_value(again, value):
            return _Conversion.ENCODES
        return _Conversion.UNSEEN if shown == value else _Conversion.RESPELLS

    outcomes = [max(map(tried_on, values)) for kind, values in _PROBES if isinstance(stored, kind)]
    return min(outcomes, default=_Conversion.ENCODES)


def _is_same_value(converted: object, stored: object) -> bool:
    if isinstance(converted, UUID):
        return stored in (str(converted), converted.hex)
    if isinstance(converted, datetime) and isinstance(stored, datetime):
        return converted.replace(tzinfo=converted.tzinfo or timezone.utc) == stored.replace(
            tzinfo=timezone.utc
        )
    return converted == stored
