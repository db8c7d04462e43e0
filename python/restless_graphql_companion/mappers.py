"""What a SQLAlchemy mapper tells about its model, with or without an API."""

from __future__ import annotations

from typing import Any

import sqlalchemy
from sqlalchemy.ext.hybrid import hybrid_property
from sqlalchemy.orm.exc import UnmappedColumnError


def attribute_name(mapper: Any, column: Any) -> str:
    return str(mapper.get_property_by_column(column).key)


def attribute_name_if_mapped(mapper: Any, expression: Any) -> str | None:
    try:
        return attribute_name(mapper, expression) if isinstance(expression, sqlalchemy.Column) else None
    except UnmappedColumnError:
        return None


def datamodel_name(mapper: Any, name: str) -> str:
    """The datamodel lists a column under its name in the database, unless that is ambiguous."""
    names = {
        attribute.key: attribute.columns[0].name
        for attribute in mapper.column_attrs
        if isinstance(attribute.columns[0], sqlalchemy.Column)
    }
    listed = str(names.get(name, name))
    is_taken = listed in mapper.all_orm_descriptors or list(names.values()).count(listed) > 1
    return name if is_taken else listed


def serialized_names(mapper: Any) -> set[str]:
    """What 0.17 and the betas put in a row unless they are told otherwise: columns and hybrids."""
    descriptors = mapper.all_orm_descriptors.items()
    hybrids = [name for name, member in descriptors if isinstance(member, hybrid_property)]
    names = {*mapper.column_attrs.keys(), *hybrids} - {"_sa_polymorphic_on"}
    return {name for name in names if not name.startswith("__")}


def foreign_key_pair(relation: Any) -> tuple[Any, Any] | None:
    """The local and remote column of a many-to-one over one column."""
    if relation.direction.name != "MANYTOONE" or len(relation.local_remote_pairs) != 1:
        return None
    local, remote = relation.local_remote_pairs[0]
    return local, remote


def unique_constraints(mapper: Any) -> list[list[str]]:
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
