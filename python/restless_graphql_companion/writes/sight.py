"""What a transaction learns of rows. All of it comes through the caller's own guarded reads."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from decimal import Decimal
from typing import NamedTuple

from ..guards.caller import Caller
from ..guards.calls import Dispatcher
from ..guards.grant import session_scope
from ..guards.keys import KeyReader
from ..guards.lists import ListReader
from ..guards.shown import as_stored
from ..guards.views import ModelViews
from ..plan.failures import BadBatchError, NotDirectError, ReadError
from ..plan.filters import EVERY_ROW, Junction, RowKey, Where
from ..plan.found import Found
from ..plan.keys import with_keys
from ..plan.models import Readable
from ..plan.reads import Among, Wanted
from ..plan.writes import RowCondition
from ..sql.scope import key_of
from .transaction import SharedTransaction

_KEYS_A_LOCK = 500


class LinkedIds(NamedTuple):
    shown: list[str]
    #: Stored, but left out by a view of the row.
    hidden: list[str]


class Sight:
    """Keys are as on the wire. Each method may raise a ``ReadError``."""

    def __init__(
        self, dispatcher: Dispatcher, views: Mapping[Readable, ModelViews], transaction: SharedTransaction
    ) -> None:
        self._dispatcher = dispatcher
        self._views = views
        self._transaction = transaction

    def is_met(self, condition: RowCondition) -> bool:
        """Locks the rows first. A row that is not there has no lock, so those who look for it take turns."""
        model, keys = condition.model, condition.keys
        if isinstance(condition.where, NotDirectError):
            raise condition.where
        expected = {identity_of(model, key) for key in keys}
        with self._locking(model, keys, name=None if keys else condition.name) as caller:

            def matching(where: Where) -> set[str]:
                found, _ = ListReader(caller).rows(Wanted(model, where, limit=len(keys) + 1), Among())
                return {identity_of(model, key) for key in found.wire_keys}

            found = matching(condition.where)
            if found == expected or len(found) != len(expected):
                return found == expected
            # The database may take two spellings for one key, and only it can say.
            return matching(Junction("and", [with_keys(model, keys), condition.where])) == found

    def held(self, model: Readable, keys: Sequence[RowKey]) -> set[str]:
        """Locks the rows against deletes, and gives the identities of those that the caller sees."""
        with self._locking(model, keys, shared=True) as caller:
            _, places = KeyReader(caller, Wanted(model, EVERY_ROW), "id").read(keys)
        return {identity_of(model, key) for key, place in zip(keys, places) if isinstance(place, int)}

    def row(self, model: Readable, key: RowKey, names: Sequence[str]) -> Found | None:
        """Locks it, and gives these columns. Its ``fields`` are what the caller sees of them."""
        wanted = Wanted(model, EVERY_ROW, fields=[(model, name) for name in names])
        with self._locking(model, [key]) as caller:
            return _one_row(caller, wanted, key)

    def linked_ids(self, model: Readable, key: RowKey, relation: str, id_name: str) -> LinkedIds | None:
        """None for no such row."""
        ids: list[str] = []

        def read_links() -> None:
            query = model.api.base_query()
            is_it = session_scope(model, query).has_key(model.cls, [stored_key(model, key)])
            related = getattr(query.filter(is_it).populate_existing().first(), relation, ())
            ids.extend(str(getattr(other, id_name)) for other in related)

        with self._locking(model, [key], then=read_links) as caller:
            row = _one_row(caller, Wanted(model, EVERY_ROW), key)
        if row is None:
            return None
        views = [model.api.shown_links(view, relation) for view in (row.shown[0] if row.shown else ())]
        if views and all(links is None for links in views):  # Every link would be kept, and none removed.
            raise NotDirectError(f"The view does not show {model.name}.{relation}")
        shown = set(ids).intersection(
            *({str(link.get("id")) for link in links} for links in views if links is not None)
        )
        return LinkedIds([id_ for id_ in ids if id_ in shown], [id_ for id_ in ids if id_ not in shown])

    @contextmanager
    def _locking(
        self,
        model: Readable,
        keys: Sequence[RowKey],
        *,
        name: str | None = None,
        shared: bool = False,
        then: Callable[[], None] = lambda: None,
    ) -> Iterator[Caller]:
        """Locks in the model's first request, where the hooks have chosen the tenant's tables."""
        stored = [stored_key(model, key) for key in keys]
        is_locked = False

        def lock_once(read: Readable) -> None:
            nonlocal is_locked
            if read is model and not is_locked:
                self._lock(model, stored, name, shared)
                then()
                is_locked = True

        with closing(Caller(self._dispatcher, self._views, lock_once)) as caller:
            yield caller

    def _lock(self, model: Readable, keys: Sequence[RowKey], name: str | None, shared: bool) -> None:
        transaction, scope = self._transaction, session_scope(model, model.api.base_query())
        lease = transaction.lease_of(model.api.connection_of(scope.session))
        columns = key_of(model, model.cls)
        with transaction.locking(lease), scope.session.no_autoflush:
            if name is not None:
                transaction.lock_name(name)
            for start in range(0, len(keys), _KEYS_A_LOCK):
                among = scope.has_key(model.cls, keys[start : start + _KEYS_A_LOCK])
                # In one order, so that two transactions do not wait for each other.
                query = scope.select(*columns).select_from(model.cls).filter(among).order_by(*columns)
                scope.run(transaction.database.locking(query, model.api.tables, shared=shared))


def _one_row(caller: Caller, wanted: Wanted, key: RowKey) -> Found | None:
    found, (place,) = KeyReader(caller, wanted, "id").read([key])
    if isinstance(place, ReadError):
        raise place
    return None if place is None else found


def stored_key(model: Readable, key: RowKey) -> RowKey:
    try:
        return as_stored(model, key)
    except (ValueError, TypeError, ArithmeticError):
        raise BadBatchError(f"A key does not fit the columns of {model.name}") from None


def identity_of(model: Readable, key: RowKey) -> str:
    """The same for every spelling of a key, and for a row as its class and as a superclass."""
    parts = (part.normalize() if isinstance(part, Decimal) else part for part in stored_key(model, key))
    return json.dumps([model.api.mapper.base_mapper.class_.__name__, *map(str, parts)])
