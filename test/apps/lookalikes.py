"""An application with no datamodel, whose first hundred rows mislead anyone who infers one."""

from datetime import date
from decimal import Decimal

from flask import Flask
from sqlalchemy import (
    BigInteger,
    Column,
    Date,
    Float,
    ForeignKey,
    Integer,
    LargeBinary,
    Numeric,
    String,
    Table,
)
from sqlalchemy.orm import backref, relationship

from database import Base, replace_tables
from rows import rows_of
from stack import IS_BETA, IS_CLASSIC, Api, Guard

LATE = 220


class Artist(Base):
    __tablename__ = "artists"
    ArtistId = Column(Integer, primary_key=True)
    Name = Column(String(50))


class Album(Base):
    """Rows keep `artist_id`, whose column has another name. In the first hundred it equals the key."""

    __tablename__ = "albums"
    number = Column("Number", Integer, primary_key=True)
    artist_id = Column("ArtistId", Integer, ForeignKey("artists.ArtistId"), key="artist_id")
    artist = relationship("Artist", backref="albums")


class Sleeve(Base):
    """Its key is its foreign key, which NG leaves out of rows."""

    __tablename__ = "sleeves"
    album_id = Column(Integer, ForeignKey("albums.Number"), primary_key=True)
    colour = Column(String(50))
    album = relationship("Album", backref=backref("sleeve", uselist=False))


class PostCode(Base):
    __tablename__ = "post_codes"
    code = Column(String(5), primary_key=True)


class Reading(Base):
    """Only its late rows show what it is."""

    __tablename__ = "readings"
    id = Column(Integer, primary_key=True)
    kind = Column(String(20))
    stars = Column(Float)
    size = Column(BigInteger)
    checked = Column(Date)
    unused = Column(Integer)
    cost = Column(Numeric(10, 2))
    units = Column(Numeric(10, 0))
    version = Column(String(10))
    label = Column(String(10))
    artist_id = Column(Integer, ForeignKey("artists.ArtistId"))
    artist = relationship("Artist")
    __mapper_args__ = {"polymorphic_on": "kind", "polymorphic_identity": "reading"}


class Alarm(Reading):
    volume = Column(Integer)
    __mapper_args__ = {"polymorphic_identity": "alarm"}


class Vacancy(Base):
    __tablename__ = "vacancies"
    id = Column(Integer, primary_key=True)
    title = Column(String(50))
    team_id = Column(Integer, ForeignKey("teams.id"))


class Coach(Base):
    __tablename__ = "coaches"
    COACH_ID = Column(Integer, primary_key=True)
    FULL_NAME = Column(String(50))


def lookup(name, table):
    """Tables that have the same columns and the same keys."""
    columns = {"id": Column(Integer, primary_key=True), "name": Column(String(50))}
    return type(name, (Base,), {"__tablename__": table, **columns})


Colour, Sport, Patron = lookup("Colour", "colours"), lookup("Sport", "sports"), lookup("Patron", "patrons")


class Motto(Base):
    """It has no API."""

    __tablename__ = "mottos"
    id = Column(Integer, primary_key=True)
    words = Column(String(50))


supporters = Table(
    "supporters",
    Base.metadata,
    Column("team_id", Integer, ForeignKey("teams.id")),
    Column("artist_id", Integer, ForeignKey("artists.ArtistId")),
)


class Team(Base):
    """Its relations are not named after what they lead to."""

    __tablename__ = "teams"
    id = Column(Integer, primary_key=True)
    COACH_ID = Column(Integer, ForeignKey("coaches.COACH_ID"))
    kit_id = Column(Integer, ForeignKey("colours.id"))
    game_id = Column(Integer, ForeignKey("sports.id"))
    cry_id = Column(Integer, ForeignKey("mottos.id"))
    backer_id = Column(Integer, ForeignKey("patrons.id"))
    trainer = relationship("Coach", backref="teams")
    kit = relationship(Colour)
    game = relationship(Sport)
    fans = relationship("Artist", secondary=supporters)
    vacancies = relationship("Vacancy")
    if IS_CLASSIC:
        cry = relationship(Motto)
        backer = relationship(Patron)


class Badge(Base):
    """Every row has a picture, so none can be read whole."""

    __tablename__ = "badges"
    id = Column(Integer, primary_key=True)
    description = Column(String(50))
    picture = Column(LargeBinary)


class Locker(Base):
    """Its URLs hold `number`, which equals the key in the first hundred rows."""

    __tablename__ = "lockers"
    id = Column(Integer, primary_key=True)
    number = Column(Integer, unique=True)


class Ticket(Base):
    """A preprocessor assigns its filters, so every filter seems to be accepted and to match."""

    __tablename__ = "tickets"
    id = Column(Integer, primary_key=True)
    seat = Column(String(10))
    day = Column(Date)
    sold_by = Column(Integer, ForeignKey("coaches.COACH_ID"))
    seller = relationship("Coach")


class AssignFilters(Guard):
    def read_many(self, filters):
        filters[:] = [{"name": "id", "op": "gt", "val": 0}]


class HideFirstTwo(Guard):
    def read_many(self, filters):
        filters.append({"name": "id", "op": "gt", "val": 2})


def mask_names(result, **_request):
    for row in result["objects"]:
        row["name"] = "***"


def fans_as_keys(result, **_request):
    for row in result["objects"]:
        row["fans"] = [fan["ArtistId"] for fan in row["fans"]]


def after_lists(postprocessor):
    return {"postprocessors": {"GET_MANY": [postprocessor]}} if IS_CLASSIC else {}


app = Flask(__name__)
api = Api(app)
api.expose(Album, collection_name="albums", **({"primary_key": "number"} if IS_BETA else {}))
api.expose(Alarm, collection_name="alarms")
for model in (Artist, Sleeve, PostCode, Reading, Vacancy, Coach, Colour, Badge):
    api.expose(model, collection_name=model.__tablename__)
api.expose(Sport, collection_name="sports", **after_lists(mask_names))
api.expose(Team, collection_name="teams", **after_lists(fans_as_keys))
api.expose(Ticket, collection_name="tickets", guards=[AssignFilters()])
if IS_CLASSIC:
    api.expose(Patron, collection_name="patrons", guards=[HideFirstTwo()])
    api.expose(Locker, collection_name="lockers", primary_key="number")


def reading(key):
    is_late = key == LATE
    return {
        "id": key,
        "kind": "alarm" if key == LATE + 1 else "reading",
        "stars": 2.5 if is_late else float(key % 5),
        "size": 2**40 if is_late else key,
        "checked": date(2020, 1, 2) if is_late else None,
        "cost": Decimal(key) / 4,
        "units": Decimal(key),
        "version": f"1.{key % 10}0",
        "label": "2020-01-02",
        "artist_id": 7 if is_late else None,
        "volume": 11 if key == LATE + 1 else None,
    }


def seed():
    replace_tables(
        {
            "artists": rows_of("ArtistId Name", *((key, f"artist {key}") for key in range(1, 101))),
            "albums": rows_of("Number artist_id", *((key, min(key, 100)) for key in range(1, 111))),
            "sleeves": rows_of("album_id colour", (1, "red"), (2, "blue"), (105, None)),
            "post_codes": rows_of("code", ("1000",), ("9000",)),
            "readings": [reading(key) for key in range(1, 501)],
            "coaches": rows_of("COACH_ID FULL_NAME", (1, "Ann"), (2, "Bob")),
            "colours": rows_of("id name", (1, "red"), (2, "blue")),
            "sports": rows_of("id name", (1, "polo"), (2, "golf")),
            "mottos": rows_of("id words", (1, "Onward"), (2, "Upward")),
            "patrons": rows_of("id name", (1, "Duke"), (2, "Earl"), (3, "Baron")),
            "teams": rows_of(
                "id COACH_ID kit_id game_id cry_id backer_id", (1, 2, 1, 1, 1, 1), (2, 2, 2, 2, 2, 2)
            ),
            "supporters": rows_of("team_id artist_id", (1, 7), (1, 8), (2, 8)),
            "badges": rows_of("id description picture", (1, "gold", b"\xff"), (2, "tin", b"\xfe")),
            "lockers": rows_of("id number", *((key, key + (key > 100)) for key in range(1, 111))),
            "tickets": rows_of(
                "id seat day sold_by", (1, "12", date(2020, 1, 2), 2), (2, "7", date(2020, 1, 3), 1)
            ),
        }
    )
