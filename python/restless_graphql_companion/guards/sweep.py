"""Passes many rows through the hooks of their own URLs, in one request.

The view's decorators and preprocessors run for each row. Middleware and request hooks run once, which is the
same as for each unless they read the row's path or id, or the reply. The rows must be ones that the
collection has shown to this caller, so that a mistake here could reveal nothing.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field

import flask
from werkzeug.exceptions import HTTPException

from ..compat.contexts import current_request
from ..compat.view_patches import INTERCEPTION, Interception
from ..replies import Json
from .caller import Caller
from .calls import Call
from .explain import Purpose
from .placeholder import Placeholder
from .row_hooks import each_as_own_request, has_only_preprocessors, passes_preprocessors
from .views import ModelViews
from .visits import RowVisit
from .watch import WatchedEnviron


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
    caller.explain_rows(len(sweep.verdicts.passed))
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
        hooks = self._api.preprocessors("row")
        is_plain = has_only_preprocessors(self._views) and not request.query_string and not request.args
        with closing(each_as_own_request(self._api, self._keys, self._keys[0])) as keys:
            for key in keys:
                try:
                    if not is_plain:
                        self._through_view(key, dispatch)
                    elif passes_preprocessors(self._api, hooks, key):
                        self.verdicts.passed[key] = None
                except HTTPException as refusal:
                    if refusal.response is None:
                        self.verdicts.refused[key] = repr((type(refusal), vars(refusal)))
                except Exception:  # The row's own request will fail in the same way, and say so.
                    break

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
