"""The scope in the query that a view would run."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import Any

from sqlalchemy.orm import Query

from ..compat.foreign import is_foreign
from ..compat.versions import IS_MODERN
from ..plan.models import Readable
from ..sql.scope import Scope, is_among, key_of

#: What ``filter`` and ``order_by`` leave on a query, in the supported versions.
_HARMLESS_STATE = {"_criterion", "_where_criteria", "_order_by", "_order_by_clauses", "_mapper_adapter_map"}
_FETCHING_METHODS = (
    "__iter__",
    "__getitem__",
    "all",
    "first",
    "instances",
    "_iter",
    "_execute_and_instances",
)


def scope_of(model: Readable, query: Any) -> Scope:
    session = query.session() if callable(query.session) else query.session
    query_class: Any = type(query)
    listeners = getattr(session.dispatch, "do_orm_execute", ())
    is_opaque = _fetches_otherwise(query_class) or any(map(is_foreign, listeners))
    dialect = session.get_bind(model.api.mapper).dialect
    scope = Scope(model, session, dialect, options=query._execution_options, has_listeners=is_opaque)
    if not _only_filters(model, query):
        # It may have joins, or get more conditions as it is compiled.
        rows = query.order_by(None).with_labels().subquery() if not IS_MODERN else query.subquery()
        keys = [
            rows.corresponding_column(getattr(model.cls, name).property.columns[0]) for name in model.keys
        ]
        return replace(scope, conditions=[is_among(key_of(model, model.cls), Query(keys))])
    return scope if query.whereclause is None else replace(scope, conditions=[query.whereclause])


def _only_filters(model: Readable, query: Any) -> bool:
    if query.dispatch.before_compile:
        return False
    plain = _state_of_plain_query(model.cls)
    if not all(name in plain or name in _HARMLESS_STATE or name == "dispatch" for name in vars(query)):
        return False
    criterion = query.whereclause
    tables = set(model.api.mapper.tables)
    entities = query._raw_columns if IS_MODERN else query._entities
    return (
        len(entities) == 1
        and (entities[0]._annotations.get("parententity") if IS_MODERN else entities[0].entity_zero)
        is model.api.mapper
        and (criterion is None or tables.issuperset(criterion._from_objects))
    )


@lru_cache(maxsize=None)
def _state_of_plain_query(cls: type) -> frozenset[str]:
    return frozenset(vars(Query([cls], session=None)))


@lru_cache(maxsize=None)
def _fetches_otherwise(query_class: type) -> bool:
    return any(is_foreign(getattr(query_class, name, None)) for name in _FETCHING_METHODS)
