"""One step's request, as it passes through the real view."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress

import flask
from sqlalchemy.exc import UnboundExecutionError

from ..compat.view_patches import Interception
from ..documents import object_at
from ..guards.visits import TakenOver
from ..lines.api import Api, Restless, Stage
from ..replies import Json
from .transaction import SharedTransaction, note_acting


class WriteVisit(Interception):
    """Stops the view before it writes, unless the write would be part of the transaction.

    :param is_quiet: nothing but the transaction sees the reply, so it need hold only the key.
    """

    def __init__(self, api: Api, stage: Stage, transaction: SharedTransaction, is_quiet: bool) -> None:
        super().__init__(api)
        self._api = api
        self._stage = stage
        self._transaction = transaction
        self.is_quiet = is_quiet
        #: Runs between the preprocessors and the write.
        self.last_check: Callable[[], None] = lambda: None
        #: By relation, links that join the body's once the hooks have seen it.
        self.hidden_links: Mapping[str, list[Json]] = {}
        #: Why the view was stopped.
        self.error: Exception | None = None
        #: Whether the view has begun its write, has ended it, and has got through its postprocessors.
        self.has_begun = self.has_written = self.has_finished = False

    @property
    def has_view_failed(self) -> bool:
        """Any other refusal is a hook's."""
        return self.has_begun and not self.has_written

    def around_view(self, run: Callable[[], object], arguments: Mapping[str, object]) -> object:
        try:
            return run()
        except TakenOver:
            return flask.current_app.response_class("{}", 409, mimetype=self._api.media_type)

    def attach(self, view: Restless) -> None:
        self._api.extend_hooks(view, self._stage, "preprocessors", self._before_hooks, self._before_write)
        self._api.extend_hooks(view, self._stage, "postprocessors", self._after_write, self._after_hooks)
        if self.is_quiet:
            self._api.quieten(view)

    def _before_hooks(self, **_arguments: object) -> None:
        """If a request hook has chosen another database, the preprocessors need not run twice."""
        with suppress(UnboundExecutionError):
            if not self._transaction.is_on(self._api.current_session().get_bind(self._api.mapper)):
                self._stop_unless(self._check_connection)

    def _before_write(self, data: object = None, **_arguments: object) -> None:
        self._stop_unless(self._check_connection)
        self._stop_unless(self.last_check)
        for relation, links in self.hidden_links.items():
            *path, name = self._api.linkage_place(relation) or [""]
            if isinstance(linkage := object_at(data, *path).get(name), list):
                linkage += links
        self.has_begun = True
        note_acting(True)

    def _after_write(self, **_arguments: object) -> None:
        self._api.session.flush()
        self.has_written = True
        note_acting(False)

    def _after_hooks(self, **_arguments: object) -> None:
        self.has_finished = True

    def _check_connection(self) -> None:
        self._transaction.lease_of(self._api.connection_of(self._api.current_session()))

    def _stop_unless(self, check: Callable[[], None]) -> None:
        try:
            check()
        except Exception as error:
            self.error = error
            raise TakenOver from None
