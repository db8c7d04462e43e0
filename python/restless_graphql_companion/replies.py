"""JSON values, and the replies and refusals of the companion's own routes."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import Any, Dict

import flask
import sqlalchemy

#: Any, since the application's hooks and serializers decide what its documents hold.
Json = Dict[str, Any]
_MOST_TEXT_BYTES = 4096


@dataclass
class Answer:
    """What one call gave."""

    status: int
    chunks: list[bytes]
    location: str | None = None

    @property
    def body(self) -> bytes:
        return b"".join(self.chunks)

    def document(self) -> object:
        """The body as JSON, or None."""
        try:
            return json.loads(self.body)
        except ValueError:
            return None

    @property
    def is_json(self) -> bool:
        return self.document() is not None or self.body.strip() == b"null"

    def to_wire(self) -> Json:
        """With no ``body`` the reply was not JSON, which tells an unknown route from a missing row."""
        wire: Json = {"status": self.status}
        if self.is_json:
            wire["body"] = self.document()
        elif 400 <= self.status < 500:  # Flask's abort gives its reason in a page.
            wire["text"] = self.body[:_MOST_TEXT_BYTES].decode(errors="replace")
        if self.location is not None:
            wire["location"] = self.location
        return wire


class RefusedError(Exception):
    """Ends a request with this status and message."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


def json_reply(body: object, status: int = 200) -> flask.Response:
    return flask.Response(json.dumps(body), status, mimetype="application/json")


def error_summary(error: BaseException) -> str:
    # A database error's text holds the statement and its parameters, excluded columns included.
    if isinstance(error, sqlalchemy.exc.StatementError):
        return f"{type(error).__name__}: the database refused the statement"
    return f"{type(error).__name__}: {error}"


def without_none(**entries: object) -> Json:
    return {name: value for name, value in entries.items() if value is not None}
