"""A model's relationships, as the datamodel describes them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import sqlalchemy
from sqlalchemy.ext.orderinglist import OrderingList
from sqlalchemy.sql import operators

from ..lines.api import Api
from ..mappers import attribute_name_if_mapped, datamodel_name
from ..replies import Json, without_none


def describe_relation(api: Api, relation: Any) -> Json:
    kind = relation.direction.name
    description: Json = {
        "foreign_model": relation.mapper.class_.__name__,
        "relation_type": "ONETOONE" if kind == "ONETOMANY" and not relation.uselist else kind,
        "backref": relation.back_populates,
        "cascade": _cascade_of(relation),
        "custom_join": _has_custom_join(relation),
        **without_none(
            description=relation.doc,
            read_only=relation.viewonly or None,
            order_by=list(_relation_order(relation)) or None,
            position=_position_column(relation),
        ),
    }
    if (pair := api.linked_columns(relation)) and (target := api.apis.get(relation.mapper.class_)):
        description["local_column"] = api.listed_name(api.name_of(pair[0]))
        if target.name_of(pair[1]) != target.key:
            description["remote_column"] = target.listed_name(target.name_of(pair[1]))
    return description


def _cascade_of(relation: Any) -> list[str]:
    """What deletes related rows: the ORM, or the database when the ORM leaves it to that."""
    cascade = {"delete", "delete-orphan"} & relation.cascade
    if relation.passive_deletes and relation.direction.name == "ONETOMANY":
        keys = [key for _, column in relation.synchronize_pairs for key in column.foreign_keys]
        if any(str(key.ondelete).upper() == "CASCADE" for key in keys):
            cascade |= {"delete"}
    return sorted(cascade)


def _has_custom_join(relation: Any) -> bool:
    """Whether anything but equal keys decides which rows are related."""
    is_aliased = getattr(getattr(relation, "entity", None), "is_aliased_class", False)
    if is_aliased or not isinstance(relation.secondary, (sqlalchemy.Table, type(None))):
        return True
    joins = [join for join in (relation.primaryjoin, relation.secondaryjoin) if join is not None]
    return not all(_only_equates_keys(join) for join in joins)


def _only_equates_keys(condition: Any) -> bool:
    operator = getattr(condition, "operator", None)
    if operator is operators.and_:
        return all(_only_equates_keys(clause) for clause in condition.clauses)
    if operator is not operators.eq:
        return False
    sides = (condition.left, condition.right)
    are_columns = all(isinstance(side, sqlalchemy.Column) for side in sides)
    return are_columns and any("foreign" in side._annotations for side in sides)


def _relation_order(relation: Any) -> Iterator[Json]:
    """The terms before the first that is no plain column of the related model."""
    for term in relation.order_by or ():
        modifier = getattr(term, "modifier", None)
        column = term.element if modifier in (operators.asc_op, operators.desc_op) else term
        name = attribute_name_if_mapped(relation.mapper, column)
        if name is None:
            return
        yield {"column": datamodel_name(relation.mapper, name), "descending": modifier is operators.desc_op}


def _position_column(relation: Any) -> str | None:
    collection = relation.collection_class() if relation.collection_class else None
    if isinstance(collection, OrderingList) and isinstance(collection.ordering_attr, str):
        return datamodel_name(relation.mapper, collection.ordering_attr)
    return None
