"""What the cases' models share. They call Flask-Restless directly, so that each has only its own hooks."""

import os

from flask import Flask, request
from sqlalchemy import Column, ForeignKey, Integer, Table
from sqlalchemy.ext.declarative import declared_attr

from database import Base, replace_tables, session
from restless_graphql_companion import Companion
from rows import rows_of
from stack import ALL_METHODS, HAS_COMPANION, IS_CLASSIC, flask_restless

HOOK_NAMES = {
    "lists": "GET_MANY" if IS_CLASSIC else "GET_COLLECTION",
    "singles": "GET_SINGLE" if IS_CLASSIC else "GET_RESOURCE",
    "creates": "POST" if IS_CLASSIC else "POST_RESOURCE",
    "updates": "PATCH_SINGLE" if IS_CLASSIC else "PATCH_RESOURCE",
    "deletes": "DELETE_SINGLE" if IS_CLASSIC else "DELETE_RESOURCE",
}
PAGE = "objects" if IS_CLASSIC else "data"

app = Flask(__name__)
app.secret_key = "for the session cookie"
app.teardown_appcontext(lambda _error: session.remove())
manager = flask_restless.APIManager(app, session=session)
seeded = {}


class Named(Base):
    __abstract__ = True

    @declared_attr
    def __tablename__(cls):  # noqa: N805
        return cls.__name__.lower()


class Numbered(Named):
    __abstract__ = True
    id = Column(Integer, primary_key=True)


def reference(table, **options):
    return Column(Integer, ForeignKey(f"{table}.id"), index=True, **options)


def pairs(name, **tables):
    columns = [Column(column, Integer, ForeignKey(target)) for column, target in tables.items()]
    return Table(name, Base.metadata, *columns)


def fill(table, names, rows):
    """Tables are filled in the order of these calls."""
    seeded[getattr(table, "__table__", table).name] = rows_of(names, *rows)


def keys(count):
    return range(1, count + 1)


def on(**hooks):
    return {HOOK_NAMES[when]: [hook] for when, hook in hooks.items()}


def serve(*models, **options):
    defaults = {"methods": ALL_METHODS}
    if not IS_CLASSIC:
        defaults["allow_delete_from_to_many_relationships"] = True
    for model in models:
        manager.create_api(model, **defaults | options)


def is_admin():
    return request.headers.get("Authorization") == "Bearer admin"


def rows_in(result):
    """The columns of each row of a page, or of the single row."""
    found = result.get("objects", result) if IS_CLASSIC else result["data"]
    rows = found if isinstance(found, list) else [found]
    return rows if IS_CLASSIC else [row.get("attributes", {}) for row in rows]


def publish(**companion_options):
    if os.environ.get("LAB_COMPANION") == "0":
        return
    if HAS_COMPANION:
        Companion(app, manager, **companion_options)
        return
    from flask_restless_datamodel import DataModel

    datamodel = DataModel(manager)
    manager.create_api(datamodel, methods=["GET"])
    datamodel.register_rpc_blueprint()


def seed():
    replace_tables(seeded)
