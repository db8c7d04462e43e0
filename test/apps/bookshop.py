"""The lab's books and their neighbours, for generated reads. Few rows and small pages keep each one cheap."""

from flask import Flask
from sqlalchemy import Column

import lab_models as models
import switches
from database import replace_tables
from lab_data import lab_rows
from lab_stocks import Shop, Stock, stock_rows
from lab_types import json_type
from stack import Api

PAGE_SIZE = 10
SIZES = {"author": 13, "publisher": 6, "tag": 9, "profile": 9, "book": 24, "chapter": 18, "shop": 5}
REFERENCES = {f"{table}_id": table for table in SIZES} | {"manager_id": "author", "editor_id": "author"}
OTHER_RELATIONS = "vehicles secrets diaries memos archives drafts".split()
DETAILS = [
    {"size": {"w": 12}, "tags": ["new", "é", 1]},
    {"size": {"w": 2.5}, "tags": ["New"], "0": True},
    {"size": {"w": "wide"}, "tags": [], "a.b": 1},
    {"size": {"w": None}, "tags": "new", "a": {"b": 0}},
    {"size": 1.0, "tags": [True, ["new"], "12"]},
    {"size": "1", "tags": {"0": False}},
    ["new", 0],
    [],
    1,
    None,
]

models.Book.details = Column(json_type())

app = Flask(__name__)
api = Api(app)

api.expose(models.Author, exclude=OTHER_RELATIONS, remote=["manager_name"], max_page_size=PAGE_SIZE)
api.expose(
    models.Book, exclude=["siblings"], remote=["author_name", "imprint", "siblings"], max_page_size=PAGE_SIZE
)
api.expose(models.Tag, max_page_size=4)
for model in (models.Publisher, models.Profile, models.Chapter, Shop, Stock):
    api.expose(model, max_page_size=PAGE_SIZE)
switches.publish(api)


def folded(row):
    """Points each foreign key at a row that is kept. A table's last row is left with no links to it."""
    return row | {
        name: (row[name] - 1) % (SIZES[table] - 1) + 1 for name, table in REFERENCES.items() if row.get(name)
    }


def seed():
    rows = lab_rows() | stock_rows()
    kept = {table: [folded(row) for row in rows[table][:size]] for table, size in SIZES.items()}
    for book in kept["book"]:
        book["details"] = DETAILS[book["id"] % len(DETAILS)]
    links = {tuple(folded(link).items()) for link in rows["book_tag"] if link["book_id"] < SIZES["book"]}
    kept["book_tag"] = [dict(link) for link in sorted(links)]
    kept["stock"] = [row for row in rows["stock"] if row == folded(row)]
    replace_tables(kept)
