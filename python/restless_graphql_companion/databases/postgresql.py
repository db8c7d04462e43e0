"""PostgreSQL."""

from __future__ import annotations

import re
import sys
import zlib
from collections.abc import Callable, Sequence

import sqlalchemy
from sqlalchemy import Table

from .base import LIST_INDEX, Database, ExactSum, JsonValue
from .column_types import is_converted, is_text_type
from .driver import (
    DANGLING,
    REQUIRED,
    UNIQUE,
    DriverConnection,
    Fault,
    ask_driver,
    green_library,
    run_on_driver,
)
from .expressions import Sql, SqlQuery, phrase, text_parameter, truth

_POSTGRESQL_CONSTRAINTS = {"23505": UNIQUE, "23502": REQUIRED, "23503": DANGLING}
#: A serialization failure, a deadlock and a lock timeout.
_POSTGRESQL_RETRIES = ("40001", "40P01", "55P03")
#: A broken connection, a server that shuts down or ends the session, and a transaction left idle.
_POSTGRESQL_DROPS = ("08", "57P", "25P03")
_SET_LOCAL = re.compile(
    r'(?:^|;)\s*SET\s+LOCAL\s+(TIME\s+ZONE|SESSION\s+AUTHORIZATION|[\w."]+)', re.IGNORECASE
)
_SET_CONFIG = re.compile(r"\bset_config\s*\(\s*'([\w.]+)'[^;]*?,\s*'?true'?\s*\)", re.IGNORECASE)
_SETTING_NAMES = {
    "time zone": "timezone",
    "schema": "search_path",
    "names": "client_encoding",
    "session authorization": "session_authorization",
}


class PostgreSQL(Database):
    has_transactions = True
    compares_tuples = True
    keeps_offsets = True
    sorts_null_low = False

    @property
    def can_rank(self) -> bool:
        return True

    def as_shown(self, column: Sql) -> Sql:
        """A REAL that is shown as 1.1 does not equal that number."""
        kind = self.type_of(column)
        if isinstance(kind, sqlalchemy.REAL) or (
            isinstance(kind, sqlalchemy.Float) and (kind.precision or 53) <= 24
        ):
            return phrase("CAST(CAST({0} AS TEXT) AS DOUBLE PRECISION)", column, kind=column.type)
        return column

    def exact_text(self, text: Sql) -> Sql:
        return phrase('CAST({0} AS TEXT) COLLATE "C"', text)

    def extreme(self, function: str, column: Sql) -> Sql:
        kind = self.type_of(column)
        if isinstance(kind, sqlalchemy.Boolean) or type(kind).__name__.lower().endswith("uuid"):  # No MIN.
            return sqlalchemy.cast(self._aggregate(function, self.exact_text(column)), column.type)
        return self._aggregate(function, column)

    def exact_sum(self, column: Sql) -> ExactSum | None:
        kind = self.type_of(column)
        if not isinstance(kind, sqlalchemy.Float):
            return ExactSum(self._plain_sum(column))
        digits = phrase("CAST(CAST({0} AS TEXT) AS NUMERIC)", column)
        return None if kind.asdecimal else ExactSum(self._plain_sum(digits))

    def spells(self, text: Sql, letters: Sequence[str]) -> Sql:
        choices = ("".join(f"\\U{ord(letter):08x}" for letter in choice) for choice in letters)
        return truth("{0} ~ {1}", self.exact_text(text), text_parameter("".join(f"[{c}]" for c in choices)))

    def bucket(self, column: Sql, unit: str, zone: str) -> Sql:
        clock = phrase("CAST({0} AS TIMESTAMP)", column)
        if getattr(self.type_of(column), "timezone", False):
            # PostgreSQL takes "CET" for an offset that never changes, and reads "+02" as west of Greenwich.
            if not re.fullmatch(r"UTC|[A-Za-z]+(/[\w+-]+)+", zone, re.ASCII):
                raise self._cannot("use that time zone")
            clock = phrase(f"{{0}} AT TIME ZONE '{zone}'", column)
        return phrase(f"date_trunc('{unit}', {{0}})", clock, kind=sqlalchemy.DateTime())

    def json_holds(self, column: Sql, path: Sequence[str], test: Callable[[JsonValue], Sql]) -> Sql:
        return test(_jsonb_value(self._jsonb_at(column, path)))

    def json_includes(self, column: Sql, path: Sequence[str], test: Callable[[JsonValue], Sql]) -> Sql:
        items = (
            "jsonb_array_elements(CASE WHEN jsonb_typeof({0}) = 'array' THEN {0} END) json_items (json_item)"
        )
        passes = test(_jsonb_value(phrase("json_items.json_item")))
        return truth(f"EXISTS (SELECT 1 FROM {items} WHERE {{1}})", self._jsonb_at(column, path), passes)

    def _jsonb_at(self, column: Sql, path: Sequence[str]) -> Sql:
        kind = self.type_of(column)
        item = kind.item_type if isinstance(kind, sqlalchemy.ARRAY) else None
        # Rows spell other items, such as decimals and moments, otherwise than PostgreSQL's JSON does.
        is_plain_array = (
            item is not None
            and not is_converted(item, self.dialect)
            and (is_text_type(item) or isinstance(item, (sqlalchemy.Integer, sqlalchemy.Boolean)))
        )
        if not is_plain_array and not isinstance(kind, sqlalchemy.JSON):
            raise self._cannot("look into that column")
        value = phrase("to_jsonb({0})", column)
        for step in path:
            # The first would also take "-1" and "01" for an index.
            function = "jsonb_extract_path" if LIST_INDEX.fullmatch(step) else "jsonb_object_field"
            value = phrase(f"{function}({{0}}, CAST({{1}} AS TEXT))", value, text_parameter(step))
        return value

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

    def locking(self, query: SqlQuery, tables: Sequence[Table], *, shared: bool) -> SqlQuery:
        return query.with_for_update(read=shared, key_share=True, of=list(tables))

    def lock_name(self, connection: DriverConnection, name: str) -> None:
        run_on_driver(connection, f"SELECT pg_advisory_xact_lock({zlib.crc32(name.encode())})")

    def restoring(self, connection: DriverConnection, statement: str) -> list[str]:
        spelt = [" ".join(name.lower().split()) for name in _SET_LOCAL.findall(statement)]
        names = [_SETTING_NAMES.get(name, name.replace('"', "")) for name in spelt] + _SET_CONFIG.findall(
            statement
        )
        quoted = "SELECT quote_literal(coalesce(current_setting('{}', true), ''))"
        return [
            f"SELECT set_config('{name}', {ask_driver(connection, quoted.format(name))[0]}, true)"
            for name in dict.fromkeys(names)
        ]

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
        if not (problem := _POSTGRESQL_CONSTRAINTS.get(state)):
            return None
        listed = re.match(r"[^(]*\((.*?)\)=", diagnosis.message_detail or "")
        names = listed[1].split(", ") if listed and problem != REQUIRED else [diagnosis.column_name or ""]
        return Fault("constraint", problem, frozenset((diagnosis.table_name, n.strip('"')) for n in names))


def _jsonb_value(value: Sql) -> JsonValue:
    def if_kind(kind: str) -> Sql:
        return phrase(
            f"CASE WHEN jsonb_typeof({{0}}) = '{kind}' THEN {{0}} #>> CAST(ARRAY[] AS TEXT[]) END", value
        )

    number = phrase("CAST({0} AS NUMERIC)", if_kind("number"))
    return JsonValue(
        truth("jsonb_typeof({0}) <> 'null'", value), if_kind("string"), number, if_kind("boolean")
    )
