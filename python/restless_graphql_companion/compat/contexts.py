"""Flask's request, beyond what its public names give."""

from __future__ import annotations

import flask


def current_request() -> flask.Request:
    """The object itself, and not the proxy."""
    request: flask.Request = flask.request._get_current_object()  # type: ignore[attr-defined]
    return request


def request_globals() -> dict[str, object]:
    """What ``g`` holds."""
    held: dict[str, object] = vars(flask.g._get_current_object())
    return held


def drop_preserved_context() -> None:
    """Before 2.2, Flask in debug mode keeps the context of a request that failed."""
    if flask.has_request_context():
        context = getattr(vars(flask).get("_request_ctx_stack"), "top", None)
        if context is not None and getattr(context, "preserved", False):
            context.pop()
