"""APIs that are split by verb, and values that are computed or that REST cannot send."""

from sqlalchemy import Column, LargeBinary, String
from sqlalchemy.ext.hybrid import hybrid_property
from sqlalchemy.orm import relationship

from cases.kit import Numbered, fill, keys, reference, serve
from stack import HAS_COMPANION, IS_CLASSIC


class Notice(Numbered):
    text = Column(String)


if HAS_COMPANION:
    fill(Notice, "id text", [(1, "first")])
    serve(Notice, methods=["POST"], url_prefix="/submit")
    serve(Notice, methods=["GET"])
    serve(Notice, methods=["PATCH", "DELETE"], url_prefix="/manage")


class Plate(Numbered):
    _number = Column("number", String)

    @hybrid_property
    def number(self):
        return self._number

    @number.setter
    def number(self, text):
        self._number = text.replace(" ", "-")


if not IS_CLASSIC:
    fill(Plate, "id number", [(1, "AB-1")])
    serve(Plate)


class Poster(Numbered):
    def link(self):
        return f"/posters/{self.id}.png"


fill(Poster, "id", zip(keys(2)))
if IS_CLASSIC:
    serve(Poster, include_methods=["link"])


class Brand(Numbered):
    name = Column(String)
    logo = Column(LargeBinary)


class Sneaker(Numbered):
    brand_id = reference("brand")
    brand = relationship(Brand, backref="sneakers")


fill(Brand, "id name logo", [(1, "plain", None), (2, "swift", b"\x89PNG\xff")])
fill(Sneaker, "id brand_id", [(1, 2), (2, 1)])
serve(Brand, Sneaker)
