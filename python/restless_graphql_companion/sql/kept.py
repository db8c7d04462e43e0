"""Keeps the statements of reads that have the same shape. Building one costs more than running it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import replace

import sqlalchemy
from sqlalchemy.sql.expression import Executable
from sqlalchemy.util import LRUCache

from ..databases.expressions import SqlQuery
from ..plan.filters import Compare, Count, JsonCompare, Junction, Related, RowKey, Slot, Step, Where
from ..plan.models import Readable
from ..plan.reads import Among, Wanted
from .scope import Scope, StoredRow

#: Each with a place for its compiled form.
_STATEMENTS: LRUCache[Hashable, tuple[Executable, dict[object, object]]] = LRUCache(500)
#: What SQLite took before 3.32, less some for the rest of a statement.
_MOST_PARAMETERS = 900
_MOST_PARTS = 150
_MOST_CHARACTERS = 200


class _UnfitError(Exception):
    """The statement may differ from one caller or moment to the next."""


def run_shaped(
    scope: Scope, among: Among, wanted: Wanted, purpose: Hashable, build: Callable[[Among, Where], SqlQuery]
) -> list[StoredRow]:
    """Runs the query that ``build`` makes. ``purpose`` holds all else that the query depends on."""
    shaper = _Shaper(scope)
    try:
        shape = shaper.read(among, wanted)
    except _UnfitError:
        return scope.run(build(among, wanted.where))
    return _run_kept(scope, (purpose, shape), shaper, lambda: build(shaper.among, shaper.where))


def run_for_keys(
    scope: Scope, keys: Collection[RowKey], purpose: Hashable, build: Callable[[Collection[RowKey]], SqlQuery]
) -> list[StoredRow]:
    """The same for a query whose only values are some keys of the model."""
    shaper, model = _Shaper(scope), scope.model
    slot = len(model.keys) == 1 and shaper.slot(model, model.keys[0], [key for (key,) in keys], True)
    if not slot or _may_differ(scope):
        return scope.run(build(keys))
    return _run_kept(scope, purpose, shaper, lambda: build(slot))


def _may_differ(scope: Scope) -> bool:
    return bool(scope.conditions or scope.options) or scope.has_listeners


def _run_kept(
    scope: Scope, shape: Hashable, shaper: _Shaper, build: Callable[[], SqlQuery]
) -> list[StoredRow]:
    key = (scope.model, scope.dialect, shape)
    kept = _STATEMENTS.get(key)
    if kept is None:
        kept = _STATEMENTS[key] = build().statement, {}
    statement, compiled = kept
    return scope.run_again(statement, shaper.parameters, compiled)


class _Shaper:
    """Puts slots in place of the integers and strings of a read. Any other value is part of its shape."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self.parameters: dict[str, object] = {}
        self._values = 0
        self._shape: list[Hashable] = []

    def read(self, among: Among, wanted: Wanted) -> Hashable:
        scope = self._scope
        if among.hidden or scope.hidden_links:
            raise _UnfitError
        self._within(scope)
        self.where = self._where(scope.model, wanted.where)
        self.among = among
        if among.path:
            self._steps(among.path[:-1])
            source, link = among.path[0].source, among.path[-1].link
            self._shape.append((source, link.name))
            owner = [link.local] if len(among.path) == 1 and link.local else source.keys
            slot = len(owner) == 1 and self.slot(source, owner[0], [key[0] for key in among.parents], True)
            if not slot:
                raise _UnfitError
            self.among = Among(among.path, slot)
        for term in wanted.order:
            self._steps(term.through + term.count)
            if term.column:
                self._column(term.through[-1].link.target if term.through else scope.model, term.column)
            self._shape.append((len(term.through), term.is_descending, term.nulls))
        return tuple(self._shape)

    def _where(self, model: Readable, where: Where) -> Where:
        if len(self._shape) > _MOST_PARTS:
            raise _UnfitError
        if isinstance(where, Junction):
            self._shape.append((where.kind, len(where.parts)))
            return Junction(where.kind, [self._where(model, part) for part in where.parts])
        if isinstance(where, Related):
            self._steps([where.step])
            self._shape.append(where.is_negated)
            return replace(where, where=self._where(where.step.link.target, where.where))
        if isinstance(where, JsonCompare) or where.operator in ("spells", "notSpells"):
            raise _UnfitError
        if isinstance(where, Count):
            self._steps(where.path)
        else:
            self._column(model, where.column)
            is_list = where.operator in ("in", "notIn")
            is_escaped = where.operator.lower().endswith("icontains")
            if not is_escaped and (slot := self.slot(model, where.column, where.values, is_list)):
                self._shape.append(where.operator)
                return Compare(where.column, where.operator, slot)
        if len(values := repr(where.values)) > _MOST_CHARACTERS:
            raise _UnfitError
        self._shape.append((where.operator, values))
        return where

    def _steps(self, steps: Sequence[Step]) -> None:
        for step in steps:
            self._within(self._scope.related[step])
        self._shape.append(tuple((step.source, step.link.name) for step in steps))

    def _within(self, scope: Scope) -> None:
        if _may_differ(scope):
            raise _UnfitError
        self.parameters.update(scope.parameters)
        self._shape.append((scope.label, *(name for name, _ in scope.equalities)))

    def _column(self, model: Readable, name: str) -> None:
        if name not in model.columns:  # A hybrid's expression may hold the time, or the caller.
            raise _UnfitError
        self._shape.append(name)

    def slot(self, model: Readable, name: str, values: Sequence[object], is_list: bool) -> Slot | None:
        kind = getattr(model.cls, name).type
        is_text = isinstance(kind, sqlalchemy.String) and not isinstance(kind, sqlalchemy.Enum)
        expected = str if is_text else int if isinstance(kind, sqlalchemy.Integer) else None
        self._values += len(values)
        if set(map(type, values)) != {expected} or self._values > _MOST_PARAMETERS:
            return None
        slot = Slot(f"slot{len(self.parameters)}")
        self.parameters[slot.name] = list(values) if is_list else values[0]
        return slot
