"""An application with the companion, on the database that DATABASE_URL names."""

import os

import sqlalchemy
from sqlalchemy import TypeDecorator, Unicode, text
from sqlalchemy.orm import dynamic

# Flask-Restless-NG 3.3.0 imports this name, which SQLAlchemy 2.1 has made private.
vars(dynamic).setdefault("DynamicAttributeImpl", vars(dynamic).get("_DynamicAttributeImpl"))

from kit import AppTest  # noqa: E402

URL = os.environ.get("DATABASE_URL", "sqlite://")
DATABASE = URL.partition(":")[0].partition("+")[0]
VERSION = tuple(map(int, sqlalchemy.__version__.split(".")[:2]))
#: A collation under which "a" equals "A". MySQL's also ignores accents and trailing spaces.
CASELESS = {"sqlite": "NOCASE", "postgresql": "caseless", "mysql": "utf8mb4_general_ci"}[DATABASE]


class Enciphered(TypeDecorator):
    impl = Unicode(100)
    cache_ok = True

    def process_bind_param(self, value, dialect):
        return None if value is None else bytes(byte ^ 0x7F for byte in value.encode()).hex()

    def process_result_value(self, value, dialect):
        return None if value is None else bytes(byte ^ 0x7F for byte in bytes.fromhex(value)).decode()


class DatabaseTest(AppTest):
    def setUp(self):
        super().setUp()
        if DATABASE != "sqlite":
            self.engine = sqlalchemy.create_engine(URL)
            self.session.configure(bind=self.engine)
            self.addCleanup(self.engine.dispose)
            self.addCleanup(self.Base.metadata.drop_all, self.engine)
            self.addCleanup(self.session.remove)
        if DATABASE == "postgresql":
            self.sql(
                "CREATE COLLATION IF NOT EXISTS caseless"
                " (provider = icu, locale = 'und-u-ks-level2', deterministic = false)"
            )

    def sql(self, statement):
        with self.engine.begin() as connection:
            result = connection.execute(text(statement))
            return [tuple(row) for row in result] if result.returns_rows else None

    def batch(self, *reads, headers=None):
        body = {"protocol": 1, "reads": reads}
        return self.app.test_client().post("/api/flask-restless-batch", json=body, headers=headers)

    def read(self, model, headers=None, **read):
        reply = self.batch({"model": model, **read}, headers=headers)
        self.assertEqual(reply.status_code, 200, reply.get_data())
        return reply.get_json()["results"][0]

    def ids(self, model, **read):
        """Or the kind of failure."""
        result = self.read(model, fields=[], **read)
        return result.get("failure") or (result["keys"][0] if result["keys"] else [])
