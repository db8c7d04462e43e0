"""Rows for RPC, as far as the caller's own single read would give them."""

from __future__ import annotations

import json
import re
from contextlib import suppress
from typing import Any
from uuid import UUID

import flask
import sqlalchemy
from werkzeug.exceptions import HTTPException

from .api import Api
from .replies import Json, RefusedError


def load_row(api: Api, key: str) -> Any:
    """The row, if this caller may read it. None if it is missing or hidden as missing."""
    try:
        row = _find_row(api, _authorize(api, key))
        own_api = api.apis.get(type(row), api)
        if own_api is not api:
            _authorize(own_api, str(getattr(row, own_api.url_key)))
    except RefusedError as refusal:
        if refusal.status == 404:
            return None
        raise
    return row


def shown_row(api: Api, row: Any) -> Json:
    """The row as a single read would show it to this caller, or only its key if none would."""
    key = getattr(row, api.key)
    values = {api.key: key}
    with suppress(RefusedError, HTTPException):
        if key is None or str(_authorize(api, str(key))) == str(key):
            document = api.serialize(row)
            for postprocessor in api.postprocessors("row"):
                postprocessor(result=document)
            foreign_keys = {name: getattr(row, name) for name in api.linked_foreign_keys}
            values = {**foreign_keys, **api.values_in(document), **values}
    # The application's JSON encoder decides how a Decimal or a UUID looks in a row.
    return dict(json.loads(flask.json.dumps(values)))


def _authorize(api: Api, key: str) -> str:
    """Runs the preprocessors of a single read, which may refuse or swap the key."""
    if "GET" not in api.methods:
        raise RefusedError(403, f"The API does not allow reading {api.model.__name__}")
    try:
        for preprocessor in api.preprocessors("row"):
            swapped = preprocessor(**{api.key_argument: key})
            key = key if swapped is None else swapped
    except HTTPException as error:
        if error.code is None or error.code < 400:  # A ready-made response, such as a redirect.
            raise
        reason = getattr(error, "detail", None) or error.description or error.name
        raise RefusedError(error.code, reason) from error
    return key


def _find_row(api: Api, key: object) -> Any:
    column = getattr(api.model, api.url_key)
    if isinstance(column.type, sqlalchemy.Integer):
        if not re.fullmatch(r"-?[0-9]{1,19}", str(key)) or not -(2**63) <= int(str(key)) < 2**63:
            return None
        key = int(str(key))
    elif getattr(column.type, "as_uuid", False):
        try:
            key = UUID(str(key))
        except ValueError:
            return None
    return api.base_query().filter(column == key).first()
