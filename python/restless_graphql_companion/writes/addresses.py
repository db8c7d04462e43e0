"""Finds the URL of the row that a step writes, and makes sure that it leads to no other row."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from urllib.parse import quote

import flask

from ..compat.lookups import NARROWING
from ..documents import ABSENT, KeyText, key_text
from ..guards.calls import Call
from ..guards.grant import session_scope
from ..guards.hook_code import ignores_argument
from ..guards.row_urls import is_segment
from ..guards.shown import shown_key
from ..guards.views import ModelViews
from ..guards.watch import WatchedEnviron
from ..plan.failures import ReadError
from ..plan.filters import RowKey
from ..plan.models import Readable
from ..plan.writes import WriteStep
from ..replies import Json
from ..values import value_from_wire
from .failures import FailedTransactionError
from .sight import Sight, stored_key
from .visit import WriteVisit


class Addresses:
    def __init__(self, sight: Sight, views: Mapping[Readable, ModelViews]) -> None:
        self._sight = sight
        self._views = views
        #: The new rows, as their creates have shown them.
        self._created: dict[tuple[Readable, KeyText], Json] = {}

    def note_created(self, model: Readable, row: Json) -> None:
        self._created[model, key_text(shown_key(model, row))] = row

    def direct(self, step: WriteStep, key: RowKey, call: Call, visit: WriteVisit) -> None:
        model, name = step.model, step.api.write_url_key
        value = key[model.keys.index(name)] if name in model.keys else self._shown_value(model, key, name)
        segment = as_segment(value)
        call.path = step.api.row_url(segment)
        if step.relation:
            call.path += f"/relationships/{quote(step.relation, safe='')}"
        elif step.stage == "update":
            step.api.address_body(step.call["body"], segment)
        if model.keys != [name]:
            call.watch = watch = WatchedEnviron()
            may_share = self._may_share_url(step, key)
            visit.last_check = lambda: self._aim(step, key, value, may_share and not watch.reader)

    def _shown_value(self, model: Readable, key: RowKey, name: str) -> object:
        """A URL key may be the secret that guards its row, so only a read or a create can tell it."""
        created = self._created.pop((model, key_text(key)), None)
        if created is not None and (value := model.api.shown_value(created, name, ABSENT)) is not ABSENT:
            return value
        if name not in model.api.readable_attributes or name not in model.columns:
            raise FailedTransactionError("no-url")
        row = self._sight.row(model, key, [name])
        if row is None:
            raise FailedTransactionError("unmet")
        return row.fields[0][0] if row.fields[0][0] == row.columns[name][0] else None

    def _may_share_url(self, step: WriteStep, key: RowKey) -> bool:
        """Whether the row may be written though others have its URL: no guard could judge those instead."""
        model, api = step.model, step.api
        if (
            len(model.keys) == 1
            or step.relation
            or step.stage is None
            or self._views[model].is_any_decorated(api)
        ):
            return False
        if not all(ignores_argument(hook, api.key_argument) for hook in api.preprocessors(step.stage)):
            return False
        with suppress(ReadError):
            return (model, key_text(key)) in self._created or self._sight.row(model, key, []) is not None
        return False

    def _aim(self, step: WriteStep, key: RowKey, in_url: object, may_share: bool) -> None:
        """Runs inside the step's request."""
        model = step.model
        scope = session_scope(model, model.api.base_query())
        is_it = scope.has_key(model.cls, [stored_key(model, key)])
        if may_share:
            flask.request.environ[NARROWING] = step.api.model, is_it
            return
        column = getattr(model.cls, step.api.write_url_key)
        has_url = scope.compare(column, "eq", [value_from_wire(column.type, in_url)])
        if scope.run(scope.select(column).select_from(model.cls).filter(has_url, ~is_it).limit(1)):
            raise FailedTransactionError("no-url")


def as_segment(value: object) -> str:
    """Refuses one that would lead to another route."""
    if value is None or not is_segment(str(value)):
        raise FailedTransactionError("no-url")
    return str(value)
