"""Sums of the values as REST shows them, exactly, so that both ways in round alike."""

from __future__ import annotations

from collections.abc import Iterable
from decimal import Decimal

import sqlalchemy
from sqlalchemy import func, literal_column

from ..databases.base import EXACT_ARITHMETIC, ExactSum
from ..databases.column_types import is_converted
from ..databases.expressions import Sql, untyped
from ..plan.failures import NotDirectError
from .scope import Scope


class InexactError(Exception):
    """SQL could not add these values up exactly."""


def sum_in_sql(scope: Scope, name: str) -> ExactSum:
    column = scope.value(scope.model.cls, name, is_rounded=False)
    kind = scope.database.type_of(column)
    if not isinstance(kind, (sqlalchemy.Integer, sqlalchemy.Numeric, sqlalchemy.Float)):
        raise NotDirectError("The database does not hold that column as a number")
    total = None if is_converted(column.type, scope.dialect) else scope.database.exact_sum(column)
    if total is None:
        raise InexactError
    return total


def sum_text(total: ExactSum, value: object) -> str:
    text = total.text_of(value)
    if text is None:
        raise InexactError
    return text


def rough_sum(column: Sql) -> ExactSum:
    """Good enough to order by, and it cannot overflow."""
    return ExactSum(func.sum(untyped(column).op("*")(literal_column("1.0"))))


def add_up(counted: Iterable[tuple[object, int]]) -> list[object]:
    """The sum and the number of values, from each value as on the wire and how many rows have it."""
    total, count = Decimal(0), 0
    for value, times in counted:
        if value is not None:
            try:
                total, count = EXACT_ARITHMETIC.fma(Decimal(str(value)), times, total), count + times
            except ArithmeticError:
                raise NotDirectError("A value of that column is not a number") from None
    return [f"{total:f}", count]
