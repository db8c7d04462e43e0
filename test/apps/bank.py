"""Models for writers that race, with keys that ignore case. X-Trick picks what a write's hook does."""

import os
import time

from flask import Flask, request
from sqlalchemy import Column, ForeignKey, Integer, Numeric, String, text
from sqlalchemy.orm import relationship
from sqlalchemy.util import ScopedRegistry

from database import Base, engine, replace_tables, session
from portable import CASELESS, CASELESS_SETUP
from stack import Api, Guard

Code = String(20, collation=CASELESS)

if "gevent" in os.environ.get("GUNICORN_CMD_ARGS", ""):
    from greenlet import getcurrent

    # The session was made before the worker patched threads.
    session.registry = ScopedRegistry(session.session_factory, getcurrent)


class Branch(Base):
    __tablename__ = "branch"
    code = Column(Code, primary_key=True)
    name = Column(String(50))


class Account(Base):
    __tablename__ = "account"
    id = Column(Integer, primary_key=True)
    holder = Column(Code, index=True)
    balance = Column(Integer, nullable=False, default=0)
    fee = Column(Numeric(10, 2))
    branch_code = Column(Code, ForeignKey("branch.code"))
    branch = relationship(Branch, backref="accounts")


class Receipt(Base):
    __tablename__ = "receipt"
    __table_args__ = {"mysql_engine": "MyISAM"}
    id = Column(Integer, primary_key=True)
    note = Column(String(50), unique=True)


def touch_account(key):
    """Two saves that each touch the other's row wait for each other."""
    time.sleep(1)
    session.execute(text("UPDATE account SET fee = 9 WHERE id = :key"), {"key": int(key)})


def hang_up(_argument):
    kill = (
        "KILL CONNECTION_ID()" if engine.name == "mysql" else "SELECT pg_terminate_backend(pg_backend_pid())"
    )
    if b"FATAL" in request.get_data():
        session.execute(text(kill))


class Tricks(Guard):
    def write(self):
        name, _, argument = request.headers.get("X-Trick", "").partition(" ")
        if name:
            {"touch": touch_account, "hang-up": hang_up, "linger": lambda _: time.sleep(0.5)}[name](argument)


app = Flask(__name__)
api = Api(app)
api.expose(Account, guards=[Tricks()])
api.expose(Branch)
api.expose(Receipt)
api.publish()


def seed():
    if engine.name == "postgresql":
        with engine.begin() as connection:
            connection.execute(text(CASELESS_SETUP))
    replace_tables(
        {
            "branch": [{"code": "North", "name": None}, {"code": "Côte", "name": None}],
            "account": [
                {"id": key, "holder": f"h{key}", "balance": 100, "fee": 1.239, "branch_code": code}
                for key, code in enumerate(["North", "north", "NORTH", None], 1)
            ],
        }
    )
