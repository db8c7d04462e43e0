"""Serves the application that TEST_APP names, with direct access to its database under /__test/."""

import importlib
import json
import os

from flask import Response, request
from sqlalchemy import event, text

import switches
from database import IS_SQLITE, engine

module = importlib.import_module({"demo": "app", "lab": "lab", "traps": "traps"}[os.environ["TEST_APP"]])
app, seed = module.app, module.seed
switches.install(app)

if IS_SQLITE:

    @event.listens_for(engine, "connect")
    def skip_disk_syncs(connection, _record):
        connection.execute("PRAGMA synchronous = OFF")


def exact(value):
    """JavaScript would round an integer beyond 2^53."""
    return str(value) if isinstance(value, int) and abs(value) >= 2**53 else value


def as_text(value):
    if isinstance(value, (bytes, memoryview)):
        return value.hex()
    return value.isoformat() if hasattr(value, "isoformat") else str(value)


@app.route("/__test/sql", methods=["POST"])
def run_sql():
    body = json.loads(request.get_data())
    try:
        with engine.begin() as connection:
            result = connection.execute(text(body["text"]), body["params"])
            names = list(result.keys()) if result.returns_rows else []
            rows = [dict(zip(names, map(exact, row), strict=True)) for row in result] if names else []
    except Exception as error:
        return str(error), 400
    return Response(json.dumps(rows, default=as_text), mimetype="application/json")


@app.route("/__test/reset", methods=["POST"])
def reset():
    seed()
    return "null"
