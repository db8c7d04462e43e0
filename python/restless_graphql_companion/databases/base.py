"""A database that the companion was never tested on. It gets portable SQL only, and no transactions."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TypeVar

from sqlalchemy import Table
from sqlalchemy.engine import Connection, Dialect
from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import Query

from .driver import DriverConnection, Fault, LockTimeoutError

_Locked = TypeVar("_Locked")


class Database:
    has_transactions = False
    #: Whether ``DateTime(timezone=True)`` gives its values back with an offset.
    keeps_offsets = False

    def __init__(self, dialect: Dialect) -> None:
        self.dialect = dialect

    def begin(self, connection: DriverConnection) -> None:
        """Starts a transaction in which a read after a lock sees the latest rows, or else fails."""
        raise NotImplementedError

    def commit(self, connection: DriverConnection) -> None:
        connection.commit()

    def rollback(self, connection: DriverConnection) -> None:
        connection.rollback()

    def locking(self, query: Query[_Locked], tables: Sequence[Table], *, shared: bool) -> Query[_Locked]:
        """Locks the query's rows in those tables against changes, or with ``shared`` against deletes."""
        return query.with_for_update(read=shared)

    def lock_name(self, connection: DriverConnection, name: str) -> None:
        """A row that is not there has no lock, so transactions that look for it take turns by a name."""
        raise NotImplementedError

    def unlock_names(self, connection: DriverConnection, names: Collection[str]) -> None:
        """To be called after the commit or the rollback, with each name as often as it was locked."""

    def why_no_rollback(self, connection: Connection, tables: Sequence[Table]) -> str | None:
        """Why a write to one of the tables would outlast a rollback, if it would."""
        return None

    def why_waiting_freezes(self) -> str | None:
        """The cause and the remedy, if waiting for a lock would stop the request that holds it too."""
        return None

    def fault_of(self, error: BaseException, tables: Sequence[Table] = ()) -> Fault:
        """``tables`` are those that were written to, for a database whose errors do not name them."""
        cause = error.orig if isinstance(error, DBAPIError) else error
        driver = self.dialect.dbapi
        if isinstance(cause, LockTimeoutError):
            return Fault("retry")
        if driver is None or not isinstance(cause, driver.Error):
            return Fault("other")
        if known := self._known_fault(cause, tables):
            return known
        if self.dialect.is_disconnect(cause, None, None):
            return Fault("dropped")
        return Fault("constraint" if isinstance(cause, driver.IntegrityError) else "other")

    def _known_fault(self, error: Exception, tables: Sequence[Table]) -> Fault | None:
        return None
