"""The reads of a batch. Each is answered or fails alone, but one that is malformed refuses them all."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from urllib.parse import quote

from ..guards.caller import Caller
from ..guards.calls import Call, Dispatcher
from ..guards.explain import Purpose
from ..guards.row_urls import is_segment
from ..guards.views import ModelViews
from ..plan.failures import BadBatchError, NotDirectError, ReadError
from ..plan.models import Readable
from ..plan.reads import MOST_ROWS
from ..replies import Json
from .checks import listed, mapping, text
from .levels import Levels
from .parse_reads import MOST_READS, Planner


class Reads:
    def __init__(
        self, models: Mapping[str, Readable], views: Mapping[Readable, ModelViews], rpc_prefix: str
    ) -> None:
        self._models = models
        self._views = views
        self._rpc_prefix = rpc_prefix

    def answer(self, dispatcher: Dispatcher, reads: object) -> Json:
        planner, caller = Planner(self._models), Caller(dispatcher, self._views)
        given = listed(reads, "reads", MOST_READS)
        plans = [self._plan(planner, caller, mapping(read, "A read")) for read in given]
        results = []
        with closing(caller):
            for plan in plans:
                try:
                    results.append(plan())
                except ReadError as error:
                    results.append(error.to_wire())
        return {"results": results, **({"unauthenticated": True} if caller.wants_login else {})}

    def _plan(self, planner: Planner, caller: Caller, given: Json) -> Callable[[], Json]:
        try:
            return self._checked_plan(planner, caller, given)
        except NotDirectError as error:
            return error.to_wire

    def _checked_plan(self, planner: Planner, caller: Caller, given: Json) -> Callable[[], Json]:
        model = planner.model(given.get("model"))
        if "property" in given:
            keys = [text(key, "A key") for key in planner.values(given.get("keys"))]
            return partial(self._properties, caller, model, text(given["property"], "property"), keys)
        wanted = planner.wanted(model, given)
        if "keys" not in given:
            return partial(Levels(caller).of_list, wanted)
        parts = [tuple(planner.values(key)) for key in listed(given["keys"], "keys", MOST_ROWS)]
        ids = [text(item, "An id") for item in planner.values(given.get("ids", []))]
        if any(len(key) != len(model.keys) for key in parts) or wanted.measures:
            raise BadBatchError("A read by key takes no measures, and a value for each column of the key")
        if given.get("purpose") not in ("id", "parent"):
            raise BadBatchError('purpose must be "id" or "parent"')
        return partial(Levels(caller).of_keys, wanted, given["purpose"], parts, ids)

    def _properties(self, caller: Caller, model: Readable, name: str, keys: list[str]) -> Json:
        """Each goes through the property's own route, with its guards."""
        route = f"{self._rpc_prefix}/property/{model.api.collection}"
        rules = caller.dispatcher.app.url_map.iter_rules()
        if not any(rule.rule == f"{route}/<path:key>/{name}" for rule in rules):
            raise NotDirectError(f"{model.name} exposes no such property")
        if not all(map(is_segment, keys)):
            raise NotDirectError("A key would lead to another URL")
        purpose = Purpose(model.name, "rows", "a property is read at its own route")
        paths = (f"{route}/{quote(key, safe='')}/{quote(name)}" for key in keys)
        return {
            "answers": [caller.call(Call("GET", path, purpose, {"rows": "keys"})).to_wire() for path in paths]
        }
