"""PostgreSQL."""

from __future__ import annotations

import re
import sys
import zlib
from collections.abc import Sequence
from typing import TypeVar

from sqlalchemy import Table
from sqlalchemy.orm import Query

from .base import Database
from .driver import DANGLING, REQUIRED, UNIQUE, DriverConnection, Fault, green_library, run_on_driver

_Held = TypeVar("_Held")
_POSTGRESQL_PROBLEMS = {"23505": UNIQUE, "23502": REQUIRED, "23503": DANGLING}
#: A serialization failure, a deadlock and a lock timeout.
_POSTGRESQL_RETRIES = ("40001", "40P01", "55P03")
#: A broken connection, a server that shuts down or ends the session, and a transaction left idle.
_POSTGRESQL_DROPS = ("08", "57P", "25P03")


class PostgreSQL(Database):
    has_transactions = True
    keeps_offsets = True

    def begin(self, connection: DriverConnection) -> None:
        self._if_autocommitting(connection, "BEGIN")

    def commit(self, connection: DriverConnection) -> None:
        self._if_autocommitting(connection, "COMMIT")
        connection.commit()

    def rollback(self, connection: DriverConnection) -> None:
        self._if_autocommitting(connection, "ROLLBACK")
        connection.rollback()

    def _if_autocommitting(self, connection: DriverConnection, statement: str) -> None:
        """In that mode the driver begins nothing, and its own commit and rollback do nothing."""
        if getattr(connection, "autocommit", None) is True:
            run_on_driver(connection, statement)

    def locking(self, query: Query[_Held], tables: Sequence[Table], *, shared: bool) -> Query[_Held]:
        return query.with_for_update(read=shared, key_share=True, of=list(tables))

    def lock_name(self, connection: DriverConnection, name: str) -> None:
        run_on_driver(connection, f"SELECT pg_advisory_xact_lock({zlib.crc32(name.encode())})")

    def why_waiting_freezes(self) -> str | None:
        library = green_library()
        if not library or self.dialect.driver != "psycopg2":
            return None
        if sys.modules["psycopg2.extensions"].get_wait_callback():
            return None
        return (
            f"Under {library}, psycopg2 stops the whole worker while it waits for a lock. Install psycogreen "
            f"and call psycogreen.{library}.patch_psycopg() at startup, or use threads."
        )

    def _known_fault(self, error: Exception, tables: Sequence[Table]) -> Fault | None:
        diagnosis = getattr(error, "diag", None)
        if diagnosis is None or not (state := diagnosis.sqlstate):
            return None
        if state in _POSTGRESQL_RETRIES:
            return Fault("retry")
        if state.startswith(_POSTGRESQL_DROPS):
            return Fault("dropped")
        if not (problem := _POSTGRESQL_PROBLEMS.get(state)):
            return None
        listed = re.match(r"[^(]*\((.*?)\)=", diagnosis.message_detail or "")
        names = listed[1].split(", ") if listed and problem != REQUIRED else [diagnosis.column_name or ""]
        return Fault("constraint", problem, frozenset((diagnosis.table_name, n.strip('"')) for n in names))
