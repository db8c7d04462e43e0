"""Asks a model's own URLs what the caller may see, and runs SQL within that."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any, TypeVar

from werkzeug.exceptions import HTTPException

from ..plan.failures import (
    REJECTIONS,
    NotDirectError,
    ReadError,
    RefusedReadError,
    RejectedReadError,
    TooManyError,
)
from ..plan.filters import EVERY_ROW, Count, Related, RowKey, Step, Term, Where, leaves_of
from ..plan.found import Listing
from ..plan.models import Readable
from ..plan.reads import MOST_ROWS, Among, Wanted
from ..replies import Answer
from ..sql.rows import find_rows
from ..sql.scope import Scope
from .calls import Dispatcher
from .requests import spell_query
from .scopes import scope_of
from .showing import Showing
from .shown import row_in_document, rows_in_page
from .spelling import any_row, spell_filters
from .views import VIEWS
from .visit import VISIT, Visit

_Result = TypeVar("_Result")

_MOST_CALLS = 25_000


class Access:
    """Serves one batch, and counts its calls and rows."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self.wants_login = False
        self._calls = 0
        self.related: dict[Step, Scope] = {}
        self._rows = 0
        self._shared: ExitStack | None = None

    def share_request(self, model: Readable) -> None:
        """Makes sure of a request for work that no code of the application would run before or after."""
        if self._shared is None:
            self._shared = self._dispatcher.enter(model.api.collection_url, model.api.media_type)

    def close(self) -> None:
        shared, self._shared = self._shared, None
        if shared is not None:
            shared.close()

    def count_rows(self, rows: int) -> None:
        self._rows += rows
        if self._rows > MOST_ROWS:
            raise TooManyError("batch")

    def call(self, path: str, media_type: str, query: str = "", visit: Visit | None = None) -> Answer:
        self._calls += 1
        self.count_rows(0)
        if self._calls > _MOST_CALLS:
            raise TooManyError("batch")
        self.close()
        extra = {VISIT: visit} if visit else None
        answer = self._dispatcher.call("GET", path, query=query, media_type=media_type, extra=extra)
        self.wants_login |= answer.status == 401
        return answer

    def within(self, wanted: Wanted, among: Among, work: Callable[[Scope], _Result]) -> _Result:
        """Runs ``work`` inside a request to the model's collection, on the rows that the caller may see."""
        return self._answer(wanted, among, work, lambda showing: showing.run(work))

    def rows(self, wanted: Wanted, among: Among) -> Listing:
        """With what the collection's view has shown of them, which is still to be applied."""
        return self._answer(wanted, among, lambda scope: find_rows(scope, among, wanted), Showing.rows)

    def _answer(
        self,
        wanted: Wanted,
        among: Among,
        work: Callable[[Scope], _Result],
        through_view: Callable[[Showing], _Result],
    ) -> _Result:
        model = wanted.model
        self._prepare(wanted.where, wanted.order, among.path[:-1])
        collection = _Collection(self, wanted, among)
        if not VIEWS[model].why_lists_shown:
            done: list[_Result] = []
            if (
                collection.visit(lambda scope: done.extend([] if scope.has_listeners else [work(scope)]))
                and done
            ):
                return done[0]
        collection.may_mask = True
        return through_view(Showing(collection, wanted, among))

    def at_row(self, model: Readable, url_key: str, work: Callable[[Any], _Result]) -> tuple[_Result, Any]:
        """Runs ``work`` on the id that the hooks leave, inside a request to a row's URL.

        Also returns the row as the real view showed it, or None if that could be no other than it is stored.
        """
        api = model.api
        results: list[_Result] = []
        for shows in (True,) if VIEWS[model].why_rows_shown else (False, True):
            visit = Visit(api, lambda resolved: results.append(work(resolved)), shows, None)
            answer = self.call(api.row_url(url_key), api.media_type, visit=visit)
            is_untouched = visit.is_untouched(answer)
            self.check(model, visit, answer, trusts_status=shows or is_untouched)
            if is_untouched:
                return results[-1], None
        return results[-1], row_in_document(model, answer.document())

    def check(self, model: Readable, visit: Visit, answer: Answer, trusts_status: bool) -> None:
        """A hook that has read a placeholder may well have failed on it, and then its status says nothing."""
        error = visit.error
        if isinstance(error, ReadError):
            raise error
        if error is not None:
            self._dispatcher.app.logger.error("Reading %s failed", model.name, exc_info=error)
            if isinstance(error, REJECTIONS):
                raise RejectedReadError from error
            raise RefusedReadError(model.name, Answer(500, []))
        if answer.status >= 300 and (trusts_status or not visit.has_run):
            raise RefusedReadError(model.name, answer)
        if not visit.has_run:
            raise NotDirectError(f"Something answers in place of the view of {model.name}")

    def _prepare(self, where: Where, order: list[Term], steps: Sequence[Step]) -> None:
        """Finds the scope of each model on the way first, since requests must not nest."""
        plain = list(steps)
        for leaf in leaves_of(where):
            if isinstance(leaf, Related):
                self._enter(leaf.step, leaf.where, [])
            elif isinstance(leaf, Count):
                plain += leaf.path
        for term in order:
            if term.column and term.through:
                self._enter(term.through[-1], EVERY_ROW, [replace(term, through=[])])
            plain += term.through + term.count
        for step in plain:
            self._enter(step, EVERY_ROW, [])

    def _enter(self, step: Step, where: Where, order: list[Term]) -> None:
        if step not in self.related:
            self.related[step] = self.within(
                Wanted(step.link.target, where, order), Among(), lambda scope: scope
            )


class _Collection:
    """Calls to a model's collection that all carry one caller's filter and order."""

    def __init__(self, access: Access, wanted: Wanted, among: Among) -> None:
        self.access = access
        self._model = model = wanted.model
        self.may_mask = False
        self._is_watched = is_watched = VIEWS[model].has_hooks("list")
        self._order = wanted.order if is_watched else []
        self._spelled = spell_filters(model.api, wanted.where) if is_watched else []
        if is_watched and among.path:  # Over REST, related rows are asked for by their keys.
            self._spelled.append(any_row(model.api))

    def visit(self, work: Callable[[Scope], object]) -> bool:
        """Returns whether nothing could have changed the rows afterwards."""

        model = self._model

        def job(query: Any) -> None:
            work(replace(scope_of(model, query), related=self.access.related))

        if not self._is_watched and VIEWS[model].is_bare:
            self.access.share_request(model)
            visit = Visit(model.api, job, False, [])
            with suppress(HTTPException):  # A hybrid has refused, and only the view can word that.
                visit.attempt(model.api.base_query())
                self.access.check(model, visit, Answer(200, []), trusts_status=True)
                return True
        visit, answer = self._call(job, shows=False)
        is_untouched = visit.is_untouched(answer)
        self.access.check(model, visit, answer, trusts_status=is_untouched)
        VIEWS[model].has_answered = True
        return is_untouched

    def show(self, pick: Callable[[Scope], Sequence[RowKey]]) -> list[Any]:
        """What the real view makes of one page of rows, which are picked in the same call."""
        model = self._model

        def job(query: Any) -> Any:
            scope = replace(scope_of(model, query), related=self.access.related)
            keys = pick(scope)
            self.access.count_rows(len(keys))
            return query.filter(scope.has_key(model.cls, keys))

        visit, answer = self._call(job, shows=True)
        self.access.check(model, visit, answer, trusts_status=True)
        return rows_in_page(model, answer.document())

    def _call(self, job: Callable[[Any], Any], shows: bool) -> tuple[Visit, Answer]:
        api = self._model.api
        visit = Visit(api, job, shows, self._spelled)
        visit.may_mask = self.may_mask
        query = spell_query(api, self._spelled, self._order, VIEWS[self._model].page_size)
        return visit, self.access.call(api.collection_url, api.media_type, query, visit)
