"""A request for a list, before a line's adapter has spelled it and after its hooks have run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..replies import Json


@dataclass(frozen=True)
class SortTerm:
    #: Relations, and then perhaps a column.
    names: Sequence[str]
    is_descending: bool


@dataclass(frozen=True)
class ListRequest:
    filters: Sequence[Json] = ()
    order: Sequence[SortTerm] = ()
    #: Pages are as large as the API allows.
    page: int = 1
    #: Only 0.17 has one beside its pages.
    limit: int | None = None


@dataclass(frozen=True)
class Search:
    """What a list's preprocessors are given, or leave. The items are in the line's own spelling."""

    filters: Sequence[object]
    order: Sequence[object]
    #: The other arguments that have a value.
    others: Mapping[str, object] = field(default_factory=dict)
