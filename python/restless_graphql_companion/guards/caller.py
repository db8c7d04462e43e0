"""One caller's reads of the application: the bounds on them, and what each answer comes down to."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import ExitStack

from ..compat.contexts import current_request
from ..plan.failures import (
    REJECTIONS,
    BatchEndingError,
    NotDirectError,
    ReadError,
    RefusedReadError,
    RejectedReadError,
    TooManyError,
)
from ..plan.models import Readable
from ..plan.reads import MOST_ROWS
from ..replies import Answer
from .calls import Call, Dispatcher
from .views import ModelViews
from .visits import Visit

_MOST_CALLS = 25_000


class Caller:
    """Must be closed.

    :param prelude: runs inside each request for a model, after its hooks and before anything is read.
    """

    def __init__(
        self,
        dispatcher: Dispatcher,
        views: Mapping[Readable, ModelViews],
        prelude: Callable[[Readable], None] = lambda _model: None,
    ) -> None:
        self.dispatcher = dispatcher
        self.views = views
        self.prelude = prelude
        self.wants_login = False
        self._calls = 0
        self._rows = 0
        self._shared: ExitStack | None = None

    def call(self, call: Call) -> Answer:
        self._calls += 1
        if self._calls > _MOST_CALLS or self._rows > MOST_ROWS:
            raise TooManyError("batch")
        self.close()
        answer = self.dispatcher.call(call)
        self.wants_login |= answer.status == 401
        return answer

    def visit(self, model: Readable, call: Call, visit: Visit) -> Answer:
        """Raises a ``ReadError`` unless the hooks have let it through and its job has been done."""
        call.interception, call.media_type = visit, model.api.media_type
        visit.prelude = lambda: self.prelude(model)
        answer = self.call(call)
        self.raise_error_of(model, visit)
        # A hook that has read a placeholder may well have failed on it, and then its status says nothing.
        if answer.status >= 300 and (visit.shows or not visit.has_run or visit.is_untouched(answer)):
            raise RefusedReadError(model.name, answer)
        if not visit.has_run:
            raise NotDirectError(f"Something answers in place of the view of {model.name}")
        return answer

    def raise_error_of(self, model: Readable, visit: Visit) -> None:
        error = visit.error
        if isinstance(error, (ReadError, BatchEndingError)):
            raise error
        if error is not None:
            self.dispatcher.app.logger.error("Reading %s failed", model.name, exc_info=error)
            if isinstance(error, REJECTIONS):
                raise RejectedReadError from error
            raise RefusedReadError(model.name, Answer(500, []))

    def share_request(self, model: Readable, call: Call) -> bool:
        """Makes sure of a request, for work that no code of the application would run before or after.

        False if the call would not come to the model's view, as under another host name.
        """
        if self._shared is None:
            self._shared = self.dispatcher.enter(call)
        return not self.dispatcher.mount and self._endpoint_of(model) == self.views[model].list_rule.endpoint

    def _endpoint_of(self, model: Readable) -> object:
        request, url = current_request(), model.api.collection_url
        if request.path == url:  # Flask has matched it already.
            return request.endpoint
        routes = self.dispatcher.app.create_url_adapter(request)
        try:
            return routes and routes.match(url, "GET")[0]
        except Exception:
            return None

    def count_rows(self, rows: int) -> None:
        self._rows += rows
        if self._rows > MOST_ROWS:
            raise TooManyError("batch")

    def explain_rows(self, rows: int) -> None:
        """Says how many the latest request was about."""
        if self.dispatcher.explanation:
            self.dispatcher.explanation.note_rows(rows)

    def close(self) -> None:
        shared, self._shared = self._shared, None
        if shared is not None:
            shared.close()
