"""A model's entry in the datamodel."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from ..lines.api import Api
from ..mappers import unique_constraints
from ..replies import Json, without_none
from .attributes import attribute_entries, describe_attributes
from .hints import describe_method, docstring_of, hint_texts
from .inheritance import describe_inheritance
from .inputs import describe_inputs
from .proxies import describe_column_proxies, describe_relation_proxies
from .relations import describe_relation


def describe_model(
    api: Api, members: Mapping[str, object], listed: Collection[str], declared_inputs: Mapping[str, type]
) -> Json:
    models = {model.__name__: model for model in api.apis}
    attributes = attribute_entries(
        {
            **describe_attributes(api.mapper, api.readable_attributes, models),
            **describe_column_proxies(api, listed, models),
        }
    )
    inputs = describe_inputs(api, declared_inputs)
    attributes["attribute_details"].update({name: details for name, (_, details) in inputs.items()})
    relations = {
        relation.key: describe_relation(api, relation)
        for relation in api.mapper.relationships
        if api.sends_relation(relation.key)
    }
    return {
        **_describe_keys(api),
        **_describe_urls(api),
        **attributes,
        **_describe_members(members, models),
        "relations": {**relations, **describe_relation_proxies(api, listed)},
        **without_none(
            description=docstring_of(api.model),
            polymorphic=describe_inheritance(api),
            inputs={name: type_name for name, (type_name, _) in inputs.items()} or None,
        ),
    }


def describe_hooks(api: Api, is_read_by_view: bool) -> Json:
    every_api = api.apis.all_of(api.model)
    rewrites_rows = is_read_by_view or any(
        each.postprocessors("list") or each.postprocessors("row") or each.has_custom_serializer
        for each in every_api
        if "GET" in each.methods
    )
    return {
        "preprocessors": sorted({name for each in every_api for name in each.hooks("preprocessors")}),
        "postprocessors": sorted({name for each in every_api for name in each.hooks("postprocessors")}),
        "serializer": any(each.has_custom_serializer for each in every_api),
        "rewrites_rows": rewrites_rows,
    }


def _describe_keys(api: Api) -> Json:
    known = {*api.readable_attributes, *api.unshown_foreign_keys}
    unique = [names for names in unique_constraints(api.mapper) if known.issuperset(names)]
    description: Json = {
        "pk_name": api.key,
        "unique": [[api.listed_name(name) for name in names] for names in unique],
    }
    is_composite = len(api.id_columns) > 1
    if is_composite:
        description.update(composite_key=True, key_columns=[api.listed_name(name) for name in api.id_columns])

    url_keys = {api.url_key, *(each.write_url_key for each in api.apis.all_of(api.model))}
    if url_keys != {api.key}:
        if len(url_keys) > 1 or api.url_key not in api.readable_attributes:
            description["url_key"] = None
        elif not is_composite or [api.url_key] in unique:
            description["url_key"] = api.listed_name(api.url_key)
    return description


def _describe_urls(api: Api) -> Json:
    others = {each.collection_url: each for each in api.apis.all_of(api.model)}
    del others[api.collection_url]
    updater = api.apis.serving(api.model, "PATCH") or api
    flags = ("allow_to_many_replacement", "allow_delete_from_to_many_relationships")
    return without_none(
        **_describe_url(api),
        other_apis=[_describe_url(other) for other in others.values()] or None,
        **{flag: bool(updater.options[flag]) for flag in flags if flag in updater.options},
    )


def _describe_url(api: Api) -> Json:
    return {"collection_name": api.collection, "url_prefix": api.url_prefix}


def _describe_members(members: Mapping[str, object], models: Mapping[str, type]) -> Json:
    properties = {name: member for name, member in members.items() if isinstance(member, property)}
    return {
        "methods": {
            name: describe_method(m, models) for name, m in members.items() if name not in properties
        },
        "properties": {name: member.fset is not None for name, member in properties.items()},
        "property_details": {
            name: without_none(
                type=hint_texts(member.fget, models).get("return"), description=docstring_of(member)
            )
            for name, member in properties.items()
        },
    }
