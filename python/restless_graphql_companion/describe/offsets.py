"""Whether a model's dates and times come with an offset, which depends on its database."""

from __future__ import annotations

import sqlalchemy
from sqlalchemy.engine import Dialect

from ..databases.choice import database_for
from ..databases.column_types import held_type, is_converted
from ..lines.api import Api
from ..replies import Json


def with_offsets(api: Api, entry: Json) -> Json:
    """The entry with ``has_offset``. Call it in a request: at startup there may be no engine yet."""
    try:
        dialect = (api.session() if callable(api.session) else api.session).get_bind(api.mapper).dialect
    except Exception:  # A session that chooses its engine by the caller may fail in any way.
        return entry
    details = {
        name: {**known, **_offset_of(api, known.get("wire_name", ""), dialect)}
        for name, known in entry["attribute_details"].items()
    }
    return {**entry, "attribute_details": details}


def _offset_of(api: Api, name: str, dialect: Dialect) -> Json:
    if name not in api.mapper.column_attrs:
        return {}
    declared = api.mapper.column_attrs[name].columns[-1].type
    stored = held_type(declared, dialect)
    if not isinstance(stored, sqlalchemy.DateTime) or is_converted(declared, dialect):
        return {}
    return {"has_offset": bool(stored.timezone) and database_for(dialect).keeps_offsets}
