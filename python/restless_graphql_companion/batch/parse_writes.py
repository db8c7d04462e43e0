"""A transaction as the caller sends it, checked before anything runs."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from decimal import Decimal
from urllib.parse import quote

from ..lines.api import Api, Stage
from ..plan.failures import BadBatchError, NotDirectError
from ..plan.filters import Compare, RowKey, Where, leaves_of
from ..plan.models import Readable
from ..plan.writes import (
    FromReply,
    Increment,
    JsonPath,
    RemainingLinks,
    RowCondition,
    Setter,
    Transaction,
    WriteStep,
    checked_key,
)
from ..replies import Json
from .checks import flag, listed, mapping, text, whole
from .parse_reads import Planner

MOST_ROWS_WRITTEN = 100_000
#: Each is a read with locks held, and needs no right to write.
_MOST_CONDITIONS = 2000
_UPDATING = ("PATCH", "PUT")
#: For each action: its stage, the verbs under which an API has it, and its own verb if that is another.
_ACTIONS: Mapping[str, tuple[Stage, tuple[str, ...], str | None]] = {
    "create": ("create", ("POST",), None),
    "update": ("update", _UPDATING, None),
    "delete": ("delete", ("DELETE",), None),
    "link": ("link", _UPDATING, "POST"),
    "unlink": ("unlink", _UPDATING, "DELETE"),
}


class TransactionParser:
    """:param written: the models that may be written this way.
    :param setters: by model, the properties that may be set.
    """

    def __init__(
        self,
        models: Mapping[str, Readable],
        written: Collection[Readable],
        setters: Mapping[type, Collection[str]],
        rpc_prefix: str,
    ) -> None:
        self._models = models
        self._written = written
        self._setters = setters
        self._rpc_prefix = rpc_prefix

    def parse(self, payload: object) -> Transaction:
        given = mapping(payload, "The transaction")
        conditions = listed(given.get("conditions", []), "The conditions", _MOST_CONDITIONS)
        steps = listed(given.get("steps"), "The steps", MOST_ROWS_WRITTEN)
        if not conditions and not steps:
            raise BadBatchError("The transaction is empty")
        return Transaction(
            [self._condition(mapping(condition, "A condition")) for condition in conditions],
            [self._step(mapping(step, "A step"), index) for index, step in enumerate(steps)],
        )

    def _model(self, given: Json) -> Readable:
        model = self._models.get(text(given.get("model"), "A model"))
        if model is None or model not in self._written:
            raise BadBatchError("No model of that name is written in transactions")
        return model

    def _condition(self, given: Json) -> RowCondition:
        model = self._model(given)
        where: Where | NotDirectError
        try:
            where = Planner(self._models).where(model, given.get("where"))
        except NotDirectError as error:
            where = error
        keys = [checked_key(model, key) for key in listed(given.get("keys"), "The keys", MOST_ROWS_WRITTEN)]
        return RowCondition(model, where, keys, _lock_name(model, where))

    def _step(self, given: Json, index: int) -> WriteStep:
        model, action = self._model(given), text(given.get("action"), "An action")
        api, stage, verb = (model.api, None, "POST") if action == "set" else _route(model, action, given)
        relation = _sent_relation(model, given.get("relation")) if action in ("link", "unlink") else None
        has_setter = action == "set" or (action == "update" and "property" in given)
        blanks = [
            mapping(each, "A blank") for each in listed(given.get("blanks", []), "blanks", MOST_ROWS_WRITTEN)
        ]
        built_on = [blank for blank in blanks if "step" not in blank]
        if built_on and action != "update":
            raise BadBatchError("Only an update can build on what its row holds")
        return WriteStep(
            model=model,
            api=api,
            stage=stage,
            verb=verb,
            call={
                "key": None if action == "create" else list(checked_key(model, given.get("key"))),
                "id": given.get("id"),
                "body": None if action in ("delete", "set") else mapping(given.get("body"), "A body"),
            },
            from_replies=[_from_reply(blank, index) for blank in blanks if "step" in blank],
            increments=[_increment(model, blank) for blank in built_on if "column" in blank],
            remaining_links=[
                _remaining_links(model, api, blank) for blank in built_on if "column" not in blank
            ],
            relation=relation,
            setter=self._setter(model, given) if has_setter else None,
            targets=self._targets(model, given),
            may_be_gone=action == "delete" and flag(given.get("mayBeGone"), "mayBeGone"),
        )

    def _setter(self, model: Readable, given: Json) -> Setter:
        name = text(given.get("property"), "A property")
        if name not in self._setters[model.cls]:
            raise BadBatchError(f"{model.name} exposes no such setter")
        route = f"{self._rpc_prefix}/property/{quote(model.api.collection, safe='')}"
        return Setter(name, text(given.get("payload"), "A payload"), route)

    def _targets(self, model: Readable, given: Json) -> list[tuple[Readable, RowKey]]:
        """A row that the transaction cannot hold is left out. The gateway has just read it."""
        targets = []
        for each in listed(given.get("targets", []), "The targets", MOST_ROWS_WRITTEN):
            target = mapping(each, "A target")
            link = model.links.get(text(target.get("relation"), "A relation"))
            if link is not None and link.target in self._written:
                targets.append((link.target, checked_key(link.target, target.get("key"))))
        return targets


def _lock_name(model: Readable, where: Where | NotDirectError) -> str:
    """Text is left out, since the database may take two spellings for one value."""
    leaves = () if isinstance(where, NotDirectError) else leaves_of(where)
    compared = ((leaf.column, leaf.values) for leaf in leaves if isinstance(leaf, Compare))
    parts = sorted(f"{name}={[value for value in values if type(value) is int]}" for name, values in compared)
    return " ".join([model.name, *parts])


def _route(model: Readable, action: str, given: Json) -> tuple[Api, Stage, str]:
    path = text(given.get("path"), "A path")
    if action in _ACTIONS:
        stage, verbs, own_verb = _ACTIONS[action]
        for api in model.api.apis.all_of(model.cls):
            verb = next((verb for verb in verbs if verb in api.methods), None)
            if verb and stage in api.stage_names and re.sub("/+", "/", f"/{api.collection_url}") == path:
                return api, stage, own_verb or verb
    raise BadBatchError(f"{model.name} has no API at that path for that action")


def _sent_relation(model: Readable, name: object) -> str:
    if text(name, "A relation") not in model.links:
        raise BadBatchError(f"{model.name} has no such relation")
    return str(name)


def _place_in_json(given: object, what: str) -> JsonPath:
    path = listed(given, what, 8)
    if not path or not all(type(name) in (str, int) for name in path):
        raise BadBatchError(f"{what} must list names and indexes")
    return path


def _from_reply(given: Json, index: int) -> FromReply:
    step = whole(given["step"], "An earlier step", index - 1)
    return FromReply(
        _place_in_json(given.get("at"), "A place"), step, _place_in_json(given.get("reply"), "A reply")
    )


def _increment(model: Readable, given: Json) -> Increment:
    at, column = _place_in_json(given.get("at"), "A place"), text(given["column"], "A column")
    if column not in model.columns or column not in model.api.readable_attributes:
        raise BadBatchError(f"{model.name} has no such column")
    if at[0] != "body" or at[-1] != column:
        raise BadBatchError("An increment goes into the body, under its column's name")
    amount = text(given.get("add"), "An amount")
    if not re.fullmatch(r"[+-]?\d{1,100}(\.\d{1,100})?(e[+-]?\d{1,2})?", amount, re.ASCII):
        raise BadBatchError("An amount must be a number")
    return Increment(at, column, Decimal(amount))


def _remaining_links(model: Readable, api: Api, given: Json) -> RemainingLinks:
    at, name = _place_in_json(given.get("at"), "A place"), _sent_relation(model, given.get("relation"))
    ids = frozenset(text(id_, "An id") for id_ in listed(given.get("without"), "The ids", MOST_ROWS_WRITTEN))
    link, place = model.api.mapper.relationships[name], api.linkage_place(name)
    if not link.uselist or link.mapper.class_ not in api.apis or place is None or at != ["body", *place]:
        raise BadBatchError("A list of links goes where the body replaces that to-many relation")
    return RemainingLinks(at, name, ids)
