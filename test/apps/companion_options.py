"""Uses the companion directly, with the options and the kinds of model that the lab has not."""

from __future__ import annotations

import inspect
from datetime import date
from typing import TYPE_CHECKING, Optional

from flask import Flask
from flask_restless import APIManager
from sqlalchemy import Column, ForeignKey, Integer, String, TypeDecorator
from sqlalchemy.ext.associationproxy import association_proxy
from sqlalchemy.ext.hybrid import hybrid_property
from sqlalchemy.orm import relationship

from database import Base, replace_tables, session
from restless_graphql_companion import Companion, expose
from rows import rows_of
from stack import IS_BETA, refuse

if TYPE_CHECKING:
    from fractions import Fraction


class Trimmed(TypeDecorator):
    impl = String(50)
    cache_ok = True

    def process_bind_param(self, value, dialect):
        return value and value.strip()


class Ticket(Base):
    """Has no API."""

    __tablename__ = "ticket"
    id = Column(Integer, primary_key=True)


class Keeper(Base):
    __tablename__ = "keepers"
    id = Column(Integer, primary_key=True)
    name = Column(Trimmed)
    pin = Column(String(4))

    @hybrid_property
    def name_length(self) -> int:
        return len(str(self.name))

    @expose
    def rename(self, name):
        self.name = name

    @expose
    def rename_then_fail(self, name):
        self.name = name
        raise ValueError("too late")

    @expose
    def take_key(self, key):
        self.id = key

    @expose
    def ticket(self):
        return Ticket(id=1)

    @expose
    def hinted(
        self,
        a: list[set[int]],
        /,
        b: Optional[date],  # noqa: UP045
        c: dict[str, int],
        d: Fraction,
        *,
        e: int | str = 0,
        f: list = (),
    ) -> None:
        pass

    @expose
    @property
    def nickname(self):
        return self.name

    @nickname.setter
    def nickname(self, value):
        self.name = value

    def unmarked(self):
        return self.pin


class Animal(Base):
    __tablename__ = "animal"
    id = Column(Integer, primary_key=True)
    kind = Column(String(20))
    keeper_id = Column(Integer, ForeignKey("keepers.id"))
    keeper = relationship("Keeper")
    minder = relationship("Keeper", viewonly=True)
    keeper_name = association_proxy("keeper", "name")
    keeper_pin = association_proxy("keeper", "pin")
    __mapper_args__ = {"polymorphic_on": kind, "polymorphic_identity": "animal"}

    def sound(self):
        return self.kind


class Dog(Animal):
    __mapper_args__ = {"polymorphic_identity": "dog"}


class Puppy(Dog):
    __mapper_args__ = {"polymorphic_identity": "puppy"}


def me_is_one(resource_id, **_request):
    return "1" if resource_id == "me" else None


def no_puppies(**_request):
    refuse(403, "Puppies are private")


app = Flask(__name__)
app.teardown_appcontext(lambda _error: session.remove())
manager = APIManager(app, session=session)
manager.create_api(Keeper, exclude=["pin"], preprocessors={"GET_RESOURCE": [me_is_one]})
PROXIES = ["keeper_name", "keeper_pin"]
for model, guards in ((Animal, []), (Dog, []), (Puppy, [no_puppies])):
    inspect.getmembers(model)  # The beta fails on a proxy that nothing has read from the class.
    manager.create_api(
        model,
        collection_name=model.__name__.lower(),
        exclude=PROXIES if IS_BETA else None,
        preprocessors={"GET_RESOURCE": guards},
    )
Companion(
    app,
    manager,
    expose={Animal: ["sound", *PROXIES]},
    commit_on_method_return=True,
    serialize_naively=True,
    url_prefix="/meta",
)


def seed():
    replace_tables(
        {
            "keepers": rows_of("id name pin", (1, "one", "1111"), (2, "two", "2222"), (3, "three", "3333")),
            "animal": rows_of("id kind keeper_id", (1, "animal", 1), (2, "dog", 1), (3, "puppy", 1)),
        }
    )
