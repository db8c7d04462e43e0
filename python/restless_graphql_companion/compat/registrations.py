"""Finds what the application passed to ``create_api``.

No manager keeps a record of the options, or of more than the last call for a model. The views' closures do.
"""

from __future__ import annotations

import inspect
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import flask
from werkzeug.routing import Rule

from ..replies import Json
from .view_patches import cells_of

_ROW_RULE = re.compile(r"(.*)/<(?:instid|resource_id)>")


@dataclass
class Registration:
    """The routes of one ``create_api`` call."""

    #: As in ``app.blueprints`` and the keys of ``app.before_request_funcs``.
    blueprint: str
    collection: str
    url_prefix: str
    view_class: type
    #: The arguments of the views' constructors, by name.
    options: Json
    methods: set[str] = field(default_factory=set)
    rules: list[Rule] = field(default_factory=list)


def find_registrations(app: flask.Flask) -> Iterator[Registration]:
    """In the order in which their blueprints were registered."""
    rules_by_blueprint: dict[str, list[Rule]] = {name: [] for name in app.blueprints}
    for rule in app.url_map.iter_rules():
        rules_by_blueprint.get(rule.endpoint.rpartition(".")[0], []).append(rule)
    seen = set()
    for blueprint, rules in rules_by_blueprint.items():
        registration = _read_registration(app, blueprint, rules)
        # flask-restless-datamodel registers each blueprint a second time, at the same URLs.
        if (
            registration
            and (identity := (id(app.blueprints[blueprint]), registration.url_prefix)) not in seen
        ):
            seen.add(identity)
            yield registration


def _read_registration(app: flask.Flask, blueprint: str, rules: list[Rule]) -> Registration | None:
    registration = None
    relationship_options: Json = {}
    for rule in rules:
        view_class, options = _constructor_call(app.view_functions.get(rule.endpoint), set()) or (None, {})
        if view_class is None or not view_class.__module__.startswith("flask_restless."):
            continue
        if view_class.__name__ == "RelationshipAPI":
            relationship_options = options
        elif view_class.__name__ == "API" and (row_rule := _ROW_RULE.fullmatch(rule.rule)):
            view_name = rule.endpoint[len(blueprint) + 1 : -len("api")]
            collection = view_name if row_rule[1].endswith(f"/{view_name}") else view_name[:-1]  # NG: x_api
            registration = Registration(
                blueprint, collection, row_rule[1][: -len(collection) - 1], view_class, options
            )
    if registration:
        registration.options = {**relationship_options, **registration.options}
        registration.rules = rules
        url = f"{registration.url_prefix}/{registration.collection}"
        for rule in rules:
            if rule.rule in (url, f"{url}/<instid>", f"{url}/<resource_id>"):
                registration.methods |= set(rule.methods or ()) - {"HEAD", "OPTIONS"}
    return registration


def _constructor_call(view: object, visited: set[int]) -> tuple[type, Json] | None:
    """The class and arguments that ``as_view`` was given, under however many decorators."""
    if not inspect.isfunction(view) or id(view) in visited:
        return None
    visited.add(id(view))
    enclosed = {name: cell.cell_contents for name, cell in cells_of(view).items()}
    if "class_args" in enclosed and "class_kwargs" in enclosed:
        view_class = enclosed["view"].view_class
        names = _positional_names(view_class)
        return view_class, {**dict(zip(names, enclosed["class_args"])), **enclosed["class_kwargs"]}
    inner = [getattr(view, "__wrapped__", None), *enclosed.values()]
    return next(filter(None, (_constructor_call(function, visited) for function in inner)), None)


def _positional_names(view_class: type) -> list[str]:
    """A constructor that takes only ``*args`` hands them to its parent's."""
    for cls in view_class.__mro__:
        if names := inspect.getfullargspec(vars(cls).get("__init__", lambda: None)).args[1:]:
            return names
    return []
