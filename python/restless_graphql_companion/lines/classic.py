"""The adapter for Flask-Restless 0.17."""

from __future__ import annotations

import json
import sys
from functools import cached_property
from typing import Any

import sqlalchemy

from ..mappers import foreign_key_pair, serialized_names
from ..replies import Json
from .api import Api


class ClassicApi(Api):
    line = "classic"
    dialect = "classic"
    media_type = "application/json"
    key_argument = "instance_id"
    key_placeholder = "instid"
    stage_names = {
        "list": ("GET_MANY",),
        "row": ("GET_SINGLE",),
        "create": ("POST",),
        "update": ("PATCH_SINGLE", "PUT_SINGLE"),
        "delete": ("DELETE_SINGLE",),
    }

    @cached_property
    def view(self) -> Any:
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

    def serialize(self, row: Any) -> Json:
        return dict(self.view.serialize(row))

    def values_in(self, document: Json) -> Json | None:
        is_reshaped = self.has_custom_serializer or bool(self.postprocessors("row"))
        if not document or not (is_reshaped or document.keys() & self.sent_attributes):
            return None
        return {name: value for name, value in document.items() if not self.sends_relation(name)}

    def values_in_list(self, document: Json) -> list[Json]:
        return list(document.get("objects") or ())

    def filter_query(self, filters: list[Json]) -> dict[str, str]:
        return {"q": json.dumps({"filters": filters})}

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

    def embedded_relations(self) -> dict[str, Any]:
        """The mapper of the rows under each relation that a row holds."""
        related = self._related_models.items()
        return {name: sqlalchemy.inspect(model) for name, model in related if self.sends_relation(name)}

    def embedded_attributes(self, relation: str, mapper: Any) -> set[str]:
        """What a row shows of the rows of ``mapper`` that it holds under ``relation``."""
        names = serialized_names(mapper) - set((self.view.exclude_relations or {}).get(relation, ()))
        names &= set((self.view.include_relations or {}).get(relation, names))
        paths = (path.partition(".") for path in self.view.include_methods or ())
        return names | {name for first, _, name in paths if first == relation and name and "." not in name}

    def linked_columns(self, relation: Any) -> tuple[Any, Any] | None:
        pair = foreign_key_pair(relation)
        return pair if pair and self.name_of(pair[0]) in self.sent_attributes else None
