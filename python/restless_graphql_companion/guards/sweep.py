"""Passes many rows through the hooks of their own URLs, in one request.

The view's decorators and preprocessors run for each row. Middleware and request hooks run once, which is the
same as for each unless they read the row's path or id, or the reply. The rows must be ones that the
collection has shown to this caller, so that a mistake here could reveal nothing.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from urllib.parse import quote

import flask
from werkzeug.exceptions import HTTPException

from ..compat.contexts import current_request
from ..compat.view_patches import INTERCEPTION, Interception
from ..replies import Json
from .caller import Caller
from .calls import Call
from .explain import Purpose
from .placeholder import Placeholder
from .views import ModelViews
from .visits import RowVisit
from .watch import WatchedEnviron

#: What a request works out from its path, and then keeps.
_CACHED_URLS = ("url", "base_url", "full_path")


@dataclass
class Verdicts:
    """By URL key. A row that is in neither needs a request of its own."""

    #: With the row as the view has shown it, or None if that could be no other than it is stored.
    passed: dict[str, Json | None] = field(default_factory=dict)
    #: With a text that is the same for refusals that are.
    refused: dict[str, str] = field(default_factory=dict)
    #: What makes each row need a request of its own.
    hook: str | None = None


def sweep_rows(caller: Caller, views: ModelViews, keys: Sequence[str]) -> Verdicts:
    if hook := views.url_preprocessor:
        return Verdicts(hook=hook)
    api = views.model.api
    sweep = _Sweep(views, keys)
    call = Call("GET", api.row_url(keys[0]), Purpose(views.model.name, "rows"), media_type=api.media_type)
    call.interception, call.watch = sweep, sweep.watch
    answer = caller.call(call)
    if sweep.watch.reader:
        views.path_reader = sweep.watch.reader
        return Verdicts(hook=sweep.watch.reader)
    if sweep.placeholder and not sweep.placeholder.is_untouched_in(answer):
        return Verdicts(hook="a hook that reads the reply")
    if answer.status >= 300:
        return Verdicts(refused=dict.fromkeys(keys, "the request"))
    return sweep.verdicts


class _Sweep(Interception):
    def __init__(self, views: ModelViews, keys: Sequence[str]) -> None:
        super().__init__(None)
        self.watch = WatchedEnviron()
        self.verdicts = Verdicts()
        self.placeholder: Placeholder | None = None
        self._views = views
        self._api = views.model.api
        self._keys = keys

    def around_dispatch(self, dispatch: Callable[[], object]) -> object:
        request = current_request()
        with self.watch.paused():
            is_as_sent = (request.view_args or {}).get(self._api.key_placeholder) == self._keys[0]
            if is_as_sent and request.environ is self.watch and not self.watch.reader:
                self._judge_all(request, dispatch)
        self.placeholder = Placeholder(self._api, is_list=False)
        return self.placeholder.response

    def _judge_all(self, request: flask.Request, dispatch: Callable[[], object]) -> None:
        views = self._views
        needs_view = (
            views.is_decorated("row") or views.why_shown("row") or request.query_string or request.args
        )
        hooks = self._api.preprocessors("row")
        if not needs_view and not hooks:
            self.verdicts.passed = dict.fromkeys(self._keys)
            return
        move_to = _mover(request, self._api.key_placeholder, self._keys[0])
        # What a row's hooks keep on `g` is about that row.
        state = vars(flask.g._get_current_object())
        before = dict(state)
        for key in self._keys:
            move_to(key)
            try:
                self._through_view(key, dispatch) if needs_view else self._through_preprocessors(key, hooks)
            except HTTPException as refusal:
                if refusal.response is None:
                    self.verdicts.refused[key] = repr((type(refusal), vars(refusal)))
            except Exception:  # The row's own request will fail in the same way, and say so.
                break
            finally:
                if state != before:
                    state.clear()
                    state.update(before)
        request.environ[INTERCEPTION] = self
        move_to(self._keys[0])

    def _through_preprocessors(self, key: str, hooks: Sequence[Callable[..., object]]) -> None:
        arguments = {self._api.key_argument: key}
        for hook in hooks:
            swapped = hook(**arguments)
            if swapped is not None and str(swapped) != key:
                return
        self.verdicts.passed[key] = None

    def _through_view(self, key: str, dispatch: Callable[[], object]) -> None:
        for shows in (True,) if self._views.why_shown("row") else (False, True):
            looked_up: list[object] = []
            visit = flask.request.environ[INTERCEPTION] = RowVisit(self._api, looked_up.append, shows)
            response = self._views.app.make_response(dispatch())  # type: ignore[arg-type]
            if response.status_code >= 300 and (shows or not visit.has_run):
                self.verdicts.refused[key] = repr((response.status, response.location, response.get_data()))
                return
            if [str(each) for each in looked_up] != [key]:
                return
            placeholder = visit.placeholder
            if shows:
                if (row := self._api.row_in(json.loads(response.get_data()))) is not None:
                    self.verdicts.passed[key] = row
            elif placeholder and not visit.is_reshaped and placeholder.is_whole(response):
                self.verdicts.passed[key] = None
                return


def _mover(request: flask.Request, placeholder: str, first: str) -> Callable[[str], None]:
    """Gives a function that makes the request one for another row."""
    environ, attributes = request.environ, vars(request)
    arguments = dict(request.view_args or {})
    path = request.path[: -len(first)]
    path_info = environ["PATH_INFO"][: -len(first.encode())]
    uri = environ["RAW_URI"][: -len(quote(first, safe=""))]

    def move_to(key: str) -> None:
        is_plain = key.isascii() and key.isalnum()
        raw = uri + (key if is_plain else quote(key, safe=""))
        environ.update(PATH_INFO=path_info + key.encode().decode("latin-1"), RAW_URI=raw, REQUEST_URI=raw)
        attributes.update(path=path + key, view_args={**arguments, placeholder: key})
        for name in _CACHED_URLS:
            attributes.pop(name, None)

    return move_to
