"""SQL expressions that are built alike on every version of SQLAlchemy."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import sqlalchemy
from sqlalchemy import and_, false, func, literal_column, or_, true
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.orm import Query
from sqlalchemy.sql import ColumnElement
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

from ..compat.versions import IS_MODERN
from .column_types import ColumnType

if TYPE_CHECKING:
    # What an expression or a query yields depends on the application's columns.
    Sql = ColumnElement[Any]
    SqlQuery = Query[Any]
    _SqlFunction = FunctionElement[Any]
else:
    Sql, SqlQuery, _SqlFunction = ColumnElement, Query, FunctionElement

#: SQLite refuses an expression that is 1,000 deep, and a flat OR is as deep as it is long.
_LONGEST_JUNCTION = 200

COMPARISONS: Mapping[str, Callable[..., Sql]] = {
    "eq": operator.eq,
    "ne": operator.ne,
    "gt": operator.gt,
    "gte": operator.ge,
    "lt": operator.lt,
    "lte": operator.le,
}


class _Phrase(_SqlFunction):
    """Its first argument is the template, which so becomes a part of SQLAlchemy's cache key."""

    name = "phrase"
    inherit_cache = True


@compiles(_Phrase)
def _compile_phrase(element: _Phrase, compiler: SQLCompiler, **options: object) -> str:
    template, *parts = element.clauses
    # A part is compiled each time that it is named, since parameters may go by position.
    return re.sub(
        r"\{(\d+)\}", lambda at: f"({compiler.process(parts[int(at[1])], **options)})", template.name
    )


def phrase(template: str, *parts: Sql, kind: ColumnType | None = None) -> Sql:
    """SQL in one database's own words, with ``{0}`` for the first part. A caller's text is always a part."""
    spelled = _Phrase(literal_column(f"({template})"), *parts)
    return spelled if kind is None else sqlalchemy.type_coerce(spelled, kind)


def truth(template: str, *parts: Sql) -> Sql:
    """A phrase that is a condition."""
    return phrase(template, *parts, kind=sqlalchemy.Boolean())


def text_parameter(value: str) -> Sql:
    return sqlalchemy.literal(value, sqlalchemy.Unicode())


def bound_value(column: Sql, value: object) -> Sql:
    """A parameter of the type that SQLAlchemy would choose, which a bare boolean or None would not become."""
    kind = column.type if value is None else column.type.coerce_compared_value(operator.eq, value)  # type: ignore[arg-type]
    return sqlalchemy.literal(value, kind)


def untyped(column: Sql) -> Sql:
    """The stored value, which no type converts."""
    return sqlalchemy.type_coerce(column, sqlalchemy.types.NullType())


def case_of(cases: Sequence[tuple[Sql, Sql]], otherwise: Sql | None = None) -> Sql:
    if IS_MODERN:
        return sqlalchemy.case(*cases, else_=otherwise)
    return sqlalchemy.case(list(cases), else_=otherwise)  # type: ignore[arg-type]


def one_if(condition: Sql) -> Sql:
    """1 or 0. Not every database can sort by a condition."""
    return case_of([(condition, literal_column("1"))], literal_column("0"))


def joined(kind: str, parts: Sequence[Sql]) -> Sql:
    join, neutral = (and_, true()) if kind == "and" else (or_, false())
    if len(parts) <= _LONGEST_JUNCTION:
        return join(*parts) if parts else neutral
    starts = range(0, len(parts), _LONGEST_JUNCTION)
    runs = [join(*parts[start : start + _LONGEST_JUNCTION]) for start in starts]
    return joined(kind, [func.coalesce(run, false(), type_=sqlalchemy.Boolean) for run in runs])


def all_equal(left: Sequence[Sql], right: Sequence[Sql]) -> Sql:
    return and_(*(one == other for one, other in zip(left, right)))
