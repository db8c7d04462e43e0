"""The routes that call methods, and get and set properties."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NoReturn

import flask

from ..lines.api import Api
from ..replies import Json, RefusedError, error_summary, json_reply
from ..writes.transaction import note_acting
from .codec import Codec
from .guarded_rows import load_row, shown_row
from .row_keys import key_in_path, key_of_row


class Rpc:
    def __init__(self, codec: Codec, commit_on_method_return: bool) -> None:
        self._codec = codec
        self._commit_on_method_return = commit_on_method_return
        self._routes: set[str] = set()

    def add_routes(
        self, blueprint: flask.Blueprint, prefix: str, api: Api, members: Mapping[str, object]
    ) -> None:
        segments = {each.collection for each in api.apis.all_of(api.model)}
        # flask-restless-client puts the model's name in the path, whatever the collection is called.
        if all(other.collection != api.model.__name__.lower() for other in api.apis.values()):
            segments.add(api.model.__name__.lower())
        for name, member in members.items():
            if isinstance(member, property):
                actions = [("property", "GET", self._get)]
                actions += [("property", "POST", self._set)] if member.fset else []
            else:
                actions = [("method", "POST", self._call)]
            for segment in segments:
                for kind, verb, action in actions:
                    rule = f"{prefix}/{kind}/{segment}/<path:key>/{name}"
                    if f"{verb} {rule}" in self._routes:
                        raise ValueError(f'Two models with the collection name "{segment}" expose {name}')
                    self._routes.add(f"{verb} {rule}")
                    view = self._view(action, api, name)
                    blueprint.add_url_rule(rule, f"rpc{len(self._routes)}", view, methods=[verb])

    def _view(
        self, action: Callable[[Api, object, str], Json], api: Api, name: str
    ) -> Callable[[str], flask.Response]:
        def view(key: str) -> flask.Response:
            try:
                parts = key_in_path(api, key)
                row = None if parts is None else load_row(api, parts)
                return json_reply({} if row is None else action(api, row, name))
            except RefusedError as refusal:
                return json_reply({"message": str(refusal)}, refusal.status)
            finally:
                api.session.rollback()

        return view

    def _call(self, api: Api, row: object, name: str) -> Json:
        body = flask.request.get_json(silent=True)
        call = self._codec.decode(body.get("payload") if isinstance(body, dict) else None)
        if not isinstance(call, dict):
            raise RefusedError(400, 'The payload must be a map of "args" and "kwargs"')
        args, kwargs = call.get("args", []), call.get("kwargs", {})
        if not isinstance(args, list) or not isinstance(kwargs, dict):
            raise RefusedError(400, 'In the payload, "args" must be a list and "kwargs" a map')
        try:
            result = getattr(row, name)(*args, **kwargs)
            if self._commit_on_method_return:
                api.session.flush()  # Gives new rows in the result their keys.
            payload = self._finish(api, result, self._commit_on_method_return)
        except Exception as error:
            _fail(error, error_summary(error))
        return {"payload": payload}

    def _get(self, api: Api, row: object, name: str) -> Json:
        try:
            return {"payload": self._finish(api, getattr(row, name), commits=False)}
        except Exception as error:
            _fail(error, error_summary(error))

    def _finish(self, api: Api, result: object, commits: bool) -> str:
        """Ends the transaction before any row of the result is read, since a read's hooks might commit."""
        keys: dict[int, Json] = {}

        def key_of(row_api: Api, row: object) -> Json:
            return keys.setdefault(id(row), key_of_row(row_api, row))

        def show(row_api: Api, row: object) -> Json:
            return shown_row(row_api, row, keys.get(id(row)) or key_of_row(row_api, row))

        payload = self._codec.encode(result, key_of)
        if commits:
            api.session.commit()
        else:
            api.session.rollback()
        wants_rows = keys and flask.request.args.get("rows") != "keys"
        return self._codec.encode(result, show) if wants_rows else payload

    def _set(self, api: Api, row: object, name: str) -> Json:
        value = self._codec.decode(flask.request.get_json(silent=True))
        note_acting(True)
        try:
            setattr(row, name, value)
            api.session.commit()
        except Exception as error:
            _fail(error, f"Could not set property: {error_summary(error)}")
        return {"message": "success"}


def _fail(error: Exception, message: str) -> NoReturn:
    flask.current_app.logger.error("%s failed", flask.request.path, exc_info=error)
    raise RefusedError(500, message) from error
