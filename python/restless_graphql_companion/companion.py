"""The one object that an application creates."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import flask

from .batch.handlers import Batches, left_to_rest
from .describe.embedded import describe_embedded_models
from .describe.model import describe_hooks, describe_model
from .describe.offsets import with_offsets
from .lines.api import Api, Apis, Restless
from .lines.discovery import discover_apis, why_unsupported
from .replies import Json, json_reply, without_none
from .rpc.codec import Codec, WireClass
from .rpc.exposure import check_exposed, exposed_members
from .rpc.neighbour import Neighbour
from .rpc.routes import Rpc

_FORMAT_VERSION = 1
# flask-restless-client checks which release of flask-restless-datamodel it is talking to.
_COMPATIBLE_SERVER_VERSION = "0.3.0"


class Companion:
    """Adds the datamodel, batch and RPC routes for the APIs that ``manager`` has created.

    In an application factory, leave ``app`` out and call ``init_app``.

    :param expose: names of methods and properties by model, for those not marked ``@expose``.
        An association proxy named here is listed even though the API excludes it.
    :param inputs: by model, the names and types of values that writes take and rows never show.
    :param direct: ``False`` for no batch route, or the models that it must leave to their REST routes.
    :param commit_on_method_return: commit after a method returns, instead of rolling back.
    :param serialize_naively: send an object of an unregistered class as its public attributes,
        instead of failing the call.
    :param explain: let a gateway that asks for it see each request inside a batch, and the text of its SQL.
    :param url_prefix: where the routes go; the manager's prefix by default.
    """

    def __init__(
        self,
        app: flask.Flask | None = None,
        manager: Restless = None,
        *,
        expose: Mapping[type, Iterable[str]] | None = None,
        inputs: Mapping[type, Mapping[str, type]] | None = None,
        direct: bool | Iterable[type] = True,
        commit_on_method_return: bool = False,
        serialize_naively: bool = False,
        explain: bool = False,
        url_prefix: str | None = None,
    ) -> None:
        self._manager = manager
        self._listed = {model: set(names) for model, names in (expose or {}).items()}
        self._inputs = dict(inputs or {})
        self._has_batch_route = direct is not False
        self._not_direct = () if isinstance(direct, bool) else tuple(direct)
        self._commit_on_method_return = commit_on_method_return
        self._serialize_naively = serialize_naively
        self._explains = explain
        self._url_prefix = url_prefix
        self._classes: list[WireClass] = []
        self._codecs: list[Codec] = []
        if app is not None:
            self.init_app(app)

    def init_app(self, app: flask.Flask, manager: Restless = None) -> None:
        """Call it once the manager's APIs are on ``app``."""
        manager = manager or self._manager
        if not hasattr(manager, "create_api_blueprint"):
            raise TypeError("The companion needs the application's APIManager: Companion(app, manager)")
        if why := why_unsupported(app):
            app.logger.error("The companion has added nothing: %s", why)
            return
        apis = discover_apis(app, manager)
        self._check_options(apis)
        prefix = getattr(manager, "url_prefix", None) if self._url_prefix is None else self._url_prefix
        prefix = ("/api" if prefix is None else prefix).rstrip("/")

        neighbour = Neighbour.find(app, manager)
        is_naive = self._serialize_naively or bool(neighbour and neighbour.serialize_naively)
        commits = self._commit_on_method_return or bool(neighbour and neighbour.commit_on_method_return)
        codec = Codec(apis, is_naive, neighbour.classes if neighbour else tuple)
        for known in self._classes:
            codec.register(known)
        self._codecs.append(codec)
        rpc_prefix = f"{prefix}/restless-graphql" if neighbour else prefix

        blueprint = flask.Blueprint(f"companion{id(self)}", __name__)
        rpc = Rpc(codec, commits)
        members, entries = {}, {}
        for model, api in apis.items():
            listed = {name for base in model.__mro__ for name in self._listed.get(base, ())}
            members[model] = exposed_members(
                model, listed | (neighbour.members_of(model) if neighbour else set())
            )
            try:
                entries[api] = describe_model(api, members[model], listed, self._inputs_of(model))
            except (AttributeError, KeyError, TypeError):  # A wrong option is a ValueError.
                app.logger.exception("The companion cannot describe %s, and leaves it out", model.__name__)
                continue
            rpc.add_routes(blueprint, rpc_prefix, api, members[model])
        embedded = describe_embedded_models(apis, prefix)
        direct = {api.model: api for api in entries if not issubclass(api.model, self._not_direct)}
        setters = {
            model: {name for name, member in found.items() if isinstance(member, property) and member.fset}
            for model, found in members.items()
        }
        path = f"{prefix}/flask-restless-batch"
        batches = (
            Batches(app, direct, path, rpc_prefix, setters, self._explains) if self._has_batch_route else None
        )
        server = without_none(
            server_version=_COMPATIBLE_SERVER_VERSION,
            serialize_naively=is_naive,
            companion=_FORMAT_VERSION,
            dialect=next((api.dialect for api in apis.values()), None),
            rpc_prefix=rpc_prefix,
        )

        def datamodel() -> Json:
            # The application may still add hooks and decorators after this.
            models = {
                api.model.__name__: {**with_offsets(api, entry), **_describe_way(api, batches)}
                for api, entry in entries.items()
            }
            route = without_none(batch=batches and batches.describe_route())
            return {"FlaskRestlessDatamodel": {**server, **route}, **embedded, **models}

        blueprint.add_url_rule(
            f"{prefix}/flask-restless-datamodel", "datamodel", lambda: json_reply(datamodel())
        )
        app.register_blueprint(blueprint)
        if neighbour:
            neighbour.serve(datamodel)

    def _inputs_of(self, model: type) -> dict[str, type]:
        return {name: cls for base in model.__mro__[::-1] for name, cls in self._inputs.get(base, {}).items()}

    def register_class(
        self, name: str, cls: type, to_data: Callable[[Any], object], from_data: Callable[[Any], object]
    ) -> None:
        """Lets instances of ``cls`` be arguments and results, tagged ``name`` on the wire.

        The functions take Any, since the class and its data are the application's.
        """
        self._classes.append(WireClass(name, cls, to_data, from_data))
        for codec in self._codecs:
            codec.register(self._classes[-1])

    def _check_options(self, apis: Apis) -> None:
        options: dict[str, Iterable[object]] = {
            "expose": self._listed,
            "inputs": self._inputs,
            "direct": self._not_direct,
        }
        for option, models in options.items():
            for model in models:
                if not isinstance(model, type):
                    raise TypeError(f"{option} takes model classes, not {model!r}")
                if not any(issubclass(served, model) for served in apis):
                    raise ValueError(
                        f"{option} names {model.__name__}, which has no API; call create_api first"
                    )
        for model, names in self._listed.items():
            check_exposed(model, names)


def _describe_way(api: Api, batches: Batches | None) -> Json:
    way = batches.describe(api.model) if batches else left_to_rest("the companion has direct=False")
    return {"direct": way, "hooks": describe_hooks(api, is_read_by_view=way["reads"] == "view")}
