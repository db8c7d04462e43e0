"""The patches on an application's views. They act only on the companion's own requests.

Each view's class gets a subclass, and the outermost of the library's functions around it gets a wrapper.
``app.dispatch_request`` gets one too. All three do nothing but hand over to the request's ``Interception``.
"""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable, Mapping
from functools import cached_property, wraps
from types import CellType

import flask
from flask.views import View

from .foreign import is_foreign

#: In a request's environment. No header can set it.
INTERCEPTION = "restless_graphql.interception"
#: What Flask-Restless builds a query and a row with.
_QUERYING = "search create_query create_filter session_query query_by_primary_key get_by to_dict".split()
_QUERYING_CLASSES = "QueryBuilder SearchParameters DefaultSerializer".split()


class Interception:
    """What one of the companion's requests does in the view of ``target``. By default, nothing."""

    def __init__(self, target: object) -> None:
        self.target = target

    def around_dispatch(self, dispatch: Callable[[], object]) -> object:
        """After the request hooks, and outside the view's decorators."""
        return dispatch()

    def around_view(self, run: Callable[[], object], arguments: Mapping[str, object]) -> object:
        """Inside the application's decorators."""
        return run()

    def attach(self, view: View) -> None:
        """Flask makes a view object for each request, so this may change it."""


def _interception_for(target: object) -> Interception | None:
    found = flask.request.environ.get(INTERCEPTION) if flask.has_request_context() else None
    return found if found is not None and found.target is target else None


def patch_dispatch(app: flask.Flask) -> None:
    dispatch = app.dispatch_request
    is_inherited = "dispatch_request" not in vars(app)

    def dispatch_request(*args: object) -> object:
        run = type(app).dispatch_request.__get__(app) if is_inherited else dispatch
        found = flask.request.environ.get(INTERCEPTION)
        return run(*args) if found is None else found.around_dispatch(lambda: run(*args))

    # An application that has replaced the method itself keeps counting as one that has.
    vars(app)["dispatch_request"] = dispatch_request if is_inherited else wraps(dispatch)(dispatch_request)


class PatchedView:
    """The view at one endpoint. Raises ``LookupError``, with the reason, if it cannot be patched."""

    def __init__(self, app: flask.Flask, endpoint: str, target: object) -> None:
        self._app = app
        self._endpoint = endpoint
        chain = _decorator_chain(app.view_functions[endpoint], set())
        if not chain:
            raise LookupError("its view is not Flask-Restless's")
        holder = cells_of(chain[-1])["view"].cell_contents
        self.view_class: type = holder.view_class
        holder.view_class = _attaching(holder.view_class, target)

        first = next(index for index, function in enumerate(chain) if not is_foreign(function))
        #: Whether ``around_view`` runs. It cannot where the application's code is among the library's.
        self.is_wrapped = not any(map(is_foreign, chain[first:]))
        self._undecorated = None
        if self.is_wrapped and first == 0:
            self._undecorated = app.view_functions[endpoint] = _wrapped(chain[0], target)
        elif self.is_wrapped:
            cell = next(c for c in cells_of(chain[first - 1]).values() if c.cell_contents is chain[first])
            cell.cell_contents = _wrapped(chain[first], target)

    @property
    def is_decorated(self) -> bool:
        return self._app.view_functions.get(self._endpoint) is not self._undecorated

    @cached_property
    def is_altered(self) -> bool:
        """Whether the application has replaced part of the view, or of what it queries or serializes with."""
        classes = list(self.view_class.__mro__)
        members: list[object] = []
        for name, module in list(sys.modules.items()):
            if name.startswith("flask_restless."):
                members += [vars(module).get(function) for function in _QUERYING]
                classes += filter(None, (vars(module).get(cls) for cls in _QUERYING_CLASSES))
        for cls in classes:
            members += [member for name, member in vars(cls).items() if name != "__init__"]
        functions = (getattr(member, "__func__", member) for member in members)
        return not self.is_wrapped or any(is_foreign(each) for each in functions if inspect.isfunction(each))


def cells_of(function: Callable[..., object]) -> dict[str, CellType]:
    """What a function encloses, by name."""
    cells = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or ()):
        try:
            _ = cell.cell_contents
        except ValueError:  # It is empty.
            continue
        cells[name] = cell
    return cells


def _decorator_chain(function: object, visited: set[int]) -> list[Callable[..., object]]:
    """From the outermost function to that of ``as_view``, each enclosing the next. Empty if there is none."""
    if not inspect.isfunction(function) or id(function) in visited:
        return []
    visited.add(id(function))
    cells = cells_of(function)
    if "class_kwargs" in cells and "view" in cells:
        return [function]
    inner = next(filter(None, (_decorator_chain(cell.cell_contents, visited) for cell in cells.values())), [])
    return inner and [function, *inner]


def _attaching(view_class: type[View], target: object) -> type:
    def initialize(view: View, *args: object, **kwargs: object) -> None:
        view_class.__init__(view, *args, **kwargs)
        if interception := _interception_for(target):
            interception.attach(view)

    members = {"__init__": initialize, "__module__": view_class.__module__}
    return type(view_class.__name__, (view_class,), members)


def _wrapped(view: Callable[..., object], target: object) -> Callable[..., flask.Response]:
    @wraps(view)
    def wrapper(*args: object, **kwargs: object) -> object:
        interception = _interception_for(target)
        if interception is None:
            return view(*args, **kwargs)
        return interception.around_view(lambda: view(*args, **kwargs), kwargs)

    return wrapper  # type: ignore[return-value]


def is_class_view(function: object) -> bool:
    """Whether it is, or decorates, what ``as_view`` has made."""
    return bool(_decorator_chain(function, set()))
