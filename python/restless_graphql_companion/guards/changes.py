"""Compares the request that was sent to a list's view with the one that the view is about to run.

Filters that hooks have added are the caller's scope. Any other difference may be a guard.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import flask

from ..lines.api import Api
from ..lines.search import ListRequest, Search
from ..plan.failures import NotDirectError


class SearchChangedError(NotDirectError):
    """One of the caller's filters or sort terms is gone, or rewritten."""


class WindowChangedError(NotDirectError):
    """The hooks decide how many rows, which page or which fields the caller gets."""

    def __init__(self, api: Api) -> None:
        super().__init__(f"The hooks of {api.model.__name__} set a limit, a page, fields or other arguments")


def added_filters(
    api: Api, request: ListRequest, parameters: Mapping[str, str], left: Search
) -> list[object]:
    """To be called inside the request. ``parameters`` were its query string, and ``left`` is its search."""
    sent = api.search_for(request)
    now = {name: values for name, values in flask.request.args.lists() if name not in api.search_parameters}
    before = {name: [value] for name, value in parameters.items() if name not in api.search_parameters}
    if now != before or left.others != sent.others:
        raise WindowChangedError(api)

    # Every row shows its key, so an order by it tells nothing.
    telling = [term for term in request.order if len(term.names) > 1 or term.names[0] not in api.id_columns]
    is_kept = all(term in left.order for term in api.search_for(replace(request, order=telling)).order)
    filters = list(_conjuncts(left.filters))
    for node in _conjuncts(sent.filters):
        is_kept = is_kept and node in filters
        if is_kept:
            filters.remove(node)
    if not is_kept:
        raise SearchChangedError(f"The hooks of {api.model.__name__} remove or rewrite a filter or an order")
    return filters


def _conjuncts(filters: Sequence[object]) -> Iterator[object]:
    for node in filters:
        if isinstance(node, dict) and node.keys() == {"and"} and isinstance(node["and"], list):
            yield from _conjuncts(node["and"])
        else:
            yield node
