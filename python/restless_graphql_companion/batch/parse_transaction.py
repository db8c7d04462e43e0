"""A transaction as the gateway sends it, checked."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..lines.api import Api
from ..replies import Json
from .checks import BadBatchError, flag, listed, mapping, text, whole

MOST_ROWS_WRITTEN = 100_000
#: Each is a read with locks held, and needs no right to write.
_MOST_CONDITIONS = 2000
#: The verbs under which an API has each action.
_ACTION_VERBS = {
    "create": ("POST",),
    "delete": ("DELETE",),
    **dict.fromkeys(["update", "link", "unlink"], ("PATCH", "PUT")),
}


@dataclass
class RowCondition:
    """These rows meet the filter, and no others do."""

    api: Api
    where: object
    keys: list[list[Any]]


@dataclass
class Blank:
    """A place in a step for a value that only the transaction knows. It has one of the other three."""

    at: list[Any]
    #: An earlier create's position, then a path into its reply.
    reply: list[Any] | None
    #: A column of the step's row, and what to add to it.
    add: tuple[str, str] | None
    #: A to-many relation of the step's row, and the ids to leave out of its linkage.
    without: tuple[Any, list[str]] | None


@dataclass
class WriteStep:
    action: str
    api: Api
    verb: str
    #: The row's ``key``, as the values of its columns, its ``id`` for a setter, and the ``body``.
    #: Blanks point into this.
    call: Json
    blanks: list[Blank]
    #: For JSON:API's relationship URLs.
    relation: str | None
    #: A property and its payload, to set. An update with one only asks the guards first.
    setter: tuple[str, str] | None
    #: The rows that it links to, which must still be there.
    targets: list[tuple[Api, list[Any]]]
    #: An earlier delete may have cascaded to its row.
    may_be_gone: bool


def parse_transaction(payload: object, apis: Mapping[str, Api]) -> tuple[list[RowCondition], list[WriteStep]]:
    given = mapping(payload, "The transaction")
    conditions = listed(given.get("conditions", []), "The conditions", _MOST_CONDITIONS)
    steps = listed(given.get("steps"), "The steps", MOST_ROWS_WRITTEN)
    return (
        [_parse_condition(mapping(condition, "A condition"), apis) for condition in conditions],
        [_parse_step(mapping(step, "A step"), index, apis) for index, step in enumerate(steps)],
    )


def checked_key(api: Api, key: object) -> list[Any]:
    parts = listed(key, "A key", len(api.id_columns))
    if len(parts) < len(api.id_columns) or any(isinstance(part, (dict, list)) for part in parts):
        raise BadBatchError(f"A key of {api.model.__name__} must list the values of its columns")
    return parts


def _written_api(given: Json, apis: Mapping[str, Api]) -> Api:
    api = apis.get(text(given.get("model"), "A model"))
    if api is None:
        raise BadBatchError("No model of that name is written in transactions")
    return api


def _parse_condition(given: Json, apis: Mapping[str, Api]) -> RowCondition:
    api = _written_api(given, apis)
    keys = [checked_key(api, key) for key in listed(given.get("keys"), "The keys", MOST_ROWS_WRITTEN)]
    return RowCondition(api, given.get("where"), keys)


def _parse_step(given: Json, index: int, apis: Mapping[str, Api]) -> WriteStep:
    main = _written_api(given, apis)
    action = text(given.get("action"), "An action")
    api, verb = (main, "POST") if action == "set" else _route(main, action, text(given.get("path"), "A path"))
    relation = setter = None
    if action in ("link", "unlink"):
        if api.dialect != "jsonapi":
            raise BadBatchError("Only JSON:API has relationship URLs")
        relation = _sent_relation(api, given.get("relation")).key
        verb = "POST" if action == "link" else "DELETE"
    if action == "set" or (action == "update" and "property" in given):
        setter = text(given.get("property"), "A property"), text(given.get("payload"), "A payload")
    return WriteStep(
        action=action,
        api=api,
        verb=verb,
        call={
            "key": None if action == "create" else checked_key(api, given.get("key")),
            "id": given.get("id"),
            "body": None if action in ("delete", "set") else mapping(given.get("body"), "A body"),
        },
        blanks=[
            _parse_blank(mapping(blank, "A blank"), index, api, action)
            for blank in listed(given.get("blanks", []), "The blanks", MOST_ROWS_WRITTEN)
        ],
        relation=relation,
        setter=setter,
        targets=[
            _parse_target(mapping(target, "A target"), api)
            for target in listed(given.get("targets", []), "The targets", MOST_ROWS_WRITTEN)
        ],
        may_be_gone=action == "delete" and flag(given.get("mayBeGone"), "mayBeGone"),
    )


def _route(main: Api, action: str, path: str) -> tuple[Api, str]:
    for api in main.apis.all_of(main.model):
        for verb in _ACTION_VERBS.get(action, ()):
            if verb in api.methods and re.sub("/+", "/", f"/{api.collection_url}") == path:
                return api, verb
    raise BadBatchError(f"{main.model.__name__} has no API at that path for that action")


def _sent_relation(api: Api, name: object) -> Any:
    relation = api.mapper.relationships.get(text(name, "A relation"))
    if (
        relation is None
        or relation.mapper.class_ not in api.apis
        or not api.apis[api.model].sends_relation(relation.key)
    ):
        raise BadBatchError(f"{api.model.__name__} has no such relation")
    return relation


def _parse_target(given: Json, api: Api) -> tuple[Api, list[Any]]:
    target = api.apis[_sent_relation(api, given.get("relation")).mapper.class_]
    return target, checked_key(target, given.get("key"))


def _parse_blank(given: Json, index: int, api: Api, action: str) -> Blank:
    blank = Blank(listed(given.get("at"), "A place", 8), None, None, None)
    if "step" in given:
        step = whole(given["step"], "An earlier step", index - 1)
        blank.reply = [step, *listed(given.get("reply"), "A place in a reply", 8)]
    elif action != "update":
        raise BadBatchError("Only an update can build on what its row holds")
    elif "column" in given:
        column = text(given["column"], "A column")
        if column not in api.mapper.column_attrs or column not in api.apis[api.model].readable_attributes:
            raise BadBatchError(f"{api.model.__name__} has no such column")
        blank.add = column, text(given.get("add"), "An amount")
    else:
        ids = [text(id_, "An id") for id_ in listed(given.get("without"), "The ids", MOST_ROWS_WRITTEN)]
        relation = _sent_relation(api, given.get("relation"))
        if not relation.uselist:
            raise BadBatchError("Only a to-many relation has a list of links")
        blank.without = relation, ids
    return blank
