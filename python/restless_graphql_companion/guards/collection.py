"""The requests to a model's collection that one read makes.

Each says truthfully what the read is after, as a REST client would have to: its filter, its order, and the
last page that it could need. So whatever the hooks would refuse or change for that client, they do here.
"""

from __future__ import annotations

import typing
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count

from sqlalchemy.sql import ColumnElement
from werkzeug.exceptions import HTTPException

from ..lines.search import ListRequest, SortTerm
from ..plan.failures import NotDirectError, RefusedReadError
from ..plan.filters import EVERY_ROW, RowKey, Step
from ..plan.keys import bounding_keys, with_keys
from ..plan.reads import Among, Wanted
from ..replies import Answer, Json
from ..sql.clauses import condition_of
from ..sql.figures import select_figures
from ..sql.scope import Scope
from .caller import Caller
from .calls import Call
from .changes import WindowChangedError
from .explain import Purpose
from .grant import Grant, grant_in
from .spelling import any_row, spell_filters
from .visits import ListVisit, uncached_parameters
from .watch import WatchedEnviron

_Job = typing.Callable[[Grant], typing.Optional["ColumnElement[bool]"]]
#: A read with no limit asks for the page that holds this row.
_FAR_ROW = 10_000


class GuardedCollection:
    """``related``, ``hidden_links`` and ``label`` go into each scope that is granted."""

    def __init__(
        self,
        caller: Caller,
        wanted: Wanted,
        among: Among,
        related: Mapping[Step, Scope],
        hidden_links: dict[Step, list[RowKey]],
        label: int,
    ) -> None:
        self.hidden_links = hidden_links
        self._caller = caller
        self._model = model = wanted.model
        self._views = caller.views[model]
        self._related = related
        self._label = label
        self._has_hooks = self._views.has_hooks("list")
        self._sends_limit = False
        #: Whether to notice who reads the URL of each request.
        self.is_watched = False
        #: Why only the real view may answer, once that is known.
        self.why_view_only = self._views.why_shown("list")
        self._far_page = self._page_of(wanted.offset + _FAR_ROW)
        self._search = ListRequest()
        if self._has_hooks:
            # Over REST, related rows are asked for by their keys.
            filters = spell_filters(model.api, wanted.where) + ([any_row(model.api)] if among.path else [])
            self._search = ListRequest(filters, _sort_terms(wanted), self._last_page(wanted, among))

    def _last_page(self, wanted: Wanted, among: Among) -> int:
        if bounding_keys(self._model, wanted.where) is not None:
            return 1
        if wanted.limit is None or wanted.measures or among.path:
            return self._far_page
        return self._page_of(wanted.offset + wanted.limit)

    def _page_of(self, row: int) -> int:
        api = self._model.api
        return max(1, -(-row // api.page_size)) if api.is_paged else 1

    def ask(self, work: Callable[[Grant], None], *, searches: bool = True) -> None:
        """Runs ``work`` inside a request, with the caller's filter and order or with none.

        Afterwards ``why_view_only`` says whether something could have changed the rows.
        """

        def job(grant: Grant) -> None:
            self.why_view_only = self.why_view_only or grant.why_view_only
            work(grant)

        if not self._has_hooks and self._views.is_bare and self._ask_without_call(job):
            return
        visit, answer = self._call(self._search if searches else ListRequest(page=self._far_page), job, False)
        self._views.has_answered = True
        if not visit.is_untouched(answer):
            self.why_view_only = self.why_view_only or "a hook reads its replies"

    def _ask_without_call(self, job: _Job) -> bool:
        model, caller = self._model, self._caller
        call = self._request()
        if caller.share_request(model, call):
            visit = ListVisit(self._views, self._search, job, False)
            # If a hybrid refuses, only the view can word that.
            with caller.dispatcher.recording(call), suppress(HTTPException):
                visit.attempt(lambda: caller.prelude(model))
                visit.attempt(lambda: job(self._completed(grant_in(model, model.api.base_query()))))
                caller.raise_error_of(model, visit)
                return True
        return False

    def after_showing(self, work: Callable[[Grant], None]) -> None:
        """For work on rows that the view has shown, whatever the hooks make of this request."""
        self._visit(ListRequest(), work, False, is_lenient=True)

    def show(self, keys: Sequence[RowKey], *, searches: bool) -> list[Json]:
        """What the real view makes of the rows with these keys, which are as on the wire and fill a page."""
        model = self._model
        where = with_keys(model, keys)
        filters = [*(self._search.filters if searches else ()), *spell_filters(model.api, where)]

        def job(grant: Grant) -> ColumnElement[bool]:
            return condition_of(grant.scope, model.cls, where)

        return self._rows_in(self._call(ListRequest(filters), job, True)[1])

    def show_first_page(self, pick: Callable[[Scope], Sequence[RowKey]]) -> list[Json] | None:
        """The same for stored keys that are picked in that request. None if the view's page is another."""
        model, filters = self._model, self._search.filters
        if not self._views.has_plain_query:
            return None
        request = ListRequest([*filters, any_row(model.api)] if filters else (), self._search.order)

        def job(grant: Grant) -> ColumnElement[bool]:
            return grant.scope.has_key(model.cls, pick(grant.scope))

        visit, answer = self._call(request, job, True)
        return self._rows_in(answer) if visit.is_in_order else None

    def show_all(self) -> list[Json]:
        """Pages through the plain list. A postprocessor may empty a page, so the scope tells the last."""
        sizes: list[int] = []

        def job(grant: Grant) -> None:
            sizes.extend([] if sizes else [count_rows_in(grant.scope)])

        rows: list[Json] = []
        for page in count(1):
            rows += self._rows_in(self._call(ListRequest(page=page), job, True)[1])
            if page >= self._page_of(sizes[0]):
                break
        return rows

    def fetch(self, keys: Sequence[RowKey]) -> list[Json]:
        """What a REST client gets who asks for these keys. Nothing is taken over."""
        api = self._model.api
        call = self._request()
        filters = spell_filters(api, with_keys(self._model, keys))
        call.parameters, call.media_type = uncached_parameters(api, ListRequest(filters)), api.media_type
        answer = self._caller.call(call)
        if answer.status >= 300:
            raise RefusedReadError(self._model.name, answer)
        return self._rows_in(answer)

    def _rows_in(self, answer: Answer) -> list[Json]:
        rows = self._model.api.rows_in(answer.document())
        if rows is None:
            raise NotDirectError(f"The view of {self._model.name} answers in a form of its own")
        self._caller.count_rows(len(rows))
        self._caller.explain_rows(len(rows))
        return rows

    def _call(self, request: ListRequest, job: _Job, shows: bool) -> tuple[ListVisit, Answer]:
        api = self._model.api
        try:
            return self._visit(request, job, shows)
        except WindowChangedError:
            if self._sends_limit or not api.takes_limit:
                raise
        except RefusedReadError as refusal:
            if request.page == 1 or refusal.answer.status == 429 or refusal.answer.status >= 500:
                raise
            # If it is only the page that is refused, the caller may see some rows, but not all.
            self._visit(replace(request, page=1), lambda _grant: None, False, is_lenient=True)
            raise WindowChangedError(api) from None
        # A default limit gives way to the caller's own.
        self._sends_limit = True
        with suppress(RefusedReadError):
            return self._visit(request, job, shows)
        raise WindowChangedError(api)

    def _visit(
        self, request: ListRequest, job: _Job, shows: bool, is_lenient: bool = False
    ) -> tuple[ListVisit, Answer]:
        if self._sends_limit:
            request = replace(request, limit=request.page * self._model.api.page_size)
        visit = ListVisit(self._views, request, lambda grant: job(self._completed(grant)), shows)
        visit.is_lenient = is_lenient
        call = self._request()
        call.parameters, call.watch = visit.parameters, WatchedEnviron() if self.is_watched else None
        return visit, self._caller.visit(self._model, call, visit)

    def _request(self) -> Call:
        model, why = self._model, self.why_view_only
        return Call("GET", model.api.collection_url, Purpose(model.name, "view" if why else "sql", why))

    def _completed(self, grant: Grant) -> Grant:
        scope = replace(grant.scope, related=self._related, hidden_links=self.hidden_links, label=self._label)
        return Grant(scope, grant.why_view_only)


def count_rows_in(scope: Scope) -> int:
    _, figures = select_figures(scope, Among(), Wanted(scope.model, EVERY_ROW, measures=[("count", None)]))
    return int(str(figures[0][0]))


def _sort_terms(wanted: Wanted) -> list[SortTerm]:
    return [
        SortTerm(
            [step.link.name for step in term.through + term.count] + ([term.column] if term.column else []),
            term.is_descending,
        )
        for term in wanted.order
    ]
