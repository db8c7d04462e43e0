"""What SQLAlchemy takes for a connection of its own, while it shares one with a whole transaction."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Protocol, cast

from ..compat.pools import Connect, is_closing_method
from ..databases.driver import DriverConnection, DriverCursor
from .statements import Statement, control_in


class Lender(Protocol):
    is_open: bool

    @property
    def connection(self) -> DriverConnection: ...

    def run(
        self, lease: Lease, cursor: DriverCursor, method: str, *args: object, **kwargs: object
    ) -> object: ...

    def keep(self, lease: Lease) -> None: ...

    def undo(self, lease: Lease) -> None: ...


class Lease:
    def __init__(self, lender: Lender, connect: Connect) -> None:
        self._lender = lender
        self._connect = connect
        #: A real connection, for a session that holds on to the lease after the transaction.
        self._own: DriverConnection | None = None
        #: What has run on it since its last commit or rollback.
        self.pending: list[Statement] = []

    def __getattr__(self, name: str) -> object:
        if is_closing_method(name):
            return lambda **_options: self.close()
        return getattr(self._own or self._lender.connection, name)

    def cursor(self, *args: object, **kwargs: object) -> object:
        if self._lender.is_open:
            return _LeasedCursor(self._lender, self, self._lender.connection.cursor(*args, **kwargs))
        self._own = self._own or self._connect()
        return self._own.cursor(*args, **kwargs)

    def commit(self) -> None:
        self._end(self._lender.keep, "commit")

    def rollback(self) -> None:
        self._end(self._lender.undo, "rollback")

    def close(self) -> None:
        self._end(self._lender.undo, "close")

    def _end(self, when_shared: Callable[[Lease], None], method: str) -> None:
        if self._lender.is_open:
            when_shared(self)
        elif self._own:
            getattr(self._own, method)()


class _LeasedCursor:
    """Keeps a BEGIN, COMMIT or ROLLBACK in plain SQL from reaching the database."""

    def __init__(self, lender: Lender, lease: Lease, cursor: DriverCursor) -> None:
        self._lender = lender
        self._lease = lease
        self._cursor = cursor
        self.execute = partial(self._run, "execute")
        self.executemany = partial(self._run, "executemany")

    def __getattr__(self, name: str) -> object:
        return getattr(self._cursor, name)

    def __iter__(self) -> Iterator[object]:
        yield from cast("Iterable[object]", self._cursor)

    def __enter__(self) -> _LeasedCursor:
        return self

    def __exit__(self, *_error: object) -> None:
        self._cursor.close()

    def _run(self, method: str, statement: object, *args: object, **kwargs: object) -> object:
        control = control_in(statement) if isinstance(statement, str) else None
        if control is None:
            return self._lender.run(self._lease, self._cursor, method, statement, *args, **kwargs)
        return self if control == "begin" else getattr(self._lease, control)()
