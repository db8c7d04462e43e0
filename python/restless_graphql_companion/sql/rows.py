"""The rows that a read has found, column by column, as they go on the wire."""

from __future__ import annotations

import typing
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

from ..batch.parse_reads import Below, Wanted
from ..guards.shown import ABSENT, key_text, shown_value
from ..guards.views import Readable
from ..plan.filters import RowKey, Step
from ..replies import Json
from ..values import column_on_wire
from .clauses import Among, pairs_along
from .kept import run_for_keys
from .scope import Scope, key_of
from .select import DISCRIMINATOR, select_rows

#: Rows, and the parent of each.
Listing = typing.Tuple["Found", typing.List[RowKey]]


@dataclass
class Found:
    """Every list has an item for each row."""

    wanted: Wanted
    keys: list[RowKey]
    #: By what they hold: ``("key", name)``, ``("field", index)``, ``("class",)`` and ``("url",)`` as on the
    #: wire; ``("local", name)``; ``("links", name)``, with the keys of all related rows; and ``("shown",)``,
    #: with what each real view has shown of the row.
    columns: dict[tuple[Any, ...], Sequence[Any]]
    #: Those of the fields' columns that may hold ``ABSENT``.
    has_gaps: bool = False

    def row(self, index: int) -> Found:
        columns: dict[Any, Sequence[Any]] = {name: [column[index]] for name, column in self.columns.items()}
        return Found(self.wanted, [self.keys[index]], columns, self.has_gaps)

    @classmethod
    def of_rows(cls, wanted: Wanted, rows: list[Found]) -> Found:
        names = {name for row in rows for name in row.columns}
        columns: dict[Any, Sequence[Any]] = {
            name: [row.columns.get(name, [None])[0] for row in rows] for name in names
        }
        return cls(wanted, [row.keys[0] for row in rows], columns, any(row.has_gaps for row in rows))

    def apply_views(self, shown: Sequence[Sequence[Any]]) -> None:
        """Where a row has passed two views, what either has changed holds, and what either has is there."""
        self.has_gaps = True
        self.columns["shown",] = shown
        for place, (owner, name) in enumerate(self.wanted.fields):
            values = list(self.columns["field", place])
            for index, (stored, rows) in enumerate(zip(values, shown)):
                if rows and stored is not ABSENT:
                    values[index] = _seen_value(owner, rows, name, stored)
            self.columns["field", place] = values

    def to_wire(self) -> Json:
        if not self.keys:
            return {"keys": [], "fields": []}
        fields = [self.columns["field", place] for place in range(len(self.wanted.fields))]
        wire: Json = {
            "keys": [self.columns["key", name] for name in self.wanted.model.keys],
            "fields": fields,
        }
        if self.has_gaps:
            wire["absent"] = [[index for index, value in enumerate(c) if value is ABSENT] for c in fields]
            wire["fields"] = [[None if value is ABSENT else value for value in column] for column in fields]
        if ("class",) in self.columns:
            wire["classes"] = self.columns["class",]
        return wire


def find_rows(scope: Scope, among: Among, wanted: Wanted, is_shown: bool = False) -> Listing:
    """``is_shown`` says that the collection's real view answers for these rows."""
    model = wanted.model
    steps = [below.path[0] for below in wanted.below if isinstance(below, Below)]
    places: dict[tuple[Any, ...], str] = {("key", name): name for name in model.keys}
    places.update(
        {("field", i): n for i, (o, n) in enumerate(wanted.fields) if o is model and n in model.columns}
    )
    places.update({("local", step.link.local): step.link.local for step in steps if step.link.local})
    if wanted.is_single:
        places["url",] = model.api.url_key
    names = list(dict.fromkeys(places.values()))
    is_mixed = bool(model.subclasses) and model.api.mapper.polymorphic_on is not None
    selected = [*names, DISCRIMINATOR] if is_mixed else names

    rows = select_rows(scope, among, wanted, selected)
    if not rows:
        return Found(wanted, [], {}), []
    stored = [list(map(itemgetter(place), rows)) for place in range(len(rows[0]))]
    by_name = dict(zip(names, stored))
    keys = list(zip(*stored[: len(model.keys)]))
    on_wire = {name: column_on_wire(column) for name, column in by_name.items()}
    found = Found(wanted, keys, {place: on_wire[name] for place, name in places.items()})
    if is_mixed:
        found.columns["class",] = _class_names(model, stored[len(names)])
    _add_computed(scope, found)
    # What a real view shows of a row's links is checked by the stored ones.
    is_viewed = is_shown or (wanted.is_single and model.why_rows_shown)
    for step in steps:
        is_in_row = step.link.is_many or (step.link.local and [step.link.remote] == step.link.target.keys)
        if wanted.with_links or is_viewed or not is_in_row:
            found.columns["links", step.link.name] = _links_of(scope, step, keys)
    return found, list(zip(*stored[len(selected) :]))


def _seen_value(model: Readable, rows: Sequence[Any], name: str, stored: Any) -> Any:
    seen = ABSENT
    for row in rows:
        value = shown_value(model, row, name, stored)
        if value is not ABSENT:
            if value != stored:
                return value
            seen = stored
    return seen


def _class_names(model: Readable, identities: Sequence[Any]) -> list[str]:
    """Of the nearest class that has an API."""
    mappers, apis = model.api.mapper.polymorphic_map, model.api.apis
    names = {}
    for identity in set(identities):
        lineage = mappers.get(identity, model.api.mapper).iterate_to_root()
        names[identity] = next((m.class_.__name__ for m in lineage if m.class_ in apis), model.name)
    return [names[identity] for identity in identities]


def _add_computed(scope: Scope, found: Found) -> None:
    """Hybrids, methods and the fields of subclasses come from objects, loaded once for each class."""
    objects: dict[Readable, dict[RowKey, Any]] = {}
    for place, (owner, name) in enumerate(found.wanted.fields):
        if ("field", place) in found.columns:
            continue
        if owner not in objects:
            keys = key_of(scope.model, owner.cls)
            query = scope.query.session.query(owner.cls).filter(scope.holds_one_of(keys, set(found.keys)))
            objects[owner] = {tuple(getattr(row, key) for key in scope.model.keys): row for row in query}
        values = [getattr(row, name) for row in objects[owner].values()]
        on_wire = dict(zip(objects[owner], column_on_wire([v() if callable(v) else v for v in values])))
        found.columns["field", place] = [on_wire.get(key, ABSENT) for key in found.keys]
        found.has_gaps |= not on_wire.keys() >= set(found.keys)


def _links_of(scope: Scope, step: Step, keys: list[RowKey]) -> list[dict[tuple[str, ...], RowKey]]:
    """For each row, the keys that it links to, in order: as on the wire, by their text."""

    def build(among: Collection[RowKey]) -> Any:
        query, parent, target = pairs_along([step])
        return query.filter(scope.has_key(parent, among)).order_by(*key_of(step.link.target, target))

    rows = run_for_keys(scope, set(keys), ("links", step.link.name), build)
    width = len(scope.model.keys)
    links: dict[RowKey, dict[tuple[str, ...], RowKey]] = {key: {} for key in keys}
    for row, linked in zip(rows, zip(*map(column_on_wire, list(zip(*rows))[width:]))):
        links[tuple(row)[:width]][key_text(linked)] = linked
    return [links[key] for key in keys]
