"""The demo's models behind a request hook that reads the path, with a companion that explains."""

from flask import Flask, abort, request

from database import replace_tables
from models import Badge, Computer, Contract, Engineer, Installation, Person, Team
from restless_graphql_companion import Companion
from sample_data import sample_rows
from stack import Api

app = Flask(__name__)


@app.before_request
def protect_the_director():
    if request.path == "/api/person/600":
        abort(403)


api = Api(app)
for model in (Person, Engineer, Installation, Team, Badge, Contract):
    api.expose(model)
api.expose(Computer, exclude=["peers"])
Companion(app, api._manager, explain=True)


def seed():
    replace_tables(sample_rows(1))
