"""One comparison of a filter, as SQL."""

from __future__ import annotations

from collections.abc import Sequence

import sqlalchemy
from sqlalchemy import false, func, literal_column

from ..databases.base import Database, JsonValue
from ..databases.column_types import is_converted, is_repeatable, is_text_type
from ..databases.expressions import COMPARISONS, Sql, joined, text_parameter
from ..plan.failures import NotDirectError, RejectedReadError
from ..plan.filters import Compare, JsonCompare, Slot
from ..values import value_from_wire
from .scope import Scope

_MOST_JSON_OPERANDS = 200


def comparison_of(scope: Scope, column: Sql, where: Compare) -> Sql:
    name = where.operator
    if isinstance(where, JsonCompare):
        return _json_comparison(scope.database, column, where)
    if name in ("isNull", "notNull"):
        return column.is_(None) if name == "isNull" else column.isnot(None)
    if name in COMPARISONS or name in ("in", "notIn"):
        is_kept = isinstance(where.values, Slot)
        return scope.compare(
            column, name, where.values if is_kept else _operands(scope, column, where.values)
        )
    matches = _text_match(scope.database, column, where)
    return ~matches if name.startswith("not") else matches


def _operands(scope: Scope, column: Sql, given: Sequence[object]) -> list[object]:
    try:
        values = [value_from_wire(column.type, value) for value in given]
        is_custom = bool(values) and is_converted(column.type, scope.dialect)
        if is_custom and not is_repeatable(column.type, values[0], scope.dialect):
            raise NotDirectError("That column does not store equal values alike")
    except (ValueError, TypeError, ArithmeticError, AttributeError, LookupError) as error:
        raise RejectedReadError from error
    return values


def _text_match(database: Database, column: Sql, where: Compare) -> Sql:
    name, values = where.operator.lower(), where.values
    if name.endswith("spells"):
        if not is_text_type(database.type_of(column)):
            raise NotDirectError("The database does not hold that column as text")
        return database.spells(column, list(map(str, values)))
    if name.endswith("icontains"):
        plain = str(values[0]).replace("/", "//").replace("%", "/%").replace("_", "/_")
        return column.ilike(f"%{plain}%", escape="/")
    pattern = sqlalchemy.bindparam(values.name, type_=column.type) if isinstance(values, Slot) else values[0]
    return column.ilike(pattern) if name.endswith("ilike") else column.like(pattern)


def _json_comparison(database: Database, column: Sql, where: JsonCompare) -> Sql:
    if is_converted(column.type, database.dialect) or len(where.values) > _MOST_JSON_OPERANDS:
        raise NotDirectError("SQL cannot make that comparison inside JSON")
    compare = COMPARISONS.get(where.operator, COMPARISONS["eq"])

    def meets(found: JsonValue, value: object) -> Sql:
        if isinstance(value, bool):
            return compare(found.boolean, literal_column("'true'" if value else "'false'"))
        if isinstance(value, (int, float)) and abs(value) <= 2**53:
            # As text, the database parses it as it does the document's numbers.
            return compare(found.number, literal_column(repr(value)))
        if isinstance(value, str) and "\0" not in value:
            return compare(database.exact_text(found.text), database.exact_text(text_parameter(value)))
        raise NotDirectError("SQL cannot compare that value exactly inside JSON")

    def test(found: JsonValue) -> Sql:
        asks_null = where.operator == "isNull"
        return found.is_set if asks_null else joined("or", [meets(found, value) for value in where.values])

    look = database.json_includes if where.operator == "includes" else database.json_holds
    holds = func.coalesce(look(column, where.path, test), false(), type_=sqlalchemy.Boolean)
    return ~holds if where.is_negated != (where.operator == "isNull") else holds
