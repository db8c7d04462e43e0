"""The request for a list."""

from __future__ import annotations

import json
import re
import secrets
from collections.abc import Callable
from typing import Any
from urllib.parse import quote

from ..lines.api import Api
from ..plan.filters import Term
from ..replies import Json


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
