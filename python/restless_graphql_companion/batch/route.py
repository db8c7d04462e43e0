"""The batch route: one POST that carries many reads, or one transaction.

It sits in front of Flask, so each call inside it is an ordinary request with its own ``g``, session and
teardown. The application's hooks judge those calls, and never the envelope: one that lets only
administrators POST must not stop a read.
"""

from __future__ import annotations

import json
import typing
from collections.abc import Iterable, Mapping
from http import HTTPStatus
from typing import TYPE_CHECKING

import flask
from werkzeug.exceptions import HTTPException
from werkzeug.wsgi import get_input_stream

from ..compat.foreign import is_foreign
from ..guards.calls import Call, Dispatcher
from ..guards.explain import Explanation, listen_to_statements
from ..plan.failures import BadBatchError
from ..replies import Json
from .checks import mapping

if TYPE_CHECKING:
    from _typeshed.wsgi import StartResponse, WSGIEnvironment

BATCH_PROTOCOL = 1
_MOST_BODY_BYTES = 16 * 1024 * 1024
#: In a call's environment: a list of the paths under which it has come to this route.
_ARRIVALS = "restless_graphql.arrivals"

BatchHandler = typing.Callable[[Dispatcher, object], Json]


class BatchRoute:
    """Answers ``{"protocol": 1, name: payload}`` at ``path`` with the handler of that name."""

    def __init__(
        self, app: flask.Flask, path: str, handlers: Mapping[str, BatchHandler], explains: bool
    ) -> None:
        self._explains = explains
        if explains:
            listen_to_statements()
        self._app = app
        self._path = path
        self._handlers = handlers
        self.__wrapped__ = app.wsgi_app
        app.wsgi_app = self  # type: ignore[method-assign]

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        path = environ.get("PATH_INFO", "")
        # Middleware further in may still have a prefix to strip. Each call inside then has that prefix too.
        if not path.endswith(self._path) or (path != self._path and not is_foreign(self.__wrapped__)):
            return self.__wrapped__(environ, start_response)
        headers = [("Content-Type", "application/json"), ("Cache-Control", "no-store")]
        status, reply = self._answer(environ, headers)
        body = json.dumps(reply, separators=(",", ":"), check_circular=False).encode()
        start_response(f"{status.value} {status.phrase}", [*headers, ("Content-Length", str(len(body)))])
        return [body]

    def _answer(self, environ: WSGIEnvironment, headers: list[tuple[str, str]]) -> tuple[HTTPStatus, object]:
        if _ARRIVALS in environ or environ["REQUEST_METHOD"] != "POST":
            environ.get(_ARRIVALS, []).append(environ["PATH_INFO"])
            headers.append(("Allow", "OPTIONS, POST"))
            if environ["REQUEST_METHOD"] == "OPTIONS":
                return HTTPStatus.OK, {"protocol": BATCH_PROTOCOL}
            return HTTPStatus.METHOD_NOT_ALLOWED, {"message": "The batch route takes a POST"}
        # A page on another site cannot send this type without a preflight, which is never granted.
        if environ.get("CONTENT_TYPE", "").partition(";")[0].strip().lower() != "application/json":
            return HTTPStatus.UNSUPPORTED_MEDIA_TYPE, {"message": "The body must be application/json"}
        most = min(_MOST_BODY_BYTES, self._app.config.get("MAX_CONTENT_LENGTH") or _MOST_BODY_BYTES)
        body = _read_body(environ, most)
        if len(body) > most:
            return HTTPStatus.REQUEST_ENTITY_TOO_LARGE, {"message": f"The body is over {most} bytes"}

        dispatcher = self._dispatcher(environ)
        if self._explains and environ.get("HTTP_X_RESTLESS_EXPLAIN") == "1":
            dispatcher.explanation = Explanation()
        try:
            reply = self._handle(dispatcher, body)
        except BadBatchError as error:
            return HTTPStatus.BAD_REQUEST, {"message": str(error)}
        except Exception:
            self._app.logger.exception("The batch failed")
            return HTTPStatus.INTERNAL_SERVER_ERROR, {"message": "The batch failed; see the log"}
        finally:
            headers.extend(("Set-Cookie", cookie) for cookie in dispatcher.cookies.set_cookie_headers)
        if dispatcher.explanation:
            reply["explain"] = dispatcher.explanation.to_wire()
        # A gateway that acts as a service account logs in again when it sees this status.
        return HTTPStatus.UNAUTHORIZED if reply.get("unauthenticated") else HTTPStatus.OK, reply

    def _handle(self, dispatcher: Dispatcher, body: bytes) -> Json:
        try:
            request = mapping(json.loads(body), "The body")
        except (ValueError, RecursionError):
            raise BadBatchError("The body is not JSON, or is nested too deeply") from None
        protocol = request.pop("protocol", None)
        if type(protocol) is not int or protocol != BATCH_PROTOCOL:
            raise BadBatchError(f"This companion speaks protocol {BATCH_PROTOCOL}")
        if len(request) != 1 or not request.keys() <= self._handlers.keys():
            raise BadBatchError(f"The body must have exactly one of: {', '.join(self._handlers)}")
        ((name, payload),) = request.items()
        return self._handlers[name](dispatcher, payload)

    def _dispatcher(self, environ: WSGIEnvironment) -> Dispatcher:
        mount = environ["PATH_INFO"][: -len(self._path)]
        arrivals: list[str] = []
        environ = {**environ, "PATH_INFO": mount, _ARRIVALS: arrivals}
        script = environ.get("SCRIPT_NAME")
        if script and self._app.wsgi_app is not self:
            # Calls pass the middleware further out too. If that is what moved the prefix, it expects it back.
            unmoved = {**environ, "SCRIPT_NAME": "", "PATH_INFO": script + mount}
            Dispatcher(self._app, unmoved).call(Call("OPTIONS", self._path))
            if arrivals == [mount + self._path]:
                environ = unmoved
        return Dispatcher(self._app, environ)


def _read_body(environ: WSGIEnvironment, most: int) -> bytes:
    """Stops one byte after ``most``."""
    stream = get_input_stream(environ)
    body = bytearray()
    try:
        while len(body) <= most and (chunk := stream.read(min(65536, most + 1 - len(body)))):
            body += chunk
    except HTTPException:  # The client went away.
        return b""
    return bytes(body)
