"""People, their computers and their teams. The docstrings become the GraphQL descriptions."""

from __future__ import annotations

from calendar import isleap
from datetime import date
from decimal import Decimal

import sqlalchemy
from sqlalchemy import Boolean, Date, DateTime, ForeignKey, Integer, Numeric, String, Table
from sqlalchemy.ext.associationproxy import association_proxy
from sqlalchemy.orm import relationship, validates

from database import Base, Column, session
from stack import ValidationError

membership = Table(
    "membership",
    Base.metadata,
    sqlalchemy.Column("person_id", Integer, ForeignKey("person.id"), primary_key=True),
    sqlalchemy.Column("team_id", Integer, ForeignKey("team.id"), primary_key=True, index=True),
)


class Person(Base):
    """Someone who works here."""

    __tablename__ = "person"

    id = Column(Integer, primary_key=True)
    name = Column(String(100), nullable=False, doc="The full name; never blank.")
    email = Column(String(100), unique=True)
    birth_date = Column(Date)
    kind = Column(String(20), nullable=False, default="person", doc="Which model the row belongs to.")
    password_hash = Column(String(64))
    manager_id = Column(Integer, ForeignKey("person.id"), index=True)

    manager = relationship("Person", remote_side=[id], back_populates="reports")
    reports = relationship("Person", back_populates="manager", doc="The people this person manages.")
    computers = relationship("Computer", back_populates="owner")
    badge = relationship("Badge", uselist=False, back_populates="person")
    teams = relationship("Team", secondary=membership, back_populates="members")
    contracts = relationship("Contract", back_populates="person")

    __mapper_args__ = {"polymorphic_on": "kind", "polymorphic_identity": "person"}

    @validates("name")
    def _reject_blank_name(self, field: str, name: str | None) -> str | None:
        if name is not None and not name.strip():
            raise ValidationError(field, "must not be blank")
        return name

    @property
    def initials(self) -> str:
        """The first letter of each part of the name."""
        return "".join(part[0].upper() for part in self.name.split())

    # Left without hints, to show what the gateway makes of an untyped method.
    def speak(self, what_to_say="hello"):  # type: ignore[no-untyped-def]
        """Says something."""
        return f"{self.name} says {what_to_say}"

    def next_birthday(self, after: date) -> date | None:
        """The first birthday after the given day, if the date of birth is known."""
        born: date | None = self.birth_date
        if born is None:
            return None
        birthdays = (
            date(year, 3, 1) if (born.month, born.day) == (2, 29) and not isleap(year) else born.replace(year)
            for year in (after.year, after.year + 1)
        )
        return next(birthday for birthday in birthdays if birthday > after)

    def rename(self, name: str) -> Person:
        """Changes the name and commits."""
        self.name = name
        session.commit()
        return self


class Engineer(Person):
    """A person who writes programs."""

    language = Column(String(30), doc="The programming language they like best.")

    __mapper_args__ = {"polymorphic_identity": "engineer"}


class Computer(Base):
    """A machine, which may belong to someone."""

    __tablename__ = "computer"

    id = Column(Integer, primary_key=True)
    name = Column(String(100), nullable=False)
    vendor = Column(String(50))
    price = Column(Numeric(10, 2))
    memory_gb = Column(Integer)
    purchased_at = Column(DateTime)
    owner_id = Column(Integer, ForeignKey("person.id"), index=True)

    owner = relationship("Person", back_populates="computers")
    installations = relationship("Installation", back_populates="computer", cascade="all, delete")

    owner_name = association_proxy("owner", "name")
    peers = association_proxy("owner", "computers")

    @property
    def label(self) -> str:
        """What the sticker says. Setting it renames the computer."""
        return str(self.name)

    @label.setter
    def label(self, text: str) -> None:
        self.name = text

    def boot(self, mode: str, quiet: bool = False) -> str:
        """Pretends to start the computer."""
        return "ok" if quiet else f"{self.name} booted in {mode} mode"

    def hand_over(self, to: Person) -> Computer:
        """Gives the computer to someone else and commits."""
        self.owner = to
        session.commit()
        return self

    def discounted(self, rate: Decimal) -> Decimal | None:
        """The price less a discount such as 0.15, if the price is known."""
        price: Decimal | None = self.price
        return None if price is None else (price * (1 - rate)).quantize(Decimal("0.01"))


class Installation(Base):
    """A program on a computer. It is deleted with the computer."""

    __tablename__ = "installation"

    id = Column(Integer, primary_key=True)
    program = Column(String(50), nullable=False)
    version = Column(String(20))
    computer_id = Column(Integer, ForeignKey("computer.id"), nullable=False, index=True)

    computer = relationship("Computer", back_populates="installations")


class Team(Base):
    """People who work together. A person can be in several teams."""

    __tablename__ = "team"

    id = Column(Integer, primary_key=True)
    name = Column(String(50), nullable=False, unique=True)

    members = relationship("Person", secondary=membership, back_populates="teams")


class Badge(Base):
    """An entry pass. A person has at most one."""

    __tablename__ = "badge"

    id = Column(Integer, primary_key=True)
    code = Column(String(20), nullable=False)
    person_id = Column(Integer, ForeignKey("person.id"), unique=True)

    person = relationship("Person", back_populates="badge")


class Contract(Base):
    """Terms of employment. Admins see them all; developers see those that are not confidential."""

    __tablename__ = "contract"

    id = Column(Integer, primary_key=True)
    title = Column(String(100), nullable=False)
    salary = Column(Numeric(10, 2))
    confidential = Column(Boolean, nullable=False, default=False)
    person_id = Column(Integer, ForeignKey("person.id"), index=True)

    person = relationship("Person", back_populates="contracts")
