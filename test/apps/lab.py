"""A well-behaved application with one of everything: relations, keys, types, guards and methods."""

import os

from flask import Flask, request

import lab_models as models
import switches
from database import replace_tables
from lab_calculator import Calculator
from lab_data import STATEMENTS, lab_rows
from roles import Confidential
from stack import IS_CLASSIC, Api, Guard, refuse

HAS_STOCKS = os.environ.get("LAB_STOCKS") == "1"
if HAS_STOCKS:
    from lab_stocks import Shop, Stock, stock_rows


class RefuseOnRequest(Guard):
    def write(self):
        if b"REFUSE" in request.get_data():
            refuse(400, "Refused on request")


class NoListing(Guard):
    def read_many(self, filters):
        refuse(403, "Diaries cannot be listed")


class EvenKeysOnly(Guard):
    def read_one(self, key):
        if key.endswith(tuple("13579")):
            refuse(403, "Odd memos are private")


app = Flask(__name__)
api = Api(app, guards=[RefuseOnRequest()])

api.expose(models.Author, exclude=["password"], remote=["manager_name"])
api.expose(models.Book, exclude=["siblings"], remote=["author_name", "imprint", "siblings"])
api.expose(models.Tag, max_page_size=7, allow_unlinking=False)
# On 0.17 a negative maximum turns paging off.
api.expose(models.Profile, max_page_size=-1 if IS_CLASSIC else 100)
api.expose(models.Country, allow_client_ids=True)
api.expose(models.Ledger, allow_client_ids=True)
api.expose(models.Secret, guards=[Confidential(models.Secret)], remote=["reveal"])
api.expose(models.Diary, guards=[NoListing()])
api.expose(models.Memo, guards=[EvenKeysOnly()])
api.expose(models.Archive, methods=["GET"])
api.expose(models.Inbox, methods=["POST"])
api.expose(models.Draft, methods=["GET", "POST", "PATCH"])
api.expose(models.Shelf, allow_unlinking=False)
api.expose(models.Label, allow_unlinking=False)
api.expose(Calculator, remote=Calculator.REMOTE)
for name in "Publisher Chapter City Token Sample Vehicle Truck Bike Department Employee".split():
    api.expose(getattr(models, name))
if HAS_STOCKS:
    api.expose(Shop)
    api.expose(Stock, allow_client_ids=True)
switches.publish(api)


def seed():
    replace_tables(lab_rows() | (stock_rows() if HAS_STOCKS else {}), STATEMENTS)
