"""Models that Flask-Restless, or its datamodel, gets wrong."""

from sqlalchemy import Column, DateTime, ForeignKey, Integer, LargeBinary, String
from sqlalchemy.ext.associationproxy import association_proxy
from sqlalchemy.ext.declarative import declared_attr
from sqlalchemy.orm import backref, relationship

from database import Base


class Model(Base):
    __abstract__ = True

    @declared_attr
    def __tablename__(cls):  # noqa: N805
        return cls.__name__.lower()


class Sparse(Model):
    """NG's total counts the first column, which here is NULL in all rows but one."""

    note = Column(String(50))
    id = Column(Integer, primary_key=True)
    rank = Column(Integer)


class Renamed(Model):
    """One column whose name differs from its attribute's."""

    id = Column(Integer, primary_key=True)
    nick = Column("NickName", String(50))


class Cased(Model):
    """Column names that differ from the attributes' only in case and underscores."""

    cased_id = Column("CasedId", Integer, primary_key=True)
    first_name = Column("FirstName", String(50))


class Ambiguous(Model):
    """Two renamed columns that nothing tells apart."""

    id = Column(Integer, primary_key=True)
    left = Column("Port", String(50))
    right = Column("Starboard", String(50))


class RenamedKey(Model):
    id = Column("ThingId", Integer, primary_key=True)
    name = Column(String(50))


class HiddenKey(Model):
    """Its API lists only `name`."""

    id = Column(Integer, primary_key=True)
    name = Column(String(50))


class Composite(Model):
    a = Column(Integer, primary_key=True)
    b = Column(Integer, primary_key=True)
    name = Column(String(50))


class Unserved(Model):
    """Has no API."""

    id = Column(Integer, primary_key=True)
    name = Column(String(50))


class Orphaned(Model):
    id = Column(Integer, primary_key=True)
    name = Column(String(50))
    unserved_id = Column(Integer, ForeignKey("unserved.id"))
    unserved = relationship("Unserved")


class Versioned(Model):
    """Served under /v2."""

    id = Column(Integer, primary_key=True)
    name = Column(String(50))


class Blob(Model):
    """A row with content is a 500."""

    id = Column(Integer, primary_key=True)
    name = Column(String(50))
    content = Column(LargeBinary)


class Typed(Model):
    """`type` is an ordinary column, and a reserved word in JSON:API."""

    id = Column(Integer, primary_key=True)
    name = Column(String(50))
    type = Column(String(50))


class Decorated(Model):
    """Its rows gain `shout` and lose `note`."""

    id = Column(Integer, primary_key=True)
    name = Column(String(50))
    note = Column(String(50))

    def shout(self) -> str:
        return f"{self.name}!".upper()


class Keeper(Model):
    id = Column(Integer, primary_key=True)
    name = Column(String(50))


class Pet(Model):
    """`owner_name` looks like a proxy and is a real column, with other values."""

    id = Column(Integer, primary_key=True)
    name = Column(String(50))
    owner_name = Column(String(50))
    owner_id = Column(Integer, ForeignKey("keeper.id"))
    owner = relationship("Keeper", backref="pets")


class Gadget(Model):
    """`peers` is a proxy over a dynamic relation, and the API does not exclude it."""

    id = Column(Integer, primary_key=True)
    name = Column(String(50))
    owner_id = Column(Integer, ForeignKey("keeper.id"))
    owner = relationship("Keeper", backref=backref("gadgets", lazy="dynamic"))
    peers = association_proxy("owner", "gadgets")


class Currency(Model):
    id = Column(Integer, primary_key=True)
    number = Column(Integer, unique=True, nullable=False)
    name = Column(String(50))


class Price(Model):
    """Its foreign key points at `number`, whose values are also the ids of other currencies."""

    id = Column(Integer, primary_key=True)
    name = Column(String(50))
    currency_number = Column(Integer, ForeignKey("currency.number"))
    currency = relationship("Currency", backref="prices")


class Basket(Model):
    """`eggs` has no backref."""

    id = Column(Integer, primary_key=True)
    name = Column(String(50))
    eggs = relationship("Egg")


class Egg(Model):
    id = Column(Integer, primary_key=True)
    name = Column(String(50))
    basket_id = Column(Integer, ForeignKey("basket.id"))


class PutOnly(Model):
    """On 0.17 it allows PUT and not PATCH."""

    id = Column(Integer, primary_key=True)
    name = Column(String(50))


class Sheep(Model):
    """Its plural is its singular."""

    id = Column(Integer, primary_key=True)
    name = Column(String(50))


class Event(Model):
    """Some rows were written by plain SQL, without the microseconds that SQLAlchemy adds on SQLite."""

    id = Column(Integer, primary_key=True)
    name = Column(String(50))
    at = Column(DateTime)
