"""Fills in the values of a step that only the transaction knows."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from decimal import Decimal, InvalidOperation, localcontext
from functools import reduce
from operator import getitem

from ..documents import ABSENT
from ..lines.api import Api
from ..plan.failures import BadBatchError
from ..plan.filters import RowKey
from ..plan.writes import JsonPath, WriteStep
from ..replies import Json
from .failures import FailedTransactionError
from .sight import Sight


def fill_from_replies(step: WriteStep, replies: Sequence[Json | None]) -> None:
    for blank in step.from_replies:
        _put(step.call, blank.at, _get(replies[blank.step], blank.place))


def fill_from_row(step: WriteStep, key: RowKey, sight: Sight) -> dict[str, list[Json]]:
    """Gives, by relation, the links that a view hides. No hook may see them, and the write keeps them."""
    if step.increments:
        _fill_increments(step, key, sight)
    hidden = {}
    for blank in step.remaining_links:
        target = step.api.apis[step.api.mapper.relationships[blank.relation].mapper.class_]
        ids = sight.linked_ids(step.model, key, blank.relation, target.key)
        if ids is None:
            raise FailedTransactionError("unmet")
        _put(step.call, blank.at, _linkage(target, (id_ for id_ in ids.shown if id_ not in blank.without)))
        if ids.hidden:
            hidden[blank.relation] = _linkage(target, ids.hidden)
    return hidden


def _linkage(target: Api, ids: Iterable[str]) -> list[Json]:
    return [{target.key: id_, "type": target.collection, "id": id_} for id_ in ids]


def _fill_increments(step: WriteStep, key: RowKey, sight: Sight) -> None:
    row = sight.row(step.model, key, [blank.column for blank in step.increments])
    if row is None:
        raise FailedTransactionError("unmet")
    for blank, (shown,) in zip(step.increments, row.fields):
        if shown is None:  # As in SQL, NULL stays NULL. If it is a mask, what it hides stays too.
            _put(step.call, blank.at, ABSENT)
        elif shown is ABSENT or shown != row.columns[blank.column][0]:
            message = (
                f"A hook hides or changes {step.model.name}.{blank.column}, so it cannot be incremented."
            )
            raise FailedTransactionError("masked", message=message)
        else:
            _put(step.call, blank.at, _plus(shown, blank.amount))


def _plus(value: object, amount: Decimal) -> object:
    """The value is as on the wire, and the sum is as a view takes it."""
    if isinstance(value, float):
        return value + float(amount)
    try:
        with localcontext() as context:
            context.prec = 1000
            total = Decimal(str(value)) + amount
            return int(total) if isinstance(value, int) and total == int(total) else f"{total:f}"
    except InvalidOperation:
        raise BadBatchError("Only a number can be incremented") from None


def _get(document: object, place: JsonPath) -> object:
    try:
        return reduce(getitem, place, document)  # type: ignore[arg-type]
    except (LookupError, TypeError):
        raise BadBatchError("A blank names a place that is not there") from None


def _put(document: Json, place: JsonPath, value: object) -> None:
    """``ABSENT`` takes the place out."""
    parent, name = _get(document, place[:-1]), place[-1]
    if isinstance(parent, dict):
        parent[name] = value
        if value is ABSENT:
            del parent[name]
    elif (
        isinstance(parent, list) and isinstance(name, int) and 0 <= name < len(parent) and value is not ABSENT
    ):
        parent[name] = value
    else:
        raise BadBatchError("A blank names a place that is not there")
