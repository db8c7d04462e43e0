"""An application that runs on Flask-Restless 0.13 to 0.17."""

import inspect
import os
from datetime import datetime

from flask import Flask
from sqlalchemy import Column, DateTime, ForeignKey, Integer, String
from sqlalchemy.orm import relationship

from database import Base, replace_tables, session
from rows import rows_of

# Flask-Restless filters with this function, which Python 3.11 has dropped.
if os.environ.get("EARLY_UNPATCHED"):
    vars(inspect).pop("getargspec", None)
else:
    vars(inspect).setdefault("getargspec", inspect.getfullargspec)

import flask_restless  # noqa: E402


class Kennel(Base):
    __tablename__ = "kennel"
    id = Column(Integer, primary_key=True)
    opened = Column(DateTime)


class Dog(Base):
    __tablename__ = "dog"
    id = Column(Integer, primary_key=True)
    name = Column(String(20))
    kennel_id = Column(Integer, ForeignKey("kennel.id"))
    kennel = relationship(Kennel, backref="dogs")


app = Flask(__name__)
app.teardown_appcontext(lambda _error: session.remove())
manager = flask_restless.APIManager(app, session=session)
for model in Kennel, Dog:
    manager.create_api(model, methods=["GET", "POST", "PATCH", "DELETE"])


def seed():
    kennels = [(key, datetime(2020, 1, key, 12)) for key in range(1, 4)]
    dogs = [(key, f"dog {key}", key % 4 or None) for key in range(1, 61)]
    replace_tables({"kennel": rows_of("id opened", *kennels), "dog": rows_of("id name kennel_id", *dogs)})
