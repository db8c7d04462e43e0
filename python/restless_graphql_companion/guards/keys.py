"""Reads rows by key. The collection's scope holds for them, and so do the hooks of each row's own URL."""

from __future__ import annotations

import typing
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..plan.failures import REJECTIONS, NotDirectError, ReadError, RefusedReadError, RejectedReadError
from ..plan.filters import EVERY_ROW, Compare, Junction, RowKey, Where
from ..plan.found import Found, key_text
from ..plan.models import Readable
from ..plan.reads import Among, Wanted
from ..sql.clauses import filtered
from ..sql.rows import find_rows
from ..sql.scope import Scope
from ..values import column_on_wire
from .access import Access
from .requests import is_segment
from .scopes import scope_of
from .shown import apply_views
from .views import VIEWS

#: The index of a row among those found, None for no row, or why it could not be read.
Place = typing.Union[int, None, ReadError]


class KeyReader:
    """Keys are as on the wire. ``purpose`` says what becomes of one that the collection does not have:

    - "link": it stands for no row;
    - "id": the hooks of its URL may swap it for another, as they do with ``me``;
    - "parent": the caller has read the row before, perhaps at its URL, so that may answer for it.
    """

    def __init__(self, access: Access, wanted: Wanted, purpose: str) -> None:
        self._access = access
        self._model = wanted.model
        self._purpose = purpose
        self._is_single = wanted.is_single and VIEWS[self._model].has_hooks("row")
        self._wanted = replace(
            wanted,
            order=[],
            offset=0,
            limit=None,
            is_single=self._is_single,
            with_links=wanted.with_links or self._is_single,
        )

    def read(self, keys: Sequence[RowKey], ids: Sequence[str] = ()) -> tuple[Found, list[Place]]:
        """``ids`` are texts that only a hook could make a key of. Their places follow those of the keys."""
        closed = None
        try:
            listed, places = self._list(keys)
        except RefusedReadError as refusal:
            if not refusal.is_closed or len(self._model.keys) > 1:
                raise
            listed, places, closed = Found(self._wanted), [None] * len(keys), refusal
        asks_unlisted = (
            closed is not None or self._purpose == "parent" or (self._purpose == "id" and self._is_single)
        )
        if not ids and not self._is_single and not (asks_unlisted and None in places):
            if any(listed.shown):
                apply_views(listed)
            return listed, list(places)

        rows: list[Found] = []
        outcomes: list[Place] = []
        asked: list[tuple[RowKey | str, int | None]] = [*zip(keys, places), *((text, None) for text in ids)]
        for key, place in asked:
            try:
                if place is not None:
                    row = (
                        self._pass_hooks(Found.gathered(self._wanted, [(listed, place)]))
                        if self._is_single
                        else Found.gathered(self._wanted, [(listed, place)])
                    )
                elif isinstance(key, str):
                    row = self._at_url(key, None, takes_any=False)
                elif asks_unlisted and (url_key := self._url_key_of(key)) is not None:
                    row = self._at_url(
                        url_key, None, takes_any=closed is not None or self._purpose == "parent"
                    )
                else:
                    row = None
            except RefusedReadError as refusal:
                if refusal.answer.status == 401 and not outcomes and closed is not None:
                    raise
                outcomes.append(refusal)
                continue
            outcomes.append(None if row is None else len(rows))
            rows += [row] if row else []
        found = Found.gathered(self._wanted, [(row, 0) for row in rows])
        if any(found.shown):
            apply_views(found)
        return found, outcomes

    def _list(self, keys: Sequence[RowKey]) -> tuple[Found, list[int | None]]:
        model = self._model
        if not keys:
            return Found(self._wanted), []
        wanted = replace(self._wanted, where=_with_keys(model, keys))
        found, _ = self._access.rows(wanted, Among())
        if len(keys) == 1 or not found.keys:
            return found, [0 if found.keys else None] * len(keys)
        texts = list(map(key_text, zip(*(found.columns[name] for name in model.keys))))
        index = {text: place for place, text in enumerate(texts)}
        places = [index.get(key_text(key)) for key in keys]
        if None in places:
            # The database may take two spellings for one key, and only it can say.
            alike = set(map(_loosely, texts))
            for position, key in enumerate(keys):
                if places[position] is None and _loosely(key_text(key)) in alike:
                    single, _ = self._list([key])
                    places[position] = found.keys.index(single.keys[0]) if single.keys else None
        return found, places

    def _pass_hooks(self, row: Found) -> Found | None:
        return self._at_url(str(row.columns[self._model.api.url_key][0]), row, takes_any=False)

    def _at_url(self, url_key: str, listed: Found | None, takes_any: bool) -> Found | None:
        """The row that the URL gives. Unless it is swapped or ``takes_any``, it must be the listed one."""
        model, api = self._model, self._model.api
        if not is_segment(url_key):  # No URL can hold it, so no hook can be about it.
            return listed

        def work(resolved: Any) -> Found | None:
            if str(resolved) == url_key and not takes_any:
                return listed
            where = Compare(api.url_key, "eq", [resolved])
            wanted = replace(self._wanted, where=EVERY_ROW, limit=1)
            scope = scope_of(model, api.base_query())
            return _first_row(scope, wanted, where)

        try:
            row, shown = self._access.at_row(model, url_key, work)
        except RefusedReadError as refusal:
            if refusal.answer.status == 404:
                return None
            raise
        # A composite key's URL holds only a part of it, so the view may have shown another row.
        if row is not None and shown is not None:
            is_other = len(model.keys) > 1 and row is listed
            if is_other:
                raise NotDirectError(f"The URL of a {model.name} does not tell which row its hooks are about")
            row.shown = [(*(row.shown[0] if row.shown else ()), shown)]
        return row

    def _url_key_of(self, key: RowKey) -> str | None:
        model, api = self._model, self._model.api
        if api.url_key in model.keys:
            return str(key[model.keys.index(api.url_key)]) if len(key) == 1 else None
        # Only the hooks of the URL get to see this.
        with VIEWS[model].app.app_context():
            scope = scope_of(model, api.session.query(model.cls))
            query = scope.select(getattr(model.cls, api.url_key)).select_from(model.cls)
            try:
                rows = scope.run(filtered(scope, query, _with_keys(model, [key])))
            except REJECTIONS:  # The column can hold no such value.
                return None
            return str(column_on_wire([rows[0][0]])[0]) if rows else None


def _first_row(scope: Scope, wanted: Wanted, where: Compare) -> Found | None:
    if scope.has_listeners:
        raise NotDirectError(f"The application's code runs the queries of {scope.model.name}")
    try:
        found, _ = find_rows(scope, Among(), replace(wanted, where=where, is_single=True))
    except RejectedReadError:  # The column can hold no such value.
        return None
    return found if found.keys else None


def _with_keys(model: Readable, keys: Sequence[RowKey], depth: int = 0) -> Where:
    name = model.keys[depth]
    by_value: dict[Any, list[RowKey]] = {}
    for key in keys:
        by_value.setdefault(key[depth], []).append(key)
    if depth == len(model.keys) - 1 and None not in by_value:
        return Compare(name, "in", list(by_value))
    options: list[Where] = []
    for value, group in by_value.items():
        holds = Compare(name, "isNull", []) if value is None else Compare(name, "eq", [value])
        rest = [] if depth == len(model.keys) - 1 else [_with_keys(model, group, depth + 1)]
        options.append(Junction("and", [holds, *rest]))
    return Junction("or", options)


def _loosely(text: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(part.casefold().rstrip() for part in text)
