"""MySQL and MariaDB."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Callable, Collection, Sequence

import sqlalchemy
from sqlalchemy import Table
from sqlalchemy.engine import Connection

from .base import LIST_INDEX, Database, ExactSum, JsonValue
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
from .expressions import Sql, phrase, text_parameter, truth

_MYSQL_BUCKETS = {
    "hour": "DATE({0}) + INTERVAL HOUR({0}) HOUR",
    "day": "DATE({0})",
    "week": "DATE({0}) - INTERVAL WEEKDAY({0}) DAY",
    "month": "DATE({0}) - INTERVAL (DAYOFMONTH({0}) - 1) DAY",
    "quarter": "DATE({0}) - INTERVAL (DAYOFYEAR({0}) - 1) DAY + INTERVAL (QUARTER({0}) - 1) QUARTER",
    "year": "DATE({0}) - INTERVAL (DAYOFYEAR({0}) - 1) DAY",
}
#: Each step that may be an index doubles the expression.
_MOST_JSON_INDEXES = 3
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
    compares_tuples = True
    sorts_null_low = True

    @property
    def can_rank(self) -> bool:
        return self._is_at_least(mysql=(8,), mariadb=(10, 2))

    def as_shown(self, column: Sql) -> Sql:
        """A FLOAT, which is what ``Float`` makes here, is shown as 1.1 but does not equal that number."""
        kind = self.type_of(column)
        is_double = type(kind).__name__.upper().startswith(("DOUBLE", "REAL"))
        if isinstance(kind, sqlalchemy.Float) and not is_double and (kind.precision or 0) <= 24:
            return phrase("CAST({0} AS CHAR) + 0e0", column, kind=column.type)
        return column

    def sortable(self, column: Sql) -> Sql:
        """An ENUM sorts by position, but is text to any function."""
        labels = self._enum_labels(column)
        if not labels:
            return column
        return sqlalchemy.func.nullif(sqlalchemy.func.field(column, *labels), sqlalchemy.literal_column("0"))

    def exact_text(self, text: Sql) -> Sql:
        return phrase("CAST(CONVERT({0} USING utf8mb4) AS BINARY)", text)

    def identity(self, column: Sql) -> list[Sql]:
        """GROUP BY looks only at the first 1,024 bytes of each term."""
        terms = super().identity(column)
        is_long = len(terms) > 1 and (getattr(self.type_of(column), "length", None) or 256) >= 256
        return [*terms, phrase("SHA2({0}, 256)", terms[-1])] if is_long else terms

    def extreme(self, function: str, column: Sql) -> Sql:
        found = self._aggregate(function, self.sortable(column))
        labels = self._enum_labels(column)
        return sqlalchemy.func.elt(found, *labels, type_=column.type) if labels else found

    def exact_sum(self, column: Sql) -> ExactSum | None:
        return (
            None if isinstance(self.type_of(column), sqlalchemy.Float) else ExactSum(self._plain_sum(column))
        )

    def spells(self, text: Sql, letters: Sequence[str]) -> Sql:
        if not self._is_at_least(mysql=(8, 0, 4), mariadb=(10, 0, 5)):  # Before, patterns went by bytes.
            raise self._cannot("search text exactly")
        choices = ("".join(f"\\x{{{ord(letter):x}}}" for letter in choice) for choice in letters)
        pattern = text_parameter("".join(f"[{choice}]" for choice in choices))
        return truth("CONVERT({0} USING utf8mb4) COLLATE utf8mb4_bin REGEXP {1}", text, pattern)

    def bucket(self, column: Sql, unit: str, zone: str) -> Sql:
        return phrase(f"CAST({_MYSQL_BUCKETS[unit]} AS DATETIME)", column, kind=sqlalchemy.DateTime())

    def json_holds(self, column: Sql, path: Sequence[str], test: Callable[[JsonValue], Sql]) -> Sql:
        return test(_mysql_json_value(self._json_at(column, path)))

    def json_includes(self, column: Sql, path: Sequence[str], test: Callable[[JsonValue], Sql]) -> Sql:
        """JSON_CONTAINS would also find an item of a list in the list."""
        if not self._is_at_least(mysql=(8, 0, 4), mariadb=(10, 6, 9)):
            raise self._cannot("look into JSON lists")
        items = "JSON_TABLE({0}, '$[*]' COLUMNS (json_item JSON PATH '$')) json_items"
        found = f"JSON_TYPE({{0}}) = 'ARRAY' AND (SELECT COUNT(*) FROM {items} WHERE {{1}}) > 0"
        passes = test(_mysql_json_value(phrase("json_items.json_item")))
        return truth(found, self._json_at(column, path), passes)

    def _json_at(self, column: Sql, path: Sequence[str]) -> Sql:
        indexes = [step for step in path if LIST_INDEX.fullmatch(step)]
        if not isinstance(self.type_of(column), sqlalchemy.JSON) or len(indexes) > _MOST_JSON_INDEXES:
            raise self._cannot("follow that path")
        value = column
        for step in path:
            if step.startswith("-"):  # MariaDB finds no such key.
                raise self._cannot("follow that path")
            place = text_parameter(f"$.{json.dumps(step)}")
            if step in indexes:  # "$[0]" of anything but a list would be the value itself.
                place = phrase(f"IF(JSON_TYPE({{0}}) = 'ARRAY', '$[{step}]', {{1}})", value, place)
            value = phrase("JSON_EXTRACT({0}, {1})", value, place)
        return value

    def _enum_labels(self, column: Sql) -> list[Sql]:
        kind = self.type_of(column)
        is_native = isinstance(kind, sqlalchemy.Enum) and kind.native_enum
        return [text_parameter(label) for label in getattr(kind, "enums", ())] if is_native else []

    def _is_at_least(self, *, mysql: tuple[int, ...], mariadb: tuple[int, ...]) -> bool:
        version = self.dialect.server_version_info or ()
        numbers = tuple(part for part in version if isinstance(part, int))
        if "MariaDB" not in version and not getattr(self.dialect, "is_mariadb", False):
            return numbers >= mysql
        # MariaDB may put 5.5.5 before its own version.
        return (numbers[3:] if numbers[:3] == (5, 5, 5) else numbers) >= mariadb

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


def _mysql_json_value(value: Sql) -> JsonValue:
    def if_kind(*kinds: str) -> Sql:
        return phrase(
            f"IF(JSON_TYPE({{0}}) IN ({', '.join(map(repr, kinds))}), JSON_UNQUOTE({{0}}), NULL)", value
        )

    number = phrase("{0} + 0e0", if_kind("INTEGER", "UNSIGNED INTEGER", "DOUBLE", "DECIMAL"))
    return JsonValue(truth("JSON_TYPE({0}) <> 'NULL'", value), if_kind("STRING"), number, if_kind("BOOLEAN"))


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
