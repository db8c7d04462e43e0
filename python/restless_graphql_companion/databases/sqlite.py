"""SQLite."""

from __future__ import annotations

import re
from collections.abc import Sequence

from sqlalchemy import Table

from .base import Database
from .driver import REQUIRED, UNIQUE, DriverConnection, Fault, run_on_driver


class SQLite(Database):
    has_transactions = True

    def begin(self, connection: DriverConnection) -> None:
        self.rollback(connection)
        if getattr(connection, "in_transaction", False):  # With autocommit=False, one is always open.
            run_on_driver(connection, "ROLLBACK")
        # pysqlite would begin only at the first write, after the reads that the write rests on.
        run_on_driver(connection, "BEGIN IMMEDIATE")

    def commit(self, connection: DriverConnection) -> None:
        if getattr(connection, "autocommit", None) is True:  # Then the driver's own does nothing.
            run_on_driver(connection, "COMMIT")
        connection.commit()

    def rollback(self, connection: DriverConnection) -> None:
        if getattr(connection, "autocommit", None) is True and getattr(connection, "in_transaction", False):
            run_on_driver(connection, "ROLLBACK")
        connection.rollback()

    def lock_name(self, connection: DriverConnection, name: str) -> None:
        """The transaction holds the whole database already."""

    def _known_fault(self, error: Exception, tables: Sequence[Table]) -> Fault | None:
        if failed := re.match(r"(UNIQUE|NOT NULL) constraint failed: (.*)", str(error)):
            pairs = (name.partition(".") for name in failed[2].split(", "))
            problem = UNIQUE if failed[1] == "UNIQUE" else REQUIRED
            return Fault("constraint", problem, frozenset((table, name) for table, _, name in pairs))
        return Fault("retry") if re.match("database (table )?is locked", str(error)) else None
