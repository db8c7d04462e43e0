"""Serves one application on two databases, "a" and "b", which the X-Twin header chooses between.

It stands where a proxy would, so the application sees neither that header nor the routes under /__twins/.
TWINS_COMPANION names a joined companion file to use in place of the package.
"""

import gc
import importlib.util
import json
import os
import re
import sys
import warnings

from werkzeug.wrappers import Request, Response

warnings.simplefilter("ignore")
gc.set_threshold(100_000)

if path := os.environ.get("TWINS_COMPANION"):
    sys.dont_write_bytecode = True
    spec = importlib.util.spec_from_file_location("restless_graphql_companion", path)
    sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[spec.name])

from calls import is_guarded  # noqa: E402
from drawing import Site, Twin, differences  # noqa: E402
from guards import GUARDS  # noqa: E402
from line import IS_CLASSIC  # noqa: E402

DIRECTORY = os.path.dirname(os.environ["DATABASE_URL"].removeprefix("sqlite:///"))
# These show related rows without their own model's hooks, so a careful owner closes them.
RELATION_URL = re.compile(r"/api/(team|member|tag)/[^/]+/.+")


class Server:
    def __init__(self):
        self.site = None
        self.twins = {}

    def __call__(self, environ, start_response):
        path = environ["PATH_INFO"]
        if path.startswith("/__twins/"):
            reply = getattr(self, path.removeprefix("/__twins/"))(**json.loads(Request(environ).get_data()))
            return Response(json.dumps(reply))(environ, start_response)
        is_closed = RELATION_URL.match(path) and (IS_CLASSIC or environ["REQUEST_METHOD"] == "GET")
        if not self.site or is_closed:
            return Response("No such page", 404)(environ, start_response)
        if self.site.has_front_rule and path.startswith("/api/") and is_guarded(environ):
            return Response("Log in", 401)(environ, start_response)
        twin = environ["twins.twin"] = self.twins[environ.pop("HTTP_X_TWIN", "a")]
        return twin.app(environ, start_response)

    def draw(self, seed, number, only=None):
        for twin in self.twins.values():
            twin.close()
        site = self.site = Site(seed, number, only)
        self.twins = {name: Twin(site, name, DIRECTORY) for name in "ab"}
        return {
            "guards": [guard.__name__ for guard in site.guards],
            "kindsOfGuard": len(GUARDS),
            "hooks": site.hooks,
            "secretColumns": site.secret_columns,
            "excluded": site.excluded,
            "tokenModels": [model for model, options in site.options.items() if "primary_key" in options],
            "guardedModels": [model for model, ids in site.hidden.rows.items() if ids],
            "hasFrontRule": site.has_front_rule,
        }

    def audit(self):
        """What the writes since the last audit have done."""
        a, b = self.twins.values()
        earlier = a.visible
        harm = [f"{name}: {change}" for name, twin in self.twins.items() for change in twin.audit()]
        drift = [change for _, change in differences(a.visible, b.visible)]
        return {"hasWritten": a.visible != earlier, "harm": harm[:5], "drift": drift[:5]}

    def reset(self):
        for twin in self.twins.values():
            twin.reset()


app = Server()
