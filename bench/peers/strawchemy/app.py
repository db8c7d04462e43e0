"""served.py rewritten with Strawchemy: the same login and filters, with GraphQL in the Flask process."""

import os
from datetime import date
from typing import Any, Optional

import strawberry
from flask import Flask, Response, abort, g, request
from sqlalchemy import Column, ForeignKey, Select, String, Table, case, create_engine, type_coerce
from sqlalchemy.orm import (
    DeclarativeBase,
    Mapped,
    column_property,
    mapped_column,
    relationship,
    scoped_session,
    sessionmaker,
)
from strawberry.extensions import ParserCache, ValidationCache
from strawberry.flask.views import GraphQLView
from strawchemy import QueryHook, Strawchemy, StrawchemyConfig

engine = create_engine(os.environ["DATABASE_URL"])
session = scoped_session(sessionmaker(engine))


class Base(DeclarativeBase):
    id: Mapped[int] = mapped_column(primary_key=True)


class Owned:
    # Strawchemy also calls the default at startup, outside any request.
    account_id: Mapped[int | None] = mapped_column(default=lambda: g.account.id if g else None)


membership = Table(
    "membership",
    Base.metadata,
    Column("person_id", ForeignKey("person.id")),
    Column("team_id", ForeignKey("team.id")),
)


class Person(Base):
    __tablename__ = "person"
    name: Mapped[str]
    email: Mapped[str | None]
    birth_date: Mapped[date | None]
    manager_id: Mapped[int | None] = mapped_column(ForeignKey("person.id"))
    manager: Mapped[Optional["Person"]] = relationship(remote_side="Person.id", back_populates="reports")
    reports: Mapped[list["Person"]] = relationship(back_populates="manager")
    badge: Mapped[Optional["Badge"]] = relationship()
    computers: Mapped[list["Computer"]] = relationship(back_populates="owner")


class Computer(Owned, Base):
    __tablename__ = "computer"
    name: Mapped[str]
    vendor: Mapped[str | None]
    memory_gb: Mapped[int | None]
    owner_id: Mapped[int | None] = mapped_column(ForeignKey("person.id"))
    owner: Mapped[Person | None] = relationship(back_populates="computers")
    installations: Mapped[list["Installation"]] = relationship()


class Installation(Base):
    __tablename__ = "installation"
    program: Mapped[str]
    version: Mapped[str | None]
    computer_id: Mapped[int] = mapped_column(ForeignKey("computer.id"))


class Team(Owned, Base):
    __tablename__ = "team"
    name: Mapped[str]
    members: Mapped[list[Person]] = relationship(secondary=membership)


class Badge(Base):
    __tablename__ = "badge"
    code: Mapped[str]
    person_id: Mapped[int | None] = mapped_column(ForeignKey("person.id"))


class Account(Base):
    __tablename__ = "account"
    token: Mapped[str]
    role: Mapped[str]


class Contact(Base):
    __tablename__ = "contact"
    name: Mapped[str]
    unlisted: Mapped[int] = mapped_column()
    listed_phone: Mapped[str] = mapped_column("phone")
    phone: Mapped[str | None] = column_property(type_coerce(case((unlisted == 0, listed_phone)), String))


class OwnRows(QueryHook[Any]):
    def apply_hook(self, statement: Select[Any], alias: Any) -> Select[Any]:
        return statement.where(alias.account_id == g.account.id)


mapper = Strawchemy(StrawchemyConfig(engine.name, session_getter=lambda _info: session()))
MODELS = (Badge, Installation, Computer, Person, Team, Contact)
# Strawchemy fills in the classes that it decorates, so their types are Any.
TYPES: dict[type, Any] = {
    model: mapper.type(
        model, include="all", override=True, query_hook=OwnRows() if issubclass(model, Owned) else None
    )(type(f"{model.__name__}Type", (), {}))
    for model in MODELS
}
FILTERS: dict[type, Any] = {
    model: mapper.filter(model, include="all", override=True)(type(f"{model.__name__}Filter", (), {}))
    for model in MODELS
}


def listing(model: type) -> Any:
    return mapper.field(filter_input=FILTERS[model], pagination=True)


@mapper.create_input(Computer, include=["name"])
class NewComputer: ...


@strawberry.type
class Query:
    person: TYPES[Person] = mapper.field()
    people: list[TYPES[Person]] = listing(Person)
    computers: list[TYPES[Computer]] = listing(Computer)
    installations: list[TYPES[Installation]] = listing(Installation)
    teams: list[TYPES[Team]] = listing(Team)
    contacts: list[TYPES[Contact]] = listing(Contact)


@strawberry.type
class Mutation:
    create_computers: list[TYPES[Computer]] = mapper.create(NewComputer)


schema = strawberry.Schema(Query, Mutation, extensions=[ParserCache, ValidationCache])
app = Flask(__name__)
app.add_url_rule("/graphql", view_func=GraphQLView.as_view("graphql", schema=schema))
app.add_url_rule("/health", view_func=lambda: "ok")


@app.before_request
def require_staff() -> None:
    """One check serves every model, since they all have the same."""
    token = request.headers.get("Authorization", "").removeprefix("Bearer ")
    g.account = session.query(Account).filter_by(token=token).first()
    if request.endpoint == "graphql" and (g.account is None or g.account.role != "staff"):
        abort(403)


@app.after_request
def add_security_headers(response: Response) -> Response:
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["Cache-Control"] = "no-store"
    return response


@app.teardown_request
def end_session(error: BaseException | None) -> None:
    if error is None:
        session.commit()
    session.remove()
