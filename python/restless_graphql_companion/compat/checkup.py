"""Checks at startup that the private names which the companion needs are there, and mean what they did."""

from __future__ import annotations

from collections.abc import Iterable

import sqlalchemy
from sqlalchemy.orm import Mapper, Query, reconstructor

from .queries import QUERY_NAMES, QueryKind, kind_of_query


def require_names(owner: object, names: Iterable[str], label: str) -> None:
    """Raises ``LookupError`` with the reason."""
    for name in names:
        if not hasattr(owner, name):
            raise LookupError(f"the companion needs {label}.{name}, which this version lacks")


def check_sqlalchemy(mapper: Mapper[object]) -> None:
    """Raises ``LookupError`` with the reason."""
    query: Query[object] = Query([mapper.class_], session=None)
    condition = mapper.primary_key[0].isnot(None)
    require_names(query, QUERY_NAMES, "SQLAlchemy's Query")
    require_names(condition, ["_from_objects", "_annotations"], "SQLAlchemy's ColumnElement")
    require_names(reconstructor(lambda _row: None), ["__sa_reconstructor__"], "SQLAlchemy's reconstructor")
    narrowed = [query.limit(1), query.offset(1), query.group_by(condition)]
    if any(kind_of_query(each, mapper) is not QueryKind.CUT for each in narrowed):
        raise LookupError(f"the companion cannot read the queries of SQLAlchemy {sqlalchemy.__version__}")
