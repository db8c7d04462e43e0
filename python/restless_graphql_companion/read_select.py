"""Selects columns of the wanted rows, with a limit and an offset for the list or for each parent."""

from __future__ import annotations

import sqlite3
from collections import Counter
from collections.abc import Sequence
from typing import Any

import sqlalchemy
from sqlalchemy import func
from sqlalchemy.orm import Query

from .read_errors import TooManyError
from .read_plan import Wanted
from .read_scope import Scope
from .read_sql import Among, filtered, ordering_of

#: Up to this many parents, a statement for each beats ranking all their children, if those are many.
_FEW_PARENTS = 32
_MANY_CHILDREN = 300


def select_rows(scope: Scope, among: Among, wanted: Wanted, columns: Sequence[Any]) -> list[Any]:
    """Each row holds the columns, then what tells its parent. A parent's rows are in order."""
    owner, select = among.start(scope)
    offset, limit = wanted.offset, wanted.limit
    matching = filtered(scope, select(*columns, *owner), wanted.where)
    query, order = ordering_of(scope, matching, wanted.order)
    if len(among.parents) <= 1:
        query = query.order_by(*order).limit(
            wanted.most + 1 if limit is None else min(limit, wanted.most + 1)
        )
        rows = scope.run(query.offset(offset) if offset else query)
    elif limit is not None and len(among.parents) <= _FEW_PARENTS and _has_large_families(scope, among):
        rows = [
            row
            for parent in among.parents
            for row in select_rows(scope, Among(among.path, [parent]), wanted, columns)
        ]
    elif (limit is not None or offset) and _can_rank(scope.dialect):
        ranked = query.add_columns(
            func.row_number().over(partition_by=owner, order_by=order).label("place")
        ).subquery()
        place = ranked.c.place
        within = place > offset if limit is None else place.between(offset + 1, offset + limit)
        kept = Query([ranked.c[f"c{index}"] for index in range(len(columns) + len(owner))])
        rows = scope.run(kept.filter(within).order_by(place).limit(wanted.most + 1))
    else:
        rows = scope.run(query.order_by(*order).limit(wanted.most + 1))
        if len(rows) <= wanted.most and (limit is not None or offset):
            rows = _window_for_each(rows, len(columns), offset, limit)
    if len(rows) > wanted.most:
        raise TooManyError("rows" if among.path else "list")
    return rows


def _has_large_families(scope: Scope, among: Among) -> bool:
    _, select = among.start(scope)
    beyond = select(sqlalchemy.literal_column("1")).limit(1).offset(_MANY_CHILDREN * len(among.parents))
    return bool(scope.run(beyond))


def _can_rank(dialect: Any) -> bool:
    if dialect.name == "sqlite":
        return sqlite3.sqlite_version_info >= (3, 25)
    return dialect.name not in ("mysql", "mariadb") or (dialect.server_version_info or (0,)) >= (8,)


def _window_for_each(rows: list[Any], width: int, offset: int, limit: int | None) -> list[Any]:
    places: Counter[Any] = Counter()
    kept = []
    for row in rows:
        parent = tuple(row)[width:]
        places[parent] += 1
        if offset < places[parent] and (limit is None or places[parent] <= offset + limit):
            kept.append(row)
    return kept
