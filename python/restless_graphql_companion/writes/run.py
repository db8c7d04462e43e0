"""One transaction's conditions and steps, from the first lock to the commit."""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, Protocol
from urllib.parse import quote, urlencode

from ..batch.checks import BadBatchError
from ..batch.parse_transaction import Blank, RowCondition, WriteStep, checked_key
from ..guards.calls import Dispatcher
from ..lines.api import Api, Stage
from ..replies import Answer, Json
from .connection import SharedTransaction
from .constraints import constraint_fields
from .hooks import ignores_argument
from .rows import StoredRows, comparable_key, key_criterion, plus
from .views import ViewCall, calling_view

_STAGES: dict[str, Stage] = {"create": "create", "delete": "delete"}


class Application(Protocol):
    """What a transaction asks of the rest of the companion."""

    def matching_keys(
        self, dispatcher: Dispatcher, condition: RowCondition, limit: int
    ) -> list[list[Any]]: ...

    def sees_replies(self, api: Api, stage: Stage) -> bool: ...

    def setter_url(self, api: Api, key: str, name: str) -> str: ...


class FailedTransactionError(Exception):
    """``problem`` is ``refused`` where ``answer`` says why, and otherwise one that the gateway knows."""

    def __init__(self, problem: str, answer: Answer | None = None, **details: object) -> None:
        super().__init__(problem)
        self.answer = answer
        self.details = {"problem": problem, **details}


class TransactionRun:
    def __init__(
        self,
        application: Application,
        dispatcher: Dispatcher,
        transaction: SharedTransaction,
        replies: list[Any],
    ) -> None:
        self._application = application
        self._dispatcher = dispatcher
        self._transaction = transaction
        self._rows = StoredRows(transaction.engine)
        #: Each create's reply, and None for every other step.
        self._replies = replies
        #: Rows that existed at the start, of those that a step asks about.
        self._present: set[tuple[type, str]] = set()
        #: Rows that a condition has shown to be within the caller's sight.
        self._seen: set[tuple[type, str]] = set()

    def check(self, condition: RowCondition) -> None:
        api, keys = condition.api, condition.keys
        if not keys:
            self._rows.lock_absence(api, condition.where)
        self._rows.lock(api, keys)
        matching = self._application.matching_keys(self._dispatcher, condition, len(keys) + 1)
        self._transaction.end_request()
        found = {_row_identity(api, key) for key in matching}
        expected = {_row_identity(api, key) for key in keys}
        if found != expected:
            raise FailedTransactionError("unmet")
        self._seen |= found

    def hold_rows(self, steps: Iterable[WriteStep]) -> None:
        wanted: dict[Api, dict[str, list[Any]]] = defaultdict(dict)
        for step in steps:
            for api, key in [*step.targets, *([(step.api, step.call["key"])] if step.may_be_gone else [])]:
                wanted[api][comparable_key(api, key)] = key
        for api, keys in wanted.items():
            found = self._rows.lock(api, list(keys.values()), shared=True)
            self._present.update((api.mapper.base_mapper.class_, key) for key in found)

    def perform(self, step: WriteStep) -> None:
        for blank in step.blanks:
            _put(step.call, blank.at, self._value_for(step, blank))
        api = step.api
        if step.action == "set":
            self._set_property(step)
            self._replies.append(None)
            return
        stage = _STAGES.get(step.action, "update")
        call = ViewCall(api, is_quiet=not self._application.sees_replies(api, stage))
        segment = None if step.action == "create" else self._url_segment(step, call, stage)
        self._transaction.last_error = None
        answer = self._send(step, call, segment)

        if step.setter and _stopped_after_guards(answer, step.setter[0]):
            self._set_property(step)
        elif not (200 <= answer.status < 300 or (answer.status == 404 and self._is_done(step, call, answer))):
            fields = constraint_fields(api, self._transaction.last_error)
            raise FailedTransactionError("refused", answer, fields=fields)
        # Only a caller whom the guards have let through learns that a row is missing.
        if any(_row_identity(*target) not in self._present for target in step.targets):
            raise FailedTransactionError("unmet")
        self._replies.append(_created_row(api, answer) if step.action == "create" else None)

    def _send(self, step: WriteStep, call: ViewCall, segment: str | None) -> Answer:
        api, body = step.api, step.call["body"]
        path = api.collection_url if segment is None else api.row_url(segment)
        query = ""
        if step.relation:
            path += f"/relationships/{quote(step.relation, safe='')}"
        elif api.dialect == "jsonapi":
            if step.action == "update":
                _put(body, ["data", "id"], segment)
            if call.is_quiet and body is not None:
                query = urlencode({f"fields[{api.collection}]": ",".join(api.id_columns)})
        content = None if body is None else json.dumps(body).encode()
        with calling_view(call):
            answer = self._dispatcher.call(
                step.verb, path, query=query, body=content, media_type=api.media_type
            )
        self._transaction.end_request()
        return answer

    def _set_property(self, step: WriteStep) -> None:
        name, payload = step.setter or ("", "")
        url = self._application.setter_url(step.api, _as_segment(step.call["id"]), name)
        answer = self._dispatcher.call("POST", url, body=json.dumps(payload).encode())
        self._transaction.end_request()
        if answer.status != 200 or not answer.document():
            raise FailedTransactionError("setter", answer)

    def _is_done(self, step: WriteStep, call: ViewCall, answer: Answer) -> bool:
        """Whether a 404 only says that the step has left nothing to show."""
        if step.may_be_gone:
            key = step.call["key"]
            return _row_identity(step.api, key) in self._present and not self._rows.lock(step.api, [key])
        # A postprocessor's refusal has a message.
        return call.has_committed and not answer.document()

    def _url_segment(self, step: WriteStep, call: ViewCall, stage: Stage) -> str:
        api = step.api
        key = checked_key(api, step.call["key"])
        is_part = api.url_key in api.id_columns
        value = key[api.id_columns.index(api.url_key)] if is_part else self._rows.value(api, key, api.url_key)
        segment = _as_segment(value)
        if api.id_columns != [api.url_key]:
            # A guard that looks the row up by its URL could judge another one.
            can_narrow = len(api.id_columns) > 1 and not step.relation
            if can_narrow and all(
                ignores_argument(hook, api.key_argument) for hook in api.preprocessors(stage)
            ):
                call.criterion = key_criterion(api, key)
            elif not self._rows.is_alone(api, key, value):
                raise FailedTransactionError("no-url")
        return segment

    def _value_for(self, step: WriteStep, blank: Blank) -> object:
        if blank.reply is not None:
            return _get(self._replies, blank.reply)
        key = checked_key(step.api, step.call["key"])
        if _row_identity(step.api, key) not in self._seen:
            raise BadBatchError("A step that builds on what its row holds needs a condition on that row")
        if blank.without:
            return self._rows.linkage(step.api, key, *blank.without)
        column, amount = blank.add or ("", "")
        return plus(self._rows.value(step.api, key, column), amount)


def _stopped_after_guards(answer: Answer, name: str) -> bool:
    """The gateway adds a field that no model has, and the betas take the property itself for one."""
    fields = ("restless_graphql_guards_only", name)
    return answer.status == 400 and any(
        f"does not have field '{field}'".encode() in answer.body for field in fields
    )


def _as_segment(value: object) -> str:
    """Refuses one that would lead to another route."""
    if value is None or re.search(r"^\.{0,2}$|[/\ud800-\udfff]", str(value)):
        raise FailedTransactionError("no-url")
    return str(value)


def _row_identity(api: Api, key: list[Any]) -> tuple[type, str]:
    return api.mapper.base_mapper.class_, comparable_key(api, key)


def _created_row(api: Api, answer: Answer) -> Json:
    document = answer.document()
    try:
        if _get(document, [api.key] if api.dialect == "classic" else ["data", "id"]) is not None:
            return dict(document)
    except BadBatchError:
        pass
    raise FailedTransactionError("keyless")


def _get(document: Any, place: Iterable[Any]) -> Any:
    try:
        for name in place:
            document = document[name]
    except (LookupError, TypeError):
        raise BadBatchError("A blank names a place that is not there") from None
    return document


def _put(document: Any, place: list[Any], value: object) -> None:
    try:
        _get(document, place[:-1])[place[-1]] = value
    except (LookupError, TypeError):
        raise BadBatchError("A blank names a place that is not there") from None
