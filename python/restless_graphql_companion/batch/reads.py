"""The reads of a batch. Each is answered or fails alone, but one that is malformed refuses them all."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from typing import Any
from urllib.parse import quote

import flask

from ..guards.access import Access
from ..guards.calls import Dispatcher
from ..guards.requests import is_segment
from ..guards.views import VIEWS, ModelViews
from ..lines.api import Api
from ..plan.failures import NotDirectError, ReadError
from ..plan.models import Readable
from ..plan.reads import MOST_ROWS, Wanted
from ..replies import Json
from .checks import BadBatchError, listed, mapping, text
from .levels import Levels
from .parse_reads import MOST_READS, Planner


class Reads:
    """Makes the views of these APIs ready for the batch route, and answers its reads."""

    def __init__(self, app: flask.Flask, apis: Mapping[type, Api], rpc_prefix: str) -> None:
        self._rpc_prefix = rpc_prefix
        self._why_not: dict[type, str] = {}
        self._readables: dict[type, Readable] = {}
        for model, api in apis.items():
            try:
                readable = Readable(api)
                VIEWS[readable] = ModelViews(app, readable)
                self._readables[model] = readable
            except LookupError as reason:
                self._why_not[model] = str(reason)
        for readable in self._readables.values():
            readable.connect(self._readables)
        self._by_name = {readable.name: readable for readable in self._readables.values()}

    def way(self, model: type) -> tuple[str, str | None]:
        """How the model's lists are read ("sql", "view" or "rest"), and why not in SQL."""
        readable = self._readables.get(model)
        if readable is None:
            return "rest", self._why_not.get(model, "the companion leaves it out")
        return ("view", why) if (why := VIEWS[readable].why_lists_shown) else ("sql", None)

    def answer(self, dispatcher: Dispatcher, reads: object) -> Json:
        planner, access = Planner(self._by_name), Access(dispatcher)
        plans = [
            self._plan(planner, access, mapping(read, "A read"))
            for read in listed(reads, "reads", MOST_READS)
        ]
        results = []
        with closing(access):
            for plan in plans:
                try:
                    results.append(plan())
                except ReadError as error:
                    results.append(error.to_wire())
        return {"results": results, **({"unauthenticated": True} if access.wants_login else {})}

    def matching_keys(
        self, dispatcher: Dispatcher, model_name: object, where: object, limit: int
    ) -> list[list[Any]]:
        """The first keys that match within the caller's scope, as on the wire. Raises a ``ReadError``."""
        planner = Planner(self._by_name)
        model = planner.model(model_name)
        with closing(Access(dispatcher)) as access:
            found = Levels(access).of_list(Wanted(model, planner.where(model, where), limit=limit))
        return [list(key) for key in zip(*found["keys"])]

    def _plan(self, planner: Planner, access: Access, given: Json) -> Callable[[], Json]:
        try:
            return self._checked_plan(planner, access, given)
        except NotDirectError as error:
            return error.to_wire

    def _checked_plan(self, planner: Planner, access: Access, given: Json) -> Callable[[], Json]:
        model = planner.model(given.get("model"))
        if "property" in given:
            keys = [text(key, "A key") for key in planner.values(given.get("keys"))]
            return partial(self._properties, access, model, text(given["property"], "property"), keys)
        wanted = planner.wanted(model, given)
        if "keys" not in given:
            return partial(Levels(access).of_list, wanted)
        parts = [tuple(planner.values(key)) for key in listed(given["keys"], "keys", MOST_ROWS)]
        ids = [text(item, "An id") for item in planner.values(given.get("ids", []))]
        if any(len(key) != len(model.keys) for key in parts) or wanted.measures:
            raise BadBatchError("A read by key takes no measures, and a value for each column of the key")
        if given.get("purpose") not in ("id", "parent"):
            raise BadBatchError('purpose must be "id" or "parent"')
        return partial(Levels(access).of_keys, wanted, given["purpose"], parts, ids)

    def _properties(self, access: Access, model: Readable, name: str, keys: list[str]) -> Json:
        """Each goes through the property's own route, with its guards."""
        route = f"{self._rpc_prefix}/property/{model.api.collection}"
        if not any(
            rule.rule == f"{route}/<path:key>/{name}" for rule in VIEWS[model].app.url_map.iter_rules()
        ):
            raise NotDirectError(f"{model.name} exposes no such property")
        if not all(map(is_segment, keys)):
            raise NotDirectError("A key would lead to another URL")
        paths = [f"{route}/{quote(key, safe='')}/{quote(name)}" for key in keys]
        return {"answers": [access.call(path, "application/json", "rows=keys").to_wire() for path in paths]}
