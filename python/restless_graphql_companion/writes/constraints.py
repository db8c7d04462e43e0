"""Which columns a database's refusal is about. Its text holds values too, so only names are taken from it."""

from __future__ import annotations

import re

from ..lines.api import Api

_UNIQUE, _REQUIRED, _DANGLING = "must be unique", "is required", "refers to no row"
_SQLITE_PROBLEMS = {"UNIQUE": _UNIQUE, "NOT NULL": _REQUIRED}
_POSTGRESQL_PROBLEMS = {"23505": _UNIQUE, "23502": _REQUIRED, "23503": _DANGLING}


def constraint_fields(api: Api, error: Exception | None) -> dict[str, str]:
    """The problem with each of the model's attributes that clients know of."""
    problem, columns = _blamed_columns(error)
    shown = {*api.apis[api.model].readable_attributes, *api.unshown_foreign_keys}
    return {
        attribute.key: problem
        for attribute in api.mapper.column_attrs
        for column in attribute.columns
        if problem
        and attribute.key in shown
        and (getattr(getattr(column, "table", None), "name", None), column.name) in columns
    }


def _blamed_columns(error: Exception | None) -> tuple[str | None, set[tuple[str, str]]]:
    """The problem, and the table and name of each column."""
    if diagnosis := getattr(error, "diag", None):
        problem = _POSTGRESQL_PROBLEMS.get(diagnosis.sqlstate)
        listed_columns = re.match(r"[^(]*\((.*?)\)=", diagnosis.message_detail or "")
        names = listed_columns[1].split(", ") if listed_columns and problem != _REQUIRED else []
        return problem, {
            (diagnosis.table_name, name.strip('"')) for name in names or [diagnosis.column_name or ""]
        }
    if failed := re.match(r"(UNIQUE|NOT NULL) constraint failed: (.*)", str(error)):
        pairs = (name.partition(".") for name in failed[2].split(", "))
        return _SQLITE_PROBLEMS[failed[1]], {(table, name) for table, _, name in pairs}
    return None, set()
