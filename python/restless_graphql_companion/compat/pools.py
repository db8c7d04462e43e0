"""The patch on an engine's pool. Outside a transaction of the batch route, it changes nothing."""

from __future__ import annotations

import typing
from collections.abc import Callable
from contextvars import ContextVar
from functools import partial

from sqlalchemy.engine import Engine
from sqlalchemy.pool import Pool

from ..databases.driver import DriverConnection
from .foreign import is_foreign

Connect = typing.Callable[[], DriverConnection]

#: A pool, and what it gives this thread in place of a connection. That gets the pool's own way to connect.
LENDING: ContextVar[tuple[Pool, Callable[[Connect], object]] | None] = ContextVar("lending", default=None)


def patch_pool(pool: Pool) -> None:
    def connect(original: Connect) -> object:
        lending = LENDING.get()
        return lending[1](original) if lending and lending[0] is pool else original()

    for name in ("connect", "unique_connection"):  # Before SQLAlchemy 1.4 there are two.
        if hasattr(pool, name) and name not in vars(pool):
            setattr(pool, name, partial(connect, getattr(pool, name)))


def announce_checkout(pool: Pool, connection: DriverConnection, lease: object) -> None:
    """An application may choose its tenant's schema each time that it takes a connection."""
    for listener in filter(is_foreign, pool.dispatch.checkout):
        listener(lease, connection._connection_record, lease)  # type: ignore[attr-defined]


def is_closing_method(name: str) -> bool:
    """SQLAlchemy has private ways to give a connection back without a rollback."""
    return name.startswith("_close")


def sets_isolation_on_use(engine: Engine) -> bool:
    return "isolation_level" in getattr(engine, "_execution_options", ["isolation_level"])
