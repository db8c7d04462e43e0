"""Runs a model's real read view in the middle of another request.

Only ``flask.request`` is exchanged. A context of its own would end in the application's teardown,
which removes the session that the outer request's rows and ``g.user`` belong to.
"""

from __future__ import annotations

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from urllib.parse import urlencode

import flask

from ..compat.contexts import current_request
from ..compat.view_patches import INTERCEPTION
from ..documents import object_at
from ..guards.calls import NOT_PASSED_ON
from ..guards.visits import Visit
from ..lines.api import Api
from ..replies import Json, RefusedError, error_summary


@contextmanager
def reading_request(
    api: Api, key: str | None, query: Mapping[str, str], visit: Visit | None = None
) -> Iterator[None]:
    """Makes the current request a GET of the row's URL, or with no key of the collection's."""
    outer = current_request()
    # A key with a slash has no URL, yet the view can be given it.
    path = api.collection_url if key is None else f"{api.collection_url}/{key.replace('/', '%2F')}"
    environ = {name: value for name, value in outer.environ.items() if name not in NOT_PASSED_ON}
    environ.update(
        REQUEST_METHOD="GET",
        PATH_INFO=path.encode().decode("latin-1"),
        QUERY_STRING="&".join(filter(None, [urlencode(query), environ.get("QUERY_STRING")])),
        HTTP_ACCEPT=api.media_type,
    )
    context = flask.current_app.request_context({**environ, "wsgi.input": io.BytesIO(), INTERCEPTION: visit})
    context.match_request()
    inner = context.request
    if key is not None:
        if api.key_placeholder not in (inner.view_args or ()):
            raise RefusedError(404, "Another route has this URL")
        inner.view_args = {**(inner.view_args or {}), api.key_placeholder: key}
    own = outer.__dict__
    outer.__dict__ = inner.__dict__
    try:
        yield
    finally:
        outer.__dict__ = own


def read_document() -> Json:
    return document_in(answer_request())


def answer_request() -> flask.Response:
    """Answers the current request as Flask would, through every hook."""
    app = flask.current_app
    has_view_answered = False
    try:
        try:
            answer = app.preprocess_request()
            if answer is None:
                answer, has_view_answered = app.dispatch_request(), True
        except Exception as error:
            answer = app.handle_user_exception(error)
        response = app.process_response(app.make_response(answer))
    except Exception as error:
        app.logger.exception("GET %s failed", flask.request.path)
        raise RefusedError(500, f"The row cannot be read: {error_summary(error)}") from error

    if response.status_code < 300 and not has_view_answered:
        raise RefusedError(403, "The application answered with something else than the row")
    return response


def document_in(response: flask.Response) -> Json:
    """Raises if the response is a refusal or a redirect."""
    document = response.get_json(force=True, silent=True)
    if 300 <= response.status_code < 400:
        flask.abort(response)
    if response.status_code >= 400:
        raise RefusedError(response.status_code, _refusal_reason(document) or response.status)
    return document if isinstance(document, dict) else {}


def _refusal_reason(document: object) -> str | None:
    fields = object_at(document)
    try:
        return str(fields.get("message") or fields["errors"][0]["detail"] or "")
    except (LookupError, TypeError):
        return None
