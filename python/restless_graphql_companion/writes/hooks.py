"""What the application's hooks are sure not to look at. Where their code leaves a doubt, they may."""

from __future__ import annotations

import dis
import inspect
from collections.abc import Callable
from typing import Any

import flask

from ..compat.foreign import is_foreign
from ..compat.view_patches import decorator_chain
from ..lines.api import Api, Stage

_BESIDE_THE_BODY = ("headers", "status", "status_code", "set_cookie", "delete_cookie")
#: Extensions whose ``after_request`` only sets headers.
_HEADER_EXTENSIONS = ("flask_cors", "flask_login")


def is_reply_watched(app: flask.Flask, api: Api, stage: Stage) -> bool:
    """Whether the application's own code could look at the body of the reply to such a write."""
    afterwards = [
        hook for name in (None, api.registration.blueprint) for hook in app.after_request_funcs.get(name, ())
    ]
    views = (app.view_functions[rule.endpoint] for rule in api.registration.rules)
    return (
        bool(api.postprocessors(stage))
        or api.has_custom_serializer
        or not all(map(_ignores_body, afterwards))
        or any(
            _is_applications(function)
            for view in views
            for function in decorator_chain(view, set()) or [view]
        )
    )


def _is_applications(view: Callable[..., Any]) -> bool:
    """The companion's reads wrap views too."""
    return is_foreign(view) and getattr(view, "__globals__", None) is not decorator_chain.__globals__


def ignores_argument(hook: Callable[..., Any], name: str) -> bool:
    """Whether a hook takes a keyword argument only in ``**kwargs``, and never reads those."""
    if not inspect.isfunction(hook):
        return False
    arguments = inspect.getargs(hook.__code__)
    return name not in arguments.args and not any(
        _uses_of(hook, variable) for variable in (arguments.varkw or name, "locals", "view_args")
    )


def _ignores_body(hook: Callable[..., Any]) -> bool:
    if str(getattr(hook, "__module__", "")).partition(".")[0] in _HEADER_EXTENSIONS:
        return True
    if not inspect.isfunction(hook) or hook.__code__.co_argcount != 1:
        return False
    uses = _uses_of(hook, hook.__code__.co_varnames[0])
    return all(use.opname == "RETURN_VALUE" or use.argval in _BESIDE_THE_BODY for use in uses)


def _uses_of(function: Callable[..., Any], name: str) -> list[dis.Instruction]:
    """The instruction after each mention of the name."""
    code = list(dis.get_instructions(function))
    return [
        use
        for mention, use in zip(code, code[1:])
        if name in (mention.argval if isinstance(mention.argval, tuple) else [mention.argval])
    ]
