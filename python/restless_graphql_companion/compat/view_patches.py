"""Makes a model's GET views ready for visits. Requests from outside find them as they were."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable
from functools import wraps
from typing import Any

import flask

from ..guards.visit import VISIT, TakenOver, placeholder_reply
from ..lines.api import Api
from .foreign import is_foreign


class Gate:
    """The GET view of a collection, or of its rows, made ready for visits."""

    def __init__(self, app: flask.Flask, api: Api, endpoint: str) -> None:
        self._app = app
        self._endpoint = endpoint
        chain = decorator_chain(app.view_functions[endpoint], set())
        if not chain:
            raise LookupError("its view is not Flask-Restless's")
        holder = cells_of(chain[-1])["view"].cell_contents
        self.view_class: type = holder.view_class
        holder.view_class = _visitable(holder.view_class, api)

        # The application's decorators must get a placeholder from the outermost of the library's functions.
        first = next(index for index, function in enumerate(chain) if not is_foreign(function))
        self.can_stop = not any(map(is_foreign, chain[first:]))
        self._bare_view = None
        if self.can_stop and first == 0:
            self._bare_view = app.view_functions[endpoint] = _stoppable(chain[0])
        elif self.can_stop:
            cells = cells_of(chain[first - 1]).values()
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


def cells_of(function: Any) -> dict[str, Any]:
    cells = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or ()):
        try:
            _ = cell.cell_contents
        except ValueError:  # It is empty.
            continue
        cells[name] = cell
    return cells


def decorator_chain(function: Any, visited: set[int]) -> list[Any]:
    """From the outermost function to that of ``as_view``, each enclosing the next. Empty if there is none."""
    if not inspect.isfunction(function) or id(function) in visited:
        return []
    visited.add(id(function))
    cells = cells_of(function)
    if "class_kwargs" in cells and "view" in cells:
        return [function]
    inner = next(filter(None, (decorator_chain(cell.cell_contents, visited) for cell in cells.values())), [])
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
        except TakenOver:
            return placeholder_reply(visit)

    return stoppable
