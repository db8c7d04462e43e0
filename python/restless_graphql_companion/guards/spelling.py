"""A caller's filter and order in Flask-Restless's spelling, for the application's hooks to see.

That language has no negation. So what is spelled names every column and relation that the real filter does,
and is true of every row that the real filter lets through: a hook can rely on it, and it need not be run.
"""

from __future__ import annotations

from ..lines.api import Api
from ..plan.filters import Compare, Count, JsonCompare, Junction, Where
from ..plan.models import Link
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
    if isinstance(where, JsonCompare) or operator in ("spells", "notSpells"):
        return [{"or": [{"name": name, "op": "is_null"}, {"name": name, "op": "is_not_null"}]}]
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


def _through(link: Link, spelled: Json) -> Json:
    """``has`` and ``any`` take one comparison, so junctions stay outside."""
    for kind in ("and", "or"):
        if kind in spelled:
            return {kind: [_through(link, part) for part in spelled[kind]]}
    return {"name": link.name, "op": "any" if link.is_many else "has", "val": spelled}
