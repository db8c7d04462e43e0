"""Notices when the application's request hooks or middleware read which row a request is for."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from types import FrameType
from typing import Any, Dict

from ..compat.foreign import is_foreign_module

#: Variables and attributes that tell one row's request from another's, and those that tell it from a list's.
_OF_THE_ROW = frozenset("PATH_INFO RAW_URI REQUEST_URI path full_path url base_url view_args".split())
_OF_THE_URL = _OF_THE_ROW | frozenset("QUERY_STRING query_string args values endpoint url_rule".split())
#: They read on behalf of whoever calls them.
_GO_BETWEENS = ("werkzeug", "wsgiref", "functools", "copy")
#: They read the path, but only to record it or to set headers.
_OBSERVERS = ("flask_cors", "opentelemetry", "sentry_sdk")


class WatchedEnviron(Dict[str, Any]):  # Any, as in WSGI.
    """A request's environment. It also has the request object that is made from it report to it."""

    #: The first function of the application that has read the path or the id.
    reader: str | None = None
    #: Whether any has read those, the route or the query string.
    is_url_read = False
    _is_paused = False

    def note_read(self, name: str = "path") -> None:
        if self.reader or self._is_paused:
            return
        frame: FrameType | None = sys._getframe(2)
        while frame and (module := str(frame.f_globals.get("__name__"))).partition(".")[0] in _GO_BETWEENS:
            frame = frame.f_back
        if frame and is_foreign_module(module) and module.partition(".")[0] not in _OBSERVERS:
            self.is_url_read = True
            self.reader = f"{module}.{frame.f_code.co_name}" if name in _OF_THE_ROW else None

    @contextmanager
    def paused(self) -> Iterator[None]:
        """For the view, whose own hooks are there to judge each row."""
        request = self.get("werkzeug.request")
        watching = type(request)
        self._is_paused = True
        if is_watched := hasattr(watching, "watched_class"):
            request.__class__ = watching.watched_class
        try:
            yield
        finally:
            self._is_paused = False
            if is_watched:
                request.__class__ = watching

    def __setitem__(self, name: str, value: Any) -> None:
        if name == "werkzeug.request" and value is not None:  # A request puts itself here as it is made.
            request_class: type = type(value)
            value.__class__ = _watching(request_class)
        super().__setitem__(name, value)

    def __getitem__(self, name: str) -> Any:
        if name in _OF_THE_URL:
            self.note_read(name)
        return super().__getitem__(name)

    def get(self, name: str, default: Any = None) -> Any:
        if name in _OF_THE_URL:
            self.note_read(name)
        return super().get(name, default)

    def __iter__(self) -> Iterator[str]:
        """With its own, ``dict(environ)`` fetches each item."""
        return super().__iter__()

    def items(self) -> Any:
        self.note_read()
        return super().items()

    def copy(self) -> dict[str, Any]:
        self.note_read()
        return super().copy()


@lru_cache(maxsize=None)
def _watching(request_class: type) -> type:
    def get_attribute(request: object, name: str) -> object:
        if name in _OF_THE_URL:
            environ = vars(request).get("environ")
            if isinstance(environ, WatchedEnviron):
                environ.note_read(name)
        return object.__getattribute__(request, name)

    members = {"__getattribute__": get_attribute, "watched_class": request_class}
    return type(request_class.__name__, (request_class,), members)
