"""The little that is used of a driver's connection, and what its errors come down to."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Literal, Protocol

UNIQUE, REQUIRED, DANGLING = "must be unique", "is required", "refers to no row"


class DriverCursor(Protocol):
    def execute(self, statement: str, /) -> object: ...
    def fetchone(self) -> Sequence[object]: ...
    def close(self) -> None: ...


class DriverConnection(Protocol):
    def cursor(self) -> DriverCursor: ...
    def commit(self) -> None: ...
    def rollback(self) -> None: ...


@dataclass(frozen=True)
class Fault:
    """A driver's error. Its text holds values too, so only names are taken from it.

    After ``retry`` nothing is written, and the same request may succeed. ``dropped`` is a lost connection.
    """

    kind: Literal["constraint", "retry", "dropped", "other"]
    #: For a constraint that names columns: ``UNIQUE``, ``REQUIRED`` or ``DANGLING``.
    problem: str | None = None
    #: The table and the name of each.
    columns: frozenset[tuple[str, str]] = frozenset()


class LockTimeoutError(Exception):
    """Another transaction has held a named lock for too long."""


def run_on_driver(connection: DriverConnection, *statements: str) -> None:
    with closing(connection.cursor()) as cursor:
        for statement in statements:
            cursor.execute(statement)


def ask_driver(connection: DriverConnection, statement: str) -> Sequence[object]:
    """The first row of the answer."""
    with closing(connection.cursor()) as cursor:
        cursor.execute(statement)
        row = cursor.fetchone()
    return list(row.values()) if isinstance(row, dict) else row


def green_library() -> str | None:
    """The library that runs this process's requests in one thread, if one does."""
    gevent, eventlet = sys.modules.get("gevent.monkey"), sys.modules.get("eventlet.patcher")
    if gevent and gevent.is_module_patched("socket"):
        return "gevent"
    return "eventlet" if eventlet and eventlet.is_monkey_patched("socket") else None
