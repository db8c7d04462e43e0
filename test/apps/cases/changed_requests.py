"""Preprocessors, a web server and a join that make the query differ from the one that was asked."""

from flask import request
from sqlalchemy import Boolean, Column, Integer, String
from sqlalchemy.orm import relationship

from cases.kit import Numbered, app, fill, keys, on, reference, serve
from stack import IS_CLASSIC, refuse


class Stamp(Numbered):
    pass


class Envelope(Numbered):
    stamp_id = reference("stamp")
    stamp = relationship(Stamp)


def limit_by_default(search_params, **_request):
    search_params.setdefault("limit", 15)


fill(Stamp, "id", zip(keys(135)))
fill(Envelope, "id stamp_id", ((key, key * 3) for key in keys(40)))
serve(Stamp, preprocessors=on(lists=limit_by_default) if IS_CLASSIC else {})
serve(Envelope)


class Bulletin(Numbered):
    week = Column(Integer)
    copies = Column(Integer)


def latest_first(search_params=None, sort=None, **_request):
    if IS_CLASSIC:
        search_params["order_by"] = [
            {"field": "week", "direction": "desc"},
            *search_params.get("order_by", []),
        ]
    else:
        sort.insert(0, ("-", "week"))


fill(Bulletin, "id week copies", ((key, key // 2, key) for key in keys(230)))
serve(Bulletin, preprocessors=on(lists=latest_first))


class Errand(Numbered):
    runner = Column(String)
    place = Column(String)


def only_mine(search_params=None, filters=None, **_request):
    mine = {"name": "runner", "op": "eq", "val": "me"}
    (search_params.setdefault("filters", []) if IS_CLASSIC else filters)[:] = [mine]


fill(Errand, "id runner place", [(1, "you", "bank"), (2, "me", "mill"), (3, "me", "bank"), (4, "me", "pier")])
serve(Errand, preprocessors=on(lists=only_mine))


class Leaflet(Numbered):
    pass


def insist_on_pages(**_request):
    if request.args.get("page[size]") == "0":
        refuse(400, "Ask for a page")


fill(Leaflet, "id", zip(keys(120)))
serve(Leaflet, preprocessors=on(lists=insist_on_pages))


class Bulb(Numbered):
    variety = Column(String)


class Pot(Numbered):
    bulb_id = reference("bulb")
    bulb = relationship(Bulb)


class SmallBuffer:
    """As uWSGI does, it passes a long URL on without the query string."""

    def __init__(self, application):
        self.application = application

    def __call__(self, environ, start_response):
        # Calls that the application makes to itself have not come through the web server.
        is_from_outside = environ.setdefault("cases.first_environ", environ) is environ
        if is_from_outside and environ["PATH_INFO"] == "/api/bulb" and len(environ["QUERY_STRING"]) > 2300:
            environ["QUERY_STRING"] = ""
        return self.application(environ, start_response)


fill(Bulb, "id variety", ((key, f"tulip-{key}") for key in keys(1400)))
fill(Pot, "id bulb_id", ((key, key * 2 + 100) for key in keys(620)))
serve(Bulb, Pot)
app.wsgi_app = SmallBuffer(app.wsgi_app)


class Orchard(Numbered):
    trees = relationship(
        "Tree", primaryjoin="and_(Orchard.id == Tree.orchard_id, ~Tree.felled)", back_populates="orchard"
    )


class Tree(Numbered):
    felled = Column(Boolean)
    height = Column(Integer)
    orchard_id = reference("orchard")
    orchard = relationship(Orchard, back_populates="trees")


def tree(key):
    """The first orchard has too many trees for a filter that lists their keys."""
    orchard = 1 if key <= 1080 else 2 if key <= 1086 else 3
    return key, key % 20 == 0 or key > 1085, key, orchard


fill(Orchard, "id", zip(keys(3)))
fill(Tree, "id felled height orchard_id", map(tree, keys(1088)))
serve(Orchard, Tree)
