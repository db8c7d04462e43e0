"""The ways in which one read of a batch ends without rows. The others go on."""

from __future__ import annotations

import sqlalchemy

from ..replies import Answer, Json

#: What the database, its driver or SQLAlchemy raises over a statement or its values.
REJECTIONS = (sqlalchemy.exc.StatementError, OverflowError, UnicodeError, RecursionError)


class BatchEndingError(Exception):
    """Ends more than the one read in which it is raised."""


class BadBatchError(BatchEndingError):
    """Ends the whole batch with a 400 that has this message."""


class ReadError(Exception):
    def to_wire(self) -> Json:
        raise NotImplementedError


class RefusedReadError(ReadError):
    """The application answered a call with something other than success."""

    def __init__(self, model: str, answer: Answer) -> None:
        super().__init__(f"{model}: HTTP {answer.status}")
        self.model = model
        self.answer = answer

    @property
    def is_closed(self) -> bool:
        """A collection that is closed to the caller says nothing about the URLs of its rows."""
        return self.answer.status in (401, 403, 405)

    def to_wire(self) -> Json:
        return {"failure": "refused", "model": self.model, "answer": self.answer.to_wire()}


class NotDirectError(ReadError):
    """Nothing has refused, but only the REST routes can give the right answer."""

    def to_wire(self) -> Json:
        return {"failure": "rest", "why": str(self)}


class TooManyError(ReadError):
    """``bound`` is "list" or "rows" for the caller's bound on a list or on related rows, or else "batch"."""

    def __init__(self, bound: str) -> None:
        super().__init__(f"over the bound on {bound}")
        self.bound = bound

    def to_wire(self) -> Json:
        return {"failure": "tooMany", "bound": self.bound}


class RejectedReadError(ReadError):
    """The database would not run the statement. Its words may hold SQL, so they stay in the log."""

    def to_wire(self) -> Json:
        return {"failure": "rejected"}
