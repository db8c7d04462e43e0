"""Counts, sums and extremes, over all the rows, by group, or by parent."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import sqlalchemy
from sqlalchemy import cast, func, literal_column, type_coerce

from ..plan.failures import TooManyError
from ..plan.filters import RowKey, Where
from ..plan.reads import Among, Measure, Wanted
from ..values import column_on_wire, stored_type
from .clauses import directed, filtered, start_among
from .kept import run_shaped
from .scope import Scope
from .sums import InexactError, SqlSum, add_up, rough_sum


def select_figures(scope: Scope, among: Among, wanted: Wanted) -> tuple[list[RowKey], list[Sequence[Any]]]:
    """Each group's parent, or the values that it shares, and a column of figures for each measure.

    The figure of a sum or an average is the sum as text, with the number of values. For a sum alone, that
    number only tells whether there are any.
    """
    grouping = _Grouping(scope, among, wanted)
    measures = wanted.measures or []
    summed = dict.fromkeys(name for kind, name in measures if name and kind in ("sum", "avg"))
    totals: dict[Any, Sequence[Any]] = {}
    try:
        sums = {name: SqlSum(scope.dialect, grouping.value(name)) for name in summed}
        keys, figures = grouping.run({name: each.expression for name, each in sums.items()}, "exact")
        for name, each in sums.items():
            counts = figures.get(("values", name)) or [
                int(total is not None) for total in figures["sum", name]
            ]
            totals[name] = [[each.text_of(total), n] for total, n in zip(figures["sum", name], counts)]
    except (InexactError, sqlalchemy.exc.OperationalError) as error:
        if not isinstance(error, InexactError) and "integer overflow" not in str(error.orig):
            raise
        keys, figures = grouping.run({name: rough_sum(grouping.value(name)) for name in summed}, "rough")
        totals = {name: grouping.add_up(name, keys) for name in summed}
    return keys, [
        totals[name] if kind in ("sum", "avg") else column_on_wire(figures[kind, name])
        for kind, name in measures
    ]


class _Grouping:
    def __init__(self, scope: Scope, among: Among, wanted: Wanted) -> None:
        self._scope = scope
        self._among = among
        self._wanted = wanted

    def value(self, name: str) -> Any:
        return self._scope.value(self._scope.model.cls, name)

    def run(self, sums: Mapping[str, Any], way: str) -> tuple[list[RowKey], dict[Measure, Sequence[Any]]]:
        wanted = self._wanted
        measures = wanted.measures or []
        selected: list[Measure] = []
        for kind, name in measures:
            selected += [("sum", name), ("values", name)] if kind == "avg" else [(kind, name)]
        selected = list(dict.fromkeys(selected))

        def figure(kind: str, name: str | None) -> Any:
            if name is None:
                return func.count()
            if kind in ("min", "max"):
                return _extreme(self._scope, kind, self.value(name))
            if kind == "avg":
                count = func.nullif(figure("values", name), literal_column("0"))
                return sums[name].op("*")(literal_column("1.0")).op("/")(count)
            return sums[name] if kind == "sum" else func.count(self.value(name))

        def build(among: Among, where: Where) -> Any:
            groups, query = self._grouped(among, where, [figure(*measure) for measure in selected])
            if not wanted.by:
                return query
            sortable = groups + [figure(*measure) for measure in measures]
            order = [
                clause for index, term in wanted.group_order for clause in directed(sortable[index], term)
            ]
            most = wanted.most + 1
            return query.order_by(*order, *groups).limit(
                most if wanted.limit is None else min(wanted.limit, most)
            )

        purpose = repr((way, wanted.by, measures, wanted.group_order, wanted.limit, wanted.most))
        rows = run_shaped(self._scope, self._among, wanted, purpose, build)
        if len(rows) > wanted.most:
            raise TooManyError("rows" if self._among.path else "list")
        columns = list(zip(*rows))[-len(selected) :] if rows else [()] * len(selected)
        return [tuple(row)[: -len(selected)] for row in rows], dict(zip(selected, columns))

    def add_up(self, name: str, keys: list[RowKey]) -> list[Any]:
        """In Python, from each distinct value of each group."""
        column = self.value(name)
        _, query = self._grouped(self._among, self._wanted.where, [column, func.count()])
        rows = self._scope.run(query.group_by(column))
        counted: dict[RowKey, list[tuple[Any, int]]] = {key: [] for key in keys}
        for row, value in zip(rows, column_on_wire([row[-2] for row in rows])):
            counted.get(tuple(row)[:-2], []).append((value, row[-1]))
        return [add_up(counted[key]) for key in keys]

    def _grouped(self, among: Among, where: Where, columns: list[Any]) -> tuple[list[Any], Any]:
        scope = self._scope
        owner, select = start_among(scope, among)
        groups = owner + [_groupable(scope, self.value(name)) for name in self._wanted.by]
        return groups, filtered(scope, select(*groups, *columns), where).group_by(*groups)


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
