"""Living beside flask-restless-datamodel, which has the same routes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import flask

from ..replies import Json
from .codec import WireClass


class Neighbour:
    """The application's ``DataModel``. Its routes stay, and what it publishes stays published."""

    def __init__(self, app: flask.Flask, data_model: Any) -> None:  # That package has no types.
        self._app = app
        self._data_model = data_model
        self._published = data_model.data_model
        self._has_rpc = data_model.rpc_blueprint in app.blueprints.values()
        self.commit_on_method_return = bool(data_model.options.get("commit_on_method_return"))
        self.serialize_naively = bool(data_model.options.get("serialize_naively"))

    @classmethod
    def find(cls, app: flask.Flask, manager: Any) -> Neighbour | None:
        found = (made for made in getattr(manager, "created_apis_for", ()) if hasattr(made, "rpc_blueprint"))
        return next((cls(app, made) for made in found if made.app is app), None)

    def members_of(self, model: type) -> set[str]:
        entry = self._published.get(model.__name__)
        return {*entry["methods"], *entry["properties"]} if entry and self._has_rpc else set()

    def classes(self) -> Iterator[WireClass]:
        cereal = self._data_model.cereal
        for name, cls in cereal.class_from_name.items():
            yield WireClass(name, cls, cereal.to_format[cls], cereal.from_format[name])

    def serve(self, datamodel: Callable[[], Json]) -> None:
        """Its route was there first, and has the manager's preprocessors, so that route gives ours."""

        @self._app.before_request
        def renew() -> None:
            if "flask-restless-datamodel" in (flask.request.endpoint or ""):
                self._data_model.data_model = datamodel()
