"""Checks on what a caller sends to the batch route, which is as public as the API."""

from __future__ import annotations

from typing import Any

from ..plan.failures import BadBatchError
from ..replies import Json


def mapping(value: object, what: str) -> Json:
    if not isinstance(value, dict):
        raise BadBatchError(f"{what} must be an object")
    return value


def listed(value: object, what: str, most: int) -> list[Any]:
    """Any, since the items are still to be checked."""
    if not isinstance(value, list) or len(value) > most:
        raise BadBatchError(f"{what} must be a list of at most {most} items")
    return value


def text(value: object, what: str) -> str:
    if not isinstance(value, str):
        raise BadBatchError(f"{what} must be a string")
    return value


def whole(value: object, what: str, most: int) -> int:
    if not isinstance(value, int) or isinstance(value, bool) or not 0 <= value <= most:
        raise BadBatchError(f"{what} must be a whole number up to {most}")
    return value


def flag(value: object, what: str) -> bool:
    """A flag that is left out is false."""
    if value is not None and not isinstance(value, bool):
        raise BadBatchError(f"{what} must be true or false")
    return bool(value)
