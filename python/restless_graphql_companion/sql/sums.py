"""Sums of the values as REST shows them, exactly, so that both ways in round alike."""

from __future__ import annotations

import decimal
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import sqlalchemy
from sqlalchemy import cast, func, literal_column, or_, type_coerce

from ..plan.failures import NotDirectError
from ..values import stored_type
from .scope import case_of

_EXACT = decimal.Context(prec=1000)
#: A double holds any number of 15 digits faithfully.
_FAITHFUL_DIGITS = 15
_MOST_PLACES = 6
#: Adding this to a double and taking it away again rounds to a whole number, much faster than ``round``.
_ROUNDER = "6755399441055744.0"


class InexactError(Exception):
    """SQL could not add these values up exactly."""


class SqlSum:
    """A column's sum in SQL. Raises ``InexactError`` where that is known not to be exact."""

    def __init__(self, dialect: Any, column: Any) -> None:
        kind = stored_type(column.type)
        if not isinstance(kind, (sqlalchemy.Integer, sqlalchemy.Numeric, sqlalchemy.Float)):
            raise NotDirectError("The database does not hold that column as a number")
        if kind is not column.type and type(column.type).__name__ != "Variant":
            raise InexactError  # A custom type may show other values than it stores.
        self._is_sqlite = dialect.name == "sqlite"
        self._places = self._shown_places = 0
        value: Any = type_coerce(column, sqlalchemy.types.NullType())
        if self._is_sqlite and not isinstance(kind, sqlalchemy.Integer):
            value = self._in_units(kind, value)
        elif isinstance(kind, sqlalchemy.Float):
            if dialect.name != "postgresql" or kind.asdecimal:
                raise InexactError
            value = cast(cast(column, sqlalchemy.Text), sqlalchemy.Numeric)
        self.expression: Any = func.sum(value, type_=sqlalchemy.types.NullType())

    def _in_units(self, kind: Any, value: Any) -> Any:
        """SQLite holds decimals as doubles. As whole numbers of their smallest unit they add up exactly. A
        value that is no such number becomes a fraction, which makes the whole sum a double.
        """
        self._shown_places = kind._effective_decimal_return_scale if kind.asdecimal else _MOST_PLACES
        self._places = min(self._shown_places, _MOST_PLACES)
        largest = f"1e{_FAITHFUL_DIGITS - self._shown_places}"
        unit, rounder, high, low, fraction = map(
            _number, [f"1e{self._places}", _ROUNDER, largest, f"-{largest}", "0.5"]
        )
        units = value.op("*")(unit).op("+")(rounder).op("-")(rounder)
        is_unfit = or_(units.op("/")(unit) != value, ~value.between(low, high))
        return case_of([(is_unfit, fraction)], cast(units, sqlalchemy.Integer))

    def text_of(self, total: Any) -> str:
        if total is None or not self._is_sqlite:
            return str(total or 0)
        if not isinstance(total, int):
            raise InexactError
        return f"{Decimal(total).scaleb(-self._places, _EXACT):.{self._shown_places}f}"


def _number(digits: str) -> Any:
    return literal_column(digits)


def rough_sum(column: Any) -> Any:
    """Good enough to order by, and it cannot overflow."""
    return func.sum(type_coerce(column, sqlalchemy.types.NullType()).op("*")(_number("1.0")))


def add_up(counted: Iterable[tuple[Any, int]]) -> list[Any]:
    """The sum and the number of values, from each value as on the wire and how many rows have it."""
    total, count = Decimal(0), 0
    for value, times in counted:
        if value is not None:
            try:
                total, count = _EXACT.fma(Decimal(str(value)), times, total), count + times
            except ArithmeticError:
                raise NotDirectError("A value of that column is not a number") from None
    return [f"{total:f}", count]
