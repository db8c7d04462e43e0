"""Runs the hooks of rows' own URLs inside a request that has passed the application's request hooks."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from contextlib import closing
from urllib.parse import quote

from werkzeug.datastructures import ImmutableMultiDict

from ..compat.contexts import current_request, request_globals
from ..compat.view_patches import INTERCEPTION
from ..lines.api import Api, Hook
from .views import ModelViews
from .watch import WatchedEnviron

_URL_VARIABLES = ("PATH_INFO", "RAW_URI", "REQUEST_URI", "QUERY_STRING", INTERCEPTION)
#: What a request works out from its path, and then keeps.
_KEPT_FROM_PATH = ("url", "base_url", "full_path")


def has_only_preprocessors(views: ModelViews) -> bool:
    """Whether nothing else of a row's view can have a say."""
    return not views.is_decorated("row") and not views.why_shown("row")


def passes_preprocessors(api: Api, hooks: Sequence[Hook], key: str) -> bool:
    """False if one swaps the key. A refusal is raised."""
    for hook in hooks:
        swapped = hook(**{api.key_argument: key})
        if swapped is not None and str(swapped) != key:
            return False
    return True


def pass_within_list(views: ModelViews, keys: Sequence[str]) -> WatchedEnviron | None:
    """Spares the rows of a list a second request, if they all pass. To be called in the list's own.

    That holds only if the result's ``is_url_read`` is still false when the request has ended. The request
    hooks have then had no way to tell it from a row's.
    """
    api, request = views.model.api, current_request()
    watch, hooks = request.environ, api.preprocessors("row")
    if not isinstance(watch, WatchedEnviron) or watch.is_url_read:
        return None
    with watch.paused(), closing(each_as_own_request(api, keys, None)) as each:
        request.url_rule, rule = views.row_rule, request.url_rule
        try:
            return watch if all(passes_preprocessors(api, hooks, key) for key in each) else None
        except Exception:  # A request for the row will say why.
            return None
        finally:
            request.url_rule = rule


def each_as_own_request(api: Api, keys: Sequence[str], first: str | None) -> Generator[str, None, None]:
    """Makes the current request, which is for the row ``first`` or the list, look like each row's in turn."""
    request = current_request()
    environ, attributes = request.environ, vars(request)
    variables, before = {name: environ.get(name) for name in _URL_VARIABLES}, dict(attributes)
    paths = (request.path, environ["PATH_INFO"], environ["RAW_URI"].partition("?")[0])
    path, path_info, uri = (f"{each if first is None else each.rpartition('/')[0]}/" for each in paths)
    arguments = dict(request.view_args or {})
    # What a row's hooks keep on `g` is about that row.
    state = request_globals()
    common = dict(state)
    if first is None:
        environ["QUERY_STRING"] = ""
        attributes.update(query_string=b"", args=ImmutableMultiDict())
    try:
        for key in keys:
            raw = uri + (key if key.isascii() and key.isalnum() else quote(key, safe=""))
            environ.update(PATH_INFO=path_info + key.encode().decode("latin-1"), RAW_URI=raw, REQUEST_URI=raw)
            attributes.update(path=path + key, view_args={**arguments, api.key_placeholder: key})
            for name in _KEPT_FROM_PATH:
                attributes.pop(name, None)
            state.clear()
            state.update(common)
            yield key
    finally:
        environ.update(variables)
        for current, saved in ((attributes, before), (state, common)):
            current.clear()
            current.update(saved)
