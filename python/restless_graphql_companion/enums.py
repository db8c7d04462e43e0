"""How rows spell the members of an enum."""

from __future__ import annotations

import enum
import sys
import types
from functools import lru_cache

import sqlalchemy
from sqlalchemy.engine.default import DefaultDialect

from .replies import Json, without_none


def enum_on_wire(member: enum.Enum) -> object:
    return member.value if isinstance(member, str) and _sends_text_by_value() else member.name


def describe_enum(column_type: sqlalchemy.Enum) -> Json:
    members = column_type.enum_class
    if members is None:
        return without_none(enum=list(column_type.enums), enum_name=column_type.name)
    values = [enum_on_wire(member) for member in members]
    # With values_callable, SQLAlchemy does not know a member by its name, and would store that as it is.
    store = column_type.bind_processor(DefaultDialect())  # type: ignore[no-untyped-call]
    stored = [store(member) for member in members]
    is_understood = all(isinstance(member, str) and member == value for member, value in zip(members, values))
    inputs = None if is_understood or stored == values else stored
    return without_none(enum=values, enum_name=members.__name__, enum_inputs=inputs)


@lru_cache(maxsize=None)
def _sends_text_by_value() -> bool:
    """An enum that is also a ``str`` goes by its value, except on early releases of NG 3."""
    serializer = getattr(sys.modules.get("flask_restless.serialization"), "DefaultSerializer", None)
    serialize = getattr(serializer, "serialize_attributes", None)
    if serialize is None:
        return True
    row = types.SimpleNamespace(probe=_TextEnum.NAME)
    return bool(serialize(types.SimpleNamespace(attributes_columns={"probe"}), row)["probe"] == "value")


class _TextEnum(str, enum.Enum):
    NAME = "value"
