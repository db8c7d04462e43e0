"""A request that passes every guard of a model's real view, and is taken over where the view would query."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TypeVar

import flask
import sqlalchemy
from sqlalchemy.orm import Query
from sqlalchemy.sql import ColumnElement
from werkzeug.exceptions import HTTPException

from ..compat.view_patches import Interception
from ..lines.api import Api, Restless, Stage
from ..lines.search import ListRequest
from ..replies import Answer, Json
from .changes import WindowChangedError, added_filters
from .grant import Grant, as_equalities, grant_in
from .placeholder import Placeholder
from .views import ModelViews

_Attempted = TypeVar("_Attempted")


class TakenOver(BaseException):
    """Leaves the view. No ``except Exception`` on the way may take it for a failure."""


class Visit(Interception):
    """``shows`` lets the view go on to its reply. Otherwise a placeholder stands in, where it can."""

    stage: Stage

    def __init__(self, api: Api, shows: bool) -> None:
        super().__init__(api)
        self.api = api
        self.shows = shows
        #: Runs first of all once the hooks have let the request through.
        self.prelude: Callable[[], None] = lambda: None
        self.has_run = False
        #: What went wrong in the companion's own work.
        self.error: Exception | None = None
        self.placeholder: Placeholder | None = None
        #: Whether something else than the row's key may decide what the view shows.
        self.is_reshaped = False
        self._can_stop = False
        self._has_other_arguments = False

    def is_untouched(self, answer: Answer) -> bool:
        """Whether nothing could have changed a row after the query."""
        return (
            not self.is_reshaped and self.placeholder is not None and self.placeholder.is_untouched_in(answer)
        )

    def around_view(self, run: Callable[[], object], arguments: Mapping[str, object]) -> object:
        if self._can_stop:
            return run()
        self._can_stop = True
        given = {name for name, value in arguments.items() if value is not None}
        self._has_other_arguments = bool(given - {self.api.key_placeholder})
        try:
            return run()
        except TakenOver:
            self.placeholder = Placeholder(self.api, self.stage == "list")
            return self.placeholder.response

    def attach(self, view: Restless) -> None:
        def last(**arguments: object) -> None:
            self._after_hooks(view, arguments)

        if not self.has_run:
            self.api.extend_hooks(view, self.stage, "preprocessors", None, last)
            self.is_reshaped = self.api.extend_hooks(view, self.stage, "postprocessors", None, None) > 0

    def _after_hooks(self, view: Restless, arguments: Json) -> None:
        raise NotImplementedError

    def attempt(self, work: Callable[[], _Attempted]) -> _Attempted | None:
        """Keeps a failure of the work from the application's error handlers."""
        try:
            return None if self.error else work()
        except HTTPException:  # A model's `query` or hybrid may refuse too.
            raise
        except Exception as error:
            self.error, self.has_run = error, True
            if isinstance(error, sqlalchemy.exc.DBAPIError):
                self.api.session.rollback()
            return None

    def _finish(self) -> None:
        self.has_run = True
        if self._can_stop and (self.error or not self.shows):
            raise TakenOver


class RowVisit(Visit):
    """``job`` gets the id that the view would look up."""

    stage = "row"

    def __init__(self, api: Api, job: Callable[[object], None], shows: bool) -> None:
        super().__init__(api, shows)
        self._job = job

    def _after_hooks(self, view: Restless, arguments: Json) -> None:
        self.is_reshaped |= self._has_other_arguments or bool(flask.request.args)
        self.attempt(self.prelude)
        self.attempt(lambda: self._job(arguments[self.api.key_argument]))
        self._finish()


class ListVisit(Visit):
    """``job`` gets the grant, and may return a condition on the rows that the view is to show.

    The request's own filters and order are only there for the hooks to judge. They are never run.
    """

    stage = "list"

    def __init__(
        self,
        views: ModelViews,
        request: ListRequest,
        job: Callable[[Grant], ColumnElement[bool] | None],
        shows: bool,
    ) -> None:
        super().__init__(views.model.api, shows)
        #: Takes no notice of what the hooks do to the request, for work on rows that were already shown.
        self.is_lenient = False
        #: Whether the hooks have left the order as it was sent.
        self.is_in_order = False
        self._views = views
        self._request = request
        self._job = job

    @cached_property
    def parameters(self) -> dict[str, str]:
        return uncached_parameters(self.api, self._request)

    def _after_hooks(self, view: Restless, arguments: Json) -> None:
        api, model = self.api, self._views.model
        self.attempt(self.prelude)
        added = self.attempt(lambda: self._added_filters(view, arguments)) or []
        equalities = as_equalities(model, added) if self._views.has_plain_query else None
        condition = None
        if equalities is not None or self.error:
            condition = self.attempt(lambda: self._job(grant_in(model, api.base_query(), equalities or ())))
            self._finish()
        api.replace_search(arguments, added)
        page = getattr(view, api.paging_method)

        def page_instead(query: Query[object], *args: object, **kwargs: object) -> object:
            shown = condition if self.has_run else self.attempt(lambda: self._job(grant_in(model, query)))
            self._finish()
            shown = shown if self.shows and not self.error else sqlalchemy.false()
            narrowed = query if shown is None else query.enable_assertions(False).filter(shown)
            return page(narrowed, *args, **kwargs)

        setattr(view, api.paging_method, page_instead)

    def _added_filters(self, view: Restless, arguments: Json) -> list[object]:
        if self.is_lenient:
            return []
        if self._has_other_arguments or getattr(view, "sparse_fields", None):
            raise WindowChangedError(self.api)
        left = self.api.search_in(arguments)
        self.is_in_order = left.order == self.api.search_for(self._request).order
        return added_filters(self.api, self._request, self.parameters, left)


def uncached_parameters(api: Api, request: ListRequest) -> dict[str, str]:
    """A cache that goes by the URL must never give one call's reply to another. JSON ignores the blanks."""
    parameters = api.list_parameters(request)
    parameters[api.search_parameters[0]] += f"{secrets.randbits(40):b}".replace("0", " ").replace("1", "\t")
    return parameters
