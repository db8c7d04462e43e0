"""The batch route, and the way in that it gives each model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import flask

from ..lines.api import Api
from ..replies import Json, without_none
from ..writes.handler import Writes
from .reads import Reads
from .route import BATCH_PROTOCOL, BatchRoute


class Ways:
    """:param members: each model's exposed methods and properties, by name."""

    def __init__(
        self,
        app: flask.Flask,
        apis: Mapping[type, Api],
        prefix: str,
        rpc_prefix: str,
        members: Mapping[type, Mapping[str, Any]],
    ) -> None:
        self._reads = Reads(app, apis, rpc_prefix)
        self._writes = Writes(app, apis, self._reads, rpc_prefix, members)
        path = f"{prefix}/flask-restless-batch"
        self.route: Json = {"path": path, "protocol": BATCH_PROTOCOL}
        BatchRoute(app, path, {"reads": self._reads.answer, "transaction": self._writes.answer})

    def describe(self, model: type) -> Json:
        reads, why = self._reads.way(model)
        why_no_transaction = why if reads == "rest" else self._writes.why_not(model)
        return without_none(reads=reads, writes=why_no_transaction is None, why=why_no_transaction or why)
