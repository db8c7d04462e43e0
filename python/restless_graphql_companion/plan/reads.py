"""A read, once its names and bounds have been checked."""

from __future__ import annotations

import typing
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from .failures import NotDirectError
from .filters import Compare, RowKey, Step, Term, Where, leaves_of
from .models import Readable

MOST_ROWS = 1_000_000

#: A function of SQL, and its column. A count has none.
Measure = typing.Tuple[str, typing.Optional[str]]


@dataclass(frozen=True)
class Bucket:
    """Groups the values of a date or time column by the hour, day, week, month, quarter or year."""

    unit: str
    #: For a column that keeps offsets. With none, its buckets are in UTC.
    zone: str | None


@dataclass
class FigureTest:
    """Compares a group's count or sum."""

    measure: Measure
    operator: str
    values: list[Decimal]


@dataclass
class FigureTests:
    kind: str
    parts: list[FigureTest | FigureTests]


@dataclass
class Wanted:
    """What is wanted of some rows of a model: those rows, or figures about them."""

    model: Readable
    where: Where
    order: list[Term] = field(default_factory=list)
    offset: int = 0
    limit: int | None = None
    #: More rows than this are refused.
    most: int = MOST_ROWS
    #: Each with the class that has it, which may be a subclass.
    fields: list[tuple[Readable, str]] = field(default_factory=list)
    below: list[Below | NotDirectError] = field(default_factory=list)
    #: Whether a row that is read by key must pass the single-row hooks too.
    is_single: bool = False
    #: Whether the keys that each row links to are needed for every relation below.
    with_links: bool = False
    measures: list[Measure] | None = None
    by: list[str] = field(default_factory=list)
    #: By index into ``by``.
    buckets: dict[int, Bucket] = field(default_factory=dict)
    #: Which groups to keep. It names only figures that are among the measures.
    having: FigureTest | FigureTests | None = None
    #: Indexes into ``by`` followed by ``measures``, each with its direction.
    group_order: list[tuple[int, Term]] = field(default_factory=list)

    @property
    def deciding(self) -> set[str]:
        """The model's own attributes that pick or order the rows. The guards check each of them."""
        compared = {leaf.column for leaf in leaves_of(self.where) if isinstance(leaf, Compare)}
        return compared | {term.column for term in self.order if term.column and not term.through}

    @property
    def measured(self) -> set[str]:
        """The attributes that groups and figures are made of. The guards check these too."""
        return {*self.by, *(name for _, name in self.measures or () if name)}


@dataclass
class Below:
    path: list[Step]
    wanted: Wanted


@dataclass(frozen=True)
class Among:
    """The rows that a read starts from: all of its model, or those that a path leads to from some parents."""

    path: Sequence[Step] = ()
    #: Their keys; or the one column of theirs that the children hold, if the link is that simple.
    parents: Collection[RowKey] = ()
    #: Links that are stored, but that the parents' view does not show. Each is a parent, then a child's key.
    hidden: Collection[RowKey] = ()
