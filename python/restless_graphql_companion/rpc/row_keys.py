"""A row's key on the RPC wire."""

from __future__ import annotations

import base64
import enum
import json
import re
from collections.abc import Mapping
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any
from uuid import UUID

from ..api import Api
from ..enums import enum_on_wire
from ..replies import Json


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


def key_of_row(api: Api, row: Any) -> Json:
    return {name: plain_key_part(getattr(row, name)) for name in api.id_columns}


def plain_key_part(value: object) -> object:
    """As a row spells it."""
    if isinstance(value, enum.Enum):
        return enum_on_wire(value)
    if isinstance(value, (date, time)):
        return value.isoformat()
    return value if value is None or isinstance(value, (int, float, str)) else str(value)


def find_row(api: Api, values: Mapping[str, object]) -> Any:
    """No guard runs here."""
    columns = [getattr(api.model, name) for name in values]
    try:
        parts = [parse_key_part(column, value) for column, value in zip(columns, values.values())]
    except (ValueError, ArithmeticError):
        return None
    return api.base_query().filter(*(column == part for column, part in zip(columns, parts))).first()


def fits_url(api: Api, text: str) -> bool:
    try:
        parse_key_part(getattr(api.model, api.url_key), text)
    except (ValueError, ArithmeticError):
        return False
    return True


def parse_key_part(column: Any, given: object) -> object:
    """Raises ValueError or ArithmeticError for what the column cannot hold."""
    try:
        kind = column.type.python_type
    except NotImplementedError:
        kind = UUID if getattr(column.type, "as_uuid", False) else str
    text = str(given)
    if kind is int and not (re.fullmatch(r"-?[0-9]{1,19}", text) and -(2**63) <= int(text) < 2**63):
        raise ValueError(f"{text} is no 64-bit integer")
    if kind in (date, datetime, time):
        return kind.fromisoformat(re.sub("Z$", "+00:00", text))
    if kind is bool:
        return text.lower() in ("true", "1")
    return kind(text) if kind in (int, float, Decimal, UUID) else text
