"""A database that the companion was never tested on. It gets portable SQL only, and no transactions."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from decimal import Context, Decimal

import sqlalchemy
from sqlalchemy import Table, func
from sqlalchemy.engine import Connection, Dialect
from sqlalchemy.exc import DBAPIError
from sqlalchemy.sql import FromClause

from ..plan.failures import NotDirectError
from .column_types import ColumnType, held_type, is_text_type
from .driver import DriverConnection, Fault, LockTimeoutError
from .expressions import COMPARISONS, Sql, SqlQuery, bound_value, untyped

EXACT_ARITHMETIC = Context(prec=1000)
#: A step of a JSON path that indexes a list, besides naming a key.
LIST_INDEX = re.compile(r"0|[1-9][0-9]{0,8}")


@dataclass(frozen=True)
class JsonValue:
    """A place in a JSON document. ``text``, ``number`` and ``boolean`` are NULL unless it holds one."""

    #: Neither missing nor null.
    is_set: Sql
    text: Sql
    number: Sql
    #: 'true' or 'false'.
    boolean: Sql


@dataclass(frozen=True)
class ExactSum:
    expression: Sql
    #: Set where the sum counts whole units of ``10 ** -places``. One that is no whole number is not exact.
    places: int | None = None
    shown_places: int = 0
    #: True of a group whose sum is not exact.
    is_doubtful: Sql | None = None

    def text_of(self, total: object) -> str | None:
        """None for a total that is not exact."""
        if total is None or self.places is None:
            return str(total or 0)
        if not isinstance(total, int):
            return None
        return f"{Decimal(total).scaleb(-self.places, EXACT_ARITHMETIC):.{self.shown_places}f}"

    def bound(self, amount: Decimal) -> Decimal:
        """What the expression must be compared with, in place of the amount."""
        if self.places is None:
            return amount
        units = amount.scaleb(self.places, EXACT_ARITHMETIC)
        whole = Decimal(math.floor(units))
        return whole if whole == units else whole + Decimal("0.5")


class Database:
    has_transactions = False
    #: Whether it takes ``(a, b) IN (SELECT ...)``.
    compares_tuples = False
    #: Whether NOT EXISTS runs as one join, and so beats NOT IN.
    has_anti_joins = True
    #: Whether ``DateTime(timezone=True)`` gives its values back with an offset.
    keeps_offsets = False
    #: Whether a plain ORDER BY takes NULL for the lowest value, or None if that is not known.
    sorts_null_low: bool | None = None

    def __init__(self, dialect: Dialect) -> None:
        self.dialect = dialect

    # Reads. What a database cannot answer exactly raises NotDirectError, and so is left to REST.

    @property
    def can_rank(self) -> bool:
        """Whether it has window functions."""
        return False

    def type_of(self, column: Sql) -> ColumnType:
        return held_type(column.type, self.dialect)

    def as_shown(self, column: Sql) -> Sql:
        """A column with the digits that rows show, where it holds more."""
        return column

    def comparison(self, column: Sql, name: str, value: object) -> Sql:
        """For the operators of ``COMPARISONS``."""
        return COMPARISONS[name](column, bound_value(column, value))

    def among_values(self, column: Sql, values: Sequence[object]) -> Sql:
        return column.in_(list(values))

    def related_rows(self, query: SqlQuery) -> FromClause:
        """The query as a table, which may be nested in many others."""
        return query.subquery()

    def sortable(self, column: Sql) -> Sql:
        """A value that sorts inside any expression as the column does alone."""
        return column

    def exact_text(self, text: Sql) -> Sql:
        """Compares and sorts by code points, whatever the collation."""
        raise self._cannot("tell text apart exactly")

    def identity(self, column: Sql) -> list[Sql]:
        """What to group by, so that each shown value is one group. The first term is that value, and the
        last one alone tells the groups apart.
        """
        return [column, self.exact_text(column)] if is_text_type(self.type_of(column)) else [column]

    def extreme(self, function: str, column: Sql) -> Sql:
        """``min`` or ``max``, by the order of ORDER BY."""
        if isinstance(self.type_of(column), (sqlalchemy.Enum, sqlalchemy.Boolean)):
            raise self._cannot("find the extremes of that type")
        return self._aggregate(function, column)

    def exact_sum(self, column: Sql) -> ExactSum | None:
        """The sum of the numbers as rows show them, or None if it must be added up outside SQL."""
        return None

    def has_overflowed(self, error: DBAPIError) -> bool:
        """Whether a statement failed for a sum that outgrew its type."""
        return False

    def spells(self, text: Sql, letters: Sequence[str]) -> Sql:
        """Whether the text has, somewhere, one of the characters of each item in turn."""
        raise self._cannot("search text exactly")

    def bucket(self, column: Sql, unit: str, zone: str) -> Sql:
        """The start of the hour, day, week, month, quarter or year, as a ``DateTime`` with no offset.

        ``zone`` only matters for a column that keeps offsets.
        """
        raise self._cannot("truncate times")

    def json_holds(self, column: Sql, path: Sequence[str], test: Callable[[JsonValue], Sql]) -> Sql:
        """Whether the value at the path passes the test. It may be NULL in place of false."""
        raise self._cannot("look into JSON")

    def json_includes(self, column: Sql, path: Sequence[str], test: Callable[[JsonValue], Sql]) -> Sql:
        """The same for any item of a list at the path."""
        raise self._cannot("look into JSON")

    def _aggregate(self, function: str, column: Sql) -> Sql:
        return (
            func.min(column, type_=column.type) if function == "min" else func.max(column, type_=column.type)
        )

    def _plain_sum(self, column: Sql) -> Sql:
        return func.sum(untyped(column), type_=sqlalchemy.types.NullType())

    def _cannot(self, what: str) -> NotDirectError:
        return NotDirectError(f"The companion cannot {what} on this {self.dialect.name} database")

    # Transactions.

    def begin(self, connection: DriverConnection) -> None:
        """Starts a transaction in which a read after a lock sees the latest rows, or else fails."""
        raise NotImplementedError

    def commit(self, connection: DriverConnection) -> None:
        connection.commit()

    def rollback(self, connection: DriverConnection) -> None:
        connection.rollback()

    def locking(self, query: SqlQuery, tables: Sequence[Table], *, shared: bool) -> SqlQuery:
        """Locks the query's rows in those tables against changes, or with ``shared`` against deletes."""
        return query.with_for_update(read=shared)

    def lock_name(self, connection: DriverConnection, name: str) -> None:
        """A row that is not there has no lock, so transactions that look for it take turns by a name."""
        raise NotImplementedError

    def unlock_names(self, connection: DriverConnection, names: Collection[str]) -> None:
        """To be called after the commit or the rollback, with each name as often as it was locked."""

    def restoring(self, connection: DriverConnection, statement: str) -> list[str]:
        """Statements that put back what this one is about to set until the transaction ends."""
        return []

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
