"""Serves the application that TEST_APP names, with direct access to its database under /__test/."""

import gc
import importlib
import json
import os
import sqlite3
from contextlib import closing

from flask import Response, request
from sqlalchemy import event, text

import hooks
import switches
from database import IS_SQLITE, engine
from portable import standard_sql

# A test server is short-lived, and the default spends much of its time scanning SQLAlchemy's objects.
gc.set_threshold(100_000)
hooks.install()
module = importlib.import_module("app" if os.environ["TEST_APP"] == "demo" else os.environ["TEST_APP"])
app = module.app
switches.install(app)

if IS_SQLITE:

    @event.listens_for(engine, "connect")
    def skip_disk_syncs(connection, _record):
        connection.execute("PRAGMA synchronous = OFF")


def copy_database(source, target):
    with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target, timeout=30)) as new:
        new.execute("PRAGMA synchronous = OFF")
        old.backup(new)


def seed():
    module.seed()
    if IS_SQLITE:
        copy_database(engine.url.database, f"{engine.url.database}.seeded")


def exact(value):
    """JavaScript would round an integer beyond 2^53."""
    return str(value) if isinstance(value, int) and abs(value) >= 2**53 else value


def as_text(value):
    if isinstance(value, (bytes, memoryview)):
        return value.hex()
    return value.isoformat() if hasattr(value, "isoformat") else str(value)


def rows_in(result):
    if not result.returns_rows:
        return []
    names = list(result.keys())
    return [dict(zip(names, map(exact, row), strict=True)) for row in result]


@app.route("/__test/sql", methods=["POST"])
def run_sql():
    body = json.loads(request.get_data())
    try:
        with standard_sql() as connection:
            results = [rows_in(connection.execute(text(one), body["params"])) for one in body["statements"]]
    except Exception as error:
        return str(error), 400
    return Response(json.dumps(results, default=as_text), mimetype="application/json")


@app.route("/__test/reset", methods=["POST"])
def reset():
    if IS_SQLITE:
        copy_database(f"{engine.url.database}.seeded", engine.url.database)
    else:
        module.seed()
    return "null"


@app.route("/__test/hooks", methods=["POST"])
def set_hooks():
    hooks.switch_on(json.loads(request.get_data()))
    return "null"
