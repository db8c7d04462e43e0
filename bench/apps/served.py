"""The demo's models behind a login, as a production application has them.

HOOKS=0 gives the same answers with no hooks: that database holds only what the caller may see. SALES says
how many rows the large table has.
"""

import os
from multiprocessing import RawValue
from typing import Any

from flask import Flask, Response, g, request
from sqlalchemy import ForeignKey, Integer, Numeric, String
from sqlalchemy.orm import relationship

from database import Base, Column, replace_tables, session
from models import Badge, Computer, Contract, Engineer, Installation, Person, Team
from sample_data import sample_rows
from stack import IS_CLASSIC, Api, refuse

HAS_HOOKS = os.environ.get("HOOKS") != "0"
CALLER, STRANGER = 1, 2

OWNED = (Computer, Team)
for owned in OWNED:
    owned.account_id = Column(Integer)


class Account(Base):
    __tablename__ = "account"
    id = Column(Integer, primary_key=True)
    token = Column(String(40), unique=True)
    role = Column(String(20))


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


app = Flask(__name__)
# In shared memory, so that it counts for every worker.
logins = RawValue("q", 0)


def load_account() -> None:
    logins.value += 1
    token = request.headers.get("Authorization", "").removeprefix("Bearer ")
    g.account = session.query(Account).filter_by(token=token).first()


def add_security_headers(response: Response) -> Response:
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["Cache-Control"] = "no-store"
    return response


if HAS_HOOKS:
    app.before_request(load_account)
    app.after_request(add_security_headers)
app.add_url_rule("/logins", view_func=lambda: str(logins.value))


# A hook's arguments differ from one line of Flask-Restless to the next, so they are Any.
def require_staff(**_request: Any) -> None:
    if g.account is None:
        refuse(401, "Sign in first")
    if g.account.role != "staff":
        refuse(403, "For staff only")


def list_own(**given: Any) -> None:
    filters = given["search_params"].setdefault("filters", []) if IS_CLASSIC else given["filters"]
    filters.append({"name": "account_id", "op": "eq", "val": g.account.id})


def create_as_own(data: dict[str, Any], **_request: Any) -> None:
    (data if IS_CLASSIC else data["data"]["attributes"])["account_id"] = g.account.id


def blank_unlisted(result: dict[str, Any], **_request: Any) -> None:
    for row in result["objects"] if IS_CLASSIC else [resource["attributes"] for resource in result["data"]]:
        if row["unlisted"]:
            row["phone"] = None


if IS_CLASSIC:
    LIST, CREATE = "GET_MANY", "POST"
    ON_A_ROW = ["GET_SINGLE", "PATCH_SINGLE", "DELETE_SINGLE"]
    OTHERS = ["PATCH_MANY", "DELETE_MANY"]
else:
    LIST, CREATE = "GET_COLLECTION", "POST_RESOURCE"
    ON_A_ROW = ["GET_RESOURCE", "PATCH_RESOURCE", "DELETE_RESOURCE", "GET_RELATION", "GET_RELATED_RESOURCE"]
    ON_A_ROW += [f"{verb}_RELATIONSHIP" for verb in ("GET", "POST", "PATCH", "DELETE")]
    OTHERS = []


def preprocessors_of(model: type) -> dict[str, list[Any]]:
    def require_own(**given: Any) -> None:
        key = given["instance_id" if IS_CLASSIC else "resource_id"]
        if session.query(model.id).filter_by(id=key, account_id=g.account.id).first() is None:
            refuse(404, "No such row")

    hooks = {name: [require_staff] for name in (LIST, CREATE, *ON_A_ROW, *OTHERS)}
    if model in OWNED:
        hooks[LIST].append(list_own)
        hooks[CREATE].append(create_as_own)
        for name in ON_A_ROW:
            hooks[name].append(require_own)
    return hooks


api = Api(app)
EXCLUDED = {Person: ["password_hash"], Engineer: ["password_hash"], Computer: ["peers"]}
for served in (Person, Engineer, Computer, Installation, Team, Badge, Contract, Contact, Store, Sale):
    api.expose(
        served,
        exclude=EXCLUDED.get(served, ()),
        preprocessors=preprocessors_of(served) if HAS_HOOKS else {},
        postprocessors={LIST: [blank_unlisted]} if served is Contact else {},
    )
api.publish()


def counting(table: str, rows: int, columns: str) -> str:
    first = "SELECT CAST(1 AS BIGINT)"
    numbers = f"WITH RECURSIVE n(i) AS ({first} UNION ALL SELECT i + 1 FROM n WHERE i < {rows})"
    return f"INSERT INTO {table} {numbers} SELECT {columns} FROM n"


def seed() -> None:
    sale = "i, i * 7919 % 100003, i % 10000 / 100.0, 'status ' || (i % 5), 1 + i % 25"
    statements = [
        counting("account", 1000, "i, 'token-' || i, 'staff'"),
        counting("contact", 1000, "i, 'Contact ' || i, '555-' || i, CASE i % 3 WHEN 0 THEN 1 ELSE 0 END"),
        counting("store", 25, "i"),
        counting("sale", int(os.environ.get("SALES", "1")), sale),
    ]
    rows = sample_rows(1)
    for table in ("computer", "team"):
        rows[table] = [{**row, "account_id": CALLER if row["id"] % 10 else STRANGER} for row in rows[table]]
    # A tenth of the owned rows are a stranger's. Nothing hangs on them, so they can be left out whole.
    rows["installation"] = [
        {**row, "computer_id": row["computer_id"] - (row["computer_id"] % 10 == 0)}
        for row in rows["installation"]
    ]
    rows["membership"] = [row for row in rows["membership"] if row["team_id"] % 10]
    if not HAS_HOOKS:
        for table in ("computer", "team"):
            rows[table] = [row for row in rows[table] if row["account_id"] == CALLER]
    replace_tables(rows, [*statements, "ANALYZE"])
