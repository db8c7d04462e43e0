"""What the application grants a caller of one model, read from the query that its view would run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import sqlalchemy
from sqlalchemy.orm import Query, Session, scoped_session
from sqlalchemy.sql import ColumnElement

from ..compat.listeners import why_rows_may_change
from ..compat.queries import QueryKind, execution_options_of, kind_of_query
from ..compat.versions import IS_MODERN
from ..plan.failures import NotDirectError
from ..plan.models import Readable
from ..sql.scope import Scope, is_among, key_of

_EQUAL = ("==", "eq", "equals", "equal_to")
_SIMPLE_TYPES = {
    sqlalchemy.Integer: int,
    sqlalchemy.BigInteger: int,
    sqlalchemy.SmallInteger: int,
    sqlalchemy.Boolean: bool,
    sqlalchemy.String: str,
    sqlalchemy.Unicode: str,
}


@dataclass(frozen=True)
class Grant:
    #: No row outside it may be shown.
    scope: Scope
    #: If set, only the real view may say which rows inside it are shown, and with which values.
    why_view_only: str | None


def grant_in(
    model: Readable, query: Query[object], equalities: Sequence[tuple[str, int | str]] = ()
) -> Grant:
    """Raises ``NotDirectError`` for a query that gives something else than all of some rows."""
    kind = kind_of_query(query, model.api.mapper)
    if kind is QueryKind.CUT:
        raise NotDirectError(f"The application limits or rewrites the queries of {model.name}")
    scope = session_scope(model, query)
    why = why_rows_may_change(type(query), scope.session, scope.session.get_bind(model.api.mapper))
    if kind is QueryKind.FILTERED:
        conditions = [] if query.whereclause is None else [query.whereclause]
    else:
        conditions = [_among_rows_of(model, query)]
    scope = replace(scope, conditions=conditions, equalities=equalities, has_listeners=bool(why))
    return Grant(scope, why or ("its query has options" if kind is QueryKind.UNKNOWN else None))


def session_scope(model: Readable, query: Query[object]) -> Scope:
    """All the rows that the query's session can reach, whatever the query asks of them."""
    session: Session | scoped_session[Session] = query.session
    session = session() if isinstance(session, scoped_session) else session
    dialect = session.get_bind(model.api.mapper).dialect
    return Scope(model, session, dialect, options=execution_options_of(query))


def _among_rows_of(model: Readable, query: Query[object]) -> ColumnElement[bool]:
    """For one that has joins, or gets more conditions as it is compiled."""
    rows = (query if IS_MODERN else query.order_by(None).with_labels()).subquery()
    columns = (model.api.mapper.column_attrs[name].columns[0] for name in model.keys)
    keys = [rows.corresponding_column(column) for column in columns]
    if any(key is None for key in keys):
        raise NotDirectError(f"The queries of {model.name} do not select its key")
    condition: ColumnElement[bool] = is_among(key_of(model, model.cls), Query(keys))  # type: ignore[arg-type]
    return condition


def as_equalities(model: Readable, filters: Sequence[object]) -> list[tuple[str, int | str]] | None:
    """None unless each filter surely means just that a plain column holds a plain value."""
    equalities: list[tuple[str, int | str]] = []
    for node in filters:
        if not isinstance(node, dict) or node.keys() != {"name", "op", "val"} or node["op"] not in _EQUAL:
            return None
        name, value = node["name"], node["val"]
        if not isinstance(name, str) or name not in model.columns or "__" in name:
            return None
        attribute = model.api.mapper.column_attrs[name]
        column = attribute.columns[0]
        is_plain = (
            isinstance(column, sqlalchemy.Column) and attribute.comparator_factory is attribute.Comparator
        )
        if not is_plain or _SIMPLE_TYPES.get(type(column.type)) is not type(value):
            return None
        equalities.append((name, node["val"]))
    return equalities
