"""Stands in for the reply of a view that was stopped, and notices whether the application looks at it.

If nothing does, nothing could have changed the rows of the real reply either.
"""

from __future__ import annotations

import json
import typing
from collections.abc import Iterator
from functools import lru_cache
from typing import NoReturn

import flask

from ..compat.view_patches import INTERCEPTION
from ..lines.api import Api
from ..replies import Answer


class Placeholder:
    def __init__(self, api: Api, is_list: bool) -> None:
        self._chunk = _Chunk(json.dumps(api.empty_document(is_list)).encode())
        self._body = _Body([self._chunk])
        headers = {"Content-Length": str(len(self._chunk)), "Cache-Control": "no-store"}
        base: type = flask.current_app.response_class
        response_class = _uncacheable(base)
        self.response: flask.Response = response_class(self._body, 200, headers, content_type=api.media_type)

    @property
    def was_read(self) -> bool:
        return self._body.was_read

    def is_whole(self, response: flask.Response) -> bool:
        """Whether this is still the placeholder, unread, as a success."""
        return response.response is self._body and response.status_code == 200 and not self.was_read

    def is_untouched_in(self, answer: Answer) -> bool:
        """A refusal counts as untouched, if it was made without reading the body."""
        return not self.was_read and (answer.status != 200 or [*map(id, answer.chunks)] == [id(self._chunk)])


class _Chunk(bytes):
    """Any work on it gives plain bytes, which shows middleware that has touched it."""


class _Body(typing.List[bytes]):
    was_read = False

    def __iter__(self) -> Iterator[bytes]:
        # The dispatcher reads it too, but only once the request has ended.
        self.was_read |= flask.has_request_context() and INTERCEPTION in flask.request.environ
        return super().__iter__()

    def __getitem__(self, index: typing.SupportsIndex) -> bytes:  # type: ignore[override]
        self.was_read = True
        return super().__getitem__(index)

    def __reduce_ex__(self, _protocol: object) -> NoReturn:
        self.was_read = True
        raise TypeError("A placeholder must not be cached")


@lru_cache(maxsize=None)
def _uncacheable(response_class: type) -> type:
    def reduce(response: flask.Response, _protocol: object) -> object:
        """A cache that stores this gets None back, which it takes for a miss."""
        if isinstance(response.response, _Body):
            response.response.was_read = True
        return type(None), ()

    return type(response_class.__name__, (response_class,), {"__reduce_ex__": reduce})
