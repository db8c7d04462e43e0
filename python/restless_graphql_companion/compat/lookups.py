"""The patch on Flask-Restless's lookup of a row by its URL, for keys of which a URL holds only a part.

It is made only if a model has such a key, and acts only on a step of a transaction.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import wraps

import flask
from sqlalchemy.orm import Query

#: In a request's environment: a model, and what tells the row from others that have the same URL.
NARROWING = "restless_graphql.narrowing"
_LOOKUP = "query_by_primary_key"


def patch_lookups() -> None:
    """Raises ``LookupError``, with the reason."""
    helpers = sys.modules.get("flask_restless.helpers")
    if not hasattr(helpers, _LOOKUP):
        raise LookupError(f"the companion needs Flask-Restless's {_LOOKUP}, which this version lacks")
    # 0.17's views hold a name of their own for the function.
    for module in (helpers, sys.modules.get("flask_restless.views")):
        lookup = getattr(module, _LOOKUP, None)
        if lookup is not None and not hasattr(lookup, "narrows"):
            setattr(module, _LOOKUP, _narrowing(lookup))


def _narrowing(lookup: Callable[..., Query[object]]) -> Callable[..., Query[object]]:
    @wraps(lookup)
    def narrowed(session: object, model: type, *args: object, **kwargs: object) -> Query[object]:
        query = lookup(session, model, *args, **kwargs)
        narrowing = flask.request.environ.get(NARROWING) if flask.has_request_context() else None
        return query.filter(narrowing[1]) if narrowing and narrowing[0] is model else query

    vars(narrowed)["narrows"] = True
    return narrowed
