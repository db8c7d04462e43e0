"""Where a read starts, its filter and its order, as SQL."""

from __future__ import annotations

from collections.abc import Sequence

from sqlalchemy import and_, exists, func, or_
from sqlalchemy.orm import Query
from sqlalchemy.sql import FromClause

from ..databases.expressions import COMPARISONS, Sql, SqlQuery, all_equal, case_of, joined, one_if
from ..plan.filters import EVERY_ROW, Compare, Count, Junction, Step, Term, Where
from ..plan.reads import Among
from .comparisons import comparison_of
from .relations import alias_of, check_joinable, is_shown_link, join_step, pairs_along
from .scope import Entity, Scope, is_among, key_of, select_columns


class Start:
    """The rows that the caller may see among those that a read starts from."""

    def __init__(self, scope: Scope, among: Among) -> None:
        self._model = model = scope.model
        self._conditions = scope.on(model.cls)
        self._pairs: FromClause | None = None
        #: The columns that tell a row's parent.
        self.owner: Sequence[Sql] = []
        path = among.path
        if len(path) == 1 and path[0].link.remote:
            self.owner = [getattr(model.cls, path[0].link.remote)]
            self._conditions.append(scope.holds_one_of(self.owner, among.parents))
        elif path:
            self._pairs = pairs_along(scope, path, among.parents).query.subquery()
            self.owner = list(self._pairs.c)[: len(path[0].source.keys)]
        if among.hidden:
            self._conditions.append(
                ~scope.holds_one_of([*self.owner, *key_of(model, model.cls)], among.hidden)
            )

    def select(self, *columns: Sql) -> SqlQuery:
        model = self._model
        query = select_columns(*columns).select_from(model.cls)
        if self._pairs is not None:
            theirs = list(self._pairs.c)[len(self.owner) :]
            query = query.join(self._pairs, all_equal(theirs, key_of(model, model.cls)))
        return query.filter(*self._conditions) if self._conditions else query


def filtered(scope: Scope, query: SqlQuery, where: Where) -> SqlQuery:
    return query if where == EVERY_ROW else query.filter(condition_of(scope, scope.model.cls, where))


def condition_of(scope: Scope, entity: Entity, where: Where) -> Sql:
    if isinstance(where, Junction):
        return joined(where.kind, [condition_of(scope, entity, part) for part in where.parts])
    if isinstance(where, Compare):
        return comparison_of(scope, scope.value(entity, where.column), where)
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
        holds_for_none = bool(COMPARISONS[where.operator](0, where.values[0]))
    else:
        holds_for_none = (0 in where.values) == (where.operator == "in")
    owners: SqlQuery = Query(owner)
    return _is_owner(
        scope, own, owners.group_by(*owner).having(~holds if holds_for_none else holds), holds_for_none
    )


def _is_owner(scope: Scope, own: Sequence[Sql], owners: SqlQuery, is_negated: bool) -> Sql:
    """Never correlated row by row, which without an index would scan one table for each row of the other."""
    if not is_negated:
        return is_among(own, owners)
    if not scope.database.has_anti_joins:
        return or_(*(column.is_(None) for column in own), ~is_among(own, owners))
    table = owners.subquery()
    return ~exists().where(all_equal(list(table.c), own)).correlate_except(table)


def _pairs_from(scope: Scope, entity: Entity, path: list[Step], where: Where) -> tuple[list[Sql], FromClause]:
    """The columns that stand for the entity, and a table of its related rows that starts with those."""
    first = path[0]
    if len(path) > 1 or first.link.local is None or first.link.remote is None or first in scope.hidden_links:
        pairs = pairs_along(scope, path)
        query, target, own = pairs.query, pairs.target, key_of(first.source, entity)
    else:
        check_joinable(scope, first)
        target = alias_of(first.link.target)
        remote = getattr(target, first.link.remote)
        query = select_columns(remote).select_from(target).filter(remote.isnot(None))
        own = [getattr(entity, first.link.local)]
    reached = scope.related[path[-1]]
    query = query.filter(*reached.on(target), condition_of(reached, target, where))
    return own, scope.database.related_rows(query)


def ordering_of(scope: Scope, query: SqlQuery, order: list[Term]) -> tuple[SqlQuery, list[Sql]]:
    """The query with the joins that the order needs, and the terms. The key comes last, so no rows tie."""
    cls = scope.model.cls
    clauses = []
    reached: dict[tuple[str, ...], Entity] = {}
    for term in order:
        entity: Entity = cls
        owner, visible = scope, []
        for depth, step in enumerate(term.through, 1):
            names = tuple(earlier.link.name for earlier in term.through[:depth])
            if names not in reached:
                reached[names] = alias_of(step.link.target)
                query = join_step(scope, query, step, entity, reached[names], is_outer=True)
            visible += is_shown_link(scope, step, entity, reached[names])
            entity, owner = reached[names], scope.related[step]
            visible += owner.on(entity)
        if term.column:
            value = owner.value(entity, term.column)
            if visible or term.column in owner.masks:
                value = scope.database.sortable(value)
        else:
            own, pairs = _pairs_from(scope, entity, term.count, EVERY_ROW)
            keys = list(pairs.c)[: len(own)]
            counts = Query([*keys, func.count().label("n")]).group_by(*keys).subquery()
            query = query.outerjoin(counts, all_equal(list(counts.c), own))
            value = func.coalesce(counts.c.n, 0)
            visible += [key_of(owner.model, entity)[0].isnot(None)] if term.through else []
        clauses += directed(case_of([(and_(*visible), value)]) if visible else value, term)
    named = {term.column for term in order if not term.through}
    return query, clauses + [getattr(cls, name) for name in scope.model.keys if name not in named]


def directed(value: Sql, term: Term) -> list[Sql]:
    clause = value.desc() if term.is_descending else value.asc()
    if term.nulls is None:
        return [clause]
    is_null = one_if(value.is_(None))  # Not every database has NULLS FIRST.
    return [is_null.desc() if term.nulls == "first" else is_null.asc(), clause]
