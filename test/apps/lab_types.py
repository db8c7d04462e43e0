"""Column types that behave alike on every SQLAlchemy version and database under test."""

import json
import uuid

import sqlalchemy
from sqlalchemy import CHAR, BigInteger, Text, TypeDecorator
from sqlalchemy.ext.compiler import compiles


@compiles(BigInteger, "sqlite")
def compile_big_integer(_type, _compiler, **_options):
    """SQLite generates keys only for a column declared INTEGER, which holds 64 bits anyway."""
    return "INTEGER"


class UUID(TypeDecorator):
    impl = CHAR(36)
    cache_ok = True

    def process_bind_param(self, value, dialect):
        return None if value is None else str(value)

    def process_result_value(self, value, dialect):
        return None if value is None else uuid.UUID(value)


class JSON(TypeDecorator):
    impl = Text
    cache_ok = True

    def process_bind_param(self, value, dialect):
        return None if value is None else json.dumps(value)

    def process_result_value(self, value, dialect):
        return None if value is None else json.loads(value)


def json_type():
    """SQLAlchemy 1.2 has no JSON for SQLite."""
    return JSON() if sqlalchemy.__version__.startswith("1.2.") else sqlalchemy.JSON(none_as_null=True)
