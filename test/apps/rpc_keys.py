"""Methods and properties on models whose URLs do not hold their key."""

from __future__ import annotations

from datetime import date

from flask import Flask
from sqlalchemy import Column, Date, Integer, String

from database import Base, replace_tables
from rows import rows_of
from stack import IS_BETA, IS_CLASSIC, Api


class Room(Base):
    __tablename__ = "room"
    id = Column(Integer, primary_key=True)
    number = Column(String(10), unique=True)
    note = Column(String(100))

    def describe(self) -> str:
        return self.note


class Shift(Base):
    __tablename__ = "shift"
    clerk = Column(Integer, primary_key=True)
    day = Column(Date, primary_key=True)
    note = Column(String(100))

    @property
    def shout(self) -> str:
        return self.note.upper()

    def pick(self, other: Shift, room: Room) -> list[Shift]:
        return [other, self] if room.note == "first" else []


app = Flask(__name__)
api = Api(app)
by_number = {} if IS_CLASSIC or IS_BETA else {"allow_non_primary_key_id": True}
api.expose(Room, remote=["describe"], primary_key="number", **by_number)
api.expose(Shift, remote=["shout", "pick"])
api.publish()


def seed():
    replace_tables(
        {
            "room": rows_of("id number note", (1, "2", "first"), (2, "1", "second")),
            "shift": rows_of("clerk day note", (1, date(2020, 1, 1), "early"), (1, date(2020, 1, 2), "late")),
        }
    )
