"""Hooks and tables whose replies look right, or look wrong and are not."""

from flask import Flask, abort, request
from sqlalchemy import Boolean, Column, ForeignKey, Integer, String
from sqlalchemy.ext.declarative import declared_attr
from sqlalchemy.orm import relationship

import switches
from database import IS_SQLITE, Base, replace_tables
from rows import rows_of
from stack import IS_CLASSIC, Api, refuse

LIST = "GET_MANY" if IS_CLASSIC else "GET_COLLECTION"
CASELESS = String(10, collation="NOCASE" if IS_SQLITE else None)


class Model(Base):
    __abstract__ = True

    @declared_attr
    def __tablename__(cls):  # noqa: N805
        return cls.__name__.lower()


class Numbered(Model):
    __abstract__ = True
    id = Column(Integer, primary_key=True)
    shelf = Column(Integer)


PLAIN = {
    name: type(name, (Numbered,), {})
    for name in ("Capped", "Pinned", "Stripped", "Demanding", "Unlisted", "Fenced", "Assigned", "Ordinary")
}


class Fragile(Model):
    id = Column(Integer, primary_key=True)
    private = Column(Boolean)


class Airport(Model):
    code = Column(CASELESS, primary_key=True)


class Flight(Model):
    id = Column(Integer, primary_key=True)
    airport_code = Column(CASELESS, ForeignKey("airport.code"))
    airport = relationship("Airport")


class Crew(Model):
    id = Column(Integer, primary_key=True)
    badge = Column(Integer, unique=True)
    sailors = relationship("Sailor", backref="crew")


class Sailor(Model):
    id = Column(Integer, primary_key=True)
    crew_id = Column(Integer, ForeignKey("crew.id"))


def filters_in(search_params=None, filters=None, **_request):
    return search_params.setdefault("filters", []) if IS_CLASSIC else filters


def cap_limit(search_params=None, **_request):
    if IS_CLASSIC:
        search_params["limit"] = min(search_params.get("limit", 10), 10)


def top_shelf_first(search_params=None, sort=None, **_request):
    if IS_CLASSIC:
        search_params.setdefault("order_by", []).insert(0, {"field": "shelf", "direction": "desc"})
    else:
        sort.insert(0, ("-", "shelf"))


def strip_shelf(**search):
    filters = filters_in(**search)
    filters[:] = [part for part in filters if part.get("name") != "shelf"]


def demand_shelf(**search):
    if not any(part.get("name") == "shelf" and part["op"] == "eq" for part in filters_in(**search)):
        refuse(400, "Choose a shelf")


def assign_shelf(**search):
    filters_in(**search)[:] = [{"name": "shelf", "op": "ge", "val": 1}]


def fail_on_private(result, **_request):
    rows = result["objects"] if IS_CLASSIC else [row.get("attributes", {}) for row in result["data"]]
    if any(row.get("private") for row in rows):
        raise AttributeError("The anonymous user has no id")


def sailors_as_keys(result, **_request):
    for crew in result["objects"]:
        crew["sailors"] = [sailor["id"] for sailor in crew["sailors"]]


app = Flask(__name__)
api = Api(app)


@app.before_request
def check_token():
    if request.method == "GET" and request.path.startswith("/api/fenced"):
        abort(400, 'The "CSRF" token is missing.')


HOOKS = {
    "Capped": cap_limit,
    "Pinned": top_shelf_first,
    "Stripped": strip_shelf,
    "Demanding": demand_shelf,
    "Assigned": assign_shelf,
    "Unlisted": lambda **_request: refuse(405, "Ask for one"),
}
for name, model in PLAIN.items():
    api.expose(model, preprocessors={LIST: [HOOKS.get(name, lambda **_request: None)]})
api.expose(Fragile, postprocessors={LIST: [fail_on_private]})
api.expose(
    Crew, **{"primary_key": "badge", "postprocessors": {LIST: [sailors_as_keys]}} if IS_CLASSIC else {}
)
for model in (Airport, Flight, Sailor):
    api.expose(model)
switches.publish(api)


def seed():
    numbered = rows_of("id shelf", *((key, key % 3) for key in range(1, 24)))
    replace_tables(
        {
            **{name.lower(): numbered for name in PLAIN},
            "fragile": rows_of("id private", (1, False), (2, True)),
            "airport": rows_of("code", ("AMS",), ("Bru",)),
            "crew": rows_of("id badge", (1, 2), (2, 1)),
            "sailor": rows_of("id crew_id", (1, 2), (2, 1), (3, 2)),
        }
    )
