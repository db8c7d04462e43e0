"""The RPC encoding: MessagePack in hex, with tags for what MessagePack lacks."""

from __future__ import annotations

import inspect
import typing
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial
from typing import Any

import msgpack
import sqlalchemy

from ..lines.api import Api
from ..replies import Json, RefusedError, error_summary
from .datetimes import datetime_from_data, datetime_to_data
from .guarded_rows import load_row
from .row_keys import key_of_row

_INSTANCE_TAG = "__cereal_lazer_instance__"
_CLASS_TAG = "__cereal_lazer_class__"
_NAIVE_DEPTH = 4

ShowRow = typing.Callable[[Api, object], Json]


@dataclass(frozen=True)
class WireClass:
    name: str
    cls: type
    to_data: Callable[[Any], object]  # Any, since the class and its data are the application's.
    from_data: Callable[[Any], object]


class Codec:
    def __init__(
        self,
        apis: Mapping[type, Api],
        serialize_naively: bool,
        other_classes: Callable[[], Iterable[WireClass]] = tuple,
    ) -> None:
        self._apis: dict[type, Api] = {}
        self._other_classes = other_classes
        self._serialize_naively = serialize_naively
        self._by_name: dict[str, WireClass] = {}
        self._by_class: dict[type, WireClass] = {}
        self.register(WireClass("date", date, lambda day: day.timetuple()[:3], lambda parts: date(*parts)))
        self.register(WireClass("datetime", datetime, datetime_to_data, datetime_from_data))
        self.register(WireClass("set", set, list, set))
        for model, api in apis.items():
            self.register(
                WireClass(model.__name__, model, partial(key_of_row, api), partial(_row_from_data, api))
            )
        self._apis.update(apis)

    def register(self, known: WireClass) -> None:
        self._by_name[known.name] = self._by_class[known.cls] = known
        self._apis.pop(known.cls, None)  # An application may give a model an encoding of its own.

    def encode(self, value: object, show: ShowRow | None = None, depth: int = 0) -> str:
        """Without ``show`` a row goes as its key."""
        tag = partial(self._tag, show=show, depth=depth)
        packed: bytes = msgpack.packb(value, default=tag, use_bin_type=True)
        return packed.hex()

    def decode(self, payload: object) -> object:
        if not isinstance(payload, str):
            raise RefusedError(400, "The payload must be MessagePack as a string of hex digits")
        try:
            packed = bytes.fromhex(payload)
            return msgpack.unpackb(packed, object_hook=self._untag, raw=False, strict_map_key=False)
        except (ValueError, TypeError, LookupError, ArithmeticError) as error:
            raise RefusedError(400, f"Cannot decode the payload: {error_summary(error)}") from error

    def _tag(self, value: object, show: ShowRow | None, depth: int) -> Json:
        if inspect.isclass(value):
            return {_CLASS_TAG: value.__name__}
        cls = type(value)
        if show and cls in self._apis:
            return {_INSTANCE_TAG: [cls.__name__, show(self._apis[cls], value)]}
        others = (other for other in self._other_classes() if other.cls is cls)
        if known := self._by_class.get(cls) or next(others, None):
            return {_INSTANCE_TAG: [known.name, known.to_data(value)]}
        if isinstance(value, int):
            raise OverflowError("The integer does not fit in 64 bits")
        # Dumping its attributes would publish a model that the application chose not to serve.
        if sqlalchemy.inspect(cls, raiseerr=False) is not None:
            raise TypeError(f"{cls.__name__} has no API, so its rows cannot be sent")
        if not self._serialize_naively:
            raise TypeError(f"{cls.__name__} cannot be sent; add it with Companion.register_class")
        return {_INSTANCE_TAG: [cls.__name__, self._dump_naively(value, show, depth)]}

    def _dump_naively(self, value: object, show: ShowRow | None, depth: int) -> Json:
        dump: Json = {"class_name": type(value).__name__, "attributes": {}, "callable": [], "raisers": {}}
        if depth >= _NAIVE_DEPTH:
            return dump
        for name in (name for name in dir(value) if not name.startswith("_")):
            try:
                member = getattr(value, name)
                if callable(member):
                    dump["callable"].append(name)
                else:
                    dump["attributes"][name] = self.encode(member, show, depth + 1)
            except Exception as error:
                dump["raisers"][name] = [str(error), type(error).__name__]
        if isinstance(value, Iterable):
            dump["iterable"] = [self.encode(item, show, depth + 1) for item in value]
        return dump

    def _untag(self, mapping: Json) -> object:
        if _INSTANCE_TAG in mapping:
            name, data = mapping[_INSTANCE_TAG]
            known = self._named(name)
            return known.from_data(data) if known else data
        if _CLASS_TAG in mapping:
            name = mapping[_CLASS_TAG]
            known = self._named(name)
            return known.cls if known else name
        return mapping

    def _named(self, name: str) -> WireClass | None:
        others = (other for other in self._other_classes() if other.name == name)
        return self._by_name.get(name) or next(others, None)


def _row_from_data(api: Api, data: object) -> object:
    name = api.model.__name__
    key = {column: data.get(column) if isinstance(data, dict) else None for column in api.id_columns}
    if None in key.values():
        raise RefusedError(400, f'A {name} argument needs its key under "{", ".join(key)}"')
    row = load_row(api, key)
    if row is None:
        spelled = " and ".join(f"{column} {value}" for column, value in key.items())
        raise RefusedError(404, f"There is no {name} with {spelled}")
    return row
