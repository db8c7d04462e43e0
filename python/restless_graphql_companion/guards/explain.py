"""An account of the requests that one batch makes inside the process, with their SQL."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from time import perf_counter
from typing import Literal

from sqlalchemy import event
from sqlalchemy.engine import Engine

from ..replies import Json, without_none

_MOST_ENTRIES = 1000
_MOST_STATEMENTS = 50
_MOST_SQL_CHARACTERS = 4000


@dataclass(frozen=True)
class Purpose:
    """What a request is for."""

    model: str
    way: Literal["sql", "view", "rows", "write"]
    why: str | None = None
    #: What makes it one request for each row.
    hook: str | None = None


@dataclass
class _Entry:
    purpose: Purpose
    path: str
    start: float
    end: float = 0
    rows: int = 0
    #: The text, start and end of each statement.
    statements: list[tuple[str, float, float]] = field(default_factory=list)


_running_entry: ContextVar[_Entry | None] = ContextVar("explained", default=None)


class Explanation:
    def __init__(self) -> None:
        self._start = perf_counter()
        self._entries: list[_Entry] = []

    @contextmanager
    def recording(self, purpose: Purpose, path: str) -> Iterator[None]:
        entry = _Entry(purpose, path, perf_counter())
        self._entries.append(entry)
        token = _running_entry.set(entry)
        try:
            yield
        finally:
            entry.end = perf_counter()
            _running_entry.reset(token)

    def note_rows(self, rows: int) -> None:
        """For the latest request."""
        for entry in self._entries[-1:]:
            entry.rows = rows

    def to_wire(self) -> list[Json]:
        return [
            without_none(
                **vars(entry.purpose),
                path=entry.path,
                rows=entry.rows,
                start=_milliseconds(self._start, entry.start),
                ms=_milliseconds(entry.start, entry.end),
                sql=[{"text": text, "ms": _milliseconds(*times)} for text, *times in entry.statements],
            )
            for entry in self._entries[:_MOST_ENTRIES]
        ]


def _milliseconds(start: float, end: float) -> float:
    return round(1000 * (end - start), 3)


def listen_to_statements() -> None:
    """Their parameters are never recorded."""
    if not event.contains(Engine, "before_cursor_execute", _begin_statement):
        event.listen(Engine, "before_cursor_execute", _begin_statement)
        event.listen(Engine, "after_cursor_execute", _end_statement)


def _begin_statement(_connection: object, _cursor: object, text: str, *_rest: object) -> None:
    if (entry := _running_entry.get()) and len(entry.statements) < _MOST_STATEMENTS:
        now = perf_counter()
        entry.statements.append((text[:_MOST_SQL_CHARACTERS], now, now))


def _end_statement(*_arguments: object) -> None:
    if (entry := _running_entry.get()) and entry.statements:
        text, start, end = entry.statements[-1]
        entry.statements[-1] = text, start, perf_counter() if end == start else end
