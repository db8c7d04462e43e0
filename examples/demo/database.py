"""The connection and the base class of the models, on SQLAlchemy 1.2 to 2.0."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from sqlite3 import Connection as SQLiteConnection
from typing import TYPE_CHECKING

from sqlalchemy import create_engine, event, text
from sqlalchemy.orm import scoped_session, sessionmaker
from sqlalchemy.pool import QueuePool

if TYPE_CHECKING:
    # Only the SQLAlchemy 2 spellings carry types.
    from sqlalchemy.orm import DeclarativeBase, QueryPropertyDescriptor
    from sqlalchemy.orm import mapped_column as Column  # noqa: N812

    class Base(DeclarativeBase):
        query: QueryPropertyDescriptor
else:
    from sqlalchemy import Column
    from sqlalchemy.ext.declarative import declarative_base

    Base = declarative_base()

__all__ = ["Base", "Column", "Row", "engine", "replace_tables", "session"]

Row = Mapping[str, object]

warnings.filterwarnings("ignore", message=r".*does \*not\* support Decimal objects natively")

URL = os.environ.get("DATABASE_URL", "sqlite:///demo.db")
IS_SQLITE = URL.startswith("sqlite")

engine = create_engine(
    URL, poolclass=QueuePool, connect_args={"check_same_thread": False, "timeout": 30} if IS_SQLITE else {}
)
session = scoped_session(sessionmaker(bind=engine))
# flask-restless-datamodel loads rows through this property.
Base.query = session.query_property()

if IS_SQLITE:

    @event.listens_for(engine, "connect")
    def enforce_foreign_keys(connection: SQLiteConnection, _record: object) -> None:
        connection.execute("PRAGMA foreign_keys = ON")


def replace_tables(rows_by_table: Mapping[str, Sequence[Row]], statements: Iterable[str] = ()) -> None:
    """Recreates every table, inserts the rows in the order given, then runs the statements."""
    with engine.begin() as connection:
        if IS_SQLITE:
            # Otherwise tables that refer to each other cannot be dropped.
            connection.execute(text("PRAGMA foreign_keys = OFF"))
        Base.metadata.drop_all(connection)
        Base.metadata.create_all(connection)
        for name, rows in rows_by_table.items():
            connection.execute(Base.metadata.tables[name].insert(), list(rows))
        for statement in (*statements, *(_advance_sequences() if engine.name == "postgresql" else [])):
            connection.execute(text(statement))
    # Workers forked after this must not share a connection.
    engine.dispose()


def _advance_sequences() -> Iterable[str]:
    """PostgreSQL's sequences do not notice rows that were inserted with their keys."""
    for table in Base.metadata.tables.values():
        if (key := table._autoincrement_column) is not None:
            sequence = f"""pg_get_serial_sequence('"{table.name}"', '{key.name}')"""
            # A key at the very top of the range would leave the sequence nowhere to go.
            yield (
                f'SELECT setval({sequence}, max("{key.name}")) FROM "{table.name}"'
                f' WHERE "{key.name}" BETWEEN 1 AND {2**62}'
            )
