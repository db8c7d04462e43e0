"""The way into a Flask-Restless application for restless-graphql. Add one line after ``create_api``::

    Companion(app, manager)

It needs Python 3.8 or later, msgpack, and Flask-Restless 0.17, Flask-Restless-NG 3 or a 1.0 beta.
"""

from __future__ import annotations
from abc import ABC, abstractmethod
from base64 import b64decode, b64encode
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from decimal import Decimal, localcontext
from functools import cached_property, lru_cache, partial, wraps
from http import HTTPStatus
from itertools import islice
from operator import itemgetter
from sqlalchemy import and_, cast, false, func, literal_column, or_, true, type_coerce
from sqlalchemy.engine import Engine
from sqlalchemy.exc import UnboundExecutionError
from sqlalchemy.ext.associationproxy import AssociationProxy
from sqlalchemy.ext.hybrid import hybrid_property
from sqlalchemy.ext.orderinglist import OrderingList
from sqlalchemy.orm import Query, Session, aliased, configure_mappers, scoped_session
from sqlalchemy.orm.exc import UnmappedColumnError
from sqlalchemy.sql import operators, sqltypes
from sqlalchemy.types import TypeDecorator
from sqlalchemy.util import LRUCache
from time import gmtime
from typing import Any, ClassVar, Dict, Literal, NoReturn, Protocol, TypeVar
from urllib.parse import quote, unquote_to_bytes, urlencode
from uuid import UUID
from werkzeug.exceptions import HTTPException
from werkzeug.http import parse_date
from werkzeug.wsgi import get_input_stream
import base64
import decimal
import dis
import enum
import flask
import inspect
import io
import json
import math
import msgpack
import operator
import re
import secrets
import sqlalchemy
import sqlite3
import sys
import types
import typing
import zlib


# ---- mappers.py ----
# What a SQLAlchemy mapper tells about its model, with or without an API.

def attribute_name(mapper: Any, column: Any) -> str:
    return str(mapper.get_property_by_column(column).key)


def attribute_name_if_mapped(mapper: Any, expression: Any) -> str | None:
    try:
        return attribute_name(mapper, expression) if isinstance(expression, sqlalchemy.Column) else None
    except UnmappedColumnError:
        return None


def datamodel_name(mapper: Any, name: str) -> str:
    """The datamodel lists a column under its name in the database, unless that is ambiguous."""
    names = {
        attribute.key: attribute.columns[0].name
        for attribute in mapper.column_attrs
        if isinstance(attribute.columns[0], sqlalchemy.Column)
    }
    listed = str(names.get(name, name))
    is_taken = listed in mapper.all_orm_descriptors or list(names.values()).count(listed) > 1
    return name if is_taken else listed


def serialized_names(mapper: Any) -> set[str]:
    """What 0.17 and the betas put in a row unless they are told otherwise: columns and hybrids."""
    descriptors = mapper.all_orm_descriptors.items()
    hybrids = [name for name, member in descriptors if isinstance(member, hybrid_property)]
    names = {*mapper.column_attrs.keys(), *hybrids} - {"_sa_polymorphic_on"}
    return {name for name in names if not name.startswith("__")}


def foreign_key_pair(relation: Any) -> tuple[Any, Any] | None:
    """The local and remote column of a many-to-one over one column."""
    if relation.direction.name != "MANYTOONE" or len(relation.local_remote_pairs) != 1:
        return None
    local, remote = relation.local_remote_pairs[0]
    return local, remote


def unique_constraints(mapper: Any) -> list[list[str]]:
    """The attributes of each constraint or index, the primary key aside, that holds for every row."""
    found = set()
    for table in mapper.tables:
        constraints = getattr(table, "constraints", ())
        groups = [each.columns for each in constraints if isinstance(each, sqlalchemy.UniqueConstraint)]
        for index in getattr(table, "indexes", ()):
            options = index.dialect_kwargs.items()
            if index.unique and not any(name.endswith("_where") and to is not None for name, to in options):
                groups.append(index.expressions)
        for group in groups:
            names = [attribute_name_if_mapped(mapper, column) for column in group]
            if all(names):
                found.add(tuple(map(str, names)))
    return [list(names) for names in sorted(found)]


# ---- replies.py ----
# JSON values, and the replies and refusals of the companion's own routes.

Json = Dict[str, Any]


class RefusedError(Exception):
    """Ends a request with this status and message."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


def json_reply(body: object, status: int = 200) -> flask.Response:
    return flask.Response(json.dumps(body), status, mimetype="application/json")


def error_summary(error: BaseException) -> str:
    # A database error's text holds the statement and its parameters, excluded columns included.
    if isinstance(error, sqlalchemy.exc.StatementError):
        return f"{type(error).__name__}: the database refused the statement"
    return f"{type(error).__name__}: {error}"


def without_none(**entries: object) -> Json:
    return {name: value for name, value in entries.items() if value is not None}


# ---- views.py ----
# Finds what the application passed to ``create_api``.
#
# No manager keeps a record of the options, or of more than the last call for a model. The views' closures do.

_ROW_RULE = re.compile(r"(.*)/<(?:instid|resource_id)>")


@dataclass
class Registration:
    """The routes of one ``create_api`` call."""

    #: As in ``app.blueprints`` and the keys of ``app.before_request_funcs``.
    blueprint: str
    collection: str
    url_prefix: str
    view_class: Any
    #: The arguments of the views' constructors, by name.
    options: Json
    methods: set[str] = field(default_factory=set)
    rules: list[Any] = field(default_factory=list)


def find_registrations(app: flask.Flask) -> Iterator[Registration]:
    """In the order in which their blueprints were registered."""
    rules_by_blueprint: dict[str, list[Any]] = {name: [] for name in app.blueprints}
    for rule in app.url_map.iter_rules():
        rules_by_blueprint.get(rule.endpoint.rpartition(".")[0], []).append(rule)
    seen = set()
    for blueprint, rules in rules_by_blueprint.items():
        registration = _read_registration(app, blueprint, rules)
        # flask-restless-datamodel registers each blueprint a second time, at the same URLs.
        if (
            registration
            and (identity := (id(app.blueprints[blueprint]), registration.url_prefix)) not in seen
        ):
            seen.add(identity)
            yield registration


def _read_registration(app: flask.Flask, blueprint: str, rules: list[Any]) -> Registration | None:
    registration = None
    relationship_options: Json = {}
    for rule in rules:
        view_class, options = _constructor_call(app.view_functions.get(rule.endpoint), set()) or (None, {})
        if view_class is None or not view_class.__module__.startswith("flask_restless."):
            continue
        if view_class.__name__ == "RelationshipAPI":
            relationship_options = options
        elif view_class.__name__ == "API" and (row_rule := _ROW_RULE.fullmatch(rule.rule)):
            view_name = rule.endpoint[len(blueprint) + 1 : -len("api")]
            collection = view_name if row_rule[1].endswith(f"/{view_name}") else view_name[:-1]  # NG: x_api
            registration = Registration(
                blueprint, collection, row_rule[1][: -len(collection) - 1], view_class, options
            )
    if registration:
        registration.options = {**relationship_options, **registration.options}
        registration.rules = rules
        url = f"{registration.url_prefix}/{registration.collection}"
        for rule in rules:
            if rule.rule in (url, f"{url}/<instid>", f"{url}/<resource_id>"):
                registration.methods |= set(rule.methods or ()) - {"HEAD", "OPTIONS"}
    return registration


def _constructor_call(view: Any, visited: set[int]) -> tuple[Any, Json] | None:
    """The class and arguments that ``as_view`` was given, under however many decorators."""
    if not inspect.isfunction(view) or id(view) in visited:
        return None
    visited.add(id(view))
    enclosed = {}
    for name, cell in zip(view.__code__.co_freevars, view.__closure__ or ()):
        with suppress(ValueError):  # The cell is empty.
            enclosed[name] = cell.cell_contents
    if "class_args" in enclosed and "class_kwargs" in enclosed:
        view_class = enclosed["view"].view_class
        names = _positional_names(view_class)
        return view_class, {**dict(zip(names, enclosed["class_args"])), **enclosed["class_kwargs"]}
    inner = [getattr(view, "__wrapped__", None), *enclosed.values()]
    return next(filter(None, (_constructor_call(function, visited) for function in inner)), None)


def _positional_names(view_class: type) -> list[str]:
    """A constructor that takes only ``*args`` hands them to its parent's."""
    for cls in view_class.__mro__:
        if names := inspect.getfullargspec(vars(cls).get("__init__", lambda: None)).args[1:]:
            return names
    return []


# ---- api.py ----
# One ``create_api`` call, whichever Flask-Restless took it. Each server line has a subclass.
#
# ``Any`` stands for the application's own values, and for Flask-Restless and SQLAlchemy objects,
# whose types differ between the supported versions.

Stage = Literal["list", "row", "create", "update", "delete"]


class Api(ABC):
    """Attributes go by their Python names here; ``listed_name`` gives the datamodel's."""

    line: ClassVar[Literal["classic", "ng", "beta"]]
    dialect: ClassVar[Literal["classic", "jsonapi"]]
    media_type: ClassVar[str]
    #: Flask-Restless's names for the hooks of each stage.
    stage_names: ClassVar[Mapping[Stage, tuple[str, ...]]]
    #: The keyword under which a single-row preprocessor gets the URL's key.
    key_argument: ClassVar[str]
    #: The key's name in the URL rules.
    key_placeholder: ClassVar[str]

    def __init__(self, registration: Registration, manager: Any, apis: Apis) -> None:
        self.registration = registration
        self.manager = manager
        self.apis = apis
        self.options = registration.options
        self.model: Any = self.options["model"]
        self.session: Any = self.options["session"]
        self.mapper: Any = sqlalchemy.inspect(self.model)
        self.methods = registration.methods
        self.collection = registration.collection
        self.url_prefix = registration.url_prefix
        self.collection_url = f"{self.url_prefix}/{self.collection}"

    def row_url(self, key: object) -> str:
        return f"{self.collection_url}/{quote(str(key), safe='')}"

    @cached_property
    def key_columns(self) -> list[str]:
        """The table's primary key."""
        return [self.name_of(column) for column in self.mapper.primary_key]

    @property
    def id_columns(self) -> list[str]:
        """The gateway's key."""
        return self.key_columns if self.key in self.key_columns else [self.key]

    @property
    @abstractmethod
    def key(self) -> str:
        """The datamodel's ``pk_name``."""

    @property
    @abstractmethod
    def url_key(self) -> str:
        """The attribute that a row's URL holds."""

    @property
    def write_url_key(self) -> str:
        """It differs only where several APIs of the model have different ``primary_key`` options."""
        return self.url_key

    def hooks(self, kind: Literal["preprocessors", "postprocessors"]) -> dict[str, list[Callable[..., Any]]]:
        """Every hook, the manager's included, under Flask-Restless's name for its stage."""
        return {name.upper(): list(hooks) for name, hooks in self.options[kind].items() if hooks}

    def preprocessors(self, stage: Stage) -> list[Callable[..., Any]]:
        hooks = self.hooks("preprocessors")
        return [hook for name in self.stage_names[stage] for hook in hooks.get(name, ())]

    def postprocessors(self, stage: Stage) -> list[Callable[..., Any]]:
        hooks = self.hooks("postprocessors")
        return [hook for name in self.stage_names[stage] for hook in hooks.get(name, ())]

    @property
    @abstractmethod
    def has_custom_serializer(self) -> bool: ...

    @abstractmethod
    def serialize(self, row: Any) -> Json:
        """The document of a single read before its postprocessors, perhaps without relations."""

    @abstractmethod
    def values_in(self, document: Json) -> Json | None:
        """The values in the document of a single read, or None if it holds no row."""

    @abstractmethod
    def values_in_list(self, document: Json) -> list[Json]: ...

    @abstractmethod
    def filter_query(self, filters: list[Json]) -> dict[str, str]:
        """The query string's parameters for a list with these filters."""

    def key_only_query(self) -> dict[str, str]:
        """The parameters that spare a read the rest of the row, if the server has any."""
        return {}

    @property
    @abstractmethod
    def sent_attributes(self) -> list[str]:
        """The values that a row carries under their own names."""

    @abstractmethod
    def sends_relation(self, name: str) -> bool: ...

    @abstractmethod
    def may_show(self, name: str) -> bool:
        """Whether the options that include and exclude columns let this name through."""

    @abstractmethod
    def linked_columns(self, relation: Any) -> tuple[Any, Any] | None:
        """The local and remote column of a many-to-one, if a row tells their value."""

    @cached_property
    def linked_foreign_keys(self) -> set[str]:
        pairs = (self.linked_columns(relation) for relation in self.mapper.relationships)
        return {self.name_of(pair[0]) for pair in pairs if pair}

    def implied_attributes(self) -> set[str]:
        """The values that a row tells in some other way than under their own names."""
        return set()

    @cached_property
    def readable_attributes(self) -> list[str]:
        """All the values that a client can get from a row: columns in their order, then the rest."""
        readable = {*self.sent_attributes, *self.implied_attributes()}
        columns = [name for name in self.mapper.column_attrs.keys() if name in readable]  # noqa: SIM118
        return columns + sorted(readable.difference(columns))

    @property
    def unshown_foreign_keys(self) -> list[str]:
        """Foreign keys that the API filters by and writes, but that no row tells."""
        return []

    def name_of(self, column: Any) -> str:
        return attribute_name(self.mapper, column)

    def listed_name(self, name: str) -> str:
        return datamodel_name(self.mapper, name)

    def base_query(self) -> Any:
        """What every read starts from: as in the API, the model's own ``query``, which may hide rows."""
        query = getattr(self.model, "query", None)
        query = query() if callable(query) else query
        if not isinstance(query, Query):
            return self.session.query(self.model)
        return query.with_session(self.session) if query.session is None else query


class Apis(typing.Mapping[type, Api]):
    """Each model's main API: the first that can read, or else the first."""

    def __init__(self) -> None:
        self._by_model: dict[type, list[Api]] = {}

    def add(self, api: Api) -> None:
        self._by_model.setdefault(api.model, []).append(api)

    def all_of(self, model: type) -> list[Api]:
        """In the order of the ``create_api`` calls."""
        return self._by_model[model]

    def serving(self, model: type, verb: str) -> Api | None:
        return next((api for api in self._by_model[model] if verb in api.methods), None)

    def __getitem__(self, model: type) -> Api:
        return self.serving(model, "GET") or self._by_model[model][0]

    def __iter__(self) -> Iterator[type]:
        return iter(self._by_model)

    def __len__(self) -> int:
        return len(self._by_model)


# ---- lines/classic.py ----
# The adapter for Flask-Restless 0.17.

class ClassicApi(Api):
    line = "classic"
    dialect = "classic"
    media_type = "application/json"
    key_argument = "instance_id"
    key_placeholder = "instid"
    stage_names = {
        "list": ("GET_MANY",),
        "row": ("GET_SINGLE",),
        "create": ("POST",),
        "update": ("PATCH_SINGLE", "PUT_SINGLE"),
        "delete": ("DELETE_SINGLE",),
    }

    @cached_property
    def view(self) -> Any:
        """An instance of the view with no hooks, for its parsed ``include_…`` and ``exclude_…`` options."""
        unhooked = dict.fromkeys(["preprocessors", "postprocessors", "post_form_preprocessor"])
        return self.registration.view_class(**{**self.options, **unhooked})

    @property
    def key(self) -> str:
        return "id" if "id" in self.key_columns else min(self.key_columns)

    @property
    def url_key(self) -> str:
        return self.options["primary_key"] or self.key

    @property
    def has_custom_serializer(self) -> bool:
        """0.17 uses it for single rows only. Versions before 0.17 have no such option."""
        return self.options.get("serializer") is not None

    def serialize(self, row: Any) -> Json:
        return dict(self.view.serialize(row))

    def values_in(self, document: Json) -> Json | None:
        is_reshaped = self.has_custom_serializer or bool(self.postprocessors("row"))
        if not document or not (is_reshaped or document.keys() & self.sent_attributes):
            return None
        return {name: value for name, value in document.items() if not self.sends_relation(name)}

    def values_in_list(self, document: Json) -> list[Json]:
        return list(document.get("objects") or ())

    def filter_query(self, filters: list[Json]) -> dict[str, str]:
        return {"q": json.dumps({"filters": filters})}

    def may_show(self, name: str) -> bool:
        if self.view.include_columns is not None:
            return name in self.view.include_columns or name in self.view.include_relations
        return name not in (self.view.exclude_columns or ())

    @cached_property
    def sent_attributes(self) -> list[str]:
        methods = [name for name in self.view.include_methods or () if "." not in name]
        return sorted({*filter(self.may_show, serialized_names(self.mapper)), *methods})

    @cached_property
    def _related_models(self) -> dict[str, type]:
        # Whether these hold proxies depends on SQLAlchemy's version, and on the application's patches.
        views = sys.modules[self.registration.view_class.__module__]
        return {name: views.get_related_model(self.model, name) for name in views.get_relations(self.model)}

    def sends_relation(self, name: str) -> bool:
        return name in self._related_models and self.may_show(name)

    def embedded_relations(self) -> dict[str, Any]:
        """The mapper of the rows under each relation that a row holds."""
        related = self._related_models.items()
        return {name: sqlalchemy.inspect(model) for name, model in related if self.sends_relation(name)}

    def embedded_attributes(self, relation: str, mapper: Any) -> set[str]:
        """What a row shows of the rows of ``mapper`` that it holds under ``relation``."""
        names = serialized_names(mapper) - set((self.view.exclude_relations or {}).get(relation, ()))
        names &= set((self.view.include_relations or {}).get(relation, names))
        paths = (path.partition(".") for path in self.view.include_methods or ())
        return names | {name for first, _, name in paths if first == relation and name and "." not in name}

    def linked_columns(self, relation: Any) -> tuple[Any, Any] | None:
        pair = foreign_key_pair(relation)
        return pair if pair and self.name_of(pair[0]) in self.sent_attributes else None


# ---- enums.py ----
# How rows spell the members of an enum.

def enum_on_wire(member: enum.Enum) -> object:
    return member.value if isinstance(member, str) and _sends_text_by_value() else member.name


def describe_enum(column_type: Any) -> Json:
    members = column_type.enum_class
    if members is None:
        return without_none(enum=list(column_type.enums), enum_name=column_type.name)
    values = [enum_on_wire(member) for member in members]
    # With values_callable, SQLAlchemy does not know a member by its name, and would store that as it is.
    stored = [column_type._db_value_for_elem(member) for member in members]
    is_understood = all(isinstance(member, str) and member == value for member, value in zip(members, values))
    inputs = None if is_understood or stored == values else stored
    return without_none(enum=values, enum_name=members.__name__, enum_inputs=inputs)


@lru_cache(maxsize=None)
def _sends_text_by_value() -> bool:
    """An enum that is also a ``str`` goes by its value, except on early releases of NG 3."""
    serializer = getattr(sys.modules.get("flask_restless.serialization"), "DefaultSerializer", None)
    serialize = getattr(serializer, "serialize_attributes", None)
    if serialize is None:
        return True
    row = types.SimpleNamespace(probe=_TextEnum.NAME)
    return bool(serialize(types.SimpleNamespace(attributes_columns={"probe"}), row)["probe"] == "value")


class _TextEnum(str, enum.Enum):
    NAME = "value"


# ---- describe/hints.py ----
# What a function's signature, type hints and docstring say, in the datamodel's words.

TYPE_NAMES: dict[object, str] = {
    bool: "boolean",
    int: "integer",
    float: "float",
    Decimal: "numeric",
    str: "string",
    date: "date",
    time: "time",
    datetime: "datetime",
    timedelta: "interval",
    UUID: "uuid",
}

_UNIONS = (typing.Union, getattr(types, "UnionType", typing.Union))


def docstring_of(documented: object) -> str | None:
    text = documented.__doc__
    return inspect.cleandoc(text) if text else None


def describe_method(member: Any, models: Mapping[str, type]) -> Json:
    is_static = isinstance(member, staticmethod)
    function = member.__func__ if is_static else member
    parameters = list(inspect.signature(function).parameters.values())[0 if is_static else 1 :]
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    hints = hint_texts(function, models)
    return {
        "args": [p.name for p in named if p.default is p.empty],
        "kwargs": [p.name for p in named if p.default is not p.empty],
        "argsvar": next((p.name for p in parameters if p.kind is p.VAR_POSITIONAL), None),
        "kwargsvar": next((p.name for p in parameters if p.kind is p.VAR_KEYWORD), None),
        **without_none(
            description=docstring_of(function),
            types={p.name: hints[p.name] for p in named if p.name in hints} or None,
            returns=hints.get("return"),
            keyword_only=[p.name for p in named if p.kind is p.KEYWORD_ONLY] or None,
            positional_only=[p.name for p in named if p.kind is p.POSITIONAL_ONLY] or None,
        ),
    }


def returned_type_name(function: object, models: Mapping[str, type]) -> str | None:
    options = _options_of(_annotations(function, models).get("return"))
    return TYPE_NAMES.get(options[0]) if len(options) == 1 else None


def hint_texts(function: object, models: Mapping[str, type]) -> dict[str, str]:
    return {name: _hint_text(hint) for name, hint in _annotations(function, models).items()}


def _annotations(function: Any, models: Mapping[str, type]) -> Json:
    """Evaluates hints one at a time, so that a name imported only for type checking spoils only its own."""
    namespace = {**models, **getattr(inspect.unwrap(function), "__globals__", {})}
    evaluated = {}
    for name, annotation in getattr(function, "__annotations__", {}).items():
        try:
            holder = types.SimpleNamespace(__annotations__={name: annotation})
            evaluated[name] = typing.get_type_hints(holder, namespace)[name]
        except Exception:
            evaluated[name] = Any
    return evaluated


def _options_of(hint: object) -> list[Any]:
    is_union = typing.get_origin(hint) in _UNIONS
    return [option for option in typing.get_args(hint) if option is not type(None)] if is_union else [hint]


def _hint_text(hint: Any) -> str:
    if hint is type(None):
        return "None"
    options = _options_of(hint)
    if options != [hint]:
        text = _hint_text(options[0]) if len(options) == 1 else "Any"
        return "Any" if text == "Any" else f"{text} | None"
    origin = typing.get_origin(hint) or hint
    if origin in (list, set):
        (item,) = typing.get_args(hint)[:1] or (Any,)
        return f"{origin.__name__}[{_hint_text(item)}]"
    if origin is not hint or not inspect.isclass(hint):
        return "Any"
    is_vague = hint.__module__ in ("builtins", "typing", "collections.abc")
    return str(hint.__name__) if hint in (int, float, str, bool, bytes) or not is_vague else "Any"


# ---- describe/attributes.py ----
# A model's columns and computed values, as the datamodel describes them.

def describe_attributes(
    mapper: Any, names: Iterable[str], models: Mapping[str, type]
) -> dict[str, tuple[str, Json]]:
    """Under each name in the datamodel, its entries in ``attributes`` and ``attribute_details``."""
    return {datamodel_name(mapper, name): describe_attribute(mapper, name, models) for name in names}


def attribute_entries(described: Mapping[str, tuple[str, Json]]) -> Json:
    return {
        "attributes": {name: type_name for name, (type_name, _) in described.items()},
        "attribute_details": {name: details for name, (_, details) in described.items()},
    }


def describe_attribute(mapper: Any, name: str, models: Mapping[str, type]) -> tuple[str, Json]:
    if name in mapper.column_attrs:
        return _describe_column(mapper.column_attrs[name])
    member = inspect.getattr_static(mapper.class_, name, None)
    function = getattr(member, "fget", member)
    is_hybrid = isinstance(member, hybrid_property)
    has_setter = getattr(member, "fset", None) is not None
    # The SQL type is no guide: rows carry what the Python side of a hybrid returns.
    return "hybrid", without_none(
        wire_name=name,
        type=returned_type_name(function, models),
        description=docstring_of(function) if inspect.isfunction(function) else None,
        read_only=not has_setter or None,
        # 0.17 ignores a plain property in a create.
        settable=(is_hybrid and has_setter) or None,
        queryable=None if is_hybrid and _sql_form(mapper.class_, name) is not None else False,
    )


def _sql_form(model: type, name: str) -> Any:
    try:
        expression = getattr(model, name)
        while hasattr(expression, "__clause_element__"):
            inner = expression.__clause_element__()
            if inner is expression:
                break
            expression = inner
    except Exception:  # A hybrid written only for instances can fail in any way on the class.
        return None
    return expression if isinstance(expression, sqlalchemy.sql.ColumnElement) else None


def _describe_column(attribute: Any) -> tuple[str, Json]:
    # With joined inheritance the key is a column of each table; the root's has the default.
    column = attribute.columns[-1]
    is_stored = isinstance(column, sqlalchemy.Column)
    details = without_none(
        wire_name=attribute.key,
        nullable=column.nullable if is_stored else True,
        generated=_is_generated(column) if is_stored else None,
        description=attribute.doc or getattr(column, "comment", None),
        type=_decorated_type_name(column.type),
        read_only=not is_stored or getattr(column, "computed", None) is not None or None,
    )
    if isinstance(column.type, sqlalchemy.Enum):
        details.update(describe_enum(column.type))
    return type(column.type).__name__.lower(), details


def _is_generated(column: Any) -> bool:
    has_default = column.default is not None or column.server_default is not None
    return has_default or column is column.table._autoincrement_column


def _decorated_type_name(column_type: Any) -> str | None:
    # Some standard types, such as Interval, are decorators too, and their own name is the best.
    is_standard = type(column_type).__name__ in set(dir(sqlalchemy.types)) - {"Variant"}
    if is_standard or not isinstance(column_type, TypeDecorator):
        return None
    convert = type(column_type).process_result_value
    if convert is not TypeDecorator.process_result_value:
        # What the database stores says nothing about what the decorator turns it into.
        return returned_type_name(convert, {})
    return _decorated_type_name(column_type.impl) or type(column_type.impl).__name__.lower()


# ---- describe/embedded.py ----
# Models with no API of their own, whose rows 0.17 publishes inside their parents'.

def describe_embedded_models(apis: Apis, url_prefix: str) -> Json:
    models = {model.__name__: model for model in apis}
    described = {}
    for mapper, shown in _shown_attributes(apis).items():
        key = [attribute_name(mapper, column) for column in mapper.primary_key]
        described[mapper.class_.__name__] = without_none(
            pk_name=key[0],
            # A gateway that knows nothing of embedded_only finds no route here, and leaves the model out.
            collection_name=f"embedded-{mapper.class_.__name__.lower()}",
            url_prefix=url_prefix,
            embedded_only=True,
            relations={},
            properties={},
            methods={},
            description=docstring_of(mapper.class_),
            key_columns=[datamodel_name(mapper, name) for name in key] if len(key) > 1 else None,
            **attribute_entries(describe_attributes(mapper, sorted(shown), models)),
        )
    return described


def _shown_attributes(apis: Apis) -> dict[Any, set[str]]:
    """By mapper, what every one of its parents shows."""
    # Rows that belong to a model with an API must pass that API's guards.
    served = {api.mapper.base_mapper for api in apis.values()}
    taken = {model.__name__ for model in apis}
    shown: dict[Any, set[str]] = {}
    for api in apis.values():
        if not isinstance(api, ClassicApi) or "GET" not in api.methods:
            continue
        for name, mapper in api.embedded_relations().items():
            if mapper.base_mapper not in served and mapper.class_.__name__ not in taken:
                names = api.embedded_attributes(name, mapper)
                shown[mapper] = shown.get(mapper, names) & names
    return shown


# ---- describe/inputs.py ----
# Values that writes take and rows never show.

_INPUT_TYPES: dict[object, str] = {**TYPE_NAMES, dict: "json", list: "json"}


def describe_inputs(api: Api, declared: Mapping[str, type]) -> dict[str, tuple[str, Json]]:
    """Under each name, its entries in ``inputs`` and ``attribute_details``."""
    described = describe_attributes(api.mapper, api.unshown_foreign_keys, {})
    for _, details in described.values():
        details["queryable"] = True
    for name, cls in declared.items():
        label = f"{api.model.__name__}.{name}"
        if name in api.readable_attributes or name in api.mapper.relationships:
            raise ValueError(f"inputs names {label}, which is a field already; leave it out")
        if cls not in _INPUT_TYPES:
            known = ", ".join(getattr(known, "__name__", "") for known in _INPUT_TYPES)
            raise ValueError(f"inputs gives {label} the type {cls!r}; choose one of {known}")
        if name not in api.unshown_foreign_keys:
            described[name] = _INPUT_TYPES[cls], {}
    return described


# ---- describe/proxies.py ----
# A model's association proxies, as the datamodel describes them.

_KEPT_BY_A_PROXY = ("type", "enum", "enum_name", "enum_inputs", "queryable")


def describe_relation_proxies(api: Api, listed: Collection[str]) -> dict[str, Json]:
    described = {}
    for name, step, target, remote in _proxy_paths(api):
        last = step.mapper.relationships.get(remote)
        if last is None:
            continue
        has_path = target is not None and target.sends_relation(remote)
        # 0.17 can put the far rows in a row even when the step between has no API.
        is_sent = api.sends_relation(name) and (has_path or api.line == "classic")
        if is_sent or (has_path and name in listed):
            described[name] = without_none(
                foreign_model=last.mapper.class_.__name__,
                relation_type="ONETOMANY" if step.uselist or last.uselist else "MANYTOONE",
                is_proxy=True,
                proxy=[step.key, remote] if has_path else None,
            )
    return described


def describe_column_proxies(
    api: Api, listed: Collection[str], models: Mapping[str, type]
) -> dict[str, tuple[str, Json]]:
    described = {}
    for name, step, target, remote in _proxy_paths(api):
        # The format has no way to say "a list of values".
        if target is None or step.uselist or remote not in target.readable_attributes:
            continue
        if name in listed or api.may_show(name):
            type_name, details = describe_attribute(target.mapper, remote, models)
            kept = {key: details[key] for key in _KEPT_BY_A_PROXY if key in details}
            path = [step.key, target.listed_name(remote)]
            described[name] = type_name, without_none(**kept, proxy=path, nullable=True, read_only=True)
    return described


def _proxy_paths(api: Api) -> Iterator[tuple[str, Any, Api | None, str]]:
    """Each proxy's name, its first step, the API reached if that step is served, and the name there."""
    for name, proxy in sorted(api.mapper.all_orm_descriptors.items(), key=lambda item: item[0]):
        if isinstance(proxy, AssociationProxy) and (
            step := api.mapper.relationships.get(proxy.target_collection)
        ):
            target = api.apis.get(step.mapper.class_) if api.sends_relation(step.key) else None
            yield name, step, target, proxy.value_attr


# ---- describe/relations.py ----
# A model's relationships, as the datamodel describes them.

def describe_relation(api: Api, relation: Any) -> Json:
    kind = relation.direction.name
    description: Json = {
        "foreign_model": relation.mapper.class_.__name__,
        "relation_type": "ONETOONE" if kind == "ONETOMANY" and not relation.uselist else kind,
        "backref": relation.back_populates,
        "cascade": _cascade_of(relation),
        "custom_join": _has_custom_join(relation),
        **without_none(
            description=relation.doc,
            read_only=relation.viewonly or None,
            order_by=list(_relation_order(relation)) or None,
            position=_position_column(relation),
        ),
    }
    if (pair := api.linked_columns(relation)) and (target := api.apis.get(relation.mapper.class_)):
        description["local_column"] = api.listed_name(api.name_of(pair[0]))
        if target.name_of(pair[1]) != target.key:
            description["remote_column"] = target.listed_name(target.name_of(pair[1]))
    return description


def _cascade_of(relation: Any) -> list[str]:
    """What deletes related rows: the ORM, or the database when the ORM leaves it to that."""
    cascade = {"delete", "delete-orphan"} & relation.cascade
    if relation.passive_deletes and relation.direction.name == "ONETOMANY":
        keys = [key for _, column in relation.synchronize_pairs for key in column.foreign_keys]
        if any(str(key.ondelete).upper() == "CASCADE" for key in keys):
            cascade |= {"delete"}
    return sorted(cascade)


def _has_custom_join(relation: Any) -> bool:
    """Whether anything but equal keys decides which rows are related."""
    is_aliased = getattr(getattr(relation, "entity", None), "is_aliased_class", False)
    if is_aliased or not isinstance(relation.secondary, (sqlalchemy.Table, type(None))):
        return True
    joins = [join for join in (relation.primaryjoin, relation.secondaryjoin) if join is not None]
    return not all(_only_equates_keys(join) for join in joins)


def _only_equates_keys(condition: Any) -> bool:
    operator = getattr(condition, "operator", None)
    if operator is operators.and_:
        return all(_only_equates_keys(clause) for clause in condition.clauses)
    if operator is not operators.eq:
        return False
    sides = (condition.left, condition.right)
    are_columns = all(isinstance(side, sqlalchemy.Column) for side in sides)
    return are_columns and any("foreign" in side._annotations for side in sides)


def _relation_order(relation: Any) -> Iterator[Json]:
    """The terms before the first that is no plain column of the related model."""
    for term in relation.order_by or ():
        modifier = getattr(term, "modifier", None)
        column = term.element if modifier in (operators.asc_op, operators.desc_op) else term
        name = attribute_name_if_mapped(relation.mapper, column)
        if name is None:
            return
        yield {"column": datamodel_name(relation.mapper, name), "descending": modifier is operators.desc_op}


def _position_column(relation: Any) -> str | None:
    collection = relation.collection_class() if relation.collection_class else None
    if isinstance(collection, OrderingList) and isinstance(collection.ordering_attr, str):
        return datamodel_name(relation.mapper, collection.ordering_attr)
    return None


# ---- describe/model.py ----
# A model's entry in the datamodel.

def describe_model(
    api: Api, members: Mapping[str, Any], listed: Collection[str], declared_inputs: Mapping[str, type]
) -> Json:
    models = {model.__name__: model for model in api.apis}
    attributes = attribute_entries(
        {
            **describe_attributes(api.mapper, api.readable_attributes, models),
            **describe_column_proxies(api, listed, models),
        }
    )
    inputs = describe_inputs(api, declared_inputs)
    attributes["attribute_details"].update({name: details for name, (_, details) in inputs.items()})
    relations = {
        relation.key: describe_relation(api, relation)
        for relation in api.mapper.relationships
        if api.sends_relation(relation.key)
    }
    return {
        **_describe_keys(api),
        **_describe_urls(api),
        **attributes,
        **_describe_members(members, models),
        "relations": {**relations, **describe_relation_proxies(api, listed)},
        **without_none(
            description=docstring_of(api.model),
            polymorphic=_describe_inheritance(api),
            inputs={name: type_name for name, (type_name, _) in inputs.items()} or None,
        ),
    }


def describe_hooks(api: Api, is_read_by_view: bool) -> Json:
    every_api = api.apis.all_of(api.model)
    rewrites_rows = is_read_by_view or any(
        each.postprocessors("list") or each.postprocessors("row") or each.has_custom_serializer
        for each in every_api
        if "GET" in each.methods
    )
    return {
        "preprocessors": sorted({name for each in every_api for name in each.hooks("preprocessors")}),
        "postprocessors": sorted({name for each in every_api for name in each.hooks("postprocessors")}),
        "serializer": any(each.has_custom_serializer for each in every_api),
        "rewrites_rows": rewrites_rows,
    }


def _describe_keys(api: Api) -> Json:
    known = {*api.readable_attributes, *api.unshown_foreign_keys}
    unique = [names for names in unique_constraints(api.mapper) if known.issuperset(names)]
    description: Json = {
        "pk_name": api.key,
        "unique": [[api.listed_name(name) for name in names] for names in unique],
    }
    is_composite = len(api.id_columns) > 1
    if is_composite:
        description.update(composite_key=True, key_columns=[api.listed_name(name) for name in api.id_columns])

    url_keys = {api.url_key, *(each.write_url_key for each in api.apis.all_of(api.model))}
    if url_keys != {api.key}:
        if len(url_keys) > 1 or api.url_key not in api.readable_attributes:
            description["url_key"] = None
        elif not is_composite or [api.url_key] in unique:
            description["url_key"] = api.listed_name(api.url_key)
    return description


def _describe_urls(api: Api) -> Json:
    others = {each.collection_url: each for each in api.apis.all_of(api.model)}
    del others[api.collection_url]
    updater = api.apis.serving(api.model, "PATCH") or api
    flags = ("allow_to_many_replacement", "allow_delete_from_to_many_relationships")
    return without_none(
        **_describe_url(api),
        other_apis=[_describe_url(other) for other in others.values()] or None,
        **{flag: bool(updater.options[flag]) for flag in flags if flag in updater.options},
    )


def _describe_url(api: Api) -> Json:
    return {"collection_name": api.collection, "url_prefix": api.url_prefix}


def _describe_members(members: Mapping[str, Any], models: Mapping[str, type]) -> Json:
    properties = {name: member for name, member in members.items() if isinstance(member, property)}
    return {
        "methods": {
            name: describe_method(m, models) for name, m in members.items() if name not in properties
        },
        "properties": {name: member.fset is not None for name, member in properties.items()},
        "property_details": {
            name: without_none(
                type=hint_texts(member.fget, models).get("return"), description=docstring_of(member)
            )
            for name, member in properties.items()
        },
    }


def _describe_inheritance(api: Api) -> Json | None:
    mapper = api.mapper
    if mapper.polymorphic_on is None:
        return None
    ancestors = [ancestor.class_ for ancestor in mapper.iterate_to_root()][1:]
    parent = next((ancestor.__name__ for ancestor in ancestors if ancestor in api.apis), None)
    description = without_none(parent=parent, identity=_identity(mapper))
    if parent is None:
        description["on"] = mapper.polymorphic_on.key or "_sa_polymorphic_on"
        description["identities"] = {
            _identity(child): child.class_.__name__
            for child in mapper.self_and_descendants
            if child is not mapper and child.class_ in api.apis and _identity(child) is not None
        }
    return description


def _identity(mapper: Any) -> object:
    identity = mapper.polymorphic_identity
    return enum_on_wire(identity) if isinstance(identity, enum.Enum) else identity


# ---- lines/jsonapi.py ----
# What Flask-Restless-NG and the 1.0 betas have in common.

class JsonApi(Api):
    dialect = "jsonapi"
    media_type = "application/vnd.api+json"
    key_argument = "resource_id"
    key_placeholder = "resource_id"
    stage_names = {
        "list": ("GET_COLLECTION",),
        "row": ("GET_RESOURCE",),
        "create": ("POST_RESOURCE",),
        "update": ("PATCH_RESOURCE",),
        "delete": ("DELETE_RESOURCE",),
    }

    @property
    def serializer(self) -> Any:
        """Every read of a model uses the serializer and the key of its last API."""
        return self.manager.created_apis_for[self.model].serializer

    @property
    def key(self) -> str:
        return self.manager.created_apis_for[self.model].primary_key or self._default_key

    @property
    def url_key(self) -> str:
        return self.key

    @property
    def write_url_key(self) -> str:
        return self.options["primary_key"] or self._default_key

    @property
    def _default_key(self) -> str:
        return "id" if "id" in self.key_columns else self.key_columns[0]

    @property
    def has_custom_serializer(self) -> bool:
        cls = type(self.serializer)
        return cls.__name__ != "DefaultSerializer" or not cls.__module__.startswith("flask_restless.")

    def serialize(self, row: Any) -> Json:
        # In 1.0.0b1 a serializer is a function. Only the last beta's gives a whole document.
        serialize = getattr(self.serializer, "serialize", self.serializer)
        resource: Json = serialize(row, only={self.key, *self.sent_attributes})
        return resource if "data" in resource else {"data": resource}

    def values_in(self, document: Json) -> Json | None:
        resource = document.get("data")
        return self._resource_values(resource) if resource and isinstance(resource, dict) else None

    def values_in_list(self, document: Json) -> list[Json]:
        return [self._resource_values(resource) for resource in document.get("data") or ()]

    def _resource_values(self, resource: Json) -> Json:
        """Keys are text here, as a linkage has them."""
        values = {self.key: resource.get("id")}
        for name, link in resource.get("relationships", {}).items():
            relation = self.mapper.relationships.get(name)
            if relation is not None and "data" in link and (pair := self.linked_columns(relation)):
                values[self.name_of(pair[0])] = link["data"] and link["data"]["id"]
        return {**values, **resource.get("attributes", {})}

    def filter_query(self, filters: list[Json]) -> dict[str, str]:
        return {"filter[objects]": json.dumps(filters)}

    def key_only_query(self) -> dict[str, str]:
        # NG answers for a subclass's row under the subclass's type.
        made = self.manager.created_apis_for
        return {
            f"fields[{made[model].collection_name}]": "id"
            for model in self.apis
            if issubclass(model, self.model)
        }

    def linked_columns(self, relation: Any) -> tuple[Any, Any] | None:
        is_sent = relation.mapper.class_ in self.apis and self.sends_relation(relation.key)
        return foreign_key_pair(relation) if is_sent else None

    def implied_attributes(self) -> set[str]:
        return {self.key, *self.linked_foreign_keys}

    @cached_property
    def unshown_foreign_keys(self) -> list[str]:
        # Excluding a relation is how an application hides its foreign key.
        excluded = [each for each in self.mapper.relationships if not self.sends_relation(each.key)]
        hidden = {column for relation in excluded for column in relation.local_columns}
        return [
            attribute.key
            for attribute in self.mapper.column_attrs
            if any(column.foreign_keys for column in attribute.columns)
            and not any(column.primary_key or column in hidden for column in attribute.columns)
            and attribute.key not in self.readable_attributes
            and self.may_show(attribute.key)
        ]


# ---- lines/beta.py ----
# The adapter for the Flask-Restless 1.0 betas.

class BetaApi(JsonApi):
    line = "beta"

    def may_show(self, name: str) -> bool:
        only = getattr(self.serializer, "default_fields", None)
        excluded = getattr(self.serializer, "exclude", None) or ()
        return (only is None or name in only) and name not in excluded

    @cached_property
    def sent_attributes(self) -> list[str]:
        names = {
            *serialized_names(self.mapper),
            *(getattr(self.serializer, "additional_attributes", None) or ()),
        }
        foreign_keys = {column.name for column in self.mapper.columns if column.foreign_keys}
        return sorted(filter(self.may_show, names - foreign_keys - {"id"}))

    def sends_relation(self, name: str) -> bool:
        return self.may_show(name)

    def linked_columns(self, relation: Any) -> tuple[Any, Any] | None:
        # NG puts the foreign key's value in the linkage; the betas put the target's key there.
        pair = super().linked_columns(relation)
        if pair is None:
            return None
        target = self.apis[relation.mapper.class_]
        return pair if target.name_of(pair[1]) == target.key else None


# ---- lines/ng.py ----
# The adapter for Flask-Restless-NG 3.

class NgApi(JsonApi):
    line = "ng"

    def mend_linkage(self) -> None:
        """NG looks for a foreign key under its column's name, so a renamed one makes whole rows a 500."""
        links = getattr(self.serializer, "_many_to_one_relationships", {})
        for name, link in links.items():
            if not hasattr(self.model, link.foreign_key):
                column = self.mapper.relationships[name].local_remote_pairs[0][0]
                links[name] = link._replace(foreign_key=self.name_of(column))

    @cached_property
    def sent_attributes(self) -> list[str]:
        return sorted(self.serializer.attributes_columns)

    def sends_relation(self, name: str) -> bool:
        return name in self.serializer.relationship_columns

    def may_show(self, name: str) -> bool:
        # NG remembers `only`, but forgets the names in `exclude` that no row would carry.
        only = getattr(self.serializer, "_only", None)
        return only is None or name in only

    def implied_attributes(self) -> set[str]:
        # NG drops an attribute named type, but the resource's own type tells a discriminator's value.
        has_type = getattr(self.mapper.polymorphic_on, "key", None) == "type"
        return super().implied_attributes() | ({"type"} if has_type else set())


# ---- lines/discovery.py ----
# Finds a manager's APIs on an application, and gives each its line's adapter.

def discover_apis(app: flask.Flask, manager: Any) -> Apis:
    configure_mappers()  # Backrefs do not exist before this.
    # flask-restless-datamodel gives itself an API, and is no model.
    models = [model for model in manager.created_apis_for if sqlalchemy.inspect(model, raiseerr=False)]
    apis = Apis()
    for registration in find_registrations(app):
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


def _adapter_for(registration: Registration, manager: Any) -> type[Api] | None:
    """None if another manager made the API. On 0.17 an application has only one."""
    options = registration.options
    if "results_per_page" in options:
        return ClassicApi
    if "api_manager" in options:
        return NgApi if options["api_manager"] is manager else None
    last = manager.created_apis_for[options["model"]].blueprint_name
    return BetaApi if registration.blueprint in (last, *(made.name for made in manager.blueprints)) else None


# ---- rpc/datetimes.py ----
# A datetime on the RPC wire: its parts, and the name of its zone.

def datetime_to_data(moment: datetime) -> list[object]:
    offset = moment.utcoffset()
    zone = getattr(moment.tzinfo, "key", None) or getattr(moment.tzinfo, "zone", None)
    # A zone's name cannot tell the two passes through a repeated hour apart.
    if offset is not None and (zone is None or moment.fold):
        hours, rest = divmod(offset, timedelta(hours=1))
        if rest or not hours or not -12 <= hours <= 14:
            # Clients look the zone up by name, and only whole hours have one.
            moment, zone = moment.astimezone(timezone.utc), "UTC"
        else:
            zone = f"Etc/GMT{-hours:+d}"
    parts = list(moment.timetuple()[:6])
    return [[*parts, moment.microsecond] if moment.microsecond else parts, zone]


def datetime_from_data(data: Any) -> datetime:
    parts, zone = data
    return datetime(*parts).replace(tzinfo=_zone_named(zone) if zone else None)


def _zone_named(name: str) -> tzinfo:
    if name == "UTC":
        return timezone.utc
    if hours := re.fullmatch(r"Etc/GMT([+-]\d{1,2})", name):
        return timezone(timedelta(hours=-int(hours[1])))  # These names have the sign reversed.
    if offset := re.fullmatch(r"UTC([+-])(\d\d):(\d\d)", name):
        return timezone(timedelta(hours=int(offset[1] + offset[2]), minutes=int(offset[1] + offset[3])))
    if sys.version_info < (3, 9):
        from dateutil.tz import gettz  # Every Flask-Restless depends on it.

        # It would also open a file by its absolute path.
        zone = gettz(name) if re.fullmatch(r"[\w+-]+(/[\w+-]+)*", name) else None
        if zone is None:
            raise ValueError(f"{name} is not a time zone")
        return zone
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(name)
    except OSError as error:
        raise ValueError(f"{name} is not a time zone") from error


# ---- batch/dispatch.py ----
# Calls the application's own URLs inside the process, as the caller of a batch.

# These describe the batch request itself, or ask for a reply that could not be read.
NOT_PASSED_ON = frozenset(
    "CONTENT_LENGTH CONTENT_TYPE HTTP_CONTENT_LENGTH HTTP_CONTENT_TYPE HTTP_TRANSFER_ENCODING HTTP_EXPECT "
    "HTTP_ACCEPT_ENCODING HTTP_RANGE HTTP_IF_NONE_MATCH HTTP_IF_MODIFIED_SINCE HTTP_X_HTTP_METHOD_OVERRIDE "
    "werkzeug.request werkzeug.debug.preserve_context flask._preserve_context".split()
)


@dataclass
class Answer:
    """What one call gave."""

    status: int
    chunks: list[bytes]
    location: str | None = None

    @property
    def body(self) -> bytes:
        return b"".join(self.chunks)

    def document(self) -> Any:
        """The body as JSON, or None."""
        try:
            return json.loads(self.body)
        except ValueError:
            return None

    def to_wire(self) -> dict[str, Any]:
        """With no ``body`` the reply was not JSON, which tells an unknown route from a missing row."""
        wire: dict[str, Any] = {"status": self.status}
        document = self.document()
        if document is not None or self.body.strip() == b"null":
            wire["body"] = document
        if self.location is not None:
            wire["location"] = self.location
        return wire


class Dispatcher:
    """Serves one batch. Each call is a request of its own, with the batch's headers and address."""

    def __init__(self, app: flask.Flask, environ: Mapping[str, Any]) -> None:
        self.app = app
        #: The Set-Cookie headers of all calls so far: the latest for each name, path and domain.
        self.set_cookies: dict[tuple[str, str, str], str] = {}
        self._environ = {name: value for name, value in environ.items() if name not in NOT_PASSED_ON}
        #: What stands before the application's own paths, for middleware that strips it.
        self._mount: str = environ["PATH_INFO"]

    def call(
        self,
        method: str,
        path: str,
        *,
        query: str = "",
        body: bytes | None = None,
        media_type: str = "application/json",
        extra: Mapping[str, object] | None = None,
    ) -> Answer:
        """``path`` is percent-encoded, and is not checked: it must never come from the caller as it is."""
        environ = {**self._environ_for(method, path, query, body, media_type), **(extra or {})}
        # Flask would reuse a context that is already there, and with it `g`.
        with self.app.app_context() if flask.has_app_context() else nullcontext():
            try:
                return self._run(environ)
            except Exception:  # In debug mode Flask lets it through.
                self.app.logger.exception("%s %s failed", method, path)
                return Answer(500, [])
            finally:
                _drop_preserved_context()

    def enter(self, path: str, media_type: str) -> ExitStack:
        """Begins a GET as ``call`` would, but dispatches nothing. Closing the result ends it."""
        with ExitStack() as stack:
            stack.enter_context(self.app.app_context())
            stack.enter_context(
                self.app.request_context(self._environ_for("GET", path, "", None, media_type))
            )
            return stack.pop_all()

    def _environ_for(
        self, method: str, path: str, query: str, body: bytes | None, media_type: str
    ) -> dict[str, Any]:
        script = self._environ.get("SCRIPT_NAME", "")
        uri = f"{script}{self._mount}{path}?{query}" if query else f"{script}{self._mount}{path}"
        environ = {
            **self._environ,
            "REQUEST_METHOD": method,
            "PATH_INFO": self._mount + unquote_to_bytes(path).decode("latin-1"),
            "QUERY_STRING": query,
            "RAW_URI": uri,
            "REQUEST_URI": uri,
            "HTTP_ACCEPT": media_type,
            "wsgi.input": io.BytesIO(body or b""),
        }
        if body is not None:
            environ.update(CONTENT_TYPE=media_type, CONTENT_LENGTH=str(len(body)))
        if self.set_cookies:
            environ["HTTP_COOKIE"] = self._cookies_for(script + self._mount + path)
        return environ

    def _run(self, environ: dict[str, Any]) -> Answer:
        answer = Answer(500, [])

        def start_response(status: str, headers: list[tuple[str, str]], _error: object = None) -> Any:
            answer.status = int(status[:3])
            for name, value in headers:
                if name.lower() == "set-cookie":
                    cookie = _Cookie(value)
                    self.set_cookies[cookie.name, cookie.path, cookie.domain] = value
                elif name.lower() == "location":
                    answer.location = value
            return answer.chunks.append

        chunks = self.app.wsgi_app(environ, start_response)
        try:
            answer.chunks.extend(chunks)
        finally:
            if hasattr(chunks, "close"):
                chunks.close()
        return answer

    def _cookies_for(self, path: str) -> str:
        """The Cookie header that a browser would send by now."""
        pairs = [pair.strip() for pair in self._environ.get("HTTP_COOKIE", "").split(";") if pair.strip()]
        for cookie in map(_Cookie, self.set_cookies.values()):
            if f"{path}/".startswith(cookie.path.rstrip("/") + "/"):
                pairs = [pair for pair in pairs if pair.partition("=")[0].strip() != cookie.name]
                pairs += [] if cookie.is_expired() else [cookie.pair]
        return "; ".join(pairs)


class _Cookie:
    def __init__(self, header: str) -> None:
        self.pair, *attributes = (part.strip() for part in header.split(";"))
        self.name = self.pair.partition("=")[0].strip()
        self._attributes = {name.lower(): value for name, _, value in (a.partition("=") for a in attributes)}
        self.path = self._attributes.get("path", "/")
        self.domain = self._attributes.get("domain", "")

    def is_expired(self) -> bool:
        age = self._attributes.get("max-age", "")
        if age.lstrip("-").isdigit():
            return int(age) <= 0
        expires = parse_date(self._attributes.get("expires"))
        return expires is not None and expires.timetuple()[:6] <= gmtime()[:6]


def _drop_preserved_context() -> None:
    """Before 2.2, Flask in debug mode keeps the context of a request that failed."""
    if flask.has_request_context():
        context = getattr(vars(flask).get("_request_ctx_stack"), "top", None)
        if context is not None and getattr(context, "preserved", False):
            context.pop()


# ---- reads/foreign.py ----
# Tells the application's code from that of its libraries.

_LIBRARIES = ("flask_restless", "mimerender", "flask", "sqlalchemy", "flask_sqlalchemy", "builtins")


def is_foreign(member: Any) -> bool:
    """Whether a function or object is the application's, and not a library's."""
    member = member.fget if isinstance(member, property) else getattr(member, "__func__", member)
    # `wraps` copies a function's module name, but not its globals.
    module = member.__globals__.get("__name__") if inspect.isfunction(member) else type(member).__module__
    return str(module).partition(".")[0] not in _LIBRARIES


def has_own_query(model: type) -> bool:
    return is_foreign(next((vars(cls)["query"] for cls in model.__mro__ if "query" in vars(cls)), None))


# ---- reads/tree.py ----
# Filters and orders, once their names have been checked.

#: The values of a row's key columns.
RowKey = typing.Tuple[Any, ...]


@dataclass
class Step:
    """Follows a ``Link`` from a ``Readable``. ``scope`` is set once the target's guards have been asked."""

    source: Any
    link: Any
    scope: Any = None


class Slot(typing.List[Any]):
    """Stands in a kept statement for values that each read brings anew."""

    def __init__(self, name: str) -> None:
        super().__init__([None])
        self.name = name


@dataclass
class Junction:
    kind: str
    parts: list[Where]


@dataclass
class Compare:
    column: str
    operator: str
    #: As on the wire.
    values: list[Any]


@dataclass
class Related:
    step: Step
    where: Where
    is_negated: bool


@dataclass
class Count:
    path: list[Step]
    operator: str
    values: list[int]


Where = typing.Union[Junction, Compare, Related, Count]
EVERY_ROW = Junction("and", [])


@dataclass
class Term:
    """Orders by a column, or by the count of a path, of the row that ``through`` leads to."""

    column: str | None = None
    is_descending: bool = False
    nulls: str | None = None
    through: list[Step] = field(default_factory=list)
    count: list[Step] = field(default_factory=list)


def leaves_of(where: Where) -> Iterator[Compare | Related | Count]:
    if isinstance(where, Junction):
        for part in where.parts:
            yield from leaves_of(part)
    else:
        yield where


# ---- reads/spelling.py ----
# A caller's filter and order in Flask-Restless's spelling, for the application's hooks to see.
#
# That language has no negation. So what is spelled names every column and relation that the real filter does,
# and is true of every row that the real filter lets through: a hook can rely on it, and it need not be run.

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


# ---- reads/visit.py ----
# A call that passes every guard of a model's real view, and is taken over where the view would query.

VISIT = "restless_graphql.visit"
#: The method to which each line's view hands its finished query.
_TAKES_QUERY = {"classic": "_paginated", "ng": "_selectinload_included_relationships", "beta": "_paginated"}


class Visit:
    """One call to a view. ``job`` runs inside the request, after the preprocessors.

    At a collection it gets the query that the view would page, and returns what the view is to show of it.
    At a row's URL it gets the id that the view would look up. ``shows`` lets the view go on to its reply;
    otherwise a placeholder stands in for that where it can.
    """

    def __init__(self, api: Api, job: Callable[[Any], Any], shows: bool, spelled: list[Any] | None) -> None:
        self.api = api
        self.job = job
        self.shows = shows
        #: The caller's own filters, at a collection.
        self.spelled = spelled
        #: Whether the caller's filter will be run on the values that the view shows.
        self.may_mask = False
        #: The caller's filters as the objects that the hooks are given.
        self._parsed: list[Any] = []
        self.has_run = False
        self.error: Exception | None = None
        self.can_stop = False
        self.has_postprocessors = False
        self.placeholder: _Placeholder | None = None

    def is_untouched(self, answer: Answer) -> bool:
        """Whether nothing after the query looked at the reply's body, and so nothing could change a row."""
        placeholder = self.placeholder
        if placeholder is None or placeholder.was_read or self.has_postprocessors:
            return False
        return answer.status != 200 or [*map(id, answer.chunks)] == [id(placeholder.chunk)]

    def attach(self, view: Any) -> None:
        """Flask makes a view object for each request, so this changes no other."""
        is_list = self.spelled is not None
        last = (lambda **search: self._after_list_hooks(view, search)) if is_list else self._after_row_hooks
        if isinstance(view.preprocessors, dict):
            (name,) = self.api.stage_names["list" if is_list else "row"]
            view.preprocessors[name] = [self._before_hooks, *view.preprocessors[name], last]
            self.has_postprocessors = bool(view.postprocessors[name])
        else:
            view.preprocessors = [self._before_hooks, *view.preprocessors, last]
            self.has_postprocessors = bool(view.postprocessors)

    def _before_hooks(self, **arguments: Any) -> None:
        self._parsed = list(arguments.get("search_params", arguments).get("filters") or ())

    def _is_spelled(self, node: Any) -> bool:
        """The real filter makes up for a hook's equal one, but not once it runs on masked values."""
        is_callers_own = any(node is parsed for parsed in self._parsed)
        return node in (self.spelled or ()) and (is_callers_own or not self.may_mask)

    def _after_row_hooks(self, **arguments: Any) -> None:
        self._run(arguments[self.api.key_argument])

    def _after_list_hooks(self, view: Any, search: dict[str, Any]) -> None:
        """Leaves only the filters that the hooks have added. Their sorts and limits hide no row for good."""
        if "search_params" in search:
            filters = without_spelled(search["search_params"].get("filters") or [], self._is_spelled)
            search["search_params"].clear()
            search["search_params"].update(filters=filters, order_by=[{"field": self.api.key}])
        else:
            filters = search["filters"][:] = without_spelled(search["filters"], self._is_spelled)
            search["sort"][:] = [("+", self.api.key)]
        if not filters and self.can_stop and not self.shows and not has_own_query(self.api.model):
            self._run(self.api.base_query())

        name = _TAKES_QUERY[self.api.line]
        proceed = getattr(view, name)
        setattr(view, name, lambda query, *args, **kwargs: proceed(self._run(query), *args, **kwargs))

    def attempt(self, subject: Any) -> Any:
        """Runs the job, and keeps its failure from the application's error handlers."""
        self.has_run = True
        try:
            return self.job(subject)
        except Exception as error:
            if isinstance(error, HTTPException):  # A model's `query` or hybrid may refuse too.
                self.has_run = False
                raise
            self.error = error
            if isinstance(error, sqlalchemy.exc.DBAPIError):
                self.api.session.rollback()
            return None

    def _run(self, subject: Any) -> Any:
        shown = self.attempt(subject)
        if self.can_stop and not self.shows:
            raise TakenOver
        return subject.filter(sqlalchemy.false()) if shown is None and self.spelled is not None else shown


class TakenOver(BaseException):
    """Leaves the view. No ``except Exception`` on the way may take it for a failure."""


class _Chunk(bytes):
    """Any work on it gives plain bytes, which shows middleware that has touched it."""


class _Placeholder(list):  # type: ignore[type-arg]
    """The body of a reply with no rows, which notices when the application reads it."""

    def __init__(self, chunk: _Chunk) -> None:
        super().__init__([chunk])
        self.chunk = chunk
        self.was_read = False

    def __iter__(self) -> Iterator[bytes]:
        # The dispatcher reads it too, but only once the request has ended.
        self.was_read |= flask.has_request_context() and VISIT in flask.request.environ
        return super().__iter__()

    def __getitem__(self, index: Any) -> Any:
        self.was_read = True
        return super().__getitem__(index)

    def __reduce_ex__(self, _protocol: object) -> NoReturn:
        self.was_read = True
        raise TypeError("A placeholder must not be cached")


def placeholder_reply(visit: Visit) -> flask.Response:
    api = visit.api
    if api.dialect == "jsonapi":
        document: Any = {"data": None if visit.spelled is None else [], "meta": {"total": 0}}
    else:
        page = {"objects": [], "num_results": 0, "page": 1, "total_pages": 0}
        document = {} if visit.spelled is None else page
    chunk = _Chunk(json.dumps(document).encode())
    visit.placeholder = _Placeholder(chunk)
    headers = {"Content-Length": str(len(chunk)), "Cache-Control": "no-store"}
    return flask.current_app.response_class(visit.placeholder, 200, headers, content_type=api.media_type)


# ---- rpc/inner_request.py ----
# Runs a model's real read view in the middle of another request.
#
# Only ``flask.request`` is exchanged. A context of its own would end in the application's teardown,
# which removes the session that the outer request's rows and ``g.user`` belong to.

@contextmanager
def reading_request(
    api: Api, key: str | None, query: Mapping[str, str], visit: Visit | None = None
) -> Iterator[None]:
    """Makes the current request a GET of the row's URL, or with no key of the collection's."""
    outer = flask.request._get_current_object()  # type: ignore[attr-defined]
    # A key with a slash has no URL, yet the view can be given it.
    path = api.collection_url if key is None else f"{api.collection_url}/{key.replace('/', '%2F')}"
    environ = {name: value for name, value in outer.environ.items() if name not in NOT_PASSED_ON}
    environ.update(
        REQUEST_METHOD="GET",
        PATH_INFO=path.encode().decode("latin-1"),
        QUERY_STRING="&".join(filter(None, [urlencode(query), environ.get("QUERY_STRING")])),
        HTTP_ACCEPT=api.media_type,
    )
    context = flask.current_app.request_context({**environ, "wsgi.input": io.BytesIO(), VISIT: visit})
    context.match_request()
    inner = context.request
    if key is not None:
        if api.key_placeholder not in (inner.view_args or ()):
            raise RefusedError(404, "Another route has this URL")
        inner.view_args = {**(inner.view_args or {}), api.key_placeholder: key}
    own = outer.__dict__
    outer.__dict__ = inner.__dict__
    try:
        yield
    finally:
        outer.__dict__ = own


def read_document() -> Json:
    return document_in(answer_request())


def answer_request() -> Any:
    """Answers the current request as Flask would, through every hook."""
    app = flask.current_app
    has_view_answered = False
    try:
        try:
            answer = app.preprocess_request()
            if answer is None:
                answer, has_view_answered = app.dispatch_request(), True
        except Exception as error:
            answer = app.handle_user_exception(error)
        response = app.process_response(app.make_response(answer))
    except Exception as error:
        app.logger.exception("GET %s failed", flask.request.path)
        raise RefusedError(500, f"The row cannot be read: {error_summary(error)}") from error

    if response.status_code < 300 and not has_view_answered:
        raise RefusedError(403, "The application answered with something else than the row")
    return response


def document_in(response: Any) -> Json:
    """Raises if the response is a refusal or a redirect."""
    document = response.get_json(force=True, silent=True)
    if 300 <= response.status_code < 400:
        flask.abort(response)
    if response.status_code >= 400:
        raise RefusedError(response.status_code, _refusal_reason(document) or response.status)
    return document if isinstance(document, dict) else {}


def _refusal_reason(document: Any) -> str | None:
    try:
        return str(document.get("message") or document["errors"][0]["detail"] or "")
    except (AttributeError, LookupError, TypeError):
        return None


# ---- reads/values.py ----
# Values between the database and the wire, where they look as they do in a REST reply.

_JSON_TYPES = frozenset([type(None), bool, int, float, str])


def column_on_wire(values: Sequence[Any]) -> Sequence[Any]:
    kinds = set(map(type, values))
    if kinds <= _JSON_TYPES:
        return values
    if kinds <= {Decimal, type(None)} and _decimals_are_text():
        return [None if value is None else str(value) for value in values]
    plain = [_plain_value(value) for value in values]
    if set(map(type, plain)) <= _JSON_TYPES:
        return plain
    # The application's own encoder decides how the rest looks.
    return list(json.loads(flask.json.dumps(plain)))


def _decimals_are_text() -> bool:
    try:
        return flask.json.dumps(Decimal("1.005")) == '"1.005"'
    except TypeError:  # Before Flask 2.0.2 this is a 500.
        return True


def _plain_value(value: Any) -> Any:
    if isinstance(value, (date, time)):
        return value.isoformat()
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, enum.Enum):
        return enum_on_wire(value)
    if isinstance(value, (bytes, memoryview)):
        return b64encode(value).decode()
    return str(value) if isinstance(value, UUID) else value


def stored_type(column_type: Any) -> Any:
    """The type under a custom one. An interval is a decorator too, but stands for itself."""
    while isinstance(column_type, TypeDecorator) and not isinstance(column_type, sqlalchemy.Interval):
        column_type = column_type.impl
    return column_type


def value_from_wire(column_type: Any, value: Any) -> Any:
    """Raises ``ValueError``, ``TypeError`` or ``ArithmeticError`` for one that does not fit."""
    if value is None:
        return None
    kind = stored_type(column_type)
    if isinstance(kind, sqlalchemy.DateTime) and isinstance(value, str):
        return datetime.fromisoformat(value)
    if isinstance(kind, sqlalchemy.Date) and isinstance(value, str):
        return date.fromisoformat(value)
    if isinstance(kind, sqlalchemy.Time) and isinstance(value, str):
        return time.fromisoformat(value)
    if isinstance(kind, sqltypes._AbstractInterval):
        return timedelta(seconds=value)
    if kind is not column_type:  # A custom type takes what it would get from a REST filter.
        return value
    if isinstance(kind, sqlalchemy.Enum) and kind.enum_class:
        return next((member for member in kind.enum_class if enum_on_wire(member) == value), value)
    if isinstance(kind, (sqlalchemy.Numeric, sqlalchemy.Float)) and isinstance(value, str):
        return Decimal(value)
    if isinstance(kind, sqlalchemy.Integer) and isinstance(value, str):
        return int(value)
    if isinstance(kind, sqltypes._Binary):
        return b64decode(value, validate=True)
    return UUID(str(value)) if getattr(kind, "as_uuid", False) else value


# ---- rpc/row_keys.py ----
# A row's key on the RPC wire.

def key_in_path(api: Api, text: str) -> Json | None:
    """A composite key comes as the gateway's id: a JSON list of its parts, in URL-safe base64."""
    if len(api.id_columns) == 1:
        return {api.key: text}
    try:
        parts = json.loads(base64.urlsafe_b64decode(text + "=" * (-len(text) % 4)))
    except (ValueError, RecursionError):
        return None
    is_whole = isinstance(parts, list) and len(parts) == len(api.id_columns)
    return dict(zip(api.id_columns, parts)) if is_whole else None


def key_of_row(api: Api, row: Any) -> Json:
    return {name: plain_key_part(getattr(row, name)) for name in api.id_columns}


def plain_key_part(value: object) -> object:
    """As a row spells it."""
    return column_on_wire([value])[0]


def find_row(api: Api, values: Mapping[str, object]) -> Any:
    """No guard runs here."""
    columns = [getattr(api.model, name) for name in values]
    try:
        parts = [_stored_key_part(column, value) for column, value in zip(columns, values.values())]
    except (ValueError, TypeError, ArithmeticError):
        return None
    return api.base_query().filter(*(column == part for column, part in zip(columns, parts))).first()


def fits_url(api: Api, text: str) -> bool:
    try:
        _stored_key_part(getattr(api.model, api.url_key), text)
    except (ValueError, TypeError, ArithmeticError):
        return False
    return True


def _stored_key_part(column: Any, given: object) -> object:
    text = str(given)
    if isinstance(column.type, sqlalchemy.Boolean):
        return text.lower() == "true"
    part = value_from_wire(column.type, text)
    if isinstance(part, int) and not -(2**63) <= part < 2**63:
        raise OverflowError(f"{text} does not fit in 64 bits")
    return part


# ---- rpc/guarded_rows.py ----
# Rows for RPC, as far as the caller's own REST reads would give them.

def load_row(api: Api, key: Json) -> Any:
    """The row, if this caller may read it. None if it is missing or hidden as missing."""
    try:
        return _read_row(api, key, is_shown=False)[0]
    except RefusedError as refusal:
        if refusal.status == 404:
            return None
        raise


def shown_row(api: Api, row: Any, key: Json) -> Json:
    """The row as a read would show it to this caller, or only its key if none would."""
    values: Json = {}
    with suppress(RefusedError, HTTPException):
        if None in key.values():  # It was never saved, so no view can find it.
            values = _postprocessed(api, row)
        else:
            found, shown = _read_row(api, key, is_shown=True)
            if key_of_row(api, found) == key:
                links = api.linked_foreign_keys.intersection(shown)
                typed = {name: plain_key_part(getattr(found, name)) for name in links}
                values = {**shown, **{name: to for name, to in typed.items() if str(to) == shown[name]}}
    return {**values, **key}


def _read_row(api: Api, key: Json, is_shown: bool) -> tuple[Any, Json]:
    """The row, and with ``is_shown`` all the values that the caller sees of it."""
    if "GET" not in api.methods:
        raise RefusedError(403, f"The API does not allow reading {api.model.__name__}")
    if list(key) == [api.url_key]:
        row, shown = _read_by_url(api, str(key[api.url_key]), is_shown)
    else:
        row, shown = _read_by_other_columns(api, key, is_shown)
    own_api = api.apis.get(type(row), api)
    if own_api is not api:
        own_row, shown = _read_row(own_api, key_of_row(own_api, row), is_shown)
        row = row if own_row is row else None
    if row is None or shown is None:
        raise RefusedError(404, f"There is no such {api.model.__name__}")
    return row, shown


def _read_by_url(api: Api, in_url: str, is_shown: bool) -> tuple[Any, Json | None]:
    shown, looked_up = _ask_view(api, in_url, is_shown)
    row = None if looked_up is None else find_row(api, {api.url_key: looked_up})
    if row is not None and (spelling := _url_value(api, row)) != looked_up:
        # A guard that compares text would not know the row under another spelling of its key.
        shown, looked_up = _ask_view(api, spelling, is_shown)
        row = row if looked_up == spelling else None
    return row, shown


def _url_value(api: Api, row: Any) -> str:
    return str(plain_key_part(getattr(row, api.url_key)))


def _ask_view(api: Api, in_url: str, is_shown: bool) -> tuple[Json | None, str | None]:
    """What the view showed, and the key that it looked up once the hooks had run."""
    keys: list[object] = []
    try:
        shown = _view_row(api, in_url, is_shown, keys.append)
    except RefusedError as refusal:
        # Some servers fail on a key that the column cannot hold.
        is_missing = refusal.status == 404 or (refusal.status in (400, 500) and not fits_url(api, in_url))
        if not is_missing:
            raise
        shown = None
    # The last beta has a subclass's row only at the subclass's own URL.
    if shown is None and api.line != "beta":
        return None, None
    return shown, str(keys[-1] if keys else _preprocessed_key(api, in_url))


def _view_row(api: Api, in_url: str, is_shown: bool, note_key: Callable[[object], None]) -> Json | None:
    """A view that the batch route has made ready tells its key, and can stop before it serializes."""
    if not is_shown and not api.postprocessors("row"):
        visit = Visit(api, note_key, shows=False, spelled=None)
        with reading_request(api, in_url, api.key_only_query(), visit):
            try:
                response = answer_request()
            except RefusedError:
                if visit.placeholder is None:
                    raise
            else:
                if visit.placeholder is None:
                    return api.values_in(document_in(response))
                if response.status_code == 200 and not visit.placeholder.was_read:
                    return {}
    with reading_request(api, in_url, {}, Visit(api, note_key, shows=True, spelled=None)):
        return api.values_in(read_document())


def _preprocessed_key(api: Api, in_url: str) -> object:
    """For any other view. Its reply cannot tell, since a postprocessor may change the key in it."""
    with reading_request(api, in_url, {}), _as_refusal():
        flask.current_app.preprocess_request()
        key = (flask.request.view_args or {})[api.key_placeholder]
        for preprocessor in api.preprocessors("row"):
            swapped = preprocessor(**{api.key_argument: key})
            key = key if swapped is None else swapped
    return key


def _read_by_other_columns(api: Api, key: Json, is_shown: bool) -> tuple[Any, Json | None]:
    row = find_row(api, key)
    # Even with no row the guards have their say, so that a stranger cannot tell which keys exist.
    in_url = str(next(iter(key.values()))) if row is None else _url_value(api, row)
    found, shown = _read_by_url(api, in_url, is_shown)
    if row is None or found is None or shown is None:
        return None, None
    if found is row:
        return row, shown
    # The URL names several rows and gave another. Only a list can show this one.
    wanted = key_of_row(api, row)
    filters = [{"name": name, "op": "eq", "val": value} for name, value in wanted.items()]
    with reading_request(api, None, api.filter_query(filters)):
        listed = api.values_in_list(read_document())
    is_listed = any(all(str(each.get(name)) == str(wanted[name]) for name in wanted) for each in listed)
    if not is_listed:
        return None, None
    return row, _postprocessed(api, row) if is_shown or api.postprocessors("row") else {}


def _postprocessed(api: Api, row: Any) -> Json:
    document = api.serialize(row)
    with _as_refusal():
        for postprocessor in api.postprocessors("row"):
            postprocessor(result=document)
    # The application's JSON encoder decides how a Decimal or a UUID looks in a row.
    return dict(json.loads(flask.json.dumps(api.values_in(document) or {})))


@contextmanager
def _as_refusal() -> Iterator[None]:
    try:
        yield
    except HTTPException as error:
        if error.code is None or error.code < 400:  # A ready-made response, such as a redirect.
            raise
        reason = getattr(error, "detail", None) or error.description or error.name
        raise RefusedError(error.code, reason) from error


# ---- rpc/codec.py ----
# The RPC encoding: MessagePack in hex, with tags for what MessagePack lacks.

_INSTANCE_TAG = "__cereal_lazer_instance__"
_CLASS_TAG = "__cereal_lazer_class__"
_NAIVE_DEPTH = 4

ShowRow = typing.Callable[[Api, Any], Json]


@dataclass(frozen=True)
class WireClass:
    name: str
    cls: type
    to_data: Callable[[Any], Any]
    from_data: Callable[[Any], Any]


class Codec:
    def __init__(
        self,
        apis: Mapping[type, Api],
        serialize_naively: bool,
        other_classes: Callable[[], Iterable[WireClass]] = tuple,
    ) -> None:
        self._apis: dict[type, Api] = {}
        self._other_classes = other_classes
        self._serialize_naively = serialize_naively
        self._by_name: dict[str, WireClass] = {}
        self._by_class: dict[type, WireClass] = {}
        self.register(WireClass("date", date, lambda day: day.timetuple()[:3], lambda parts: date(*parts)))
        self.register(WireClass("datetime", datetime, datetime_to_data, datetime_from_data))
        self.register(WireClass("set", set, list, set))
        for model, api in apis.items():
            self.register(
                WireClass(model.__name__, model, partial(key_of_row, api), partial(_row_from_data, api))
            )
        self._apis.update(apis)

    def register(self, known: WireClass) -> None:
        self._by_name[known.name] = self._by_class[known.cls] = known
        self._apis.pop(known.cls, None)  # An application may give a model an encoding of its own.

    def encode(self, value: object, show: ShowRow | None = None, depth: int = 0) -> str:
        """Without ``show`` a row goes as its key."""
        tag = partial(self._tag, show=show, depth=depth)
        packed: bytes = msgpack.packb(value, default=tag, use_bin_type=True)
        return packed.hex()

    def decode(self, payload: object) -> Any:
        if not isinstance(payload, str):
            raise RefusedError(400, "The payload must be MessagePack as a string of hex digits")
        try:
            packed = bytes.fromhex(payload)
            return msgpack.unpackb(packed, object_hook=self._untag, raw=False, strict_map_key=False)
        except (ValueError, TypeError, LookupError, ArithmeticError) as error:
            raise RefusedError(400, f"Cannot decode the payload: {error_summary(error)}") from error

    def _tag(self, value: Any, show: ShowRow | None, depth: int) -> Json:
        if inspect.isclass(value):
            return {_CLASS_TAG: value.__name__}
        cls = type(value)
        if show and cls in self._apis:
            return {_INSTANCE_TAG: [cls.__name__, show(self._apis[cls], value)]}
        others = (other for other in self._other_classes() if other.cls is cls)
        if known := self._by_class.get(cls) or next(others, None):
            return {_INSTANCE_TAG: [known.name, known.to_data(value)]}
        if isinstance(value, int):
            raise OverflowError("The integer does not fit in 64 bits")
        # Dumping its attributes would publish a model that the application chose not to serve.
        if sqlalchemy.inspect(cls, raiseerr=False) is not None:
            raise TypeError(f"{cls.__name__} has no API, so its rows cannot be sent")
        if not self._serialize_naively:
            raise TypeError(f"{cls.__name__} cannot be sent; add it with Companion.register_class")
        return {_INSTANCE_TAG: [cls.__name__, self._dump_naively(value, show, depth)]}

    def _dump_naively(self, value: object, show: ShowRow | None, depth: int) -> Json:
        dump: Json = {"class_name": type(value).__name__, "attributes": {}, "callable": [], "raisers": {}}
        if depth >= _NAIVE_DEPTH:
            return dump
        for name in (name for name in dir(value) if not name.startswith("_")):
            try:
                member = getattr(value, name)
                if callable(member):
                    dump["callable"].append(name)
                else:
                    dump["attributes"][name] = self.encode(member, show, depth + 1)
            except Exception as error:
                dump["raisers"][name] = [str(error), type(error).__name__]
        if isinstance(value, Iterable):
            dump["iterable"] = [self.encode(item, show, depth + 1) for item in value]
        return dump

    def _untag(self, mapping: dict[Any, Any]) -> Any:
        if _INSTANCE_TAG in mapping:
            name, data = mapping[_INSTANCE_TAG]
            known = self._named(name)
            return known.from_data(data) if known else data
        if _CLASS_TAG in mapping:
            name = mapping[_CLASS_TAG]
            known = self._named(name)
            return known.cls if known else name
        return mapping

    def _named(self, name: str) -> WireClass | None:
        others = (other for other in self._other_classes() if other.name == name)
        return self._by_name.get(name) or next(others, None)


def _row_from_data(api: Api, data: object) -> Any:
    name = api.model.__name__
    key = {column: data.get(column) if isinstance(data, dict) else None for column in api.id_columns}
    if None in key.values():
        raise RefusedError(400, f'A {name} argument needs its key under "{", ".join(key)}"')
    row = load_row(api, key)
    if row is None:
        spelled = " and ".join(f"{column} {value}" for column, value in key.items())
        raise RefusedError(404, f"There is no {name} with {spelled}")
    return row


# ---- neighbour.py ----
# Living beside flask-restless-datamodel, which has the same routes.

class Neighbour:
    """The application's ``DataModel``. Its routes stay, and what it publishes stays published."""

    def __init__(self, app: flask.Flask, data_model: Any) -> None:
        self._app = app
        self._data_model = data_model
        self._published = data_model.data_model
        self._has_rpc = data_model.rpc_blueprint in app.blueprints.values()
        self.commit_on_method_return = bool(data_model.options.get("commit_on_method_return"))
        self.serialize_naively = bool(data_model.options.get("serialize_naively"))

    @classmethod
    def find(cls, app: flask.Flask, manager: Any) -> Neighbour | None:
        found = (made for made in manager.created_apis_for if hasattr(made, "rpc_blueprint"))
        return next((cls(app, made) for made in found if made.app is app), None)

    def members_of(self, model: type) -> set[str]:
        entry = self._published.get(model.__name__)
        return {*entry["methods"], *entry["properties"]} if entry and self._has_rpc else set()

    def classes(self) -> Iterator[WireClass]:
        cereal = self._data_model.cereal
        for name, cls in cereal.class_from_name.items():
            yield WireClass(name, cls, cereal.to_format[cls], cereal.from_format[name])

    def serve(self, datamodel: Callable[[], Json]) -> None:
        """Its route was there first, and has the manager's preprocessors, so that route gives ours."""

        @self._app.before_request
        def renew() -> None:
            if "flask-restless-datamodel" in (flask.request.endpoint or ""):
                self._data_model.data_model = datamodel()


# ---- rpc/exposure.py ----
# Which methods and properties may be called from outside.

_Member = TypeVar("_Member")

_EXPOSED_MARK = "_restless_graphql_exposed"


def expose(member: _Member) -> _Member:
    """Marks a model's method or property as available to everyone who may read the row."""
    setattr(member.fget if isinstance(member, property) else member, _EXPOSED_MARK, True)
    return member


def check_exposed(model: type, names: Iterable[str]) -> None:
    for name in names:
        member = inspect.getattr_static(model, name, None)
        if not isinstance(member, (types.FunctionType, staticmethod, property, AssociationProxy)):
            raise ValueError(f"{model.__name__}.{name} is not a method, property or association proxy")


def exposed_members(model: type, listed: Collection[str]) -> dict[str, Any]:
    members = {}
    for name in dir(model):
        member = inspect.getattr_static(model, name, None)
        function = member.fget if isinstance(member, property) else member
        is_callable = isinstance(function, (types.FunctionType, staticmethod))
        if is_callable and (name in listed or hasattr(function, _EXPOSED_MARK)):
            members[name] = member
    return members


# ---- rpc/routes.py ----
# The routes that call methods, and get and set properties.

class Rpc:
    def __init__(self, codec: Codec, commit_on_method_return: bool) -> None:
        self._codec = codec
        self._commit_on_method_return = commit_on_method_return
        self._routes: set[str] = set()

    def add_routes(
        self, blueprint: flask.Blueprint, prefix: str, api: Api, members: Mapping[str, Any]
    ) -> None:
        segments = {each.collection for each in api.apis.all_of(api.model)}
        # flask-restless-client puts the model's name in the path, whatever the collection is called.
        if all(other.collection != api.model.__name__.lower() for other in api.apis.values()):
            segments.add(api.model.__name__.lower())
        for name, member in members.items():
            if isinstance(member, property):
                actions = [("property", "GET", self._get)]
                actions += [("property", "POST", self._set)] if member.fset else []
            else:
                actions = [("method", "POST", self._call)]
            for segment in segments:
                for kind, verb, action in actions:
                    rule = f"{prefix}/{kind}/{segment}/<path:key>/{name}"
                    if f"{verb} {rule}" in self._routes:
                        raise ValueError(f'Two models with the collection name "{segment}" expose {name}')
                    self._routes.add(f"{verb} {rule}")
                    view = self._view(action, api, name)
                    blueprint.add_url_rule(rule, f"rpc{len(self._routes)}", view, methods=[verb])

    def _view(self, action: Callable[[Api, Any, str], Json], api: Api, name: str) -> Callable[[str], Any]:
        def view(key: str) -> flask.Response:
            try:
                parts = key_in_path(api, key)
                row = None if parts is None else load_row(api, parts)
                return json_reply({} if row is None else action(api, row, name))
            except RefusedError as refusal:
                return json_reply({"message": str(refusal)}, refusal.status)
            finally:
                api.session.rollback()

        return view

    def _call(self, api: Api, row: Any, name: str) -> Json:
        body = flask.request.get_json(silent=True)
        call = self._codec.decode(body.get("payload") if isinstance(body, dict) else None)
        if not isinstance(call, dict):
            raise RefusedError(400, 'The payload must be a map of "args" and "kwargs"')
        args, kwargs = call.get("args", []), call.get("kwargs", {})
        if not isinstance(args, list) or not isinstance(kwargs, dict):
            raise RefusedError(400, 'In the payload, "args" must be a list and "kwargs" a map')
        try:
            result = getattr(row, name)(*args, **kwargs)
            if self._commit_on_method_return:
                api.session.flush()  # Gives new rows in the result their keys.
            payload = self._finish(api, result, self._commit_on_method_return)
        except Exception as error:
            _fail(error, error_summary(error))
        return {"payload": payload}

    def _get(self, api: Api, row: Any, name: str) -> Json:
        try:
            return {"payload": self._finish(api, getattr(row, name), commits=False)}
        except Exception as error:
            _fail(error, error_summary(error))

    def _finish(self, api: Api, result: object, commits: bool) -> str:
        """Ends the transaction before any row of the result is read, since a read's hooks might commit."""
        keys: dict[int, Json] = {}

        def key_of(row_api: Api, row: Any) -> Json:
            return keys.setdefault(id(row), key_of_row(row_api, row))

        def show(row_api: Api, row: Any) -> Json:
            return shown_row(row_api, row, keys.get(id(row)) or key_of_row(row_api, row))

        payload = self._codec.encode(result, key_of)
        if commits:
            api.session.commit()
        else:
            api.session.rollback()
        wants_rows = keys and flask.request.args.get("rows") != "keys"
        return self._codec.encode(result, show) if wants_rows else payload

    def _set(self, api: Api, row: Any, name: str) -> Json:
        value = self._codec.decode(flask.request.get_json(silent=True))
        try:
            setattr(row, name, value)
            api.session.commit()
        except Exception as error:
            _fail(error, f"Could not set property: {error_summary(error)}")
        return {"message": "success"}


def _fail(error: Exception, message: str) -> NoReturn:
    flask.current_app.logger.error("%s failed", flask.request.path, exc_info=error)
    raise RefusedError(500, message) from error


# ---- batch/checks.py ----
# Checks on what a caller sends to the batch route, which is as public as the API.

class BadBatchError(Exception):
    """Ends the whole batch with a 400 that has this message."""


def mapping(value: object, what: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise BadBatchError(f"{what} must be an object")
    return value


def listed(value: object, what: str, most: int) -> list[Any]:
    if not isinstance(value, list) or len(value) > most:
        raise BadBatchError(f"{what} must be a list of at most {most} items")
    return value


def text(value: object, what: str) -> str:
    if not isinstance(value, str):
        raise BadBatchError(f"{what} must be a string")
    return value


def whole(value: object, what: str, most: int) -> int:
    if not isinstance(value, int) or isinstance(value, bool) or not 0 <= value <= most:
        raise BadBatchError(f"{what} must be a whole number up to {most}")
    return value


def flag(value: object, what: str) -> bool:
    """A flag that is left out is false."""
    if value is not None and not isinstance(value, bool):
        raise BadBatchError(f"{what} must be true or false")
    return bool(value)


# ---- batch/route.py ----
# The batch route: one POST that carries many reads, or one transaction.
#
# It sits in front of Flask, so each call inside it is an ordinary request with its own ``g``, session and
# teardown. The application's hooks judge those calls, and never the envelope: one that lets only
# administrators POST must not stop a read.

BATCH_PROTOCOL = 1
_MOST_BODY_BYTES = 16 * 1024 * 1024
#: In a call's environment: a list of the paths under which it has come to this route.
_ARRIVALS = "restless_graphql.arrivals"

BatchHandler = typing.Callable[[Dispatcher, Any], typing.Mapping[str, Any]]


class BatchRoute:
    """Answers ``{"protocol": 1, name: payload}`` at ``path`` with the handler of that name."""

    def __init__(self, app: flask.Flask, path: str, handlers: Mapping[str, BatchHandler]) -> None:
        self._app = app
        self._path = path
        self._handlers = handlers
        self.__wrapped__ = app.wsgi_app
        app.wsgi_app = self  # type: ignore[method-assign]

    def __call__(self, environ: dict[str, Any], start_response: Callable[..., Any]) -> Iterable[bytes]:
        # Middleware further in may still have a prefix to strip.
        if not environ.get("PATH_INFO", "").endswith(self._path):
            return self.__wrapped__(environ, start_response)
        headers = [("Content-Type", "application/json"), ("Cache-Control", "no-store")]
        status, reply = self._answer(environ, headers)
        body = json.dumps(reply, separators=(",", ":"), check_circular=False).encode()
        start_response(f"{status.value} {status.phrase}", [*headers, ("Content-Length", str(len(body)))])
        return [body]

    def _answer(self, environ: dict[str, Any], headers: list[tuple[str, str]]) -> tuple[HTTPStatus, object]:
        if _ARRIVALS in environ or environ["REQUEST_METHOD"] != "POST":
            environ.get(_ARRIVALS, []).append(environ["PATH_INFO"])
            headers.append(("Allow", "OPTIONS, POST"))
            if environ["REQUEST_METHOD"] == "OPTIONS":
                return HTTPStatus.OK, {"protocol": BATCH_PROTOCOL}
            return HTTPStatus.METHOD_NOT_ALLOWED, {"message": "The batch route takes a POST"}
        # A page on another site cannot send this type without a preflight, which is never granted.
        if environ.get("CONTENT_TYPE", "").partition(";")[0].strip().lower() != "application/json":
            return HTTPStatus.UNSUPPORTED_MEDIA_TYPE, {"message": "The body must be application/json"}
        most = min(_MOST_BODY_BYTES, self._app.config.get("MAX_CONTENT_LENGTH") or _MOST_BODY_BYTES)
        body = _read_body(environ, most)
        if len(body) > most:
            return HTTPStatus.REQUEST_ENTITY_TOO_LARGE, {"message": f"The body is over {most} bytes"}

        dispatcher = self._dispatcher(environ)
        try:
            reply = self._handle(dispatcher, body)
        except BadBatchError as error:
            return HTTPStatus.BAD_REQUEST, {"message": str(error)}
        except Exception:
            self._app.logger.exception("The batch failed")
            return HTTPStatus.INTERNAL_SERVER_ERROR, {"message": "The batch failed; see the log"}
        finally:
            headers.extend(("Set-Cookie", cookie) for cookie in dispatcher.set_cookies.values())
        # A gateway that acts as a service account logs in again when it sees this status.
        return HTTPStatus.UNAUTHORIZED if reply.get("unauthenticated") else HTTPStatus.OK, reply

    def _handle(self, dispatcher: Dispatcher, body: bytes) -> Mapping[str, Any]:
        try:
            request = mapping(json.loads(body), "The body")
        except (ValueError, RecursionError):
            raise BadBatchError("The body is not JSON, or is nested too deeply") from None
        protocol = request.pop("protocol", None)
        if type(protocol) is not int or protocol != BATCH_PROTOCOL:
            raise BadBatchError(f"This companion speaks protocol {BATCH_PROTOCOL}")
        if len(request) != 1 or not request.keys() <= self._handlers.keys():
            raise BadBatchError(f"The body must have exactly one of: {', '.join(self._handlers)}")
        ((name, payload),) = request.items()
        return self._handlers[name](dispatcher, payload)

    def _dispatcher(self, environ: dict[str, Any]) -> Dispatcher:
        mount = environ["PATH_INFO"][: -len(self._path)]
        arrivals: list[str] = []
        environ = {**environ, "PATH_INFO": mount, _ARRIVALS: arrivals}
        script = environ.get("SCRIPT_NAME")
        if script and self._app.wsgi_app is not self:
            # Calls pass the middleware further out too. If that is what moved the prefix, it expects it back.
            unmoved = {**environ, "SCRIPT_NAME": "", "PATH_INFO": script + mount}
            Dispatcher(self._app, unmoved).call("OPTIONS", self._path)
            if arrivals == [mount + self._path]:
                environ = unmoved
        return Dispatcher(self._app, environ)


def _read_body(environ: dict[str, Any], most: int) -> bytes:
    """Stops one byte after ``most``."""
    stream = get_input_stream(environ)
    body = bytearray()
    try:
        while len(body) <= most and (chunk := stream.read(min(65536, most + 1 - len(body)))):
            body += chunk
    except HTTPException:  # The client went away.
        return b""
    return bytes(body)


# ---- reads/errors.py ----
# The ways in which one read of a batch ends without rows. The others go on.

#: What the database, its driver or SQLAlchemy raises over a statement or its values.
REJECTIONS = (sqlalchemy.exc.StatementError, OverflowError, UnicodeError, RecursionError)


class ReadError(Exception):
    def to_wire(self) -> Json:
        raise NotImplementedError


class RefusedReadError(ReadError):
    """The application answered a call with something other than success."""

    def __init__(self, model: str, answer: Answer) -> None:
        super().__init__(f"{model}: HTTP {answer.status}")
        self.model = model
        self.answer = answer

    @property
    def is_closed(self) -> bool:
        """A collection that is closed to the caller says nothing about the URLs of its rows."""
        return self.answer.status in (401, 403, 405)

    def to_wire(self) -> Json:
        return {"failure": "refused", "model": self.model, "answer": self.answer.to_wire()}


class NotDirectError(ReadError):
    """Nothing has refused, but only the REST routes can give the right answer."""

    def to_wire(self) -> Json:
        return {"failure": "rest", "why": str(self)}


class TooManyError(ReadError):
    """``bound`` is "list" or "rows" for the caller's bound on a list or on related rows, or else "batch"."""

    def __init__(self, bound: str) -> None:
        super().__init__(f"over the bound on {bound}")
        self.bound = bound

    def to_wire(self) -> Json:
        return {"failure": "tooMany", "bound": self.bound}


class RejectedReadError(ReadError):
    """The database would not run the statement. Its words may hold SQL, so they stay in the log."""

    def to_wire(self) -> Json:
        return {"failure": "rejected"}


# ---- reads/gate.py ----
# Makes a model's GET views ready for visits. Requests from outside find them as they were.

class Gate:
    """The GET view of a collection, or of its rows, made ready for visits."""

    def __init__(self, app: flask.Flask, api: Api, endpoint: str) -> None:
        self._app = app
        self._endpoint = endpoint
        chain = decorator_chain(app.view_functions[endpoint], set())
        if not chain:
            raise LookupError("its view is not Flask-Restless's")
        holder = cells_of(chain[-1])["view"].cell_contents
        self.view_class: type = holder.view_class
        holder.view_class = _visitable(holder.view_class, api)

        # The application's decorators must get a placeholder from the outermost of the library's functions.
        first = next(index for index, function in enumerate(chain) if not is_foreign(function))
        self.can_stop = not any(map(is_foreign, chain[first:]))
        self._bare_view = None
        if self.can_stop and first == 0:
            self._bare_view = app.view_functions[endpoint] = _stoppable(chain[0])
        elif self.can_stop:
            cells = cells_of(chain[first - 1]).values()
            next(cell for cell in cells if cell.cell_contents is chain[first]).cell_contents = _stoppable(
                chain[first]
            )

    @property
    def is_decorated(self) -> bool:
        return self._app.view_functions.get(self._endpoint) is not self._bare_view

    @property
    def is_altered(self) -> bool:
        """Whether the application has replaced part of the view, or of what it serializes with."""
        module = vars(sys.modules[self.view_class.__module__])
        members = [module[name] for name in ("to_dict", "get_by", "search") if name in module]
        for cls in self.view_class.__mro__:
            members += [member for name, member in vars(cls).items() if name != "__init__"]
        return any(is_foreign(member) for member in members if inspect.isfunction(member))


def cells_of(function: Any) -> dict[str, Any]:
    cells = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or ()):
        try:
            _ = cell.cell_contents
        except ValueError:  # It is empty.
            continue
        cells[name] = cell
    return cells


def decorator_chain(function: Any, visited: set[int]) -> list[Any]:
    """From the outermost function to that of ``as_view``, each enclosing the next. Empty if there is none."""
    if not inspect.isfunction(function) or id(function) in visited:
        return []
    visited.add(id(function))
    cells = cells_of(function)
    if "class_kwargs" in cells and "view" in cells:
        return [function]
    inner = next(filter(None, (decorator_chain(cell.cell_contents, visited) for cell in cells.values())), [])
    return inner and [function, *inner]


def _visitable(view_class: Any, api: Api) -> type:
    def __init__(view: Any, *args: Any, **kwargs: Any) -> None:  # noqa: N807
        view_class.__init__(view, *args, **kwargs)
        visit = flask.request.environ.get(VISIT) if flask.has_request_context() else None
        if visit is not None and visit.api is api and not visit.has_run:
            visit.attach(view)

    members = {"__init__": __init__, "__module__": view_class.__module__}
    return type(view_class.__name__, (view_class,), members)


def _stoppable(view: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(view)
    def stoppable(*args: Any, **kwargs: Any) -> Any:
        visit = flask.request.environ.get(VISIT)
        if visit is None or visit.can_stop:
            return view(*args, **kwargs)
        visit.can_stop = True
        try:
            return view(*args, **kwargs)
        except TakenOver:
            return placeholder_reply(visit)

    return stoppable


# ---- reads/models.py ----
# What the batch route may read of each model: exactly what the model's API shows.

_LARGEST_PAGE = 500
_DISPATCHING = {"full_dispatch_request", "preprocess_request", "dispatch_request", "process_response"}


@dataclass(frozen=True)
class Link:
    """A relationship between two readable models."""

    name: str
    target: Readable
    is_many: bool
    #: Set where the join is just two equal integers. Any other is left to SQLAlchemy and the database.
    local: str | None
    remote: str | None


class Readable:
    """Raises ``LookupError``, with the reason, for a model that only REST can read."""

    def __init__(self, app: flask.Flask, api: Api) -> None:
        self.app = app
        self.api = api
        self.name: str = api.model.__name__
        self.cls = api.model
        self.keys = list(api.id_columns)
        self.attributes = frozenset([*api.readable_attributes, *api.unshown_foreign_keys])
        self.columns = frozenset(api.mapper.column_attrs.keys())
        if not self.attributes.issuperset(self.keys) or not self.columns.issuperset(
            [*self.keys, api.url_key]
        ):
            raise LookupError("its API does not show its key")
        endpoints = {rule.rule: rule.endpoint for rule in api.registration.rules if "GET" in rule.methods}
        row_rule = f"{api.collection_url}/<{'instid' if api.line == 'classic' else 'resource_id'}>"
        if api.collection_url not in endpoints or row_rule not in endpoints:
            raise LookupError("its API does not allow GET")
        gates = {name: Gate(app, api, name) for name in {endpoints[api.collection_url], endpoints[row_rule]}}
        self.list_gate = gates[endpoints[api.collection_url]]
        self.row_gate = gates[endpoints[row_rule]]

        most = api.options.get("max_results_per_page", api.options.get("max_page_size")) or 0
        self.page_size: int = min(most, _LARGEST_PAGE) if most > 0 else _LARGEST_PAGE
        #: Whether a call to the collection's URL has come through to its view.
        self.has_answered = False
        self.links: dict[str, Link | None] = {}
        self.subclasses: dict[str, Readable] = {}
        #: Why the real view must answer for lists and for single rows, as far as that is known in advance.
        self.why_lists_shown = self._why_shown("list")
        self.why_rows_shown = self._why_shown("row")

    def connect(self, readables: Mapping[type, Readable]) -> None:
        """A link is None where the relation is in the API's rows, but only REST can follow it."""
        for relation in self.api.mapper.relationships:
            if self.api.sends_relation(relation.key):
                target = readables.get(relation.mapper.class_)
                self.links[relation.key] = self._link(relation, target) if target else None
        self.subclasses = {
            other.name: other
            for cls, other in readables.items()
            if issubclass(cls, self.cls) and other is not self
        }

    def _link(self, relation: Any, target: Readable) -> Link | None:
        query_class = relation.lazy == "dynamic" and relation.query_class
        if (
            relation.lazy in ("noload", None)
            or getattr(relation, "entity", relation.mapper) is not target.api.mapper
            or (query_class and not query_class.__module__.startswith(("sqlalchemy.", "flask_sqlalchemy")))
        ):
            return None
        join, pairs = relation.primaryjoin, relation.local_remote_pairs
        is_plain = (
            relation.secondary is None
            and len(pairs) == 1
            and getattr(join, "operator", None) is operators.eq
            and all(isinstance(side, sqlalchemy.Column) for side in (join.left, join.right))
            and all(isinstance(column.type, sqlalchemy.Integer) for column in pairs[0])
        )
        try:
            names = (self.api.name_of(pairs[0][0]), target.api.name_of(pairs[0][1])) if is_plain else None
        except sqlalchemy.exc.InvalidRequestError:  # A column that is not mapped.
            names = None
        return Link(relation.key, target, bool(relation.uselist), *(names or (None, None)))

    def is_comparable(self, name: str) -> bool:
        """Whether SQL can work out the attribute."""
        if name in self.columns:
            return True
        try:
            is_hybrid = isinstance(inspect.getattr_static(self.cls, name), hybrid_property)
            return is_hybrid and isinstance(getattr(self.cls, name).type, sqlalchemy.types.TypeEngine)
        except Exception:  # A hybrid written only for instances can fail in any way on the class.
            return False

    @property
    def is_bare(self) -> bool:
        """For a model with no hooks: whether a call to its collection could tell nothing new."""
        route = self.app.wsgi_app
        is_unwrapped = isinstance(route, BatchRoute) and inspect.ismethod(route.__wrapped__)
        return self.has_answered and is_unwrapped and not has_own_query(self.cls)

    def has_hooks(self, stage: Stage) -> bool:
        """Whether any code of the application runs in a call, and so may look at its URL."""
        app, api = self.app, self.api
        inner: Any = app.wsgi_app
        while isinstance(inner, BatchRoute) or type(inner).__name__ == "ProxyFix":
            inner = inner.__wrapped__ if isinstance(inner, BatchRoute) else inner.app
        gate = self.list_gate if stage == "list" else self.row_gate
        scopes = (app.before_request_funcs, app.url_value_preprocessors, app.after_request_funcs)
        blueprint = f"{api.registration.blueprint}."
        return bool(
            gate.is_decorated
            or is_foreign(inner)
            or type(app).__module__ != "flask.app"
            or any(
                hooks and (name is None or blueprint.startswith(f"{name}."))
                for s in scopes
                for name, hooks in s.items()
            )
            or not _DISPATCHING.isdisjoint(vars(app))
            or any(
                getattr(signal, "receivers", None)
                for signal in (flask.request_started, flask.request_finished)
            )
            or api.preprocessors(stage)
            or (self.why_lists_shown if stage == "list" else self.why_rows_shown)
            or api.postprocessors(stage)
        )

    def _why_shown(self, stage: Stage) -> str | None:
        api = self.api
        gate = self.list_gate if stage == "list" else self.row_gate
        family = [mapper.class_ for mapper in api.mapper.self_and_descendants]
        # JSON:API gives a subclass's rows to that subclass's serializer.
        serving = [api.apis[cls] for cls in family if cls in api.apis and api.dialect == "jsonapi"]
        if api.postprocessors(stage):
            return "it has a postprocessor"
        if any(other.has_custom_serializer for other in serving or ([api] if stage == "row" else [])):
            return "it has a custom serializer"
        if any(not {*api.readable_attributes} <= {*other.readable_attributes} for other in serving):
            return "a subclass shows fewer of its columns"
        if not gate.can_stop or gate.is_altered:
            return "the application has altered its view"
        if any(map(_changes_on_load, family)):
            return "its rows run code as they are loaded"
        return None


def _changes_on_load(cls: type) -> bool:
    mapper: Any = sqlalchemy.inspect(cls)
    listeners = [*mapper.class_manager.dispatch.load, *mapper.class_manager.dispatch.refresh]
    # SQLAlchemy wraps a listener that wants the object, and keeps it as `fn`.
    unwrapped = [
        inspect.getclosurevars(f).nonlocals.get("fn", f) if inspect.isfunction(f) else f for f in listeners
    ]
    overrides_access = inspect.isfunction(inspect.getattr_static(cls, "__getattribute__"))
    return bool(
        getattr(mapper, "_reconstructor", None) or overrides_access or any(map(is_foreign, unwrapped))
    )


# ---- reads/plan.py ----
# A read as the caller sends it, checked against the models and bounded before anything runs.
#
# A name that the API does not show fails only its own read: the gateway's datamodel may be older than the code.

MOST_READS = 2000
MOST_ROWS = 1_000_000
_MOST_DEPTH = 64
_MOST_NODES = 50_000
_MOST_VALUES = 250_000
_MOST_NAMES = 1000
_MOST_STEPS = 20

_ONE_VALUE = "eq ne gt gte lt lte".split()
_PATTERNS = "like notLike ilike notIlike icontains notIcontains".split()
_ARITY = {"isNull": 0, "notNull": 0, "in": None, "notIn": None, **dict.fromkeys(_ONE_VALUE + _PATTERNS, 1)}

#: A function of SQL, and its column. A count has none.
Measure = typing.Tuple[str, typing.Optional[str]]


@dataclass
class Wanted:
    """What is wanted of some rows of a model: those rows, or figures about them."""

    model: Readable
    where: Where
    order: list[Term] = field(default_factory=list)
    offset: int = 0
    limit: int | None = None
    #: More rows than this are refused.
    most: int = MOST_ROWS
    #: Each with the class that has it, which may be a subclass.
    fields: list[tuple[Readable, str]] = field(default_factory=list)
    below: list[Below | NotDirectError] = field(default_factory=list)
    #: Whether a row that is read by key must pass the single-row hooks too.
    is_single: bool = False
    #: Whether the keys that each row links to are needed for every relation below.
    with_links: bool = False
    measures: list[Measure] | None = None
    by: list[str] = field(default_factory=list)
    #: Indexes into ``by`` followed by ``measures``, each with its direction.
    group_order: list[tuple[int, Term]] = field(default_factory=list)


@dataclass
class Below:
    path: list[Step]
    wanted: Wanted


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

    def wanted(self, model: Readable, given: Mapping[str, Any], depth: int = 0) -> Wanted:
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
        wanted.by = [self._figure_column(model, name) for name in _names(given, "by")]
        wanted.measures = [self._measure(model, item) for item in _names(given, "measures")]
        if not wanted.measures:
            raise BadBatchError("measures must not be empty")
        last = len(wanted.by) + len(wanted.measures) - 1
        wanted.group_order = [(whole(term.get("index"), "index", last), _directed(term)) for term in terms]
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
        operator, values = text(node.get("op"), "op"), self.values(node.get("values", []))
        if operator not in _ARITY or _ARITY[operator] not in (None, len(values)) or None in values:
            raise BadBatchError("op names no operator, or does not take these values")
        if operator in _PATTERNS:
            text(values[0], "A pattern")
        if "count" not in node:
            return Compare(self._comparable(model, node.get("column")), operator, values)
        if operator in _PATTERNS or any(type(value) is not int for value in values):
            raise BadBatchError("A count is compared with integers")
        return Count(self._path(model, node["count"]), operator, values)

    def values(self, given: object) -> list[Any]:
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

    def _below(self, model: Readable, given: Mapping[str, Any], depth: int) -> Below | NotDirectError:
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

    def _term(self, model: Readable, given: Mapping[str, Any]) -> Term:
        term = _directed(given)
        term.through = self._path(model, given["through"]) if given.get("through") else []
        if any(step.link.is_many for step in term.through):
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

    def _comparable(self, model: Readable, given: object) -> str:
        name = _attribute(model, given)
        if not model.is_comparable(name):
            raise NotDirectError(f"{model.name}.{name} has no form in SQL")
        return name

    def _figure_column(self, model: Readable, given: object) -> str:
        name = _attribute(model, given)
        if name not in model.columns:
            raise NotDirectError(f"SQL may work out {model.name}.{name} otherwise than its rows do")
        return name

    def _measure(self, model: Readable, given: object) -> Measure:
        function, _, name = text(given, "A measure").partition(":")
        if function == "count":
            return function, None
        if function not in ("sum", "avg", "min", "max"):
            raise BadBatchError("A measure is count, or sum:, avg:, min: or max: with a column")
        return function, self._figure_column(model, name)


def _attribute(model: Readable, name: object) -> str:
    if text(name, "A column") not in model.attributes:
        raise NotDirectError(f"The API of {model.name} shows no such column")
    return str(name)


def _names(given: Mapping[str, Any], what: str) -> list[Any]:
    return listed(given.get(what, []), what, _MOST_NAMES)


def _directed(given: Mapping[str, Any]) -> Term:
    if given.get("nulls") not in (None, "first", "last"):
        raise BadBatchError('nulls must be "first" or "last"')
    return Term(is_descending=flag(given.get("descending"), "descending"), nulls=given.get("nulls"))


# ---- reads/scope.py ----
# The rows of a model that one caller may see, as conditions in SQL.

_IS_MODERN = tuple(map(int, sqlalchemy.__version__.split(".")[:2])) >= (1, 4)
#: What ``filter`` and ``order_by`` leave on a query, in the supported versions.
_HARMLESS_STATE = {"_criterion", "_where_criteria", "_order_by", "_order_by_clauses", "_mapper_adapter_map"}
_FETCHING_METHODS = (
    "__iter__",
    "__getitem__",
    "all",
    "first",
    "instances",
    "_iter",
    "_execute_and_instances",
)
#: SQLite refuses an expression that is 1,000 deep, and a flat OR is as deep as it is long.
_LONGEST_JUNCTION = 200
_LONGEST_BOUND_LIST = 16

COMPARISONS: Mapping[str, Any] = {
    "eq": operator.eq,
    "ne": operator.ne,
    "gt": operator.gt,
    "gte": operator.ge,
    "lt": operator.lt,
    "lte": operator.le,
}


@dataclass
class Scope:
    model: Readable
    #: Only good while the call that gave it lasts. The conditions can go into any later statement.
    query: Any
    dialect: Any
    #: On the model's own class.
    conditions: list[Any]
    #: By column, the values that the view showed in place of the stored ones.
    masks: Mapping[str, Mapping[RowKey, Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, model: Readable, query: Any) -> Scope:
        """From the query that the model's view would page."""
        session = query.session
        bind = (session() if callable(session) else session).get_bind(model.api.mapper)
        scope = cls(model, query, bind.dialect, [])
        if not _only_filters(model, query):
            # It may have joins, or get more conditions as it is compiled.
            rows = query.order_by(None).with_labels().subquery() if not _IS_MODERN else query.subquery()
            keys = [
                rows.corresponding_column(getattr(model.cls, name).property.columns[0]) for name in model.keys
            ]
            scope.conditions = [is_among(key_of(model, model.cls), Query(keys))]
        elif query.whereclause is not None:
            scope.conditions = [query.whereclause]
        return scope

    @property
    def is_opaque(self) -> bool:
        """Whether code of the application may change what the query yields as it runs."""
        session = self.query.session
        query_class: Any = type(self.query)
        listeners = getattr((session() if callable(session) else session).dispatch, "do_orm_execute", ())
        return _fetches_otherwise(query_class) or any(map(is_foreign, listeners))

    def narrowed(self, condition: Any, **changes: Any) -> Scope:
        return replace(self, conditions=[*self.conditions, condition], **changes)

    def on(self, entity: Any) -> list[Any]:
        """The conditions for the class, or for an alias of it."""
        model = self.model
        if entity is model.cls or not self.conditions:
            return self.conditions
        visible: Any = Query(key_of(model, model.cls)).select_from(model.cls).filter(*self.conditions)
        return [is_among(key_of(model, entity), visible)]

    def value(self, entity: Any, name: str) -> Any:
        """An attribute as the caller sees it."""
        stored = getattr(entity, name)
        by_value: dict[Any, list[RowKey]] = {}
        for key, value in self.masks.get(name, {}).items():
            by_value.setdefault(value, []).append(key)
        if not by_value:
            return stored
        cases = [(self.has_key(entity, keys), bound_value(stored, value)) for value, keys in by_value.items()]
        return sqlalchemy.type_coerce(case_of(cases, stored), stored.type)

    def has_key(self, entity: Any, keys: Collection[RowKey]) -> Any:
        return self.holds_one_of(key_of(self.model, entity), keys)

    def holds_one_of(self, columns: Sequence[Any], rows: Collection[RowKey]) -> Any:
        first, *rest = columns
        if isinstance(rows, Slot):
            return self.compare(first, "in", rows)
        if not rest:
            values = [value for (value,) in rows if value is not None]
            among = self.compare(first, "in", values)
            return among if len(values) == len(rows) else or_(among, first.is_(None))
        by_first: dict[Any, list[RowKey]] = {}
        for row in rows:
            by_first.setdefault(row[0], []).append(row[1:])
        parts = [
            and_(self.holds_one_of([first], [(value,)]), self.holds_one_of(rest, others))
            for value, others in by_first.items()
        ]
        return joined("or", parts)

    def compare(self, column: Any, name: str, values: Sequence[Any]) -> Any:
        """For ``in``, ``notIn`` and the operators of ``COMPARISONS``."""
        is_time = self.dialect.name == "sqlite" and bool(values) and isinstance(values[0], (datetime, time))
        if name == "notIn":
            return ~self.compare(column, "in", values)
        if isinstance(values, Slot):
            slot: Any = sqlalchemy.bindparam(values.name, type_=column.type, expanding=name == "in")
            return column.in_(slot) if name == "in" else COMPARISONS[name](column, slot)
        if name != "in":
            if is_time and isinstance(stored_type(column.type), (sqlalchemy.DateTime, sqlalchemy.Time)):
                return _compare_time_text(column, name, values[0])
            return COMPARISONS[name](column, bound_value(column, values[0]))
        if is_time or len(values) <= 1:
            return joined("or", [self.compare(column, "eq", [value]) for value in values])
        is_integer = isinstance(column.type, sqlalchemy.Integer) and set(map(type, values)) == {int}
        # Parameters are slow to compile and bounded in number, so many integers go into the text.
        is_inline = is_integer and len(values) > _LONGEST_BOUND_LIST
        if not is_inline:
            return column.in_(list(values))
        if _IS_MODERN:
            return column.in_(
                sqlalchemy.bindparam(None, list(values), column.type, expanding=True, literal_execute=True)
            )
        digits: Any = sqlalchemy.literal_column(f"({','.join(map(str, values))})")
        return column.op("IN", precedence=5, is_comparison=True)(digits)

    def select(self, *columns: Any) -> Any:
        """Two columns may have one name, so each gets its own."""
        return Query([column.label(f"c{index}") for index, column in enumerate(columns)])

    def run(self, query: Any) -> list[Any]:
        statement = query.statement
        if options := self.query._execution_options:
            statement = statement.execution_options(**options)
        mapper = {"mapper": self.model.api.mapper}
        result = self.query.session.execute(
            statement, **({"bind_arguments": mapper} if _IS_MODERN else mapper)
        )
        return list(result.fetchall())

    def run_again(self, statement: Any, parameters: Mapping[str, Any], compiled: dict[Any, Any]) -> list[Any]:
        """Runs a kept statement. Before SQLAlchemy 1.4, its compiled form must be kept for it."""
        session, mapper = self.query.session, self.model.api.mapper
        if _IS_MODERN:
            connection = session.connection(bind_arguments={"mapper": mapper})
        else:
            connection = session.connection(mapper=mapper).execution_options(compiled_cache=compiled)
        return list(connection.execute(statement, parameters).fetchall())


def _only_filters(model: Readable, query: Any) -> bool:
    if query.dispatch.before_compile:
        return False
    plain = _state_of_plain_query(model.cls)
    if not all(name in plain or name in _HARMLESS_STATE or name == "dispatch" for name in vars(query)):
        return False
    criterion = query.whereclause
    tables = set(model.api.mapper.tables)
    entities = query._raw_columns if _IS_MODERN else query._entities
    return (
        len(entities) == 1
        and (entities[0]._annotations.get("parententity") if _IS_MODERN else entities[0].entity_zero)
        is model.api.mapper
        and (criterion is None or tables.issuperset(criterion._from_objects))
    )


@lru_cache(maxsize=None)
def _state_of_plain_query(cls: type) -> frozenset[str]:
    return frozenset(vars(Query([cls], session=None)))


@lru_cache(maxsize=None)
def _fetches_otherwise(query_class: type) -> bool:
    return any(is_foreign(getattr(query_class, name, None)) for name in _FETCHING_METHODS)


def _compare_time_text(column: Any, name: str, value: datetime | time) -> Any:
    """SQLite compares times as text, and holds a whole second with or without its zero fraction, by who
    wrote it. ``>`` and ``<=`` are right for both spellings, so the other operators are built from those two.
    """
    is_first = value.replace(tzinfo=None) in (datetime.min, time.min)
    moment = value if isinstance(value, datetime) else datetime.combine(date.max, value)
    earlier = None if is_first else moment - timedelta(microseconds=1)
    bound = bound_value(column, earlier if isinstance(value, datetime) else earlier and earlier.timetz())
    starts = column.isnot(None) if is_first else column > bound
    precedes = false() if is_first else column <= bound
    follows, ends = column > bound_value(column, value), column <= bound_value(column, value)
    composed = {"eq": and_(starts, ends), "ne": or_(precedes, follows)}
    return {"gt": follows, "gte": starts, "lt": precedes, "lte": ends, **composed}[name]


def bound_value(column: Any, value: Any) -> Any:
    """A parameter of the type that SQLAlchemy would choose, which a bare boolean or None would not become."""
    kind = column.type if value is None else column.type.coerce_compared_value(operator.eq, value)
    return sqlalchemy.literal(value, kind)


def key_of(model: Readable, entity: Any) -> list[Any]:
    return [getattr(entity, name) for name in model.keys]


def is_among(columns: Sequence[Any], query: Any) -> Any:
    left = columns[0] if len(columns) == 1 else sqlalchemy.tuple_(*columns)
    return left.in_(query.correlate(None).statement)


def case_of(cases: list[tuple[Any, Any]], otherwise: Any = None) -> Any:
    whens: list[Any] = cases if _IS_MODERN else [cases]
    return sqlalchemy.case(*whens, else_=otherwise)


def joined(kind: str, parts: list[Any]) -> Any:
    join, neutral = (and_, true()) if kind == "and" else (or_, false())
    if len(parts) <= _LONGEST_JUNCTION:
        return join(*parts) if parts else neutral
    starts = range(0, len(parts), _LONGEST_JUNCTION)
    runs = [join(*parts[start : start + _LONGEST_JUNCTION]) for start in starts]
    return joined(kind, [func.coalesce(run, false(), type_=sqlalchemy.Boolean) for run in runs])


# ---- reads/sql.py ----
# Filters, orders and relations as SQL. Every step of a path sees only its own model's scope.

def condition_of(scope: Scope, entity: Any, where: Where) -> Any:
    if isinstance(where, Junction):
        return joined(where.kind, [condition_of(scope, entity, part) for part in where.parts])
    if isinstance(where, Compare):
        return _comparison(scope, scope.value(entity, where.column), where)
    if not isinstance(where, Count):
        own, pairs = _pairs_from(entity, [where.step], where.where)
        return _is_owner(scope, own, Query(list(pairs.c)[: len(own)]), where.is_negated)
    if where.operator in ("isNull", "notNull"):
        return joined("or" if where.operator == "isNull" else "and", [])
    own, pairs = _pairs_from(entity, where.path, EVERY_ROW)
    owner = list(pairs.c)[: len(own)]
    holds = scope.compare(func.count(), where.operator, where.values)
    # Rows with no related row are in no group, so they are found as the rest.
    if where.operator in COMPARISONS:
        holds_for_none = COMPARISONS[where.operator](0, where.values[0])
    else:
        holds_for_none = (0 in where.values) == (where.operator == "in")
    owners: Any = Query(owner).group_by(*owner).having(~holds if holds_for_none else holds)
    return _is_owner(scope, own, owners, holds_for_none)


def _comparison(scope: Scope, column: Any, where: Compare) -> Any:
    name = where.operator
    if name in ("isNull", "notNull"):
        return column.is_(None) if name == "isNull" else column.isnot(None)
    if name in COMPARISONS or name in ("in", "notIn"):
        if isinstance(where.values, Slot):
            return scope.compare(column, name, where.values)
        try:
            values = [value_from_wire(column.type, value) for value in where.values]
        except (ValueError, TypeError, ArithmeticError) as error:
            raise RejectedReadError from error
        return scope.compare(column, name, values)
    (pattern,) = where.values
    if isinstance(where.values, Slot):
        pattern = sqlalchemy.bindparam(where.values.name, type_=column.type)
    if name.lower().endswith("icontains"):
        plain = pattern.replace("/", "//").replace("%", "/%").replace("_", "/_")
        matches = column.ilike(f"%{plain}%", escape="/")
    else:
        matches = column.ilike(pattern) if name.lower().endswith("ilike") else column.like(pattern)
    return ~matches if name.startswith("not") else matches


def _is_owner(scope: Scope, own: Sequence[Any], owners: Any, is_negated: bool) -> Any:
    """Never correlated row by row, which without an index would scan one table for each row of the other."""
    if not is_negated:
        return is_among(own, owners)
    if scope.dialect.name == "sqlite":
        return or_(*(column.is_(None) for column in own), ~is_among(own, owners))
    # Other databases make an anti-join of this, but not of NOT IN.
    table = owners.subquery()
    same = and_(*(theirs == ours for theirs, ours in zip(table.c, own)))
    return ~sqlalchemy.exists().where(same).correlate_except(table)


def _pairs_from(entity: Any, path: list[Step], where: Where) -> tuple[list[Any], Any]:
    """The columns that stand for the entity, and a table of its related rows that starts with those."""
    first, last = path[0], path[-1]
    if len(path) > 1 or first.link.local is None:
        query, _, target = pairs_along(path)
        own = key_of(first.source, entity)
    else:
        target = aliased(last.link.target.cls, flat=True)
        remote = getattr(target, first.link.remote)
        query = Query([remote.label("c0")]).select_from(target).filter(remote.isnot(None))
        own = [getattr(entity, first.link.local)]
    query = query.filter(*last.scope.on(target), condition_of(last.scope, target, where))
    # SQLite's parser gives up after a few nested subqueries, and common table expressions do not nest.
    return own, query.cte() if last.scope.dialect.name == "sqlite" else query.subquery()


def pairs_along(path: list[Step]) -> tuple[Any, Any, Any]:
    """A query for the keys at both ends of the path, and those ends. It leaves out the last scope."""
    entities = [aliased(model.cls, flat=True) for model in (path[0].source, *(s.link.target for s in path))]
    keys = key_of(path[0].source, entities[0]) + key_of(path[-1].link.target, entities[-1])
    query: Any = Query([key.label(f"c{index}") for index, key in enumerate(keys)]).select_from(entities[0])
    for step, source, target in zip(path, entities, entities[1:]):
        query = query.join(target, getattr(source, step.link.name))
    for step, target in zip(path[:-1], entities[1:]):
        query = query.filter(*step.scope.on(target))
    return query.distinct(), entities[0], entities[-1]


class Among:
    """The rows that a read starts from: all of its model, or those that a path leads to from some parents."""

    def __init__(self, path: list[Step] | None = None, parents: Collection[RowKey] = ()) -> None:
        self.path = path or []
        #: Their keys; or the one column of theirs that the children hold, if the link is that simple.
        self.parents = parents

    def start(self, scope: Scope) -> tuple[list[Any], Any]:
        """The columns that tell a row's parent, and a function that makes the query for some columns."""
        cls = scope.model.cls
        owner: list[Any] = []
        pairs = None
        conditions = list(scope.conditions)
        if len(self.path) == 1 and self.path[0].link.remote:
            owner = [getattr(cls, self.path[0].link.remote)]
            conditions.append(scope.holds_one_of(owner, self.parents))
        elif self.path:
            source = self.path[0].source
            query, parent, _ = pairs_along(self.path)
            pairs = query.filter(scope.holds_one_of(key_of(source, parent), self.parents)).subquery()
            owner = list(pairs.c)[: len(source.keys)]

        def select(*columns: Any) -> Any:
            query = scope.select(*columns).select_from(cls)
            if pairs is not None:
                keys = zip(list(pairs.c)[len(owner) :], key_of(scope.model, cls))
                query = query.join(pairs, and_(*(theirs == ours for theirs, ours in keys)))
            return query.filter(*conditions) if conditions else query

        return owner, select


def filtered(scope: Scope, query: Any, where: Where) -> Any:
    return query if where == EVERY_ROW else query.filter(condition_of(scope, scope.model.cls, where))


def ordering_of(scope: Scope, query: Any, order: list[Term]) -> tuple[Any, list[Any]]:
    """The query with the joins that the order needs, and the terms. The key comes last, so no rows tie."""
    cls = scope.model.cls
    clauses = []
    reached: dict[tuple[str, ...], Any] = {}
    for term in order:
        entity, owner, visible = cls, scope, []
        for depth, step in enumerate(term.through, 1):
            names = tuple(earlier.link.name for earlier in term.through[:depth])
            if names not in reached:
                reached[names] = aliased(step.link.target.cls, flat=True)
                query = query.outerjoin(reached[names], getattr(entity, step.link.name))
            entity, owner = reached[names], step.scope
            visible += owner.on(entity)
        if term.column:
            value = owner.value(entity, term.column)
        else:
            own, pairs = _pairs_from(entity, term.count, EVERY_ROW)
            keys = list(pairs.c)[: len(own)]
            counts = Query([*keys, func.count().label("n")]).group_by(*keys).subquery()
            query = query.outerjoin(counts, and_(*(theirs == ours for theirs, ours in zip(counts.c, own))))
            value = func.coalesce(counts.c.n, 0)
            visible += [key_of(owner.model, entity)[0].isnot(None)] if term.through else []
        clauses += directed(case_of([(and_(*visible), value)]) if visible else value, term)
    named = {term.column for term in order if not term.through}
    return query, clauses + [getattr(cls, name) for name in scope.model.keys if name not in named]


def directed(value: Any, term: Term) -> list[Any]:
    clause = value.desc() if term.is_descending else value.asc()
    if term.nulls is None:
        return [clause]
    # Not every database has NULLS FIRST.
    is_null = case_of([(value.is_(None), sqlalchemy.literal_column("1"))], sqlalchemy.literal_column("0"))
    return [is_null.desc() if term.nulls == "first" else is_null.asc(), clause]


# ---- reads/statements.py ----
# Keeps the statements of reads that have the same shape. Building one costs more than running it.

_STATEMENTS: Any = LRUCache(500)
#: What SQLite took before 3.32, less some for the rest of a statement.
_MOST_PARAMETERS = 900
_MOST_PARTS = 150
_MOST_CHARACTERS = 200


class _UnfitError(Exception):
    """The statement may differ from one caller or moment to the next."""


def run_shaped(
    scope: Scope, among: Among, wanted: Wanted, purpose: Hashable, build: Callable[[Among, Where], Any]
) -> list[Any]:
    """Runs the query that ``build`` makes. ``purpose`` holds all else that the query depends on."""
    shaper = _Shaper()
    try:
        shape = shaper.read(scope, among, wanted)
    except _UnfitError:
        return scope.run(build(among, wanted.where))
    return _run_kept(scope, (purpose, shape), shaper, lambda: build(shaper.among, shaper.where))


def run_for_keys(
    scope: Scope, keys: Collection[RowKey], purpose: Hashable, build: Callable[[Collection[RowKey]], Any]
) -> list[Any]:
    """The same for a query whose only values are some keys of the model."""
    shaper, model = _Shaper(), scope.model
    slot = len(model.keys) == 1 and shaper.slot(model, model.keys[0], [key for (key,) in keys], True)
    if not slot or _may_differ(scope):
        return scope.run(build(keys))
    return _run_kept(scope, purpose, shaper, lambda: build(slot))


def _may_differ(scope: Scope) -> bool:
    """Conditions also stand for a query's listeners and options, which reach every statement of the call."""
    return bool(scope.conditions) or scope.is_opaque


def _run_kept(scope: Scope, shape: Hashable, shaper: _Shaper, build: Callable[[], Any]) -> list[Any]:
    key = (scope.model, scope.dialect, shape)
    kept = _STATEMENTS.get(key)
    if kept is None:
        kept = _STATEMENTS[key] = build().statement, {}
    statement, compiled = kept
    return scope.run_again(statement, shaper.parameters, compiled)


class _Shaper:
    """Puts slots in place of the integers and strings of a read. Any other value is part of its shape."""

    def __init__(self) -> None:
        self.parameters: dict[str, Any] = {}
        self._values = 0
        self._shape: list[Hashable] = []

    def read(self, scope: Scope, among: Among, wanted: Wanted) -> Hashable:
        if _may_differ(scope):
            raise _UnfitError
        self.where = self._where(scope.model, wanted.where)
        self.among = among
        if among.path:
            self._steps(among.path[:-1])
            source, link = among.path[0].source, among.path[-1].link
            self._shape.append((source, link.name))
            owner = [link.local] if len(among.path) == 1 and link.local else source.keys
            slot = len(owner) == 1 and self.slot(source, owner[0], [key[0] for key in among.parents], True)
            if not slot:
                raise _UnfitError
            self.among = Among(among.path, slot)
        for term in wanted.order:
            self._steps(term.through + term.count)
            if term.column:
                self._column(term.through[-1].link.target if term.through else scope.model, term.column)
            self._shape.append((len(term.through), term.is_descending, term.nulls))
        return tuple(self._shape)

    def _where(self, model: Readable, where: Where) -> Where:
        if len(self._shape) > _MOST_PARTS:
            raise _UnfitError
        if isinstance(where, Junction):
            self._shape.append((where.kind, len(where.parts)))
            return Junction(where.kind, [self._where(model, part) for part in where.parts])
        if isinstance(where, Related):
            self._steps([where.step])
            self._shape.append(where.is_negated)
            return replace(where, where=self._where(where.step.link.target, where.where))
        if isinstance(where, Count):
            self._steps(where.path)
        else:
            self._column(model, where.column)
            is_list = where.operator in ("in", "notIn")
            is_escaped = where.operator.lower().endswith("icontains")
            if not is_escaped and (slot := self.slot(model, where.column, where.values, is_list)):
                self._shape.append(where.operator)
                return Compare(where.column, where.operator, slot)
        if len(values := repr(where.values)) > _MOST_CHARACTERS:
            raise _UnfitError
        self._shape.append((where.operator, values))
        return where

    def _steps(self, steps: Sequence[Step]) -> None:
        if any(step.scope.conditions for step in steps):
            raise _UnfitError
        self._shape.append(tuple((step.source, step.link.name) for step in steps))

    def _column(self, model: Readable, name: str) -> None:
        if name not in model.columns:  # A hybrid's expression may hold the time, or the caller.
            raise _UnfitError
        self._shape.append(name)

    def slot(self, model: Readable, name: str, values: Sequence[Any], is_list: bool) -> Slot | None:
        kind = getattr(model.cls, name).type
        is_text = isinstance(kind, sqlalchemy.String) and not isinstance(kind, sqlalchemy.Enum)
        expected = str if is_text else int if isinstance(kind, sqlalchemy.Integer) else None
        self._values += len(values)
        if set(map(type, values)) != {expected} or self._values > _MOST_PARAMETERS:
            return None
        slot = Slot(f"slot{len(self.parameters)}")
        self.parameters[slot.name] = list(values) if is_list else values[0]
        return slot


# ---- reads/select.py ----
# Selects attributes of the wanted rows, with a limit and an offset for the list or for each parent.

#: Stands for the mapper's discriminator among the names, since that need not be an attribute.
DISCRIMINATOR = ""
#: Up to this many parents, a statement for each beats ranking all their children, if those are many.
_FEW_PARENTS = 32
_MANY_CHILDREN = 300


def select_rows(scope: Scope, among: Among, wanted: Wanted, names: Sequence[str]) -> list[Any]:
    """Each row holds the attributes, then what tells its parent. A parent's rows are in order."""
    offset, limit, most = wanted.offset, wanted.limit, wanted.most
    is_for_each = len(among.parents) > 1 and (limit is not None or offset > 0)
    if is_for_each and len(among.parents) <= _FEW_PARENTS and _has_large_families(scope, among):
        each = (select_rows(scope, Among(among.path, [parent]), wanted, names) for parent in among.parents)
        rows = [row for family in each for row in family]
    else:
        ranks = is_for_each and _can_rank(scope.dialect)

        def build(among: Among, where: Where) -> Any:
            model = scope.model
            columns = [
                getattr(model.cls, name) if name else model.api.mapper.polymorphic_on for name in names
            ]
            owner, select = among.start(scope)
            query, order = ordering_of(scope, filtered(scope, select(*columns, *owner), where), wanted.order)
            if ranks:
                place = func.row_number().over(partition_by=owner, order_by=order)
                return _in_places(query, len(columns) + len(owner), place, wanted).limit(most + 1)
            if is_for_each or limit is None:
                query = query.order_by(*order).limit(most + 1)
            else:
                query = query.order_by(*order).limit(min(limit, most + 1))
            return query.offset(offset) if offset and not is_for_each else query

        purpose = ("rows", tuple(names), is_for_each, offset, limit, most)
        reads_hybrids = not scope.model.columns.issuperset(filter(None, names))
        rows = (
            scope.run(build(among, wanted.where))
            if reads_hybrids
            else run_shaped(scope, among, wanted, purpose, build)
        )
        if is_for_each and not ranks and len(rows) <= most:
            rows = _window_for_each(rows, len(names), offset, limit)
    if len(rows) > most:
        raise TooManyError("rows" if among.path else "list")
    return rows


def _in_places(query: Any, width: int, place: Any, wanted: Wanted) -> Any:
    ranked = query.add_columns(place.label("place")).subquery()
    kept: Any = Query([ranked.c[f"c{index}"] for index in range(width)]).filter(
        ranked.c.place > wanted.offset
    )
    if wanted.limit is not None:
        kept = kept.filter(ranked.c.place <= wanted.offset + wanted.limit)
    return kept.order_by(ranked.c.place)


def _has_large_families(scope: Scope, among: Among) -> bool:
    many = _MANY_CHILDREN * len(among.parents)

    def build(among: Among, _where: Where) -> Any:
        _, select = among.start(scope)
        return select(sqlalchemy.literal_column("1")).limit(1).offset(many)

    return bool(run_shaped(scope, among, Wanted(scope.model, EVERY_ROW), ("beyond", many), build))


def _can_rank(dialect: Any) -> bool:
    if dialect.name == "sqlite":
        return sqlite3.sqlite_version_info >= (3, 25)
    return dialect.name not in ("mysql", "mariadb") or (dialect.server_version_info or (0,)) >= (8,)


def _window_for_each(rows: list[Any], width: int, offset: int, limit: int | None) -> list[Any]:
    places: Counter[Any] = Counter()
    kept = []
    for row in rows:
        parent = tuple(row)[width:]
        places[parent] += 1
        if offset < places[parent] and (limit is None or places[parent] <= offset + limit):
            kept.append(row)
    return kept


# ---- reads/shown.py ----
# Rows as a model's real view has shown them.

#: Stands for what a row does not carry.
ABSENT: Any = object()


def rows_in_page(model: Readable, document: Any) -> list[Any]:
    name = "objects" if model.api.dialect == "classic" else "data"
    rows = document.get(name) if isinstance(document, dict) else None
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise NotDirectError(f"The view of {model.name} answers in a form of its own")
    return rows


def row_in_document(model: Readable, document: Any) -> Any:
    row = document.get("data") if model.api.dialect == "jsonapi" and isinstance(document, dict) else document
    if not isinstance(row, dict):
        raise NotDirectError(f"The view of {model.name} answers in a form of its own")
    return row


def shown_value(model: Readable, row: Any, name: str, stored: Any) -> Any:
    """Both values are as on the wire."""
    api = model.api
    if api.dialect == "classic":
        return row.get(name, ABSENT)
    attributes = _part(row, "attributes")
    if name in attributes or (name in api.sent_attributes and name != api.key):
        return attributes.get(name, ABSENT)
    if name == api.key:
        return _as_stored(row.get("id", ABSENT), stored)
    # A foreign key is told by its relation's linkage, and a discriminator by the row's type.
    for relation in api.mapper.relationships:
        if (pair := api.linked_columns(relation)) and api.name_of(pair[0]) == name:
            linkage = _part(_part(row, "relationships"), relation.key).get("data", ABSENT)
            return _as_stored(linkage.get("id", ABSENT), stored) if isinstance(linkage, dict) else linkage
    return stored


def shown_key(model: Readable, row: Any) -> tuple[str, ...]:
    return key_text([shown_value(model, row, name, ABSENT) for name in model.keys])


def key_text(parts: Sequence[Any]) -> tuple[str, ...]:
    """JSON:API spells an id as Python prints it, which for a time differs from its value in one character."""
    return tuple(str(part).replace(" ", "T", 1) if _is_moment(part) else str(part) for part in parts)


def _is_moment(part: Any) -> bool:
    return isinstance(part, str) and len(part) >= 19 and part[4] + part[10] + part[13] == "- :"


def shows_links(model: Readable, row: Any, link: Link, stored: set[tuple[str, ...]]) -> bool:
    """Whether the row links to just these keys of the target."""
    target = link.target
    if model.api.dialect == "classic":
        related = row.get(link.name, ABSENT)
    else:
        related = _part(_part(row, "relationships"), link.name).get("data", ABSENT)
    items = [] if related is None else related if isinstance(related, list) else [related]
    if not all(isinstance(item, dict) for item in items):
        return False
    if model.api.dialect == "classic":
        return {shown_key(target, item) for item in items} == stored
    place = target.keys.index(target.api.key)
    return {key_text([item.get("id")]) for item in items} == {(key[place],) for key in stored}


def _part(parent: Any, name: str) -> Any:
    part = parent.get(name)
    return part if isinstance(part, dict) else {}


def _as_stored(shown: Any, stored: Any) -> Any:
    """An id is always text."""
    return stored if key_text([shown]) == key_text([stored]) else shown


# ---- reads/found.py ----
# The rows that a read has found, column by column, as they go on the wire.

#: Rows, and the parent of each.
Listing = typing.Tuple["Found", typing.List[RowKey]]


@dataclass
class Found:
    """Every list has an item for each row."""

    wanted: Wanted
    keys: list[RowKey]
    #: By what they hold: ``("key", name)``, ``("field", index)``, ``("class",)`` and ``("url",)`` as on the
    #: wire; ``("local", name)``; ``("links", name)``, with the keys of all related rows; and ``("shown",)``,
    #: with what each real view has shown of the row.
    columns: dict[tuple[Any, ...], Sequence[Any]]
    #: Those of the fields' columns that may hold ``ABSENT``.
    has_gaps: bool = False

    def row(self, index: int) -> Found:
        columns: dict[Any, Sequence[Any]] = {name: [column[index]] for name, column in self.columns.items()}
        return Found(self.wanted, [self.keys[index]], columns, self.has_gaps)

    @classmethod
    def of_rows(cls, wanted: Wanted, rows: list[Found]) -> Found:
        names = {name for row in rows for name in row.columns}
        columns: dict[Any, Sequence[Any]] = {
            name: [row.columns.get(name, [None])[0] for row in rows] for name in names
        }
        return cls(wanted, [row.keys[0] for row in rows], columns, any(row.has_gaps for row in rows))

    def apply_views(self, shown: Sequence[Sequence[Any]]) -> None:
        """Where a row has passed two views, what either has changed holds, and what either has is there."""
        self.has_gaps = True
        self.columns["shown",] = shown
        for place, (owner, name) in enumerate(self.wanted.fields):
            values = list(self.columns["field", place])
            for index, (stored, rows) in enumerate(zip(values, shown)):
                if rows and stored is not ABSENT:
                    values[index] = _seen_value(owner, rows, name, stored)
            self.columns["field", place] = values

    def to_wire(self) -> Json:
        if not self.keys:
            return {"keys": [], "fields": []}
        fields = [self.columns["field", place] for place in range(len(self.wanted.fields))]
        wire: Json = {
            "keys": [self.columns["key", name] for name in self.wanted.model.keys],
            "fields": fields,
        }
        if self.has_gaps:
            wire["absent"] = [[index for index, value in enumerate(c) if value is ABSENT] for c in fields]
            wire["fields"] = [[None if value is ABSENT else value for value in column] for column in fields]
        if ("class",) in self.columns:
            wire["classes"] = self.columns["class",]
        return wire


def find_rows(scope: Scope, among: Among, wanted: Wanted, is_shown: bool = False) -> Listing:
    """``is_shown`` says that the collection's real view answers for these rows."""
    model = wanted.model
    steps = [below.path[0] for below in wanted.below if isinstance(below, Below)]
    places: dict[tuple[Any, ...], str] = {("key", name): name for name in model.keys}
    places.update(
        {("field", i): n for i, (o, n) in enumerate(wanted.fields) if o is model and n in model.columns}
    )
    places.update({("local", step.link.local): step.link.local for step in steps if step.link.local})
    if wanted.is_single:
        places["url",] = model.api.url_key
    names = list(dict.fromkeys(places.values()))
    is_mixed = bool(model.subclasses) and model.api.mapper.polymorphic_on is not None
    selected = [*names, DISCRIMINATOR] if is_mixed else names

    rows = select_rows(scope, among, wanted, selected)
    if not rows:
        return Found(wanted, [], {}), []
    stored = [list(map(itemgetter(place), rows)) for place in range(len(rows[0]))]
    by_name = dict(zip(names, stored))
    keys = list(zip(*stored[: len(model.keys)]))
    on_wire = {name: column_on_wire(column) for name, column in by_name.items()}
    found = Found(wanted, keys, {place: on_wire[name] for place, name in places.items()})
    if is_mixed:
        found.columns["class",] = _class_names(model, stored[len(names)])
    _add_computed(scope, found)
    # What a real view shows of a row's links is checked by the stored ones.
    is_viewed = is_shown or (wanted.is_single and model.why_rows_shown)
    for step in steps:
        is_in_row = step.link.is_many or (step.link.local and [step.link.remote] == step.link.target.keys)
        if wanted.with_links or is_viewed or not is_in_row:
            found.columns["links", step.link.name] = _links_of(scope, step, keys)
    return found, list(zip(*stored[len(selected) :]))


def _seen_value(model: Readable, rows: Sequence[Any], name: str, stored: Any) -> Any:
    seen = ABSENT
    for row in rows:
        value = shown_value(model, row, name, stored)
        if value is not ABSENT:
            if value != stored:
                return value
            seen = stored
    return seen


def _class_names(model: Readable, identities: Sequence[Any]) -> list[str]:
    """Of the nearest class that has an API."""
    mappers, apis = model.api.mapper.polymorphic_map, model.api.apis
    names = {}
    for identity in set(identities):
        lineage = mappers.get(identity, model.api.mapper).iterate_to_root()
        names[identity] = next((m.class_.__name__ for m in lineage if m.class_ in apis), model.name)
    return [names[identity] for identity in identities]


def _add_computed(scope: Scope, found: Found) -> None:
    """Hybrids, methods and the fields of subclasses come from objects, loaded once for each class."""
    objects: dict[Readable, dict[RowKey, Any]] = {}
    for place, (owner, name) in enumerate(found.wanted.fields):
        if ("field", place) in found.columns:
            continue
        if owner not in objects:
            keys = key_of(scope.model, owner.cls)
            query = scope.query.session.query(owner.cls).filter(scope.holds_one_of(keys, set(found.keys)))
            objects[owner] = {tuple(getattr(row, key) for key in scope.model.keys): row for row in query}
        values = [getattr(row, name) for row in objects[owner].values()]
        on_wire = dict(zip(objects[owner], column_on_wire([v() if callable(v) else v for v in values])))
        found.columns["field", place] = [on_wire.get(key, ABSENT) for key in found.keys]
        found.has_gaps |= not on_wire.keys() >= set(found.keys)


def _links_of(scope: Scope, step: Step, keys: list[RowKey]) -> list[dict[tuple[str, ...], RowKey]]:
    """For each row, the keys that it links to, in order: as on the wire, by their text."""

    def build(among: Collection[RowKey]) -> Any:
        query, parent, target = pairs_along([step])
        return query.filter(scope.has_key(parent, among)).order_by(*key_of(step.link.target, target))

    rows = run_for_keys(scope, set(keys), ("links", step.link.name), build)
    width = len(scope.model.keys)
    links: dict[RowKey, dict[tuple[str, ...], RowKey]] = {key: {} for key in keys}
    for row, linked in zip(rows, zip(*map(column_on_wire, list(zip(*rows))[width:]))):
        links[tuple(row)[:width]][key_text(linked)] = linked
    return [links[key] for key in keys]


# ---- reads/showing.py ----
# Reads a model whose rows something may change or drop after the query.

_Outcome = TypeVar("_Outcome")

#: Up to this many rows, the real view shows them all before a filter or an order is applied.
_SMALL_TABLE = 256
#: Of more rows it shows this many beside those that match, to see whether it changes the columns.
_SAMPLE = 10


class ViewedCollection(Protocol):
    def visit(self, work: Callable[[Scope], object]) -> bool: ...

    def show(self, pick: Callable[[Scope], Sequence[RowKey]]) -> list[Any]: ...


class Showing:
    """Has the real view show the rows that a read could need. SQL then works on what it has let through."""

    def __init__(self, collection: ViewedCollection, wanted: Wanted, among: Among) -> None:
        self._collection = collection
        self._wanted = wanted
        self._among = among
        self._model = model = wanted.model
        compared = {leaf.column for leaf in leaves_of(wanted.where) if isinstance(leaf, Compare)}
        ordered = {term.column for term in wanted.order if term.column and not term.through}
        #: The columns that decide which rows are picked, and those that figures are made of.
        self._deciding = (compared | ordered).difference(model.keys)
        self._measured = {*wanted.by, *(name for _, name in wanted.measures or () if name)}
        self._names = sorted((self._deciding | self._measured).difference(model.keys))
        self._shown: dict[RowKey, Any] = {}
        self._hidden: set[RowKey] = set()
        self._masks: dict[str, dict[RowKey, Any]] = {}
        self._has_shown = False

    def rows(self) -> Listing:
        def work(scope: Scope) -> Listing:
            return find_rows(scope, self._among, self._wanted, is_shown=True)

        found, parents = self._if_all_pass(work) or self.run(work)
        if found.keys:
            found.columns["shown",] = [(self._shown[key],) for key in found.keys]
        return found, parents

    def _if_all_pass(self, work: Callable[[Scope], Listing]) -> Listing | None:
        """Where keys alone pick the rows, the stored ones are right unless the view drops one of them."""
        model, wanted = self._model, self._wanted
        # The application's code must not run on a row that may be hidden.
        if self._names or wanted.offset or not model.columns.issuperset(name for _, name in wanted.fields):
            return None
        listings: list[Listing] = []
        rows: dict[RowKey, Sequence[Any]] = {}

        def first_page(scope: Scope) -> list[RowKey]:
            with suppress(TooManyError):  # Fewer may be visible.
                listings.append(work(scope))
                found = listings[-1][0]
                rows.update(zip(found.keys, zip(*(found.columns.get(("key", n), ()) for n in model.keys))))
            return list(islice(rows, model.page_size))

        shown = self._collection.show(first_page)
        self._note(dict(islice(rows.items(), model.page_size)), shown)
        if len(rows) > model.page_size:
            self._show(dict(islice(rows.items(), model.page_size, None)))
        return listings[-1] if listings and not self._hidden else None

    def run(self, work: Callable[[Scope], _Outcome]) -> _Outcome:
        wanted = self._wanted
        size = None if wanted.limit is None or wanted.measures else wanted.offset + wanted.limit
        done: list[_Outcome] = []
        unseen: dict[RowKey, Sequence[Any]] = {}

        def pick_or_work(scope: Scope) -> None:
            unseen.update(self._pick(scope, size))
            if not unseen and self._has_shown:
                visible = scope.has_key(self._model.cls, self._shown)
                done.append(work(scope.narrowed(visible, masks=self._masks)))

        while True:
            self._collection.visit(pick_or_work)
            if done:
                return done[0]
            self._show(unseen)
            unseen.clear()

    def _pick(self, scope: Scope, size: int | None) -> dict[RowKey, Sequence[Any]]:
        """The rows still to be shown, each with its key and stored values as on the wire."""
        model = self._model
        everything = Wanted(model, EVERY_ROW)
        if self._hidden:
            scope = scope.narrowed(~scope.has_key(model.cls, self._hidden))
        # Stored values pick the rows, until the view is seen to change one that matters.
        if self._deciding.intersection(self._masks):
            return self._unseen(scope, everything)
        sample: dict[RowKey, Sequence[Any]] = {}
        if self._deciding and not self._has_shown:
            first = self._unseen(scope, replace(everything, limit=_SMALL_TABLE + 1))
            if len(first) <= _SMALL_TABLE:
                return first
            sample = dict(islice(first.items(), _SAMPLE))
        picking = replace(everything, where=self._wanted.where, order=self._wanted.order, limit=size)
        unseen = self._unseen(scope, picking)
        # The more rows the view has dropped, the further ahead it is worth looking.
        if unseen and size is not None and self._hidden:
            return self._unseen(scope, replace(picking, limit=size + 2 * len(self._hidden)))
        return {**sample, **unseen}

    def _unseen(self, scope: Scope, picking: Wanted) -> dict[RowKey, Sequence[Any]]:
        model = self._model
        columns = model.keys + self._names
        rows = [tuple(row)[: len(columns)] for row in select_rows(scope, self._among, picking, columns)]
        on_wire = zip(*map(column_on_wire, zip(*rows)))
        keys = (row[: len(model.keys)] for row in rows)
        return {
            key: row for key, row in zip(keys, on_wire) if key not in self._shown and key not in self._hidden
        }

    def _show(self, rows: dict[RowKey, Sequence[Any]]) -> None:
        items, size = list(rows.items()), self._model.page_size
        # Even with no rows the view is asked, since a postprocessor may refuse.
        for start in range(0, max(len(items), 1), size):
            self._show_page(dict(items[start : start + size]))

    def _show_page(self, page: dict[RowKey, Sequence[Any]]) -> None:
        self._note(page, self._collection.show(lambda _scope: list(page)))

    def _note(self, page: dict[RowKey, Sequence[Any]], shown: list[Any]) -> None:
        model, width = self._model, len(self._model.keys)
        by_text = {key_text(row[:width]): key for key, row in page.items()}
        for row in shown:
            key = by_text.get(shown_key(model, row))
            if key is None:
                raise NotDirectError(f"The view of {model.name} adds rows, or changes their keys")
            self._shown[key] = row
            for name, stored in zip(self._names, page[key][width:]):
                self._note_mask(key, name, shown_value(model, row, name, stored), stored)
        self._hidden.update(key for key in page if key not in self._shown)
        self._has_shown = True

    def _note_mask(self, key: RowKey, name: str, shown: Any, stored: Any) -> None:
        if shown == stored or (shown is ABSENT and name not in self._measured):
            return
        column_type = getattr(self._model.cls, name).type
        try:
            if shown is ABSENT or isinstance(shown, (list, dict)):
                raise TypeError
            self._masks.setdefault(name, {})[key] = value_from_wire(column_type, shown)
        except (ValueError, TypeError, ArithmeticError):
            raise NotDirectError(
                f"The view shows no value of its type for {self._model.name}.{name}"
            ) from None


# ---- reads/access.py ----
# Asks a model's own URLs what the caller may see, and runs SQL within that.

_Result = TypeVar("_Result")

_MOST_CALLS = 25_000


class Access:
    """Serves one batch, and counts its calls and rows."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self.wants_login = False
        self._calls = 0
        self._rows = 0
        self._shared: ExitStack | None = None

    def share_request(self, model: Readable) -> None:
        """Makes sure of a request for work that no code of the application would run before or after."""
        if self._shared is None:
            self._shared = self._dispatcher.enter(model.api.collection_url, model.api.media_type)

    def close(self) -> None:
        shared, self._shared = self._shared, None
        if shared is not None:
            shared.close()

    def count_rows(self, rows: int) -> None:
        self._rows += rows
        if self._rows > MOST_ROWS:
            raise TooManyError("batch")

    def call(self, path: str, media_type: str, query: str = "", visit: Visit | None = None) -> Answer:
        self._calls += 1
        self.count_rows(0)
        if self._calls > _MOST_CALLS:
            raise TooManyError("batch")
        self.close()
        extra = {VISIT: visit} if visit else None
        answer = self._dispatcher.call("GET", path, query=query, media_type=media_type, extra=extra)
        self.wants_login |= answer.status == 401
        return answer

    def within(self, wanted: Wanted, among: Among, work: Callable[[Scope], _Result]) -> _Result:
        """Runs ``work`` inside a request to the model's collection, on the rows that the caller may see."""
        return self._answer(wanted, among, work, lambda showing: showing.run(work))

    def rows(self, wanted: Wanted, among: Among) -> Listing:
        """With what the collection's view has shown of them, which is still to be applied."""
        return self._answer(wanted, among, lambda scope: find_rows(scope, among, wanted), Showing.rows)

    def _answer(
        self,
        wanted: Wanted,
        among: Among,
        work: Callable[[Scope], _Result],
        through_view: Callable[[Showing], _Result],
    ) -> _Result:
        model = wanted.model
        self._prepare(wanted.where, wanted.order, among.path[:-1])
        collection = _Collection(self, wanted, among)
        if not model.why_lists_shown:
            done: list[_Result] = []
            if collection.visit(lambda scope: done.extend([] if scope.is_opaque else [work(scope)])) and done:
                return done[0]
        collection.may_mask = True
        return through_view(Showing(collection, wanted, among))

    def at_row(self, model: Readable, url_key: str, work: Callable[[Any], _Result]) -> tuple[_Result, Any]:
        """Runs ``work`` on the id that the hooks leave, inside a request to a row's URL.

        Also returns the row as the real view showed it, or None if that could be no other than it is stored.
        """
        api = model.api
        results: list[_Result] = []
        for shows in (True,) if model.why_rows_shown else (False, True):
            visit = Visit(api, lambda resolved: results.append(work(resolved)), shows, None)
            answer = self.call(api.row_url(url_key), api.media_type, visit=visit)
            is_untouched = visit.is_untouched(answer)
            self.check(model, visit, answer, trusts_status=shows or is_untouched)
            if is_untouched:
                return results[-1], None
        return results[-1], row_in_document(model, answer.document())

    def check(self, model: Readable, visit: Visit, answer: Answer, trusts_status: bool) -> None:
        """A hook that has read a placeholder may well have failed on it, and then its status says nothing."""
        error = visit.error
        if isinstance(error, ReadError):
            raise error
        if error is not None:
            self._dispatcher.app.logger.error("Reading %s failed", model.name, exc_info=error)
            if isinstance(error, REJECTIONS):
                raise RejectedReadError from error
            raise RefusedReadError(model.name, Answer(500, []))
        if answer.status >= 300 and (trusts_status or not visit.has_run):
            raise RefusedReadError(model.name, answer)
        if not visit.has_run:
            raise NotDirectError(f"Something answers in place of the view of {model.name}")

    def _prepare(self, where: Where, order: list[Term], steps: Sequence[Step]) -> None:
        """Finds the scope of each model on the way first, since requests must not nest."""
        plain = list(steps)
        for leaf in leaves_of(where):
            if isinstance(leaf, Related):
                self._enter(leaf.step, leaf.where, [])
            elif isinstance(leaf, Count):
                plain += leaf.path
        for term in order:
            if term.column and term.through:
                self._enter(term.through[-1], EVERY_ROW, [replace(term, through=[])])
            plain += term.through + term.count
        for step in plain:
            self._enter(step, EVERY_ROW, [])

    def _enter(self, step: Step, where: Where, order: list[Term]) -> None:
        if step.scope is None:
            step.scope = self.within(Wanted(step.link.target, where, order), Among(), lambda scope: scope)


class _Collection:
    """Calls to a model's collection that all carry one caller's filter and order."""

    def __init__(self, access: Access, wanted: Wanted, among: Among) -> None:
        self.access = access
        self._model = model = wanted.model
        self.may_mask = False
        self._is_watched = is_watched = model.has_hooks("list")
        self._order = wanted.order if is_watched else []
        self._spelled = spell_filters(model.api, wanted.where) if is_watched else []
        if is_watched and among.path:  # Over REST, related rows are asked for by their keys.
            self._spelled.append(any_row(model.api))

    def visit(self, work: Callable[[Scope], object]) -> bool:
        """Returns whether nothing could have changed the rows afterwards."""

        model = self._model

        def job(query: Any) -> None:
            work(Scope.of(model, query))

        if not self._is_watched and model.is_bare:
            self.access.share_request(model)
            visit = Visit(model.api, job, False, [])
            with suppress(HTTPException):  # A hybrid has refused, and only the view can word that.
                visit.attempt(model.api.base_query())
                self.access.check(model, visit, Answer(200, []), trusts_status=True)
                return True
        visit, answer = self._call(job, shows=False)
        is_untouched = visit.is_untouched(answer)
        self.access.check(model, visit, answer, trusts_status=is_untouched)
        model.has_answered = True
        return is_untouched

    def show(self, pick: Callable[[Scope], Sequence[RowKey]]) -> list[Any]:
        """What the real view makes of one page of rows, which are picked in the same call."""
        model = self._model

        def job(query: Any) -> Any:
            scope = Scope.of(model, query)
            keys = pick(scope)
            self.access.count_rows(len(keys))
            return query.filter(scope.has_key(model.cls, keys))

        visit, answer = self._call(job, shows=True)
        self.access.check(model, visit, answer, trusts_status=True)
        return rows_in_page(model, answer.document())

    def _call(self, job: Callable[[Any], Any], shows: bool) -> tuple[Visit, Answer]:
        api = self._model.api
        visit = Visit(api, job, shows, self._spelled)
        visit.may_mask = self.may_mask
        query = spell_query(api, self._spelled, self._order, self._model.page_size)
        return visit, self.access.call(api.collection_url, api.media_type, query, visit)


# ---- reads/sums.py ----
# Sums of the values as REST shows them, exactly, so that both ways in round alike.

_EXACT = decimal.Context(prec=1000)
#: A double holds any number of 15 digits faithfully.
_FAITHFUL_DIGITS = 15
_MOST_PLACES = 6
#: Adding this to a double and taking it away again rounds to a whole number, much faster than ``round``.
_ROUNDER = "6755399441055744.0"


class InexactError(Exception):
    """SQL could not add these values up exactly."""


class SqlSum:
    """A column's sum in SQL. Raises ``InexactError`` where that is known not to be exact."""

    def __init__(self, dialect: Any, column: Any) -> None:
        kind = stored_type(column.type)
        if not isinstance(kind, (sqlalchemy.Integer, sqlalchemy.Numeric, sqlalchemy.Float)):
            raise NotDirectError("The database does not hold that column as a number")
        if kind is not column.type and type(column.type).__name__ != "Variant":
            raise InexactError  # A custom type may show other values than it stores.
        self._is_sqlite = dialect.name == "sqlite"
        self._places = self._shown_places = 0
        value: Any = type_coerce(column, sqlalchemy.types.NullType())
        if self._is_sqlite and not isinstance(kind, sqlalchemy.Integer):
            value = self._in_units(kind, value)
        elif isinstance(kind, sqlalchemy.Float):
            if dialect.name != "postgresql" or kind.asdecimal:
                raise InexactError
            value = cast(cast(column, sqlalchemy.Text), sqlalchemy.Numeric)
        self.expression: Any = func.sum(value, type_=sqlalchemy.types.NullType())

    def _in_units(self, kind: Any, value: Any) -> Any:
        """SQLite holds decimals as doubles. As whole numbers of their smallest unit they add up exactly. A
        value that is no such number becomes a fraction, which makes the whole sum a double.
        """
        self._shown_places = kind._effective_decimal_return_scale if kind.asdecimal else _MOST_PLACES
        self._places = min(self._shown_places, _MOST_PLACES)
        largest = f"1e{_FAITHFUL_DIGITS - self._shown_places}"
        unit, rounder, high, low, fraction = map(
            _number, [f"1e{self._places}", _ROUNDER, largest, f"-{largest}", "0.5"]
        )
        units = value.op("*")(unit).op("+")(rounder).op("-")(rounder)
        is_unfit = or_(units.op("/")(unit) != value, ~value.between(low, high))
        return case_of([(is_unfit, fraction)], cast(units, sqlalchemy.Integer))

    def text_of(self, total: Any) -> str:
        if total is None or not self._is_sqlite:
            return str(total or 0)
        if not isinstance(total, int):
            raise InexactError
        return f"{Decimal(total).scaleb(-self._places, _EXACT):.{self._shown_places}f}"


def _number(digits: str) -> Any:
    return literal_column(digits)


def rough_sum(column: Any) -> Any:
    """Good enough to order by, and it cannot overflow."""
    return func.sum(type_coerce(column, sqlalchemy.types.NullType()).op("*")(_number("1.0")))


def add_up(counted: Iterable[tuple[Any, int]]) -> list[Any]:
    """The sum and the number of values, from each value as on the wire and how many rows have it."""
    total, count = Decimal(0), 0
    for value, times in counted:
        if value is not None:
            try:
                total, count = _EXACT.fma(Decimal(str(value)), times, total), count + times
            except ArithmeticError:
                raise NotDirectError("A value of that column is not a number") from None
    return [f"{total:f}", count]


# ---- reads/figures.py ----
# Counts, sums and extremes, over all the rows, by group, or by parent.

def select_figures(scope: Scope, among: Among, wanted: Wanted) -> tuple[list[RowKey], list[Sequence[Any]]]:
    """Each group's parent, or the values that it shares, and a column of figures for each measure.

    The figure of a sum or an average is the sum as text, with the number of values. For a sum alone, that
    number only tells whether there are any.
    """
    grouping = _Grouping(scope, among, wanted)
    measures = wanted.measures or []
    summed = dict.fromkeys(name for kind, name in measures if name and kind in ("sum", "avg"))
    totals: dict[Any, Sequence[Any]] = {}
    try:
        sums = {name: SqlSum(scope.dialect, grouping.value(name)) for name in summed}
        keys, figures = grouping.run({name: each.expression for name, each in sums.items()}, "exact")
        for name, each in sums.items():
            counts = figures.get(("values", name)) or [
                int(total is not None) for total in figures["sum", name]
            ]
            totals[name] = [[each.text_of(total), n] for total, n in zip(figures["sum", name], counts)]
    except (InexactError, sqlalchemy.exc.OperationalError) as error:
        if not isinstance(error, InexactError) and "integer overflow" not in str(error.orig):
            raise
        keys, figures = grouping.run({name: rough_sum(grouping.value(name)) for name in summed}, "rough")
        totals = {name: grouping.add_up(name, keys) for name in summed}
    return keys, [
        totals[name] if kind in ("sum", "avg") else column_on_wire(figures[kind, name])
        for kind, name in measures
    ]


class _Grouping:
    def __init__(self, scope: Scope, among: Among, wanted: Wanted) -> None:
        self._scope = scope
        self._among = among
        self._wanted = wanted

    def value(self, name: str) -> Any:
        return self._scope.value(self._scope.model.cls, name)

    def run(self, sums: Mapping[str, Any], way: str) -> tuple[list[RowKey], dict[Measure, Sequence[Any]]]:
        wanted = self._wanted
        measures = wanted.measures or []
        selected: list[Measure] = []
        for kind, name in measures:
            selected += [("sum", name), ("values", name)] if kind == "avg" else [(kind, name)]
        selected = list(dict.fromkeys(selected))

        def figure(kind: str, name: str | None) -> Any:
            if name is None:
                return func.count()
            if kind in ("min", "max"):
                return _extreme(self._scope, kind, self.value(name))
            if kind == "avg":
                count = func.nullif(figure("values", name), literal_column("0"))
                return sums[name].op("*")(literal_column("1.0")).op("/")(count)
            return sums[name] if kind == "sum" else func.count(self.value(name))

        def build(among: Among, where: Where) -> Any:
            groups, query = self._grouped(among, where, [figure(*measure) for measure in selected])
            if not wanted.by:
                return query
            sortable = groups + [figure(*measure) for measure in measures]
            order = [
                clause for index, term in wanted.group_order for clause in directed(sortable[index], term)
            ]
            most = wanted.most + 1
            return query.order_by(*order, *groups).limit(
                most if wanted.limit is None else min(wanted.limit, most)
            )

        purpose = repr((way, wanted.by, measures, wanted.group_order, wanted.limit, wanted.most))
        rows = run_shaped(self._scope, self._among, wanted, purpose, build)
        if len(rows) > wanted.most:
            raise TooManyError("rows" if self._among.path else "list")
        columns = list(zip(*rows))[-len(selected) :] if rows else [()] * len(selected)
        return [tuple(row)[: -len(selected)] for row in rows], dict(zip(selected, columns))

    def add_up(self, name: str, keys: list[RowKey]) -> list[Any]:
        """In Python, from each distinct value of each group."""
        column = self.value(name)
        _, query = self._grouped(self._among, self._wanted.where, [column, func.count()])
        rows = self._scope.run(query.group_by(column))
        counted: dict[RowKey, list[tuple[Any, int]]] = {key: [] for key in keys}
        for row, value in zip(rows, column_on_wire([row[-2] for row in rows])):
            counted.get(tuple(row)[:-2], []).append((value, row[-1]))
        return [add_up(counted[key]) for key in keys]

    def _grouped(self, among: Among, where: Where, columns: list[Any]) -> tuple[list[Any], Any]:
        scope = self._scope
        owner, select = among.start(scope)
        groups = owner + [_groupable(scope, self.value(name)) for name in self._wanted.by]
        return groups, filtered(scope, select(*groups, *columns), where).group_by(*groups)


def _groupable(scope: Scope, column: Any) -> Any:
    """SQLite holds a whole second with or without its zero fraction."""
    kind = stored_type(column.type)
    if scope.dialect.name != "sqlite" or type(kind) not in (sqlalchemy.DateTime, sqlalchemy.Time):
        return column
    padded = type_coerce(column, sqlalchemy.String) + ".000000"
    return type_coerce(func.substr(padded, 1, 15 if isinstance(kind, sqlalchemy.Time) else 26), column.type)


def _extreme(scope: Scope, kind: str, column: Any) -> Any:
    extreme = getattr(func, kind)
    stored = type(stored_type(column.type)).__name__.lower()
    if scope.dialect.name == "postgresql" and stored in ("boolean", "uuid"):  # Which have no MIN there.
        return cast(extreme(cast(column, sqlalchemy.Text)), column.type)
    return extreme(column, type_=column.type)


# ---- reads/keys.py ----
# Reads rows by key. The collection's scope holds for them, and so do the hooks of each row's own URL.

#: The index of a row among those found, None for no row, or why it could not be read.
Place = typing.Union[int, None, ReadError]


class KeyReader:
    """Keys are as on the wire. ``purpose`` says what becomes of one that the collection does not have:

    - "link": it stands for no row;
    - "id": the hooks of its URL may swap it for another, as they do with ``me``;
    - "parent": the caller has read the row before, perhaps at its URL, so that may answer for it.
    """

    def __init__(self, access: Access, wanted: Wanted, purpose: str) -> None:
        self._access = access
        self._model = wanted.model
        self._purpose = purpose
        self._is_single = wanted.is_single and self._model.has_hooks("row")
        self._wanted = replace(wanted, order=[], offset=0, limit=None, is_single=self._is_single)

    def read(self, keys: Sequence[RowKey], ids: Sequence[str] = ()) -> tuple[Found, list[Place]]:
        """``ids`` are texts that only a hook could make a key of. Their places follow those of the keys."""
        closed = None
        try:
            listed, places = self._list(keys)
        except RefusedReadError as refusal:
            if not refusal.is_closed or len(self._model.keys) > 1:
                raise
            listed, places, closed = Found(self._wanted, [], {}), [None] * len(keys), refusal
        asks_unlisted = (
            closed is not None or self._purpose == "parent" or (self._purpose == "id" and self._is_single)
        )
        if not ids and not self._is_single and not (asks_unlisted and None in places):
            if ("shown",) in listed.columns:
                listed.apply_views(listed.columns["shown",])
            return listed, list(places)

        rows: list[Found] = []
        outcomes: list[Place] = []
        asked: list[tuple[RowKey | str, int | None]] = [*zip(keys, places), *((text, None) for text in ids)]
        for key, place in asked:
            try:
                if place is not None:
                    row = self._pass_hooks(listed.row(place)) if self._is_single else listed.row(place)
                elif isinstance(key, str):
                    row = self._at_url(key, None, takes_any=False)
                elif asks_unlisted and (url_key := self._url_key_of(key)) is not None:
                    row = self._at_url(
                        url_key, None, takes_any=closed is not None or self._purpose == "parent"
                    )
                else:
                    row = None
            except RefusedReadError as refusal:
                if refusal.answer.status == 401 and not outcomes and closed is not None:
                    raise
                outcomes.append(refusal)
                continue
            outcomes.append(None if row is None else len(rows))
            rows += [row] if row else []
        found = Found.of_rows(self._wanted, rows)
        if ("shown",) in found.columns:
            found.apply_views([shown or () for shown in found.columns["shown",]])
        return found, outcomes

    def _list(self, keys: Sequence[RowKey]) -> tuple[Found, list[int | None]]:
        model = self._model
        if not keys:
            return Found(self._wanted, [], {}), []
        wanted = replace(self._wanted, where=_with_keys(model, keys))
        found, _ = self._access.rows(wanted, Among())
        if len(keys) == 1 or not found.keys:
            return found, [0 if found.keys else None] * len(keys)
        texts = list(map(key_text, zip(*(found.columns["key", name] for name in model.keys))))
        index = {text: place for place, text in enumerate(texts)}
        places = [index.get(key_text(key)) for key in keys]
        if None in places:
            # The database may take two spellings for one key, and only it can say.
            alike = set(map(_loosely, texts))
            for position, key in enumerate(keys):
                if places[position] is None and _loosely(key_text(key)) in alike:
                    single, _ = self._list([key])
                    places[position] = found.keys.index(single.keys[0]) if single.keys else None
        return found, places

    def _pass_hooks(self, row: Found) -> Found | None:
        return self._at_url(str(row.columns["url",][0]), row, takes_any=False)

    def _at_url(self, url_key: str, listed: Found | None, takes_any: bool) -> Found | None:
        """The row that the URL gives. Unless it is swapped or ``takes_any``, it must be the listed one."""
        model, api = self._model, self._model.api
        if not is_segment(url_key):  # No URL can hold it, so no hook can be about it.
            return listed

        def work(resolved: Any) -> Found | None:
            if str(resolved) == url_key and not takes_any:
                return listed
            where = Compare(api.url_key, "eq", [resolved])
            wanted = replace(self._wanted, where=EVERY_ROW, limit=1)
            scope = Scope.of(model, api.base_query())
            return _first_row(scope, wanted, where)

        try:
            row, shown = self._access.at_row(model, url_key, work)
        except RefusedReadError as refusal:
            if refusal.answer.status == 404:
                return None
            raise
        # A composite key's URL holds only a part of it, so the view may have shown another row.
        if row is not None and shown is not None:
            is_other = len(model.keys) > 1 and row is listed
            if is_other:
                raise NotDirectError(f"The URL of a {model.name} does not tell which row its hooks are about")
            row.columns["shown",] = [(*(row.columns.get(("shown",), [None])[0] or ()), shown)]
        return row

    def _url_key_of(self, key: RowKey) -> str | None:
        model, api = self._model, self._model.api
        if api.url_key in model.keys:
            return str(key[model.keys.index(api.url_key)]) if len(key) == 1 else None
        # Only the hooks of the URL get to see this.
        with model.app.app_context():
            scope = Scope.of(model, api.session.query(model.cls))
            query = scope.select(getattr(model.cls, api.url_key)).select_from(model.cls)
            try:
                rows = scope.run(filtered(scope, query, _with_keys(model, [key])))
            except REJECTIONS:  # The column can hold no such value.
                return None
            return str(column_on_wire([rows[0][0]])[0]) if rows else None


def _first_row(scope: Scope, wanted: Wanted, where: Compare) -> Found | None:
    if scope.is_opaque:
        raise NotDirectError(f"The application's code runs the queries of {scope.model.name}")
    try:
        found, _ = find_rows(scope, Among(), replace(wanted, where=where, is_single=True))
    except RejectedReadError:  # The column can hold no such value.
        return None
    return found if found.keys else None


def _with_keys(model: Readable, keys: Sequence[RowKey], depth: int = 0) -> Where:
    name = model.keys[depth]
    by_value: dict[Any, list[RowKey]] = {}
    for key in keys:
        by_value.setdefault(key[depth], []).append(key)
    if depth == len(model.keys) - 1 and None not in by_value:
        return Compare(name, "in", list(by_value))
    options: list[Where] = []
    for value, group in by_value.items():
        holds = Compare(name, "isNull", []) if value is None else Compare(name, "eq", [value])
        rest = [] if depth == len(model.keys) - 1 else [_with_keys(model, group, depth + 1)]
        options.append(Junction("and", [holds, *rest]))
    return Junction("or", options)


def _loosely(text: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(part.casefold().rstrip() for part in text)


# ---- reads/levels.py ----
# Reads a list, and then the levels below it for all its rows at once.

class Levels:
    """A result has ``lists`` where it answers for several parents or keys: for each, the indexes of its
    rows or of its one group, or else a failure.
    """

    def __init__(self, access: Access) -> None:
        self._access = access

    def of_list(self, wanted: Wanted) -> Json:
        return self._among(wanted, Among())[0]

    def of_keys(self, wanted: Wanted, purpose: str, keys: Sequence[RowKey], ids: Sequence[str]) -> Json:
        found, places = KeyReader(self._access, wanted, purpose).read(keys, ids)
        return {**self._with_below(found), "lists": list(map(_as_list, places))}

    def _among(self, wanted: Wanted, among: Among) -> tuple[Json, list[RowKey]]:
        """Also returns the parent of each row or group."""
        if wanted.measures is None:
            found, parents = self._access.rows(wanted, among)
            if ("shown",) in found.columns:
                found.apply_views(found.columns["shown",])
            return self._with_below(found), parents

        def work(scope: Scope) -> tuple[Json, list[RowKey]]:
            groups, figures = select_figures(scope, among, wanted)
            by = [column_on_wire(column) for column in zip(*groups)] if wanted.by else []
            return {"by": by, "figures": figures}, groups

        result, groups = self._access.within(wanted, among, work)
        self._access.count_rows(len(groups))
        return result, groups

    def _with_below(self, found: Found) -> Json:
        self._access.count_rows(len(found.keys))
        wire = found.to_wire()
        if found.keys and found.wanted.below:
            wire["below"] = [self._below(found, below) for below in found.wanted.below]
        return wire

    def _below(self, parents: Found, below: Below | NotDirectError) -> Json:
        if isinstance(below, NotDirectError):
            return below.to_wire()
        step = below.path[0]
        is_to_one = len(below.path) == 1 and not step.link.is_many and below.wanted.measures is None
        try:
            result = self._to_one(parents, below) if is_to_one else self._to_many(parents, below)
        except ReadError as error:
            return error.to_wire()
        if ("shown",) in parents.columns:
            _keep_to_shown_links(parents, step, result["lists"])
        return result

    def _to_one(self, parents: Found, below: Below) -> Json:
        link = below.path[0].link
        targets: list[RowKey | None]
        if link.local and [link.remote] == link.target.keys:
            targets = [None if value is None else (value,) for value in parents.columns["local", link.local]]
        else:
            targets = [next(iter(links.values()), None) for links in parents.columns["links", link.name]]
        keys = [key for key in dict.fromkeys(targets) if key is not None]
        result = self.of_keys(below.wanted, "link", keys, ())
        by_key: dict[RowKey | None, Any] = {None: []}
        by_key.update(zip(keys, result["lists"]))
        result["lists"] = [by_key[key] for key in targets]
        return result

    def _to_many(self, parents: Found, below: Below) -> Json:
        local = below.path[0].link.local if len(below.path) == 1 else None
        owners = list(zip(parents.columns["local", local])) if local else parents.keys
        lists: dict[RowKey, list[int]] = {owner: [] for owner in owners}
        among = Among(below.path, [owner for owner in lists if owner != (None,)])
        try:
            result, owner_of_row = self._among(below.wanted, among)
        except RefusedReadError as refusal:
            if refusal.is_closed and refusal.model == below.wanted.model.name and _needs_only_keys(below):
                return self._one_by_one(parents, below)
            raise
        for index, owner in enumerate(owner_of_row):
            lists[owner].append(index)
        return {**result, "lists": [lists[owner] for owner in owners]}

    def _one_by_one(self, parents: Found, below: Below) -> Json:
        """The parents' rows tell the related keys, and the URL of each key decides, as over REST."""
        wanted, model = below.wanted, parents.wanted.model
        keys = list(zip(*(parents.columns["key", name] for name in model.keys)))
        linking = Wanted(model, EVERY_ROW, below=[below], with_links=True)
        linked, places = KeyReader(self._access, linking, "parent").read(keys)
        links = linked.columns.get(("links", below.path[0].link.name), [])
        families = [list(links[place].values()) if isinstance(place, int) else [] for place in places]
        children = list(dict.fromkeys(key for family in families for key in family))
        result = self.of_keys(replace(wanted, measures=None), "link", children, ())
        outcomes = dict(zip(children, result["lists"]))
        lists: list[Any] = []
        for family in families:
            failure = next((outcomes[key] for key in family if isinstance(outcomes[key], dict)), None)
            lists.append(
                failure or [row for key in family for row in outcomes[key]][wanted.offset :][: wanted.limit]
            )
        if wanted.measures is None:
            return {**result, "lists": lists}
        groups = [rows if isinstance(rows, dict) else [place] for place, rows in enumerate(lists)]
        return {"by": [], "figures": [list(map(len, lists))], "lists": groups}


def _needs_only_keys(below: Below) -> bool:
    wanted = below.wanted
    is_in_key_order = all(
        term.column in wanted.model.keys and not term.through and not term.is_descending
        for term in wanted.order
    )
    is_plain = wanted.where == EVERY_ROW and wanted.measures in (None, [("count", None)])
    return len(below.path) == 1 and is_plain and is_in_key_order


def _as_list(place: Place) -> Any:
    return place.to_wire() if isinstance(place, ReadError) else [] if place is None else [place]


def _keep_to_shown_links(parents: Found, step: Step, lists: list[Any]) -> None:
    """A view may change or drop a row's links. REST then follows those that it shows."""
    stored = parents.columns.get(("links", step.link.name))
    for index, rows in enumerate(parents.columns["shown",]):
        if not all(stored and shows_links(step.source, row, step.link, set(stored[index])) for row in rows):
            lists[index] = NotDirectError(
                f"The view may change {step.source.name}.{step.link.name}"
            ).to_wire()


# ---- reads/handler.py ----
# The reads of a batch. Each is answered or fails alone, but one that is malformed refuses them all.

class Reads:
    """Makes the views of these APIs ready for the batch route, and answers its reads."""

    def __init__(self, app: flask.Flask, apis: Mapping[type, Api], rpc_prefix: str) -> None:
        self._rpc_prefix = rpc_prefix
        self._why_not: dict[type, str] = {}
        self._readables: dict[type, Readable] = {}
        for model, api in apis.items():
            try:
                self._readables[model] = Readable(app, api)
            except LookupError as reason:
                self._why_not[model] = str(reason)
        for readable in self._readables.values():
            readable.connect(self._readables)
        self._by_name = {readable.name: readable for readable in self._readables.values()}

    def way(self, model: type) -> tuple[str, str | None]:
        """How the model's lists are read ("sql", "view" or "rest"), and why not in SQL."""
        readable = self._readables.get(model)
        if readable is None:
            return "rest", self._why_not.get(model, "the companion leaves it out")
        return ("view", readable.why_lists_shown) if readable.why_lists_shown else ("sql", None)

    def answer(self, dispatcher: Dispatcher, reads: object) -> Json:
        planner, access = Planner(self._by_name), Access(dispatcher)
        plans = [
            self._plan(planner, access, mapping(read, "A read"))
            for read in listed(reads, "reads", MOST_READS)
        ]
        results = []
        with closing(access):
            for plan in plans:
                try:
                    results.append(plan())
                except ReadError as error:
                    results.append(error.to_wire())
        return {"results": results, **({"unauthenticated": True} if access.wants_login else {})}

    def matching_keys(
        self, dispatcher: Dispatcher, model_name: object, where: object, limit: int
    ) -> list[list[Any]]:
        """The first keys that match within the caller's scope, as on the wire. Raises a ``ReadError``."""
        planner = Planner(self._by_name)
        model = planner.model(model_name)
        with closing(Access(dispatcher)) as access:
            found = Levels(access).of_list(Wanted(model, planner.where(model, where), limit=limit))
        return [list(key) for key in zip(*found["keys"])]

    def _plan(self, planner: Planner, access: Access, given: Json) -> Callable[[], Json]:
        try:
            return self._checked_plan(planner, access, given)
        except NotDirectError as error:
            return error.to_wire

    def _checked_plan(self, planner: Planner, access: Access, given: Json) -> Callable[[], Json]:
        model = planner.model(given.get("model"))
        if "property" in given:
            keys = [text(key, "A key") for key in planner.values(given.get("keys"))]
            return partial(self._properties, access, model, text(given["property"], "property"), keys)
        wanted = planner.wanted(model, given)
        if "keys" not in given:
            return partial(Levels(access).of_list, wanted)
        parts = [tuple(planner.values(key)) for key in listed(given["keys"], "keys", MOST_ROWS)]
        ids = [text(item, "An id") for item in planner.values(given.get("ids", []))]
        if any(len(key) != len(model.keys) for key in parts) or wanted.measures:
            raise BadBatchError("A read by key takes no measures, and a value for each column of the key")
        if given.get("purpose") not in ("id", "parent"):
            raise BadBatchError('purpose must be "id" or "parent"')
        return partial(Levels(access).of_keys, wanted, given["purpose"], parts, ids)

    def _properties(self, access: Access, model: Readable, name: str, keys: list[str]) -> Json:
        """Each goes through the property's own route, with its guards."""
        route = f"{self._rpc_prefix}/property/{model.api.collection}"
        if not any(rule.rule == f"{route}/<path:key>/{name}" for rule in model.app.url_map.iter_rules()):
            raise NotDirectError(f"{model.name} exposes no such property")
        if not all(map(is_segment, keys)):
            raise NotDirectError("A key would lead to another URL")
        paths = [f"{route}/{quote(key, safe='')}/{quote(name)}" for key in keys]
        return {"answers": [access.call(path, "application/json", "rows=keys").to_wire() for path in paths]}


# ---- writes/connection.py ----
# One database transaction that many requests share without knowing it.
#
# While it is open, the engine's pool lends the same connection to everything that this thread does. A commit
# only moves a savepoint, and a rollback only returns to it. That is below sessions, so it holds whatever a
# hook does with its own: commit it, roll it back, remove it or make another.
#
# ``Any`` stands for the engine, and for the driver's connections and cursors.

_SAVEPOINT = "SAVEPOINT restless_graphql"
_TRANSACTION_CONTROL = re.compile(r"\s*(?:(BEGIN)\b[\w\s]*|(COMMIT|ROLLBACK)\s*);?\s*", re.IGNORECASE)
_READING_STATEMENT = re.compile(r"\s*(SELECT|PRAGMA|SHOW)\b", re.IGNORECASE)
_open_transaction: ContextVar[SharedTransaction | None] = ContextVar("transaction", default=None)


class BrokenTransactionError(Exception):
    """What the application meant to keep can no longer be told from what it meant to undo."""


@contextmanager
def shared_transaction(engine: Any) -> Iterator[SharedTransaction]:
    """Rolls everything back, unless ``commit`` is called inside."""
    _lend_from_transactions(engine.pool)
    with closing(engine.raw_connection()) as connection:
        transaction = SharedTransaction(engine, connection)
        token = _open_transaction.set(transaction)
        try:
            transaction.begin()
            yield transaction
        finally:
            _open_transaction.reset(token)
            transaction.abandon()


def _lend_from_transactions(pool: Any) -> None:
    def connect(original: Callable[[], Any]) -> Any:
        transaction = _open_transaction.get()
        return (
            _Lease(transaction, original) if transaction and transaction.engine.pool is pool else original()
        )

    for name in ("connect", "unique_connection"):  # Before SQLAlchemy 1.4 there are two.
        if hasattr(pool, name) and name not in vars(pool):
            setattr(pool, name, partial(connect, getattr(pool, name)))


class SharedTransaction:
    def __init__(self, engine: Any, connection: Any) -> None:
        self.engine = engine
        self.connection = connection
        self.is_open = True
        #: The driver's latest error, which the views keep to themselves.
        self.last_error: Exception | None = None
        self._is_sqlite = engine.dialect.name == "sqlite"
        # In this mode a driver's own commit and rollback do nothing.
        self._autocommits = getattr(connection, "autocommit", None) is True
        #: The leases that have written, and have neither committed nor rolled back.
        self._writers: set[_Lease] = set()
        self._is_entangled = False
        self._is_broken = False

    def begin(self) -> None:
        if self._is_sqlite:
            # pysqlite would begin only at the first write, after the reads that the write rests on.
            if self.connection.in_transaction:
                self._execute("ROLLBACK")
            self._execute("BEGIN IMMEDIATE")
        elif self._autocommits:
            self._execute("BEGIN")
        self._execute(_SAVEPOINT)

    def end_request(self) -> None:
        """Drops what a request has left uncommitted."""
        for lease in list(self._writers):
            self.undo(lease)
        if self._is_broken:
            raise BrokenTransactionError

    def commit(self) -> None:
        self.end_request()
        # This fails if the database has ended the transaction, where a commit would quietly do nothing.
        self._execute(f"RELEASE {_SAVEPOINT}")
        if self._autocommits:
            self._execute("COMMIT")
        self.connection.commit()
        self.is_open = False

    def abandon(self) -> None:
        if self.is_open:
            self.is_open = False
            with suppress(Exception):  # A lost connection has rolled back by itself.
                if self._autocommits:
                    self._execute("ROLLBACK")
                self.connection.rollback()

    def note_write(self, lease: _Lease) -> None:
        self._writers.add(lease)
        self._is_entangled |= len(self._writers) > 1

    def keep(self, lease: _Lease) -> None:
        if lease in self._writers:
            self._settle(lease, f"RELEASE {_SAVEPOINT}", _SAVEPOINT)

    def undo(self, lease: _Lease) -> None:
        if lease in self._writers:
            # One savepoint cannot undo one connection's writes and keep another's.
            self._is_broken |= self._is_entangled
            self._settle(lease, f"ROLLBACK TO {_SAVEPOINT}")

    def _settle(self, lease: _Lease, *statements: str) -> None:
        self._writers.remove(lease)
        self._is_entangled &= bool(self._writers)
        try:
            for statement in statements:
                self._execute(statement)
        except Exception:
            self._is_broken = True

    def _execute(self, statement: str) -> None:
        with closing(self.connection.cursor()) as cursor:
            cursor.execute(statement)


class _Lease:
    """What SQLAlchemy takes for a connection of its own."""

    def __init__(self, transaction: SharedTransaction, connect: Callable[[], Any]) -> None:
        self._transaction = transaction
        self._connect = connect
        #: A real connection, for a session that holds on to the lease after the transaction.
        self._own: Any = None

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_close"):  # SQLAlchemy's ways to close without a rollback.
            return lambda **_options: self.close()
        return getattr(self._own or self._transaction.connection, name)

    def cursor(self, *args: Any, **kwargs: Any) -> Any:
        if self._transaction.is_open:
            return _LeasedCursor(
                self._transaction, self, self._transaction.connection.cursor(*args, **kwargs)
            )
        self._own = self._own or self._connect()
        return self._own.cursor(*args, **kwargs)

    def commit(self) -> None:
        self._end(self._transaction.keep, "commit")

    def rollback(self) -> None:
        self._end(self._transaction.undo, "rollback")

    def close(self) -> None:
        self._end(self._transaction.undo, "close")

    def _end(self, when_shared: Callable[[_Lease], None], method: str) -> None:
        if self._transaction.is_open:
            when_shared(self)
        elif self._own:
            getattr(self._own, method)()


class _LeasedCursor:
    """Notices writes, and keeps a BEGIN, COMMIT or ROLLBACK in plain SQL from reaching the database."""

    def __init__(self, transaction: SharedTransaction, lease: _Lease, cursor: Any) -> None:
        self._transaction = transaction
        self._lease = lease
        self._cursor = cursor
        self.execute = partial(self._run, cursor.execute)
        self.executemany = partial(self._run, cursor.executemany)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cursor, name)

    def __iter__(self) -> Iterator[Any]:
        yield from self._cursor

    def __enter__(self) -> _LeasedCursor:
        return self

    def __exit__(self, *_error: object) -> None:
        self._cursor.close()

    def _run(self, execute: Callable[..., Any], statement: object, *args: Any, **kwargs: Any) -> Any:
        sql = statement if isinstance(statement, str) else ""
        if control := _TRANSACTION_CONTROL.fullmatch(sql):
            return self if control[1] else getattr(self._lease, control[2].lower())()
        if not _READING_STATEMENT.match(sql):
            self._transaction.note_write(self._lease)
        try:
            return execute(statement, *args, **kwargs)
        except Exception as error:
            # After any error, PostgreSQL takes nothing but a rollback.
            self._transaction.note_write(self._lease)
            self._transaction.last_error = error
            raise


# ---- writes/engines.py ----
# Which models can share a transaction, and on which engine.

_TRANSACTIONAL_DATABASES = ("sqlite", "postgresql")


def choose_engine(apis: Iterable[Api]) -> tuple[Any, dict[type, str]]:
    """The engine that most of the models use, and why each other model cannot be written with them.

    Flask-SQLAlchemy needs an application context for this.
    """
    found = {api.model: _engine_or_reason(api) for api in apis}
    engines = Counter(engine for engine in found.values() if not isinstance(engine, str))
    chosen = engines.most_common(1)[0][0] if engines else None
    elsewhere = "it is in another database than most models"
    return chosen, {
        model: engine if isinstance(engine, str) else elsewhere
        for model, engine in found.items()
        if engine is not chosen
    }


def _engine_or_reason(api: Api) -> Any:
    if not isinstance(api.session, scoped_session):
        return "its session is shared between threads, and is not a scoped_session"
    session = api.session()
    if not type(session).get_bind.__module__.startswith(("sqlalchemy.orm.", "flask_sqlalchemy")):
        return "its session chooses a database for each query"
    try:
        engine = session.get_bind(api.mapper)
    except UnboundExecutionError:
        return "its session has no engine yet"
    if not isinstance(engine, Engine):
        return "its session is bound to a connection, and not to an engine"
    if engine.dialect.name not in _TRANSACTIONAL_DATABASES:
        return f"transactions need SQLite or PostgreSQL, and it is in {engine.dialect.name}"
    if "isolation_level" in engine._execution_options:
        return "its engine sets an isolation level on each use; pass isolation_level to create_engine"
    return engine


# ---- writes/hooks.py ----
# What the application's hooks are sure not to look at. Where their code leaves a doubt, they may.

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


# ---- writes/constraints.py ----
# Which columns a database's refusal is about. Its text holds values too, so only names are taken from it.

_UNIQUE, _REQUIRED, _DANGLING = "must be unique", "is required", "refers to no row"
_SQLITE_PROBLEMS = {"UNIQUE": _UNIQUE, "NOT NULL": _REQUIRED}
_POSTGRESQL_PROBLEMS = {"23505": _UNIQUE, "23502": _REQUIRED, "23503": _DANGLING}


def constraint_fields(api: Api, error: Exception | None) -> dict[str, str]:
    """The problem with each of the model's attributes that clients know of."""
    problem, columns = _blamed_columns(error)
    shown = {*api.apis[api.model].readable_attributes, *api.unshown_foreign_keys}
    return {
        attribute.key: problem
        for attribute in api.mapper.column_attrs
        for column in attribute.columns
        if problem
        and attribute.key in shown
        and (getattr(getattr(column, "table", None), "name", None), column.name) in columns
    }


def _blamed_columns(error: Exception | None) -> tuple[str | None, set[tuple[str, str]]]:
    """The problem, and the table and name of each column."""
    if diagnosis := getattr(error, "diag", None):
        problem = _POSTGRESQL_PROBLEMS.get(diagnosis.sqlstate)
        listed_columns = re.match(r"[^(]*\((.*?)\)=", diagnosis.message_detail or "")
        names = listed_columns[1].split(", ") if listed_columns and problem != _REQUIRED else []
        return problem, {
            (diagnosis.table_name, name.strip('"')) for name in names or [diagnosis.column_name or ""]
        }
    if failed := re.match(r"(UNIQUE|NOT NULL) constraint failed: (.*)", str(error)):
        pairs = (name.partition(".") for name in failed[2].split(", "))
        return _SQLITE_PROBLEMS[failed[1]], {(table, name) for table, _, name in pairs}
    return None, set()


# ---- writes/rows.py ----
# What a transaction looks up for itself. No guard has seen these rows, so nothing here reaches a caller.

_KEYS_A_STATEMENT = 200


class StoredRows:
    """A key is the list of its columns' values, as they are in JSON."""

    def __init__(self, engine: Any) -> None:
        self._engine = engine

    def lock(self, api: Api, keys: Sequence[list[Any]], *, shared: bool = False) -> set[str]:
        """Locks the rows against changes, or with ``shared`` against deletes. Gives those that exist."""
        columns = [getattr(api.model, name) for name in api.id_columns]
        found: set[str] = set()
        for start in range(0, len(keys), _KEYS_A_STATEMENT):
            among = sqlalchemy.or_(
                *(key_criterion(api, key) for key in keys[start : start + _KEYS_A_STATEMENT])
            )
            # In one order, so that two transactions do not wait for each other.
            query: Any = Query(columns).select_from(api.model).filter(among).order_by(*columns)
            locking = query.with_for_update(read=shared, key_share=True, of=list(api.mapper.tables))
            found.update(comparable_key(api, row) for row in self._all(locking))
        return found

    def lock_absence(self, api: Api, where: object) -> None:
        """A row that is not there has no lock, so those who look for the same one take turns."""
        if self._engine.dialect.name == "postgresql":
            name = zlib.crc32(json.dumps([api.model.__name__, where], sort_keys=True).encode())
            self._all(Query([sqlalchemy.func.pg_advisory_xact_lock(name)]))

    def value(self, api: Api, key: list[Any], name: str) -> Any:
        """None also where there is no such row."""
        query: Any = Query([getattr(api.model, name)]).select_from(api.model).filter(key_criterion(api, key))
        return next((row[0] for row in self._all(query)), None)

    def is_alone(self, api: Api, key: list[Any], in_url: object) -> bool:
        """Whether no other row has the same URL."""
        column = getattr(api.model, api.url_key)
        others: Any = Query([column]).select_from(api.model).filter(column == _key_part(column, in_url))
        return not self._all(others.filter(~key_criterion(api, key)).limit(1))

    def linkage(self, api: Api, key: list[Any], relation: Any, without: Iterable[str]) -> list[Json]:
        """A to-many relation as JSON:API spells it."""
        target = api.apis[relation.mapper.class_]
        with closing(Session(bind=self._engine)) as session:
            row = session.query(api.model).filter(key_criterion(api, key)).first()
            related = getattr(row, relation.key, ())
            ids = [str(getattr(other, target.key)) for other in related]
        dropped = set(without)
        return [{target.key: id_, "type": target.collection, "id": id_} for id_ in ids if id_ not in dropped]

    def _all(self, query: Any) -> list[Any]:
        with closing(Session(bind=self._engine)) as session:
            return list(query.with_session(session))


def key_criterion(api: Api, key: Sequence[Any]) -> Any:
    columns = (getattr(api.model, name) for name in api.id_columns)
    return sqlalchemy.and_(*(column == _key_part(column, part) for column, part in zip(columns, key)))


def comparable_key(api: Api, key: Sequence[Any]) -> str:
    """The same for a key from JSON and for one from the database."""
    parts = (_key_part(getattr(api.model, name), part) for name, part in zip(api.id_columns, key))
    return json.dumps([str(part.normalize() if isinstance(part, Decimal) else part) for part in parts])


def _key_part(column: Any, given: Any) -> Any:
    try:
        return value_from_wire(column.type, given)
    except (ValueError, TypeError, ArithmeticError):
        raise BadBatchError(f"A key does not fit the column {column.key}") from None


def plus(value: object, amount: str) -> object:
    """The sum as a view takes it. As in SQL, NULL stays NULL."""
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, (int, float, Decimal)):
        raise BadBatchError("Only a number can be incremented")
    if not re.fullmatch(r"[+-]?\d{1,100}(\.\d{1,100})?(e[+-]?\d{1,2})?", amount, re.ASCII):
        raise BadBatchError("An amount must be a number")
    if isinstance(value, float):
        return value + float(amount)
    with localcontext() as context:
        context.prec = 1000
        total = value + Decimal(amount)
    return int(total) if isinstance(value, int) and total == int(total) else f"{total:f}"


# ---- writes/steps.py ----
# A transaction as the gateway sends it, checked.

MOST_ROWS_WRITTEN = 100_000
#: Each is a read with locks held, and needs no right to write.
_MOST_CONDITIONS = 2000
#: The verbs under which an API has each action.
_ACTION_VERBS = {
    "create": ("POST",),
    "delete": ("DELETE",),
    **dict.fromkeys(["update", "link", "unlink"], ("PATCH", "PUT")),
}


@dataclass
class RowCondition:
    """These rows meet the filter, and no others do."""

    api: Api
    where: object
    keys: list[list[Any]]


@dataclass
class Blank:
    """A place in a step for a value that only the transaction knows. It has one of the other three."""

    at: list[Any]
    #: An earlier create's position, then a path into its reply.
    reply: list[Any] | None
    #: A column of the step's row, and what to add to it.
    add: tuple[str, str] | None
    #: A to-many relation of the step's row, and the ids to leave out of its linkage.
    without: tuple[Any, list[str]] | None


@dataclass
class WriteStep:
    action: str
    api: Api
    verb: str
    #: The row's ``key``, as the values of its columns, its ``id`` for a setter, and the ``body``.
    #: Blanks point into this.
    call: Json
    blanks: list[Blank]
    #: For JSON:API's relationship URLs.
    relation: str | None
    #: A property and its payload, to set. An update with one only asks the guards first.
    setter: tuple[str, str] | None
    #: The rows that it links to, which must still be there.
    targets: list[tuple[Api, list[Any]]]
    #: An earlier delete may have cascaded to its row.
    may_be_gone: bool


def parse_transaction(payload: object, apis: Mapping[str, Api]) -> tuple[list[RowCondition], list[WriteStep]]:
    given = mapping(payload, "The transaction")
    conditions = listed(given.get("conditions", []), "The conditions", _MOST_CONDITIONS)
    steps = listed(given.get("steps"), "The steps", MOST_ROWS_WRITTEN)
    return (
        [_parse_condition(mapping(condition, "A condition"), apis) for condition in conditions],
        [_parse_step(mapping(step, "A step"), index, apis) for index, step in enumerate(steps)],
    )


def checked_key(api: Api, key: object) -> list[Any]:
    parts = listed(key, "A key", len(api.id_columns))
    if len(parts) < len(api.id_columns) or any(isinstance(part, (dict, list)) for part in parts):
        raise BadBatchError(f"A key of {api.model.__name__} must list the values of its columns")
    return parts


def _written_api(given: Json, apis: Mapping[str, Api]) -> Api:
    api = apis.get(text(given.get("model"), "A model"))
    if api is None:
        raise BadBatchError("No model of that name is written in transactions")
    return api


def _parse_condition(given: Json, apis: Mapping[str, Api]) -> RowCondition:
    api = _written_api(given, apis)
    keys = [checked_key(api, key) for key in listed(given.get("keys"), "The keys", MOST_ROWS_WRITTEN)]
    return RowCondition(api, given.get("where"), keys)


def _parse_step(given: Json, index: int, apis: Mapping[str, Api]) -> WriteStep:
    main = _written_api(given, apis)
    action = text(given.get("action"), "An action")
    api, verb = (main, "POST") if action == "set" else _route(main, action, text(given.get("path"), "A path"))
    relation = setter = None
    if action in ("link", "unlink"):
        if api.dialect != "jsonapi":
            raise BadBatchError("Only JSON:API has relationship URLs")
        relation = _sent_relation(api, given.get("relation")).key
        verb = "POST" if action == "link" else "DELETE"
    if action == "set" or (action == "update" and "property" in given):
        setter = text(given.get("property"), "A property"), text(given.get("payload"), "A payload")
    return WriteStep(
        action=action,
        api=api,
        verb=verb,
        call={
            "key": None if action == "create" else checked_key(api, given.get("key")),
            "id": given.get("id"),
            "body": None if action in ("delete", "set") else mapping(given.get("body"), "A body"),
        },
        blanks=[
            _parse_blank(mapping(blank, "A blank"), index, api, action)
            for blank in listed(given.get("blanks", []), "The blanks", MOST_ROWS_WRITTEN)
        ],
        relation=relation,
        setter=setter,
        targets=[
            _parse_target(mapping(target, "A target"), api)
            for target in listed(given.get("targets", []), "The targets", MOST_ROWS_WRITTEN)
        ],
        may_be_gone=action == "delete" and flag(given.get("mayBeGone"), "mayBeGone"),
    )


def _route(main: Api, action: str, path: str) -> tuple[Api, str]:
    for api in main.apis.all_of(main.model):
        for verb in _ACTION_VERBS.get(action, ()):
            if verb in api.methods and re.sub("/+", "/", f"/{api.collection_url}") == path:
                return api, verb
    raise BadBatchError(f"{main.model.__name__} has no API at that path for that action")


def _sent_relation(api: Api, name: object) -> Any:
    relation = api.mapper.relationships.get(text(name, "A relation"))
    if (
        relation is None
        or relation.mapper.class_ not in api.apis
        or not api.apis[api.model].sends_relation(relation.key)
    ):
        raise BadBatchError(f"{api.model.__name__} has no such relation")
    return relation


def _parse_target(given: Json, api: Api) -> tuple[Api, list[Any]]:
    target = api.apis[_sent_relation(api, given.get("relation")).mapper.class_]
    return target, checked_key(target, given.get("key"))


def _parse_blank(given: Json, index: int, api: Api, action: str) -> Blank:
    blank = Blank(listed(given.get("at"), "A place", 8), None, None, None)
    if "step" in given:
        step = whole(given["step"], "An earlier step", index - 1)
        blank.reply = [step, *listed(given.get("reply"), "A place in a reply", 8)]
    elif action != "update":
        raise BadBatchError("Only an update can build on what its row holds")
    elif "column" in given:
        column = text(given["column"], "A column")
        if column not in api.mapper.column_attrs or column not in api.apis[api.model].readable_attributes:
            raise BadBatchError(f"{api.model.__name__} has no such column")
        blank.add = column, text(given.get("add"), "An amount")
    else:
        ids = [text(id_, "An id") for id_ in listed(given.get("without"), "The ids", MOST_ROWS_WRITTEN)]
        relation = _sent_relation(api, given.get("relation"))
        if not relation.uselist:
            raise BadBatchError("Only a to-many relation has a list of links")
        blank.without = relation, ids
    return blank


# ---- writes/views.py ----
# Small changes to how Flask-Restless's own views run one step. Outside a transaction they do nothing.

@dataclass
class ViewCall:
    api: Api
    #: Nothing but the transaction sees the reply, so it need hold only the key.
    is_quiet: bool
    #: What tells the row from others that have the same URL.
    criterion: Any = None
    #: 0.17 has committed an update, and has gone on to read the row back.
    has_committed: bool = False


_view_call: ContextVar[ViewCall | None] = ContextVar("view_call", default=None)


@contextmanager
def calling_view(call: ViewCall) -> Iterator[None]:
    token = _view_call.set(call)
    try:
        yield
    finally:
        _view_call.reset(token)


def _call_on(model: type) -> ViewCall | None:
    call = _view_call.get()
    return call if call and call.api.model is model else None


def adapt_views(app: flask.Flask, api: Api) -> None:
    if len(api.id_columns) > 1:
        # 0.17's views hold a name of their own for the function.
        for module in ("flask_restless.helpers", "flask_restless.views"):
            _narrow_lookups(vars(sys.modules[module]))
    if adapted := {"classic": _classic_view_class, "ng": _ng_view_class}.get(api.line):
        for endpoint in {rule.endpoint for rule in api.registration.rules}:
            if chain := decorator_chain(app.view_functions[endpoint], set()):
                holder = cells_of(chain[-1])["view"].cell_contents
                holder.view_class = adapted(holder.view_class)


def _classic_view_class(base: Any) -> Any:
    def to_dict(view: Any, row: Any) -> Any:
        call = _call_on(view.model)
        if not call or not call.is_quiet:
            return base._inst_to_dict(view, row)
        return _key_without_reload(call.api, row) or base._inst_to_dict(view, row)

    def read_back(view: Any, key: str) -> Any:
        call = _call_on(view.model)
        if call:
            call.has_committed = True
        return {} if call and call.is_quiet else base._instid_to_dict(view, key)

    members = {"_inst_to_dict": to_dict, "_instid_to_dict": read_back, "__module__": base.__module__}
    return type(base.__name__, (base,), members)


def _key_without_reload(api: Api, row: Any) -> dict[str, Any] | None:
    """A commit expires a row's attributes, but not its identity or its class."""
    state = sqlalchemy.inspect(row)
    values = dict(zip(api.key_columns, state.identity or ()))
    discriminator = getattr(state.mapper.polymorphic_on, "key", None)
    if discriminator in api.sent_attributes:
        values[discriminator] = state.mapper.polymorphic_identity
    is_plain = all(isinstance(value, (int, str)) for value in values.values())
    return values if is_plain and api.url_key in values and values.keys() <= {*api.sent_attributes} else None


def _ng_view_class(base: Any) -> Any:
    def initialize(view: Any, *args: Any, **kwargs: Any) -> None:
        base.__init__(view, *args, **kwargs)
        call = _call_on(view.model)
        if call and call.is_quiet:
            view.session = _Unrefreshing(view.session)

    return type(base.__name__, (base,), {"__init__": initialize, "__module__": base.__module__})


class _Unrefreshing:
    """A session that does not read a new row again just to serialize it."""

    def __init__(self, session: Any) -> None:
        self._session = session

    def __getattr__(self, name: str) -> Any:
        return getattr(self._session, name)

    def refresh(self, _row: object) -> None:
        pass


def _narrow_lookups(module: dict[str, Any]) -> None:
    lookup = module.get("query_by_primary_key")
    if lookup is None or hasattr(lookup, "__wrapped__"):
        return

    @wraps(lookup)
    def narrowed(session: Any, model: type, *args: Any, **kwargs: Any) -> Any:
        query, call = lookup(session, model, *args, **kwargs), _call_on(model)
        return query if call is None or call.criterion is None else query.filter(call.criterion)

    module["query_by_primary_key"] = narrowed


# ---- writes/run.py ----
# One transaction's conditions and steps, from the first lock to the commit.

_STAGES: dict[str, Stage] = {"create": "create", "delete": "delete"}


class Application(Protocol):
    """What a transaction asks of the rest of the companion."""

    def matching_keys(
        self, dispatcher: Dispatcher, condition: RowCondition, limit: int
    ) -> list[list[Any]]: ...

    def sees_replies(self, api: Api, stage: Stage) -> bool: ...

    def setter_url(self, api: Api, key: str, name: str) -> str: ...


class FailedTransactionError(Exception):
    """``problem`` is ``refused`` where ``answer`` says why, and otherwise one that the gateway knows."""

    def __init__(self, problem: str, answer: Answer | None = None, **details: object) -> None:
        super().__init__(problem)
        self.answer = answer
        self.details = {"problem": problem, **details}


class TransactionRun:
    def __init__(
        self,
        application: Application,
        dispatcher: Dispatcher,
        transaction: SharedTransaction,
        replies: list[Any],
    ) -> None:
        self._application = application
        self._dispatcher = dispatcher
        self._transaction = transaction
        self._rows = StoredRows(transaction.engine)
        #: Each create's reply, and None for every other step.
        self._replies = replies
        #: Rows that existed at the start, of those that a step asks about.
        self._present: set[tuple[type, str]] = set()
        #: Rows that a condition has shown to be within the caller's sight.
        self._seen: set[tuple[type, str]] = set()

    def check(self, condition: RowCondition) -> None:
        api, keys = condition.api, condition.keys
        if not keys:
            self._rows.lock_absence(api, condition.where)
        self._rows.lock(api, keys)
        matching = self._application.matching_keys(self._dispatcher, condition, len(keys) + 1)
        self._transaction.end_request()
        found = {_row_identity(api, key) for key in matching}
        expected = {_row_identity(api, key) for key in keys}
        if found != expected:
            raise FailedTransactionError("unmet")
        self._seen |= found

    def hold_rows(self, steps: Iterable[WriteStep]) -> None:
        wanted: dict[Api, dict[str, list[Any]]] = defaultdict(dict)
        for step in steps:
            for api, key in [*step.targets, *([(step.api, step.call["key"])] if step.may_be_gone else [])]:
                wanted[api][comparable_key(api, key)] = key
        for api, keys in wanted.items():
            found = self._rows.lock(api, list(keys.values()), shared=True)
            self._present.update((api.mapper.base_mapper.class_, key) for key in found)

    def perform(self, step: WriteStep) -> None:
        for blank in step.blanks:
            _put(step.call, blank.at, self._value_for(step, blank))
        api = step.api
        if step.action == "set":
            self._set_property(step)
            self._replies.append(None)
            return
        stage = _STAGES.get(step.action, "update")
        call = ViewCall(api, is_quiet=not self._application.sees_replies(api, stage))
        segment = None if step.action == "create" else self._url_segment(step, call, stage)
        self._transaction.last_error = None
        answer = self._send(step, call, segment)

        if step.setter and _stopped_after_guards(answer, step.setter[0]):
            self._set_property(step)
        elif not (200 <= answer.status < 300 or (answer.status == 404 and self._is_done(step, call, answer))):
            fields = constraint_fields(api, self._transaction.last_error)
            raise FailedTransactionError("refused", answer, fields=fields)
        # Only a caller whom the guards have let through learns that a row is missing.
        if any(_row_identity(*target) not in self._present for target in step.targets):
            raise FailedTransactionError("unmet")
        self._replies.append(_created_row(api, answer) if step.action == "create" else None)

    def _send(self, step: WriteStep, call: ViewCall, segment: str | None) -> Answer:
        api, body = step.api, step.call["body"]
        path = api.collection_url if segment is None else api.row_url(segment)
        query = ""
        if step.relation:
            path += f"/relationships/{quote(step.relation, safe='')}"
        elif api.dialect == "jsonapi":
            if step.action == "update":
                _put(body, ["data", "id"], segment)
            if call.is_quiet and body is not None:
                query = urlencode({f"fields[{api.collection}]": ",".join(api.id_columns)})
        content = None if body is None else json.dumps(body).encode()
        with calling_view(call):
            answer = self._dispatcher.call(
                step.verb, path, query=query, body=content, media_type=api.media_type
            )
        self._transaction.end_request()
        return answer

    def _set_property(self, step: WriteStep) -> None:
        name, payload = step.setter or ("", "")
        url = self._application.setter_url(step.api, _as_segment(step.call["id"]), name)
        answer = self._dispatcher.call("POST", url, body=json.dumps(payload).encode())
        self._transaction.end_request()
        if answer.status != 200 or not answer.document():
            raise FailedTransactionError("setter", answer)

    def _is_done(self, step: WriteStep, call: ViewCall, answer: Answer) -> bool:
        """Whether a 404 only says that the step has left nothing to show."""
        if step.may_be_gone:
            key = step.call["key"]
            return _row_identity(step.api, key) in self._present and not self._rows.lock(step.api, [key])
        # A postprocessor's refusal has a message.
        return call.has_committed and not answer.document()

    def _url_segment(self, step: WriteStep, call: ViewCall, stage: Stage) -> str:
        api = step.api
        key = checked_key(api, step.call["key"])
        is_part = api.url_key in api.id_columns
        value = key[api.id_columns.index(api.url_key)] if is_part else self._rows.value(api, key, api.url_key)
        segment = _as_segment(value)
        if api.id_columns != [api.url_key]:
            # A guard that looks the row up by its URL could judge another one.
            can_narrow = len(api.id_columns) > 1 and not step.relation
            if can_narrow and all(
                ignores_argument(hook, api.key_argument) for hook in api.preprocessors(stage)
            ):
                call.criterion = key_criterion(api, key)
            elif not self._rows.is_alone(api, key, value):
                raise FailedTransactionError("no-url")
        return segment

    def _value_for(self, step: WriteStep, blank: Blank) -> object:
        if blank.reply is not None:
            return _get(self._replies, blank.reply)
        key = checked_key(step.api, step.call["key"])
        if _row_identity(step.api, key) not in self._seen:
            raise BadBatchError("A step that builds on what its row holds needs a condition on that row")
        if blank.without:
            return self._rows.linkage(step.api, key, *blank.without)
        column, amount = blank.add or ("", "")
        return plus(self._rows.value(step.api, key, column), amount)


def _stopped_after_guards(answer: Answer, name: str) -> bool:
    """The gateway adds a field that no model has, and the betas take the property itself for one."""
    fields = ("restless_graphql_guards_only", name)
    return answer.status == 400 and any(
        f"does not have field '{field}'".encode() in answer.body for field in fields
    )


def _as_segment(value: object) -> str:
    """Refuses one that would lead to another route."""
    if value is None or re.search(r"^\.{0,2}$|[/\ud800-\udfff]", str(value)):
        raise FailedTransactionError("no-url")
    return str(value)


def _row_identity(api: Api, key: list[Any]) -> tuple[type, str]:
    return api.mapper.base_mapper.class_, comparable_key(api, key)


def _created_row(api: Api, answer: Answer) -> Json:
    document = answer.document()
    try:
        if _get(document, [api.key] if api.dialect == "classic" else ["data", "id"]) is not None:
            return dict(document)
    except BadBatchError:
        pass
    raise FailedTransactionError("keyless")


def _get(document: Any, place: Iterable[Any]) -> Any:
    try:
        for name in place:
            document = document[name]
    except (LookupError, TypeError):
        raise BadBatchError("A blank names a place that is not there") from None
    return document


def _put(document: Any, place: list[Any], value: object) -> None:
    try:
        _get(document, place[:-1])[place[-1]] = value
    except (LookupError, TypeError):
        raise BadBatchError("A blank names a place that is not there") from None


# ---- writes/handler.py ----
# Runs the steps of one mutation through the real views, with one commit at the end.

class Writes:
    """Answers the batch route's ``transaction``.

    :param apis: the main API of each model that may be written this way.
    :param members: each model's exposed methods and properties, by name.
    """

    def __init__(
        self,
        app: flask.Flask,
        apis: Mapping[type, Api],
        reads: Reads,
        rpc_prefix: str,
        members: Mapping[type, Mapping[str, Any]],
    ) -> None:
        self._app = app
        self._apis = apis
        self._reads = reads
        self._rpc_prefix = rpc_prefix
        self._members = members
        self._watched: dict[tuple[Api, Stage], bool] = {}
        for model, main in apis.items():
            for api in main.apis.all_of(model):
                adapt_views(app, api)

    @cached_property
    def _choice(self) -> tuple[Any, dict[type, str]]:
        with self._app.app_context():
            return choose_engine(self._apis.values())

    def why_not(self, model: type) -> str | None:
        """Why the model's writes cannot be part of a transaction, if they cannot."""
        return self._choice[1].get(model)

    def answer(self, dispatcher: Dispatcher, payload: object) -> Json:
        """With a ``failure``, nothing is written. Only a commit that fails for no constraint is a 500."""
        engine, reasons = self._choice
        apis = {model.__name__: api for model, api in self._apis.items() if model not in reasons}
        conditions, steps = parse_transaction(payload, apis)
        if not conditions and not steps:
            raise BadBatchError("The transaction is empty")
        self._release_connections()
        try:
            return self._run(dispatcher, engine, conditions, steps)
        finally:
            self._release_connections()

    def _run(
        self, dispatcher: Dispatcher, engine: Any, conditions: list[RowCondition], steps: list[WriteStep]
    ) -> Json:
        place: Json = {}
        replies: list[Any] = []
        is_committing = False
        try:
            with shared_transaction(engine) as transaction:
                run = TransactionRun(self, dispatcher, transaction, replies)
                for index, condition in enumerate(conditions):
                    place = {"condition": index}
                    run.check(condition)
                run.hold_rows(steps)
                for index, step in enumerate(steps):
                    place = {"step": index}
                    run.perform(step)
                place, is_committing = {}, True
                transaction.commit()
                return {"results": replies}
        except FailedTransactionError as error:
            return _failure(replies, {**place, **error.details}, error.answer)
        except ReadError as error:
            answer = error.answer if isinstance(error, RefusedReadError) else None
            return _failure(replies, {**place, "problem": "unread", "read": error.to_wire()}, answer)
        except BrokenTransactionError:
            return _failure(replies, {**place, "problem": "broken"})
        except BadBatchError:
            raise
        except Exception as error:
            is_constraint = isinstance(error, engine.dialect.dbapi.IntegrityError)
            if is_committing and not is_constraint:
                raise
            self._app.logger.exception("The transaction failed")
            return _failure(replies, {**place, "problem": "constraint" if is_constraint else "database"})

    def _release_connections(self) -> None:
        """A session that no teardown removes would hold a connection from outside the transaction."""
        with self._app.app_context():
            for session in {api.session for api in self._apis.values()}:
                session.rollback()

    def matching_keys(self, dispatcher: Dispatcher, condition: RowCondition, limit: int) -> list[list[Any]]:
        return self._reads.matching_keys(dispatcher, condition.api.model.__name__, condition.where, limit)

    def sees_replies(self, api: Api, stage: Stage) -> bool:
        if (api, stage) not in self._watched:
            self._watched[api, stage] = is_reply_watched(self._app, api, stage)
        return self._watched[api, stage]

    def setter_url(self, api: Api, key: str, name: str) -> str:
        member = self._members[api.model].get(name)
        if not isinstance(member, property) or member.fset is None:
            raise BadBatchError(f"{api.model.__name__} exposes no such setter")
        segments = (quote(part, safe="") for part in (api.apis[api.model].collection, key, name))
        return f"{self._rpc_prefix}/property/{'/'.join(segments)}"


def _failure(replies: list[Any], failure: Json, answer: Answer | None = None) -> Json:
    if answer is None:
        return {"results": replies, "failure": failure}
    return {
        "results": replies,
        "failure": {**failure, "answer": answer.to_wire()},
        "unauthenticated": answer.status == 401,
    }


# ---- ways.py ----
# The batch route, and the way in that it gives each model.

class Ways:
    """:param members: each model's exposed methods and properties, by name."""

    def __init__(
        self,
        app: flask.Flask,
        apis: Mapping[type, Api],
        prefix: str,
        rpc_prefix: str,
        members: Mapping[type, Mapping[str, Any]],
    ) -> None:
        self._reads = Reads(app, apis, rpc_prefix)
        self._writes = Writes(app, apis, self._reads, rpc_prefix, members)
        path = f"{prefix}/flask-restless-batch"
        self.route: Json = {"path": path, "protocol": BATCH_PROTOCOL}
        BatchRoute(app, path, {"reads": self._reads.answer, "transaction": self._writes.answer})

    def describe(self, model: type) -> Json:
        reads, why = self._reads.way(model)
        why_no_transaction = why if reads == "rest" else self._writes.why_not(model)
        return without_none(reads=reads, writes=why_no_transaction is None, why=why_no_transaction or why)


# ---- companion.py ----
# The one object that an application creates.

_FORMAT_VERSION = 1
# flask-restless-client checks which release of flask-restless-datamodel it is talking to.
_COMPATIBLE_SERVER_VERSION = "0.3.0"


class Companion:
    """Adds the datamodel, batch and RPC routes for the APIs that ``manager`` has created.

    In an application factory, leave ``app`` out and call ``init_app``.

    :param expose: names of methods and properties by model, for those not marked ``@expose``.
        An association proxy named here is listed even though the API excludes it.
    :param inputs: by model, the names and types of values that writes take and rows never show.
    :param direct: ``False`` for no batch route, or the models that it must leave to their REST routes.
    :param commit_on_method_return: commit after a method returns, instead of rolling back.
    :param serialize_naively: send an object of an unregistered class as its public attributes,
        instead of failing the call.
    :param url_prefix: where the routes go; the manager's prefix by default.
    """

    def __init__(
        self,
        app: flask.Flask | None = None,
        manager: Any = None,
        *,
        expose: Mapping[type, Iterable[str]] | None = None,
        inputs: Mapping[type, Mapping[str, type]] | None = None,
        direct: bool | Iterable[type] = True,
        commit_on_method_return: bool = False,
        serialize_naively: bool = False,
        url_prefix: str | None = None,
    ) -> None:
        self._manager = manager
        self._listed = {model: set(names) for model, names in (expose or {}).items()}
        self._inputs = dict(inputs or {})
        self._has_batch_route = direct is not False
        self._not_direct = () if isinstance(direct, bool) else tuple(direct)
        self._commit_on_method_return = commit_on_method_return
        self._serialize_naively = serialize_naively
        self._url_prefix = url_prefix
        self._classes: list[WireClass] = []
        self._codecs: list[Codec] = []
        if app is not None:
            self.init_app(app)

    def init_app(self, app: flask.Flask, manager: Any = None) -> None:
        """Call it once the manager's APIs are on ``app``."""
        manager = manager or self._manager
        if not hasattr(manager, "created_apis_for"):
            raise TypeError("The companion needs the application's APIManager: Companion(app, manager)")
        apis = discover_apis(app, manager)
        self._check_options(apis)
        prefix = getattr(manager, "url_prefix", None) if self._url_prefix is None else self._url_prefix
        prefix = ("/api" if prefix is None else prefix).rstrip("/")

        neighbour = Neighbour.find(app, manager)
        is_naive = self._serialize_naively or bool(neighbour and neighbour.serialize_naively)
        commits = self._commit_on_method_return or bool(neighbour and neighbour.commit_on_method_return)
        codec = Codec(apis, is_naive, neighbour.classes if neighbour else tuple)
        for known in self._classes:
            codec.register(known)
        self._codecs.append(codec)
        rpc_prefix = f"{prefix}/restless-graphql" if neighbour else prefix

        blueprint = flask.Blueprint(f"companion{id(self)}", __name__)
        rpc = Rpc(codec, commits)
        members, entries = {}, {}
        for model, api in apis.items():
            listed = {name for base in model.__mro__ for name in self._listed.get(base, ())}
            members[model] = exposed_members(
                model, listed | (neighbour.members_of(model) if neighbour else set())
            )
            entries[api] = describe_model(api, members[model], listed, self._inputs_of(model))
            rpc.add_routes(blueprint, rpc_prefix, api, members[model])
        embedded = describe_embedded_models(apis, prefix)
        direct = {model: api for model, api in apis.items() if not issubclass(model, self._not_direct)}
        ways = Ways(app, direct, prefix, rpc_prefix, members) if self._has_batch_route else None
        server = without_none(
            server_version=_COMPATIBLE_SERVER_VERSION,
            serialize_naively=is_naive,
            companion=_FORMAT_VERSION,
            dialect=next((api.dialect for api in apis.values()), None),
            rpc_prefix=rpc_prefix,
            batch=ways and ways.route,
        )

        def datamodel() -> Json:
            # The application may still add hooks and decorators after this.
            models = {
                api.model.__name__: {**entry, **_describe_way(api, ways)} for api, entry in entries.items()
            }
            return {"FlaskRestlessDatamodel": server, **embedded, **models}

        blueprint.add_url_rule(
            f"{prefix}/flask-restless-datamodel", "datamodel", lambda: json_reply(datamodel())
        )
        app.register_blueprint(blueprint)
        if neighbour:
            neighbour.serve(datamodel)

    def _inputs_of(self, model: type) -> dict[str, type]:
        return {name: cls for base in model.__mro__[::-1] for name, cls in self._inputs.get(base, {}).items()}

    def register_class(
        self, name: str, cls: type, to_data: Callable[[Any], Any], from_data: Callable[[Any], Any]
    ) -> None:
        """Lets instances of ``cls`` be arguments and results, tagged ``name`` on the wire."""
        self._classes.append(WireClass(name, cls, to_data, from_data))
        for codec in self._codecs:
            codec.register(self._classes[-1])

    def _check_options(self, apis: Apis) -> None:
        options: dict[str, Iterable[object]] = {
            "expose": self._listed,
            "inputs": self._inputs,
            "direct": self._not_direct,
        }
        for option, models in options.items():
            for model in models:
                if not isinstance(model, type):
                    raise TypeError(f"{option} takes model classes, not {model!r}")
                if not any(issubclass(served, model) for served in apis):
                    raise ValueError(
                        f"{option} names {model.__name__}, which has no API; call create_api first"
                    )
        for model, names in self._listed.items():
            check_exposed(model, names)


def _describe_way(api: Api, ways: Ways | None) -> Json:
    way = (
        ways.describe(api.model)
        if ways
        else {"reads": "rest", "writes": False, "why": "the companion has direct=False"}
    )
    return {"direct": way, "hooks": describe_hooks(api, is_read_by_view=way["reads"] == "view")}


# ---- __init__.py ----

__all__ = ["Companion", "expose"]
