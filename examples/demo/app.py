"""The demo application: ``python app.py`` fills the database, and ``gunicorn app:app`` serves it."""

import os

from flask import Flask

from database import replace_tables
from login import login
from models import Badge, Computer, Contract, Engineer, Installation, Person, Team
from roles import Confidential
from sample_data import sample_rows
from stack import Api

app = Flask(__name__)
app.register_blueprint(login)
api = Api(app)

for model in (Person, Engineer):
    api.expose(model, exclude=["password_hash"], remote=["initials", "speak", "next_birthday", "rename"])
api.expose(
    Computer,
    # Every server answers 500 if it has to put this proxy in a row. The gateway follows its path instead.
    exclude=["peers"],
    remote=["owner_name", "peers", "label", "boot", "hand_over", "discounted"],
)
api.expose(Installation)
api.expose(Team, allow_unlinking=False)
api.expose(Badge)
api.expose(Contract, guards=[Confidential(Contract)])
if os.environ.get("DEMO_UNMODIFIED") != "1":
    api.publish(explain=True)


def seed() -> None:
    """Replaces the tables with sample rows; DEMO_SCALE multiplies their number."""
    replace_tables(sample_rows(int(os.environ.get("DEMO_SCALE", "1"))))


if __name__ == "__main__":
    seed()
