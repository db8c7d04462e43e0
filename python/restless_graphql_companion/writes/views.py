"""Small changes to how Flask-Restless's own views run one step. Outside a transaction they do nothing."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import wraps
from typing import Any

import flask
import sqlalchemy

from ..compat.view_patches import cells_of, decorator_chain
from ..lines.api import Api


@dataclass
class ViewCall:
    api: Api
    #: Nothing but the transaction sees the reply, so it need hold only the key.
    is_quiet: bool
    #: What tells the row from others that have the same URL.
    criterion: Any = None
    #: 0.17 has committed an update, and has gone on to read the row back.
    has_committed: bool = False


_view_call: ContextVar[ViewCall | None] = ContextVar("view_call", default=None)


@contextmanager
def calling_view(call: ViewCall) -> Iterator[None]:
    token = _view_call.set(call)
    try:
        yield
    finally:
        _view_call.reset(token)


def _call_on(model: type) -> ViewCall | None:
    call = _view_call.get()
    return call if call and call.api.model is model else None


def adapt_views(app: flask.Flask, api: Api) -> None:
    if len(api.id_columns) > 1:
        # 0.17's views hold a name of their own for the function.
        for module in ("flask_restless.helpers", "flask_restless.views"):
            _narrow_lookups(vars(sys.modules[module]))
    if adapted := {"classic": _classic_view_class, "ng": _ng_view_class}.get(api.line):
        for endpoint in {rule.endpoint for rule in api.registration.rules}:
            if chain := decorator_chain(app.view_functions[endpoint], set()):
                holder = cells_of(chain[-1])["view"].cell_contents
                holder.view_class = adapted(holder.view_class)


def _classic_view_class(base: Any) -> Any:
    def to_dict(view: Any, row: Any) -> Any:
        call = _call_on(view.model)
        if not call or not call.is_quiet:
            return base._inst_to_dict(view, row)
        return _key_without_reload(call.api, row) or base._inst_to_dict(view, row)

    def read_back(view: Any, key: str) -> Any:
        call = _call_on(view.model)
        if call:
            call.has_committed = True
        return {} if call and call.is_quiet else base._instid_to_dict(view, key)

    members = {"_inst_to_dict": to_dict, "_instid_to_dict": read_back, "__module__": base.__module__}
    return type(base.__name__, (base,), members)


def _key_without_reload(api: Api, row: Any) -> dict[str, Any] | None:
    """A commit expires a row's attributes, but not its identity or its class."""
    state = sqlalchemy.inspect(row)
    values = dict(zip(api.key_columns, state.identity or ()))
    discriminator = getattr(state.mapper.polymorphic_on, "key", None)
    if discriminator in api.sent_attributes:
        values[discriminator] = state.mapper.polymorphic_identity
    is_plain = all(isinstance(value, (int, str)) for value in values.values())
    return values if is_plain and api.url_key in values and values.keys() <= {*api.sent_attributes} else None


def _ng_view_class(base: Any) -> Any:
    def initialize(view: Any, *args: Any, **kwargs: Any) -> None:
        base.__init__(view, *args, **kwargs)
        call = _call_on(view.model)
        if call and call.is_quiet:
            view.session = _Unrefreshing(view.session)

    return type(base.__name__, (base,), {"__init__": initialize, "__module__": base.__module__})


class _Unrefreshing:
    """A session that does not read a new row again just to serialize it."""

    def __init__(self, session: Any) -> None:
        self._session = session

    def __getattr__(self, name: str) -> Any:
        return getattr(self._session, name)

    def refresh(self, _row: object) -> None:
        pass


def _narrow_lookups(module: dict[str, Any]) -> None:
    lookup = module.get("query_by_primary_key")
    if lookup is None or hasattr(lookup, "__wrapped__"):
        return

    @wraps(lookup)
    def narrowed(session: Any, model: type, *args: Any, **kwargs: Any) -> Any:
        query, call = lookup(session, model, *args, **kwargs), _call_on(model)
        return query if call is None or call.criterion is None else query.filter(call.criterion)

    module["query_by_primary_key"] = narrowed
