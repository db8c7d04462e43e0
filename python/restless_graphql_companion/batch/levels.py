"""Builds the reply to a read: its own rows, and then each level below them for all those rows at once."""

from __future__ import annotations

import re
import typing
from collections.abc import Sequence
from dataclasses import replace

from ..documents import ABSENT
from ..guards.caller import Caller
from ..guards.keys import KeyReader, Place
from ..guards.lists import ListReader
from ..guards.shown import apply_views, as_stored, linked_keys, shown_among
from ..plan.failures import NotDirectError, ReadError, RefusedReadError
from ..plan.filters import EVERY_ROW, RowKey, Step
from ..plan.found import Found, Links
from ..plan.reads import Among, Below, Wanted
from ..replies import Json
from ..sql.figures import select_figures
from ..sql.scope import Scope
from ..values import column_on_wire

#: For one parent or key: the indexes of its rows or of its one group, or else a failure.
Share = typing.Union[typing.List[int], Json]


class Levels:
    """A result has ``lists``, of shares, where it answers for several parents or keys."""

    def __init__(self, caller: Caller) -> None:
        self._caller = caller

    def of_list(self, wanted: Wanted) -> Json:
        return self._among(wanted, Among())[0]

    def of_keys(self, wanted: Wanted, purpose: str, keys: Sequence[RowKey], ids: Sequence[str]) -> Json:
        found, places = KeyReader(self._caller, wanted, purpose).read(keys, ids)
        return {**self._with_below(found), "lists": list(map(_as_share, places))}

    def _among(self, wanted: Wanted, among: Among) -> tuple[Json, list[RowKey]]:
        """Also returns the parent of each row or group."""
        reader = ListReader(self._caller)
        if wanted.measures is None:
            found, parents = reader.rows(wanted, among)
            apply_views(found)
            return self._with_below(found), parents

        def work(scope: Scope, among: Among) -> tuple[Json, list[RowKey]]:
            groups, figures = select_figures(scope, among, wanted)
            by = [column_on_wire(column) for column in zip(*groups)] if wanted.by else []
            return {"by": by, "figures": figures}, groups

        result, groups = reader.within(wanted, among, work)
        self._caller.count_rows(len(groups))
        self._caller.explain_rows(len(groups))
        return result, groups

    def _with_below(self, found: Found) -> Json:
        self._caller.count_rows(len(found.keys))
        wire = found.to_wire()
        if found.keys and found.wanted.below:
            wire["below"] = [self._below(found, below) for below in found.wanted.below]
        return wire

    def _below(self, parents: Found, below: Below | NotDirectError) -> Json:
        if isinstance(below, NotDirectError):
            return below.to_wire()
        is_to_one = len(below.path) == 1 and not below.path[0].link.is_many and below.wanted.measures is None
        try:
            return self._to_one(parents, below) if is_to_one else self._to_many(parents, below)
        except ReadError as error:
            return error.to_wire()

    def _to_one(self, parents: Found, below: Below) -> Json:
        targets = _targets_of(parents, below.path[0])
        keys = [key for key in dict.fromkeys(targets) if isinstance(key, tuple)]
        result = self.of_keys(below.wanted, "link", keys, ())
        shares: dict[object, Share] = {None: [], ABSENT: _links_changed(below.path[0])}
        shares.update(zip(keys, result["lists"]))
        return {**result, "lists": [shares[key] for key in targets]}

    def _to_many(self, parents: Found, below: Below) -> Json:
        step = below.path[0]
        local = step.link.local if len(below.path) == 1 else None
        owners: list[RowKey | None] = list(zip(parents.columns[local]) if local else parents.keys)
        hidden: list[RowKey] = []
        for index, rows in enumerate(parents.shown):
            if rows and (owner := owners[index]):
                stored, shown = _stored_and_shown(parents, index, step)
                owners[index] = None if shown is None else owner
                unshown = () if shown is None else stored.keys() - shown.keys()
                hidden += [owner + as_stored(step.link.target, stored[text]) for text in unshown]
        lists: dict[RowKey, list[int]] = {owner: [] for owner in owners if owner}
        among = Among(below.path, [owner for owner in lists if owner != (None,)], hidden)
        try:
            result, owner_of_row = self._among(below.wanted, among)
        except RefusedReadError as refusal:
            if refusal.is_closed and refusal.model == below.wanted.model.name and _needs_only_keys(below):
                return self._one_by_one(parents, below)
            raise
        for index, owner in enumerate(owner_of_row):
            lists[owner].append(index)
        return {**result, "lists": [lists[owner] if owner else _links_changed(step) for owner in owners]}

    def _one_by_one(self, parents: Found, below: Below) -> Json:
        """The parents' rows tell the related keys, and the URL of each key decides, as over REST."""
        wanted, step = below.wanted, below.path[0]
        linking = Wanted(parents.wanted.model, EVERY_ROW, below=[below], with_links=True)
        linked, places = KeyReader(self._caller, linking, "parent").read(parents.wire_keys)
        families = [
            _stored_and_shown(linked, place, step)[1] if isinstance(place, int) else {} for place in places
        ]
        children = list(dict.fromkeys(key for family in families for key in (family or {}).values()))
        result = self.of_keys(replace(wanted, measures=None), "link", children, ())
        outcomes = dict(zip(children, result["lists"]))
        lists: list[Share] = []
        for family in families:
            shares: list[Share] = (
                [_links_changed(step)] if family is None else [outcomes[key] for key in family.values()]
            )
            failure = next((share for share in shares if isinstance(share, dict)), None)
            rows = [row for share in shares if isinstance(share, list) for row in share]
            lists.append(failure or rows[wanted.offset :][: wanted.limit])
        if wanted.measures is None:
            return {**result, "lists": lists}
        groups = [rows if isinstance(rows, dict) else [place] for place, rows in enumerate(lists)]
        return {"by": [], "figures": [list(map(len, lists))], "lists": groups}


def _targets_of(parents: Found, step: Step) -> list[object]:
    """For each parent, the key that it links to, None, or ``ABSENT`` if only REST can follow its link."""
    link = step.link
    is_in_row = link.local and [link.remote] == link.target.keys
    targets: list[object]
    if link.local and is_in_row:
        targets = [None if value is None else (value,) for value in parents.columns[link.local]]
    else:
        targets = [next(iter(links.values()), None) for links in parents.links[link.name]]
    for index, rows in enumerate(parents.shown):
        if rows:
            shown = (
                linked_keys(step.source, rows, link)
                if is_in_row
                else _stored_and_shown(parents, index, step)[1]
            )
            key = ABSENT if shown is None else next(iter(shown.values()), None)
            is_usable = not is_in_row or not isinstance(key, tuple) or _is_integer(key[0])
            targets[index] = (
                ((int(key[0]),) if is_in_row and isinstance(key, tuple) else key) if is_usable else ABSENT
            )
    return targets


def _is_integer(part: object) -> bool:
    return type(part) is int or (isinstance(part, str) and re.fullmatch(r"-?[0-9]{1,20}", part) is not None)


def _stored_and_shown(parents: Found, index: int, step: Step) -> tuple[Links, Links | None]:
    """A view may drop some of a row's links. The second is None where it does more than that."""
    if step.link.name not in parents.links:
        return {}, None
    stored, rows = parents.links[step.link.name][index], parents.shown[index] if parents.shown else ()
    if not rows:
        return stored, stored
    linked = linked_keys(step.source, rows, step.link)
    return stored, None if linked is None else shown_among(stored, linked)


def _links_changed(step: Step) -> Json:
    return NotDirectError(f"The view may change {step.source.name}.{step.link.name}").to_wire()


def _needs_only_keys(below: Below) -> bool:
    wanted = below.wanted
    is_in_key_order = all(
        term.column in wanted.model.keys and not term.through and not term.is_descending
        for term in wanted.order
    )
    is_plain = wanted.where == EVERY_ROW and wanted.measures in (None, [("count", None)])
    return len(below.path) == 1 and is_plain and is_in_key_order


def _as_share(place: Place) -> Share:
    return place.to_wire() if isinstance(place, ReadError) else [] if place is None else [place]
