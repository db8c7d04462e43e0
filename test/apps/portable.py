"""Lets the test applications declare their columns once, and hold the same values on every database."""

from contextlib import contextmanager

from sqlalchemy import DateTime, Float, String, Time, Unicode, event, text
from sqlalchemy.ext.compiler import compiles

from database import engine

#: A collation under which "a" equals "A". On PostgreSQL, create it first with `CASELESS_SETUP`.
CASELESS = {"sqlite": "NOCASE", "postgresql": "caseless", "mysql": "utf8mb4_general_ci"}[engine.name]
CASELESS_SETUP = (
    "CREATE COLLATION IF NOT EXISTS caseless"
    " (provider = icu, locale = 'und-u-ks-level2', deterministic = false)"
)


@compiles(String, "mysql")
@compiles(Unicode, "mysql")
def compile_text(kind, compiler, **_options):
    """MySQL has no VARCHAR without a length."""
    return compiler.visit_VARCHAR(String(kind.length or 255, collation=kind.collation))


# By default MySQL keeps six digits of a float, and no fraction of a second.
for kind, spelling in {Float: "DOUBLE", DateTime: "DATETIME(6)", Time: "TIME(6)"}.items():
    compiles(kind, "mysql")(lambda _kind, _compiler, spelling=spelling, **_options: spelling)

if engine.name == "mysql":

    @event.listens_for(engine, "connect")
    def keep_zero_keys(connection, _record):
        connection.cursor().execute("SET sql_mode = CONCAT(@@sql_mode, ',NO_AUTO_VALUE_ON_ZERO')")


@contextmanager
def standard_sql():
    """A transaction in which quotes, `||`, backslashes and averages work on MySQL as they do elsewhere."""
    with engine.begin() as connection:
        if engine.name != "mysql":
            yield connection
            return
        modes = "ANSI_QUOTES,PIPES_AS_CONCAT,NO_BACKSLASH_ESCAPES"
        connection.execute(text(f"SET @usual = @@sql_mode, sql_mode = CONCAT(@@sql_mode, ',{modes}')"))
        connection.execute(text("SET div_precision_increment = 16"))
        try:
            yield connection
        finally:
            connection.execute(text("SET sql_mode = @usual, div_precision_increment = DEFAULT"))
