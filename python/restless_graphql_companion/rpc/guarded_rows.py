"""Rows for RPC, as far as the caller's own REST reads would give them."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import flask
from werkzeug.exceptions import HTTPException

from ..documents import ABSENT, key_text
from ..guards.visits import RowVisit
from ..lines.api import Api
from ..lines.search import ListRequest
from ..replies import Json, RefusedError
from .inner_request import answer_request, document_in, read_document, reading_request
from .row_keys import find_row, fits_url, key_of_row, plain_key_part


def load_row(api: Api, key: Json) -> object:
    """The row, if this caller may read it. None if it is missing or hidden as missing."""
    try:
        return _read_row(api, key, is_shown=False)[0]
    except RefusedError as refusal:
        if refusal.status == 404:
            return None
        raise


def shown_row(api: Api, row: object, key: Json) -> Json:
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


def _read_row(api: Api, key: Json, is_shown: bool) -> tuple[object, Json]:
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


def _read_by_url(api: Api, in_url: str, is_shown: bool) -> tuple[object, Json | None]:
    shown, looked_up = _ask_view(api, in_url, is_shown)
    row = None if looked_up is None else find_row(api, {api.url_key: looked_up})
    if row is not None and (spelling := _url_value(api, row)) != looked_up:
        # A guard that compares text would not know the row under another spelling of its key.
        shown, looked_up = _ask_view(api, spelling, is_shown)
        row = row if looked_up == spelling else None
    return row, shown


def _url_value(api: Api, row: object) -> str:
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
    if shown is None and api.has_subclass_at_parent_url:
        return None, None
    return shown, str(keys[-1] if keys else _preprocessed_key(api, in_url))


def _view_row(api: Api, in_url: str, is_shown: bool, note_key: Callable[[object], None]) -> Json | None:
    """A view that the batch route has made ready tells its key, and can stop before it serializes."""
    if not is_shown and not api.postprocessors("row"):
        visit = RowVisit(api, note_key, shows=False)
        with reading_request(api, in_url, api.key_only_query(), visit):
            try:
                response = answer_request()
            except RefusedError:
                if visit.placeholder is None:
                    raise
            else:
                if visit.placeholder is None:
                    return api.values_in(document_in(response))
                if visit.placeholder.is_whole(response):
                    return {}
    with reading_request(api, in_url, {}, RowVisit(api, note_key, shows=True)):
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


def _read_by_other_columns(api: Api, key: Json, is_shown: bool) -> tuple[object, Json | None]:
    # Even with no row the guards have their say, so that a stranger cannot tell which keys exist.
    in_url = _listed_url_key(api, key) if api.url_key not in key else str(key[api.url_key])
    if in_url is None:
        return None, None
    found, shown = _read_by_url(api, in_url, is_shown)
    row = find_row(api, key)
    if row is None or found is None or shown is None:
        return None, None
    if found is row:
        return row, shown
    # The URL names several rows and gave another. Only a list can show this one.
    if _listed_url_key(api, key_of_row(api, row)) is None:
        return None, None
    return row, _postprocessed(api, row) if is_shown or api.postprocessors("row") else {}


def _listed_url_key(api: Api, key: Json) -> str | None:
    """A URL key may be the secret that guards its row, so only the caller's own list can tell it."""
    filters = [{"name": name, "op": "eq", "val": value} for name, value in key.items()]
    with reading_request(api, None, api.list_parameters(ListRequest(filters))):
        rows = api.rows_in(read_document()) or ()
    for row in rows:
        if key_text([api.shown_value(row, name, value) for name, value in key.items()]) == key_text(
            [*key.values()]
        ):
            shown = api.shown_value(row, api.url_key, None)
            return None if shown is None or shown is ABSENT else str(shown)
    return None


def _postprocessed(api: Api, row: object) -> Json:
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
