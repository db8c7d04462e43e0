"""The lab's books and their neighbours, for generated reads. Few rows and small pages keep each one cheap."""

from flask import Flask

import lab_models as models
import switches
from database import replace_tables
from lab_data import lab_rows
from lab_stocks import Shop, Stock, stock_rows
from stack import Api

BOOKS, CHAPTERS, PAGE_SIZE = 50, 45, 20
OTHER_RELATIONS = "vehicles secrets diaries memos archives drafts".split()

app = Flask(__name__)
api = Api(app)

api.expose(models.Author, exclude=OTHER_RELATIONS, remote=["manager_name"], max_page_size=PAGE_SIZE)
api.expose(
    models.Book, exclude=["siblings"], remote=["author_name", "imprint", "siblings"], max_page_size=PAGE_SIZE
)
api.expose(models.Tag, max_page_size=7)
api.expose(Stock, max_page_size=2 * PAGE_SIZE)
for model in (models.Publisher, models.Profile, models.Chapter, Shop):
    api.expose(model, max_page_size=PAGE_SIZE)
switches.publish(api)


def seed():
    rows = lab_rows()
    replace_tables(
        {
            **{name: rows[name] for name in ("author", "publisher", "tag", "profile")},
            "book": rows["book"][:BOOKS],
            "book_tag": [link for link in rows["book_tag"] if link["book_id"] <= BOOKS],
            "chapter": rows["chapter"][:CHAPTERS],
            **stock_rows(),
        }
    )
