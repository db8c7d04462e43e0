"""The rows of a model that one caller may see, as conditions in SQL."""

from __future__ import annotations

import operator
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from typing import Any

import sqlalchemy
from sqlalchemy import and_, false, func, or_, true
from sqlalchemy.engine import Dialect
from sqlalchemy.orm import Query, Session
from sqlalchemy.sql import ColumnElement

from ..compat.versions import IS_MODERN
from ..plan.filters import RowKey, Slot, Step
from ..plan.models import Readable
from ..values import stored_type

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


@dataclass(frozen=True)
class Scope:
    """Only the guards make one. It can go into a later request's statements, but run only in its own."""

    model: Readable
    #: The caller's, as the request's hooks have set it up.
    session: Session
    dialect: Dialect
    #: What the hooks ask of the model's own class.
    conditions: Sequence[ColumnElement[bool]] = ()
    #: More conditions, in a form that a kept statement can take: columns, and the value of each.
    equalities: Sequence[tuple[str, int | str]] = ()
    #: By column, the values that the view showed in place of the stored ones.
    masks: Mapping[str, Mapping[RowKey, object]] = field(default_factory=dict)
    #: The execution options of the query that the view would run.
    options: Mapping[str, object] = field(default_factory=dict)
    #: Whether the application has listeners that may change any statement of this session.
    has_listeners: bool = False
    #: The scope at the end of each relation that the read follows.
    related: Mapping[Step, Scope] = field(default_factory=dict)
    #: Tells the parameters of this scope from those of the others in a statement.
    label: int = 0

    @property
    def parameters(self) -> dict[str, int | str]:
        return {f"scope{self.label}_{index}": value for index, (_, value) in enumerate(self.equalities)}

    def narrowed(self, condition: ColumnElement[bool]) -> Scope:
        return replace(self, conditions=[*self.conditions, condition])

    def on(self, entity: Any) -> list[Any]:
        """The conditions for the class, or for an alias of it."""
        model = self.model
        columns = [getattr(entity, name) for name, _ in self.equalities]
        equal = [
            column == sqlalchemy.bindparam(name, value, type_=column.type)
            for column, (name, value) in zip(columns, self.parameters.items())
        ]
        if entity is model.cls or not self.conditions:
            return [*equal, *self.conditions]
        visible: Any = Query(key_of(model, model.cls)).select_from(model.cls).filter(*self.conditions)
        return [*equal, is_among(key_of(model, entity), visible)]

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
        if IS_MODERN:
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
        if self.options:
            statement = statement.execution_options(**self.options)
        mapper = {"mapper": self.model.api.mapper}
        result = self.session.execute(statement, **({"bind_arguments": mapper} if IS_MODERN else mapper))
        return list(result.fetchall())

    def run_again(self, statement: Any, parameters: Mapping[str, Any], compiled: dict[Any, Any]) -> list[Any]:
        """Runs a kept statement. Before SQLAlchemy 1.4, its compiled form must be kept for it."""
        session, mapper = self.session, self.model.api.mapper
        if IS_MODERN:
            connection = session.connection(bind_arguments={"mapper": mapper})
        else:
            connection = session.connection(mapper).execution_options(compiled_cache=compiled)
        return list(connection.execute(statement, parameters).fetchall())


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
    whens: list[Any] = cases if IS_MODERN else [cases]
    return sqlalchemy.case(*whens, else_=otherwise)


def joined(kind: str, parts: list[Any]) -> Any:
    join, neutral = (and_, true()) if kind == "and" else (or_, false())
    if len(parts) <= _LONGEST_JUNCTION:
        return join(*parts) if parts else neutral
    starts = range(0, len(parts), _LONGEST_JUNCTION)
    runs = [join(*parts[start : start + _LONGEST_JUNCTION]) for start in starts]
    return joined(kind, [func.coalesce(run, false(), type_=sqlalchemy.Boolean) for run in runs])
