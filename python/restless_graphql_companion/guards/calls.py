"""Calls the application's own URLs inside the process, as the caller of a batch."""

from __future__ import annotations

import io
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass, field
from typing import TYPE_CHECKING
from urllib.parse import quote, unquote_to_bytes

import flask

from ..compat.contexts import drop_preserved_context
from ..compat.view_patches import INTERCEPTION, Interception
from ..replies import Answer
from .cookies import CookieJar
from .explain import Explanation, Purpose
from .watch import WatchedEnviron

if TYPE_CHECKING:
    from _typeshed.wsgi import WSGIEnvironment

# These describe the batch request itself, or ask for a reply that could not be read.
NOT_PASSED_ON = frozenset(
    "CONTENT_LENGTH CONTENT_TYPE HTTP_CONTENT_LENGTH HTTP_CONTENT_TYPE HTTP_TRANSFER_ENCODING HTTP_EXPECT "
    "HTTP_ACCEPT_ENCODING HTTP_RANGE HTTP_IF_NONE_MATCH HTTP_IF_MODIFIED_SINCE HTTP_X_HTTP_METHOD_OVERRIDE "
    "werkzeug.request werkzeug.debug.preserve_context flask._preserve_context".split()
)


@dataclass
class Call:
    """``path`` is percent-encoded, and is not checked: it must never come from the caller as it is."""

    method: str
    path: str
    purpose: Purpose | None = None
    parameters: Mapping[str, str] = field(default_factory=dict)
    body: bytes | None = None
    media_type: str = "application/json"
    interception: Interception | None = None
    #: Becomes the request's environment, to see who reads the path.
    watch: WatchedEnviron | None = None


class Dispatcher:
    """Serves one batch. Each call is a request of its own, with the batch's headers and address."""

    def __init__(self, app: flask.Flask, environ: WSGIEnvironment) -> None:
        self.app = app
        self.cookies = CookieJar()
        self.explanation: Explanation | None = None
        #: Told of each call, once its request has ended.
        self.after_call: Callable[[Call, Answer], None] | None = None
        #: What stands before the application's own paths, for middleware that strips it.
        self.mount: str = environ["PATH_INFO"]
        self._environ = {name: value for name, value in environ.items() if name not in NOT_PASSED_ON}

    def call(self, call: Call) -> Answer:
        environ = self._environ_for(call)
        # Flask would reuse a context that is already there, and with it `g`.
        with self.recording(call), self.app.app_context() if flask.has_app_context() else nullcontext():
            try:
                answer = self._run(environ)
            except Exception:  # In debug mode Flask lets it through.
                self.app.logger.exception("%s %s failed", call.method, call.path)
                answer = Answer(500, [])
            finally:
                drop_preserved_context()
        if self.after_call:
            self.after_call(call, answer)
        return answer

    def enter(self, call: Call) -> ExitStack:
        """Begins the request, but dispatches nothing. Closing the result ends it."""
        with ExitStack() as stack:
            if after_call := self.after_call:
                stack.callback(after_call, call, Answer(200, []))
            stack.enter_context(self.app.app_context())
            stack.enter_context(self.app.request_context(self._environ_for(call)))
            return stack.pop_all()

    def recording(self, call: Call) -> AbstractContextManager[None]:
        if self.explanation and call.purpose:
            return self.explanation.recording(call.purpose, call.path)
        return nullcontext()

    def _environ_for(self, call: Call) -> WSGIEnvironment:
        query = "&".join(f"{quote(name)}={quote(value, ',:')}" for name, value in call.parameters.items())
        path = self._environ.get("SCRIPT_NAME", "") + self.mount + call.path
        uri = f"{path}?{query}" if query else path
        environ = {
            **self._environ,
            "REQUEST_METHOD": call.method,
            "PATH_INFO": self.mount + unquote_to_bytes(call.path).decode("latin-1"),
            "QUERY_STRING": query,
            "RAW_URI": uri,
            "REQUEST_URI": uri,
            "HTTP_ACCEPT": call.media_type,
            "wsgi.input": io.BytesIO(call.body or b""),
            INTERCEPTION: call.interception,
        }
        if call.body is not None:
            environ.update(CONTENT_TYPE=call.media_type, CONTENT_LENGTH=str(len(call.body)))
        if self.cookies.set_cookie_headers:
            environ["HTTP_COOKIE"] = self.cookies.header_for(path, environ.get("HTTP_COOKIE", ""))
        if call.watch is None:
            return environ
        call.watch.update(environ)
        return call.watch

    def _run(self, environ: WSGIEnvironment) -> Answer:
        answer = Answer(500, [])

        def start_response(
            status: str, headers: list[tuple[str, str]], exc_info: object = None
        ) -> Callable[[bytes], object]:
            answer.status = int(status[:3])
            for name, value in headers:
                if name.lower() == "set-cookie":
                    self.cookies.add(value)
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
