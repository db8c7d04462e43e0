"""Reads rows by key. The collection's scope holds for them, and so do the hooks of each row's own URL."""

from __future__ import annotations

import typing
from collections.abc import Sequence
from dataclasses import replace

from ..documents import key_text
from ..plan.failures import ReadError, RefusedReadError
from ..plan.filters import RowKey
from ..plan.found import Found
from ..plan.keys import with_keys
from ..plan.reads import Among, Wanted
from .caller import Caller
from .lists import ListReader, with_shown_links
from .row_urls import RowOutcome, RowUrls
from .shown import apply_views

#: The index of a row among those found, None for no row, or why it could not be read.
Place = typing.Union[int, None, ReadError]


class KeyReader:
    """Keys are as on the wire. ``purpose`` says what becomes of one that the collection does not have:

    - "link": it stands for no row;
    - "id": the hooks of its URL may swap it for another, as they do with ``me``;
    - "parent": the caller has read the row before, perhaps at its URL, so that may answer for it.
    """

    def __init__(self, caller: Caller, wanted: Wanted, purpose: str) -> None:
        self._caller = caller
        self._model = model = wanted.model
        self._purpose = purpose
        views = caller.views[model]
        self._is_single = wanted.is_single and views.has_hooks("row")
        wanted = replace(wanted, order=[], offset=0, limit=None, is_single=self._is_single)
        self._at_urls = RowUrls(caller, with_shown_links(wanted))
        self._wanted = with_shown_links(wanted) if self._is_single and views.why_shown("row") else wanted

    def read(self, keys: Sequence[RowKey], ids: Sequence[str] = ()) -> tuple[Found, Sequence[Place]]:
        """``ids`` are texts that only a hook could make a key of. Their places follow those of the keys."""
        model = self._model
        # Any other URL key is a secret of the row, until the collection has shown it.
        is_url_known = model.keys == [model.api.url_key]
        is_closed = False
        try:
            listed, places = self._list(keys, self._is_single and self._at_urls.can_pass_in_list)
        except RefusedReadError as refusal:
            if not refusal.is_closed or not is_url_known:
                raise
            listed, places, is_closed = Found(self._wanted), [None] * len(keys), True
        takes_any = is_closed or self._purpose == "parent"
        asks_unlisted = is_url_known and (takes_any or (self._purpose == "id" and self._is_single))

        passed = self._at_urls.pass_listed(listed) if self._is_single else []
        if not ids and not (asks_unlisted and None in places) and _are_all_in(listed, passed):
            apply_views(listed)
            return listed, places

        outcomes: list[RowOutcome] = []
        for key, place in zip(keys, places):
            if place is not None:
                outcomes.append(passed[place] if passed else (listed, place))
            else:
                outcomes.append(
                    self._at_urls.read_unlisted(str(key[0]), takes_any) if asks_unlisted else None
                )
            first = outcomes[0]
            if is_closed and isinstance(first, RefusedReadError) and first.answer.status == 401:
                raise first
        outcomes += [self._at_urls.read_unlisted(text, takes_any=False) for text in ids]
        found = Found.gathered(self._wanted, [each for each in outcomes if isinstance(each, tuple)])
        apply_views(found)
        indexes = iter(range(len(outcomes)))
        return found, [next(indexes) if isinstance(each, tuple) else each for each in outcomes]

    def _list(self, keys: Sequence[RowKey], passes_hooks: bool = False) -> tuple[Found, list[int | None]]:
        if not keys:
            return Found(self._wanted), []
        wanted = replace(self._wanted, where=with_keys(self._model, keys))
        found, _ = ListReader(self._caller).rows(
            wanted, Among(), self._at_urls.pass_in_list if passes_hooks else None
        )
        if len(keys) == 1 or not found.keys:
            return found, [0 if found.keys else None] * len(keys)
        exact = {key: place for place, key in enumerate(found.wire_keys)}
        places = [exact.get(key) for key in keys]
        if None in places:
            by_text = {key_text(key): place for key, place in exact.items()}
            places = [by_text.get(key_text(key)) for key in keys]
        # The database may take two spellings for one key, and only it can say.
        missed = [n for n, key in enumerate(keys) if places[n] is None and str in map(type, key)]
        for part in filter(None, [missed] if len(missed) < len(keys) else [missed[::2], missed[1::2]]):
            again, found_at = self._list([keys[n] for n in part])
            for n, place in zip(part, found_at):
                places[n] = None if place is None else exact.get(again.wire_keys[place])
        return found, places


def _are_all_in(listed: Found, outcomes: Sequence[RowOutcome]) -> bool:
    return all(isinstance(outcome, tuple) and outcome[0] is listed for outcome in outcomes)
