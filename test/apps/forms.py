"""Models whose guards, constructors and keys take a write only in certain forms."""

from flask import Flask, abort, request
from sqlalchemy import Column, ForeignKey, Integer, String, text
from sqlalchemy.orm import relationship, validates

from database import Base, engine, replace_tables, session
from stack import IS_CLASSIC, Api, Guard, ValidationError, refuse

Code = String(2, collation={"sqlite": "NOCASE", "postgresql": None}.get(engine.name, "utf8mb4_general_ci"))


class Site(Base):
    __tablename__ = "site"
    id = Column(Integer, primary_key=True)
    name = Column(String(50), unique=True, nullable=False)
    kind = Column(String(50))
    visits = Column(Integer)
    hosts = relationship("Host", backref="site")
    plan = relationship("Plan", backref="site", uselist=False)


class Host(Base):
    __tablename__ = "host"
    id = Column(Integer, primary_key=True)
    host_name = Column(String(50))
    site_id = Column(Integer, ForeignKey("site.id"))
    vendor_id = Column(Integer, ForeignKey("vendor.id"))
    vendor = relationship("Vendor")

    @validates("host_name")
    def check_name(self, key, name):
        if " " in name:
            raise ValidationError(key, "must be one word")
        return name


class Plan(Base):
    __tablename__ = "plan"
    id = Column(Integer, primary_key=True)
    site_id = Column(Integer, ForeignKey("site.id"))


class Vendor(Base):
    """It has no API."""

    __tablename__ = "vendor"
    id = Column(Integer, primary_key=True)
    name = Column(String(50))


class Disk(Base):
    __tablename__ = "disk"
    id = Column(Integer, primary_key=True)
    size = Column(Integer)
    host_id = Column(Integer, ForeignKey("host.id"))
    host = relationship(Host, backref="disks")
    vendor_id = Column(Integer, ForeignKey("vendor.id"))
    vendor = relationship(Vendor)

    def __init__(self, size):
        self.size = size


class Country(Base):
    __tablename__ = "country"
    code = Column(Code, primary_key=True)
    name = Column(String(50))


class City(Base):
    __tablename__ = "city"
    id = Column(Integer, primary_key=True)
    country_code = Column(Code, ForeignKey("country.code"))
    country = relationship(Country, backref="cities")


class Airport(Base):
    __tablename__ = "airport"
    code = Column(Code, primary_key=True)
    city_id = Column(Integer, ForeignKey("city.id"))
    city = relationship(City, backref="airports")


class Memo(Base):
    """It is refused before the commit or after it, and stores neither secret as it was sent."""

    __tablename__ = "memo"
    id = Column(Integer, primary_key=True)
    topic = Column(String(50))
    text = Column(String(50))
    secret = Column(String(64))

    @validates("text", "secret")
    def rewrite(self, key, value):
        return value.strip().title() if key == "text" else value.encode().hex().ljust(40, "0")


class Ticket(Base):
    """Its URL holds the number, and only a caller who knows one can read a row."""

    __tablename__ = "ticket"
    id = Column(Integer, primary_key=True)
    number = Column(Integer, unique=True)
    text = Column(String(50))


class Unlisted(Guard):
    def read_many(self, _filters):
        refuse(403, "Use your link")


def refuse_nested_rows(data, **_request):
    if data.get("kind") == "managed" and {"hosts", "plan"} & set(data):
        refuse(403, "A managed site finds its own")


def refuse_if(when):
    def hook(**_request):
        if request.headers.get("X-Trick") == when:
            refuse(400, "Not now")

    return hook


class Clashing(Guard):
    """Has the database raise its error for a deadlock."""

    def write(self):
        if request.headers.get("X-Trick") == "clash":
            postgresql = "DO $$ BEGIN RAISE USING ERRCODE = '40P01'; END $$"
            mysql = "SIGNAL SQLSTATE '40001' SET MYSQL_ERRNO = 1213"
            session.execute(text(postgresql if engine.name == "postgresql" else mysql))


app = Flask(__name__)


@app.before_request
def check_token():
    if request.headers.get("X-Trick") == "greedy" and request.path.startswith("/api/site"):
        abort(429, "5 per 1 hour")
    if request.headers.get("X-Trick") == "tokenless" and request.path.startswith("/api/site"):
        abort(403 if request.method == "GET" else 400, "The <CSRF> token is missing.")


CREATE = "POST" if IS_CLASSIC else "POST_RESOURCE"
api = Api(app)
api.expose(Site, preprocessors={CREATE: [refuse_nested_rows]})
api.expose(Memo, preprocessors={CREATE: [refuse_if("early")]}, postprocessors={CREATE: [refuse_if("late")]})
for model in (Host, Disk):
    api.expose(model, exclude=[] if IS_CLASSIC else ["vendor"])
api.expose(Plan, guards=[Clashing()])
for model in (Country, City, Airport):
    api.expose(model)
if IS_CLASSIC:
    api.expose(Ticket, primary_key="number", guards=[Unlisted()])
api.publish()


def seed():
    replace_tables(
        {
            "vendor": [{"id": 1, "name": "Acme"}, {"id": 2, "name": "Birch"}],
            "site": [{"id": key, "name": f"site{key}", "kind": "plain", "visits": 0} for key in (1, 2)],
            "host": [
                {"id": key, "host_name": f"host{key}", "site_id": key, "vendor_id": 1} for key in (1, 2)
            ],
            "country": [{"code": "US", "name": "States"}],
            "city": [
                {"id": 1, "country_code": "US"},
                {"id": 2, "country_code": "US" if engine.name == "postgresql" else "us"},
            ],
            "airport": [{"code": code, "city_id": 1} for code in ("AA", "BB")],
            "ticket": [{"id": 1, "number": 2, "text": "one"}, {"id": 2, "number": 77, "text": "two"}],
            "memo": [{"id": 1, "topic": "work", "text": "First", "secret": None}],
        }
    )
