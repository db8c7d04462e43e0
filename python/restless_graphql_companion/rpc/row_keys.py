"""A row's key on the RPC wire."""

from __future__ import annotations

import base64
import json
from collections.abc import Mapping

import sqlalchemy
from sqlalchemy.orm.attributes import QueryableAttribute

from ..lines.api import Api
from ..replies import Json
from ..values import column_on_wire, value_from_wire


def key_in_path(api: Api, text: str) -> Json | None:
    """A composite key comes as the gateway's id: a JSON list of its parts, in URL-safe base64."""
    if len(api.id_columns) == 1:
        return {api.key: text}
    try:
        parts = json.loads(base64.urlsafe_b64decode(text + "=" * (-len(text) % 4)))
    except (ValueError, RecursionError):
        return None
    is_whole = isinstance(parts, list) and len(parts) == len(api.id_columns)
    return dict(zip(api.id_columns, parts)) if is_whole else None


def key_of_row(api: Api, row: object) -> Json:
    return {name: plain_key_part(getattr(row, name)) for name in api.id_columns}


def plain_key_part(value: object) -> object:
    """As a row spells it."""
    return column_on_wire([value])[0]


def find_row(api: Api, values: Mapping[str, object]) -> object:
    """No guard runs here."""
    columns = [getattr(api.model, name) for name in values]
    try:
        parts = [_stored_key_part(column, value) for column, value in zip(columns, values.values())]
    except (ValueError, TypeError, ArithmeticError):
        return None
    return api.base_query().filter(*(column == part for column, part in zip(columns, parts))).first()


def fits_url(api: Api, text: str) -> bool:
    try:
        _stored_key_part(getattr(api.model, api.url_key), text)
    except (ValueError, TypeError, ArithmeticError):
        return False
    return True


def _stored_key_part(column: QueryableAttribute[object], given: object) -> object:
    text = str(given)
    if isinstance(column.type, sqlalchemy.Boolean):
        return text.lower() == "true"
    part = value_from_wire(column.type, text)
    if isinstance(part, int) and not -(2**63) <= part < 2**63:
        raise OverflowError(f"{text} does not fit in 64 bits")
    return part
