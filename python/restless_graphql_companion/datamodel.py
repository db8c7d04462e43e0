"""A model's entry in the datamodel."""

from __future__ import annotations

import enum
from collections.abc import Mapping
from typing import Any

from .api import Api
from .attributes import describe_attribute, enum_on_wire
from .hints import describe_method, docstring_of, hint_texts
from .relations import describe_relation, served_proxies
from .replies import Json, without_none


def describe_model(api: Api, members: Mapping[str, Any], listed: set[str]) -> Json:
    models = {model.__name__: model for model in api.apis}
    attributes = {
        api.listed_name(name): describe_attribute(api, name, models) for name in api.readable_attributes
    }
    relations = {
        relation.key: describe_relation(api, relation)
        for relation in api.mapper.relationships
        if api.sends_relation(relation.key)
    }
    for name, step, target, remote in served_proxies(api):
        path = [step.key, remote]
        if remote in target.mapper.relationships:
            if target.sends_relation(remote) and (name in listed or api.sends_relation(name)):
                last = target.mapper.relationships[remote]
                relations[name] = {
                    "foreign_model": last.mapper.class_.__name__,
                    "relation_type": "ONETOMANY" if step.uselist or last.uselist else "MANYTOONE",
                    "is_proxy": True,
                    "proxy": path,
                }
        elif (
            not step.uselist  # The format has no way to say "a list of values".
            and remote in target.readable_attributes
            and (name in listed or api.allows_column_proxy(name))
        ):
            type_name, details = describe_attribute(target, remote, models)
            kept = {key: details[key] for key in details if key in ("type", "enum", "enum_name", "queryable")}
            path = [step.key, target.listed_name(remote)]
            attributes[name] = type_name, without_none(**kept, proxy=path, nullable=True, read_only=True)

    properties = {name: member for name, member in members.items() if isinstance(member, property)}
    return without_none(
        pk_name=api.key,
        collection_name=api.collection,
        url_prefix=api.url_prefix,
        attributes={name: type_name for name, (type_name, _) in attributes.items()},
        relations=relations,
        properties={name: member.fset is not None for name, member in properties.items()},
        methods={name: describe_method(m, models) for name, m in members.items() if name not in properties},
        polymorphic=_describe_inheritance(api),
        description=docstring_of(api.model),
        composite_key=_is_part_of_key(api) or None,
        allow_to_many_replacement=api.options.get("allow_to_many_replacement"),
        allow_delete_from_to_many_relationships=api.options.get("allow_delete_from_to_many_relationships"),
        attribute_details={name: details for name, (_, details) in attributes.items()},
        property_details={
            name: without_none(
                type=hint_texts(member.fget, models).get("return"), description=docstring_of(member)
            )
            for name, member in properties.items()
        },
    )


def _is_part_of_key(api: Api) -> bool:
    names = [api.name_of(column) for column in api.mapper.primary_key]
    return len(names) > 1 and api.key in names


def _describe_inheritance(api: Api) -> Json | None:
    mapper = api.mapper
    if mapper.polymorphic_on is None:
        return None
    ancestors = [ancestor.class_ for ancestor in mapper.iterate_to_root()][1:]
    parent = next((ancestor.__name__ for ancestor in ancestors if ancestor in api.apis), None)
    description = without_none(parent=parent, identity=_identity(mapper))
    if parent is None:
        description["on"] = mapper.polymorphic_on.key or "_sa_polymorphic_on"
        description["identities"] = {
            _identity(child): child.class_.__name__
            for child in mapper.self_and_descendants
            if child is not mapper and child.class_ in api.apis and _identity(child) is not None
        }
    return description


def _identity(mapper: Any) -> object:
    identity = mapper.polymorphic_identity
    return enum_on_wire(identity) if isinstance(identity, enum.Enum) else identity
