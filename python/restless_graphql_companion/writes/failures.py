"""Why a transaction has been rolled back."""

from __future__ import annotations

from typing import Literal

from sqlalchemy.engine import Engine

from ..plan.failures import BatchEndingError
from ..replies import Answer, Json

Problem = Literal[
    "refused",  # A step's request, as ``answer`` says.
    "setter",  # A property's route, as ``answer`` says.
    "unmet",  # The rows are not as a condition or a link has them.
    "unread",  # A guarded read has failed.
    "no-url",  # No URL that the caller can know names the row alone.
    "keyless",  # A create has not answered with its key.
    "masked",  # The caller does not see the value that an increment builds on.
    "rest",  # No transaction can hold the connection that the caller's session uses.
    "broken",  # A hook has done what one transaction cannot.
    "constraint",  # A deferred one.
    "retry",
    "dropped",
    "database",
]


class FailedTransactionError(BatchEndingError):
    def __init__(self, problem: Problem, answer: Answer | None = None, **details: object) -> None:
        super().__init__(problem)
        self.answer = answer
        self.details: Json = {"problem": problem, **details}


class OtherEngineError(BatchEndingError):
    """The caller's request uses another connection than the transaction's, as a tenant's may."""

    def __init__(self, engine: Engine) -> None:
        super().__init__("another engine")
        self.engine = engine
