"""An application with as many generated models as MODELS says. Their relations form a binary tree."""

import os

from flask import Flask
from sqlalchemy import Boolean, Date, DateTime, ForeignKey, Integer, Numeric, String
from sqlalchemy.orm import relationship

from database import Base, Column, replace_tables
from stack import Api


def define_model(number: int) -> type:
    members: dict[str, object] = {
        "__tablename__": f"item{number}",
        "id": Column(Integer, primary_key=True),
        "name": Column(String(100), nullable=False),
        "quantity": Column(Integer),
        "price": Column(Numeric(10, 2)),
        "active": Column(Boolean),
        "due_on": Column(Date),
        "created_at": Column(DateTime),
    }
    if number > 0:
        parent = (number - 1) // 2
        members["parent_id"] = Column(Integer, ForeignKey(f"item{parent}.id"))
        members["parent"] = relationship(f"Item{parent}", backref=f"children{number}")
    return type(f"Item{number}", (Base,), members)


app = Flask(__name__)
api = Api(app)
# All are defined before the first is exposed, which resolves the relations.
models = [define_model(number) for number in range(int(os.environ["MODELS"]))]
for model in models:
    api.expose(model)
api.publish()


def seed() -> None:
    """Two rows, for the gateway's first query."""
    replace_tables(
        {"item0": [{"id": 1, "name": "Item0"}], "item1": [{"id": 1, "name": "Item1", "parent_id": 1}]}
    )
