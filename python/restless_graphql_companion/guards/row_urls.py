"""Reads rows at their own URLs, whose hooks may refuse a row, change it, or swap it for another."""

from __future__ import annotations

import re
import typing
from dataclasses import replace

from ..plan.failures import NotDirectError, RefusedReadError, RejectedReadError
from ..plan.filters import Compare
from ..plan.found import Found
from ..plan.reads import Among, Wanted
from ..replies import Json
from ..sql.rows import find_rows
from .caller import Caller
from .calls import Call
from .explain import Purpose
from .grant import grant_in
from .row_hooks import has_only_preprocessors, pass_within_list
from .shown import seen_value
from .sweep import Verdicts, sweep_rows
from .visits import RowVisit
from .watch import WatchedEnviron

#: A row, by its index among some that were found.
Located = typing.Tuple[Found, int]
#: What became of a row. None is for one that is not there.
RowOutcome = typing.Union[Located, None, RefusedReadError]


class RowUrls:
    def __init__(self, caller: Caller, wanted: Wanted) -> None:
        self._caller = caller
        self._wanted = wanted
        self._model = wanted.model
        self._views = caller.views[wanted.model]
        self._hook: str | None = None
        self._passed_in_list: tuple[Found, WatchedEnviron | None] | None = None

    @property
    def can_pass_in_list(self) -> bool:
        return has_only_preprocessors(self._views) and not self._views.url_preprocessor

    def pass_in_list(self, listed: Found) -> None:
        """To be called inside the request that has found the rows."""
        keys = [key for key in self._url_keys_of(listed) if key is not None]
        self._passed_in_list = listed, pass_within_list(self._views, keys)

    def pass_listed(self, listed: Found) -> list[RowOutcome]:
        """For rows that the collection has shown. One whose URL is a secret stays as it was listed."""
        found, watch = self._passed_in_list or (None, None)
        if found is listed and watch is not None and not watch.is_url_read:
            return [(listed, index) for index in range(len(listed.keys))]
        url_keys = self._url_keys_of(listed)
        keys = [key for key in dict.fromkeys(url_keys) if key is not None]
        verdicts = sweep_rows(self._caller, self._views, keys) if len(keys) > 1 else Verdicts()
        self._hook = verdicts.hook
        # Request hooks and error handlers have a say in how a refusal looks, so each kind is asked for once.
        refusals: dict[str | None, RowOutcome] = {}
        outcomes: list[RowOutcome] = []
        for index, key in enumerate(url_keys):
            if key is None or key in verdicts.passed:
                outcomes.append(self._with_view((listed, index), verdicts.passed.get(key or "")))
                continue
            kind = verdicts.refused.get(key)
            outcome = refusals[kind] if kind in refusals else self._read(key, (listed, index), False)
            if kind is not None and not isinstance(outcome, tuple):
                refusals[kind] = outcome
            outcomes.append(outcome)
        return outcomes

    def read_unlisted(self, url_key: str, takes_any: bool) -> RowOutcome:
        """Unless ``takes_any``, only a row that the hooks have swapped the key for counts."""
        return self._read(url_key, None, takes_any) if is_segment(url_key) else None

    def _url_keys_of(self, listed: Found) -> list[str | None]:
        model, name = self._model, self._model.api.url_key
        values = listed.columns.get(name, ())
        if name not in model.api.readable_attributes:
            values = [None] * len(values)
        elif any(listed.shown):
            seen = (seen_value(model, rows, name, value) for value, rows in zip(values, listed.shown))
            values = [value if value == shown else None for value, shown in zip(values, seen)]
        return [str(v) if type(v) is int or (v is not None and is_segment(str(v))) else None for v in values]

    def _read(self, url_key: str, listed: Located | None, takes_any: bool) -> RowOutcome:
        model, api = self._model, self._model.api
        rows: list[Located | None] = []

        def job(resolved: object) -> None:
            rows.append(listed if str(resolved) == url_key and not takes_any else self._look_up(resolved))

        try:
            for shows in (True,) if self._views.why_shown("row") else (False, True):
                visit = RowVisit(api, job, shows)
                call = Call("GET", api.row_url(url_key), Purpose(model.name, "rows", hook=self._hook))
                answer = self._caller.visit(model, call, visit)
                self._caller.explain_rows(1)
                if visit.is_untouched(answer):
                    return rows[-1]
        except RefusedReadError as refusal:
            return None if refusal.answer.status == 404 else refusal
        shown = api.row_in(answer.document())
        if shown is None:
            raise NotDirectError(f"The view of {model.name} answers in a form of its own")
        return rows[-1] and self._with_view(rows[-1], shown)

    def _look_up(self, url_key: object) -> Located | None:
        """As the view would, inside its request."""
        model = self._model
        grant = grant_in(model, model.api.base_query())
        if grant.why_view_only:
            raise NotDirectError(f"The application's code runs the queries of {model.name}")
        wanted = replace(self._wanted, where=Compare(model.api.url_key, "eq", [url_key]), limit=1)
        try:
            found, _ = find_rows(grant.scope, Among(), wanted)
        except RejectedReadError:  # The column can hold no such value.
            return None
        return (found, 0) if found.keys else None

    def _with_view(self, row: Located, shown: Json | None) -> Located:
        found, index = row
        if shown is not None:
            # A composite key's URL holds only a part of it, so the view may have shown another row.
            if len(self._model.keys) > 1:
                raise NotDirectError(f"The URL of a {self._model.name} does not tell which row it is about")
            found.shown = found.shown or [()] * len(found.keys)
            found.shown[index] = (*found.shown[index], shown)
        return row


def is_segment(key: str) -> bool:
    """Whether a URL can hold the key, and still lead to the same route."""
    return key not in ("", ".", "..") and not re.search("[/\ud800-\udfff]", key)
