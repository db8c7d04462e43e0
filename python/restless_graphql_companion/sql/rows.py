"""Finds the rows of a read, with all that the levels below them will need."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from operator import itemgetter

from ..databases.expressions import SqlQuery
from ..documents import ABSENT, key_text
from ..plan.filters import RowKey, Step
from ..plan.found import Found, Links, Listing
from ..plan.models import Readable
from ..plan.reads import Among, Below, Wanted
from ..values import column_on_wire
from .kept import run_for_keys
from .relations import pairs_along
from .scope import Scope, key_of
from .select import DISCRIMINATOR, select_rows


def find_rows(scope: Scope, among: Among, wanted: Wanted) -> Listing:
    model = wanted.model
    steps = [below.path[0] for below in wanted.below if isinstance(below, Below)]
    plain = [name for owner, name in wanted.fields if owner is model and name in model.columns]
    local = [step.link.local for step in steps if step.link.local]
    in_url = [model.api.url_key] if wanted.is_single else []
    names = list(dict.fromkeys([*model.keys, *plain, *local, *in_url]))
    is_mixed = bool(model.subclasses) and model.api.mapper.polymorphic_on is not None
    selected = [*names, DISCRIMINATOR] if is_mixed else names

    rows = select_rows(scope, among, wanted, selected)
    if not rows:
        return Found(wanted), []
    stored = [list(map(itemgetter(place), rows)) for place in range(len(rows[0]))]
    keys = list(zip(*stored[: len(model.keys)]))
    on_wire = {name: column_on_wire(column) for name, column in zip(names, stored)}
    computed = _Computed(scope, keys)
    fields = [
        on_wire[name] if owner is model and name in model.columns else computed.column(owner, name)
        for owner, name in wanted.fields
    ]
    found = Found(wanted, keys, on_wire, fields, has_gaps=computed.has_gaps)
    if is_mixed:
        found.classes = _class_names(model, stored[len(names)])
    for step in steps:
        is_in_row = step.link.is_many or (step.link.local and [step.link.remote] == step.link.target.keys)
        if wanted.with_links or not is_in_row:
            found.links[step.link.name] = _links_of(scope, step, keys)
    return found, list(zip(*stored[len(selected) :]))


class _Computed:
    """Hybrids, methods and the fields of subclasses come from objects, loaded once for each class."""

    def __init__(self, scope: Scope, keys: list[RowKey]) -> None:
        self._scope = scope
        self._keys = keys
        self._objects: dict[Readable, dict[RowKey, object]] = {}
        self.has_gaps = False

    def column(self, owner: Readable, name: str) -> list[object]:
        scope = self._scope
        if owner not in self._objects:
            among = scope.holds_one_of(key_of(scope.model, owner.cls), set(self._keys))
            rows: Iterable[object] = (
                scope.session.query(owner.cls).execution_options(**scope.options).filter(among)
            )
            self._objects[owner] = {tuple(getattr(row, key) for key in scope.model.keys): row for row in rows}
        values = [getattr(row, name) for row in self._objects[owner].values()]
        on_wire = dict(zip(self._objects[owner], column_on_wire([v() if callable(v) else v for v in values])))
        self.has_gaps |= not on_wire.keys() >= set(self._keys)
        return [on_wire.get(key, ABSENT) for key in self._keys]


def _class_names(model: Readable, identities: Sequence[object]) -> list[str]:
    """Of the nearest class that has an API."""
    mappers, apis = model.api.mapper.polymorphic_map, model.api.apis
    names = {}
    for identity in set(identities):
        lineage = mappers.get(identity, model.api.mapper).iterate_to_root()
        names[identity] = next((m.class_.__name__ for m in lineage if m.class_ in apis), model.name)
    return [names[identity] for identity in identities]


def _links_of(scope: Scope, step: Step, keys: list[RowKey]) -> list[Links]:
    """For each row, the keys that it links to, in order: as on the wire, by their text."""

    def build(among: Collection[RowKey]) -> SqlQuery:
        pairs = pairs_along(scope, [step], among)
        return pairs.query.order_by(*key_of(step.link.target, pairs.target))

    rows = run_for_keys(scope, set(keys), ("links", step.link.name), build)
    width = len(scope.model.keys)
    links: dict[RowKey, Links] = {key: {} for key in keys}
    for row, linked in zip(rows, zip(*map(column_on_wire, list(zip(*rows))[width:]))):
        links[tuple(row)[:width]][key_text(linked)] = linked
    return [links[key] for key in keys]
