"""One database transaction that many requests share without knowing it.

While it is open, the engine's pool lends the same connection to everything that this thread does. A commit
only moves a savepoint, and a rollback only returns to it. That is below sessions, so it holds whatever a
hook does with its own: commit it, roll it back, remove it or make another.

``Any`` stands for the engine, and for the driver's connections and cursors.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from typing import Any

_SAVEPOINT = "SAVEPOINT restless_graphql"
_TRANSACTION_CONTROL = re.compile(r"\s*(?:(BEGIN)\b[\w\s]*|(COMMIT|ROLLBACK)\s*);?\s*", re.IGNORECASE)
_READING_STATEMENT = re.compile(r"\s*(SELECT|PRAGMA|SHOW)\b", re.IGNORECASE)
_open_transaction: ContextVar[SharedTransaction | None] = ContextVar("transaction", default=None)


class BrokenTransactionError(Exception):
    """What the application meant to keep can no longer be told from what it meant to undo."""


@contextmanager
def shared_transaction(engine: Any) -> Iterator[SharedTransaction]:
    """Rolls everything back, unless ``commit`` is called inside."""
    _lend_from_transactions(engine.pool)
    with closing(engine.raw_connection()) as connection:
        transaction = SharedTransaction(engine, connection)
        token = _open_transaction.set(transaction)
        try:
            transaction.begin()
            yield transaction
        finally:
            _open_transaction.reset(token)
            transaction.abandon()


def _lend_from_transactions(pool: Any) -> None:
    def connect(original: Callable[[], Any]) -> Any:
        transaction = _open_transaction.get()
        return (
            _Lease(transaction, original) if transaction and transaction.engine.pool is pool else original()
        )

    for name in ("connect", "unique_connection"):  # Before SQLAlchemy 1.4 there are two.
        if hasattr(pool, name) and name not in vars(pool):
            setattr(pool, name, partial(connect, getattr(pool, name)))


class SharedTransaction:
    def __init__(self, engine: Any, connection: Any) -> None:
        self.engine = engine
        self.connection = connection
        self.is_open = True
        #: The driver's latest error, which the views keep to themselves.
        self.last_error: Exception | None = None
        self._is_sqlite = engine.dialect.name == "sqlite"
        # In this mode a driver's own commit and rollback do nothing.
        self._autocommits = getattr(connection, "autocommit", None) is True
        #: The leases that have written, and have neither committed nor rolled back.
        self._writers: set[_Lease] = set()
        self._is_entangled = False
        self._is_broken = False

    def begin(self) -> None:
        if self._is_sqlite:
            # pysqlite would begin only at the first write, after the reads that the write rests on.
            if self.connection.in_transaction:
                self._execute("ROLLBACK")
            self._execute("BEGIN IMMEDIATE")
        elif self._autocommits:
            self._execute("BEGIN")
        self._execute(_SAVEPOINT)

    def end_request(self) -> None:
        """Drops what a request has left uncommitted."""
        for lease in list(self._writers):
            self.undo(lease)
        if self._is_broken:
            raise BrokenTransactionError

    def commit(self) -> None:
        self.end_request()
        # This fails if the database has ended the transaction, where a commit would quietly do nothing.
        self._execute(f"RELEASE {_SAVEPOINT}")
        if self._autocommits:
            self._execute("COMMIT")
        self.connection.commit()
        self.is_open = False

    def abandon(self) -> None:
        if self.is_open:
            self.is_open = False
            with suppress(Exception):  # A lost connection has rolled back by itself.
                if self._autocommits:
                    self._execute("ROLLBACK")
                self.connection.rollback()

    def note_write(self, lease: _Lease) -> None:
        self._writers.add(lease)
        self._is_entangled |= len(self._writers) > 1

    def keep(self, lease: _Lease) -> None:
        if lease in self._writers:
            self._settle(lease, f"RELEASE {_SAVEPOINT}", _SAVEPOINT)

    def undo(self, lease: _Lease) -> None:
        if lease in self._writers:
            # One savepoint cannot undo one connection's writes and keep another's.
            self._is_broken |= self._is_entangled
            self._settle(lease, f"ROLLBACK TO {_SAVEPOINT}")

    def _settle(self, lease: _Lease, *statements: str) -> None:
        self._writers.remove(lease)
        self._is_entangled &= bool(self._writers)
        try:
            for statement in statements:
                self._execute(statement)
        except Exception:
            self._is_broken = True

    def _execute(self, statement: str) -> None:
        with closing(self.connection.cursor()) as cursor:
            cursor.execute(statement)


class _Lease:
    """What SQLAlchemy takes for a connection of its own."""

    def __init__(self, transaction: SharedTransaction, connect: Callable[[], Any]) -> None:
        self._transaction = transaction
        self._connect = connect
        #: A real connection, for a session that holds on to the lease after the transaction.
        self._own: Any = None

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_close"):  # SQLAlchemy's ways to close without a rollback.
            return lambda **_options: self.close()
        return getattr(self._own or self._transaction.connection, name)

    def cursor(self, *args: Any, **kwargs: Any) -> Any:
        if self._transaction.is_open:
            return _LeasedCursor(
                self._transaction, self, self._transaction.connection.cursor(*args, **kwargs)
            )
        self._own = self._own or self._connect()
        return self._own.cursor(*args, **kwargs)

    def commit(self) -> None:
        self._end(self._transaction.keep, "commit")

    def rollback(self) -> None:
        self._end(self._transaction.undo, "rollback")

    def close(self) -> None:
        self._end(self._transaction.undo, "close")

    def _end(self, when_shared: Callable[[_Lease], None], method: str) -> None:
        if self._transaction.is_open:
            when_shared(self)
        elif self._own:
            getattr(self._own, method)()


class _LeasedCursor:
    """Notices writes, and keeps a BEGIN, COMMIT or ROLLBACK in plain SQL from reaching the database."""

    def __init__(self, transaction: SharedTransaction, lease: _Lease, cursor: Any) -> None:
        self._transaction = transaction
        self._lease = lease
        self._cursor = cursor
        self.execute = partial(self._run, cursor.execute)
        self.executemany = partial(self._run, cursor.executemany)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cursor, name)

    def __iter__(self) -> Iterator[Any]:
        yield from self._cursor

    def __enter__(self) -> _LeasedCursor:
        return self

    def __exit__(self, *_error: object) -> None:
        self._cursor.close()

    def _run(self, execute: Callable[..., Any], statement: object, *args: Any, **kwargs: Any) -> Any:
        sql = statement if isinstance(statement, str) else ""
        if control := _TRANSACTION_CONTROL.fullmatch(sql):
            return self if control[1] else getattr(self._lease, control[2].lower())()
        if not _READING_STATEMENT.match(sql):
            self._transaction.note_write(self._lease)
        try:
            return execute(statement, *args, **kwargs)
        except Exception as error:
            # After any error, PostgreSQL takes nothing but a rollback.
            self._transaction.note_write(self._lease)
            self._transaction.last_error = error
            raise
