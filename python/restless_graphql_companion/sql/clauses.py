"""Filters, orders and relations as SQL. Every step of a path sees only its own model's scope."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sqlalchemy
from sqlalchemy import and_, func, or_
from sqlalchemy.orm import Query, aliased

from ..plan.failures import RejectedReadError
from ..plan.filters import EVERY_ROW, Compare, Count, Junction, Slot, Step, Term, Where
from ..plan.reads import Among
from ..values import value_from_wire
from .scope import COMPARISONS, Scope, case_of, is_among, joined, key_of


def condition_of(scope: Scope, entity: Any, where: Where) -> Any:
    if isinstance(where, Junction):
        return joined(where.kind, [condition_of(scope, entity, part) for part in where.parts])
    if isinstance(where, Compare):
        return _comparison(scope, scope.value(entity, where.column), where)
    if not isinstance(where, Count):
        own, pairs = _pairs_from(scope, entity, [where.step], where.where)
        return _is_owner(scope, own, Query(list(pairs.c)[: len(own)]), where.is_negated)
    if where.operator in ("isNull", "notNull"):
        return joined("or" if where.operator == "isNull" else "and", [])
    own, pairs = _pairs_from(scope, entity, where.path, EVERY_ROW)
    owner = list(pairs.c)[: len(own)]
    holds = scope.compare(func.count(), where.operator, where.values)
    # Rows with no related row are in no group, so they are found as the rest.
    if where.operator in COMPARISONS:
        holds_for_none = COMPARISONS[where.operator](0, where.values[0])
    else:
        holds_for_none = (0 in where.values) == (where.operator == "in")
    owners: Any = Query(owner).group_by(*owner).having(~holds if holds_for_none else holds)
    return _is_owner(scope, own, owners, holds_for_none)


def _comparison(scope: Scope, column: Any, where: Compare) -> Any:
    name = where.operator
    if name in ("isNull", "notNull"):
        return column.is_(None) if name == "isNull" else column.isnot(None)
    if name in COMPARISONS or name in ("in", "notIn"):
        if isinstance(where.values, Slot):
            return scope.compare(column, name, where.values)
        try:
            values = [value_from_wire(column.type, value) for value in where.values]
        except (ValueError, TypeError, ArithmeticError) as error:
            raise RejectedReadError from error
        return scope.compare(column, name, values)
    (pattern,) = where.values
    if isinstance(where.values, Slot):
        pattern = sqlalchemy.bindparam(where.values.name, type_=column.type)
    if name.lower().endswith("icontains"):
        plain = pattern.replace("/", "//").replace("%", "/%").replace("_", "/_")
        matches = column.ilike(f"%{plain}%", escape="/")
    else:
        matches = column.ilike(pattern) if name.lower().endswith("ilike") else column.like(pattern)
    return ~matches if name.startswith("not") else matches


def _is_owner(scope: Scope, own: Sequence[Any], owners: Any, is_negated: bool) -> Any:
    """Never correlated row by row, which without an index would scan one table for each row of the other."""
    if not is_negated:
        return is_among(own, owners)
    if scope.dialect.name == "sqlite":
        return or_(*(column.is_(None) for column in own), ~is_among(own, owners))
    # Other databases make an anti-join of this, but not of NOT IN.
    table = owners.subquery()
    same = and_(*(theirs == ours for theirs, ours in zip(table.c, own)))
    return ~sqlalchemy.exists().where(same).correlate_except(table)


def _pairs_from(scope: Scope, entity: Any, path: list[Step], where: Where) -> tuple[list[Any], Any]:
    """The columns that stand for the entity, and a table of its related rows that starts with those."""
    first, last = path[0], path[-1]
    if len(path) > 1 or first.link.local is None or first.link.remote is None:
        query, _, target = pairs_along(scope, path)
        own = key_of(first.source, entity)
    else:
        target = aliased(last.link.target.cls, flat=True)
        remote = getattr(target, first.link.remote)
        query = Query([remote.label("c0")]).select_from(target).filter(remote.isnot(None))
        own = [getattr(entity, first.link.local)]
    reached = scope.related[last]
    query = query.filter(*reached.on(target), condition_of(reached, target, where))
    # SQLite's parser gives up after a few nested subqueries, and common table expressions do not nest.
    return own, query.cte() if scope.dialect.name == "sqlite" else query.subquery()


def pairs_along(scope: Scope, path: Sequence[Step]) -> tuple[Any, Any, Any]:
    """A query for the keys at both ends of the path, and those ends. It leaves out the last scope."""
    entities = [aliased(model.cls, flat=True) for model in (path[0].source, *(s.link.target for s in path))]
    keys = key_of(path[0].source, entities[0]) + key_of(path[-1].link.target, entities[-1])
    query: Any = Query([key.label(f"c{index}") for index, key in enumerate(keys)]).select_from(entities[0])
    for step, source, target in zip(path, entities, entities[1:]):
        query = query.join(target, getattr(source, step.link.name))
    for step, target in zip(path[:-1], entities[1:]):
        query = query.filter(*scope.related[step].on(target))
    return query.distinct(), entities[0], entities[-1]


def start_among(scope: Scope, among: Among) -> tuple[list[Any], Any]:
    """The columns that tell a row's parent, and a function that makes the query for some columns."""
    cls, path = scope.model.cls, among.path
    owner: list[Any] = []
    pairs = None
    conditions = scope.on(cls)
    if len(path) == 1 and path[0].link.remote:
        owner = [getattr(cls, path[0].link.remote)]
        conditions.append(scope.holds_one_of(owner, among.parents))
    elif path:
        source = path[0].source
        query, parent, _ = pairs_along(scope, path)
        pairs = query.filter(scope.holds_one_of(key_of(source, parent), among.parents)).subquery()
        owner = list(pairs.c)[: len(source.keys)]
    if among.hidden:
        conditions.append(~scope.holds_one_of([*owner, *key_of(scope.model, cls)], among.hidden))

    def select(*columns: Any) -> Any:
        query = scope.select(*columns).select_from(cls)
        if pairs is not None:
            keys = zip(list(pairs.c)[len(owner) :], key_of(scope.model, cls))
            query = query.join(pairs, and_(*(theirs == ours for theirs, ours in keys)))
        return query.filter(*conditions) if conditions else query

    return owner, select


def filtered(scope: Scope, query: Any, where: Where) -> Any:
    return query if where == EVERY_ROW else query.filter(condition_of(scope, scope.model.cls, where))


def ordering_of(scope: Scope, query: Any, order: list[Term]) -> tuple[Any, list[Any]]:
    """The query with the joins that the order needs, and the terms. The key comes last, so no rows tie."""
    cls = scope.model.cls
    clauses = []
    reached: dict[tuple[str, ...], Any] = {}
    for term in order:
        entity, owner, visible = cls, scope, []
        for depth, step in enumerate(term.through, 1):
            names = tuple(earlier.link.name for earlier in term.through[:depth])
            if names not in reached:
                reached[names] = aliased(step.link.target.cls, flat=True)
                query = query.outerjoin(reached[names], getattr(entity, step.link.name))
            entity, owner = reached[names], scope.related[step]
            visible += owner.on(entity)
        if term.column:
            value = owner.value(entity, term.column)
        else:
            own, pairs = _pairs_from(scope, entity, term.count, EVERY_ROW)
            keys = list(pairs.c)[: len(own)]
            counts = Query([*keys, func.count().label("n")]).group_by(*keys).subquery()
            query = query.outerjoin(counts, and_(*(theirs == ours for theirs, ours in zip(counts.c, own))))
            value = func.coalesce(counts.c.n, 0)
            visible += [key_of(owner.model, entity)[0].isnot(None)] if term.through else []
        clauses += directed(case_of([(and_(*visible), value)]) if visible else value, term)
    named = {term.column for term in order if not term.through}
    return query, clauses + [getattr(cls, name) for name in scope.model.keys if name not in named]


def directed(value: Any, term: Term) -> list[Any]:
    clause = value.desc() if term.is_descending else value.asc()
    if term.nulls is None:
        return [clause]
    # Not every database has NULLS FIRST.
    is_null = case_of([(value.is_(None), sqlalchemy.literal_column("1"))], sqlalchemy.literal_column("0"))
    return [is_null.desc() if term.nulls == "first" else is_null.asc(), clause]
