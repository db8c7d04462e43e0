"""Relations that are ordered, dynamic, partly shown, very long, or lead to a model with less of an API."""

from sqlalchemy import Column, Integer, String
from sqlalchemy.orm import relationship

from cases.kit import Numbered, fill, keys, on, pairs, reference, rows_in, serve
from stack import IS_CLASSIC


class Tour(Numbered):
    stops = relationship("Stop", order_by="Stop.day.desc()", backref="tour")


class Stop(Numbered):
    day = Column(Integer)
    tour_id = reference("tour")


fill(Tour, "id", [(1,)])
fill(Stop, "id day tour_id", [(1, 2, 1), (2, 9, 1), (3, 5, 1)])
serve(Tour, Stop)


class Hive(Numbered):
    frames = relationship("Frame", backref="hive", lazy="dynamic", cascade="all, delete-orphan")


class Frame(Numbered):
    grams = Column(Integer)
    hive_id = reference("hive", nullable=False)


fill(Hive, "id", zip(keys(2)))
fill(Frame, "id grams hive_id", [(1, 300, 1), (2, 900, 2), (3, 100, 2), (4, 500, 2)])
serve(Hive, Frame)


class Province(Numbered):
    name = Column(String)


class Farm(Numbered):
    province_id = reference("province")
    province = relationship(Province)


class Crate(Numbered):
    kilos = Column(Integer)
    grade = Column(String)
    farm_id = reference("farm")
    farm = relationship(Farm, backref="crates")


fill(Province, "id name", [(1, "west"), (2, "east"), (3, "north")])
fill(Farm, "id province_id", ((key, key % 3 + 1) for key in keys(1500)))
fill(
    Crate,
    "id kilos grade farm_id",
    ((key, key % 4, "fine" if key % 40 else "poor", key % 1500 + 1) for key in keys(48_000)),
)
serve(Province, Farm, Crate)


class Receipt(Numbered):
    items = relationship("Item")


class Item(Numbered):
    text = Column(String)
    receipt_id = reference("receipt")


class Pattern(Numbered):
    code = Column(String)
    maker = Column(String)


class Quilt(Numbered):
    pattern_id = reference("pattern")
    pattern = relationship(Pattern)


class Curator(Numbered):
    name = Column(String)


class Relic(Numbered):
    curator_id = reference("curator")
    curator = relationship(Curator, backref="relics")


trail = pairs("trail", start="hut.id", finish="hut.id")


class Hut(Numbered):
    onward = relationship(
        "Hut",
        secondary=trail,
        primaryjoin=lambda: Hut.id == trail.c.start,
        secondaryjoin=lambda: Hut.id == trail.c.finish,
        backref="back",
    )


def leave_out_trails(result, **_request):
    for row in rows_in(result):
        del row["onward"], row["back"]


# Only 0.17 puts related rows inside a row.
if IS_CLASSIC:
    fill(Receipt, "id", zip(keys(2)))
    fill(Item, "id text receipt_id", [(1, "soap", 2), (2, "salt", 2)])
    serve(Receipt)

    fill(Pattern, "id code maker", [(1, "star", "ida"), (2, "log", "joe")])
    fill(Quilt, "id pattern_id", [(1, 2), (2, None), (3, 1)])
    serve(Pattern)
    serve(Quilt, include_columns=["id", "pattern_id", "pattern", "pattern.code"])

    fill(Relic, "id", zip(keys(3)))
    serve(Curator, methods=["GET", "POST", "DELETE"])
    serve(Relic, methods=["GET"])

    fill(Hut, "id", zip(keys(3)))
    fill(trail, "start finish", [(2, 1), (2, 3), (3, 1)])
    serve(Hut, postprocessors=on(lists=leave_out_trails))
