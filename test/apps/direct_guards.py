"""One model for each form that a guard can take. Ann owns rows 1 and 3 of each, and Bob 2 and 4.

With APP_WIDE=1 there are also hooks and middleware on the whole application. Without, Hub, Plain and Sample
have no guard of any kind.
"""

import enum
import json
import os
from datetime import timedelta
from decimal import Decimal
from functools import wraps

import flask
import sqlalchemy
from sqlalchemy import (
    Column,
    Enum,
    Float,
    ForeignKey,
    Integer,
    Interval,
    LargeBinary,
    Numeric,
    Unicode,
    event,
)
from sqlalchemy.ext.hybrid import hybrid_property
from sqlalchemy.orm import Query, reconstructor, relationship

from database import Base, replace_tables, session
from restless_graphql_companion import Companion
from stack import IS_CLASSIC, flask_restless, refuse

LIST, SINGLE = ("GET_MANY", "GET_SINGLE") if IS_CLASSIC else ("GET_COLLECTION", "GET_RESOURCE")
ROWS = "objects" if IS_CLASSIC else "data"

app = flask.Flask(__name__)
app.secret_key = "only-for-tests"
app.teardown_appcontext(lambda _error: session.remove())
manager = flask_restless.APIManager(app, session=session)
owned = []


def caller():
    return flask.request.headers.get("Authorization", "").removeprefix("Bearer ")


def columns_of(row):
    return row if IS_CLASSIC else row["attributes"]


def filters_of(search_params=None, filters=None, **_request):
    return search_params.setdefault("filters", []) if IS_CLASSIC else filters


def is_mine():
    return {"name": "owner", "op": "eq", "val": caller()}


class Hub(Base):
    __tablename__ = "hub"
    id = Column(Integer, primary_key=True)


def serve(name, members=None, has_api=True, **options):
    columns = {
        "__tablename__": name.lower(),
        "id": Column(Integer, primary_key=True),
        "owner": Column(Unicode),
        "secret": Column(Unicode),
        "hub_id": Column(ForeignKey("hub.id")),
        "hub": relationship(Hub, backref=f"{name.lower()}s" if has_api else None),
    }
    model = type(name, (Base,), columns | (members or {}))
    owned.append((model, options if has_api else None))
    return model


def wrap_filters(**request):
    filters = filters_of(**request)
    filters[:] = [{"and": [*json.loads(json.dumps(filters)), is_mine()]}]


def refuse_secret(search_params=None, filters=None, sort=None, **_request):
    if "secret" in json.dumps([search_params, filters, sort]):
        refuse(403, "Not by the secret")


def demand_owner(**request):
    if is_mine() not in filters_of(**request):
        refuse(403, "Ask for your own rows")


def refuse_second(instance_id=None, resource_id=None, **_request):
    if (instance_id or resource_id) == "2":
        refuse(403, "Not the second")


def mask_secret(result, **_request):
    columns_of(result if IS_CLASSIC else result["data"])["secret"] = "***"


def cut_hub(result, **_request):
    for row in result[ROWS]:
        if columns_of(row)["owner"] != caller():
            row.update(
                {"hub": None, "hub_id": None} if IS_CLASSIC else {"relationships": {"hub": {"data": None}}}
            )


def count_in_session(**_request):
    flask.session["reads"] = flask.session.get("reads", 0) + 1
    if flask.session["reads"] > 2:
        refuse(403, "Two reads each")


def refuse_used_g(**_request):
    if flask.g.get("is_used"):
        refuse(403, "g has leaked")
    flask.g.is_used = True


def keep_mine(body):
    document = json.loads(body)
    if isinstance(document.get(ROWS), list):
        document[ROWS] = [row for row in document[ROWS] if columns_of(row)["owner"] == caller()]
    return json.dumps(document)


class CompiledQuery(Query):
    pass


@event.listens_for(CompiledQuery, "before_compile", retval=True)
def add_owner(query):
    if any(each["type"] is Compiled for each in query.column_descriptions):
        return query.enable_assertions(False).filter(Compiled.owner == caller())
    return query


def joined_query(cls):
    # The join gives each row once for each of Plain's rows on its hub.
    return session.query(cls).join(Plain, Plain.hub_id == cls.hub_id).filter(cls.owner == caller())


def blank_secret(row):
    sqlalchemy.orm.attributes.set_committed_value(row, "secret", "***")


Plain = serve("Plain", **{"exclude_columns" if IS_CLASSIC else "exclude": ["secret"]})
serve("Appended", preprocessors={LIST: [lambda **request: filters_of(**request).append(is_mine())]})
serve("Wrapped", preprocessors={LIST: [wrap_filters]})
serve("Queried", {"query": classmethod(lambda cls: session.query(cls).filter(cls.owner == caller()))})
serve("Joined", {"query": classmethod(joined_query)})
Compiled = serve("Compiled", {"query": session.query_property(CompiledQuery)})
serve("Rewritten")
serve("Trimmed")
serve("Piped")
serve("Decorated")
serve("Blueprinted")
serve("Walled")
serve("Closed", preprocessors={LIST: [lambda **_request: refuse(403, "No lists")], SINGLE: [refuse_second]})
serve("Fussy", preprocessors={LIST: [refuse_secret]})
serve("Demanding", preprocessors={LIST: [demand_owner]})
serve("Masked", postprocessors={SINGLE: [mask_secret]})
serve("Loaded", {"on_load": reconstructor(blank_secret)})
serve("Unlinked", postprocessors={LIST: [cut_hub]})
serve("Counted", preprocessors={LIST: [count_in_session]})
serve("Fresh", preprocessors={LIST: [refuse_used_g]})
serve("Unserved", has_api=False)
Skipped = serve("Skipped")


class Mood(enum.Enum):
    CALM = 1
    LOUD = 2


class Sample(Base):
    __tablename__ = "sample"
    id = Column(Integer, primary_key=True)
    picture = Column(LargeBinary)
    mood = Column(Enum(Mood))
    wait = Column(Interval)
    price = Column(Numeric(20, 2))
    weight = Column(Float)
    big = Column(sqlalchemy.BigInteger)

    @hybrid_property
    def label(self) -> str:
        return f"sample {self.id}"


sqlalchemy.orm.configure_mappers()
for model, options in [(Hub, {}), (Sample, {}), *owned]:
    if options is not None:
        manager.create_api(model, **options)
blueprints = {
    rule.rule.removeprefix("/api/"): rule.endpoint.rpartition(".")[0] for rule in app.url_map.iter_rules()
}


def decorate(collection, decorator):
    for endpoint, view in app.view_functions.items():
        if endpoint.startswith(f"{blueprints[collection]}."):
            app.view_functions[endpoint] = wraps(view)(decorator(view))


def only_ann(view):
    return lambda **arguments: view(**arguments) if caller() == "ann" else flask.abort(401)


def trim(response):
    if response.status_code == 200:
        response.set_data(keep_mine(response.get_data()))
    return response


decorate("decorated", only_ann)
decorate("rewritten", lambda view: lambda **arguments: trim(flask.make_response(view(**arguments))))
app.before_request_funcs[blueprints["blueprinted"]] = [only_ann(lambda: None)]
app.after_request_funcs[blueprints["trimmed"]] = [trim]

Companion(app, manager, direct=[Skipped])

if os.environ.get("APP_WIDE") == "1":

    @app.before_request
    def refuse_posts():
        if flask.request.method == "POST":
            flask.abort(403)

    def middleware(environ, start_response, inner=app.wsgi_app):
        """Mounts the application at /shop, guards one path, and rewrites the replies of another."""
        if not environ["PATH_INFO"].startswith("/shop/"):
            return flask.Response(status=404)(environ, start_response)
        environ.update(SCRIPT_NAME="/shop", PATH_INFO=environ["PATH_INFO"].removeprefix("/shop"))
        is_ann = environ.get("HTTP_AUTHORIZATION") == "Bearer ann"
        if environ["PATH_INFO"].startswith("/api/walled") and not is_ann:
            return flask.Response(status=401)(environ, start_response)
        if environ["PATH_INFO"] != "/api/piped":
            return inner(environ, start_response)
        response = flask.Response.from_app(inner, environ, buffered=True)
        with app.request_context(environ):
            return trim(response)(environ, start_response)

    app.wsgi_app = middleware


def seed():
    rows = [
        {"id": n, "owner": ["bob", "ann"][n % 2], "secret": f"s{n}", "hub_id": 1 if n < 4 else 2}
        for n in range(1, 5)
    ]
    samples = [
        (b"\xff\xd8", Mood.CALM, timedelta(seconds=90), Decimal("0.10"), 0.1, 2**62),
        (None, Mood.LOUD, timedelta(days=1), Decimal("0.20"), 0.2, 2**62),
        (None, Mood.LOUD, None, Decimal("0.126"), 1 / 3, 2**62),
    ]
    names = ["picture", "mood", "wait", "price", "weight", "big"]
    replace_tables(
        {
            "hub": [{"id": 1}, {"id": 2}],
            "sample": [dict(zip(names, row, strict=True), id=n) for n, row in enumerate(samples, 1)],
            **{model.__tablename__: rows for model, _ in owned},
        }
    )
