"""On PostgreSQL: tenants that row-level security or a schema keeps apart."""

from flask import Flask, has_request_context, request
from sqlalchemy import Column, Integer, String, event, text

from database import Base, engine, replace_tables, session
from stack import Api, Guard

ROLE = "restless_graphql_tenant"


class Meter(Base):
    """One table for all tenants, under a policy."""

    __tablename__ = "meter"
    id = Column(Integer, primary_key=True)
    tenant = Column(String(20))
    reading = Column(Integer)
    reader = Column(String(20))


class Tank(Base):
    """A table in each tenant's schema."""

    __tablename__ = "tank"
    id = Column(Integer, primary_key=True)
    level = Column(Integer)


class Notice(Base):
    __tablename__ = "notice"
    id = Column(Integer, primary_key=True)
    text = Column(String(20))


def tenant():
    return has_request_context() and request.headers.get("Authorization", "").removeprefix("Bearer ")


@event.listens_for(session, "after_begin")
def enter_tenant(_session, _transaction, connection):
    if tenant():
        connection.execute(text(f"SET LOCAL ROLE {ROLE}"))
        connection.execute(text("SELECT set_config('app.tenant', :name, true)"), {"name": tenant()})


@event.listens_for(engine, "checkout")
def choose_schema(connection, *_pooled):
    cursor = connection.cursor()
    cursor.execute(f"SET search_path = {'acme, ' if tenant() == 'acme' else ''}public")
    cursor.close()


class SeesAll(Guard):
    def write(self):
        session.execute(text("SET LOCAL app.sees_all = 'yes'"))


app = Flask(__name__)


@app.before_request
def note_visit():
    """None of these is a SELECT, and the last is committed only along with a write."""
    if tenant():
        session.execute(text("SET LOCAL statement_timeout = '50s'"))
        session.execute(text("WITH one AS (SELECT 1) SELECT * FROM one"))
        session.execute(text("INSERT INTO visit VALUES (:method)"), {"method": request.method})


api = Api(app)
api.expose(Meter)
api.expose(Tank)
api.expose(Notice, guards=[SeesAll()])
api.publish()


def seed():
    meters = [{"id": key, "tenant": name, "reading": 0} for key, name in [(1, "acme"), (2, "bolt")]]
    replace_tables(
        {"meter": meters, "tank": [{"id": 1, "level": 7000}]},
        [
            f"DO $$ BEGIN CREATE ROLE {ROLE}; EXCEPTION WHEN OTHERS THEN END $$",
            "DROP SCHEMA IF EXISTS acme CASCADE; CREATE SCHEMA acme; DROP TABLE IF EXISTS visit",
            "CREATE TABLE acme.tank AS SELECT 1 AS id, 100 AS level; CREATE TABLE visit (method text)",
            f"GRANT ALL ON SCHEMA acme TO {ROLE}; GRANT ALL ON ALL TABLES IN SCHEMA public, acme TO {ROLE}",
            f"GRANT ALL ON ALL SEQUENCES IN SCHEMA public TO {ROLE}",
            "ALTER TABLE meter ENABLE ROW LEVEL SECURITY",
            "CREATE POLICY own ON meter USING "
            "(tenant = current_setting('app.tenant', true) OR current_setting('app.sees_all', true) = 'yes')",
        ],
    )
