"""What the application's hooks are sure not to look at. Where their code leaves a doubt, they may."""

from __future__ import annotations

import dis
import inspect
from collections.abc import Callable

_BESIDE_THE_BODY = ("headers", "status", "status_code", "set_cookie", "delete_cookie")
#: Extensions whose ``after_request`` only sets headers.
_HEADER_EXTENSIONS = ("flask_cors", "flask_login", "flask_talisman", "flask_limiter")


def ignores_argument(hook: Callable[..., object], name: str) -> bool:
    """Whether a hook takes a keyword argument only in ``**kwargs``, and never reads those."""
    if not inspect.isfunction(hook):
        return False
    arguments = inspect.getargs(hook.__code__)
    return name not in arguments.args and not any(
        _uses_of(hook, variable) for variable in (arguments.varkw or name, "locals", "view_args")
    )


def ignores_body(hook: object) -> bool:
    if str(getattr(hook, "__module__", "")).partition(".")[0] in _HEADER_EXTENSIONS:
        return True
    if not inspect.isfunction(hook) or hook.__code__.co_argcount != 1:
        return False
    uses = _uses_of(hook, hook.__code__.co_varnames[0])
    return all(use.opname == "RETURN_VALUE" or use.argval in _BESIDE_THE_BODY for use in uses)


def _uses_of(function: Callable[..., object], name: str) -> list[dis.Instruction]:
    """The instruction after each mention of the name."""
    code = list(dis.get_instructions(function))
    return [
        use
        for mention, use in zip(code, code[1:])
        if name in (mention.argval if isinstance(mention.argval, tuple) else [mention.argval])
    ]
