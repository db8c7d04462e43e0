"""The demo's models, one with a postprocessor, and as many sales as SALES says."""

import os
from typing import Any

from flask import Flask
from sqlalchemy import ForeignKey, Integer, Numeric, String
from sqlalchemy.orm import relationship

from database import Base, Column, replace_tables
from models import Badge, Computer, Contract, Engineer, Installation, Person, Team
from roles import Confidential
from sample_data import sample_rows
from stack import IS_CLASSIC, Api


class Contact(Base):
    __tablename__ = "contact"
    id = Column(Integer, primary_key=True)
    name = Column(String(100))
    phone = Column(String(20))
    unlisted = Column(Integer)


class Store(Base):
    __tablename__ = "store"
    id = Column(Integer, primary_key=True)
    sales = relationship("Sale", backref="store")


class Sale(Base):
    __tablename__ = "sale"
    id = Column(Integer, primary_key=True)
    quantity = Column(Integer)
    price = Column(Numeric(10, 2))
    status = Column(String(10))
    store_id = Column(Integer, ForeignKey("store.id"), index=True)


def blank_unlisted(result: dict[str, Any], **_request: object) -> None:
    for row in result["objects"] if IS_CLASSIC else [resource["attributes"] for resource in result["data"]]:
        if row["unlisted"]:
            row["phone"] = None


app = Flask(__name__)
api = Api(app)
for model in (Person, Engineer):
    api.expose(model, exclude=["password_hash"])
api.expose(Computer, exclude=["peers"])
for plain in (Installation, Team, Badge, Store, Sale):
    api.expose(plain)
api.expose(Contract, guards=[Confidential(Contract)])
api.expose(Contact, postprocessors={"GET_MANY" if IS_CLASSIC else "GET_COLLECTION": [blank_unlisted]})
api.publish()


def counting(table: str, rows: int, columns: str) -> str:
    numbers = f"WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {rows})"
    return f"INSERT INTO {table} {numbers} SELECT {columns} FROM n"


def seed() -> None:
    sale = "i, i * 7919 % 100003, i % 10000 / 100.0, 'status ' || (i % 5), 1 + i % 25"
    statements = [
        counting("contact", 1000, "i, 'Contact ' || i, '555-' || i, i % 3 = 0"),
        counting("store", 25, "i"),
        counting("sale", int(os.environ.get("SALES", "1")), sale),
    ]
    replace_tables(sample_rows(1), statements)
