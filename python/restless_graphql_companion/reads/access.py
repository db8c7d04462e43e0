"""Asks a model's own URLs what the caller may see, and runs SQL within that."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any, TypeVar

import sqlalchemy
from werkzeug.exceptions import HTTPException

from ..batch.dispatch import Answer, Dispatcher
from .errors import NotDirectError, ReadError, RefusedReadError, RejectedReadError, TooManyError
from .gate import VISIT, Visit
from .models import Readable
from .plan import MOST_ROWS, Wanted
from .scope import Scope
from .select import select_rows
from .shown import ABSENT, key_text, row_in_document, rows_in_page, shown_key, shown_value
from .spelling import any_row, spell_filters, spell_query
from .sql import Among
from .tree import EVERY_ROW, Compare, Count, Related, RowKey, Step, Term, Where, leaves_of
from .values import column_on_wire, value_from_wire

_Result = TypeVar("_Result")

_MOST_CALLS = 25_000
#: Up to this many rows, the real view shows them all before a filter or an order is applied.
_SMALL_TABLE = 256


class Access:
    """Serves one batch, and counts its calls and rows."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self.wants_login = False
        self._calls = 0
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
        model = wanted.model
        self._prepare(wanted.where, wanted.order, among.path[:-1])
        collection = _Collection(self, wanted, among)
        if not model.why_lists_shown:
            done: list[_Result] = []
            if collection.visit(lambda scope: done.extend([] if scope.is_opaque else [work(scope)])) and done:
                return done[0]
        return _Showing(collection, wanted, among).run(work)

    def at_row(self, model: Readable, url_key: str, work: Callable[[Any], _Result]) -> tuple[_Result, Any]:
        """Runs ``work`` on the id that the hooks leave, inside a request to a row's URL.

        Also returns the row as the real view showed it, or None if that could be no other than it is stored.
        """
        api = model.api
        results: list[_Result] = []
        for shows in (True,) if model.why_rows_shown else (False, True):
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
            if isinstance(error, (sqlalchemy.exc.StatementError, OverflowError, UnicodeError, RecursionError)):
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
        if step.scope is None:
            step.scope = self.within(Wanted(step.link.target, where, order), Among(), lambda scope: scope)


class _Collection:
    """Calls to a model's collection that all carry one caller's filter and order."""

    def __init__(self, access: Access, wanted: Wanted, among: Among) -> None:
        self.access = access
        self._model = model = wanted.model
        self._is_watched = is_watched = model.has_hooks("list")
        self._order = wanted.order if is_watched else []
        self._spelled = spell_filters(model.api, wanted.where) if is_watched else []
        if is_watched and among.path:  # Over REST, related rows are asked for by their keys.
            self._spelled.append(any_row(model.api))

    def visit(self, work: Callable[[Scope], object]) -> bool:
        """Returns whether nothing could have changed the rows afterwards."""

        model = self._model

        def job(query: Any) -> None:
            work(Scope.of(model, query))

        if not self._is_watched and model.is_bare:
            self.access.share_request(model)
            visit = Visit(model.api, job, False, [])
            with suppress(HTTPException):  # A hybrid has refused, and only the view can word that.
                visit.attempt(model.api.base_query())
                self.access.check(model, visit, Answer(200, []), trusts_status=True)
                return True
        visit, answer = self._call(job, shows=False)
        is_untouched = visit.is_untouched(answer)
        self.access.check(model, visit, answer, trusts_status=is_untouched)
        model.has_answered = True
        return is_untouched

    def show(self, keys: Sequence[RowKey]) -> list[Any]:
        """What the real view makes of one page of rows."""
        model = self._model
        visit, answer = self._call(
            lambda q: q.filter(Scope.of(model, q).has_key(model.cls, keys)), shows=True
        )
        self.access.check(model, visit, answer, trusts_status=True)
        return rows_in_page(model, answer.document())

    def _call(self, job: Callable[[Any], Any], shows: bool) -> tuple[Visit, Answer]:
        api = self._model.api
        visit = Visit(api, job, shows, self._spelled)
        query = spell_query(api, self._spelled, self._order, self._model.page_size)
        return visit, self.access.call(api.collection_url, api.media_type, query, visit)


class _Showing:
    """Has the real view show the rows that a read could need. SQL then works on what it has let through."""

    def __init__(self, collection: _Collection, wanted: Wanted, among: Among) -> None:
        self._collection = collection
        self._wanted = wanted
        self._among = among
        self._model = model = wanted.model
        compared = {leaf.column for leaf in leaves_of(wanted.where) if isinstance(leaf, Compare)}
        ordered = {term.column for term in wanted.order if term.column and not term.through}
        #: The columns that decide which rows are picked, and those that figures are made of.
        self._deciding = (compared | ordered).difference(model.keys)
        self._measured = {*wanted.by, *(name for _, name in wanted.measures or () if name)}
        self._names = sorted((self._deciding | self._measured).difference(model.keys))
        self._shown: dict[RowKey, Any] = {}
        self._hidden: set[RowKey] = set()
        self._masks: dict[str, dict[RowKey, Any]] = {}
        self._has_shown = False

    def run(self, work: Callable[[Scope], _Result]) -> _Result:
        wanted = self._wanted
        size = None if wanted.limit is None or wanted.measures else wanted.offset + wanted.limit
        done: list[_Result] = []
        unseen: dict[RowKey, Sequence[Any]] = {}

        def pick_or_work(scope: Scope) -> None:
            unseen.update(self._pick(scope, size))
            if not unseen and self._has_shown:
                visible = scope.has_key(self._model.cls, self._shown)
                done.append(work(scope.narrowed(visible, shown=self._shown, masks=self._masks)))

        while True:
            self._collection.visit(pick_or_work)
            if done:
                return done[0]
            self._show(unseen)
            unseen.clear()

    def _pick(self, scope: Scope, size: int | None) -> dict[RowKey, Sequence[Any]]:
        """The rows still to be shown, each with its key and stored values as on the wire."""
        model = self._model
        everything = Wanted(model, EVERY_ROW)
        if self._hidden:
            scope = scope.narrowed(~scope.has_key(model.cls, self._hidden))
        # Stored values pick the rows, until the view is seen to change one that matters.
        if self._deciding.intersection(self._masks):
            return self._unseen(scope, everything)
        if self._deciding and not self._has_shown:
            try:
                return self._unseen(scope, replace(everything, most=_SMALL_TABLE))
            except TooManyError:
                pass
        picking = replace(everything, where=self._wanted.where, order=self._wanted.order, limit=size)
        unseen = self._unseen(scope, picking)
        # The more rows the view has dropped, the further ahead it is worth looking.
        if unseen and size is not None and self._hidden:
            return self._unseen(scope, replace(picking, limit=size + 2 * len(self._hidden)))
        return unseen

    def _unseen(self, scope: Scope, picking: Wanted) -> dict[RowKey, Sequence[Any]]:
        model = self._model
        columns = model.keys + self._names
        rows = [tuple(row)[: len(columns)] for row in select_rows(scope, self._among, picking, columns)]
        on_wire = zip(*map(column_on_wire, zip(*rows)))
        keys = (row[: len(model.keys)] for row in rows)
        return {
            key: row for key, row in zip(keys, on_wire) if key not in self._shown and key not in self._hidden
        }

    def _show(self, rows: dict[RowKey, Sequence[Any]]) -> None:
        model, keys = self._model, list(rows)
        self._collection.access.count_rows(len(keys))
        # Even with no rows the view is asked, since a postprocessor may refuse.
        for start in range(0, max(len(keys), 1), model.page_size):
            page = keys[start : start + model.page_size]
            by_text = {key_text(rows[key][: len(model.keys)]): key for key in page}
            for row in self._collection.show(page):
                key = by_text.get(shown_key(model, row))
                if key is None:
                    raise NotDirectError(f"The view of {model.name} adds rows, or changes their keys")
                self._shown[key] = row
                for name, stored in zip(self._names, rows[key][len(model.keys) :]):
                    self._note_mask(key, name, shown_value(model, row, name, stored), stored)
            self._hidden.update(key for key in page if key not in self._shown)
        self._has_shown = True

    def _note_mask(self, key: RowKey, name: str, shown: Any, stored: Any) -> None:
        if shown == stored or (shown is ABSENT and name not in self._measured):
            return
        column_type = getattr(self._model.cls, name).type
        try:
            if shown is ABSENT or isinstance(shown, (list, dict)):
                raise TypeError
            self._masks.setdefault(name, {})[key] = value_from_wire(column_type, shown)
        except (ValueError, TypeError, ArithmeticError):
            raise NotDirectError(
                f"The view shows no value of its type for {self._model.name}.{name}"
            ) from None
