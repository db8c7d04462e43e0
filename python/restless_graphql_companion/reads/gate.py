"""Lets a call pass every guard of a model's real view, and takes over where the view would query.

Requests from outside find the view as it was: only a call that carries a ``Visit`` is taken over.
"""

from __future__ import annotations

import inspect
import json
import sys
from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any, NoReturn

import flask
import sqlalchemy
from werkzeug.exceptions import HTTPException

from ..api import Api
from ..batch.dispatch import Answer
from .spelling import without_spelled

VISIT = "restless_graphql.visit"
#: The method to which each line's view hands its finished query.
_TAKES_QUERY = {"classic": "_paginated", "ng": "_selectinload_included_relationships", "beta": "_paginated"}
_LIBRARIES = ("flask_restless", "mimerender", "flask")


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
            view.preprocessors[name] = [*view.preprocessors[name], last]
            self.has_postprocessors = bool(view.postprocessors[name])
        else:
            view.preprocessors = [*view.preprocessors, last]
            self.has_postprocessors = bool(view.postprocessors)

    def _after_row_hooks(self, **arguments: Any) -> None:
        self._run(arguments[self.api.key_argument])

    def _after_list_hooks(self, view: Any, search: dict[str, Any]) -> None:
        """Leaves only the filters that the hooks have added. Their sorts and limits hide no row for good."""
        assert self.spelled is not None
        if "search_params" in search:
            filters = without_spelled(search["search_params"].get("filters") or [], self.spelled)
            search["search_params"].clear()
            search["search_params"].update(filters=filters, order_by=[{"field": self.api.key}])
        else:
            filters = search["filters"][:] = without_spelled(search["filters"], self.spelled)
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
            raise _TakenOver
        return subject.filter(sqlalchemy.false()) if shown is None and self.spelled is not None else shown


class _TakenOver(BaseException):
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


def _placeholder_reply(visit: Visit) -> flask.Response:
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


def is_foreign(member: Any) -> bool:
    """Whether a function or object is the application's, and not a library's."""
    member = member.fget if isinstance(member, property) else getattr(member, "__func__", member)
    # `wraps` copies a function's module name, but not its globals.
    module = member.__globals__.get("__name__") if inspect.isfunction(member) else type(member).__module__
    return str(module).partition(".")[0] not in (*_LIBRARIES, "sqlalchemy", "flask_sqlalchemy", "builtins")


def has_own_query(model: type) -> bool:
    return is_foreign(next((vars(cls)["query"] for cls in model.__mro__ if "query" in vars(cls)), None))


class Gate:
    """The GET view of a collection, or of its rows, made ready for visits."""

    def __init__(self, app: flask.Flask, api: Api, endpoint: str) -> None:
        self._app = app
        self._endpoint = endpoint
        chain = _decorator_chain(app.view_functions[endpoint], set())
        if not chain:
            raise LookupError("its view is not Flask-Restless's")
        holder = _cells_of(chain[-1])["view"].cell_contents
        self.view_class: type = holder.view_class
        holder.view_class = _visitable(holder.view_class, api)

        # The application's decorators must get a placeholder from the outermost of the library's functions.
        first = next(index for index, function in enumerate(chain) if not is_foreign(function))
        self.can_stop = not any(map(is_foreign, chain[first:]))
        self._bare_view = None
        if self.can_stop and first == 0:
            self._bare_view = app.view_functions[endpoint] = _stoppable(chain[0])
        elif self.can_stop:
            cells = _cells_of(chain[first - 1]).values()
            next(cell for cell in cells if cell.cell_contents is chain[first]).cell_contents = _stoppable(
                chain[first]
            )

    @property
    def is_decorated(self) -> bool:
        return self._app.view_functions.get(self._endpoint) is not self._bare_view

    @property
    def is_altered(self) -> bool:
        """Whether the application has replaced part of the view, or of what it serializes with."""
        module = vars(sys.modules[self.view_class.__module__])
        members = [module[name] for name in ("to_dict", "get_by", "search") if name in module]
        for cls in self.view_class.__mro__:
            members += [member for name, member in vars(cls).items() if name != "__init__"]
        return any(is_foreign(member) for member in members if inspect.isfunction(member))


def _cells_of(function: Any) -> dict[str, Any]:
    cells = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or ()):
        try:
            _ = cell.cell_contents
        except ValueError:  # It is empty.
            continue
        cells[name] = cell
    return cells


def _decorator_chain(function: Any, visited: set[int]) -> list[Any]:
    """From the outermost function to that of ``as_view``, each enclosing the next. Empty if there is none."""
    if not inspect.isfunction(function) or id(function) in visited:
        return []
    visited.add(id(function))
    cells = _cells_of(function)
    if "class_kwargs" in cells and "view" in cells:
        return [function]
    inner = next(filter(None, (_decorator_chain(cell.cell_contents, visited) for cell in cells.values())), [])
    return inner and [function, *inner]


def _visitable(view_class: Any, api: Api) -> type:
    def __init__(view: Any, *args: Any, **kwargs: Any) -> None:  # noqa: N807
        view_class.__init__(view, *args, **kwargs)
        visit = flask.request.environ.get(VISIT) if flask.has_request_context() else None
        if visit is not None and visit.api is api and not visit.has_run:
            visit.attach(view)

    members = {"__init__": __init__, "__module__": view_class.__module__}
    return type(view_class.__name__, (view_class,), members)


def _stoppable(view: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(view)
    def stoppable(*args: Any, **kwargs: Any) -> Any:
        visit = flask.request.environ.get(VISIT)
        if visit is None or visit.can_stop:
            return view(*args, **kwargs)
        visit.can_stop = True
        try:
            return view(*args, **kwargs)
        except _TakenOver:
            return _placeholder_reply(visit)

    return stoppable
