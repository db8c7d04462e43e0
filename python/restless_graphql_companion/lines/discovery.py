"""Finds a manager's APIs on an application, and gives each its line's adapter."""

from __future__ import annotations

import inspect
import re
import sys
from collections import Counter

import flask
import sqlalchemy
from sqlalchemy.orm import configure_mappers

from ..compat.registrations import Registration, find_registrations
from ..compat.view_patches import is_class_view
from .api import Api, Apis, Restless
from .beta import BetaApi
from .classic import ClassicApi
from .ng import NgApi


def why_unsupported(app: flask.Flask) -> str | None:
    version = str(getattr(sys.modules.get("flask_restless"), "__version__", ""))
    if re.match(r"0\.(\d|1[0-5])\b", version):
        return (
            f"it needs Flask-Restless 0.16 or later, and this is {version}. The gateway can work without it."
        )
    classes = (getattr(inspect.unwrap(view), "view_class", None) for view in app.view_functions.values())
    has_apis = any(getattr(cls, "__module__", "").startswith("flask_restless.") for cls in classes)
    if has_apis and not any(map(is_class_view, app.view_functions.values())):
        return "it cannot find the arguments of create_api in the views of this version of Flask."
    return None


def discover_apis(app: flask.Flask, manager: Restless) -> Apis:
    configure_mappers()  # Backrefs do not exist before this.
    # flask-restless-datamodel gives itself an API, and is no model.
    registrations = list(find_registrations(app))
    # Before 0.17 the manager keeps no list, and an application has only one manager.
    served = getattr(manager, "created_apis_for", [each.options["model"] for each in registrations])
    models = [model for model in served if sqlalchemy.inspect(model, raiseerr=False)]
    apis = Apis()
    for registration in registrations:
        if registration.options["model"] in models and (adapter := _adapter_for(registration, manager)):
            apis.add(adapter(registration, manager, apis))
    for model in models:
        # With 0.17, one manager can give each of several applications different models.
        if model not in apis and "restless" not in app.extensions:
            raise ValueError(f"The API of {model.__name__} is not on this app yet; call init_app first")
    for name, count in Counter(model.__name__ for model in apis).items():
        if count > 1:
            raise ValueError(f"Two models are named {name}; the datamodel needs unique names")
    for api in apis.values():
        if isinstance(api, NgApi):
            api.mend_linkage()
    # 0.17 knows nothing of a model until init_app has made its API.
    is_deferred = any(getattr(manager, "apis_to_create", {}).get(owner) for owner in (app, None))
    if not apis and (models or is_deferred):
        raise ValueError("This app has no API of that manager yet; call create_api and init_app first")
    return apis


def _adapter_for(registration: Registration, manager: Restless) -> type[Api] | None:
    """None if another manager made the API. On 0.17 an application has only one."""
    options = registration.options
    if "results_per_page" in options:
        return ClassicApi
    if "api_manager" in options:
        return NgApi if options["api_manager"] is manager else None
    last = manager.created_apis_for[options["model"]].blueprint_name
    return BetaApi if registration.blueprint in (last, *(made.name for made in manager.blueprints)) else None
