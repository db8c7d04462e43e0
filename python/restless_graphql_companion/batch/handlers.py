"""The batch route's two kinds of request, and the way in that it gives each model."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import flask

from ..compat.checkup import check_sqlalchemy
from ..compat.lookups import patch_lookups
from ..compat.view_patches import patch_dispatch
from ..guards.calls import Dispatcher
from ..guards.views import ModelViews
from ..lines.api import Api
from ..plan.models import Readable
from ..replies import Json, without_none
from ..sql.null_order import null_order_features
from ..writes.handler import Writes
from .parse_reads import READ_FEATURES
from .parse_writes import TransactionParser
from .reads import Reads
from .route import BATCH_PROTOCOL, BatchRoute


class Batches:
    """Adds the batch route for these APIs. A model that it cannot serve safely is left to REST.

    :param setters: by model, the exposed properties that may be set.
    """

    def __init__(
        self,
        app: flask.Flask,
        apis: Mapping[type, Api],
        path: str,
        rpc_prefix: str,
        setters: Mapping[type, Collection[str]],
        explains: bool,
    ) -> None:
        self._rpc_prefix = rpc_prefix
        self._setters = setters
        self._apis = apis
        self._path = path
        self._why_left_out: dict[type, str] = {}
        self._models: dict[type, Readable] = {}
        self._views: dict[Readable, ModelViews] = {}
        for api in apis.values():
            self._add(app, api)
        for model in self._models.values():
            model.connect(self._models)
        self._by_name = {model.name: model for model in self._models.values()}
        self._writes = Writes(app, self._views)
        patch_dispatch(app)
        reads = Reads(self._by_name, self._views, rpc_prefix)
        BatchRoute(app, path, {"reads": reads.answer, "transaction": self._transact}, explains)

    def describe_route(self) -> Json:
        """To be called inside a request, which may choose the database."""
        features = [*READ_FEATURES, *null_order_features(self._apis.values())]
        return {"path": self._path, "protocol": BATCH_PROTOCOL, "features": features}

    def _add(self, app: flask.Flask, api: Api) -> None:
        try:
            model = Readable(api)
            check_sqlalchemy(api.mapper)
            if len(model.keys) > 1:
                patch_lookups()
            self._views[model] = ModelViews(app, model)
            self._models[api.model] = model
        except Exception as error:
            is_foreseen = type(error) is LookupError
            self._why_left_out[api.model] = (
                str(error) if is_foreseen else f"the companion failed on it: {error!r}"
            )
            if "GET" in api.methods:
                why = self._why_left_out[api.model]
                app.logger.warning("%s is left to its REST routes: %s", api.model.__name__, why)

    def _transact(self, dispatcher: Dispatcher, payload: object) -> Json:
        written = self._views.keys() - self._writes.choice.reasons.keys()
        parser = TransactionParser(self._by_name, written, self._setters, self._rpc_prefix)
        return self._writes.answer(dispatcher, parser.parse(payload))

    def describe(self, cls: type) -> Json:
        model = self._models.get(cls)
        if model is None:
            return left_to_rest(self._why_left_out.get(cls, "the companion leaves it out"))
        views = self._views[model]
        why_shown, why_no_transaction = views.why_shown("list"), self._writes.choice.reasons.get(model)
        return without_none(
            reads="view" if why_shown else "sql",
            writes=why_no_transaction is None,
            why=why_no_transaction or why_shown,
            row_calls=views.url_preprocessor or views.path_reader,
        )


def left_to_rest(why: str) -> Json:
    return {"reads": "rest", "writes": False, "why": why}
