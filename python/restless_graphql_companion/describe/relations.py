"""A model's relationships, as the datamodel describes them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from sqlalchemy.ext.orderinglist import OrderingList
from sqlalchemy.sql import operators

from ..lines.api import Api
from ..mappers import attribute_name_if_mapped, datamodel_name, has_custom_join, may_match_several
from ..replies import Json, without_none

if TYPE_CHECKING:
    from sqlalchemy.orm import RelationshipProperty


def describe_relation(api: Api, relation: RelationshipProperty[object]) -> Json:
    kind = relation.direction.name
    # A list that can hold only one row stays to-one, as its direction says.
    is_list = kind == "MANYTOONE" and relation.uselist and may_match_several(relation)
    description: Json = {
        "foreign_model": relation.mapper.class_.__name__,
        "relation_type": "ONETOONE" if kind == "ONETOMANY" and not relation.uselist else kind,
        "backref": relation.back_populates,
        "cascade": _cascade_of(relation),
        "custom_join": has_custom_join(relation),
        **without_none(
            description=relation.doc,
            read_only=relation.viewonly or None,
            uselist=is_list or None,
            first_of_many=None if relation.uselist or kind == "MANYTOMANY" else may_match_several(relation),
            order_by=list(_relation_order(relation)) or None,
            position=_position_column(relation),
        ),
    }
    if (pair := api.linked_columns(relation)) and (target := api.apis.get(relation.mapper.class_)):
        description["local_column"] = api.listed_name(api.name_of(pair[0]))
        if target.name_of(pair[1]) != target.key:
            description["remote_column"] = target.listed_name(target.name_of(pair[1]))
    return description


def _cascade_of(relation: RelationshipProperty[object]) -> list[str]:
    """What deletes related rows: the ORM, or the database when the ORM leaves it to that."""
    cascade = {"delete", "delete-orphan"} & relation.cascade
    if relation.passive_deletes and relation.direction.name == "ONETOMANY":
        keys = [key for _, column in relation.synchronize_pairs for key in column.foreign_keys]
        if any(str(key.ondelete).upper() == "CASCADE" for key in keys):
            cascade |= {"delete"}
    return sorted(cascade)


def _relation_order(relation: RelationshipProperty[object]) -> Iterator[Json]:
    """The terms before the first that is no plain column of the related model."""
    for term in relation.order_by or ():
        modifier = getattr(term, "modifier", None)
        column = term.element if modifier in (operators.asc_op, operators.desc_op) else term
        name = attribute_name_if_mapped(relation.mapper, column)
        if name is None:
            return
        yield {"column": datamodel_name(relation.mapper, name), "descending": modifier is operators.desc_op}


def _position_column(relation: RelationshipProperty[object]) -> str | None:
    collection = relation.collection_class() if relation.collection_class else None
    if isinstance(collection, OrderingList) and isinstance(collection.ordering_attr, str):
        return datamodel_name(relation.mapper, collection.ordering_attr)
    return None
