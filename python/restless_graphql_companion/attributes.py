"""A model's columns and computed values, as the datamodel describes them."""

from __future__ import annotations

import enum
import inspect
from collections.abc import Mapping
from typing import Any

import sqlalchemy
from sqlalchemy.ext.hybrid import hybrid_property
from sqlalchemy.types import TypeDecorator

from .api import Api
from .hints import docstring_of, returned_type_name
from .replies import Json, without_none


def describe_attribute(api: Api, name: str, models: Mapping[str, type]) -> tuple[str, Json]:
    """Returns the attribute's entries in ``attributes`` and ``attribute_details``."""
    if name in api.mapper.column_attrs:
        return _describe_column(api.mapper.column_attrs[name])
    member = inspect.getattr_static(api.model, name, None)
    function = getattr(member, "fget", member)
    expression = _sql_form(api.model, name) if isinstance(member, hybrid_property) else None
    # The SQL type is no guide: rows carry what the Python side of a hybrid returns.
    return "hybrid", without_none(
        wire_name=name,
        type=returned_type_name(function, models),
        description=docstring_of(function) if inspect.isfunction(function) else None,
        read_only=getattr(member, "fset", None) is None or None,
        queryable=False if expression is None else None,
    )


def _sql_form(model: type, name: str) -> Any:
    try:
        expression = getattr(model, name)
        while hasattr(expression, "__clause_element__"):
            inner = expression.__clause_element__()
            if inner is expression:
                break
            expression = inner
    except Exception:  # A hybrid written only for instances can fail in any way on the class.
        return None
    return expression if isinstance(expression, sqlalchemy.sql.ColumnElement) else None


def _describe_column(attribute: Any) -> tuple[str, Json]:
    # With joined inheritance the key is a column of each table; the root's has the default.
    column = attribute.columns[-1]
    is_stored = isinstance(column, sqlalchemy.Column)
    details = without_none(
        wire_name=attribute.key,
        nullable=column.nullable if is_stored else True,
        generated=_is_generated(column) if is_stored else None,
        description=attribute.doc or getattr(column, "comment", None),
        type=_decorated_type_name(column.type),
        read_only=not is_stored or getattr(column, "computed", None) is not None or None,
    )
    if isinstance(column.type, sqlalchemy.Enum):
        members = column.type.enum_class
        values = [enum_on_wire(member) for member in members] if members else list(column.type.enums)
        details.update(without_none(enum=values, enum_name=members.__name__ if members else column.type.name))
    return type(column.type).__name__.lower(), details


def enum_on_wire(member: enum.Enum) -> object:
    return member.value if isinstance(member, str) else member.name


def _is_generated(column: Any) -> bool:
    has_default = column.default is not None or column.server_default is not None
    return has_default or column is column.table._autoincrement_column


def _decorated_type_name(column_type: Any) -> str | None:
    # Some standard types, such as Interval, are decorators too, and their own name is the best.
    is_standard = type(column_type).__name__ in set(dir(sqlalchemy.types)) - {"Variant"}
    if is_standard or not isinstance(column_type, TypeDecorator):
        return None
    convert = type(column_type).process_result_value
    if convert is not TypeDecorator.process_result_value:
        # What the database stores says nothing about what the decorator turns it into.
        return returned_type_name(convert, {})
    return _decorated_type_name(column_type.impl) or type(column_type.impl).__name__.lower()
