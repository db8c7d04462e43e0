"""The lab's models. Each table is named after its model, in lower case."""

import enum
import uuid

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Date,
    DateTime,
    Enum,
    Float,
    ForeignKey,
    Integer,
    Interval,
    Numeric,
    String,
    Table,
    Text,
    Time,
)
from sqlalchemy.ext.associationproxy import association_proxy
from sqlalchemy.ext.hybrid import hybrid_property
from sqlalchemy.orm import backref, relationship, validates

from database import Base
from lab_types import UUID, json_type
from stack import IS_BETA, IS_CLASSIC, ValidationError


def link_table(left, right):
    columns = [
        Column(f"{name}_id", Integer, ForeignKey(f"{name}.id"), primary_key=True) for name in (left, right)
    ]
    return Table(f"{left}_{right}", Base.metadata, *columns)


def reference(target, kind=Integer, **options):
    return Column(kind, ForeignKey(target), index=True, **options)


# Relations


class Author(Base):
    """Someone who writes books."""

    __tablename__ = "author"
    id = Column(Integer, primary_key=True)
    name = Column(String(100), doc="The pen name.")
    age = Column(Integer)
    born = Column(Date)
    password = Column(String(100))
    manager_id = reference("author.id")
    manager = relationship("Author", remote_side=[id], backref="reports", doc="Who they answer to.")
    manager_name = association_proxy("manager", "name")

    @validates("name")
    def _reject_blank_name(self, field, name):
        if name is not None and not name.strip():
            raise ValidationError(field, "must not be blank")
        return name


class Book(Base):
    __tablename__ = "book"
    id = Column(Integer, primary_key=True)
    title = Column(String(100))
    pages = Column(Integer)
    price = Column(Numeric(10, 2))
    rating = Column(Float)
    in_print = Column(Boolean)
    published = Column(DateTime)
    author_id = reference("author.id")
    editor_id = reference("author.id")
    publisher_id = reference("publisher.id")
    author = relationship("Author", foreign_keys=[author_id], backref="books")
    editor = relationship("Author", foreign_keys=[editor_id], backref="edited")
    publisher = relationship("Publisher", backref="books")
    tags = relationship("Tag", secondary=link_table("book", "tag"), backref="books")
    author_name = association_proxy("author", "name")
    imprint = association_proxy("publisher", "name")
    siblings = association_proxy("author", "books")


class Publisher(Base):
    __tablename__ = "publisher"
    id = Column(Integer, primary_key=True)
    name = Column(String(100), unique=True)
    city = Column(String(100))


class Tag(Base):
    __tablename__ = "tag"
    id = Column(Integer, primary_key=True)
    label = Column(String)


class Profile(Base):
    __tablename__ = "profile"
    id = Column(Integer, primary_key=True)
    bio = Column(Text)
    author_id = reference("author.id", unique=True)
    author = relationship("Author", backref=backref("profile", uselist=False))


class Chapter(Base):
    __tablename__ = "chapter"
    id = Column(Integer, primary_key=True)
    title = Column(String(100), nullable=False)
    book_id = reference("book.id", nullable=False)
    book = relationship("Book", backref="chapters")


# Keys


class Country(Base):
    __tablename__ = "country"
    code = Column(String(30), primary_key=True)
    name = Column(String(100))


class City(Base):
    __tablename__ = "city"
    city_no = Column(Integer, primary_key=True)
    name = Column(String(100))
    country_code = reference("country.code", String(30))
    country = relationship("Country", backref="cities")


class Token(Base):
    __tablename__ = "token"
    id = Column(UUID, primary_key=True, default=uuid.uuid4)
    label = Column(String(100))


class Ledger(Base):
    __tablename__ = "ledger"
    id = Column(BigInteger, primary_key=True)
    amount = Column(BigInteger)
    total = Column(Numeric(20, 4))
    parent_id = reference("ledger.id", BigInteger)
    parent = relationship("Ledger", remote_side=[id], backref="children")


# Types


class Mood(enum.Enum):
    HAPPY = 1
    SAD = 2


class Sample(Base):
    __tablename__ = "sample"
    id = Column(Integer, primary_key=True)
    flag = Column(Boolean)
    ratio = Column(Float)
    amount = Column(Numeric(12, 3))
    day = Column(Date)
    clock = Column(Time)
    moment = Column(DateTime)
    instant = Column(DateTime(timezone=True))
    body = Column(Text)
    document = Column(json_type())
    colour = Column(Enum("red", "green", "dark-blue", name="colour"))
    if not IS_CLASSIC:
        duration = Column(Interval)
    # The beta hands a Python enum to the JSON encoder, which fails.
    if not IS_CLASSIC and not IS_BETA:
        mood = Column(Enum(Mood))

    @hybrid_property
    def double_ratio(self) -> float | None:
        """Twice the ratio."""
        return None if self.ratio is None else self.ratio * 2


# Inheritance


class Vehicle(Base):
    __tablename__ = "vehicle"
    id = Column(Integer, primary_key=True)
    type = Column(String(20), nullable=False, default="vehicle")
    name = Column(String(100))
    owner_id = reference("author.id")
    owner = relationship("Author", backref="vehicles")
    __mapper_args__ = {"polymorphic_on": "type", "polymorphic_identity": "vehicle"}


class Truck(Vehicle):
    __tablename__ = "truck"
    id = Column(Integer, ForeignKey("vehicle.id"), primary_key=True)
    payload = Column(Integer)
    depot_no = reference("city.city_no")
    depot = relationship("City")
    __mapper_args__ = {"polymorphic_identity": "truck"}


class Bike(Vehicle):
    gears = Column(Integer)
    __mapper_args__ = {"polymorphic_identity": "bike"}


# A cycle


class Department(Base):
    __tablename__ = "department"
    id = Column(Integer, primary_key=True)
    name = Column(String(100))
    head_id = Column(Integer, ForeignKey("employee.id", use_alter=True, name="department_head"))
    head = relationship("Employee", foreign_keys=[head_id], post_update=True)


class Employee(Base):
    __tablename__ = "employee"
    id = Column(Integer, primary_key=True)
    name = Column(String(100))
    department_id = reference("department.id", nullable=False)
    department = relationship("Department", foreign_keys=[department_id], backref="employees")


# Guards


class Secret(Base):
    __tablename__ = "secret"
    id = Column(Integer, primary_key=True)
    title = Column(String(100))
    salary = Column(Numeric(10, 2))
    confidential = Column(Boolean, nullable=False, default=False)
    author_id = reference("author.id")
    author = relationship("Author", backref="secrets")

    def reveal(self):
        return self.title


def authored(name, collection):
    """A model with a title and an author, who has its rows as `collection`."""
    members = {
        "__tablename__": name.lower(),
        "id": Column(Integer, primary_key=True),
        "title": Column(String(100)),
        "author_id": reference("author.id"),
        "author": relationship("Author", backref=collection),
    }
    return type(name, (Base,), members)


Diary = authored("Diary", "diaries")
Memo = authored("Memo", "memos")
Archive = authored("Archive", "archives")
Draft = authored("Draft", "drafts")


class Inbox(Base):
    __tablename__ = "inbox"
    id = Column(Integer, primary_key=True)
    title = Column(String(100))


class Shelf(Base):
    __tablename__ = "shelf"
    id = Column(Integer, primary_key=True)
    name = Column(String(100))
    labels = relationship("Label", secondary=link_table("shelf", "label"), backref="shelves")


class Label(Base):
    __tablename__ = "label"
    id = Column(Integer, primary_key=True)
    name = Column(String(100))
