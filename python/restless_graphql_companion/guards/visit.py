"""A call that passes every guard of a model's real view, and is taken over where the view would query."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import flask
import sqlalchemy
from werkzeug.exceptions import HTTPException

from ..compat.foreign import has_own_query
from ..lines.api import Api
from ..replies import Answer
from .requests import without_spelled

VISIT = "restless_graphql.visit"
#: The method to which each line's view hands its finished query.
_TAKES_QUERY = {"classic": "_paginated", "ng": "_selectinload_included_relationships", "beta": "_paginated"}


class Visit:
    """One call to a view. ``job`` runs inside the request, after the preprocessors.

    At a collection it gets the query that the view would page, and returns what the view is to show of it.
    At a row's URL it gets the id that the view would look up. ``shows`` lets the view go on to its reply;
    otherwise a placeholder stands in for that where it can.
    """

    def __init__(self, api: Api, job: Callable[[Any], Any], shows: bool, spelled: list[Any] | None) -> None:
        self.api = api
        self.job = job
        self.shows = shows
        #: The caller's own filters, at a collection.
        self.spelled = spelled
        #: Whether the caller's filter will be run on the values that the view shows.
        self.may_mask = False
        #: The caller's filters as the objects that the hooks are given.
        self._parsed: list[Any] = []
        self.has_run = False
        self.error: Exception | None = None
        self.can_stop = False
        self.has_postprocessors = False
        self.placeholder: _Placeholder | None = None

    def is_untouched(self, answer: Answer) -> bool:
        """Whether nothing after the query looked at the reply's body, and so nothing could change a row."""
        placeholder = self.placeholder
        if placeholder is None or placeholder.was_read or self.has_postprocessors:
            return False
        return answer.status != 200 or [*map(id, answer.chunks)] == [id(placeholder.chunk)]

    def attach(self, view: Any) -> None:
        """Flask makes a view object for each request, so this changes no other."""
        is_list = self.spelled is not None
        last = (lambda **search: self._after_list_hooks(view, search)) if is_list else self._after_row_hooks
        if isinstance(view.preprocessors, dict):
            (name,) = self.api.stage_names["list" if is_list else "row"]
            view.preprocessors[name] = [self._before_hooks, *view.preprocessors[name], last]
            self.has_postprocessors = bool(view.postprocessors[name])
        else:
            view.preprocessors = [self._before_hooks, *view.preprocessors, last]
            self.has_postprocessors = bool(view.postprocessors)

    def _before_hooks(self, **arguments: Any) -> None:
        self._parsed = list(arguments.get("search_params", arguments).get("filters") or ())

    def _is_spelled(self, node: Any) -> bool:
        """The real filter makes up for a hook's equal one, but not once it runs on masked values."""
        is_callers_own = any(node is parsed for parsed in self._parsed)
        return node in (self.spelled or ()) and (is_callers_own or not self.may_mask)

    def _after_row_hooks(self, **arguments: Any) -> None:
        self._run(arguments[self.api.key_argument])

    def _after_list_hooks(self, view: Any, search: dict[str, Any]) -> None:
        """Leaves only the filters that the hooks have added. Their sorts and limits hide no row for good."""
        if "search_params" in search:
            filters = without_spelled(search["search_params"].get("filters") or [], self._is_spelled)
            search["search_params"].clear()
            search["search_params"].update(filters=filters, order_by=[{"field": self.api.key}])
        else:
            filters = search["filters"][:] = without_spelled(search["filters"], self._is_spelled)
            search["sort"][:] = [("+", self.api.key)]
        if not filters and self.can_stop and not self.shows and not has_own_query(self.api.model):
            self._run(self.api.base_query())

        name = _TAKES_QUERY[self.api.line]
        proceed = getattr(view, name)
        setattr(view, name, lambda query, *args, **kwargs: proceed(self._run(query), *args, **kwargs))

    def attempt(self, subject: Any) -> Any:
        """Runs the job, and keeps its failure from the application's error handlers."""
        self.has_run = True
        try:
            return self.job(subject)
        except Exception as error:
            if isinstance(error, HTTPException):  # A model's `query` or hybrid may refuse too.
                self.has_run = False
                raise
            self.error = error
            if isinstance(error, sqlalchemy.exc.DBAPIError):
                self.api.session.rollback()
            return None

    def _run(self, subject: Any) -> Any:
        shown = self.attempt(subject)
        if self.can_stop and not self.shows:
            raise TakenOver
        return subject.filter(sqlalchemy.false()) if shown is None and self.spelled is not None else shown


class TakenOver(BaseException):
    """Leaves the view. No ``except Exception`` on the way may take it for a failure."""


class _Chunk(bytes):
    """Any work on it gives plain bytes, which shows middleware that has touched it."""


class _Placeholder(list):  # type: ignore[type-arg]
    """The body of a reply with no rows, which notices when the application reads it."""

    def __init__(self, chunk: _Chunk) -> None:
        super().__init__([chunk])
        self.chunk = chunk
        self.was_read = False

    def __iter__(self) -> Iterator[bytes]:
        # The dispatcher reads it too, but only once the request has ended.
        self.was_read |= flask.has_request_context() and VISIT in flask.request.environ
        return super().__iter__()

    def __getitem__(self, index: Any) -> Any:
        self.was_read = True
        return super().__getitem__(index)

    def __reduce_ex__(self, _protocol: object) -> NoReturn:
        self.was_read = True
        raise TypeError("A placeholder must not be cached")


def placeholder_reply(visit: Visit) -> flask.Response:
    api = visit.api
    if api.dialect == "jsonapi":
        document: Any = {"data": None if visit.spelled is None else [], "meta": {"total": 0}}
    else:
        page = {"objects": [], "num_results": 0, "page": 1, "total_pages": 0}
        document = {} if visit.spelled is None else page
    chunk = _Chunk(json.dumps(document).encode())
    visit.placeholder = _Placeholder(chunk)
    headers = {"Content-Length": str(len(chunk)), "Cache-Control": "no-store"}
    return flask.current_app.response_class(visit.placeholder, 200, headers, content_type=api.media_type)
