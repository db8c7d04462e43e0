"""What can be known of a model's views without calling them: where the application has code of its own."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterator
from functools import cached_property

import flask

from ..compat.checkup import require_names
from ..compat.foreign import has_own_query, is_foreign, module_of
from ..compat.listeners import changes_on_load
from ..compat.view_patches import PatchedView, is_class_view
from ..lines.api import Api, Stage
from ..plan.models import Readable
from .hook_code import ignores_body

_JSON_LIBRARIES = ("json.", "simplejson.")
_DISPATCHING = ("full_dispatch_request", "preprocess_request", "dispatch_request", "process_response")


class ModelViews:
    """Patches all the model's views. Raises ``LookupError``, with the reason, if only REST can read it."""

    def __init__(self, app: flask.Flask, model: Readable) -> None:
        self.app = app
        self.model = model
        api = model.api
        rules = {rule.rule: rule for rule in api.registration.rules if "GET" in (rule.methods or ())}
        urls = [api.collection_url, f"{api.collection_url}/<{api.key_placeholder}>"]
        if not all(url in rules for url in urls):
            raise LookupError("its API does not allow GET")
        #: Of each of the model's APIs, by endpoint.
        self.patched: dict[Api, dict[str, PatchedView]] = {
            each: {name: PatchedView(app, name, each) for name in _restless_endpoints(app, each)}
            for each in api.apis.all_of(api.model)
        }
        self.list_rule, self.row_rule = (rules[url] for url in urls)
        self._views = dict(zip(("list", "row"), (self.patched[api][rules[url].endpoint] for url in urls)))
        require_names(self._views["list"].view_class, [api.paging_method, *api.private_methods], "the view's")
        self._unread_replies: dict[tuple[Api, Stage], bool] = {}
        #: Whether a call to the collection's URL has come through to its view.
        self.has_answered = False
        #: A hook that has been seen to read a row's path or id. It is only reported, and decides nothing.
        self.path_reader: str | None = None

    def why_shown(self, stage: Stage) -> str | None:
        """Why the real view must answer for lists or for single rows, as far as that is known in advance."""
        return "it has a postprocessor" if self.model.api.postprocessors(stage) else self._why_shown[stage]

    @cached_property
    def _why_shown(self) -> dict[str, str | None]:
        """Not before the first use, since the application may go on patching after it adds the companion."""
        return {"list": self._find_why_shown("list"), "row": self._find_why_shown("row")}

    def _find_why_shown(self, stage: Stage) -> str | None:
        api = self.model.api
        serializing = api.serializing_apis(stage)
        if any(other.has_custom_serializer for other in serializing):
            return "it has a custom serializer"
        if any(not {*api.readable_attributes} <= {*other.readable_attributes} for other in serializing):
            return "a subclass shows fewer of its columns"
        if self._views[stage].is_altered:
            return "the application has altered its view"
        if _writes_own_json(self.app):
            return "the application writes its JSON in its own way"
        if any(changes_on_load(mapper.class_) for mapper in api.mapper.self_and_descendants):
            return "its rows run code as they are loaded"
        return None

    @cached_property
    def has_plain_query(self) -> bool:
        """Whether the list's view adds nothing to a query of the model but its search."""
        return not has_own_query(self.model.cls) and not self._views["list"].is_altered

    def is_decorated(self, stage: Stage) -> bool:
        return self._views[stage].is_decorated

    def has_hooks(self, stage: Stage) -> bool:
        """Whether any code of the application runs in such a read, and so may look at its URL."""
        api = self.model.api
        return bool(
            self.is_decorated(stage)
            or api.preprocessors(stage)
            or self.why_shown(stage)
            or any(middleware_of(self.app, but=("ProxyFix",)))
            or _has_request_hooks(self.app, api)
        )

    def is_any_decorated(self, api: Api) -> bool:
        return any(view.is_decorated for view in self.patched[api].values())

    def has_unread_replies(self, api: Api, stage: Stage) -> bool:
        """Whether the application's own code is sure not to look at the body of the reply to such a write."""
        if (api, stage) not in self._unread_replies:
            self._unread_replies[api, stage] = not (
                api.postprocessors(stage)
                or api.has_custom_serializer
                or not all(map(ignores_body, hooks_in(self.app.after_request_funcs, api)))
                or any(view.is_decorated or view.is_altered for view in self.patched[api].values())
                or any(middleware_of(self.app, but=("ProxyFix",)))
            )
        return self._unread_replies[api, stage]

    @property
    def is_bare(self) -> bool:
        """For a model with no hooks: whether a call to its collection could tell nothing new."""
        return self.has_answered and self.has_plain_query and not any(middleware_of(self.app))

    @property
    def url_preprocessor(self) -> str | None:
        """One that Flask gives each row's id."""
        hooks = hooks_in(self.app.url_value_preprocessors, self.model.api)
        return next((f"{hook.__module__}.{getattr(hook, '__name__', hook)}" for hook in hooks), None)


def _restless_endpoints(app: flask.Flask, api: Api) -> set[str]:
    """The application may have added routes of its own to the API's blueprint."""
    endpoints = {rule.endpoint for rule in api.registration.rules}
    return {name for name in endpoints if is_class_view(app.view_functions.get(name))}


def middleware_of(app: flask.Flask, but: tuple[str, ...] = ()) -> Iterator[object]:
    """What stands between ``app.wsgi_app`` and Flask, as far as it can be followed."""
    layer: object = app.wsgi_app
    while is_foreign(layer) or not inspect.ismethod(layer):
        if type(layer).__name__ in but:
            layer = getattr(layer, "app", None)
        elif layer is not None and not is_foreign(layer):  # The batch route.
            layer = getattr(layer, "__wrapped__", None)
        else:
            yield layer or app
            return


def hooks_in(registry: object, api: Api) -> list[object]:
    """Those of one of Flask's registries that apply to the API's blueprint."""
    blueprint = f"{api.registration.blueprint}."
    scopes = registry.items() if isinstance(registry, dict) else ()
    return [
        hook for name, hooks in scopes if name is None or blueprint.startswith(f"{name}.") for hook in hooks
    ]


def _has_request_hooks(app: flask.Flask, api: Api) -> bool:
    registries = (app.before_request_funcs, app.url_value_preprocessors, app.after_request_funcs)
    replaced = filter(None, map(vars(app).get, _DISPATCHING))
    signals = (flask.request_started, flask.request_finished)
    return (
        any(hooks_in(registry, api) for registry in registries if registry)
        or type(app).__module__ != "flask.app"
        or app.request_class is not flask.Request
        or app.response_class is not flask.Response
        or any(is_foreign(method) or hasattr(method, "__wrapped__") for method in replaced)
        or any(getattr(signal, "receivers", None) for signal in signals)
    )


def _writes_own_json(app: flask.Flask) -> bool:
    """An encoder's ``default`` only spells values. Anything more may leave some out."""
    with warnings.catch_warnings():  # Flask 2.2 has both, and warns of the second.
        warnings.simplefilter("ignore")
        provider, encoder = getattr(app, "json", None), getattr(app, "json_encoder", None)
    methods = [getattr(provider, name, None) for name in ("dumps", "response")]
    methods += [getattr(encoder, name, None) for name in ("encode", "iterencode")]
    return any(is_foreign(method) and not module_of(method).startswith(_JSON_LIBRARIES) for method in methods)
