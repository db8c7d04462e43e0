"""What is in a SQLAlchemy query. SQLAlchemy has no public way to ask, so this reads its attributes.

It knows the harmless ones by name. An attribute that it has never heard of makes a query ``unknown``.
"""

from __future__ import annotations

import enum
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING

import sqlalchemy
from sqlalchemy.orm import Mapper, Query
from sqlalchemy.sql import visitors

from .versions import IS_MODERN

if TYPE_CHECKING:
    RowQuery = Query[object]

_FILTERING = frozenset(
    "_criterion _where_criteria _order_by _order_by_clauses _mapper_adapter_map _enable_assertions "
    "dispatch session".split()
)
_JOINING = _FILTERING | frozenset(
    "_from_obj _join_entities _joinpath _joinpoint _filter_aliases _aliased_generation _distinct "
    "_aliased_generation_counter _setup_joins _legacy_setup_joins _last_joined_entity _params "
    "_execution_options".split()
)
_CUTTING = frozenset(
    "_limit _offset _limit_clause _offset_clause _fetch_clause _group_by _group_by_clauses _having "
    "_having_criteria _statement _distinct_on".split()
)
_ENTITIES = "_raw_columns" if IS_MODERN else "_entities"
_ORDER = "_order_by_clauses" if IS_MODERN else "_order_by"
QUERY_NAMES = (_ENTITIES, _ORDER, "_execution_options", "_clone")


class QueryKind(enum.IntEnum):
    """From the most harmless up."""

    #: Its ``whereclause`` says which rows it gives.
    FILTERED = 0
    #: It gives whole rows, but only running it says which.
    JOINED = 1
    #: It has options that may change the rows as they are loaded.
    UNKNOWN = 2
    #: It limits or groups the rows, selects something else, or takes no notice of filters or orders.
    CUT = 3


def kind_of_query(query: RowQuery, mapper: Mapper[object]) -> QueryKind:
    plain = _plain_state(mapper)
    kind = _kind_of_state({name for name in vars(query) if name not in plain}, query, mapper)
    criterion = query.whereclause
    if criterion is not None and not set(mapper.tables).issuperset(criterion._from_objects):
        kind = max(kind, QueryKind.JOINED)
    if kind < QueryKind.CUT and has_compile_listeners(query):
        kind = max(kind, QueryKind.JOINED, _kind_when_compiled(query, mapper))
    return kind


def has_compile_listeners(query: RowQuery) -> bool:
    return bool(query.dispatch.before_compile)


def execution_options_of(query: RowQuery) -> Mapping[str, object]:
    return query._execution_options


def _kind_when_compiled(query: RowQuery, mapper: Mapper[object]) -> QueryKind:
    """Shows the listeners a page with a filter and an order, and sees what they make of it."""
    key = mapper.primary_key[0]
    condition, term = sqlalchemy.literal_column("1 = 1", sqlalchemy.Boolean), key.desc()
    page = query.order_by(None).filter(condition, key.isnot(None)).order_by(term).limit(2**20).offset(2**20)
    before, order = dict(vars(page)), list(getattr(page, _ORDER))
    for listener in page.dispatch.before_compile:
        changed = listener(page)
        page = page if changed is None else changed
    after = vars(page)
    is_heeded = _is_same(order, list(getattr(page, _ORDER) or ())[: len(order)]) and any(
        part is condition for part in _parts_of(page)
    )
    changes = {name for name, value in after.items() if value is not before.get(name)}
    return _kind_of_state(changes, page, mapper) if is_heeded else QueryKind.CUT


def _is_same(these: list[object], those: list[object]) -> bool:
    return [*map(id, these)] == [*map(id, those)]


def _parts_of(query: RowQuery) -> Iterator[object]:
    return iter(()) if query.whereclause is None else visitors.iterate(query.whereclause, {})


def _kind_of_state(names: set[str], query: RowQuery, mapper: Mapper[object]) -> QueryKind:
    first, *others = getattr(query, _ENTITIES)
    entity = first._annotations.get("parententity") if IS_MODERN else first.entity_zero
    if names & _CUTTING or others:
        return QueryKind.CUT
    if entity is not mapper or not names <= _JOINING:
        return QueryKind.UNKNOWN
    return QueryKind.FILTERED if names <= _FILTERING else QueryKind.JOINED


@lru_cache(maxsize=None)
def _plain_state(mapper: Mapper[object]) -> frozenset[str]:
    return frozenset(vars(Query([mapper.class_], session=None)))
