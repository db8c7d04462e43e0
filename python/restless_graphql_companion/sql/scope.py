"""The rows of a model that one caller may see, as conditions in SQL."""

from __future__ import annotations

import operator
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import Any

import sqlalchemy
from sqlalchemy import and_, false, func, or_, true
from sqlalchemy.orm import Query

from ..compat.foreign import is_foreign
from ..guards.views import Readable
from ..plan.filters import RowKey, Slot
from ..values import stored_type

_IS_MODERN = tuple(map(int, sqlalchemy.__version__.split(".")[:2])) >= (1, 4)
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
#: SQLite refuses an expression that is 1,000 deep, and a flat OR is as deep as it is long.
_LONGEST_JUNCTION = 200
_LONGEST_BOUND_LIST = 16

COMPARISONS: Mapping[str, Any] = {
    "eq": operator.eq,
    "ne": operator.ne,
    "gt": operator.gt,
    "gte": operator.ge,
    "lt": operator.lt,
    "lte": operator.le,
}


@dataclass
class Scope:
    model: Readable
    #: Only good while the call that gave it lasts. The conditions can go into any later statement.
    query: Any
    dialect: Any
    #: On the model's own class.
    conditions: list[Any]
    #: By column, the values that the view showed in place of the stored ones.
    masks: Mapping[str, Mapping[RowKey, Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, model: Readable, query: Any) -> Scope:
        """From the query that the model's view would page."""
        session = query.session
        bind = (session() if callable(session) else session).get_bind(model.api.mapper)
        scope = cls(model, query, bind.dialect, [])
        if not _only_filters(model, query):
            # It may have joins, or get more conditions as it is compiled.
            rows = query.order_by(None).with_labels().subquery() if not _IS_MODERN else query.subquery()
            keys = [
                rows.corresponding_column(getattr(model.cls, name).property.columns[0]) for name in model.keys
            ]
            scope.conditions = [is_among(key_of(model, model.cls), Query(keys))]
        elif query.whereclause is not None:
            scope.conditions = [query.whereclause]
        return scope

    @property
    def is_opaque(self) -> bool:
        """Whether code of the application may change what the query yields as it runs."""
        session = self.query.session
        query_class: Any = type(self.query)
        listeners = getattr((session() if callable(session) else session).dispatch, "do_orm_execute", ())
        return _fetches_otherwise(query_class) or any(map(is_foreign, listeners))

    def narrowed(self, condition: Any, **changes: Any) -> Scope:
        return replace(self, conditions=[*self.conditions, condition], **changes)

    def on(self, entity: Any) -> list[Any]:
        """The conditions for the class, or for an alias of it."""
        model = self.model
        if entity is model.cls or not self.conditions:
            return self.conditions
        visible: Any = Query(key_of(model, model.cls)).select_from(model.cls).filter(*self.conditions)
        return [is_among(key_of(model, entity), visible)]

    def value(self, entity: Any, name: str) -> Any:
        """An attribute as the caller sees it."""
        stored = getattr(entity, name)
        by_value: dict[Any, list[RowKey]] = {}
        for key, value in self.masks.get(name, {}).items():
            by_value.setdefault(value, []).append(key)
        if not by_value:
            return stored
        cases = [(self.has_key(entity, keys), bound_value(stored, value)) for value, keys in by_value.items()]
        return sqlalchemy.type_coerce(case_of(cases, stored), stored.type)

    def has_key(self, entity: Any, keys: Collection[RowKey]) -> Any:
        return self.holds_one_of(key_of(self.model, entity), keys)

    def holds_one_of(self, columns: Sequence[Any], rows: Collection[RowKey]) -> Any:
        first, *rest = columns
        if isinstance(rows, Slot):
            return self.compare(first, "in", rows)
        if not rest:
            values = [value for (value,) in rows if value is not None]
            among = self.compare(first, "in", values)
            return among if len(values) == len(rows) else or_(among, first.is_(None))
        by_first: dict[Any, list[RowKey]] = {}
        for row in rows:
            by_first.setdefault(row[0], []).append(row[1:])
        parts = [
            and_(self.holds_one_of([first], [(value,)]), self.holds_one_of(rest, others))
            for value, others in by_first.items()
        ]
        return joined("or", parts)

    def compare(self, column: Any, name: str, values: Sequence[Any]) -> Any:
        """For ``in``, ``notIn`` and the operators of ``COMPARISONS``."""
        is_time = self.dialect.name == "sqlite" and bool(values) and isinstance(values[0], (datetime, time))
        if name == "notIn":
            return ~self.compare(column, "in", values)
        if isinstance(values, Slot):
            slot: Any = sqlalchemy.bindparam(values.name, type_=column.type, expanding=name == "in")
            return column.in_(slot) if name == "in" else COMPARISONS[name](column, slot)
        if name != "in":
            if is_time and isinstance(stored_type(column.type), (sqlalchemy.DateTime, sqlalchemy.Time)):
                return _compare_time_text(column, name, values[0])
            return COMPARISONS[name](column, bound_value(column, values[0]))
        if is_time or len(values) <= 1:
            return joined("or", [self.compare(column, "eq", [value]) for value in values])
        is_integer = isinstance(column.type, sqlalchemy.Integer) and set(map(type, values)) == {int}
        # Parameters are slow to compile and bounded in number, so many integers go into the text.
        is_inline = is_integer and len(values) > _LONGEST_BOUND_LIST
        if not is_inline:
            return column.in_(list(values))
        if _IS_MODERN:
            return column.in_(
                sqlalchemy.bindparam(None, list(values), column.type, expanding=True, literal_execute=True)
            )
        digits: Any = sqlalchemy.literal_column(f"({','.join(map(str, values))})")
        return column.op("IN", precedence=5, is_comparison=True)(digits)

    def select(self, *columns: Any) -> Any:
        """Two columns may have one name, so each gets its own."""
        return Query([column.label(f"c{index}") for index, column in enumerate(columns)])

    def run(self, query: Any) -> list[Any]:
        statement = query.statement
        if options := self.query._execution_options:
            statement = statement.execution_options(**options)
        mapper = {"mapper": self.model.api.mapper}
        result = self.query.session.execute(
            statement, **({"bind_arguments": mapper} if _IS_MODERN else mapper)
        )
        return list(result.fetchall())

    def run_again(self, statement: Any, parameters: Mapping[str, Any], compiled: dict[Any, Any]) -> list[Any]:
        """Runs a kept statement. Before SQLAlchemy 1.4, its compiled form must be kept for it."""
        session, mapper = self.query.session, self.model.api.mapper
        if _IS_MODERN:
            connection = session.connection(bind_arguments={"mapper": mapper})
        else:
            connection = session.connection(mapper=mapper).execution_options(compiled_cache=compiled)
        return list(connection.execute(statement, parameters).fetchall())


def _only_filters(model: Readable, query: Any) -> bool:
    if query.dispatch.before_compile:
        return False
    plain = _state_of_plain_query(model.cls)
    if not all(name in plain or name in _HARMLESS_STATE or name == "dispatch" for name in vars(query)):
        return False
    criterion = query.whereclause
    tables = set(model.api.mapper.tables)
    entities = query._raw_columns if _IS_MODERN else query._entities
    return (
        len(entities) == 1
        and (entities[0]._annotations.get("parententity") if _IS_MODERN else entities[0].entity_zero)
        is model.api.mapper
        and (criterion is None or tables.issuperset(criterion._from_objects))
    )


@lru_cache(maxsize=None)
def _state_of_plain_query(cls: type) -> frozenset[str]:
    return frozenset(vars(Query([cls], session=None)))


@lru_cache(maxsize=None)
def _fetches_otherwise(query_class: type) -> bool:
    return any(is_foreign(getattr(query_class, name, None)) for name in _FETCHING_METHODS)


def _compare_time_text(column: Any, name: str, value: datetime | time) -> Any:
    """SQLite compares times as text, and holds a whole second with or without its zero fraction, by who
    wrote it. ``>`` and ``<=`` are right for both spellings, so the other operators are built from those two.
    """
    is_first = value.replace(tzinfo=None) in (datetime.min, time.min)
    moment = value if isinstance(value, datetime) else datetime.combine(date.max, value)
    earlier = None if is_first else moment - timedelta(microseconds=1)
    bound = bound_value(column, earlier if isinstance(value, datetime) else earlier and earlier.timetz())
    starts = column.isnot(None) if is_first else column > bound
    precedes = false() if is_first else column <= bound
    follows, ends = column > bound_value(column, value), column <= bound_value(column, value)
    composed = {"eq": and_(starts, ends), "ne": or_(precedes, follows)}
    return {"gt": follows, "gte": starts, "lt": precedes, "lte": ends, **composed}[name]


def bound_value(column: Any, value: Any) -> Any:
    """A parameter of the type that SQLAlchemy would choose, which a bare boolean or None would not become."""
    kind = column.type if value is None else column.type.coerce_compared_value(operator.eq, value)
    return sqlalchemy.literal(value, kind)


def key_of(model: Readable, entity: Any) -> list[Any]:
    return [getattr(entity, name) for name in model.keys]


def is_among(columns: Sequence[Any], query: Any) -> Any:
    left = columns[0] if len(columns) == 1 else sqlalchemy.tuple_(*columns)
    return left.in_(query.correlate(None).statement)


def case_of(cases: list[tuple[Any, Any]], otherwise: Any = None) -> Any:
    whens: list[Any] = cases if _IS_MODERN else [cases]
    return sqlalchemy.case(*whens, else_=otherwise)


def joined(kind: str, parts: list[Any]) -> Any:
    join, neutral = (and_, true()) if kind == "and" else (or_, false())
    if len(parts) <= _LONGEST_JUNCTION:
        return join(*parts) if parts else neutral
    starts = range(0, len(parts), _LONGEST_JUNCTION)
    runs = [join(*parts[start : start + _LONGEST_JUNCTION]) for start in starts]
    return joined(kind, [func.coalesce(run, false(), type_=sqlalchemy.Boolean) for run in runs])
