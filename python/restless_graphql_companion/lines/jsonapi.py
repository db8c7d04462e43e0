"""What Flask-Restless-NG and the 1.0 betas have in common."""

from __future__ import annotations

import json
from collections.abc import Sequence
from functools import cached_property

from sqlalchemy.orm import RelationshipProperty

from ..documents import ABSENT, as_rows, object_at, part_text
from ..mappers import foreign_key_pair
from ..replies import Json
from .api import Api, ColumnPair, Restless, Stage
from .search import ListRequest, Search


class JsonApi(Api):
    dialect = "jsonapi"
    media_type = "application/vnd.api+json"
    key_argument = "resource_id"
    key_placeholder = "resource_id"
    search_parameters = ("filter[objects]", "sort")
    page_option = "max_page_size"
    stage_names = {
        "list": ("GET_COLLECTION",),
        "row": ("GET_RESOURCE",),
        "create": ("POST_RESOURCE",),
        "update": ("PATCH_RESOURCE",),
        "delete": ("DELETE_RESOURCE",),
        "link": ("POST_RELATIONSHIP",),
        "unlink": ("DELETE_RELATIONSHIP",),
    }

    @property
    def serializer(self) -> Restless:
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

    def serialize(self, row: object) -> Json:
        # In 1.0.0b1 a serializer is a function. Only the last beta's gives a whole document.
        serialize: Restless = getattr(self.serializer, "serialize", self.serializer)
        resource: Json = serialize(row, only={self.key, *self.sent_attributes})
        return resource if "data" in resource else {"data": resource}

    def values_in(self, document: Json) -> Json | None:
        resource = document.get("data")
        return self._resource_values(resource) if resource and isinstance(resource, dict) else None

    def _resource_values(self, resource: Json) -> Json:
        """Keys are text here, as a linkage has them."""
        values = {self.key: resource.get("id")}
        for name, link in resource.get("relationships", {}).items():
            relation = self.mapper.relationships.get(name)
            if relation is not None and "data" in link and (pair := self.linked_columns(relation)):
                values[self.name_of(pair[0])] = link["data"] and link["data"]["id"]
        return {**values, **resource.get("attributes", {})}

    def rows_in(self, document: object) -> list[Json] | None:
        rows = document.get("data") if isinstance(document, dict) else None
        return as_rows(rows) if isinstance(rows, list) else None

    def row_in(self, document: object) -> Json | None:
        row = document.get("data") if isinstance(document, dict) else None
        return row if isinstance(row, dict) else None

    def shown_value(self, row: Json, name: str, stored: object) -> object:
        attributes = row.get("attributes")
        if isinstance(attributes, dict) and name in attributes:
            return attributes[name]
        if name == self.key:
            return _as_stored(row.get("id", ABSENT), stored)
        if name in self.sent_attributes:
            return ABSENT
        if relation := self._relation_by_foreign_key.get(name):
            linkage = object_at(row, "relationships", relation).get("data", ABSENT)
            return _as_stored(linkage.get("id", ABSENT), stored) if isinstance(linkage, dict) else linkage
        # A discriminator is told by the row's type.
        return stored if name in self.readable_attributes else ABSENT

    @cached_property
    def _relation_by_foreign_key(self) -> dict[str, str]:
        pairs = ((relation.key, self.linked_columns(relation)) for relation in self.mapper.relationships)
        return {self.name_of(pair[0]): name for name, pair in reversed(list(pairs)) if pair}

    def shown_links(self, row: Json, relation: str) -> list[Json] | None:
        return as_rows(object_at(row, "relationships", relation).get("data", ABSENT))

    def empty_document(self, is_list: bool) -> Json:
        return {"data": [] if is_list else None, "meta": {"total": 0}}

    def list_parameters(self, request: ListRequest) -> dict[str, str]:
        sort = ",".join("-" * term.is_descending + ".".join(term.names) for term in request.order)
        return {
            "filter[objects]": json.dumps(request.filters, separators=(",", ":")),
            "page[number]": str(request.page),
            "page[size]": str(self.page_size if self.is_paged else 0),
            **({"sort": sort} if sort else {}),
        }

    def search_for(self, request: ListRequest) -> Search:
        order = [("-" if term.is_descending else "+", ".".join(term.names)) for term in request.order]
        return Search(request.filters, order)

    def search_in(self, arguments: Json) -> Search:
        given = {name: value for name, value in arguments.items() if value}
        return Search(list(given.pop("filters", ())), list(given.pop("sort", ())), given)

    def replace_search(self, arguments: Json, filters: Sequence[object]) -> None:
        arguments["filters"][:] = filters
        if arguments["sort"] is not None:
            arguments["sort"][:] = [("+", name) for name in self.id_columns]

    def serializing_apis(self, stage: Stage) -> list[Api]:
        """A subclass's rows go to that subclass's serializer."""
        family = (mapper.class_ for mapper in self.mapper.self_and_descendants)
        return [self.apis[cls] for cls in family if cls in self.apis]

    def address_body(self, body: Json, url_key: str) -> None:
        object_at(body, "data")["id"] = url_key

    def linkage_place(self, relation: str) -> list[str] | None:
        return ["data", "relationships", relation, "data"]

    def quiet_parameters(self) -> dict[str, str]:
        # A row is serialized before the commit, so a computed value that fails on it refuses the write.
        return {f"fields[{self.collection}]": ",".join([*self.id_columns, *self.computed_attributes])}

    @cached_property
    def computed_attributes(self) -> list[str]:
        return [name for name in self.sent_attributes if name not in self.mapper.column_attrs]

    def key_only_query(self) -> dict[str, str]:
        # NG answers for a subclass's row under the subclass's type.
        made = self.manager.created_apis_for
        return {
            f"fields[{made[model].collection_name}]": "id"
            for model in self.apis
            if issubclass(model, self.model)
        }

    def linked_columns(self, relation: RelationshipProperty[object]) -> ColumnPair | None:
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


def _as_stored(shown: object, stored: object) -> object:
    """An id is always text."""
    return stored if stored is not ABSENT and part_text(shown) == part_text(stored) else shown
