"""SQLite."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from datetime import date, datetime, time, timedelta

import sqlalchemy
from sqlalchemy import Table, and_, false, or_
from sqlalchemy.exc import DBAPIError
from sqlalchemy.sql import FromClause

from .base import Database, ExactSum, JsonValue
from .column_types import ColumnType, shown_places
from .driver import REQUIRED, UNIQUE, DriverConnection, Fault, run_on_driver
from .expressions import Sql, SqlQuery, bound_value, joined, phrase, text_parameter, truth

#: A double holds any number of 15 digits faithfully.
_FAITHFUL_DIGITS = 15
_MOST_SUMMED_PLACES = 6
_MOST_ROUNDED_PLACES = 11
#: Adding this to a double and taking it away again rounds to a whole number, much faster than ``round``.
_ROUNDER = "6755399441055744.0"
#: Cut from the text first, since SQLite's own parser would round 23:59:59.9999 into the next day.
_SQLITE_DAY = "substr({0}, 1, 10)"
_SQLITE_DAYS = {
    "day": _SQLITE_DAY,
    "week": f"date({_SQLITE_DAY}, '-6 days', 'weekday 1')",
    "month": "substr({0}, 1, 8) || '01'",
    "quarter": "substr({0}, 1, 5) || substr('01040710', (substr({0}, 6, 2) - 1) / 3 * 2 + 1, 2) || '-01'",
    "year": "substr({0}, 1, 5) || '01-01'",
}


class SQLite(Database):
    has_transactions = True
    compares_tuples = True
    has_anti_joins = False
    sorts_null_low = True

    @property
    def can_rank(self) -> bool:
        return self._is_at_least(3, 25)

    def as_shown(self, column: Sql) -> Sql:
        """SQLite holds a decimal as a double, with all the digits that it was given."""
        places = shown_places(self.type_of(column))
        if places is None or places > _MOST_ROUNDED_PLACES:
            return column
        return phrase(_rounded_as_python_does(places), column, kind=column.type)

    def comparison(self, column: Sql, name: str, value: object) -> Sql:
        is_text = isinstance(self.type_of(column), (sqlalchemy.DateTime, sqlalchemy.Time))
        if is_text and isinstance(value, (datetime, time)):
            return _compare_time_text(column, name, value)
        return super().comparison(column, name, value)

    def among_values(self, column: Sql, values: Sequence[object]) -> Sql:
        if isinstance(values[0], (datetime, time)):
            return joined("or", [self.comparison(column, "eq", value) for value in values])
        return super().among_values(column, values)

    def related_rows(self, query: SqlQuery) -> FromClause:
        """The parser gives up after a few nested subqueries, and common table expressions do not nest."""
        return query.cte()

    def exact_text(self, text: Sql) -> Sql:
        return phrase("{0} COLLATE BINARY", text)

    def identity(self, column: Sql) -> list[Sql]:
        """A whole second is held with or without its zero fraction."""
        kind = self.type_of(column)
        if not isinstance(kind, (sqlalchemy.DateTime, sqlalchemy.Time)) or not _is_iso_text(kind):
            return super().identity(column)
        length = 15 if isinstance(kind, sqlalchemy.Time) else 26
        return [phrase(f"substr({{0}} || '.000000', 1, {length})", column, kind=column.type)]

    def extreme(self, function: str, column: Sql) -> Sql:
        return self._aggregate(function, column)

    def exact_sum(self, column: Sql) -> ExactSum:
        """As whole numbers of their smallest unit, doubles add up exactly. A value that is no such number
        becomes a fraction, which makes the whole sum a double.
        """
        kind = self.type_of(column)
        shown = places = 0
        if not isinstance(kind, sqlalchemy.Integer):
            declared = shown_places(kind)
            shown = _MOST_SUMMED_PLACES if declared is None else declared
            places, largest = min(shown, _MOST_SUMMED_PLACES), f"1e{_FAITHFUL_DIGITS - shown}"
            units = _in_units(places)
            is_unfit = f"{units} / 1e{places} <> {{0}} OR {{0}} NOT BETWEEN -{largest} AND {largest}"
            column = phrase(f"CASE WHEN {is_unfit} THEN 0.5 ELSE CAST({units} AS INTEGER) END", column)
        total = self._plain_sum(column)
        return ExactSum(total, places, shown, truth("typeof({0}) = 'real'", total))

    def has_overflowed(self, error: DBAPIError) -> bool:
        return "integer overflow" in str(error.orig)

    def spells(self, text: Sql, letters: Sequence[str]) -> Sql:
        return truth("{0} GLOB {1}", text, text_parameter(f"*{''.join(map(_glob_choice, letters))}*"))

    def bucket(self, column: Sql, unit: str, zone: str) -> Sql:
        if not _is_iso_text(self.type_of(column)):
            raise self._cannot("truncate times in a format of the application's")
        hour = "coalesce(nullif(substr({0}, 12, 2), ''), '00')" if unit == "hour" else "'00'"
        start = f"{_SQLITE_DAYS.get(unit, _SQLITE_DAY)} || ' ' || {hour} || ':00:00'"
        return phrase(start, column, kind=sqlalchemy.DateTime())

    def json_holds(self, column: Sql, path: Sequence[str], test: Callable[[JsonValue], Sql]) -> Sql:
        return self._in_json(column, path, test, is_item=False)

    def json_includes(self, column: Sql, path: Sequence[str], test: Callable[[JsonValue], Sql]) -> Sql:
        return self._in_json(column, path, test, is_item=True)

    def _in_json(
        self, column: Sql, path: Sequence[str], test: Callable[[JsonValue], Sql], is_item: bool
    ) -> Sql:
        """Walks from member to member, since SQLite's own paths cannot name every key."""
        if not isinstance(self.type_of(column), sqlalchemy.JSON) or not self._is_at_least(3, 38):
            raise self._cannot("look into that column")
        tables = ["json_each(CASE WHEN json_valid({0}) THEN '[' || {0} || ']' END) json_step0"]
        for step in range(len(path) + is_item):
            kinds = "'array'" if step == len(path) else "'array', 'object'"
            inner = f"CASE WHEN json_step{step}.type IN ({kinds}) THEN json_step{step}.value END"
            tables.append(f"json_each({inner}) json_step{step + 1}")
        keys = "".join(f" AND CAST(json_step{n + 1}.key AS TEXT) = {{{n + 2}}}" for n in range(len(path)))
        kind, atom = f"json_step{len(tables) - 1}.type", f"json_step{len(tables) - 1}.atom"
        found = JsonValue(
            is_set=truth(f"{kind} <> 'null'"),
            text=phrase(f"CASE WHEN {kind} = 'text' THEN {atom} END"),
            number=phrase(f"CASE WHEN {kind} IN ('integer', 'real') THEN {atom} END"),
            boolean=phrase(f"CASE WHEN {kind} IN ('true', 'false') THEN {kind} END"),
        )
        exists = f"EXISTS (SELECT 1 FROM {', '.join(tables)} WHERE {{1}}{keys})"
        return truth(exists, column, test(found), *map(text_parameter, path))

    def _is_at_least(self, *version: int) -> bool:
        return getattr(self.dialect.dbapi, "sqlite_version_info", ()) >= version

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


def _is_iso_text(kind: ColumnType) -> bool:
    """SQLite's own date and time types can be given another format."""
    return not type(kind).__module__.startswith("sqlalchemy.dialects.")


def _in_units(places: int) -> str:
    return f"({{0}} * 1e{places} + {_ROUNDER} - {_ROUNDER})"


def _rounded_as_python_does(places: int) -> str:
    """``round`` makes 1.01 of the double just under 1.005, and rows show 1.00.

    Only a product that seems to end in exactly .5 is in doubt. Splitting the value in two halves (Dekker's
    method) gives the error of that product, and so the side that it really lies on.
    """
    scaled, units = f"({{0}} * 1e{places})", _in_units(places)
    high = "({0} * 134217729.0 - ({0} * 134217729.0 - {0}))"
    error = f"({high} * 1e{places} - {scaled} + ({{0}} - {high}) * 1e{places})"
    return (
        f"CASE WHEN abs({scaled}) >= 2e15 THEN {{0}}"
        f" WHEN abs({scaled} - {units}) = 0.5 AND {error} <> 0"
        f" THEN ({scaled} - 0.5 + ({error} > 0)) / 1e{places}"
        f" ELSE {units} / 1e{places} END"
    )


def _glob_choice(letters: str) -> str:
    """A set has no escapes: ``]`` and ``-`` are plain at its start, and ``^`` anywhere else."""
    ordered = sorted(set(letters), key=lambda letter: (letter != "]", letter != "-", letter == "^", letter))
    return "^" if ordered == ["^"] else f"[{''.join(ordered)}]"


def _compare_time_text(column: Sql, name: str, value: datetime | time) -> Sql:
    """SQLite compares times as text, and holds a whole second with or without its zero fraction, by who
    wrote it. ``>`` and ``<=`` are right for both spellings, so the other operators are built from those two.
    """
    is_first = value.replace(tzinfo=None) in (datetime.min, time.min)
    moment = value if isinstance(value, datetime) else datetime.combine(date.max, value)
    earlier = None if is_first else moment - timedelta(microseconds=1)
    bound = bound_value(column, earlier if isinstance(value, datetime) else earlier and earlier.timetz())
    starts = column.isnot(None) if is_first else column > bound
    precedes = false() if is_first else column <= bound
    follows, ends = column > bound_value(column, value), column <= bound_value(column, value)
    composed = {"eq": and_(starts, ends), "ne": or_(precedes, follows)}
    return {"gt": follows, "gte": starts, "lt": precedes, "lte": ends, **composed}[name]
