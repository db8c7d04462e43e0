"""Keys that are composite, renamed, not in the URL, or swapped by a hook."""

from datetime import date

from sqlalchemy import Column, Date, ForeignKey, Integer, String
from sqlalchemy.orm import relationship

from cases.kit import Named, Numbered, fill, keys, on, pairs, reference, serve
from stack import IS_CLASSIC

lesson = pairs("lesson", horse_no="horse.brand", rider_id="rider.id")


class Rider(Numbered):
    name = Column(String)


class Horse(Named):
    brand = Column(Integer, primary_key=True)
    foaled = Column(Date)
    paid_by = reference("rider")
    sponsor = relationship(Rider, backref="wards")
    pupils = relationship(Rider, secondary=lesson, backref="mounts")


fill(Rider, "id name", [(1, "ida"), (2, "joe"), (3, "kim")])
fill(
    Horse,
    "brand foaled paid_by",
    [(70 + key, date(2015 + key, 5, 1), rider) for key, rider in enumerate([3, None, 3, 1, None])],
)
fill(lesson, "horse_no rider_id", [(70, 2), (72, 1), (72, 2), (73, 2)])
serve(Rider, Horse)


class Potion(Numbered):
    pass


class Herb(Numbered):
    name = Column(String)


class Dose(Named):
    potion_id = reference("potion", primary_key=True)
    herb_id = reference("herb", primary_key=True)
    grams = Column(Integer)
    potion = relationship(Potion, backref="doses")
    herb = relationship(Herb, backref="doses")


fill(Potion, "id", zip(keys(2)))
fill(Herb, "id name", [(1, "rue"), (2, "sage"), (3, "yarrow")])
fill(Dose, "potion_id herb_id grams", [(1, 1, 5), (1, 3, 20), (2, 1, 8), (2, 2, 13), (2, 3, 2)])
serve(Potion, Herb, Dose)


class Vendor(Named):
    vendorNo = Column(Integer, primary_key=True)  # noqa: N815
    title = Column(String)


class Voucher(Named):
    voucherNo = Column(Integer, primary_key=True)  # noqa: N815
    vendorNo = Column(Integer, ForeignKey("vendor.vendorNo"), nullable=False)  # noqa: N815
    title = Column(String)


fill(Vendor, "vendorNo title", [(8, "north"), (9, "south")])
fill(Voucher, "voucherNo vendorNo title", [(31, 9, "one"), (32, 8, "two"), (33, 9, "three")])
serve(Vendor, Voucher)


class Studio(Named):
    id = Column("StudioKey", Integer, primary_key=True)
    name = Column("Name", String)


class Film(Named):
    id = Column("FilmKey", Integer, primary_key=True)
    title = Column("Title", String)
    studio_id = Column("StudioKey", Integer, ForeignKey("studio.StudioKey"))
    studio = relationship(Studio)


if not IS_CLASSIC:
    fill(Studio, "StudioKey Name", [(1, "east"), (2, "west")])
    fill(Film, "FilmKey Title StudioKey", [(1, "dust", 2), (2, "rain", None), (3, "snow", 1)])
    serve(Studio, Film)


class Cabin(Numbered):
    door = Column(Integer, unique=True)
    sleeper = Column(String)


class Berth(Numbered):
    sign = Column(String, unique=True)
    state = Column(String)


class Rope(Numbered):
    berth_id = reference("berth")
    berth = relationship(Berth, backref="ropes")


# Most URLs also look like the key of another row.
fill(Cabin, "id door sleeper", [(1, 3, "ida"), (2, 1, "joe"), (3, 4, "kim"), (4, 2, "lou")])
fill(Berth, "id sign state", [(1, "quay", "free"), (2, "3", "taken"), (3, "2", "closed")])
fill(Rope, "id berth_id", [(1, 2), (2, 1), (3, 2)])
other_key = {} if IS_CLASSIC else {"allow_non_primary_key_id": True}
serve(Cabin, primary_key="door", **other_key)
serve(Berth, primary_key="sign", **other_key)
serve(Rope)


class Login(Numbered):
    name = Column(String)


def swap_self(instance_id=None, resource_id=None, **_request):
    return "3" if (instance_id or resource_id) == "self" else None


fill(Login, "id name", [(1, "ida"), (3, "kim")])
serve(Login, preprocessors=on(singles=swap_self))
