"""A model's relationships and association proxies, as the datamodel describes them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from sqlalchemy.ext.associationproxy import AssociationProxy

from .api import Api
from .replies import Json, without_none


def describe_relation(api: Api, relation: Any) -> Json:
    kind = relation.direction.name
    description: Json = {
        "foreign_model": relation.mapper.class_.__name__,
        "relation_type": "ONETOONE" if kind == "ONETOMANY" and not relation.uselist else kind,
        "backref": relation.back_populates,
        **without_none(description=relation.doc, read_only=relation.viewonly or None),
    }
    if (pair := api.linked_columns(relation)) and (target := api.apis.get(relation.mapper.class_)):
        description["local_column"] = api.listed_name(api.name_of(pair[0]))
        if target.name_of(pair[1]) != target.key:
            description["remote_column"] = target.listed_name(target.name_of(pair[1]))
    return description


def served_proxies(api: Api) -> Iterator[tuple[str, Any, Api, str]]:
    """Each proxy whose first step is served: its name, that step, the API reached and the name there."""
    for name, proxy in sorted(api.mapper.all_orm_descriptors.items(), key=lambda item: item[0]):
        if isinstance(proxy, AssociationProxy) and api.sends_relation(proxy.target_collection):
            step = api.mapper.relationships.get(proxy.target_collection)
            if step is not None and step.mapper.class_ in api.apis:
                yield name, step, api.apis[step.mapper.class_], proxy.value_attr
