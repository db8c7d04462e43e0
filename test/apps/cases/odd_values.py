"""Values that the database compares otherwise than rows show them, and a to-one relation with many rows."""

import itertools
from datetime import date, datetime, timezone

from sqlalchemy import (
    JSON,
    Column,
    Date,
    DateTime,
    Enum,
    ForeignKey,
    Integer,
    String,
    TypeDecorator,
    event,
    text,
)
from sqlalchemy.dialects import mysql
from sqlalchemy.orm import relationship

import portable
from cases.kit import Named, Numbered, fill, keys, on, reference, rows_in, serve
from database import Base, engine

Caseless = String(20, collation=portable.CASELESS)

if engine.name == "postgresql":

    @event.listens_for(Base.metadata, "before_create")
    def create_collation(_metadata, connection, **_options):
        connection.execute(text(portable.CASELESS_SETUP))


class Realm(Named):
    code = Column(Caseless, primary_key=True)


class Town(Numbered):
    colour = Column(Caseless)
    size = Column(Integer)
    realm_code = Column(Caseless, ForeignKey("realm.code"))
    realm = relationship(Realm, backref="towns")


fill(Realm, "code", [("US",), ("FR",)])
fill(
    Town,
    "id colour size realm_code",
    [
        (1, "red", 2, "US"),
        (2, "Red", 3, "us"),
        (3, "red", 4, "FR"),
        (4, "Red", 1, None),
        (5, "blue", 9, "fr"),
    ],
)
serve(Realm, Town)


class Gauge(Numbered):
    latest = relationship("Reading", uselist=False, order_by="Reading.at.desc()", viewonly=True)


class Reading(Numbered):
    level = Column(Integer)
    at = Column(Integer)
    gauge_id = reference("gauge")


fill(Gauge, "id", zip(keys(3)))
fill(
    Reading,
    "id level at gauge_id",
    [(1, 10, 1, 1), (2, 50, 3, 1), (3, 30, 2, 1), (4, 20, 1, 2), (5, 40, 2, 2)],
)
serve(Gauge, Reading)


class Scrambled(TypeDecorator):
    impl = String(100)
    cache_ok = True

    def salt(self):
        return 0

    def process_bind_param(self, value, dialect):
        return value and f"{self.salt()}:" + bytes(byte ^ 0x7F for byte in value.encode()).hex()

    def process_result_value(self, value, dialect) -> str:
        return value and bytes(byte ^ 0x7F for byte in bytes.fromhex(value.partition(":")[2])).decode()


class Salted(Scrambled):
    cache_ok = True
    salt = itertools.count().__next__


class Spy(Numbered):
    name = Column(Scrambled)
    city = Column(Salted)


fill(Spy, "id name city", [(1, "ash", "Rome"), (2, "birch", "Oslo"), (3, "cedar", "Rome"), (4, None, None)])
serve(Spy)


class Lamp(Numbered):
    name = Column(String)
    maker = Column(String)
    size = Column(Enum("small", "medium", "large", name="lamp_size"))
    details = Column(JSON)
    made = Column(Date)
    sold_at = Column(DateTime)
    paid_at = Column(DateTime(timezone=True))


def lamp(key, name, maker, size, details, sold_at):
    moment = sold_at and datetime.fromisoformat(sold_at)
    paid_at = moment and moment.replace(tzinfo=timezone.utc)
    return key, name, maker, size, details, date(2023, 12, 29 + key % 3), moment, paid_at


fill(
    Lamp,
    "id name maker size details made sold_at paid_at",
    [
        lamp(1, "Zoë 50%", "Acme", "large", {"a.b": {'"': 1}, "0": "zero"}, "2024-01-31 23:30"),
        lamp(2, "ΟΔΟΣ [x]", "Acme", "small", ["zero", 1, True], "2024-03-31 02:30"),
        lamp(3, "Zoe 500", None, "medium", "zero", "2024-10-27 02:30"),
        lamp(4, "x" * 250, "Straße", "small", None, None),
    ],
)
serve(Lamp)


class Bid(Numbered):
    amount = Column(Integer)


def round_down(result, **_request):
    for row in rows_in(result):
        if "amount" in row:
            row["amount"] -= row["amount"] % 10


fill(Bid, "id amount", [(1, 19), (2, 12), (3, 25), (4, 11), (5, 21)])
serve(Bid, postprocessors=on(lists=round_down, singles=round_down))


class Note(Numbered):
    rank = Column(Integer)


fill(Note, "id rank", [(1, 30), (2, None), (3, 10), (4, 20), (5, 20), (6, None)])
serve(Note)


if engine.name == "mysql":

    class Beacon(Named):
        id = Column(mysql.BIGINT(unsigned=True), primary_key=True, autoincrement=False)
        pulses = Column(mysql.BIGINT(unsigned=True))

    class Flag(Numbered):
        name = Column(String)
        colours = Column(mysql.SET("red", "blue"))

    fill(Beacon, "id pulses", [(1, 2**63), (2**64 - 1, 2**64 - 2)])
    fill(Flag, "id name colours", [(1, "one", {"red", "blue"}), (2, "two", {"blue"})])
    serve(Beacon, Flag)
