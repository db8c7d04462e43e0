"""A small application for each test, on whichever Flask-Restless is installed. It runs on Python 3.8."""

import inspect
import logging
import unittest

import flask
import msgpack
import sqlalchemy
from sqlalchemy.ext.declarative import declarative_base
from sqlalchemy.orm import scoped_session, sessionmaker
from sqlalchemy.pool import StaticPool

vars(inspect).setdefault("getargspec", inspect.getfullargspec)

import flask_restless  # noqa: E402

from restless_graphql_companion import Companion  # noqa: E402

LINE = {"0": "classic", "1": "beta"}.get(flask_restless.__version__[0], "ng")
IS_CLASSIC = LINE == "classic"
ROW, LIST = ("GET_SINGLE", "GET_MANY") if IS_CLASSIC else ("GET_RESOURCE", "GET_COLLECTION")
EXCLUDE = "exclude_columns" if IS_CLASSIC else "exclude"

logging.disable(logging.CRITICAL)


def only_on(*lines):
    return unittest.skipUnless(LINE in lines, f"is for {lines}")


def refuse(status, message):
    if IS_CLASSIC:
        raise flask_restless.ProcessingException(code=status, description=message)
    raise flask_restless.ProcessingException(status=status, detail=message)


def tagged(name, data):
    return {"__cereal_lazer_instance__": [name, data]}


def key_column(*args):
    return sqlalchemy.Column(sqlalchemy.Integer, *args, primary_key=True)


class Named:
    @sqlalchemy.ext.declarative.declared_attr
    def __tablename__(cls):  # noqa: N805
        return cls.__name__.lower()


class AppTest(unittest.TestCase):
    def setUp(self):
        self.engine = sqlalchemy.create_engine("sqlite://", poolclass=StaticPool)
        self.session = scoped_session(sessionmaker(bind=self.engine))
        self.Base = declarative_base(cls=Named)
        self.app = flask.Flask("test")
        self.app.teardown_request(lambda _error: self.session.remove())
        self.manager = flask_restless.APIManager(self.app, session=self.session)
        if IS_CLASSIC:
            self.addCleanup(flask_restless.url_for.created_managers.clear)
        if LINE == "beta":
            for finder in ("url_for", "model_for", "collection_name", "serializer_for", "primary_key_for"):
                self.addCleanup(getattr(flask_restless, finder).created_managers.clear)

    def seed(self, *rows):
        self.Base.metadata.create_all(self.engine)
        self.session.add_all(rows)
        self.session.commit()
        self.session.remove()

    def serve(self, *models, **options):
        for model in models:
            self.manager.create_api(model, **options)

    def publish(self, **options):
        Companion(self.app, self.manager, **options)
        return self.datamodel()

    def datamodel(self, app=None):
        return (app or self.app).test_client().get("/api/flask-restless-datamodel").get_json(force=True)

    def call(self, path, *args, prefix="/api", app=None, **request):
        """The result, None for a missing row, or a refusal's status and message."""
        body = {"payload": msgpack.packb({"args": args, "kwargs": {}}).hex()}
        reply = (app or self.app).test_client().post(f"{prefix}/method/{path}", json=body, **request)
        document = reply.get_json(force=True, silent=True) or {}
        if reply.status_code != 200:
            return reply.status_code, document.get("message")
        return msgpack.unpackb(bytes.fromhex(document["payload"])) if document else None

    def batch(self, path="/api/flask-restless-batch", headers=None, **payload):
        reply = self.app.test_client().post(path, json={"protocol": 1, **payload}, headers=headers)
        return reply.get_json(force=True, silent=True) or {"status": reply.status_code}

    def read(self, model, headers=None, **read):
        (result,) = self.batch(reads=[{"model": model, **read}], headers=headers)["results"]
        return result

    def ids(self, model, **read):
        """The first part of each key, or the kind of failure."""
        result = self.read(model, **read)
        return result.get("failure") or (result["keys"] or [[]])[0]

    def sql(self, statement, engine=None):
        with (engine or self.engine).begin() as connection:
            result = connection.execute(sqlalchemy.text(statement))
            return [tuple(row) for row in result] if result.returns_rows else None


def filters_of(search_params=None, filters=None, **_request):
    return search_params.setdefault("filters", []) if IS_CLASSIC else filters


def rows_of(result):
    rows = result.get("objects", [result]) if IS_CLASSIC else result["data"]
    return rows if isinstance(rows, list) else [rows]


def columns_of(row):
    return row if IS_CLASSIC else row["attributes"]


def equal(column, value):
    return {"column": column, "op": "eq", "values": [value]}


def pages_of(size):
    names = ("results_per_page", "max_results_per_page") if IS_CLASSIC else ("page_size", "max_page_size")
    return dict.fromkeys(names, size)
