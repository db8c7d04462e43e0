"""Runs the steps of one mutation through the real views, with one commit at the end."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any
from urllib.parse import quote

import flask

from ..batch.checks import BadBatchError
from ..batch.parse_transaction import RowCondition, WriteStep, parse_transaction
from ..batch.reads import Reads
from ..guards.calls import Dispatcher
from ..lines.api import Api, Stage
from ..plan.failures import ReadError, RefusedReadError
from ..replies import Answer, Json
from .connection import BrokenTransactionError, shared_transaction
from .engines import choose_engine
from .hooks import is_reply_watched
from .run import FailedTransactionError, TransactionRun
from .views import adapt_views


class Writes:
    """Answers the batch route's ``transaction``.

    :param apis: the main API of each model that may be written this way.
    :param members: each model's exposed methods and properties, by name.
    """

    def __init__(
        self,
        app: flask.Flask,
        apis: Mapping[type, Api],
        reads: Reads,
        rpc_prefix: str,
        members: Mapping[type, Mapping[str, Any]],
    ) -> None:
        self._app = app
        self._apis = apis
        self._reads = reads
        self._rpc_prefix = rpc_prefix
        self._members = members
        self._watched: dict[tuple[Api, Stage], bool] = {}
        for model, main in apis.items():
            for api in main.apis.all_of(model):
                adapt_views(app, api)

    @cached_property
    def _choice(self) -> tuple[Any, dict[type, str]]:
        with self._app.app_context():
            return choose_engine(self._apis.values())

    def why_not(self, model: type) -> str | None:
        """Why the model's writes cannot be part of a transaction, if they cannot."""
        return self._choice[1].get(model)

    def answer(self, dispatcher: Dispatcher, payload: object) -> Json:
        """With a ``failure``, nothing is written. Only a commit that fails for no constraint is a 500."""
        engine, reasons = self._choice
        apis = {model.__name__: api for model, api in self._apis.items() if model not in reasons}
        conditions, steps = parse_transaction(payload, apis)
        if not conditions and not steps:
            raise BadBatchError("The transaction is empty")
        self._release_connections()
        try:
            return self._run(dispatcher, engine, conditions, steps)
        finally:
            self._release_connections()

    def _run(
        self, dispatcher: Dispatcher, engine: Any, conditions: list[RowCondition], steps: list[WriteStep]
    ) -> Json:
        place: Json = {}
        replies: list[Any] = []
        is_committing = False
        try:
            with shared_transaction(engine) as transaction:
                run = TransactionRun(self, dispatcher, transaction, replies)
                for index, condition in enumerate(conditions):
                    place = {"condition": index}
                    run.check(condition)
                run.hold_rows(steps)
                for index, step in enumerate(steps):
                    place = {"step": index}
                    run.perform(step)
                place, is_committing = {}, True
                transaction.commit()
                return {"results": replies}
        except FailedTransactionError as error:
            return _failure(replies, {**place, **error.details}, error.answer)
        except ReadError as error:
            answer = error.answer if isinstance(error, RefusedReadError) else None
            return _failure(replies, {**place, "problem": "unread", "read": error.to_wire()}, answer)
        except BrokenTransactionError:
            return _failure(replies, {**place, "problem": "broken"})
        except BadBatchError:
            raise
        except Exception as error:
            is_constraint = isinstance(error, engine.dialect.dbapi.IntegrityError)
            if is_committing and not is_constraint:
                raise
            self._app.logger.exception("The transaction failed")
            return _failure(replies, {**place, "problem": "constraint" if is_constraint else "database"})

    def _release_connections(self) -> None:
        """A session that no teardown removes would hold a connection from outside the transaction."""
        with self._app.app_context():
            for session in {api.session for api in self._apis.values()}:
                session.rollback()

    def matching_keys(self, dispatcher: Dispatcher, condition: RowCondition, limit: int) -> list[list[Any]]:
        return self._reads.matching_keys(dispatcher, condition.api.model.__name__, condition.where, limit)

    def sees_replies(self, api: Api, stage: Stage) -> bool:
        if (api, stage) not in self._watched:
            self._watched[api, stage] = is_reply_watched(self._app, api, stage)
        return self._watched[api, stage]

    def setter_url(self, api: Api, key: str, name: str) -> str:
        member = self._members[api.model].get(name)
        if not isinstance(member, property) or member.fset is None:
            raise BadBatchError(f"{api.model.__name__} exposes no such setter")
        segments = (quote(part, safe="") for part in (api.apis[api.model].collection, key, name))
        return f"{self._rpc_prefix}/property/{'/'.join(segments)}"


def _failure(replies: list[Any], failure: Json, answer: Answer | None = None) -> Json:
    if answer is None:
        return {"results": replies, "failure": failure}
    return {
        "results": replies,
        "failure": {**failure, "answer": answer.to_wire()},
        "unauthenticated": answer.status == 401,
    }
