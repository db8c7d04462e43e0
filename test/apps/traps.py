"""An application whose models each misbehave in one way. Each table is named after its model."""

from flask import Flask

import switches
import traps_models as models
from database import replace_tables
from stack import IS_BETA, IS_CLASSIC, Api
from traps_data import STATEMENTS, trap_rows


def drop_note(result, **_request):
    """Removes `note` from a page or a single row, in either dialect."""
    found = result.get("objects", result) if IS_CLASSIC else result["data"]
    for row in found if isinstance(found, list) else [found]:
        (row if IS_CLASSIC else row.get("attributes", {})).pop("note", None)


def key_named(name):
    """The beta looks for a key under its column's name unless it is told the attribute's."""
    return {"primary_key": name} if IS_BETA else {}


app = Flask(__name__)
api = Api(app)
reads = ["GET_MANY", "GET_SINGLE"] if IS_CLASSIC else ["GET_COLLECTION", "GET_RESOURCE"]

api.expose(models.Cased, **key_named("cased_id"))
api.expose(models.RenamedKey, **key_named("id"))
# 0.17 refuses to create an API that has POST and hides the key.
api.expose(models.HiddenKey, only=["name"], methods=["GET"])
api.expose(models.Versioned, url_prefix="/v2")
api.expose(models.Decorated, additional=["shout"], postprocessors={name: [drop_note] for name in reads})
api.expose(models.PutOnly, methods=["GET", "POST", "DELETE", "PUT" if IS_CLASSIC else "PATCH"])
for name in (
    "Sparse Renamed Ambiguous Composite Orphaned Blob Typed Keeper Pet "
    "Gadget Currency Price Basket Egg Sheep Event"
).split():
    api.expose(getattr(models, name))
switches.publish(api)


def seed():
    replace_tables(trap_rows(), STATEMENTS)
