"""The adapter for Flask-Restless 0.17."""

from __future__ import annotations

import sys
from functools import cached_property
from typing import Any

from .api import Api, foreign_key_pair, serialized_names
from .replies import Json


class ClassicApi(Api):
    line = "classic"
    dialect = "classic"
    media_type = "application/json"
    key_argument = "instance_id"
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

    def values_in(self, document: Json) -> Json:
        return {name: value for name, value in document.items() if not self.sends_relation(name)}

    def _allows(self, name: str) -> bool:
        if self.view.include_columns is not None:
            return name in self.view.include_columns or name in self.view.include_relations
        return name not in (self.view.exclude_columns or ())

    @cached_property
    def sent_attributes(self) -> list[str]:
        methods = [name for name in self.view.include_methods or () if "." not in name]
        return sorted({*filter(self._allows, serialized_names(self.mapper)), *methods})

    @cached_property
    def _embedded_relations(self) -> set[str]:
        # Whether these hold proxies depends on SQLAlchemy's version, and on the application's patches.
        return set(sys.modules[self.registration.view_class.__module__].get_relations(self.model))

    def sends_relation(self, name: str) -> bool:
        return name in self._embedded_relations and self._allows(name)

    def allows_column_proxy(self, name: str) -> bool:
        return self._allows(name)

    def linked_columns(self, relation: Any) -> tuple[Any, Any] | None:
        pair = foreign_key_pair(relation)
        return pair if pair and self.name_of(pair[0]) in self.sent_attributes else None
