"""The adapter for Flask-Restless 0.17 and 0.16."""

from __future__ import annotations

import json
import sys
from collections.abc import Sequence
from functools import cached_property

import sqlalchemy
from sqlalchemy.orm import Mapper, RelationshipProperty
from sqlalchemy.orm.attributes import instance_state

from ..documents import ABSENT, as_rows
from ..mappers import foreign_key_pair, serialized_names
from ..replies import Json
from .api import Api, ColumnPair, Restless, Stage
from .search import ListRequest, Search


class ClassicApi(Api):
    line = "classic"
    dialect = "classic"
    media_type = "application/json"
    key_argument = "instance_id"
    key_placeholder = "instid"
    search_parameters = ("q",)
    page_option = "max_results_per_page"
    private_methods = ("_inst_to_dict", "_instid_to_dict")
    takes_limit = True
    stage_names = {
        "list": ("GET_MANY",),
        "row": ("GET_SINGLE",),
        "create": ("POST",),
        "update": ("PATCH_SINGLE", "PUT_SINGLE"),
        "delete": ("DELETE_SINGLE",),
    }

    @cached_property
    def view(self) -> Restless:
        """An instance of the view with no hooks, for its parsed ``include_…`` and ``exclude_…`` options."""
        unhooked = dict.fromkeys(["preprocessors", "postprocessors", "post_form_preprocessor"])
        return self.registration.view_class(**{**self.options, **unhooked})

    @property
    def key(self) -> str:
        return "id" if "id" in self.key_columns else min(self.key_columns)

    @property
    def url_key(self) -> str:
        return self.options["primary_key"] or self.key

    @property
    def has_custom_serializer(self) -> bool:
        """0.17 uses it for single rows only. Versions before 0.17 have no such option."""
        return self.options.get("serializer") is not None

    def serialize(self, row: object) -> Json:
        return dict(getattr(self.view, "serialize", self.view._inst_to_dict)(row))

    def values_in(self, document: Json) -> Json | None:
        is_reshaped = self.has_custom_serializer or bool(self.postprocessors("row"))
        if not document or not (is_reshaped or document.keys() & self.sent_attributes):
            return None
        return {name: value for name, value in document.items() if not self.sends_relation(name)}

    def rows_in(self, document: object) -> list[Json] | None:
        rows = document.get("objects") if isinstance(document, dict) else None
        return rows if isinstance(rows, list) and all(isinstance(row, dict) for row in rows) else None

    def row_in(self, document: object) -> Json | None:
        return document if isinstance(document, dict) else None

    def shown_value(self, row: Json, name: str, stored: object) -> object:
        return row.get(name, ABSENT)

    def shown_links(self, row: Json, relation: str) -> list[Json] | None:
        return as_rows(row.get(relation, ABSENT))

    def empty_document(self, is_list: bool) -> Json:
        return {"objects": [], "num_results": 0, "page": 1, "total_pages": 0} if is_list else {}

    def list_parameters(self, request: ListRequest) -> dict[str, str]:
        search = self.search_for(request)
        query = {"filters": search.filters, "order_by": search.order, **search.others}
        page = {"page": str(request.page), "results_per_page": str(self.page_size)}
        return {"q": json.dumps(query, separators=(",", ":")), **page}

    def search_for(self, request: ListRequest) -> Search:
        order = [
            {"field": "__".join(term.names), "direction": "desc" if term.is_descending else "asc"}
            for term in request.order
        ]
        return Search(request.filters, order, {"limit": request.limit} if request.limit else {})

    def search_in(self, arguments: Json) -> Search:
        given = {name: value for name, value in arguments["search_params"].items() if value}
        return Search(list(given.pop("filters", ())), list(given.pop("order_by", ())), given)

    def replace_search(self, arguments: Json, filters: Sequence[object]) -> None:
        arguments["search_params"].clear()
        order = [{"field": name} for name in self.id_columns]
        arguments["search_params"].update(filters=list(filters), order_by=order)

    def serializing_apis(self, stage: Stage) -> list[Api]:
        return [self] if stage == "row" else []

    def quieten(self, view: Restless) -> None:
        whole = view._inst_to_dict
        view.serialize = view._inst_to_dict = lambda row: self._key_without_reload(row) or whole(row)
        view._instid_to_dict = lambda _key: {}

    def _key_without_reload(self, row: object) -> Json | None:
        """A commit expires a row's attributes, but not its identity or its class."""
        state = instance_state(row)
        values = dict(zip(self.key_columns, state.identity or ()))
        discriminator = getattr(state.mapper.polymorphic_on, "key", None)
        if discriminator in self.sent_attributes:
            values[str(discriminator)] = state.mapper.polymorphic_identity
        is_plain = all(isinstance(value, (int, str)) for value in values.values())
        is_enough = self.url_key in values and values.keys() <= {*self.sent_attributes}
        return values if is_plain and is_enough else None

    def may_show(self, name: str) -> bool:
        if self.view.include_columns is not None:
            return name in self.view.include_columns or name in self.view.include_relations
        return name not in (self.view.exclude_columns or ())

    @cached_property
    def sent_attributes(self) -> list[str]:
        methods = [name for name in self.view.include_methods or () if "." not in name]
        return sorted({*filter(self.may_show, serialized_names(self.mapper)), *methods})

    @cached_property
    def _related_models(self) -> dict[str, type]:
        # Whether these hold proxies depends on SQLAlchemy's version, and on the application's patches.
        views = sys.modules[self.registration.view_class.__module__]
        return {name: views.get_related_model(self.model, name) for name in views.get_relations(self.model)}

    def sends_relation(self, name: str) -> bool:
        return name in self._related_models and self.may_show(name)

    def embedded_relations(self) -> dict[str, Mapper[object]]:
        """The mapper of the rows under each relation that a row holds."""
        related = self._related_models.items()
        return {name: sqlalchemy.inspect(model) for name, model in related if self.sends_relation(name)}

    def embedded_attributes(self, relation: str, mapper: Mapper[object]) -> set[str]:
        """What a row shows of the rows of ``mapper`` that it holds under ``relation``."""
        names = serialized_names(mapper) - set((self.view.exclude_relations or {}).get(relation, ()))
        names &= set((self.view.include_relations or {}).get(relation, names))
        paths = (path.partition(".") for path in self.view.include_methods or ())
        return names | {name for first, _, name in paths if first == relation and name and "." not in name}

    def linked_columns(self, relation: RelationshipProperty[object]) -> ColumnPair | None:
        pair = foreign_key_pair(relation)
        return pair if pair and self.name_of(pair[0]) in self.sent_attributes else None
