"""Hooks that a test switches on for one model and one caller; test/support/hooks.ts describes them.

The companion decides at startup how to read a model, from the hooks that it finds. So TEST_HOOKS
names the models that get the preprocessors, and those that get the postprocessors as well.
"""

import json
import os
from functools import partial
from multiprocessing import Array

from flask import request

from database import session
from stack import IS_CLASSIC, flask_restless, refuse

HOOKED = json.loads(os.environ.get("TEST_HOOKS", "{}"))
LIST, SINGLE = ("GET_MANY", "GET_SINGLE") if IS_CLASSIC else ("GET_COLLECTION", "GET_RESOURCE")
WRITES = ("POST", "PATCH_SINGLE") if IS_CLASSIC else ("POST_RESOURCE", "PATCH_RESOURCE")

# In shared memory, so that all the workers agree on it.
switched_on = Array("c", 2**16)


def switch_on(hooks):
    switched_on.value = json.dumps(hooks).encode()


def active(model, *kinds):
    caller = request.headers.get("Authorization", "").removeprefix("Bearer ")
    return [
        hook
        for hook in json.loads(switched_on.value or b"[]")
        if hook["model"] == model.__name__ and hook["kind"] in kinds and hook.get("caller", caller) == caller
    ]


def before_list(model, search_params=None, filters=None, sort=None, **_request):
    for hook in active(model, "scope", "assignFilters"):
        name = hook["column"]
        shown = {
            "or": [{"name": name, "op": "not_in", "val": hook["hides"]}, {"name": name, "op": "is_null"}]
        }
        if IS_CLASSIC:
            filters = search_params.setdefault("filters", [])
        filters[:] = [*filters, shown] if hook["kind"] == "scope" else [shown]
    for hook in active(model, "forceSort"):
        if IS_CLASSIC:
            term = {"field": hook["column"], "direction": "desc" if hook.get("descending") else "asc"}
            search_params.setdefault("order_by", []).insert(0, term)
        elif sort is not None:
            sort.insert(0, ("-" if hook.get("descending") else "+", hook["column"]))
    if IS_CLASSIC:
        for hook in active(model, "defaultLimit"):
            search_params.setdefault("limit", hook["limit"])


def before_single(model, instance_id=None, resource_id=None, **_request):
    for hook in active(model, "scope", "assignFilters"):
        key = model.__mapper__.primary_key[0]
        hidden = session.query(key).filter(getattr(model, hook["column"]).in_(hook["hides"]))
        if (instance_id or resource_id) in {str(value) for (value,) in hidden}:
            refuse(404, "No such row")


def columns_of(row):
    return row if IS_CLASSIC else row.get("attributes", {})


def value_of(row, column):
    """As in a hook that expects whole rows, a column that was left out reads as NULL."""
    return int(row["id"]) if column == "id" else columns_of(row).get(column)


def is_dropped(model, row):
    return any(value_of(row, hook["column"]) in hook["hides"] for hook in active(model, "drop"))


def mask(model, rows):
    for hook in active(model, "mask"):
        for columns in map(columns_of, rows):
            if hook["column"] in columns:
                columns[hook["column"]] = hook["value"]


def after_list(model, result, **_request):
    rows = result["objects" if IS_CLASSIC else "data"]
    for hook in active(model, "drop"):
        rows[:] = [row for row in rows if value_of(row, hook["column"]) not in hook["hides"]]
        if hook.get("correctsTotal"):
            totals, name = (result, "num_results") if IS_CLASSIC else (result.setdefault("meta", {}), "total")
            totals[name] = len(rows)
    for hook in active(model, "sortPage"):
        rows.sort(key=partial(nulls_first, hook["column"]), reverse=hook.get("descending", False))
    mask(model, rows)


def nulls_first(column, row):
    value = value_of(row, column)
    return (value is not None, value)


def after_single(model, result, **_request):
    row = result if IS_CLASSIC else result["data"]
    if is_dropped(model, row):
        refuse(404, "No such row")
    mask(model, [row])


def after_write(model, result, **_request):
    if row := result if IS_CLASSIC else result.get("data"):
        mask(model, [row])


def install():
    """Adds the hooks to every API that is created from now on, after the application's own."""
    create_api = flask_restless.APIManager.create_api

    def create_hooked_api(manager, model, **options):
        def add(option, functions):
            processors = options[option] = dict(options.get(option) or {})
            for name, function in functions.items():
                processors[name] = [*processors.get(name, []), partial(function, model)]

        if level := HOOKED.get(getattr(model, "__name__", None)):
            add("preprocessors", {LIST: before_list, SINGLE: before_single})
        if level == "post":
            add(
                "postprocessors",
                {LIST: after_list, SINGLE: after_single, **dict.fromkeys(WRITES, after_write)},
            )
        return create_api(manager, model, **options)

    if HOOKED:
        flask_restless.APIManager.create_api = create_hooked_api
