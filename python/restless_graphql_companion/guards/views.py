"""What the batch route may read of each model: exactly what the model's API shows."""

from __future__ import annotations

import inspect
from typing import Any

import flask
import sqlalchemy

from ..batch.route import BatchRoute
from ..compat.foreign import has_own_query, is_foreign
from ..compat.view_patches import Gate
from ..lines.api import Stage
from ..plan.models import Readable

VIEWS: dict[Readable, ModelViews] = {}
_LARGEST_PAGE = 500
_DISPATCHING = {"full_dispatch_request", "preprocess_request", "dispatch_request", "process_response"}


class ModelViews:
    def __init__(self, app: flask.Flask, model: Readable) -> None:
        self.app = app
        self.api = api = model.api
        self.cls = api.model
        endpoints = {rule.rule: rule.endpoint for rule in api.registration.rules if "GET" in rule.methods}
        row_rule = f"{api.collection_url}/<{'instid' if api.line == 'classic' else 'resource_id'}>"
        if api.collection_url not in endpoints or row_rule not in endpoints:
            raise LookupError("its API does not allow GET")
        gates = {name: Gate(app, api, name) for name in {endpoints[api.collection_url], endpoints[row_rule]}}
        self.list_gate = gates[endpoints[api.collection_url]]
        self.row_gate = gates[endpoints[row_rule]]

        most = api.options.get("max_results_per_page", api.options.get("max_page_size")) or 0
        self.page_size: int = min(most, _LARGEST_PAGE) if most > 0 else _LARGEST_PAGE
        #: Whether a call to the collection's URL has come through to its view.
        self.has_answered = False
        #: Why the real view must answer for lists and for single rows, as far as that is known in advance.
        self.why_lists_shown = self._why_shown("list")
        self.why_rows_shown = self._why_shown("row")

    @property
    def is_bare(self) -> bool:
        """For a model with no hooks: whether a call to its collection could tell nothing new."""
        route = self.app.wsgi_app
        is_unwrapped = isinstance(route, BatchRoute) and inspect.ismethod(route.__wrapped__)
        return self.has_answered and is_unwrapped and not has_own_query(self.cls)

    def has_hooks(self, stage: Stage) -> bool:
        """Whether any code of the application runs in a call, and so may look at its URL."""
        app, api = self.app, self.api
        inner: Any = app.wsgi_app
        while isinstance(inner, BatchRoute) or type(inner).__name__ == "ProxyFix":
            inner = inner.__wrapped__ if isinstance(inner, BatchRoute) else inner.app
        gate = self.list_gate if stage == "list" else self.row_gate
        scopes = (app.before_request_funcs, app.url_value_preprocessors, app.after_request_funcs)
        blueprint = f"{api.registration.blueprint}."
        return bool(
            gate.is_decorated
            or is_foreign(inner)
            or type(app).__module__ != "flask.app"
            or any(
                hooks and (name is None or blueprint.startswith(f"{name}."))
                for s in scopes
                for name, hooks in s.items()
            )
            or not _DISPATCHING.isdisjoint(vars(app))
            or any(
                getattr(signal, "receivers", None)
                for signal in (flask.request_started, flask.request_finished)
            )
            or api.preprocessors(stage)
            or (self.why_lists_shown if stage == "list" else self.why_rows_shown)
            or api.postprocessors(stage)
        )

    def _why_shown(self, stage: Stage) -> str | None:
        api = self.api
        gate = self.list_gate if stage == "list" else self.row_gate
        family = [mapper.class_ for mapper in api.mapper.self_and_descendants]
        # JSON:API gives a subclass's rows to that subclass's serializer.
        serving = [api.apis[cls] for cls in family if cls in api.apis and api.dialect == "jsonapi"]
        if api.postprocessors(stage):
            return "it has a postprocessor"
        if any(other.has_custom_serializer for other in serving or ([api] if stage == "row" else [])):
            return "it has a custom serializer"
        if any(not {*api.readable_attributes} <= {*other.readable_attributes} for other in serving):
            return "a subclass shows fewer of its columns"
        if not gate.can_stop or gate.is_altered:
            return "the application has altered its view"
        if any(map(_changes_on_load, family)):
            return "its rows run code as they are loaded"
        return None


def _changes_on_load(cls: type) -> bool:
    mapper: Any = sqlalchemy.inspect(cls)
    listeners = [*mapper.class_manager.dispatch.load, *mapper.class_manager.dispatch.refresh]
    # SQLAlchemy wraps a listener that wants the object, and keeps it as `fn`.
    unwrapped = [
        inspect.getclosurevars(f).nonlocals.get("fn", f) if inspect.isfunction(f) else f for f in listeners
    ]
    overrides_access = inspect.isfunction(inspect.getattr_static(cls, "__getattribute__"))
    return bool(
        getattr(mapper, "_reconstructor", None) or overrides_access or any(map(is_foreign, unwrapped))
    )
