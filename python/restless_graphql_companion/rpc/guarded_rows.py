"""Rows for RPC, as far as the caller's own REST reads would give them."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import flask
from werkzeug.exceptions import HTTPException

from ..guards.visit import Visit
from ..lines.api import Api
from ..replies import Json, RefusedError
from .inner_request import answer_request, document_in, read_document, reading_request
from .row_keys import find_row, fits_url, key_of_row, plain_key_part


def load_row(api: Api, key: Json) -> Any:
    """The row, if this caller may read it. None if it is missing or hidden as missing."""
    try:
        return _read_row(api, key, is_shown=False)[0]
    except RefusedError as refusal:
        if refusal.status == 404:
            return None
        raise


def shown_row(api: Api, row: Any, key: Json) -> Json:
    """The row as a read would show it to this caller, or only its key if none would."""
    values: Json = {}
    with suppress(RefusedError, HTTPException):
        if None in key.values():  # It was never saved, so no view can find it.
            values = _postprocessed(api, row)
        else:
            found, shown = _read_row(api, key, is_shown=True)
            if key_of_row(api, found) == key:
                links = api.linked_foreign_keys.intersection(shown)
                typed = {name: plain_key_part(getattr(found, name)) for name in links}
                values = {**shown, **{name: to for name, to in typed.items() if str(to) == shown[name]}}
    return {**values, **key}


def _read_row(api: Api, key: Json, is_shown: bool) -> tuple[Any, Json]:
    """The row, and with ``is_shown`` all the values that the caller sees of it."""
    if "GET" not in api.methods:
        raise RefusedError(403, f"The API does not allow reading {api.model.__name__}")
    if list(key) == [api.url_key]:
        row, shown = _read_by_url(api, str(key[api.url_key]), is_shown)
    else:
        row, shown = _read_by_other_columns(api, key, is_shown)
    own_api = api.apis.get(type(row), api)
    if own_api is not api:
        own_row, shown = _read_row(own_api, key_of_row(own_api, row), is_shown)
        row = row if own_row is row else None
    if row is None or shown is None:
        raise RefusedError(404, f"There is no such {api.model.__name__}")
    return row, shown


def _read_by_url(api: Api, in_url: str, is_shown: bool) -> tuple[Any, Json | None]:
    shown, looked_up = _ask_view(api, in_url, is_shown)
    row = None if looked_up is None else find_row(api, {api.url_key: looked_up})
    if row is not None and (spelling := _url_value(api, row)) != looked_up:
        # A guard that compares text would not know the row under another spelling of its key.
        shown, looked_up = _ask_view(api, spelling, is_shown)
        row = row if looked_up == spelling else None
    return row, shown


def _url_value(api: Api, row: Any) -> str:
    return str(plain_key_part(getattr(row, api.url_key)))


def _ask_view(api: Api, in_url: str, is_shown: bool) -> tuple[Json | None, str | None]:
    """What the view showed, and the key that it looked up once the hooks had run."""
    keys: list[object] = []
    try:
        shown = _view_row(api, in_url, is_shown, keys.append)
    except RefusedError as refusal:
        # Some servers fail on a key that the column cannot hold.
        is_missing = refusal.status == 404 or (refusal.status in (400, 500) and not fits_url(api, in_url))
        if not is_missing:
            raise
        shown = None
    # The last beta has a subclass's row only at the subclass's own URL.
    if shown is None and api.line != "beta":
        return None, None
    return shown, str(keys[-1] if keys else _preprocessed_key(api, in_url))


def _view_row(api: Api, in_url: str, is_shown: bool, note_key: Callable[[object], None]) -> Json | None:
    """A view that the batch route has made ready tells its key, and can stop before it serializes."""
    if not is_shown and not api.postprocessors("row"):
        visit = Visit(api, note_key, shows=False, spelled=None)
        with reading_request(api, in_url, api.key_only_query(), visit):
            try:
                response = answer_request()
            except RefusedError:
                if visit.placeholder is None:
                    raise
            else:
                if visit.placeholder is None:
                    return api.values_in(document_in(response))
                if response.status_code == 200 and not visit.placeholder.was_read:
                    return {}
    with reading_request(api, in_url, {}, Visit(api, note_key, shows=True, spelled=None)):
        return api.values_in(read_document())


def _preprocessed_key(api: Api, in_url: str) -> object:
    """For any other view. Its reply cannot tell, since a postprocessor may change the key in it."""
    with reading_request(api, in_url, {}), _as_refusal():
        flask.current_app.preprocess_request()
        key = (flask.request.view_args or {})[api.key_placeholder]
        for preprocessor in api.preprocessors("row"):
            swapped = preprocessor(**{api.key_argument: key})
            key = key if swapped is None else swapped
    return key


def _read_by_other_columns(api: Api, key: Json, is_shown: bool) -> tuple[Any, Json | None]:
    row = find_row(api, key)
    # Even with no row the guards have their say, so that a stranger cannot tell which keys exist.
    in_url = str(next(iter(key.values()))) if row is None else _url_value(api, row)
    found, shown = _read_by_url(api, in_url, is_shown)
    if row is None or found is None or shown is None:
        return None, None
    if found is row:
        return row, shown
    # The URL names several rows and gave another. Only a list can show this one.
    wanted = key_of_row(api, row)
    filters = [{"name": name, "op": "eq", "val": value} for name, value in wanted.items()]
    with reading_request(api, None, api.filter_query(filters)):
        listed = api.values_in_list(read_document())
    is_listed = any(all(str(each.get(name)) == str(wanted[name]) for name in wanted) for each in listed)
    if not is_listed:
        return None, None
    return row, _postprocessed(api, row) if is_shown or api.postprocessors("row") else {}


def _postprocessed(api: Api, row: Any) -> Json:
    document = api.serialize(row)
    with _as_refusal():
        for postprocessor in api.postprocessors("row"):
            postprocessor(result=document)
    # The application's JSON encoder decides how a Decimal or a UUID looks in a row.
    return dict(json.loads(flask.json.dumps(api.values_in(document) or {})))


@contextmanager
def _as_refusal() -> Iterator[None]:
    try:
        yield
    except HTTPException as error:
        if error.code is None or error.code < 400:  # A ready-made response, such as a redirect.
            raise
        reason = getattr(error, "detail", None) or error.description or error.name
        raise RefusedError(error.code, reason) from error
