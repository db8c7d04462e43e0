"""One transaction's conditions and steps, from the first lock to the commit."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from urllib.parse import quote

from ..documents import ABSENT
from ..guards.calls import Call, Dispatcher
from ..guards.explain import Purpose
from ..guards.views import ModelViews
from ..lines.api import Stage
from ..plan.failures import NotDirectError, RefusedReadError
from ..plan.filters import RowKey
from ..plan.models import Readable
from ..plan.writes import RowCondition, Setter, WriteStep, checked_key
from ..replies import Answer, Json
from .addresses import Addresses, as_segment
from .blanks import fill_from_replies, fill_from_row
from .constraints import constraint_fields
from .failures import FailedTransactionError
from .sight import Sight, identity_of
from .transaction import SharedTransaction
from .visit import WriteVisit


class TransactionRun:
    def __init__(
        self, dispatcher: Dispatcher, views: Mapping[Readable, ModelViews], transaction: SharedTransaction
    ) -> None:
        self._dispatcher = dispatcher
        self._views = views
        self._transaction = transaction
        self._sight = Sight(dispatcher, views, transaction)
        self._addresses = Addresses(self._sight, views)
        #: Each create's reply, and None for every other step.
        self.replies: list[Json | None] = []
        #: Of the rows that steps ask about, those that the caller did not see at the start.
        self._missing: set[str] = set()
        dispatcher.after_call = self._end_request

    def _end_request(self, call: Call, answer: Answer) -> None:
        """What hooks commit stays, as over REST, unless it may belong to a write that is taken back."""
        visit = call.interception
        has_view_failed = visit.has_view_failed if isinstance(visit, WriteVisit) else answer.status >= 500
        is_stopped = isinstance(visit, WriteVisit) and visit.error is not None
        is_refused_by_hook = answer.status >= 300 and not has_view_failed and not is_stopped
        self._transaction.end_request(hook_commits_last=call.method == "GET" or is_refused_by_hook)

    def check(self, condition: RowCondition) -> None:
        if not self._sight.is_met(condition):
            raise FailedTransactionError("unmet")

    def hold_rows(self, steps: Sequence[WriteStep]) -> None:
        wanted: dict[Readable, dict[str, RowKey]] = defaultdict(dict)
        for step in steps:
            own = [(step.model, checked_key(step.model, step.call["key"]))] if step.may_be_gone else []
            for model, key in [*step.targets, *own]:
                wanted[model][identity_of(model, key)] = key
        for model, keys in wanted.items():
            # If only REST can read them, the gateway has just done so.
            with suppress(NotDirectError):
                self._missing |= keys.keys() - self._seen(model, list(keys.values()))

    def _seen(self, model: Readable, keys: Sequence[RowKey]) -> set[str]:
        try:
            return self._sight.held(model, keys)
        except RefusedReadError as refusal:
            if not refusal.is_closed:
                raise
            return set()

    def perform(self, step: WriteStep) -> None:
        fill_from_replies(step, self.replies)
        reply = self._write(step, step.stage) if step.stage else None
        if step.setter and not step.stage:
            self._set_property(step, step.setter)
        if any(identity_of(*target) in self._missing for target in step.targets):
            raise FailedTransactionError("unmet")
        self.replies.append(reply)

    def _write(self, step: WriteStep, stage: Stage) -> Json | None:
        api, model = step.api, step.model
        visit = WriteVisit(api, stage, self._transaction, self._views[model].has_unread_replies(api, stage))
        call = Call(step.verb, api.collection_url, Purpose(model.name, "write"), media_type=api.media_type)
        key = None if stage == "create" else checked_key(model, step.call["key"])
        if key is not None:
            visit.hidden_links = fill_from_row(step, key, self._sight)
            self._addresses.direct(step, key, call, visit)
        if step.call["body"] is not None:
            call.body = json.dumps(step.call["body"]).encode()
            call.parameters = api.quiet_parameters() if visit.is_quiet and not step.relation else {}
        call.interception, self._transaction.last_error = visit, None
        answer = self._dispatcher.call(call)
        if visit.error:
            raise visit.error

        if step.setter and _stopped_after_guards(answer, step.setter.name):
            self._set_property(step, step.setter)
        elif not (200 <= answer.status < 300 or self._is_done(step, key, visit, answer)):
            if visit.hidden_links and visit.has_view_failed:  # Its words may name one of them.
                answer = Answer(answer.status, [])
            error = self._transaction.last_error
            fields: Mapping[str, str] = (
                constraint_fields(model, self._transaction.database.fault_of(error, api.tables))
                if error
                else {}
            )
            raise FailedTransactionError("refused", answer, fields=fields)
        return self._created_row(step, answer) if stage == "create" else None

    def _set_property(self, step: WriteStep, setter: Setter) -> None:
        path = f"{setter.route}/{quote(as_segment(step.call['id']), safe='')}/{quote(setter.name, safe='')}"
        body = json.dumps(setter.payload).encode()
        answer = self._dispatcher.call(Call("POST", path, Purpose(step.model.name, "write"), body=body))
        if answer.status != 200 or not answer.document():
            raise FailedTransactionError("setter", answer)

    def _is_done(self, step: WriteStep, key: RowKey | None, visit: WriteVisit, answer: Answer) -> bool:
        """Whether a 404 only says that the step has left nothing to show."""
        if answer.status != 404 or key is None:
            return False
        if step.may_be_gone and visit.has_begun:
            return identity_of(step.model, key) not in self._missing and not self._seen(step.model, [key])
        # 0.17 reads an updated row back, and the model's `query` may hide it by now.
        return step.stage == "update" and visit.has_finished and answer.is_json and not answer.document()

    def _created_row(self, step: WriteStep, answer: Answer) -> Json:
        document = answer.document()
        row = step.api.row_in(document)
        if row is None or step.api.shown_value(row, step.api.key, None) in (None, ABSENT):
            raise FailedTransactionError("keyless")
        self._addresses.note_created(step.model, row)
        assert isinstance(document, dict)
        return document


def _stopped_after_guards(answer: Answer, name: str) -> bool:
    """The gateway adds a field that no model has, and the betas take the property itself for one."""
    fields = ("restless_graphql_guards_only", name)
    return answer.status == 400 and any(
        f"does not have field '{field}'".encode() in answer.body for field in fields
    )
