"""The lab's model for remote methods and properties."""

from __future__ import annotations

from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from zoneinfo import ZoneInfo

from sqlalchemy import Column, Integer, String

from database import Base, session
from lab_models import Author, Secret


class Point:
    """Registered nowhere."""

    def __init__(self, x, y):
        self.x, self.y = x, y

    def length(self):
        return abs(complex(self.x, self.y))

    @property
    def angle(self):
        raise ArithmeticError("no angle")


def find(model, key):
    return session.query(model).filter_by(id=key).first()


NOON = datetime(2020, 6, 1, 12, 0, 0)
SAMPLES = {
    "set": lambda: {1, 2, 3},
    "bytes": lambda: b"\x00\x01\xfe\xff",
    "int_keys": lambda: {1: "one", 2: "two"},
    "big_int": lambda: 2**63 - 1,
    "whole_float": lambda: 2.0,
    "date": NOON.date,
    "naive_datetime": lambda: NOON,
    "utc_datetime": lambda: NOON.replace(tzinfo=timezone.utc),
    "offset_datetime": lambda: NOON.replace(tzinfo=timezone(timedelta(hours=2))),
    "brussels_datetime": lambda: NOON.replace(tzinfo=ZoneInfo("Europe/Brussels")),
    "class": lambda: Author,
    "unregistered": lambda: Point(3, 4),
    "decimal": lambda: Decimal("12345678901234567890.0123"),
    "author": lambda: find(Author, 1),
    "authors": lambda: [find(Author, key) for key in (1, 2, 3)],
    "secret": lambda: find(Secret, 3),
}


class Calculator(Base):
    __tablename__ = "calculator"
    id = Column(Integer, primary_key=True)
    name = Column(String(100))
    setting = Column(String(100))

    REMOTE = (
        "echo describe add collect fail sample set_without_commit set_and_commit "
        "shift half pick top_authors secret upper_name knob broken"
    ).split()

    def echo(self, value):
        return value

    def describe(self, value):
        return {"type": type(value).__name__, "repr": repr(value)}

    def add(self, a, b=1):
        return a + b

    def collect(self, first, second=2, *args, **kwargs):
        return {"first": first, "second": second, "args": args, "kwargs": kwargs}

    def fail(self, message):
        raise ValueError(message)

    def sample(self, name):
        return SAMPLES[name]()

    def set_without_commit(self, name):
        self.name = name
        return self

    def set_and_commit(self, name):
        self.name = name
        session.commit()
        return self

    def shift(self, day: date, days: int) -> date:
        """The day that many days later."""
        return day + timedelta(days=days)

    def half(self, x: float) -> float:
        return x / 2

    def pick(self, author: Author) -> Author:
        return author

    def top_authors(self, count: int) -> list[Author]:
        return session.query(Author).order_by(Author.id).limit(count).all()

    def secret(self, key: int) -> Secret | None:
        return find(Secret, key)

    @property
    def upper_name(self):
        return self.name and self.name.upper()

    @property
    def knob(self):
        return self.setting

    @knob.setter
    def knob(self, value):
        self.setting = value

    @property
    def broken(self):
        raise RuntimeError("this property is broken")
