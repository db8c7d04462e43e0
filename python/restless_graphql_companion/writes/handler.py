"""Runs the steps of one mutation through the real views, with one commit at the end."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext, suppress

import flask
from sqlalchemy.engine import Engine

from ..databases.choice import database_for
from ..guards.calls import Dispatcher
from ..guards.views import ModelViews
from ..plan.failures import BadBatchError, ReadError, RefusedReadError
from ..plan.models import Readable
from ..plan.writes import Transaction
from ..replies import Json
from .engines import EngineChoice, choose_engine, why_no_transactions
from .failures import FailedTransactionError, OtherEngineError
from .run import TransactionRun
from .transaction import SharedTransaction, shared_transaction

_NOT_HELD = "Its requests do not all take their connection from one engine, so no transaction can hold them."


class Writes:
    def __init__(self, app: flask.Flask, views: Mapping[Readable, ModelViews]) -> None:
        self._app = app
        self._views = views
        self._choice: EngineChoice | None = None
        self._turns: dict[str, AbstractContextManager[object]] = {}

    @property
    def choice(self) -> EngineChoice:
        if self._choice is None or not self._choice.is_final:
            with self._app.app_context():
                self._choice = choose_engine(self._views)
        return self._choice

    def answer(self, dispatcher: Dispatcher, plan: Transaction) -> Json:
        """With a ``failure``, no step is written. A commit whose outcome is unknown raises."""
        engine, why = self.choice.engine, None
        # The first request tells if the caller has an engine of their own, and nothing is written before it.
        for _attempt in range(2):
            self._release_connections()
            try:
                with self._turn(engine), shared_transaction(engine) as transaction:
                    return self._run(dispatcher, transaction, plan)
            except OtherEngineError as other:
                engine = other.engine
                if why := why_no_transactions(engine):
                    break
            finally:
                self._release_connections()
        message = f"The model cannot be part of a transaction: {why}." if why else _NOT_HELD
        return {"results": [], "failure": {"problem": "rest", "message": message}}

    def _run(self, dispatcher: Dispatcher, transaction: SharedTransaction, plan: Transaction) -> Json:
        run = TransactionRun(dispatcher, self._views, transaction)
        place: Json = {}
        is_committing = False
        try:
            for index, condition in enumerate(plan.conditions):
                place = {"condition": index}
                run.check(condition)
            place = {}
            run.hold_rows(plan.steps)
            for index, step in enumerate(plan.steps):
                place = {"step": index}
                run.perform(step)
            place, is_committing = {}, True
            transaction.commit()
            return {"results": run.replies}
        except OtherEngineError:
            if not run.replies:
                raise
            failure = FailedTransactionError("rest", message=_NOT_HELD)
        except BadBatchError:
            raise
        except Exception as error:
            failure = self._failure_for(error, transaction, is_committing)
        details = {**place, **failure.details}
        if failure.answer is None:
            return {"results": run.replies, "failure": details}
        details["answer"] = failure.answer.to_wire()
        return {"results": run.replies, "failure": details, "unauthenticated": failure.answer.status == 401}

    def _failure_for(
        self, error: Exception, transaction: SharedTransaction, is_committing: bool
    ) -> FailedTransactionError:
        kind = transaction.database.fault_of(error if is_committing else transaction.last_error or error).kind
        if kind == "retry" or (kind == "dropped" and not is_committing):
            return FailedTransactionError("retry" if kind == "retry" else "dropped")
        if isinstance(error, FailedTransactionError):
            return error
        if isinstance(error, ReadError):
            answer = error.answer if isinstance(error, RefusedReadError) else None
            return FailedTransactionError("unread", answer, read=error.to_wire())
        if is_committing and kind != "constraint":
            raise error
        self._app.logger.error("The transaction failed", exc_info=error)
        return FailedTransactionError("constraint" if kind == "constraint" else "database")

    def _turn(self, engine: Engine | None) -> AbstractContextManager[object]:
        """Where waiting for a lock would stop its holder too, this process's transactions take turns."""
        why = engine and database_for(engine.dialect).why_waiting_freezes()
        if not why:
            return nullcontext()
        if why not in self._turns:
            self._turns[why] = threading.Lock()  # Not before now, when gevent has patched it.
            self._app.logger.warning("%s Until then, each worker runs one transaction at a time.", why)
        return self._turns[why]

    def _release_connections(self) -> None:
        """A session that no teardown removes would hold a connection from outside the transaction."""
        with self._app.app_context():
            for session in {model.api.session for model in self._views}:
                with suppress(Exception):  # Its scope may be the request.
                    session.rollback()
