"""Counts, sums and extremes, over all the rows, by group, or by parent."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import datetime, timezone

import sqlalchemy
from sqlalchemy import func, literal_column, or_

from ..databases.base import ExactSum
from ..databases.column_types import is_converted
from ..databases.expressions import COMPARISONS, Sql, SqlQuery, joined, one_if
from ..plan.failures import NotDirectError, TooManyError
from ..plan.filters import RowKey, Where
from ..plan.reads import Among, Bucket, FigureTest, FigureTests, Measure, Wanted
from ..values import column_on_wire
from .clauses import Start, directed, filtered
from .kept import run_shaped
from .scope import Scope
from .sums import InexactError, add_up, rough_sum, sum_in_sql, sum_text

#: MySQL gives a quotient only four more places than its dividend, and averages that differ would tie.
_PRECISE_ONE = "1.000000000000"


def select_figures(scope: Scope, among: Among, wanted: Wanted) -> tuple[list[RowKey], list[Sequence[object]]]:
    """Each group's parent, or the values that it shares, and a column of figures for each measure.

    The figure of a sum or an average is the sum as text, with the number of values. For a sum alone, that
    number only tells whether there are any.
    """
    measures = wanted.measures or []
    summed = dict.fromkeys(name for kind, name in measures if name and kind in ("sum", "avg"))
    totals: dict[str | None, Sequence[object]] = {}
    try:
        sums = {name: sum_in_sql(scope, name) for name in summed}
        grouping = _Grouping(scope, among, wanted, sums)
        keys, figures = grouping.run("exact")
        for name, each in sums.items():
            values = figures["sum", name]
            counts = figures.get(("values", name)) or [int(total is not None) for total in values]
            totals[name] = [[sum_text(each, total), count] for total, count in zip(values, counts)]
    except (InexactError, sqlalchemy.exc.OperationalError) as error:
        if not isinstance(error, InexactError) and not scope.database.has_overflowed(error):
            raise
        _check_rough_sums_will_do(scope, wanted)
        sums = {name: rough_sum(scope.value(scope.model.cls, name)) for name in summed}
        grouping = _Grouping(scope, among, wanted, sums)
        keys, figures = grouping.run("rough")
        totals = {name: grouping.add_up(name, keys) for name in summed}
    return grouping.shown_keys(keys), [
        totals[name] if kind in ("sum", "avg") else column_on_wire(figures[kind, name])
        for kind, name in measures
    ]


def _check_rough_sums_will_do(scope: Scope, wanted: Wanted) -> None:
    if wanted.having and _tests_a_sum(wanted.having):
        raise NotDirectError("SQL cannot add that column up exactly")
    for kind, name in _ordering_measures(wanted):
        if (
            name
            and kind in ("sum", "avg")
            and is_converted(getattr(scope.model.cls, name).type, scope.dialect)
        ):
            raise NotDirectError(f"{scope.model.name}.{name} shows other numbers than it stores")


def _tests_a_sum(test: FigureTest | FigureTests) -> bool:
    return any(map(_tests_a_sum, test.parts)) if isinstance(test, FigureTests) else test.measure[0] == "sum"


def _ordering_measures(wanted: Wanted) -> list[Measure]:
    first, measures = len(wanted.by), wanted.measures or []
    return [measures[index - first] for index, _ in wanted.group_order if index >= first]


class _Grouping:
    def __init__(self, scope: Scope, among: Among, wanted: Wanted, sums: Mapping[str, ExactSum]) -> None:
        self._scope = scope
        self._among = among
        self._wanted = wanted
        self._sums = sums

    def run(self, way: str) -> tuple[list[RowKey], dict[Measure, Sequence[object]]]:
        wanted = self._wanted
        selected: list[Measure] = []
        for kind, name in wanted.measures or []:
            selected += [("sum", name), ("values", name)] if kind == "avg" else [(kind, name)]
        selected = list(dict.fromkeys(selected))

        def build(among: Among, where: Where) -> SqlQuery:
            identities, query = self._grouped(among, where, [self._figure(*each) for each in selected])
            return self._kept_in_order(query, identities) if wanted.by else query

        shape = (wanted.by, wanted.buckets, wanted.measures, wanted.having, wanted.group_order, wanted.limit)
        rows = run_shaped(self._scope, self._among, wanted, repr((way, shape, wanted.most)), build)
        if len(rows) > wanted.most:
            raise TooManyError("rows" if self._among.path else "list")
        columns = list(zip(*rows))[-len(selected) :] if rows else [()] * len(selected)
        return [tuple(row)[: -len(selected)] for row in rows], dict(zip(selected, columns))

    def add_up(self, name: str, keys: list[RowKey]) -> list[object]:
        """In Python, from each distinct value of each group."""
        column = self._value(name)
        _, query = self._grouped(self._among, self._wanted.where, [column, func.count()])
        rows = [tuple(row) for row in self._scope.run(query.group_by(column))]
        counted: dict[RowKey, list[tuple[object, int]]] = {key: [] for key in keys}
        for row, value in zip(rows, column_on_wire([row[-2] for row in rows])):
            counted.get(row[:-2], []).append((value, row[-1]))
        return [add_up(counted[key]) for key in keys]

    def shown_keys(self, keys: list[RowKey]) -> list[RowKey]:
        """With the start of each bucket as a value of its column."""
        if not self._wanted.buckets or not keys:
            return keys
        columns: list[Sequence[object]] = list(zip(*keys))
        for index, bucket in self._wanted.buckets.items():
            database = self._scope.database
            kind = database.type_of(self._value(self._wanted.by[index]))
            starts = [start if isinstance(start, datetime) else None for start in columns[index]]
            if not isinstance(kind, sqlalchemy.DateTime):
                columns[index] = [start and start.date() for start in starts]
            elif kind.timezone and database.keeps_offsets and bucket.zone is None:
                columns[index] = [start and start.replace(tzinfo=timezone.utc) for start in starts]
        return list(zip(*columns))

    def _value(self, name: str) -> Sql:
        return self._scope.value(self._scope.model.cls, name)

    def _identity(self, name: str, bucket: Bucket | None = None) -> list[Sql]:
        database, column = self._scope.database, self._value(name)
        kind = database.type_of(column)
        if bucket is None:
            if isinstance(kind, sqlalchemy.JSON):
                raise NotDirectError("SQL does not tell which JSON values are equal")
            return database.identity(column)
        is_day = isinstance(kind, sqlalchemy.Date) and bucket.unit != "hour"
        if is_converted(column.type, database.dialect) or not (
            is_day or isinstance(kind, sqlalchemy.DateTime)
        ):
            raise NotDirectError(f"SQL cannot truncate {self._scope.model.name}.{name}")
        return [database.bucket(column, bucket.unit, bucket.zone or "UTC")]

    def _figure(self, kind: str, name: str | None) -> Sql:
        if name is None:
            return func.count()
        if kind == "distinct":
            return func.count(sqlalchemy.distinct(self._identity(name)[-1]))
        if kind in ("min", "max"):
            return self._scope.database.extreme(kind, self._scope.value(self._scope.model.cls, name, False))
        if kind == "avg":
            count = func.nullif(self._figure("values", name), literal_column("0"))
            return self._figure("sum", name).op("*")(literal_column(_PRECISE_ONE)).op("/")(count)
        return self._sums[name].expression if kind == "sum" else func.count(self._value(name))

    def _grouped(self, among: Among, where: Where, figures: list[Sql]) -> tuple[list[list[Sql]], SqlQuery]:
        wanted, start = self._wanted, Start(self._scope, among)
        identities = [self._identity(name, wanted.buckets.get(index)) for index, name in enumerate(wanted.by)]
        query = start.select(*start.owner, *(terms[0] for terms in identities), *figures)
        groups = [*start.owner, *(term for terms in identities for term in terms)]
        return identities, filtered(self._scope, query, where).group_by(*groups)

    def _kept_in_order(self, query: SqlQuery, identities: list[list[Sql]]) -> SqlQuery:
        wanted, database = self._wanted, self._scope.database
        sortable = [[database.sortable(terms[0]), *terms[1:]] for terms in identities]
        sortable += [[database.sortable(self._figure(*measure))] for measure in wanted.measures or []]
        order = [
            c for index, term in wanted.group_order for by in sortable[index] for c in directed(by, term)
        ]
        order += [term for terms in sortable[: len(identities)] for term in terms]
        # A group whose sum is not exact must not be dropped unseen, so it is kept and comes first.
        doubts = [each.is_doubtful for each in self._sums.values() if each.is_doubtful is not None]
        if doubts:
            order.insert(0, one_if(or_(*doubts)).desc())
        if wanted.having:
            query = query.having(or_(self._passes(wanted.having), *doubts))
        most = wanted.most + 1
        return query.order_by(*order).limit(most if wanted.limit is None else min(wanted.limit, most))

    def _passes(self, test: FigureTest | FigureTests) -> Sql:
        if isinstance(test, FigureTests):
            return joined(test.kind, [self._passes(part) for part in test.parts])
        (kind, name), operator = test.measure, test.operator
        figure = self._figure(kind, name)
        if operator in ("isNull", "notNull"):
            return figure.is_(None) if operator == "isNull" else figure.isnot(None)
        amounts = map(self._sums[name].bound, test.values) if name and kind == "sum" else test.values
        bounds: list[Sql] = [literal_column(f"({amount:f})") for amount in amounts]
        if operator in COMPARISONS:
            return COMPARISONS[operator](figure, bounds[0])
        among = figure.in_(bounds) if bounds else joined("or", [])
        return among if operator == "in" else ~among
