"""Reads a list, and then the levels below it for all its rows at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..guards.access import Access
from ..guards.keys import KeyReader, Place
from ..guards.shown import apply_views, shows_links
from ..plan.failures import NotDirectError, ReadError, RefusedReadError
from ..plan.filters import EVERY_ROW, RowKey, Step
from ..plan.found import Found
from ..plan.reads import Among, Below, Wanted
from ..replies import Json
from ..sql.figures import select_figures
from ..sql.scope import Scope
from ..values import column_on_wire


class Levels:
    """A result has ``lists`` where it answers for several parents or keys: for each, the indexes of its
    rows or of its one group, or else a failure.
    """

    def __init__(self, access: Access) -> None:
        self._access = access

    def of_list(self, wanted: Wanted) -> Json:
        return self._among(wanted, Among())[0]

    def of_keys(self, wanted: Wanted, purpose: str, keys: Sequence[RowKey], ids: Sequence[str]) -> Json:
        found, places = KeyReader(self._access, wanted, purpose).read(keys, ids)
        return {**self._with_below(found), "lists": list(map(_as_list, places))}

    def _among(self, wanted: Wanted, among: Among) -> tuple[Json, list[RowKey]]:
        """Also returns the parent of each row or group."""
        if wanted.measures is None:
            found, parents = self._access.rows(wanted, among)
            if any(found.shown):
                apply_views(found)
            return self._with_below(found), parents

        def work(scope: Scope) -> tuple[Json, list[RowKey]]:
            groups, figures = select_figures(scope, among, wanted)
            by = [column_on_wire(column) for column in zip(*groups)] if wanted.by else []
            return {"by": by, "figures": figures}, groups

        result, groups = self._access.within(wanted, among, work)
        self._access.count_rows(len(groups))
        return result, groups

    def _with_below(self, found: Found) -> Json:
        self._access.count_rows(len(found.keys))
        wire = found.to_wire()
        if found.keys and found.wanted.below:
            wire["below"] = [self._below(found, below) for below in found.wanted.below]
        return wire

    def _below(self, parents: Found, below: Below | NotDirectError) -> Json:
        if isinstance(below, NotDirectError):
            return below.to_wire()
        step = below.path[0]
        is_to_one = len(below.path) == 1 and not step.link.is_many and below.wanted.measures is None
        try:
            result = self._to_one(parents, below) if is_to_one else self._to_many(parents, below)
        except ReadError as error:
            return error.to_wire()
        if any(parents.shown):
            _keep_to_shown_links(parents, step, result["lists"])
        return result

    def _to_one(self, parents: Found, below: Below) -> Json:
        link = below.path[0].link
        targets: list[RowKey | None]
        if link.local and [link.remote] == link.target.keys:
            targets = [None if value is None else (value,) for value in parents.columns[link.local]]
        else:
            targets = [next(iter(links.values()), None) for links in parents.links[link.name]]
        keys = [key for key in dict.fromkeys(targets) if key is not None]
        result = self.of_keys(below.wanted, "link", keys, ())
        by_key: dict[RowKey | None, Any] = {None: []}
        by_key.update(zip(keys, result["lists"]))
        result["lists"] = [by_key[key] for key in targets]
        return result

    def _to_many(self, parents: Found, below: Below) -> Json:
        local = below.path[0].link.local if len(below.path) == 1 else None
        owners = list(zip(parents.columns[local])) if local else parents.keys
        lists: dict[RowKey, list[int]] = {owner: [] for owner in owners}
        among = Among(below.path, [owner for owner in lists if owner != (None,)])
        try:
            result, owner_of_row = self._among(below.wanted, among)
        except RefusedReadError as refusal:
            if refusal.is_closed and refusal.model == below.wanted.model.name and _needs_only_keys(below):
                return self._one_by_one(parents, below)
            raise
        for index, owner in enumerate(owner_of_row):
            lists[owner].append(index)
        return {**result, "lists": [lists[owner] for owner in owners]}

    def _one_by_one(self, parents: Found, below: Below) -> Json:
        """The parents' rows tell the related keys, and the URL of each key decides, as over REST."""
        wanted, model = below.wanted, parents.wanted.model
        keys = list(zip(*(parents.columns[name] for name in model.keys)))
        linking = Wanted(model, EVERY_ROW, below=[below], with_links=True)
        linked, places = KeyReader(self._access, linking, "parent").read(keys)
        links = linked.links.get(below.path[0].link.name, [])
        families = [list(links[place].values()) if isinstance(place, int) else [] for place in places]
        children = list(dict.fromkeys(key for family in families for key in family))
        result = self.of_keys(replace(wanted, measures=None), "link", children, ())
        outcomes = dict(zip(children, result["lists"]))
        lists: list[Any] = []
        for family in families:
            failure = next((outcomes[key] for key in family if isinstance(outcomes[key], dict)), None)
            lists.append(
                failure or [row for key in family for row in outcomes[key]][wanted.offset :][: wanted.limit]
            )
        if wanted.measures is None:
            return {**result, "lists": lists}
        groups = [rows if isinstance(rows, dict) else [place] for place, rows in enumerate(lists)]
        return {"by": [], "figures": [list(map(len, lists))], "lists": groups}


def _needs_only_keys(below: Below) -> bool:
    wanted = below.wanted
    is_in_key_order = all(
        term.column in wanted.model.keys and not term.through and not term.is_descending
        for term in wanted.order
    )
    is_plain = wanted.where == EVERY_ROW and wanted.measures in (None, [("count", None)])
    return len(below.path) == 1 and is_plain and is_in_key_order


def _as_list(place: Place) -> Any:
    return place.to_wire() if isinstance(place, ReadError) else [] if place is None else [place]


def _keep_to_shown_links(parents: Found, step: Step, lists: list[Any]) -> None:
    """A view may change or drop a row's links. REST then follows those that it shows."""
    stored = parents.links.get(step.link.name)
    for index, rows in enumerate(parents.shown):
        if not all(stored and shows_links(step.source, row, step.link, set(stored[index])) for row in rows):
            lists[index] = NotDirectError(
                f"The view may change {step.source.name}.{step.link.name}"
            ).to_wire()
