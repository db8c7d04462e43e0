"""Counts, sums and extremes, over all the rows, by group, or by parent.

A sum is that of the values as REST shows them, exactly, so that both ways in round alike.
"""

from __future__ import annotations

import decimal
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any

import sqlalchemy
from sqlalchemy import cast, func, literal_column, or_, type_coerce

from .read_errors import NotDirectError, TooManyError
from .read_plan import Wanted
from .read_scope import Scope
from .read_sql import Among, directed, filtered
from .read_tree import RowKey
from .read_values import column_on_wire, stored_type

#: A double holds any number of 15 digits faithfully.
_FAITHFUL = 10**15
_MOST_PLACES = 6
_EXACT = decimal.Context(prec=1000)


def select_figures(scope: Scope, among: Among, wanted: Wanted) -> tuple[list[RowKey], list[Sequence[Any]]]:
    """Each group's parent, or the values that it shares, and a column of figures for each measure."""
    cls, measures = scope.model.cls, wanted.measures or []
    owner, select = among.start(scope)
    groups = owner + [_groupable(scope, scope.value(cls, name)) for name in wanted.by]

    def grouped(*columns: Any) -> Any:
        return filtered(scope, select(*groups, *columns), wanted.where).group_by(*groups)

    totals = {
        name: _Total(scope, scope.value(cls, name))
        for kind, name in measures
        if name and kind in ("sum", "avg")
    }
    plain = {
        (kind, name): _extreme(scope, kind, scope.value(cls, name)) if name else func.count()
        for kind, name in measures
        if kind not in ("sum", "avg")
    }
    sortable = groups + [
        totals[name].sortable(kind) if name and kind in ("sum", "avg") else plain[kind, name]
        for kind, name in measures
    ]
    query = grouped(*plain.values(), *(column for total in totals.values() for column in total.columns))
    if wanted.by:
        order = [clause for index, term in wanted.group_order for clause in directed(sortable[index], term)]
        most = wanted.most + 1
        query = query.order_by(*order, *groups).limit(
            most if wanted.limit is None else min(wanted.limit, most)
        )
    rows = scope.run(query)
    if len(rows) > wanted.most:
        raise TooManyError("rows" if among.path else "list")

    keys = [tuple(row)[: len(groups)] for row in rows]
    rest = iter(
        [[row[index] for row in rows] for index in range(len(groups), len(query.column_descriptions))]
    )
    figures: dict[Any, Sequence[Any]] = {measure: column_on_wire(next(rest)) for measure in plain}
    for name, total in totals.items():
        found = total.read([next(rest) for _ in total.columns]) or total.add_up(grouped, keys)
        figures["sum", name] = figures["avg", name] = found
    return keys, [figures[measure] for measure in measures]


def _groupable(scope: Scope, column: Any) -> Any:
    """SQLite holds a whole second with or without its zero fraction."""
    kind = stored_type(column.type)
    if scope.dialect.name != "sqlite" or type(kind) not in (sqlalchemy.DateTime, sqlalchemy.Time):
        return column
    padded = type_coerce(column, sqlalchemy.String) + ".000000"
    return type_coerce(func.substr(padded, 1, 15 if isinstance(kind, sqlalchemy.Time) else 26), column.type)


def _extreme(scope: Scope, kind: str, column: Any) -> Any:
    extreme = getattr(func, kind)
    stored = type(stored_type(column.type)).__name__.lower()
    if scope.dialect.name == "postgresql" and stored in ("boolean", "uuid"):  # Which have no MIN there.
        return cast(extreme(cast(column, sqlalchemy.Text)), column.type)
    return extreme(column, type_=column.type)


class _Total:
    """The sum of a column, with the number of its values. SQL adds it up wherever that is exact."""

    def __init__(self, scope: Scope, column: Any) -> None:
        kind = column.type
        if not isinstance(stored_type(kind), (sqlalchemy.Integer, sqlalchemy.Numeric, sqlalchemy.Float)):
            raise NotDirectError("The database does not hold that column as a number")
        self._scope = scope
        self._column = column
        self._places = self._shown_places = 0
        untyped = type_coerce(column, sqlalchemy.types.NullType())
        self._sum: Any = func.sum(untyped)
        doubt: Any = None
        if stored_type(kind) is not kind and type(kind).__name__ != "Variant":
            doubt = literal_column("1")  # A custom type may show other values than it stores.
        elif scope.dialect.name == "sqlite":
            doubt = self._scale_for_sqlite(stored_type(kind), untyped)
        elif isinstance(stored_type(kind), sqlalchemy.Float):
            if scope.dialect.name != "postgresql" or stored_type(kind).asdecimal:
                doubt = literal_column("1")
            else:
                self._sum = func.sum(cast(cast(column, sqlalchemy.Text), sqlalchemy.Numeric))
        self.columns = [self._sum, func.count(column), *([] if doubt is None else [doubt])]

    def _scale_for_sqlite(self, kind: Any, value: Any) -> Any:
        """SQLite holds decimals as doubles, and its integer sum can overflow. Whole numbers of the smallest
        unit add up exactly as doubles, while the sum has 15 digits. Returns the test for where they do not.
        """
        if isinstance(kind, sqlalchemy.Integer):
            self._sum = func.total(value)
            return func.total(func.abs(value + literal_column("0.0"))) >= literal_column(str(_FAITHFUL))
        self._shown_places = kind._effective_decimal_return_scale if kind.asdecimal else _MOST_PLACES
        self._places = min(self._shown_places, _MOST_PLACES)
        unit = literal_column(f"1e{self._places}")
        scaled = func.round(value.op("*")(unit))
        self._sum = func.total(scaled)
        is_large = func.total(func.abs(value)) >= literal_column(str(_FAITHFUL // 10**self._places))
        return or_(is_large, func.max(scaled.op("/")(unit) != value) == literal_column("1"))

    def sortable(self, kind: str) -> Any:
        count = func.nullif(func.count(self._column), literal_column("0"))
        # Like the figure itself, it is NULL where there are no values.
        if kind == "sum":
            return self._sum.op("+")(count.op("-")(count).self_group())
        return self._sum.op("*")(literal_column("1.0")).op("/")(count)

    def read(self, columns: list[list[Any]]) -> list[Any] | None:
        """None where the sums that SQL gave may not be exact."""
        sums, counts, *doubts = columns
        if doubts and any(doubts[0]):
            return None
        if self._scope.dialect.name != "sqlite":
            return [[str(total or 0), count] for total, count in zip(sums, counts)]
        exact = (Decimal(int(total)).scaleb(-self._places, _EXACT) for total in sums)
        return [[f"{total:.{self._shown_places}f}", count] for total, count in zip(exact, counts)]

    def add_up(self, grouped: Callable[..., Any], keys: list[RowKey]) -> list[Any]:
        """From each distinct value and the number of rows that have it."""
        column = self._column
        rows = self._scope.run(grouped(column, func.count()).filter(column.isnot(None)).group_by(column))
        totals = dict.fromkeys(keys, (Decimal(0), 0))
        for row, value in zip(rows, column_on_wire([row[-2] for row in rows])):
            key = tuple(row)[:-2]
            if key in totals and value is not None:
                total, count = totals[key]
                try:
                    totals[key] = _EXACT.fma(Decimal(str(value)), row[-1], total), count + row[-1]
                except ArithmeticError:
                    raise NotDirectError("A value of that column is not a number") from None
        return [[f"{total:f}", count] for total, count in map(totals.__getitem__, keys)]
