"""The statements that the application runs inside a shared transaction, sorted by what they leave behind."""

from __future__ import annotations

import enum
import re
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass

from ..databases.driver import DriverConnection

_COMMENTS = r"(?:\s|/\*.*?\*/|--[^\n]*\n)*"
_FLAGS = re.IGNORECASE | re.DOTALL
_CONTROL = re.compile(
    rf"{_COMMENTS}(?:(BEGIN|START\s+TRANSACTION)\b[\w\s,]*|(COMMIT|END|ROLLBACK|ABORT)(?:\s+(?:WORK|TRANSACTION))?)"
    rf"{_COMMENTS};?\s*",
    _FLAGS,
)
_SETTING = re.compile(
    rf"{_COMMENTS}(?:SET\s+(?!TRANSACTION|CONSTRAINTS)|RESET\b|USE\b|SELECT\b.*set_config)", _FLAGS
)
_READING = re.compile(
    rf"{_COMMENTS}\(*\s*(SELECT|PRAGMA|SHOW|WITH(?!.*\b(INSERT|UPDATE|DELETE|MERGE)\b))\b", _FLAGS
)


class Effect(enum.Enum):
    NONE = enum.auto()
    #: It may choose the schema, the role or the tenant for later statements.
    SETTING = enum.auto()
    #: Whatever is not known to be one of the others.
    CHANGE = enum.auto()


@dataclass(frozen=True)
class Statement:
    #: The cursor's method, and what it was given.
    method: str
    arguments: Sequence[object]
    options: Mapping[str, object]
    effect: Effect
    #: Whether it is part of the write itself, and not of a hook around it.
    is_views: bool

    def run_again(self, connection: DriverConnection) -> None:
        with closing(connection.cursor()) as cursor:
            getattr(cursor, self.method)(*self.arguments, **self.options)


def effect_of(sql: str) -> Effect:
    return Effect.SETTING if _SETTING.match(sql) else Effect.NONE if _READING.match(sql) else Effect.CHANGE


def control_in(sql: str) -> str | None:
    """ "begin", "commit" or "rollback", for a statement that is just that."""
    control = _CONTROL.fullmatch(sql)
    if control is None:
        return None
    return "begin" if control[1] else "commit" if control[2].upper() in ("COMMIT", "END") else "rollback"
