"""Hides the differences between Flask-Restless 0.17, Flask-Restless-NG and the 1.0 beta.

A real application runs on one of them and calls ``create_api`` directly. ``Any`` appears here
because the three share a module name and not their signatures.
"""

import inspect
import json
import os
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from typing import Any, NoReturn
from uuid import UUID

from flask import Flask
from sqlalchemy.ext.associationproxy import AssociationProxy

# Flask-Restless 0.17 and mimerender still call this function, which Python 3.11 removed.
vars(inspect).setdefault("getargspec", inspect.getfullargspec)

import flask_restless  # noqa: E402

from database import session  # noqa: E402
from restless_graphql_companion import Companion  # noqa: E402

IS_CLASSIC: bool = flask_restless.__version__.startswith("0.")
IS_BETA: bool = flask_restless.__version__.startswith("1.")
# 0.17 has a choice: DEMO_COMPANION=1, or flask-restless-datamodel.
HAS_COMPANION = not IS_CLASSIC or os.environ.get("DEMO_COMPANION") == "1"
ALL_METHODS = ("GET", "POST", "PATCH", "DELETE")

if IS_CLASSIC:
    # Importing it patches 0.17 for SQLAlchemy 1.3, which must happen before the first create_api.
    from flask_restless_datamodel import DataModel

Filters = list[dict[str, object]]
Processors = dict[str, list[Callable[..., None]]]


class ValidationError(Exception):
    """Flask-Restless reports an exception's ``errors`` field by field."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(f"{field}: {message}")
        self.errors = {field: message}


def refuse(status: int, message: str) -> NoReturn:
    """Ends the request from inside a guard."""
    if IS_CLASSIC:
        raise flask_restless.ProcessingException(code=status, description=message)
    raise flask_restless.ProcessingException(status=status, detail=message)


class Guard:
    """Checks that run before a model's requests. This one lets everything through."""

    def read_many(self, filters: Filters) -> None:
        """May append filters, to hide rows."""

    def read_one(self, key: str) -> None:
        """Runs before one row is read."""

    def write(self) -> None:
        """Runs before every kind of write."""


class Api:
    """Serves models with whichever Flask-Restless is installed."""

    def __init__(self, app: Flask, guards: Sequence[Guard] = ()) -> None:
        self._app = app
        self._guards = guards
        self._manager = flask_restless.APIManager(app, session=session)
        self._remote: dict[type, list[str]] = {}
        app.teardown_appcontext(lambda _error: session.remove())
        if IS_BETA:
            vars(app)["json_encoder"] = _ExactEncoder

    def expose(
        self,
        model: type,
        *,
        methods: Iterable[str] = ALL_METHODS,
        exclude: Iterable[str] = (),
        only: Sequence[str] | None = None,
        additional: Sequence[str] | None = None,
        remote: Sequence[str] = (),
        guards: Sequence[Guard] = (),
        allow_unlinking: bool = True,
        allow_client_ids: bool = False,
        max_page_size: int = 100,
        **shared_options: Any,
    ) -> None:
        """Creates a model's API.

        ``remote`` names the methods, properties and proxies that the companion publishes;
        flask-restless-datamodel publishes them all. 0.17 always allows unlinking and client ids.
        """
        excluded = list(exclude)
        if IS_BETA:
            # The beta takes every proxy for a relation, and fails on one that is a column. It also
            # fails on a proxy that nothing has read from the class yet, which getmembers does.
            proxies = dict(inspect.getmembers(model, lambda member: isinstance(member, AssociationProxy)))
            excluded += [name for name in remote if name in proxies]
        self._remote[model] = list(remote)
        options: dict[str, object] = {
            "collection_name": model.__name__.lower(),
            "methods": list(methods),
            "validation_exceptions": [ValidationError],
            "preprocessors": _preprocessors([*self._guards, *guards]),
        }
        if IS_CLASSIC:
            options |= {
                "exclude_columns": excluded or None,
                "include_columns": only,
                "include_methods": additional,
                "max_results_per_page": max_page_size,
                "results_per_page": min(10, max_page_size),
            }
        else:
            options |= {
                "exclude": excluded or None,
                "only": only,
                "additional_attributes": additional,
                "max_page_size": max_page_size,
                "page_size": min(10, max_page_size),
                "allow_to_many_replacement": allow_unlinking,
                "allow_delete_from_to_many_relationships": allow_unlinking,
                "allow_client_generated_ids": allow_client_ids,
            }
        self._manager.create_api(model, **options | shared_options)

    def publish(self, *, rpc: bool = True, serialize_naively: bool = False, explain: bool = False) -> None:
        """Adds the datamodel and the RPC routes. Call it after the last ``expose``."""
        registry: Any
        if not HAS_COMPANION:
            datamodel = DataModel(self._manager, serialize_naively=serialize_naively)
            self._manager.create_api(datamodel, methods=["GET"])
            if rpc:
                datamodel.register_rpc_blueprint()
            registry = datamodel.cereal
        else:
            # Older companions, which the tests and the benchmark also run, do not know the option.
            can_explain = "explain" in inspect.signature(Companion).parameters
            newer: dict[str, Any] = {"explain": explain} if can_explain else {}
            registry = Companion(
                self._app, self._manager, expose=self._remote, serialize_naively=serialize_naively, **newer
            )
        registry.register_class("Decimal", Decimal, str, Decimal)


def _preprocessors(guards: Sequence[Guard]) -> Processors:
    def read_many(**request: Any) -> None:
        filters = request["search_params"].setdefault("filters", []) if IS_CLASSIC else request["filters"]
        for guard in guards:
            guard.read_many(filters)

    def read_one(**request: Any) -> None:
        for guard in guards:
            guard.read_one(request["instance_id" if IS_CLASSIC else "resource_id"])

    def write(**_request: Any) -> None:
        for guard in guards:
            guard.write()

    if IS_CLASSIC:
        lists, reads, writes = ["GET_MANY"], ["GET_SINGLE"], ["POST", "PATCH_SINGLE", "DELETE_SINGLE"]
    else:
        lists = ["GET_COLLECTION"]
        reads = ["GET_RESOURCE", "GET_RELATION", "GET_RELATED_RESOURCE", "GET_RELATIONSHIP"]
        writes = [
            f"{verb}_{what}" for verb in ("POST", "PATCH", "DELETE") for what in ("RESOURCE", "RELATIONSHIP")
        ]
    # A model with no hook for a kind of request is read faster, so only checks that exist are registered.
    processors: Processors = {}
    for hook, names in ((read_many, lists), (read_one, reads), (write, writes)):
        if any(getattr(type(guard), hook.__name__) is not getattr(Guard, hook.__name__) for guard in guards):
            processors |= {name: [hook] for name in names}
    return processors


class _ExactEncoder(json.JSONEncoder):
    """Gives the beta's Flask 1 what later versions do by themselves."""

    def default(self, o: object) -> object:
        return str(o) if isinstance(o, (Decimal, UUID)) else super().default(o)
