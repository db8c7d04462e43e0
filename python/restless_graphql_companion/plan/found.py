"""The rows that a read has found, column by column."""

from __future__ import annotations

import typing
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..documents import ABSENT, KeyText
from ..replies import Json
from .filters import RowKey
from .reads import Wanted

#: The keys that one row links to by one relation, in order and as on the wire.
Links = typing.Dict[KeyText, RowKey]
#: Rows, and the parent of each.
Listing = typing.Tuple["Found", typing.List[RowKey]]


@dataclass
class Found:
    """Every sequence has an item for each row. Values are as on the wire, except in ``keys``."""

    wanted: Wanted
    keys: list[RowKey] = field(default_factory=list)
    #: The stored values of the columns that were selected, by name: the key's, and those that links need.
    columns: dict[str, Sequence[object]] = field(default_factory=dict)
    #: What the caller gets, in the order of ``wanted.fields``.
    fields: list[Sequence[object]] = field(default_factory=list)
    #: Whether the fields may hold ``ABSENT``.
    has_gaps: bool = False
    #: Where the rows are of several classes.
    classes: Sequence[str] = ()
    #: The stored links, by relation.
    links: dict[str, Sequence[Links]] = field(default_factory=dict)
    #: What each real view that has answered for a row has shown of it.
    shown: list[Sequence[Json]] = field(default_factory=list)

    @property
    def wire_keys(self) -> list[RowKey]:
        return list(zip(*(self.columns.get(name, ()) for name in self.wanted.model.keys)))

    @classmethod
    def gathered(cls, wanted: Wanted, rows: Sequence[tuple[Found, int]]) -> Found:
        """Of single rows from several finds, each by its index there."""
        if not rows:
            return cls(wanted)
        finds = list({id(found): found for found, _ in rows}.values())
        columns = set.intersection(*(set(found.columns) for found in finds))
        links = set.intersection(*(set(found.links) for found in finds))
        return cls(
            wanted,
            keys=[found.keys[index] for found, index in rows],
            columns={name: [found.columns[name][index] for found, index in rows] for name in columns},
            fields=[[found.fields[n][index] for found, index in rows] for n in range(len(wanted.fields))],
            has_gaps=any(found.has_gaps for found in finds),
            classes=[found.classes[index] for found, index in rows if found.classes],
            links={name: [found.links[name][index] for found, index in rows] for name in links},
            shown=[found.shown[index] if found.shown else () for found, index in rows],
        )

    def to_wire(self) -> Json:
        if not self.keys:
            return {"keys": [], "fields": []}
        fields = self.fields
        wire: Json = {"keys": [self.columns[name] for name in self.wanted.model.keys], "fields": fields}
        if self.has_gaps:
            wire["absent"] = [[index for index, value in enumerate(c) if value is ABSENT] for c in fields]
            wire["fields"] = [[None if value is ABSENT else value for value in column] for column in fields]
        if self.classes:
            wire["classes"] = self.classes
        return wire
