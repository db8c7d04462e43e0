"""A caller's filter and order in Flask-Restless's spelling, for the application's hooks to see.

That language has no negation. So what is spelled names every column and relation that the real filter does,
and is true of every row that the real filter lets through: a hook can rely on it, and it need not be run.
"""

from __future__ import annotations

import json
import re
import secrets
from collections.abc import Callable
from typing import Any
from urllib.parse import quote

from ..lines.api import Api
from ..plan.filters import Compare, Count, Junction, Term, Where
from ..replies import Json

_SPELLINGS = {"gte": "ge", "lte": "le", "notIn": "not_in", "isNull": "is_null", "notNull": "is_not_null"}
_NEGATED_PATTERNS = {"notLike": "like", "notIlike": "ilike", "notIcontains": "icontains"}


def spell_filters(api: Api, where: Where) -> list[Json]:
    """A list of filters that all hold."""
    if isinstance(where, Junction):
        parts = [spell_filters(api, part) for part in where.parts]
        if where.kind == "and":
            return [spelled for part in parts for spelled in part]
        options = [part[0] if len(part) == 1 else {"and": part or [any_row(api)]} for part in parts]
        return [{"or": options}] if options else []
    if isinstance(where, Compare):
        return _spell_comparison(where)
    if isinstance(where, Count):
        step, inner = where.path[0], []
    else:
        step, inner = where.step, spell_filters(where.step.link.target.api, where.where)
    spelled = [_through(step.link, part) for part in inner or [any_row(step.link.target.api)]]
    return [{"or": [*spelled, any_row(api)]}] if isinstance(where, Count) or where.is_negated else spelled


def any_row(api: Api) -> Json:
    return {"name": api.key, "op": "is_not_null"}


def _spell_comparison(where: Compare) -> list[Json]:
    name, operator, values = where.column, where.operator, where.values
    if operator in _NEGATED_PATTERNS:
        has_value = {"name": name, "op": "is_not_null"}
        return [
            has_value,
            {"or": [*_spell_comparison(Compare(name, _NEGATED_PATTERNS[operator], values)), has_value]},
        ]
    if operator == "icontains":
        return [{"name": name, "op": "ilike", "val": f"%{values[0]}%"}]
    spelled: Json = {"name": name, "op": _SPELLINGS.get(operator, operator)}
    if operator not in ("isNull", "notNull"):
        spelled["val"] = values if operator in ("in", "notIn") else values[0]
    return [spelled]


def _through(link: Any, spelled: Json) -> Json:
    """``has`` and ``any`` take one comparison, so junctions stay outside."""
    for kind in ("and", "or"):
        if kind in spelled:
            return {kind: [_through(link, part) for part in spelled[kind]]}
    return {"name": link.name, "op": "any" if link.is_many else "has", "val": spelled}


def without_spelled(filters: list[Any], is_spelled: Callable[[Any], bool]) -> list[Any]:
    """What the hooks have added, wherever they have put the caller's filters."""
    kept = []
    for node in filters:
        if is_spelled(node):
            continue
        if isinstance(node, dict) and node.keys() == {"and"} and node["and"]:
            kept += without_spelled(node["and"], is_spelled)
        elif isinstance(node, dict) and node.keys() == {"or"} and node["or"]:
            options = [without_spelled([option], is_spelled) for option in node["or"]]
            if all(options):
                kept.append(
                    {"or": [option[0] if len(option) == 1 else {"and": option} for option in options]}
                )
        else:
            kept.append(node)
    return kept


def spell_query(api: Api, spelled: list[Json], order: list[Term], page_size: int) -> str:
    """The query string of the first page of such a list."""
    fields = [
        (
            [step.link.name for step in term.through + term.count] + ([term.column] if term.column else []),
            term,
        )
        for term in order
    ]
    if api.dialect == "classic":
        order_by = [
            {"field": "__".join(names), "direction": "desc" if term.is_descending else "asc"}
            for names, term in fields
        ]
        search = json.dumps({"filters": spelled, "order_by": order_by}, separators=(",", ":"))
        return f"q={quote(search)}{_unique_blanks()}&page=1&results_per_page={page_size}"
    size = page_size if api.options["max_page_size"] > 0 else 0
    filters = quote(json.dumps(spelled, separators=(",", ":")))
    sort = ",".join("-" * term.is_descending + ".".join(names) for names, term in fields)
    page = f"page%5Bnumber%5D=1&page%5Bsize%5D={size}"
    return f"filter%5Bobjects%5D={filters}{_unique_blanks()}&{page}" + (
        f"&sort={quote(sort)}" if sort else ""
    )


def is_segment(key: str) -> bool:
    """Whether a URL can hold the key, and still lead to the same route."""
    return key not in ("", ".", "..") and not re.search("[/\ud800-\udfff]", key)


def _unique_blanks() -> str:
    """JSON ignores them. A cache that goes by the URL must never give one call's reply to another."""
    return f"{secrets.randbits(40):b}".replace("0", "+").replace("1", "%09")
