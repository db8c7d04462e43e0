"""Values that writes take and rows never show."""

from __future__ import annotations

from collections.abc import Mapping

from ..lines.api import Api
from ..replies import Json
from .attributes import describe_attributes
from .hints import TYPE_NAMES

_INPUT_TYPES: dict[object, str] = {**TYPE_NAMES, dict: "json", list: "json"}


def describe_inputs(api: Api, declared: Mapping[str, type]) -> dict[str, tuple[str, Json]]:
    """Under each name, its entries in ``inputs`` and ``attribute_details``."""
    described = describe_attributes(api.mapper, api.unshown_foreign_keys, {})
    for _, details in described.values():
        details["queryable"] = True
    for name, cls in declared.items():
        label = f"{api.model.__name__}.{name}"
        if name in api.readable_attributes or name in api.mapper.relationships:
            raise ValueError(f"inputs names {label}, which is a field already; leave it out")
        if cls not in _INPUT_TYPES:
            known = ", ".join(getattr(known, "__name__", "") for known in _INPUT_TYPES)
            raise ValueError(f"inputs gives {label} the type {cls!r}; choose one of {known}")
        if name not in api.unshown_foreign_keys:
            described[name] = _INPUT_TYPES[cls], {}
    return described
