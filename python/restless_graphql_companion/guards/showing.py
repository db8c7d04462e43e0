"""Reads a model whose rows something may change or drop after the query.

The real view shows the rows that the read could need. SQL then works on those that it has let through, and
on the values that it has shown.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Dict, TypeVar

from ..documents import ABSENT, key_text
from ..plan.failures import NotDirectError, RefusedReadError, TooManyError
from ..plan.filters import EVERY_ROW, RowKey, Step
from ..plan.found import Listing
from ..plan.keys import bounding_keys, with_keys
from ..plan.reads import Among, Below, Wanted
from ..replies import Json
from ..sql.rows import find_rows
from ..sql.scope import Scope
from ..sql.select import select_rows
from ..values import column_on_wire, value_from_wire
from .changes import SearchChangedError, WindowChangedError
from .collection import GuardedCollection
from .grant import Grant
from .shown import as_stored, linked_keys, shown_among, shown_key

_Outcome = TypeVar("_Outcome")
#: By stored key, a row's key and the values that matter, as on the wire.
_Picked = Dict[RowKey, RowKey]

#: Up to this many rows, the real view shows them all before a filter or an order is applied.
_SMALL_TABLE = 256
#: Of more rows it shows this many beside those that match, to see whether it changes the columns.
_SAMPLE = 10


class Showing:
    """``searched`` are the relations that the read's filter and order follow from these rows. ``onward`` are
    those that are followed from them without the hooks being told.
    """

    def __init__(
        self,
        collection: GuardedCollection,
        wanted: Wanted,
        among: Among,
        searched: Sequence[Step],
        onward: Sequence[Step],
    ) -> None:
        self._collection = collection
        self._wanted = wanted
        self._among = among
        self._model = model = wanted.model
        self._searched = searched
        self._unchecked = list(onward)
        self._deciding = wanted.deciding.difference(model.keys)
        self._names = sorted((self._deciding | wanted.measured).difference(model.keys))
        self._shown: dict[RowKey, Json] = {}
        self._hidden: set[RowKey] = set()
        self._masks: dict[str, dict[RowKey, object]] = {}
        self._has_shown = False
        #: Whether the hooks let the caller's filter and order through, so that REST would run them too.
        self._is_search_open = True

    def rows(self) -> Listing:
        def work(scope: Scope) -> Listing:
            return find_rows(scope, self._among, self._wanted)

        listing = None
        with suppress(SearchChangedError, WindowChangedError):
            listing = self._if_all_pass(work)
        found, parents = listing or self.run(work)
        found.shown = [(self._shown[key],) for key in found.keys]
        return found, parents

    def run(self, work: Callable[[Scope], _Outcome]) -> _Outcome:
        try:
            try:
                return self._over_picked_rows(work)
            except SearchChangedError:
                return self._over(self._collection.show_all(), work)
        except WindowChangedError:
            return self.over_named_rows(work)

    def over_named_rows(self, work: Callable[[Scope], _Outcome]) -> _Outcome:
        """Where the hooks cut lists short, only a read that names its rows can know that it has them all."""
        model, size = self._model, self._model.api.page_size
        keys = bounding_keys(model, self._wanted.where)
        if keys is not None:
            pages = (
                self._collection.fetch(keys[start : start + size]) for start in range(0, len(keys), size)
            )
            rows = [row for page in pages for row in page]
            if {key_text(shown_key(model, row)) for row in rows} >= set(map(key_text, keys)):
                return self._over(rows, work)
        raise WindowChangedError(model.api)

    def _over(self, rows: list[Json], work: Callable[[Scope], _Outcome]) -> _Outcome:
        """For rows that the view has chosen itself. No stored value has a say."""
        model = self._model
        keys = [shown_key(model, row) for row in rows]
        if any(part is ABSENT or isinstance(part, (list, dict)) for key in keys for part in key):
            raise NotDirectError(f"The view of {model.name} does not show its key")
        self._shown, self._hidden, self._masks, self._is_search_open = {}, set(), {}, False
        self._unchecked += self._searched
        done: list[_Outcome] = []

        def job(grant: Grant) -> None:
            self._note(self._unseen(grant.scope, Among(), Wanted(model, with_keys(model, keys))), rows)
            done.append(work(self._narrowed(grant.scope)))

        self._collection.after_showing(job)
        return done[-1]

    def _if_all_pass(self, work: Callable[[Scope], Listing]) -> Listing | None:
        """Where keys alone pick the rows, the stored ones are right unless the view drops one of them."""
        model, wanted, size = self._model, self._wanted, self._model.api.page_size
        # The application's code must not run on a row that may be hidden.
        if self._names or wanted.offset or not model.columns.issuperset(name for _, name in wanted.fields):
            return None
        listings: list[Listing] = []
        picked: _Picked = {}

        def first_page(scope: Scope) -> list[RowKey]:
            with suppress(TooManyError):  # Fewer may be visible.
                listings.append(work(scope))
                picked.update(zip(listings[-1][0].keys, listings[-1][0].wire_keys))
            return list(islice(picked, size))

        rows = self._collection.show_first_page(first_page)
        if rows is None:
            return None
        self._note(dict(islice(picked.items(), size)), rows)
        if len(picked) > size:
            self._show(dict(islice(picked.items(), size, None)), searches=True)
        return listings[-1] if listings and not self._hidden else None

    def _over_picked_rows(self, work: Callable[[Scope], _Outcome]) -> _Outcome:
        """Stored values pick the rows, as they do over REST, until the view changes one that matters."""
        wanted = self._wanted
        size = None if wanted.limit is None or wanted.measures else wanted.offset + wanted.limit
        done: list[_Outcome] = []
        unseen: _Picked = {}
        has_sampled = has_shown_all = False

        def pick_or_work(grant: Grant) -> None:
            unseen.update(self._matching(grant.scope, size))
            if not unseen and self._has_shown and (has_sampled or not self._deciding):
                done.append(work(self._narrowed(grant.scope)))

        while True:
            self._collection.ask(pick_or_work)
            if done:
                return done[-1]
            if self._deciding and not has_sampled:
                has_sampled = True
                with suppress(RefusedReadError):  # The hooks may demand the caller's filter.
                    has_shown_all = self._show_unmatched(_SMALL_TABLE)
            left = {key: row for key, row in unseen.items() if key not in self._shown}
            if left or not self._has_shown:
                self._show(left, searches=True)
            unseen.clear()
            if not has_shown_all and self._deciding.intersection(self._masks):
                has_shown_all = self._show_unmatched(None)

    def _matching(self, scope: Scope, size: int | None) -> _Picked:
        model = self._model
        if self._hidden:
            scope = scope.narrowed(~scope.has_key(model.cls, self._hidden))
        picking = Wanted(model, self._wanted.where, self._wanted.order, limit=size)
        unseen = self._unseen(scope, self._among, picking)
        # The more rows the view has dropped, the further ahead it is worth looking.
        if unseen and size is not None and self._hidden:
            return self._unseen(scope, self._among, replace(picking, limit=size + 2 * len(self._hidden)))
        return unseen

    def _show_unmatched(self, most: int | None) -> bool:
        """Shows all rows, whatever they hold, or a sample of more than ``most``. Says if it was all."""
        picked: _Picked = {}
        picking = Wanted(self._model, EVERY_ROW, limit=None if most is None else most + 1)
        self._collection.ask(
            lambda grant: picked.update(self._stored(grant.scope, self._among, picking)), searches=False
        )
        is_all = most is None or len(picked) <= most
        chosen = islice(picked.items(), None if is_all else _SAMPLE)
        self._show({key: row for key, row in chosen if self._is_unseen(key)}, searches=False)
        return is_all

    def _is_unseen(self, key: RowKey) -> bool:
        return key not in self._shown and key not in self._hidden

    def _unseen(self, scope: Scope, among: Among, picking: Wanted) -> _Picked:
        return {key: row for key, row in self._stored(scope, among, picking).items() if self._is_unseen(key)}

    def _stored(self, scope: Scope, among: Among, picking: Wanted) -> _Picked:
        columns = self._model.keys + self._names
        rows = [tuple(row)[: len(columns)] for row in select_rows(scope, among, picking, columns)]
        on_wire = zip(*map(column_on_wire, zip(*rows)))
        return {row[: len(self._model.keys)]: values for row, values in zip(rows, on_wire)}

    def _show(self, picked: _Picked, *, searches: bool) -> None:
        items, size, width = list(picked.items()), self._model.api.page_size, len(self._model.keys)
        # Even with no rows the view is asked, since a postprocessor may refuse.
        for start in range(0, max(len(items), 1), size):
            page = dict(items[start : start + size])
            self._note(page, self._collection.show([row[:width] for row in page.values()], searches=searches))

    def _note(self, picked: _Picked, rows: list[Json]) -> None:
        model, width = self._model, len(self._model.keys)
        by_text = {key_text(row[:width]): key for key, row in picked.items()}
        for row in rows:
            key = by_text.get(key_text(shown_key(model, row)))
            if key is None:
                raise NotDirectError(f"The view of {model.name} adds rows, or changes their keys")
            self._shown[key] = row
            self._hidden.discard(key)
            for name, stored in zip(self._names, picked[key][width:]):
                # REST filters by a foreign key that no row of any caller shows.
                if name in model.api.readable_attributes or not self._is_search_open:
                    self._note_mask(key, name, model.api.shown_value(row, name, stored), stored)
        self._hidden.update(key for key in picked if key not in self._shown)
        self._has_shown = True

    def _note_mask(self, key: RowKey, name: str, shown: object, stored: object) -> None:
        label = f"{self._model.name}.{name}"
        if shown is ABSENT:
            raise NotDirectError(f"The view does not show {label}")
        if shown != stored:
            try:
                if isinstance(shown, (list, dict)):
                    raise TypeError
                mask = value_from_wire(getattr(self._model.cls, name).type, shown)
            except (ValueError, TypeError, ArithmeticError):
                raise NotDirectError(f"The view shows no value of its type for {label}") from None
            self._masks.setdefault(name, {})[key] = mask

    def _narrowed(self, scope: Scope) -> Scope:
        scope = replace(scope.narrowed(scope.has_key(self._model.cls, self._shown)), masks=self._masks)
        if self._unchecked:
            self._note_hidden_links(scope)
        return scope

    def _note_hidden_links(self, scope: Scope) -> None:
        """SQL follows the stored links, so it must be told of those that the view has not shown."""
        model = self._model
        below = [Below([step], Wanted(step.link.target, EVERY_ROW)) for step in self._unchecked]
        wanted = Wanted(model, EVERY_ROW, below=[*below], with_links=True)
        found, _ = find_rows(replace(scope, hidden_links={}), Among(), wanted)
        for step in self._unchecked:
            link, hidden = step.link, []
            for key, stored in zip(found.keys, found.links.get(link.name, ())):
                linked = linked_keys(model, [self._shown[key]], link)
                shown = None if linked is None else shown_among(stored, linked)
                if shown is None:
                    raise NotDirectError(f"The view may change {model.name}.{link.name}")
                hidden += [
                    key + as_stored(link.target, stored[text]) for text in stored.keys() - shown.keys()
                ]
            if hidden:
                self._collection.hidden_links[step] = hidden
