"""What Flask-Restless-NG and the 1.0 betas have in common."""

from __future__ import annotations

import json
from functools import cached_property
from typing import Any

from ..mappers import foreign_key_pair
from ..replies import Json
from .api import Api


class JsonApi(Api):
    dialect = "jsonapi"
    media_type = "application/vnd.api+json"
    key_argument = "resource_id"
    key_placeholder = "resource_id"
    stage_names = {
        "list": ("GET_COLLECTION",),
        "row": ("GET_RESOURCE",),
        "create": ("POST_RESOURCE",),
        "update": ("PATCH_RESOURCE",),
        "delete": ("DELETE_RESOURCE",),
    }

    @property
    def serializer(self) -> Any:
        """Every read of a model uses the serializer and the key of its last API."""
        return self.manager.created_apis_for[self.model].serializer

    @property
    def key(self) -> str:
        return self.manager.created_apis_for[self.model].primary_key or self._default_key

    @property
    def url_key(self) -> str:
        return self.key

    @property
    def write_url_key(self) -> str:
        return self.options["primary_key"] or self._default_key

    @property
    def _default_key(self) -> str:
        return "id" if "id" in self.key_columns else self.key_columns[0]

    @property
    def has_custom_serializer(self) -> bool:
        cls = type(self.serializer)
        return cls.__name__ != "DefaultSerializer" or not cls.__module__.startswith("flask_restless.")

    def serialize(self, row: Any) -> Json:
        # In 1.0.0b1 a serializer is a function. Only the last beta's gives a whole document.
        serialize = getattr(self.serializer, "serialize", self.serializer)
        resource: Json = serialize(row, only={self.key, *self.sent_attributes})
        return resource if "data" in resource else {"data": resource}

    def values_in(self, document: Json) -> Json | None:
        resource = document.get("data")
        return self._resource_values(resource) if resource and isinstance(resource, dict) else None

    def values_in_list(self, document: Json) -> list[Json]:
        return [self._resource_values(resource) for resource in document.get("data") or ()]

    def _resource_values(self, resource: Json) -> Json:
        """Keys are text here, as a linkage has them."""
        values = {self.key: resource.get("id")}
        for name, link in resource.get("relationships", {}).items():
            relation = self.mapper.relationships.get(name)
            if relation is not None and "data" in link and (pair := self.linked_columns(relation)):
                values[self.name_of(pair[0])] = link["data"] and link["data"]["id"]
        return {**values, **resource.get("attributes", {})}

    def filter_query(self, filters: list[Json]) -> dict[str, str]:
        return {"filter[objects]": json.dumps(filters)}

    def key_only_query(self) -> dict[str, str]:
        # NG answers for a subclass's row under the subclass's type.
        made = self.manager.created_apis_for
        return {
            f"fields[{made[model].collection_name}]": "id"
            for model in self.apis
            if issubclass(model, self.model)
        }

    def linked_columns(self, relation: Any) -> tuple[Any, Any] | None:
        is_sent = relation.mapper.class_ in self.apis and self.sends_relation(relation.key)
        return foreign_key_pair(relation) if is_sent else None

    def implied_attributes(self) -> set[str]:
        return {self.key, *self.linked_foreign_keys}

    @cached_property
    def unshown_foreign_keys(self) -> list[str]:
        # Excluding a relation is how an application hides its foreign key.
        excluded = [each for each in self.mapper.relationships if not self.sends_relation(each.key)]
        hidden = {column for relation in excluded for column in relation.local_columns}
        return [
            attribute.key
            for attribute in self.mapper.column_attrs
            if any(column.foreign_keys for column in attribute.columns)
            and not any(column.primary_key or column in hidden for column in attribute.columns)
            and attribute.key not in self.readable_attributes
            and self.may_show(attribute.key)
        ]
