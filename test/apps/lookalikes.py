"""An application with no datamodel, whose first hundred rows mislead anyone who infers one."""

from datetime import date
from decimal import Decimal

from flask import Flask
from sqlalchemy import BigInteger, Column, Date, Float, ForeignKey, Integer, Numeric, String
from sqlalchemy.orm import backref, relationship

from database import Base, replace_tables
from rows import rows_of
from stack import IS_BETA, Api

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


app = Flask(__name__)
api = Api(app)
api.expose(Album, collection_name="albums", **({"primary_key": "number"} if IS_BETA else {}))
api.expose(Alarm, collection_name="alarms")
for model in (Artist, Sleeve, PostCode, Reading, Vacancy):
    api.expose(model, collection_name=model.__tablename__)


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
        }
    )
