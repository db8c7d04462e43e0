"""Reads a model whose rows something may change or drop after the query."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any, Protocol, TypeVar

from ..plan.failures import NotDirectError, TooManyError
from ..plan.filters import EVERY_ROW, Compare, RowKey, leaves_of
from ..plan.found import ABSENT, Listing, key_text
from ..plan.reads import Among, Wanted
from ..sql.rows import find_rows
from ..sql.scope import Scope
from ..sql.select import select_rows
from ..values import column_on_wire, value_from_wire
from .shown import shown_key, shown_value
from .views import VIEWS

_Outcome = TypeVar("_Outcome")

#: Up to this many rows, the real view shows them all before a filter or an order is applied.
_SMALL_TABLE = 256
#: Of more rows it shows this many beside those that match, to see whether it changes the columns.
_SAMPLE = 10


class ViewedCollection(Protocol):
    def visit(self, work: Callable[[Scope], object]) -> bool: ...

    def show(self, pick: Callable[[Scope], Sequence[RowKey]]) -> list[Any]: ...


class Showing:
    """Has the real view show the rows that a read could need. SQL then works on what it has let through."""

    def __init__(self, collection: ViewedCollection, wanted: Wanted, among: Among) -> None:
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

    def rows(self) -> Listing:
        def work(scope: Scope) -> Listing:
            return find_rows(scope, self._among, replace(self._wanted, with_links=True))

        found, parents = self._if_all_pass(work) or self.run(work)
        if found.keys:
            found.shown = [(self._shown[key],) for key in found.keys]
        return found, parents

    def _if_all_pass(self, work: Callable[[Scope], Listing]) -> Listing | None:
        """Where keys alone pick the rows, the stored ones are right unless the view drops one of them."""
        model, wanted = self._model, self._wanted
        # The application's code must not run on a row that may be hidden.
        if self._names or wanted.offset or not model.columns.issuperset(name for _, name in wanted.fields):
            return None
        listings: list[Listing] = []
        rows: dict[RowKey, Sequence[Any]] = {}

        def first_page(scope: Scope) -> list[RowKey]:
            with suppress(TooManyError):  # Fewer may be visible.
                listings.append(work(scope))
                found = listings[-1][0]
                rows.update(zip(found.keys, zip(*(found.columns.get(n, ()) for n in model.keys))))
            return list(islice(rows, VIEWS[model].page_size))

        shown = self._collection.show(first_page)
        self._note(dict(islice(rows.items(), VIEWS[model].page_size)), shown)
        if len(rows) > VIEWS[model].page_size:
            self._show(dict(islice(rows.items(), VIEWS[model].page_size, None)))
        return listings[-1] if listings and not self._hidden else None

    def run(self, work: Callable[[Scope], _Outcome]) -> _Outcome:
        wanted = self._wanted
        size = None if wanted.limit is None or wanted.measures else wanted.offset + wanted.limit
        done: list[_Outcome] = []
        unseen: dict[RowKey, Sequence[Any]] = {}

        def pick_or_work(scope: Scope) -> None:
            unseen.update(self._pick(scope, size))
            if not unseen and self._has_shown:
                visible = scope.has_key(self._model.cls, self._shown)
                done.append(work(replace(scope.narrowed(visible), masks=self._masks)))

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
        sample: dict[RowKey, Sequence[Any]] = {}
        if self._deciding and not self._has_shown:
            first = self._unseen(scope, replace(everything, limit=_SMALL_TABLE + 1))
            if len(first) <= _SMALL_TABLE:
                return first
            sample = dict(islice(first.items(), _SAMPLE))
        picking = replace(everything, where=self._wanted.where, order=self._wanted.order, limit=size)
        unseen = self._unseen(scope, picking)
        # The more rows the view has dropped, the further ahead it is worth looking.
        if unseen and size is not None and self._hidden:
            return self._unseen(scope, replace(picking, limit=size + 2 * len(self._hidden)))
        return {**sample, **unseen}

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
        items, size = list(rows.items()), VIEWS[self._model].page_size
        # Even with no rows the view is asked, since a postprocessor may refuse.
        for start in range(0, max(len(items), 1), size):
            self._show_page(dict(items[start : start + size]))

    def _show_page(self, page: dict[RowKey, Sequence[Any]]) -> None:
        self._note(page, self._collection.show(lambda _scope: list(page)))

    def _note(self, page: dict[RowKey, Sequence[Any]], shown: list[Any]) -> None:
        model, width = self._model, len(self._model.keys)
        by_text = {key_text(row[:width]): key for key, row in page.items()}
        for row in shown:
            key = by_text.get(shown_key(model, row))
            if key is None:
                raise NotDirectError(f"The view of {model.name} adds rows, or changes their keys")
            self._shown[key] = row
            for name, stored in zip(self._names, page[key][width:]):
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
