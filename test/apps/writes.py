"""Models whose hooks and cascades make writing hard. A request's X-Trick header picks what its hooks do."""

import os
import signal
import time

from flask import Flask, request
from sqlalchemy import Column, Float, ForeignKey, Integer, Numeric, String, Table, create_engine, text
from sqlalchemy.ext.orderinglist import ordering_list
from sqlalchemy.orm import relationship

from database import Base, engine, replace_tables, session
from stack import IS_CLASSIC, Api, Guard, refuse


class Job(Base):
    __tablename__ = "job"
    id = Column(Integer, primary_key=True)
    name = Column(String(50), unique=True, nullable=False)
    worker = Column(String(50))
    runs = Column(Integer)
    cost = Column(Numeric(10, 2))
    load = Column(Float)


class Audit(Base):
    __tablename__ = "audit"
    id = Column(Integer, primary_key=True)
    entry = Column(String(50))


class Letter(Base):
    __tablename__ = "letter"
    id = Column(Integer, primary_key=True)
    address = Column(String(50))
    secret = Column(String(50))


class Route(Base):
    __tablename__ = "route"
    id = Column(Integer, primary_key=True)
    stops = relationship(
        "Stop",
        backref="route",
        order_by="Stop.place",
        collection_class=ordering_list("place"),
        cascade="all, delete-orphan",
    )
    notes = relationship("Note", backref="route", cascade="all, delete-orphan")


class Stop(Base):
    __tablename__ = "stop"
    id = Column(Integer, primary_key=True)
    name = Column(String(50), unique=True)
    place = Column(Integer)
    route_id = Column(Integer, ForeignKey("route.id"), nullable=False)


class Note(Base):
    __tablename__ = "note"
    id = Column(Integer, primary_key=True)
    route_id = Column(Integer, ForeignKey("route.id"))


class Fare(Base):
    """Its URL holds only the band, which its guard reads."""

    __tablename__ = "fare"
    band = Column(Integer, primary_key=True, autoincrement=False)
    zone = Column(Integer, primary_key=True, autoincrement=False)
    price = Column(Integer)


class Depot(Base):
    """On JSON:API its links can be dropped only by replacing them all."""

    __tablename__ = "depot"
    id = Column(Integer, primary_key=True)
    jobs = relationship(
        Job,
        secondary=Table(
            "depot_job",
            Base.metadata,
            Column("depot_id", Integer, ForeignKey("depot.id")),
            Column("job_id", Integer, ForeignKey("job.id")),
        ),
    )


class Abroad(Base):
    __tablename__ = "abroad"
    id = Column(Integer, primary_key=True)
    name = Column(String(50))


# The same database through another engine, which is all that the companion can tell apart.
session.configure(
    binds={Abroad: create_engine(engine.url, poolclass=type(engine.pool), creator=engine.pool._creator)}
)


def audit(entry):
    session.add(Audit(entry=entry))
    session.flush()


def audit_apart():
    with engine.begin() as connection:
        connection.execute(text("INSERT INTO audit (entry) VALUES ('apart')"))


def entangle():
    audit("first")
    audit_apart()
    session.rollback()


def die_if_asked():
    if b"FATAL" in request.get_data():
        os.kill(os.getpid(), signal.SIGKILL)


TRICKS = {
    "commit": lambda: (audit("kept"), session.commit()),
    "rollback": lambda: (audit("dropped"), session.rollback()),
    "remove": lambda: (audit("dropped"), session.remove()),
    "sql": lambda: (audit("kept"), session.execute(text("COMMIT"))),
    "connection": audit_apart,
    "entangle": entangle,
    "linger": lambda: time.sleep(0.3),
    "die": die_if_asked,
}


class Tricks(Guard):
    def write(self):
        TRICKS.get(request.headers.get("X-Trick"), lambda: None)()


class Undeletable(Guard):
    def write(self):
        if request.method == "DELETE" and request.path.endswith("/3"):
            refuse(403, "This one stays")


def refuse_afterwards(**_reply):
    if request.headers.get("X-Trick") == "late":
        refuse(400, "Could not send")


def mask_secret(result, **_request):
    for row in result["objects" if IS_CLASSIC else "data"]:
        values = row.get("attributes", row)
        if "old" in (values.get("secret") or ""):
            values["secret"] = "hidden"


def check_band(instance_id=None, resource_id=None, **_request):
    if "9" in (instance_id, resource_id):
        refuse(403, "Not that band")


def stages(*verbs):
    classic = {"POST": "POST", "PATCH": "PATCH_SINGLE", "DELETE": "DELETE_SINGLE"}
    return [classic[verb] if IS_CLASSIC else f"{verb}_RESOURCE" for verb in verbs]


app = Flask(__name__)
api = Api(app)
api.expose(Job, guards=[Tricks()])
api.expose(
    Letter,
    postprocessors={
        "GET_MANY" if IS_CLASSIC else "GET_COLLECTION": [mask_secret],
        **{stage: [refuse_afterwards] for stage in stages("POST", "PATCH", "DELETE")},
    },
)
api.expose(Stop, guards=[Undeletable()])
api.expose(Fare, preprocessors={stage: [check_band] for stage in stages("PATCH", "DELETE")})
api.expose(Depot, **({} if IS_CLASSIC else {"allow_delete_from_to_many_relationships": False}))
for model in (Route, Note, Abroad):
    api.expose(model)
api.publish()


def seed():
    replace_tables(
        {
            "job": [
                {"id": key, "name": f"job{key}", "runs": 0 if key < 3 else None, "cost": 1, "load": 0.5}
                for key in (1, 2, 3)
            ],
            "letter": [{"id": 1, "address": "first", "secret": "old text"}],
            "route": [{"id": 1}, {"id": 2}],
            "stop": [{"id": key, "name": f"stop{key}", "place": key - 1, "route_id": 1} for key in (1, 2, 3)],
            "note": [{"id": 1, "route_id": 1}, {"id": 2, "route_id": None}],
            "fare": [{"band": band, "zone": zone, "price": 1} for band, zone in [(1, 1), (1, 2), (2, 1)]],
            "depot": [{"id": 1}],
            "depot_job": [{"depot_id": 1, "job_id": key} for key in (1, 2)],
        }
    )
