"""Relations as joins. Every step of a path sees only its own model's scope."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from sqlalchemy import func
from sqlalchemy.engine import Engine
from sqlalchemy.orm import aliased

from ..databases.expressions import Sql, SqlQuery, all_equal
from ..lines.api import Api
from ..plan.failures import NotDirectError
from ..plan.filters import RowKey, Step
from ..plan.models import Readable
from .scope import Entity, Scope, key_of, select_columns


@dataclass(frozen=True)
class Pairs:
    """A query for the keys at both ends of a path, and the far end. It leaves out the last scope."""

    query: SqlQuery
    target: Entity


def alias_of(model: Readable) -> Entity:
    alias: Entity = aliased(model.cls, flat=True)
    return alias


def pairs_along(scope: Scope, path: Sequence[Step], parents: Collection[RowKey] | None = None) -> Pairs:
    """From all rows, or from those with these keys."""
    source = path[0].source
    entities = [alias_of(model) for model in (source, *(step.link.target for step in path))]
    own = key_of(source, entities[0])
    query = select_columns(*own, *key_of(path[-1].link.target, entities[-1])).select_from(entities[0])
    for step, near, far in zip(path, entities, entities[1:]):
        query = join_step(scope, query, step, near, far, parents=parents if near is entities[0] else None)
        query = query.filter(*is_shown_link(scope, step, near, far))
    for step, far in zip(path[:-1], entities[1:]):
        query = query.filter(*scope.related[step].on(far))
    if parents is not None:
        query = query.filter(scope.holds_one_of(own, parents))
    return Pairs(query.distinct(), entities[-1])


def is_shown_link(scope: Scope, step: Step, near: Entity, far: Entity) -> list[Sql]:
    hidden = scope.hidden_links.get(step)
    ends = [*key_of(step.source, near), *key_of(step.link.target, far)]
    return [~scope.holds_one_of(ends, hidden)] if hidden else []


def join_step(
    scope: Scope,
    query: SqlQuery,
    step: Step,
    near: Entity,
    far: Entity,
    *,
    is_outer: bool = False,
    parents: Collection[RowKey] | None = None,
) -> SqlQuery:
    """``parents`` promises that the query takes no other rows of ``near``."""
    check_joinable(scope, step)
    if step.link.first_by is None:
        return query.join(far, getattr(near, step.link.name), isouter=is_outer)
    ranked = _ranked_children(scope, step, parents).subquery()
    own, (*keys, place) = key_of(step.source, near), list(ranked.c)
    query = query.join(ranked, all_equal(keys, own) & (place == 1), isouter=is_outer)
    return query.join(far, all_equal(keys[len(own) :], key_of(step.link.target, far)), isouter=is_outer)


def check_joinable(scope: Scope, step: Step) -> None:
    if engine_of(step.source.api) is not engine_of(step.link.target.api):
        raise NotDirectError(f"{step.source.name}.{step.link.name} leads to another database")


def engine_of(api: Api) -> Engine:
    engine: Engine = (api.session() if callable(api.session) else api.session).get_bind(api.mapper).engine
    return engine


def _ranked_children(scope: Scope, step: Step, parents: Collection[RowKey] | None) -> SqlQuery:
    """The application's own choice among the rows that match, which it makes before any guard is asked."""
    link = step.link
    if not scope.database.can_rank:
        raise NotDirectError(f"This database cannot pick the first row of {step.source.name}.{link.name}")
    # The relation's order is written for the class itself, so only the source is an alias.
    near, far = alias_of(step.source), link.target.cls
    own, theirs = key_of(step.source, near), key_of(link.target, far)
    place: Sql = func.row_number().over(partition_by=own, order_by=[*(link.first_by or ()), *theirs])
    query = select_columns(*own, *theirs, place).select_from(near).join(far, getattr(near, link.name))
    return query if parents is None else query.filter(scope.holds_one_of(own, parents))
