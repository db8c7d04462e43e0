"""Postprocessors that drop rows, sort pages, and blank or remove columns."""

from sqlalchemy import Boolean, Column, Integer, String
from sqlalchemy.orm import relationship

from cases.kit import PAGE, Named, Numbered, fill, is_admin, keys, on, reference, rows_in, serve
from stack import IS_CLASSIC


def keeping(wanted):
    def thin(result, **_request):
        result[PAGE] = [row for row in result[PAGE] if wanted(int(row["id"]))]

    return thin


class Letter(Numbered):
    pass


class Postcard(Numbered):
    pass


fill(Letter, "id", zip(keys(320)))
fill(Postcard, "id", zip(keys(14)))
serve(Letter, postprocessors=on(lists=keeping(lambda key: key in (207, 319))))
serve(Postcard, postprocessors=on(lists=keeping(lambda key: key % 3 == 0)))


class Scroll(Numbered):
    pass


class Ribbon(Numbered):
    scroll_id = reference("scroll")
    scroll = relationship(Scroll)


def thin_and_recount(result, **_request):
    if not is_admin():
        keeping(lambda key: key in (2, 3, 170))(result)
        totals, name = (result, "num_results") if IS_CLASSIC else (result["meta"], "total")
        totals[name] = len(result[PAGE])


fill(Scroll, "id", zip(keys(520)))
fill(Ribbon, "id scroll_id", ((key, 521 - key) for key in keys(520)))
serve(Scroll, postprocessors=on(lists=thin_and_recount))
serve(Ribbon)


class Hurdle(Numbered):
    lane = Column(Integer)
    height = Column(Integer)


def sort_by_lane(result, **_request):
    result[PAGE].sort(key=lambda row: row.get("attributes", row).get("lane", 0))


fill(Hurdle, "id lane height", [(1, 6, 84), (2, 4, 107), (3, 5, 68), (4, 1, 91), (5, 3, 76), (6, 2, 99)])
serve(Hurdle, postprocessors=on(lists=sort_by_lane))


class Preference(Named):
    name = Column(String, primary_key=True)


def sort_by_length(result, **_request):
    result[PAGE].sort(key=lambda row: len(row.get("id") or row["name"]))


# Collations differ on where an underscore and a capital go.
fill(Preference, "name", zip(["USERNAME", "USE_LCD", "brewery", "UNIT", "THEME"]))
serve(Preference, postprocessors=on(lists=sort_by_length))


class Tenant(Numbered):
    flat = Column(String)
    discreet = Column(Boolean)


def blank_discreet_flats(result, **_request):
    for row in rows_in(result):
        if row.get("discreet"):
            row["flat"] = None


fill(Tenant, "id flat discreet", [(1, "3b", True), (2, "1a", False), (3, "2c", True)])
serve(Tenant, postprocessors=on(lists=blank_discreet_flats))


class Agent(Numbered):
    alias = Column(String)
    pin = Column(String)


def remove_pins(result, **_request):
    for row in rows_in(result):
        del row["pin"]


fill(Agent, "id alias pin", [(1, "wren", "0451"), (2, "lark", "7734"), (3, "kite", None)])
serve(Agent, postprocessors=on(lists=remove_pins))


class Boat(Numbered):
    skipper = relationship("Skipper", uselist=False, backref="boat")


class Skipper(Numbered):
    wage = Column(Integer)
    boat_id = reference("boat")


class Climber(Numbered):
    altitude = Column(Integer)
    guide_id = reference("climber")
    guide = relationship("Climber", remote_side="Climber.id")


def blank_high_wages(result, **_request):
    for row in rows_in(result):
        if not is_admin() and row.get("wage", 0) > 50:
            row["wage"] = None


fill(Boat, "id", zip(keys(4)))
fill(Skipper, "id wage boat_id", [(1, 80, 1), (2, 20, 2), (3, 90, 4)])
fill(Climber, "id altitude guide_id", [(1, 700, None), (2, 300, 1), (3, 500, 2), (4, 100, 3)])
serve(Boat, Climber)
serve(Skipper, postprocessors=on(lists=blank_high_wages))


class Buyer(Numbered):
    town = Column(String)


class Parcel(Numbered):
    buyer_id = reference("buyer")
    buyer = relationship(Buyer, backref="parcels")
    # Named like a proxy, but it is where the buyer lived at the time.
    buyer_town = Column(String)


def remove_towns(result, **_request):
    if not is_admin():
        for row in rows_in(result):
            row.pop("buyer_town", None)


fill(Buyer, "id town", [(1, "Ghent")])
fill(Parcel, "id buyer_id buyer_town", [(1, 1, "Ghent"), (2, 1, "Lille"), (3, 1, "Lille")])
serve(Buyer)
serve(Parcel, postprocessors=on(lists=remove_towns))
