"""A read as the caller sends it, checked against the models and bounded before anything runs.

A name that the API does not show fails only its own read: the gateway's datamodel may be older than the code.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from decimal import Decimal

from ..databases.column_types import is_encoded, may_mask
from ..plan.failures import BadBatchError, NotDirectError
from ..plan.filters import Compare, Count, JsonCompare, Junction, Related, Step, Term, Where
from ..plan.models import Readable
from ..plan.reads import MOST_ROWS, Below, Bucket, FigureTest, FigureTests, Measure, Wanted
from ..replies import Json
from .checks import flag, listed, mapping, text, whole

#: What a read can hold besides what the first release of this protocol took.
READ_FEATURES = ["search", "truncate", "distinct", "having", "json"]
MOST_READS = 2000
_MOST_DEPTH = 64
_MOST_NODES = 50_000
_MOST_VALUES = 250_000
_MOST_NAMES = 1000
_MOST_STEPS = 20
_MOST_LETTERS = 100
_MOST_JSON_STEPS = 16
_LONGEST_JSON_STEP = 200

_ONE_VALUE = "eq ne gt gte lt lte".split()
_PATTERNS = "like notLike ilike notIlike icontains notIcontains".split()
_SPELLS = ["spells", "notSpells"]
_EQUALITIES = ["eq", "ne", "in", "notIn", "isNull", "notNull"]
_UNITS = ["hour", "day", "week", "month", "quarter", "year"]
#: The number of values that each operator takes, or None for any number.
_NUMBER_ARITY = {"isNull": 0, "notNull": 0, "in": None, "notIn": None, **dict.fromkeys(_ONE_VALUE, 1)}
_COLUMN_ARITY = {**_NUMBER_ARITY, **dict.fromkeys(_PATTERNS, 1), **dict.fromkeys(_SPELLS)}
_JSON_ARITY = {"isNull": 0, "in": None, "includes": 1, **dict.fromkeys(_ONE_VALUE, 1)}


class Planner:
    """Reads one batch, and counts what all of it asks for."""

    def __init__(self, models: Mapping[str, Readable]) -> None:
        self._models = models
        self._left = {"reads": MOST_READS, "conditions": _MOST_NODES, "values": _MOST_VALUES}

    def model(self, name: object) -> Readable:
        model = self._models.get(text(name, "model"))
        if model is None:
            raise NotDirectError("This route reads no such model")
        return model

    def wanted(self, model: Readable, given: Json, depth: int = 0) -> Wanted:
        self._spend("reads", 1, depth)
        wanted = Wanted(
            model,
            self.where(model, given.get("where", {"and": []}), depth),
            offset=whole(given.get("offset", 0), "offset", 2**53),
            limit=None if given.get("limit") is None else whole(given["limit"], "limit", 2**53),
            most=min(whole(given.get("most", MOST_ROWS), "most", 2**53), MOST_ROWS),
            is_single=flag(given.get("single"), "single"),
        )
        terms = [mapping(term, "A term") for term in listed(given.get("order", []), "order", 100)]
        if "measures" not in given:
            wanted.order = [self._term(model, term) for term in terms]
            wanted.fields = [self._field(model, name) for name in _names(given, "fields")]
            below = listed(given.get("below", []), "below", MOST_READS)
            wanted.below = [self._below(model, mapping(item, "An item of below"), depth) for item in below]
            return wanted
        for index, item in enumerate(_names(given, "by")):
            wanted.by.append(
                self._figure_column(model, item.get("column") if isinstance(item, dict) else item)
            )
            if isinstance(item, dict):
                wanted.buckets[index] = _bucket(item)
        wanted.measures = [self._measure(model, item) for item in _names(given, "measures")]
        if not wanted.measures:
            raise BadBatchError("measures must not be empty")
        last = len(wanted.by) + len(wanted.measures) - 1
        wanted.group_order = [(whole(term.get("index"), "index", last), _directed(term)) for term in terms]
        if given.get("having") is not None:
            wanted.having = self._having(wanted, given["having"], depth)
        return wanted

    def where(self, model: Readable, given: object, depth: int = 0) -> Where:
        self._spend("conditions", 1, depth)
        node = mapping(given, "A condition")
        for kind in ("and", "or"):
            if kind in node:
                parts = listed(node[kind], kind, _MOST_NODES)
                return Junction(kind, [self.where(model, part, depth + 1) for part in parts])
        if "relation" in node:
            (step,) = self._path(model, [node["relation"]])
            inner = self.where(step.link.target, node.get("where"), depth + 1)
            return Related(step, inner, flag(node.get("negated"), "negated"))
        if "count" in node:
            operator, values = self._operation(node, _NUMBER_ARITY)
            counts = [value for value in values if type(value) is int]
            if len(counts) < len(values):
                raise BadBatchError("A count is compared with integers")
            return Count(self._path(model, node["count"]), operator, counts)
        if "json" in node:
            operator, values = self._operation(node, _JSON_ARITY)
            path, is_negated = _json_path(node["json"]), flag(node.get("negated"), "negated")
            return JsonCompare(
                self._comparable(model, node.get("column")), operator, values, path, is_negated
            )
        operator, values = self._operation(node, _COLUMN_ARITY)
        if operator in _PATTERNS:
            text(values[0], "A pattern")
        if operator in _SPELLS and not (0 < len(values) <= _MOST_LETTERS and all(map(_is_letter, values))):
            raise BadBatchError(f"A search takes up to {_MOST_LETTERS} letters, each spelt in up to 4 ways")
        return Compare(self._comparable(model, node.get("column"), operator in _EQUALITIES), operator, values)

    def _operation(self, node: Json, arity: Mapping[str, int | None]) -> tuple[str, list[object]]:
        operator, values = text(node.get("op"), "op"), self.values(node.get("values", []))
        if operator not in arity or arity[operator] not in (None, len(values)) or None in values:
            raise BadBatchError("op names no operator, or does not take these values")
        return operator, values

    def _having(self, wanted: Wanted, given: object, depth: int) -> FigureTest | FigureTests:
        self._spend("conditions", 1, depth)
        node = mapping(given, "having")
        for kind in ("and", "or"):
            if kind in node:
                parts = listed(node[kind], kind, _MOST_NODES)
                return FigureTests(kind, [self._having(wanted, part, depth + 1) for part in parts])
        measures, first = wanted.measures or [], len(wanted.by)
        index = whole(node.get("index"), "index", first + len(measures) - 1) - first
        if not wanted.by or index < 0 or measures[index][0] not in ("count", "distinct", "sum"):
            raise BadBatchError("having compares a count or a sum of each group")
        operator, values = self._operation(node, _NUMBER_ARITY)
        return FigureTest(measures[index], operator, list(map(_amount, values)))

    def values(self, given: object) -> list[object]:
        values = listed(given, "values", _MOST_VALUES)
        self._spend("values", len(values), 0)
        for value in values:
            if isinstance(value, (list, dict)) or (isinstance(value, float) and not math.isfinite(value)):
                raise BadBatchError("A value must be a string, a finite number or a boolean")
        return values

    def _spend(self, what: str, amount: int, depth: int) -> None:
        self._left[what] -= amount
        if self._left[what] < 0:
            raise BadBatchError(f"The batch has too many {what}")
        if depth > _MOST_DEPTH:
            raise BadBatchError(f"The batch is nested more than {_MOST_DEPTH} deep")

    def _below(self, model: Readable, given: Json, depth: int) -> Below | NotDirectError:
        try:
            path = self._path(model, given.get("path"))
            wanted = self.wanted(path[-1].link.target, given, depth + 1)
        except NotDirectError as error:
            return error
        if wanted.by:
            raise BadBatchError("Related rows are not grouped")
        return Below(path, wanted)

    def _path(self, model: Readable, names: object) -> list[Step]:
        steps = []
        for name in listed(names, "A path", _MOST_STEPS):
            self._spend("conditions", 1, 0)
            if text(name, "A relation") not in model.links:
                raise NotDirectError(f"The API of {model.name} shows no such relation")
            link = model.links[name]
            if link is None:
                raise NotDirectError(f"{model.name}.{name} is read over REST")
            steps.append(Step(model, link))
            model = link.target
        if not steps:
            raise BadBatchError("A path must not be empty")
        return steps

    def _term(self, model: Readable, given: Json) -> Term:
        term = _directed(given)
        term.through = self._path(model, given["through"]) if given.get("through") else []
        if any(step.link.shows_several for step in term.through):
            raise BadBatchError("An order leads only through to-one relations")
        owner = term.through[-1].link.target if term.through else model
        if "count" in given:
            term.count = self._path(owner, given["count"])
        else:
            term.column = self._comparable(owner, given.get("column"))
        return term

    def _field(self, model: Readable, given: object) -> tuple[Readable, str]:
        subclass, _, name = text(given, "A field").rpartition(".")
        if not subclass:
            return model, _attribute(model, name)
        owner = model.subclasses.get(subclass)
        # 0.17 applies the options of the API that was called to the rows of subclasses too.
        if owner is None or (model.api.line == "classic" and not model.api.may_show(name)):
            raise NotDirectError(f"The API of {model.name} does not show that field of a subclass")
        return owner, _attribute(owner, name)

    def _comparable(self, model: Readable, given: object, is_equality: bool = False) -> str:
        """An encoded value can be looked for, but has no order and no parts. Rows go by their stored key."""
        name = _attribute(model, given)
        if not model.is_comparable(name):
            raise NotDirectError(f"{model.name}.{name} has no form in SQL")
        if not is_equality and name not in model.keys and is_encoded(getattr(model.cls, name).type):
            raise NotDirectError(f"{model.name}.{name} stores other values than it shows")
        return name

    def _figure_column(self, model: Readable, given: object, is_summed: bool = False) -> str:
        """Sums are made of the values that a column's type gives, and all else of the stored ones."""
        name = _attribute(model, given)
        if name not in model.columns:
            raise NotDirectError(f"SQL may work out {model.name}.{name} otherwise than its rows do")
        if not is_summed and may_mask(getattr(model.cls, name).type):
            raise NotDirectError(f"{model.name}.{name} may store other values than it shows")
        return name

    def _measure(self, model: Readable, given: object) -> Measure:
        function, _, name = text(given, "A measure").partition(":")
        if function == "count":
            return function, None
        if function not in ("sum", "avg", "min", "max", "distinct"):
            raise BadBatchError("A measure is count, or sum:, avg:, min:, max: or distinct: with a column")
        return function, self._figure_column(model, name, is_summed=function in ("sum", "avg"))


def _attribute(model: Readable, name: object) -> str:
    if text(name, "A column") not in model.attributes:
        raise NotDirectError(f"The API of {model.name} shows no such column")
    return str(name)


def _names(given: Json, what: str) -> list[object]:
    return listed(given.get(what, []), what, _MOST_NAMES)


def _directed(given: Json) -> Term:
    if given.get("nulls") not in (None, "first", "last"):
        raise BadBatchError('nulls must be "first" or "last"')
    return Term(is_descending=flag(given.get("descending"), "descending"), nulls=given.get("nulls"))


def _is_letter(spellings: object) -> bool:
    return isinstance(spellings, str) and 0 < len(spellings) <= 4 and "\0" not in spellings


def _json_path(given: object) -> list[str]:
    steps = [text(step, "A step of a JSON path") for step in listed(given, "json", _MOST_JSON_STEPS)]
    if any(len(step) > _LONGEST_JSON_STEP or "\0" in step for step in steps):
        raise BadBatchError(f"A step of a JSON path has at most {_LONGEST_JSON_STEP} characters, and no NUL")
    return steps


def _bucket(given: Json) -> Bucket:
    if given.get("unit") not in _UNITS:
        raise BadBatchError(f"unit must be one of {', '.join(_UNITS)}")
    return Bucket(given["unit"], None if given.get("zone") is None else text(given["zone"], "zone"))


def _amount(given: object) -> Decimal:
    if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", str(given), re.ASCII):
        raise BadBatchError("having compares with numbers")
    amount = Decimal(str(given))
    if len(f"{amount:f}") > 30:
        raise NotDirectError("SQL cannot compare with a number of so many digits")
    return amount
