"""The installed line of Flask-Restless."""

import inspect

vars(inspect).setdefault("getargspec", inspect.getfullargspec)

import flask_restless  # noqa: E402

IS_CLASSIC = flask_restless.__version__.startswith("0.")
APIManager = flask_restless.APIManager

if IS_CLASSIC:
    STAGES = ["GET_MANY", "GET_SINGLE", "POST", "PATCH_SINGLE", "DELETE_SINGLE"]
else:
    STAGES = ["GET_COLLECTION", "GET_RESOURCE"] + [
        f"{verb}_{what}" for verb in ("POST", "PATCH", "DELETE") for what in ("RESOURCE", "RELATIONSHIP")
    ]
KEY_ARGUMENT = "instid" if IS_CLASSIC else "resource_id"


def processing_exception(status, message):
    if IS_CLASSIC:
        return flask_restless.ProcessingException(code=status, description=message)
    return flask_restless.ProcessingException(status=status, detail=message)
