"""An application with the kinds of model that public applications turned out to have."""

import enum

from sqlalchemy import Column, DateTime, Enum, ForeignKey, Integer, String, TypeDecorator
from sqlalchemy.orm import Query, relationship

from cases.kit import PAGE, Named, Numbered, app, fill, is_admin, on, publish, reference, rows_in, seed, serve
from database import session
from stack import IS_CLASSIC

__all__ = ["app", "seed"]


class Keeper(Numbered):
    """It has no API, nor has one of its subclasses."""

    name = Column(String)
    kind = Column(String)
    estate_id = reference("estate")
    __mapper_args__ = {"polymorphic_on": kind, "polymorphic_identity": "keeper"}


class Farmer(Keeper):
    __tablename__ = None
    acres = Column(Integer)
    __mapper_args__ = {"polymorphic_identity": "farmer"}


class Guild(Keeper):
    __tablename__ = None
    __mapper_args__ = {"polymorphic_identity": "guild"}


class Crown(Keeper):
    __tablename__ = None
    __mapper_args__ = {"polymorphic_identity": "crown"}


class Estate(Numbered):
    keepers = relationship(Keeper)


class Meadow(Numbered):
    keeper_id = reference("keeper")
    keeper = relationship(Keeper)


def hide_secret_guilds(search_params, **_):
    if not is_admin():
        search_params.setdefault("filters", []).append({"name": "name", "op": "ne", "val": "secret"})


fill(Estate, "id", [(1,), (2,)])
fill(
    Keeper,
    "id name kind acres estate_id",
    [
        (1, "ann", "farmer", 30, 1),
        (2, "weavers", "guild", None, 1),
        (3, "bob", "farmer", 40, 2),
        (4, "secret", "guild", None, 1),
        (5, "king", "crown", None, 2),
    ],
)
fill(Meadow, "id keeper_id", [(1, 1), (2, 2), (3, 2), (4, 3), (5, 4), (6, 5), (7, None)])
if IS_CLASSIC:
    serve(Estate, Meadow)
    serve(Farmer, collection_name="farmer")
    serve(Guild, collection_name="guild", preprocessors=on(lists=hide_secret_guilds))


class Courier(Numbered):
    zone = Column(Integer)


class Parcel(Numbered):
    zone = Column(Integer)
    couriers = relationship(
        Courier, primaryjoin="foreign(Parcel.zone) == Courier.zone", uselist=True, viewonly=True
    )


fill(Courier, "id zone", [(1, 2), (2, 7), (3, 2)])
fill(Parcel, "id zone", [(1, 2), (2, 7), (3, 1), (4, None)])
serve(Courier, Parcel)


class Kiln(Numbered):
    name = Column(String)
    pots = relationship("Pot", backref="kiln")
    hottest = relationship("Pot", uselist=False, order_by="Pot.heat.desc()", viewonly=True)


class Pot(Numbered):
    heat = Column(Integer)
    glaze = Column(String)
    fired = Column(DateTime)
    kiln_id = reference("kiln")
    version = Column(Integer, nullable=False)
    __mapper_args__ = {"version_id_col": version}

    def __init__(self, heat=None):
        self.heat = heat


def slim(result, **_):
    for row in result[PAGE]:
        for name in ("pots", "hottest"):
            (row if IS_CLASSIC else row.get("relationships", {})).pop(name, None)


fill(Kiln, "id name", [(1, "old"), (2, "new")])
fill(Pot, "id heat kiln_id version", [(1, 900, 1, 1), (2, 1200, 1, 1), (3, 800, 2, 1)])
serve(Kiln, postprocessors=on(lists=slim))
serve(Pot)


class Play(Numbered):
    pass


class Booking(Named):
    play_id = Column(Integer, ForeignKey("play.id"), primary_key=True)
    stage_id = Column(Integer, primary_key=True)
    state = Column(String)


fill(Play, "id", [(1,), (2,), (3,)])
fill(Booking, "play_id stage_id state", [(1, 1, "on"), (2, 1, "on")])
serve(Play, Booking)


class RipeOnly(Query):
    def __iter__(self):
        return (fruit for fruit in super().__iter__() if fruit.ripe)


class Stall(Numbered):
    crates = relationship("Crate", lazy="noload", backref="stall")
    fruits = relationship("Fruit", lazy="dynamic", query_class=RipeOnly, backref="stall")


class Crate(Numbered):
    stall_id = reference("stall")


class Fruit(Numbered):
    ripe = Column(Integer)
    stall_id = reference("stall")


fill(Stall, "id", [(1,)])
fill(Crate, "id stall_id", [(1, 1)])
fill(Fruit, "id ripe stall_id", [(1, 0, 1), (2, 1, 1)])
serve(Stall, Crate, Fruit)


class Tide(enum.Enum):
    SLACK = "SLACK"
    EBB = "out"
    FLOOD = "in"


class Buoy(Numbered):
    name = Column(String)
    tide = Column(Enum(Tide, values_callable=lambda members: [member.value for member in members]))


fill(Buoy, "id name tide", [(1, "a", Tide.SLACK), (2, "b", Tide.EBB), (3, "c", Tide.FLOOD), (4, "d", None)])
if not IS_CLASSIC:
    serve(Buoy)


class Berth(Numbered):
    state = Column(String)
    number = Column(Integer, unique=True)


def spell_out_states(result, **_):
    for row in rows_in(result):
        if "state" in row:
            row["state"] = {"f": "Free", "t": "Taken"}.get(row["state"], row["state"])


fill(Berth, "id state number", [(1, "f", 1), (2, "t", 2), (3, "f", 3)])
serve(Berth, postprocessors=on(lists=spell_out_states, singles=spell_out_states))


class Pilot(Numbered):
    """It has no API."""

    calls = Column(Integer)
    licence = Column(String)


class Skipper(Numbered):
    calls = Column(Integer)


class Voyage(Numbered):
    pilot_id = reference("pilot")
    pilot = relationship(Pilot)
    skipper_id = reference("skipper")
    skipper = relationship(Skipper)


def count_call(**_):
    for model in (Pilot, Skipper):
        session.query(model).update({"calls": model.calls + 1})
    session.commit()


fill(Pilot, "id calls", [(1, 0)])
fill(Skipper, "id calls", [(1, 0), (2, 0)])
fill(Voyage, "id pilot_id skipper_id", [(1, 1, 2), (2, 1, 1)])
if IS_CLASSIC:
    serve(Voyage, Skipper, preprocessors=on(lists=count_call, singles=count_call), results_per_page=None)


class Beacon(Numbered):
    colour = Column(String)

    @property
    def side(self):
        return {"red": "port", "green": "starboard"}[self.colour]


class Doubled(TypeDecorator):
    impl = Integer
    cache_ok = True

    def process_result_value(self, value, _dialect):
        return value * 2


class Sounding(Numbered):
    depth = Column(Doubled)


if not IS_CLASSIC:
    serve(Beacon, additional_attributes=["side"])
    serve(Sounding)


class Tally(Numbered):
    期间 = Column(String)
    цена = Column(Integer)
    größe = Column(Integer)


fill(Tally, "id 期间 цена größe", [(1, "一月", 7, 6)])
serve(Tally)

publish()
