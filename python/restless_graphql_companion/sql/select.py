"""Selects attributes of the wanted rows, with a limit and an offset for the list or for each parent."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import sqlalchemy
from sqlalchemy import func
from sqlalchemy.orm import Query

from ..databases.expressions import Sql, SqlQuery
from ..plan.failures import TooManyError
from ..plan.filters import EVERY_ROW, RowKey, Where
from ..plan.reads import Among, Wanted
from .clauses import Start, filtered, ordering_of
from .kept import run_shaped
from .scope import Scope, StoredRow

#: Stands for the mapper's discriminator among the names, since that need not be an attribute.
DISCRIMINATOR = ""
#: Up to this many parents, a statement for each beats ranking all their children, if those are many.
_FEW_PARENTS = 32
_MANY_CHILDREN = 300


def select_rows(scope: Scope, among: Among, wanted: Wanted, names: Sequence[str]) -> list[StoredRow]:
    """Each row holds the attributes, then what tells its parent. A parent's rows are in order."""
    offset, limit, most = wanted.offset, wanted.limit, wanted.most
    is_for_each = len(among.parents) > 1 and (limit is not None or offset > 0)
    if is_for_each and len(among.parents) <= _FEW_PARENTS and _has_large_families(scope, among):
        each = (
            select_rows(scope, replace(among, parents=[parent]), wanted, names) for parent in among.parents
        )
        rows = [row for family in each for row in family]
    else:
        ranks = is_for_each and scope.database.can_rank

        def build(among: Among, where: Where) -> SqlQuery:
            model = scope.model
            columns: list[Sql] = [
                getattr(model.cls, name) if name else cast("Sql", model.api.mapper.polymorphic_on)
                for name in names
            ]
            start = Start(scope, among)
            owner = start.owner
            query, order = ordering_of(
                scope, filtered(scope, start.select(*columns, *owner), where), wanted.order
            )
            if ranks:
                place = func.row_number().over(partition_by=owner, order_by=order)
                return _in_places(query, len(columns) + len(owner), place, wanted).limit(most + 1)
            if is_for_each or limit is None:
                query = query.order_by(*order).limit(most + 1)
            else:
                query = query.order_by(*order).limit(min(limit, most + 1))
            return query.offset(offset) if offset and not is_for_each else query

        purpose = ("rows", tuple(names), is_for_each, offset, limit, most)
        reads_hybrids = not scope.model.columns.issuperset(filter(None, names))
        rows = (
            scope.run(build(among, wanted.where))
            if reads_hybrids
            else run_shaped(scope, among, wanted, purpose, build)
        )
        if is_for_each and not ranks and len(rows) <= most:
            rows = _window_for_each(rows, len(names), offset, limit)
    if len(rows) > most:
        raise TooManyError("rows" if among.path else "list")
    return rows


def _in_places(query: SqlQuery, width: int, place: Sql, wanted: Wanted) -> SqlQuery:
    ranked = query.add_columns(place.label("place")).subquery()
    kept: SqlQuery = Query([ranked.c[f"c{index}"] for index in range(width)])
    kept = kept.filter(ranked.c.place > wanted.offset)
    if wanted.limit is not None:
        kept = kept.filter(ranked.c.place <= wanted.offset + wanted.limit)
    return kept.order_by(ranked.c.place)


def _has_large_families(scope: Scope, among: Among) -> bool:
    many = _MANY_CHILDREN * len(among.parents)

    def build(among: Among, _where: Where) -> SqlQuery:
        return Start(scope, among).select(sqlalchemy.literal_column("1")).limit(1).offset(many)

    return bool(run_shaped(scope, among, Wanted(scope.model, EVERY_ROW), ("beyond", many), build))


def _window_for_each(rows: list[StoredRow], width: int, offset: int, limit: int | None) -> list[StoredRow]:
    places: Counter[RowKey] = Counter()
    kept = []
    for row in rows:
        parent = tuple(row)[width:]
        places[parent] += 1
        if offset < places[parent] and (limit is None or places[parent] <= offset + limit):
            kept.append(row)
    return kept
