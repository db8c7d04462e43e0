"""What a transaction looks up for itself. No guard has seen these rows, so nothing here reaches a caller."""

from __future__ import annotations

import json
import re
import zlib
from collections.abc import Iterable, Sequence
from contextlib import closing
from decimal import Decimal, localcontext
from typing import Any

import sqlalchemy
from sqlalchemy.orm import Query, Session

from ..batch.checks import BadBatchError
from ..lines.api import Api
from ..replies import Json
from ..values import value_from_wire

_KEYS_A_STATEMENT = 200


class StoredRows:
    """A key is the list of its columns' values, as they are in JSON."""

    def __init__(self, engine: Any) -> None:
        self._engine = engine

    def lock(self, api: Api, keys: Sequence[list[Any]], *, shared: bool = False) -> set[str]:
        """Locks the rows against changes, or with ``shared`` against deletes. Gives those that exist."""
        columns = [getattr(api.model, name) for name in api.id_columns]
        found: set[str] = set()
        for start in range(0, len(keys), _KEYS_A_STATEMENT):
            among = sqlalchemy.or_(
                *(key_criterion(api, key) for key in keys[start : start + _KEYS_A_STATEMENT])
            )
            # In one order, so that two transactions do not wait for each other.
            query: Any = Query(columns).select_from(api.model).filter(among).order_by(*columns)
            locking = query.with_for_update(read=shared, key_share=True, of=list(api.mapper.tables))
            found.update(comparable_key(api, row) for row in self._all(locking))
        return found

    def lock_absence(self, api: Api, where: object) -> None:
        """A row that is not there has no lock, so those who look for the same one take turns."""
        if self._engine.dialect.name == "postgresql":
            name = zlib.crc32(json.dumps([api.model.__name__, where], sort_keys=True).encode())
            self._all(Query([sqlalchemy.func.pg_advisory_xact_lock(name)]))

    def value(self, api: Api, key: list[Any], name: str) -> Any:
        """None also where there is no such row."""
        query: Any = Query([getattr(api.model, name)]).select_from(api.model).filter(key_criterion(api, key))
        return next((row[0] for row in self._all(query)), None)

    def is_alone(self, api: Api, key: list[Any], in_url: object) -> bool:
        """Whether no other row has the same URL."""
        column = getattr(api.model, api.url_key)
        others: Any = Query([column]).select_from(api.model).filter(column == _key_part(column, in_url))
        return not self._all(others.filter(~key_criterion(api, key)).limit(1))

    def linkage(self, api: Api, key: list[Any], relation: Any, without: Iterable[str]) -> list[Json]:
        """A to-many relation as JSON:API spells it."""
        target = api.apis[relation.mapper.class_]
        with closing(Session(bind=self._engine)) as session:
            row = session.query(api.model).filter(key_criterion(api, key)).first()
            related = getattr(row, relation.key, ())
            ids = [str(getattr(other, target.key)) for other in related]
        dropped = set(without)
        return [{target.key: id_, "type": target.collection, "id": id_} for id_ in ids if id_ not in dropped]

    def _all(self, query: Any) -> list[Any]:
        with closing(Session(bind=self._engine)) as session:
            return list(query.with_session(session))


def key_criterion(api: Api, key: Sequence[Any]) -> Any:
    columns = (getattr(api.model, name) for name in api.id_columns)
    return sqlalchemy.and_(*(column == _key_part(column, part) for column, part in zip(columns, key)))


def comparable_key(api: Api, key: Sequence[Any]) -> str:
    """The same for a key from JSON and for one from the database."""
    parts = (_key_part(getattr(api.model, name), part) for name, part in zip(api.id_columns, key))
    return json.dumps([str(part.normalize() if isinstance(part, Decimal) else part) for part in parts])


def _key_part(column: Any, given: Any) -> Any:
    try:
        return value_from_wire(column.type, given)
    except (ValueError, TypeError, ArithmeticError):
        raise BadBatchError(f"A key does not fit the column {column.key}") from None


def plus(value: object, amount: str) -> object:
    """The sum as a view takes it. As in SQL, NULL stays NULL."""
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, (int, float, Decimal)):
        raise BadBatchError("Only a number can be incremented")
    if not re.fullmatch(r"[+-]?\d{1,100}(\.\d{1,100})?(e[+-]?\d{1,2})?", amount, re.ASCII):
        raise BadBatchError("An amount must be a number")
    if isinstance(value, float):
        return value + float(amount)
    with localcontext() as context:
        context.prec = 1000
        total = value + Decimal(amount)
    return int(total) if isinstance(value, int) and total == int(total) else f"{total:f}"
