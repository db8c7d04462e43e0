"""Filters and orders, once their names have been checked."""

from __future__ import annotations

import typing
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from .models import Link, Readable

#: The values of a row's key columns, which may be of any type.
RowKey = typing.Tuple[typing.Any, ...]


@dataclass(frozen=True, eq=False)
class Step:
    """One use of a relation. Each has a scope of its own, since the guards may judge each differently."""

    source: Readable
    link: Link


class Slot(typing.List[typing.Any]):
    """Stands in a kept statement for values that each read brings anew."""

    def __init__(self, name: str) -> None:
        super().__init__([None])
        self.name = name


@dataclass
class Junction:
    kind: str
    parts: list[Where]


@dataclass
class Compare:
    column: str
    operator: str
    #: As on the wire.
    values: Sequence[object]


@dataclass
class JsonCompare(Compare):
    """Compares the value at a path inside the column. It is never unknown, so its negation is plain."""

    path: list[str]
    is_negated: bool


@dataclass
class Related:
    step: Step
    where: Where
    is_negated: bool


@dataclass
class Count:
    path: list[Step]
    operator: str
    values: list[int]


Where = typing.Union[Junction, Compare, Related, Count]
EVERY_ROW = Junction("and", [])


@dataclass
class Term:
    """Orders by a column, or by the count of a path, of the row that ``through`` leads to."""

    column: str | None = None
    is_descending: bool = False
    nulls: str | None = None
    through: list[Step] = field(default_factory=list)
    count: list[Step] = field(default_factory=list)


def leaves_of(where: Where) -> Iterator[Compare | Related | Count]:
    if isinstance(where, Junction):
        for part in where.parts:
            yield from leaves_of(part)
    else:
        yield where
