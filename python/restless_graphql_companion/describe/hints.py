"""What a function's signature, type hints and docstring say, in the datamodel's words."""

from __future__ import annotations

import inspect
import types
import typing
from collections.abc import Callable, Mapping
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any
from uuid import UUID

from ..replies import Json, without_none

TYPE_NAMES: dict[object, str] = {
    bool: "boolean",
    int: "integer",
    float: "float",
    Decimal: "numeric",
    str: "string",
    date: "date",
    time: "time",
    datetime: "datetime",
    timedelta: "interval",
    UUID: "uuid",
}

_UNIONS = (typing.Union, getattr(types, "UnionType", typing.Union))


def docstring_of(documented: object) -> str | None:
    text = documented.__doc__
    return inspect.cleandoc(text) if text else None


def describe_method(member: object, models: Mapping[str, type]) -> Json:
    is_static = isinstance(member, staticmethod)
    function = typing.cast(
        "Callable[..., object]", member.__func__ if isinstance(member, staticmethod) else member
    )
    parameters = list(inspect.signature(function).parameters.values())[0 if is_static else 1 :]
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    hints = hint_texts(function, models)
    return {
        "args": [p.name for p in named if p.default is p.empty],
        "kwargs": [p.name for p in named if p.default is not p.empty],
        "argsvar": next((p.name for p in parameters if p.kind is p.VAR_POSITIONAL), None),
        "kwargsvar": next((p.name for p in parameters if p.kind is p.VAR_KEYWORD), None),
        **without_none(
            description=docstring_of(function),
            types={p.name: hints[p.name] for p in named if p.name in hints} or None,
            returns=hints.get("return"),
            keyword_only=[p.name for p in named if p.kind is p.KEYWORD_ONLY] or None,
            positional_only=[p.name for p in named if p.kind is p.POSITIONAL_ONLY] or None,
        ),
    }


def returned_type_name(function: object, models: Mapping[str, type]) -> str | None:
    options = _options_of(_annotations(function, models).get("return"))
    return TYPE_NAMES.get(options[0]) if len(options) == 1 else None


def hint_texts(function: object, models: Mapping[str, type]) -> dict[str, str]:
    return {name: _hint_text(hint) for name, hint in _annotations(function, models).items()}


def _annotations(function: object, models: Mapping[str, type]) -> Json:
    """Evaluates hints one at a time, so that a name imported only for type checking spoils only its own."""
    namespace = {
        **models,
        **getattr(inspect.unwrap(typing.cast("Callable[..., object]", function)), "__globals__", {}),
    }
    evaluated = {}
    for name, annotation in getattr(function, "__annotations__", {}).items():
        try:
            holder = types.SimpleNamespace(__annotations__={name: annotation})
            evaluated[name] = typing.get_type_hints(holder, namespace)[name]
        except Exception:
            evaluated[name] = Any
    return evaluated


def _options_of(hint: object) -> list[object]:
    is_union = typing.get_origin(hint) in _UNIONS
    return [option for option in typing.get_args(hint) if option is not type(None)] if is_union else [hint]


def _hint_text(hint: object) -> str:
    if hint is type(None):
        return "None"
    options = _options_of(hint)
    if options != [hint]:
        text = _hint_text(options[0]) if len(options) == 1 else "Any"
        return "Any" if text == "Any" else f"{text} | None"
    origin = typing.get_origin(hint) or hint
    if origin in (list, set):
        (item,) = typing.get_args(hint)[:1] or (Any,)
        return f"{origin.__name__}[{_hint_text(item)}]"
    if origin is not hint or not inspect.isclass(hint):
        return "Any"
    is_vague = hint.__module__ in ("builtins", "typing", "collections.abc")
    return str(hint.__name__) if hint in (int, float, str, bool, bytes) or not is_vague else "Any"
