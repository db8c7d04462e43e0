"""An application with the usual Flask extensions. Each model stands behind one of them.

EXTENSIONS_FRONT=1 adds Talisman and a SERVER_NAME, which every request must satisfy.
"""

import os

from flask import Flask, abort, jsonify, request
from flask_caching import Cache
from flask_jwt_extended import (
    JWTManager,
    create_access_token,
    get_jwt_identity,
    jwt_required,
    set_access_cookies,
)
from flask_limiter import Limiter
from flask_login import LoginManager, UserMixin, current_user, login_fresh, login_user
from flask_talisman import Talisman
from flask_wtf.csrf import CSRFProtect, generate_csrf
from sqlalchemy import Column, ForeignKey, Integer, String
from sqlalchemy.orm import relationship

from database import Base, replace_tables
from stack import Api, Guard


class Owned:
    id = Column(Integer, primary_key=True)
    owner = Column(String(20))
    text = Column(String(50))


class Note(Owned, Base):
    """Flask-Login's session, with Flask-WTF's token on writes."""

    __tablename__ = "note"
    quote_id = Column(Integer, ForeignKey("quote.id"))
    quote = relationship("Quote")


class Task(Owned, Base):
    """A JWT, in a header or in a cookie."""

    __tablename__ = "task"


class Quote(Owned, Base):
    """Five calls an hour for each X-Client."""

    __tablename__ = "quote"


class Article(Owned, Base):
    """Cached replies."""

    __tablename__ = "article"


class User(UserMixin):
    def __init__(self, name):
        self.id = name


class OwnRows(Guard):
    def __init__(self, find_user):
        self._find_user = find_user

    def read_many(self, filters):
        filters.append({"name": "owner", "op": "eq", "val": self._find_user()})

    def read_one(self, key):
        if self._find_user() != OWNERS.get(key, self._find_user()):
            abort(403, "That row is someone else's.")

    def write(self):
        self._find_user()


def session_user():
    return current_user.id if current_user.is_authenticated else logins.unauthorized()


OWNERS = {"1": "ann", "2": "bob", "3": "ann"}

app = Flask(__name__)
app.config.update(
    SECRET_KEY="a key for tests, which is long enough for HS256",
    JWT_TOKEN_LOCATION=["headers", "cookies"],
    WTF_CSRF_CHECK_DEFAULT=False,
    CACHE_TYPE="SimpleCache",
)
logins = LoginManager(app)
logins.session_protection = "strong"
logins.user_loader(User)
JWTManager(app)
csrf = CSRFProtect(app)
limiter = Limiter(app, key_func=lambda: request.headers.get("X-Client", ""), storage_uri="memory://")
cache = Cache(app)
if os.environ.get("EXTENSIONS_FRONT"):
    Talisman(app)
    app.config["SERVER_NAME"] = "app.test"


@app.before_request
def check_csrf_token():
    if request.method != "GET" and request.method != "OPTIONS" and request.path.startswith("/api/note"):
        csrf.protect()


@app.route("/login/<name>", methods=["POST"])
def log_in(name):
    login_user(User(name))
    token = create_access_token(name)
    reply = jsonify(csrf=generate_csrf(), jwt=token)
    set_access_cookies(reply, token)
    return reply


@app.route("/me")
def me():
    return jsonify(name=current_user.get_id(), isFresh=login_fresh())


def decorate(collection, decorator):
    rules = [rule for rule in app.url_map.iter_rules() if rule.rule.startswith(f"/api/{collection}")]
    for endpoint in {rule.endpoint for rule in rules}:
        app.view_functions[endpoint] = decorator(app.view_functions[endpoint])


def blueprint_of(collection):
    rule = next(rule for rule in app.url_map.iter_rules() if rule.rule == f"/api/{collection}")
    return app.blueprints[rule.endpoint.rpartition(".")[0]]


api = Api(app)
api.expose(Note, guards=[OwnRows(session_user)])
api.expose(Task, guards=[OwnRows(get_jwt_identity)])
api.expose(Quote)
api.expose(Article)
decorate("task", jwt_required())
decorate("article", cache.cached(query_string=True, unless=lambda: request.method != "GET"))
limiter.shared_limit("5/hour", "quotes", exempt_when=lambda: "X-Client" not in request.headers)(
    blueprint_of("quote")
)
api.publish()


def seed():
    rows = [{"id": int(key), "owner": owner, "text": f"text {key}"} for key, owner in OWNERS.items()]
    quotes = [{"id": key, "owner": "ann", "text": f"quote {key}"} for key in range(1, 13)]
    notes = [{**row, "quote_id": row["id"]} for row in rows]
    replace_tables({"quote": quotes, "note": notes, "task": rows, "article": rows})
