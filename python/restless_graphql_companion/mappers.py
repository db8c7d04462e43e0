"""What a SQLAlchemy mapper tells about its model, with or without an API."""

from __future__ import annotations

from typing import TYPE_CHECKING

import sqlalchemy
from sqlalchemy.ext.hybrid import hybrid_property
from sqlalchemy.orm.exc import UnmappedColumnError
from sqlalchemy.sql import operators
from sqlalchemy.sql.elements import BinaryExpression, BooleanClauseList

from .compat.schema_facts import is_marked

if TYPE_CHECKING:
    from sqlalchemy import Column, ColumnElement
    from sqlalchemy.orm import Mapper, RelationshipProperty


def attribute_name(mapper: Mapper[object], column: ColumnElement[object]) -> str:
    return str(mapper.get_property_by_column(column).key)


def attribute_name_if_mapped(mapper: Mapper[object], expression: object) -> str | None:
    try:
        return attribute_name(mapper, expression) if isinstance(expression, sqlalchemy.Column) else None
    except UnmappedColumnError:
        return None


def datamodel_name(mapper: Mapper[object], name: str) -> str:
    """The datamodel lists a column under its name in the database, unless that is ambiguous."""
    names = {
        attribute.key: attribute.columns[0].name
        for attribute in mapper.column_attrs
        if isinstance(attribute.columns[0], sqlalchemy.Column)
    }
    listed = str(names.get(name, name))
    is_taken = listed in mapper.all_orm_descriptors or list(names.values()).count(listed) > 1
    return name if is_taken else listed


def serialized_names(mapper: Mapper[object]) -> set[str]:
    """What 0.17 and the betas put in a row unless they are told otherwise: columns and hybrids."""
    descriptors = mapper.all_orm_descriptors.items()
    hybrids = [name for name, member in descriptors if isinstance(member, hybrid_property)]
    names = {*mapper.column_attrs.keys(), *hybrids} - {"_sa_polymorphic_on"}
    return {name for name in names if not name.startswith("__")}


def foreign_key_pair(
    relation: RelationshipProperty[object],
) -> tuple[ColumnElement[object], ColumnElement[object]] | None:
    """The local and remote column of a many-to-one over one column."""
    pairs = relation.local_remote_pairs or ()
    if relation.direction.name != "MANYTOONE" or len(pairs) != 1:
        return None
    local, remote = pairs[0]
    return local, remote


def unique_constraints(mapper: Mapper[object]) -> list[list[str]]:
    """The attributes of each constraint or index, the primary key aside, that holds for every row."""
    found = set()
    for table in mapper.tables:
        constraints = getattr(table, "constraints", ())
        groups = [each.columns for each in constraints if isinstance(each, sqlalchemy.UniqueConstraint)]
        for index in getattr(table, "indexes", ()):
            options = index.dialect_kwargs.items()
            if index.unique and not any(name.endswith("_where") and to is not None for name, to in options):
                groups.append(index.expressions)
        for group in groups:
            names = [attribute_name_if_mapped(mapper, column) for column in group]
            if all(names):
                found.add(tuple(map(str, names)))
    return [list(names) for names in sorted(found)]


def has_own_loader(relation: RelationshipProperty[object]) -> bool:
    """Whether a row may show fewer related rows than the join finds."""
    if relation.lazy in ("noload", None):
        return True
    query_class = relation.lazy == "dynamic" and relation.query_class
    return bool(query_class and not query_class.__module__.startswith(("sqlalchemy.", "flask_sqlalchemy")))


def has_custom_join(relation: RelationshipProperty[object]) -> bool:
    """Whether anything but equal keys decides which rows are related."""
    is_aliased = getattr(getattr(relation, "entity", None), "is_aliased_class", False)
    is_table = isinstance(relation.secondary, (sqlalchemy.Table, type(None)))
    if is_aliased or not is_table or has_own_loader(relation):
        return True
    joins = [join for join in (relation.primaryjoin, relation.secondaryjoin) if join is not None]
    equalities = [_equated_columns(term) for join in joins for term in _terms_of(join)]
    return not all(any(is_marked(side, "foreign") for side in sides) for sides in equalities)


def may_match_several(relation: RelationshipProperty[object]) -> bool:
    """False only where the join fixes every column of a key or a unique constraint of the related model."""
    if relation.secondary is not None:
        return True
    mapper = relation.mapper
    fixed = set()
    for term in _terms_of(relation.primaryjoin):
        remote = [side for side in _equated_columns(term) if is_marked(side, "remote")]
        if len(remote) == 1:
            fixed.add(attribute_name_if_mapped(mapper, remote[0]))
    key = [attribute_name_if_mapped(mapper, column) for column in mapper.primary_key]
    fixed.discard(None)
    return not (fixed.issuperset(key) or any(map(fixed.issuperset, unique_constraints(mapper))))


def _terms_of(condition: ColumnElement[bool]) -> list[ColumnElement[bool]]:
    if isinstance(condition, BooleanClauseList) and condition.operator is operators.and_:
        return [term for clause in condition.clauses for term in _terms_of(clause)]
    return [condition]


def _equated_columns(term: ColumnElement[bool]) -> list[Column[object]]:
    """Both sides of an equation of two columns, and nothing for any other term."""
    is_equation = isinstance(term, BinaryExpression) and term.operator is operators.eq
    sides = (term.left, term.right) if is_equation else ()
    columns = [side for side in sides if isinstance(side, sqlalchemy.Column)]
    return columns if len(columns) == 2 else []
