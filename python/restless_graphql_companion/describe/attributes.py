"""A model's columns and computed values, as the datamodel describes them."""

from __future__ import annotations

import inspect
import typing
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import sqlalchemy
from sqlalchemy.ext.hybrid import hybrid_property
from sqlalchemy.types import TypeDecorator

from ..compat.schema_facts import is_autoincremented
from ..databases.column_types import is_encoded
from ..enums import describe_enum
from ..mappers import datamodel_name
from ..replies import Json, without_none
from .hints import docstring_of, returned_type_name

if TYPE_CHECKING:
    from sqlalchemy import Column
    from sqlalchemy.orm import ColumnProperty, Mapper
    from sqlalchemy.types import TypeEngine


def describe_attributes(
    mapper: Mapper[object], names: Iterable[str], models: Mapping[str, type]
) -> dict[str, tuple[str, Json]]:
    """Under each name in the datamodel, its entries in ``attributes`` and ``attribute_details``."""
    return {datamodel_name(mapper, name): describe_attribute(mapper, name, models) for name in names}


def attribute_entries(described: Mapping[str, tuple[str, Json]]) -> Json:
    return {
        "attributes": {name: type_name for name, (type_name, _) in described.items()},
        "attribute_details": {name: details for name, (_, details) in described.items()},
    }


def describe_attribute(mapper: Mapper[object], name: str, models: Mapping[str, type]) -> tuple[str, Json]:
    if name in mapper.column_attrs:
        return _describe_column(mapper, mapper.column_attrs[name])
    member = inspect.getattr_static(mapper.class_, name, None)
    function = getattr(member, "fget", member)
    is_hybrid = isinstance(member, hybrid_property)
    has_setter = getattr(member, "fset", None) is not None
    # The SQL type is no guide: rows carry what the Python side of a hybrid returns.
    return "hybrid", without_none(
        wire_name=name,
        type=returned_type_name(function, models),
        description=docstring_of(function) if inspect.isfunction(function) else None,
        read_only=not has_setter or None,
        # 0.17 ignores a plain property in a create.
        settable=(is_hybrid and has_setter) or None,
        queryable=None if is_hybrid and _has_sql_form(mapper.class_, name) else False,
    )


def _has_sql_form(model: type, name: str) -> bool:
    try:
        expression = getattr(model, name)
        while hasattr(expression, "__clause_element__"):
            inner = expression.__clause_element__()
            if inner is expression:
                break
            expression = inner
    except Exception:  # A hybrid written only for instances can fail in any way on the class.
        return False
    return isinstance(expression, sqlalchemy.sql.ColumnElement)


def _describe_column(mapper: Mapper[object], attribute: ColumnProperty[object]) -> tuple[str, Json]:
    # With joined inheritance the key is a column of each table; the root's has the default.
    column = attribute.columns[-1]
    stored = column if isinstance(column, sqlalchemy.Column) else None
    is_unsigned = getattr(column.type, "unsigned", False) and isinstance(column.type, sqlalchemy.BigInteger)
    details = without_none(
        wire_name=attribute.key,
        nullable=stored is None or stored.nullable,
        generated=None if stored is None else _is_generated(mapper, stored),
        description=attribute.doc or getattr(column, "comment", None),
        type=_decorated_type_name(column.type),
        read_only=stored is None or getattr(column, "computed", None) is not None or None,
        encoded=is_encoded(column.type) or None,
        unsigned=is_unsigned or None,
        in_constructor=None if _constructor_takes(mapper, attribute.key) else False,
    )
    if isinstance(column.type, sqlalchemy.Enum):
        details.update(describe_enum(column.type))
    return type(column.type).__name__.lower(), details


def _is_generated(mapper: Mapper[object], column: Column[object]) -> bool:
    has_default = column.default is not None or column.server_default is not None
    is_counter = column is mapper.version_id_col and mapper.version_id_generator is not False
    return has_default or is_counter or is_autoincremented(column)


def _constructor_takes(mapper: Mapper[object], name: str) -> bool:
    try:
        parameters = inspect.signature(mapper.class_.__init__).parameters.values()
    except (TypeError, ValueError):
        return True
    return any(each.name == name or each.kind is each.VAR_KEYWORD for each in parameters)


def _decorated_type_name(column_type: TypeEngine[object]) -> str | None:
    # Some standard types, such as Interval, are decorators too, and their own name is the best.
    is_standard = type(column_type).__name__ in set(dir(sqlalchemy.types)) - {"Variant"}
    if is_standard or not isinstance(column_type, TypeDecorator):
        return None
    convert = type(column_type).process_result_value
    if convert is not TypeDecorator.process_result_value:
        # What the database stores says nothing about what the decorator turns it into.
        return returned_type_name(convert, {})
    stored_type = typing.cast("TypeEngine[object]", column_type.impl)
    return _decorated_type_name(stored_type) or type(stored_type).__name__.lower()
