"""MySQL and MariaDB."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Collection, Sequence

import sqlalchemy
from sqlalchemy import Table
from sqlalchemy.engine import Connection

from .base import Database
from .driver import (
    DANGLING,
    REQUIRED,
    UNIQUE,
    DriverConnection,
    Fault,
    LockTimeoutError,
    ask_driver,
    green_library,
    run_on_driver,
)

#: A row that changed since the snapshot, a lock timeout, and deadlocks over rows and over names.
_MYSQL_RETRIES = (1020, 1205, 1213, 3058)
#: A server that shuts down, kills the connection, has gone away or times it out.
_MYSQL_DROPS = (1053, 1927, 2006, 2013, 2055, 4031)
#: A row that others refer to, and a CHECK on MySQL and on MariaDB. Drivers class these in various ways.
_MYSQL_CONSTRAINTS = (1451, 3819, 4025)
_STORAGE_ENGINE = """
    SELECT t.engine FROM information_schema.tables t JOIN information_schema.engines e ON e.engine = t.engine
    WHERE t.table_schema = COALESCE(:schema, DATABASE()) AND t.table_name = :name AND e.transactions <> 'YES'
"""


class MySQL(Database):
    has_transactions = True

    def begin(self, connection: DriverConnection) -> None:
        """By default a transaction keeps reading its first snapshot, even after it has waited for a lock."""
        connection.rollback()
        (logs_statements,) = ask_driver(connection, "SELECT @@log_bin AND @@binlog_format = 'STATEMENT'")
        # A server that replicates statements refuses writes under READ COMMITTED.
        level = "SERIALIZABLE" if logs_statements else "READ COMMITTED"
        if getattr(self.dialect, "default_isolation_level", None) == "SERIALIZABLE":
            level = "SERIALIZABLE"
        run_on_driver(connection, f"SET TRANSACTION ISOLATION LEVEL {level}", "START TRANSACTION")

    def lock_name(self, connection: DriverConnection, name: str) -> None:
        (is_held,) = ask_driver(connection, f"SELECT GET_LOCK({_lock_id(name)}, @@innodb_lock_wait_timeout)")
        if not is_held:
            raise LockTimeoutError

    def unlock_names(self, connection: DriverConnection, names: Collection[str]) -> None:
        run_on_driver(connection, *(f"DO RELEASE_LOCK({_lock_id(name)})" for name in names))

    def why_no_rollback(self, connection: Connection, tables: Sequence[Table]) -> str | None:
        for table in tables:
            place = {"schema": table.schema, "name": table.name}
            if storage := connection.execute(sqlalchemy.text(_STORAGE_ENGINE), place).scalar():
                return f"its table {table.name} is stored by {storage}, which cannot roll back"
        return None

    def why_waiting_freezes(self) -> str | None:
        library = green_library()
        if not library or self.dialect.driver not in ("mysqldb", "mariadbconnector"):
            return None
        return (
            f"Under {library}, this MySQL driver stops the whole worker while it waits for a lock. "
            "Connect with PyMySQL (mysql+pymysql://), or use threads."
        )

    def _known_fault(self, error: Exception, tables: Sequence[Table]) -> Fault | None:
        code = getattr(error, "errno", None) or next(iter(error.args), None)
        message = str(error.args[1] if len(error.args) > 1 else error)
        if code in _MYSQL_RETRIES:
            return Fault("retry")
        if code in _MYSQL_DROPS:
            return Fault("dropped")
        if code == 1062 and (index := re.search(r"for key '(?:([^'.]*)\.)?([^']*)'$", message)):
            named = [table for table in tables if index[1] in (None, table.name)]
            columns = ((table.name, name) for table in named for name in _unique_columns(table, index[2]))
            return Fault("constraint", UNIQUE, frozenset(columns))
        if code in (1048, 1364) and (column := re.search("'(.*)'", message.replace("doesn't", ""))):
            return Fault("constraint", REQUIRED, frozenset((table.name, column[1]) for table in tables))
        if code == 1452 and (key := re.search(r"`([^`]*)`, CONSTRAINT .* FOREIGN KEY \(`(.*?)`\)", message)):
            return Fault("constraint", DANGLING, frozenset((key[1], name) for name in key[2].split("`, `")))
        return Fault("constraint") if code in _MYSQL_CONSTRAINTS else None


def _lock_id(name: str) -> str:
    """Names are shared by all the databases of a server, and have at most 64 characters."""
    return f"SHA1(CONCAT_WS('.', DATABASE(), '{hashlib.sha256(name.encode()).hexdigest()}'))"


def _unique_columns(table: Table, index: str) -> list[str]:
    """An error names the index. One that was given no name is called after its first column."""
    if index == "PRIMARY":
        return [column.name for column in table.primary_key]
    uniques: list[sqlalchemy.UniqueConstraint | sqlalchemy.Index] = [
        *(each for each in table.constraints if isinstance(each, sqlalchemy.UniqueConstraint)),
        *(each for each in table.indexes if each.unique),
    ]
    candidates = [(each.name, [column.name for column in each.columns]) for each in uniques]
    found = [names for name, names in candidates if index == name or (not name and names[:1] == [index])]
    return found[0] if len(found) == 1 else []
