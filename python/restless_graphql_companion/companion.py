"""The one object that an application creates."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import flask

from .codec import Codec
from .datamodel import describe_model
from .discovery import discover_apis
from .exposure import check_listed, exposed_members
from .replies import Json, json_reply
from .rpc import Rpc

_FORMAT_VERSION = 1
# flask-restless-client checks which release of flask-restless-datamodel it is talking to.
_COMPATIBLE_SERVER_VERSION = "0.3.0"


class Companion:
    """Adds the datamodel route and the RPC routes for the APIs that ``manager`` has created.

    :param expose: names of methods and properties by model, for those not marked ``@expose``.
        An association proxy named here is listed even though the API excludes it.
    :param commit_on_method_return: commit after a method returns, instead of rolling back.
    :param serialize_naively: send an object of an unregistered class as its public attributes,
        instead of failing the call.
    :param url_prefix: where the routes go; the manager's prefix by default.
    """

    def __init__(
        self,
        app: flask.Flask,
        manager: Any,
        *,
        expose: Mapping[type, Iterable[str]] | None = None,
        commit_on_method_return: bool = False,
        serialize_naively: bool = False,
        url_prefix: str | None = None,
    ) -> None:
        apis = discover_apis(app, manager)
        if url_prefix is None:
            url_prefix = getattr(manager, "url_prefix", None)
        prefix = ("/api" if url_prefix is None else url_prefix).rstrip("/")
        listed = {model: set(names) for model, names in (expose or {}).items()}
        check_listed(listed, apis)

        self._codec = Codec(apis, serialize_naively)
        rpc = Rpc(self._codec, commit_on_method_return)
        blueprint = flask.Blueprint(f"companion{id(self)}", __name__, url_prefix=prefix)
        self._datamodel: Json = {
            "FlaskRestlessDatamodel": {
                "server_version": _COMPATIBLE_SERVER_VERSION,
                "serialize_naively": serialize_naively,
                "companion": _FORMAT_VERSION,
                "dialect": next(iter(apis.values())).dialect,
                "rpc_prefix": prefix,
            }
        }
        for model, api in apis.items():
            if model.__name__ in self._datamodel:
                raise ValueError(f"Two models are named {model.__name__}; the datamodel needs unique names")
            names = {name for base in model.__mro__ for name in listed.get(base, ())}
            members = exposed_members(model, names)
            self._datamodel[model.__name__] = describe_model(api, members, names)
            rpc.add_routes(blueprint, api, members)
        blueprint.add_url_rule("/flask-restless-datamodel", "datamodel", lambda: json_reply(self._datamodel))
        app.register_blueprint(blueprint)

    def register_class(
        self, name: str, cls: type, to_data: Callable[[Any], Any], from_data: Callable[[Any], Any]
    ) -> None:
        """Lets instances of ``cls`` be arguments and results, tagged ``name`` on the wire."""
        self._codec.register(name, cls, to_data, from_data)
