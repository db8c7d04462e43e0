"""A model's association proxies, as the datamodel describes them."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from typing import TYPE_CHECKING

from sqlalchemy.ext.associationproxy import AssociationProxy

from ..lines.api import Api
from ..replies import Json, without_none
from .attributes import describe_attribute

if TYPE_CHECKING:
    from sqlalchemy.orm import RelationshipProperty

_KEPT_BY_A_PROXY = ("type", "enum", "enum_name", "enum_inputs", "queryable", "encoded", "unsigned")


def describe_relation_proxies(api: Api, listed: Collection[str]) -> dict[str, Json]:
    described = {}
    for name, step, target, remote in _proxy_paths(api):
        last = step.mapper.relationships.get(remote)
        if last is None:
            continue
        has_path = target is not None and target.sends_relation(remote)
        # 0.17 can put the far rows in a row even when the step between has no API.
        is_sent = api.sends_relation(name) and (has_path or api.line == "classic")
        if is_sent or (has_path and name in listed):
            described[name] = without_none(
                foreign_model=last.mapper.class_.__name__,
                relation_type="ONETOMANY" if step.uselist or last.uselist else "MANYTOONE",
                is_proxy=True,
                proxy=[step.key, remote] if has_path else None,
            )
    return described


def describe_column_proxies(
    api: Api, listed: Collection[str], models: Mapping[str, type]
) -> dict[str, tuple[str, Json]]:
    described = {}
    for name, step, target, remote in _proxy_paths(api):
        # The format has no way to say "a list of values".
        if target is None or step.uselist or remote not in target.readable_attributes:
            continue
        if name in listed or api.may_show(name):
            type_name, details = describe_attribute(target.mapper, remote, models)
            kept = {key: details[key] for key in _KEPT_BY_A_PROXY if key in details}
            path = [step.key, target.listed_name(remote)]
            described[name] = type_name, without_none(**kept, proxy=path, nullable=True, read_only=True)
    return described


def _proxy_paths(api: Api) -> Iterator[tuple[str, RelationshipProperty[object], Api | None, str]]:
    """Each proxy's name, its first step, the API reached if that step is served, and the name there."""
    for name, proxy in sorted(api.mapper.all_orm_descriptors.items(), key=lambda item: item[0]):
        if isinstance(proxy, AssociationProxy) and (
            step := api.mapper.relationships.get(proxy.target_collection)
        ):
            target = api.apis.get(step.mapper.class_) if api.sends_relation(step.key) else None
            yield name, step, target, proxy.value_attr
