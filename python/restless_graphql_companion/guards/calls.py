"""Calls the application's own URLs inside the process, as the caller of a batch."""

from __future__ import annotations

import io
from collections.abc import Mapping
from contextlib import ExitStack, nullcontext
from time import gmtime
from typing import Any
from urllib.parse import unquote_to_bytes

import flask
from werkzeug.http import parse_date

from ..replies import Answer

# These describe the batch request itself, or ask for a reply that could not be read.
NOT_PASSED_ON = frozenset(
    "CONTENT_LENGTH CONTENT_TYPE HTTP_CONTENT_LENGTH HTTP_CONTENT_TYPE HTTP_TRANSFER_ENCODING HTTP_EXPECT "
    "HTTP_ACCEPT_ENCODING HTTP_RANGE HTTP_IF_NONE_MATCH HTTP_IF_MODIFIED_SINCE HTTP_X_HTTP_METHOD_OVERRIDE "
    "werkzeug.request werkzeug.debug.preserve_context flask._preserve_context".split()
)


class Dispatcher:
    """Serves one batch. Each call is a request of its own, with the batch's headers and address."""

    def __init__(self, app: flask.Flask, environ: Mapping[str, Any]) -> None:
        self.app = app
        #: The Set-Cookie headers of all calls so far: the latest for each name, path and domain.
        self.set_cookies: dict[tuple[str, str, str], str] = {}
        self._environ = {name: value for name, value in environ.items() if name not in NOT_PASSED_ON}
        #: What stands before the application's own paths, for middleware that strips it.
        self._mount: str = environ["PATH_INFO"]

    def call(
        self,
        method: str,
        path: str,
        *,
        query: str = "",
        body: bytes | None = None,
        media_type: str = "application/json",
        extra: Mapping[str, object] | None = None,
    ) -> Answer:
        """``path`` is percent-encoded, and is not checked: it must never come from the caller as it is."""
        environ = {**self._environ_for(method, path, query, body, media_type), **(extra or {})}
        # Flask would reuse a context that is already there, and with it `g`.
        with self.app.app_context() if flask.has_app_context() else nullcontext():
            try:
                return self._run(environ)
            except Exception:  # In debug mode Flask lets it through.
                self.app.logger.exception("%s %s failed", method, path)
                return Answer(500, [])
            finally:
                _drop_preserved_context()

    def enter(self, path: str, media_type: str) -> ExitStack:
        """Begins a GET as ``call`` would, but dispatches nothing. Closing the result ends it."""
        with ExitStack() as stack:
            stack.enter_context(self.app.app_context())
            stack.enter_context(
                self.app.request_context(self._environ_for("GET", path, "", None, media_type))
            )
            return stack.pop_all()

    def _environ_for(
        self, method: str, path: str, query: str, body: bytes | None, media_type: str
    ) -> dict[str, Any]:
        script = self._environ.get("SCRIPT_NAME", "")
        uri = f"{script}{self._mount}{path}?{query}" if query else f"{script}{self._mount}{path}"
        environ = {
            **self._environ,
            "REQUEST_METHOD": method,
            "PATH_INFO": self._mount + unquote_to_bytes(path).decode("latin-1"),
            "QUERY_STRING": query,
            "RAW_URI": uri,
            "REQUEST_URI": uri,
            "HTTP_ACCEPT": media_type,
            "wsgi.input": io.BytesIO(body or b""),
        }
        if body is not None:
            environ.update(CONTENT_TYPE=media_type, CONTENT_LENGTH=str(len(body)))
        if self.set_cookies:
            environ["HTTP_COOKIE"] = self._cookies_for(script + self._mount + path)
        return environ

    def _run(self, environ: dict[str, Any]) -> Answer:
        answer = Answer(500, [])

        def start_response(status: str, headers: list[tuple[str, str]], _error: object = None) -> Any:
            answer.status = int(status[:3])
            for name, value in headers:
                if name.lower() == "set-cookie":
                    cookie = _Cookie(value)
                    self.set_cookies[cookie.name, cookie.path, cookie.domain] = value
                elif name.lower() == "location":
                    answer.location = value
            return answer.chunks.append

        chunks = self.app.wsgi_app(environ, start_response)
        try:
            answer.chunks.extend(chunks)
        finally:
            if hasattr(chunks, "close"):
                chunks.close()
        return answer

    def _cookies_for(self, path: str) -> str:
        """The Cookie header that a browser would send by now."""
        pairs = [pair.strip() for pair in self._environ.get("HTTP_COOKIE", "").split(";") if pair.strip()]
        for cookie in map(_Cookie, self.set_cookies.values()):
            if f"{path}/".startswith(cookie.path.rstrip("/") + "/"):
                pairs = [pair for pair in pairs if pair.partition("=")[0].strip() != cookie.name]
                pairs += [] if cookie.is_expired() else [cookie.pair]
        return "; ".join(pairs)


class _Cookie:
    def __init__(self, header: str) -> None:
        self.pair, *attributes = (part.strip() for part in header.split(";"))
        self.name = self.pair.partition("=")[0].strip()
        self._attributes = {name.lower(): value for name, _, value in (a.partition("=") for a in attributes)}
        self.path = self._attributes.get("path", "/")
        self.domain = self._attributes.get("domain", "")

    def is_expired(self) -> bool:
        age = self._attributes.get("max-age", "")
        if age.lstrip("-").isdigit():
            return int(age) <= 0
        expires = parse_date(self._attributes.get("expires"))
        return expires is not None and expires.timetuple()[:6] <= gmtime()[:6]


def _drop_preserved_context() -> None:
    """Before 2.2, Flask in debug mode keeps the context of a request that failed."""
    if flask.has_request_context():
        context = getattr(vars(flask).get("_request_ctx_stack"), "top", None)
        if context is not None and getattr(context, "preserved", False):
            context.pop()
