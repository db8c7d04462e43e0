"""Runs the statements that it is sent on SQLite, and says how long the database took."""

import json
import os
import sqlite3
import time
from collections.abc import Callable, Iterable
from typing import Any

connection = sqlite3.connect(os.environ["DATABASE_URL"].removeprefix("sqlite:///"))


# WSGI's types are not in Python 3.10.
def app(environ: dict[str, Any], start_response: Callable[..., object]) -> Iterable[bytes]:
    statements = json.loads(environ["wsgi.input"].read() or "[]")
    rows = []
    start = time.perf_counter()
    for statement in statements:
        cursor = connection.execute(statement)
        rows += cursor.fetchall()
    elapsed = 1000 * (time.perf_counter() - start)
    names = [column[0] for column in cursor.description] if rows else []
    start_response("200 OK", [])
    return [json.dumps([elapsed, [dict(zip(names, row, strict=True)) for row in rows]]).encode()]
