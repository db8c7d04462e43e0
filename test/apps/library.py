"""A small application below /api/v1, with a login and the hooks that init and verify must cope with."""

import os
from datetime import datetime
from decimal import Decimal

from flask import jsonify, redirect, request
from sqlalchemy import Boolean, Column, DateTime, Integer, Numeric, String
from sqlalchemy.orm import relationship

from cases.kit import PAGE, Numbered, app, fill, is_admin, keys, on, publish, reference, rows_in, seed, serve
from stack import IS_CLASSIC, refuse

__all__ = ["app", "seed"]


class Loan(Numbered):
    due = Column(DateTime)
    fine = Column(Numeric(6, 2))
    returned = Column(Boolean)
    reader_id = reference("reader")


class Reader(Numbered):
    name = Column(String(20))
    größe = Column(Integer)
    loans = relationship(Loan, backref="reader", order_by=Loan.id)


class Review(Numbered):
    stars = Column(Integer)


class Clerk(Numbered):
    salary = Column(Integer)


class Ledger(Numbered):
    entry = Column(String(20))
    remark = Column(String(20))


class Draft(Numbered):
    withdrawn = Column(Boolean)


fill(Reader, "id name größe", [(1, "Ann", 170), (2, "bob", None), (3, "Cyd", 160), (4, "Dee", 180)])
fill(
    Loan,
    "id due fine returned reader_id",
    [
        (key, datetime(2024, 1, 12 - key), Decimal(key * 7 % 5) / 4, key % 3 == 0, key % 4 or None)
        for key in keys(9)
    ],
)
fill(Review, "id stars", [(key, key) for key in keys(5)])
fill(Clerk, "id salary", [(1, 50), (2, 90), (3, 10)])
fill(Ledger, "id entry", [(1, "rent")])
fill(Draft, "id withdrawn", [(key, key == 2) for key in keys(3)])


def members_only(**_request):
    if not is_admin():
        refuse(401, "Log in.")


def preview(search_params=None, filters=None, **_request):
    """A guest gets two rows, whatever the search."""
    if is_admin():
        return
    if IS_CLASSIC:
        search_params.clear()
        search_params.update(limit=2)
    else:
        filters[:] = [{"name": "id", "op": "le", "val": 2}]


def no_search_by_salary(search_params=None, filters=None, sort=None, **_request):
    if IS_CLASSIC:
        filters, sort = search_params.get("filters", []), search_params.get("order_by", [])
    for terms in () if is_admin() else (filters, sort):
        terms[:] = [term for term in terms if "salary" not in str(term)]


def no_salary(result, **_request):
    for row in [] if is_admin() else rows_in(result):
        row.pop("salary", None)


def drop_withdrawn(result, **_request):
    result[PAGE] = [
        item for item, row in zip(result[PAGE], rows_in(result), strict=True) if not row["withdrawn"]
    ]


V1 = {"url_prefix": "/api/v1"}
serve(Reader, Loan, **V1)
serve(Review, preprocessors=on(lists=preview, singles=members_only), **V1)
serve(
    Clerk,
    preprocessors=on(lists=no_search_by_salary),
    postprocessors=on(lists=no_salary, singles=no_salary),
    **V1,
)
serve(Ledger, preprocessors=on(lists=members_only, singles=members_only), **V1)
serve(Draft, postprocessors=on(lists=drop_withdrawn), **V1)
publish()


@app.route("/api/auth", methods=["POST"])
def log_in_by_form():
    return jsonify(access_token="admin") if request.form.get("password") == "sesame" else ("", 401)


@app.route("/account/token", methods=["POST"])
def log_in_by_json():
    return jsonify(user={"token": "admin"}) if request.json["password"] == "sesame" else ("", 401)


def insist_on_https():
    if request.headers.get("X-Forwarded-Proto") != "https":
        return redirect(request.url.replace("http:", "https:", 1))
    return None


def audit():
    app.logger.debug("read %s", request.path)


if os.environ.get("LIBRARY_HTTPS"):
    app.before_request(insist_on_https)
if os.environ.get("LIBRARY_AUDIT"):
    app.before_request(audit)
app.config["SERVER_NAME"] = os.environ.get("LIBRARY_SERVER_NAME")
