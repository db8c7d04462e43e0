"""The rows of a model that one caller may see, as conditions in SQL."""

from __future__ import annotations

from collections.abc import Collection, Mapping, MutableMapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Union

import sqlalchemy
from sqlalchemy import and_, or_
from sqlalchemy.engine import Dialect
from sqlalchemy.orm import Query, Session
from sqlalchemy.orm.util import AliasedClass
from sqlalchemy.sql import ColumnElement
from sqlalchemy.sql.expression import Executable

from ..compat.versions import IS_MODERN
from ..databases.base import Database
from ..databases.choice import database_for
from ..databases.expressions import COMPARISONS, Sql, SqlQuery, bound_value, case_of, joined
from ..plan.failures import NotDirectError
from ..plan.filters import RowKey, Slot, Step
from ..plan.models import Readable

if TYPE_CHECKING:
    # The application's classes and their columns may be of any type.
    Entity = Union[type, AliasedClass[Any]]
    StoredRow = Sequence[Any]
else:
    Entity = StoredRow = object

_LONGEST_BOUND_LIST = 16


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
    #: For some of those relations, links that a view hides: the two rows' stored keys, one after the other.
    hidden_links: Mapping[Step, Collection[RowKey]] = field(default_factory=dict)
    #: Tells the parameters of this scope from those of the others in a statement.
    label: int = 0

    @property
    def parameters(self) -> dict[str, int | str]:
        return {f"scope{self.label}_{index}": value for index, (_, value) in enumerate(self.equalities)}

    def narrowed(self, condition: ColumnElement[bool]) -> Scope:
        return replace(self, conditions=[*self.conditions, condition])

    @property
    def database(self) -> Database:
        return database_for(self.dialect)

    def on(self, entity: Entity) -> list[Sql]:
        """The conditions for the class, or for an alias of it."""
        model = self.model
        if len(model.keys) > 1 and not self.database.compares_tuples:
            raise NotDirectError(f"This database may not compare the composite key of {model.name}")
        columns = [getattr(entity, name) for name, _ in self.equalities]
        equal = [
            column == sqlalchemy.bindparam(name, value, type_=column.type)
            for column, (name, value) in zip(columns, self.parameters.items())
        ]
        if entity is model.cls or not self.conditions:
            return [*equal, *self.conditions]
        visible: SqlQuery = Query(key_of(model, model.cls))
        return [
            *equal,
            is_among(key_of(model, entity), visible.select_from(model.cls).filter(*self.conditions)),
        ]

    def value(self, entity: Entity, name: str, is_rounded: bool = True) -> Sql:
        """An attribute as the caller sees it. Unless ``is_rounded``, it may have more digits."""
        stored: Sql = getattr(entity, name)
        if is_rounded and name in self.model.columns and name not in self.model.keys:
            stored = self.database.as_shown(stored)
        by_value: dict[object, list[RowKey]] = {}
        for key, value in self.masks.get(name, {}).items():
            by_value.setdefault(value, []).append(key)
        if not by_value:
            return stored
        cases = [(self.has_key(entity, keys), bound_value(stored, value)) for value, keys in by_value.items()]
        return sqlalchemy.type_coerce(case_of(cases, stored), stored.type)

    def has_key(self, entity: Entity, keys: Collection[RowKey]) -> Sql:
        return self.holds_one_of(key_of(self.model, entity), keys)

    def holds_one_of(self, columns: Sequence[Sql], rows: Collection[RowKey]) -> Sql:
        first, *rest = columns
        if isinstance(rows, Slot):
            return self.compare(first, "in", rows)
        if not rest:
            values = [value for (value,) in rows if value is not None]
            among = self.compare(first, "in", values)
            return among if len(values) == len(rows) else or_(among, first.is_(None))
        by_first: dict[object, list[RowKey]] = {}
        for row in rows:
            by_first.setdefault(row[0], []).append(row[1:])
        parts = [
            and_(self.holds_one_of([first], [(value,)]), self.holds_one_of(rest, others))
            for value, others in by_first.items()
        ]
        return joined("or", parts)

    def compare(self, column: Sql, name: str, values: Sequence[object]) -> Sql:
        """For ``in``, ``notIn`` and the operators of ``COMPARISONS``."""
        if name == "notIn":
            return ~self.compare(column, "in", values)
        if isinstance(values, Slot):
            slot = sqlalchemy.bindparam(values.name, type_=column.type, expanding=name == "in")
            return column.in_(slot) if name == "in" else COMPARISONS[name](column, slot)
        if name != "in":
            return self.database.comparison(column, name, values[0])
        if len(values) <= 1:
            return joined("or", [self.compare(column, "eq", [value]) for value in values])
        is_integer = isinstance(column.type, sqlalchemy.Integer) and set(map(type, values)) == {int}
        if is_integer and len(values) > _LONGEST_BOUND_LIST:
            return _among_integers(column, values)
        return self.database.among_values(column, values)

    def select(self, *columns: Sql) -> SqlQuery:
        return select_columns(*columns)

    def run(self, query: SqlQuery) -> list[StoredRow]:
        statement = query.statement
        if self.options:
            statement = statement.execution_options(**self.options)
        mapper = {"mapper": self.model.api.mapper}
        result = self.session.execute(statement, **({"bind_arguments": mapper} if IS_MODERN else mapper))
        return list(result.fetchall())

    def run_again(
        self,
        statement: Executable,
        parameters: Mapping[str, object],
        compiled: MutableMapping[object, object],
    ) -> list[StoredRow]:
        """Runs a kept statement. Before SQLAlchemy 1.4, its compiled form must be kept for it."""
        connection = self.model.api.connection_of(self.session)
        if not IS_MODERN:
            connection = connection.execution_options(compiled_cache=compiled)
        return list(connection.execute(statement, parameters).fetchall())


def _among_integers(column: Sql, values: Sequence[object]) -> Sql:
    """Parameters are slow to compile and bounded in number, so many integers go into the text."""
    if IS_MODERN:
        return column.in_(
            sqlalchemy.bindparam(None, list(values), column.type, expanding=True, literal_execute=True)
        )
    digits: Sql = sqlalchemy.literal_column(f"({','.join(map(str, values))})")
    return column.op("IN", precedence=5, is_comparison=True)(digits)


def select_columns(*columns: Sql) -> SqlQuery:
    """Two columns may have one name, so each gets its own."""
    return Query([column.label(f"c{index}") for index, column in enumerate(columns)])


def key_of(model: Readable, entity: Entity) -> list[Sql]:
    return [getattr(entity, name) for name in model.keys]


def is_among(columns: Sequence[Sql], query: SqlQuery) -> Sql:
    left = columns[0] if len(columns) == 1 else sqlalchemy.tuple_(*columns)
    return left.in_(query.correlate(None).statement)  # type: ignore[arg-type]
