"""The module that speaks for an engine's database."""

from __future__ import annotations

from functools import lru_cache

from sqlalchemy.engine import Dialect

from .base import Database
from .mysql import MySQL
from .postgresql import PostgreSQL
from .sqlite import SQLite

_TESTED_DATABASES = {"sqlite": SQLite, "postgresql": PostgreSQL, "mysql": MySQL, "mariadb": MySQL}


@lru_cache(maxsize=64)
def database_for(dialect: Dialect) -> Database:
    return _TESTED_DATABASES.get(dialect.name, Database)(dialect)
