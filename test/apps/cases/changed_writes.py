"""Models whose writes do more, less or other than their replies say."""

from sqlalchemy import Boolean, Column, String
from sqlalchemy.orm import relationship, validates

from cases.kit import Numbered, fill, keys, on, pairs, reference, rows_in, serve
from database import session
from stack import refuse


class Hideable(Numbered):
    __abstract__ = True
    hidden = Column(Boolean, default=False)

    @classmethod
    def query(cls):
        return session.query(cls).filter_by(hidden=False)


class Chore(Hideable):
    pass


class Telegram(Numbered):
    text = Column(String)


def fail_to_deliver(**_request):
    refuse(400, "The line is down")


fill(Chore, "id hidden", [(1, False), (2, False)])
serve(Chore)
serve(Telegram, postprocessors=on(creates=fail_to_deliver))


class Album(Numbered):
    pass


class Snapshot(Hideable):
    album_id = reference("album")
    album = relationship(Album, backref="snapshots")


def hide_instead(instance_id=None, resource_id=None, **_request):
    session.query(Snapshot).filter_by(id=int(instance_id or resource_id)).update({"hidden": True})
    session.commit()
    refuse(200, "Hidden")


fill(Album, "id", zip(keys(3)))
fill(Snapshot, "id hidden album_id", [(1, True, 1), (2, False, 2), (3, False, 2), (4, False, 3)])
serve(Album)
serve(Snapshot, preprocessors=on(deletes=hide_instead))

collage_clipping = pairs("collage_clipping", collage_id="collage.id", clipping_id="clipping.id")


class Clipping(Numbered):
    pass


class Collage(Numbered):
    title = Column(String, unique=True)
    clippings = relationship(Clipping, secondary=collage_clipping, backref="collages", cascade="all")


fill(Clipping, "id", zip(keys(2)))
fill(Collage, "id title", [(1, "dawn")])
fill(collage_clipping, "collage_id clipping_id", [(1, 2)])
serve(Clipping, Collage)


class Wallet(Numbered):
    holder = Column(String, unique=True)
    iban = Column(String)
    seed = Column(String)
    phrase = Column(String)

    @validates("phrase")
    def scramble(self, _field, phrase):
        return f"#{phrase}"


def conceal(result, **_request):
    for row in rows_in(result):
        if "iban" in row:
            row["iban"] = f"{row['iban'][:2]}…"
        if "seed" in row:
            row["seed"] = "…"


fill(Wallet, "id holder iban seed phrase", ((key, f"h{key}", "BE71", "acorn", "#sesame") for key in keys(4)))
serve(Wallet, postprocessors=on(lists=conceal, singles=conceal))


class Seat(Numbered):
    place = Column(String, unique=True)
    guest = Column(String)


fill(Seat, "id place guest", [(1, "A1", "early"), (2, "A2", "other")])
serve(Seat)
