"""A transaction, once its names and bounds have been checked. Keys are as on the wire."""

from __future__ import annotations

import typing
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from ..lines.api import Api, Stage
from ..replies import Json
from .failures import BadBatchError, NotDirectError
from .filters import RowKey, Where
from .models import Readable

#: Names and indexes that lead into a JSON value.
JsonPath = typing.Sequence[typing.Union[str, int]]


@dataclass(frozen=True)
class RowCondition:
    """These rows meet the filter, and no others do."""

    model: Readable
    where: Where | NotDirectError
    keys: Sequence[RowKey]
    #: The same for conditions that look for the same row.
    name: str


@dataclass(frozen=True)
class FromReply:
    """A value that an earlier create has answered with."""

    at: JsonPath
    step: int
    place: JsonPath


@dataclass(frozen=True)
class Increment:
    """A column of the step's row as the caller sees it, plus an amount."""

    at: JsonPath
    column: str
    amount: Decimal


@dataclass(frozen=True)
class RemainingLinks:
    """The linkage of a to-many relation of the step's row, without some ids."""

    at: JsonPath
    relation: str
    without: frozenset[str]


@dataclass(frozen=True)
class Setter:
    name: str
    payload: str
    #: The property's route, up to the row's id.
    route: str


@dataclass(frozen=True)
class WriteStep:
    model: Readable
    #: The API whose view gets the request, and at which stage. With no stage, only the setter is called.
    api: Api
    stage: Stage | None
    verb: str
    #: The row's ``key``, its ``id`` for a setter, and the ``body``. Each ``at`` points into this.
    call: Json
    from_replies: Sequence[FromReply]
    increments: Sequence[Increment]
    remaining_links: Sequence[RemainingLinks]
    #: For a relationship URL.
    relation: str | None
    #: An update with one only asks the guards first.
    setter: Setter | None
    #: The rows that it links to, which must still be there.
    targets: Sequence[tuple[Readable, RowKey]]
    #: An earlier delete may have cascaded to its row.
    may_be_gone: bool


@dataclass(frozen=True)
class Transaction:
    conditions: Sequence[RowCondition]
    steps: Sequence[WriteStep]


def checked_key(model: Readable, key: object) -> RowKey:
    """A step's key is only known once its blanks are filled."""
    if (
        not isinstance(key, list)
        or len(key) != len(model.keys)
        or any(isinstance(p, (dict, list)) for p in key)
    ):
        raise BadBatchError(f"A key of {model.name} must list the values of its columns")
    return tuple(key)
