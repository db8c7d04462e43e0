"""Publishes a JSON:API Flask-Restless application's datamodel and remote methods.

Copy this file into the application and add one line after the ``create_api`` calls::

    Companion(app, manager)

The routes, the format and the encoding are those of flask-restless-datamodel, which runs only on
Flask-Restless 0.17. This file runs on Flask-Restless-NG 3 and the 1.0 betas, and needs msgpack.

``Any`` stands for the application's own values, and for Flask-Restless and SQLAlchemy objects,
whose types differ between the supported versions.
"""

from __future__ import annotations

import enum
import inspect
import json
import re
import types
import typing
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from decimal import Decimal
from functools import cached_property, partial
from typing import Any, NoReturn, TypeVar
from uuid import UUID
from zoneinfo import ZoneInfo

import flask
import msgpack
import sqlalchemy
from sqlalchemy.ext.associationproxy import AssociationProxy
from sqlalchemy.ext.hybrid import hybrid_property
from sqlalchemy.orm import Query, configure_mappers
from sqlalchemy.types import TypeDecorator
from werkzeug.exceptions import HTTPException

__all__ = ["Companion", "expose"]

_Json = dict[str, Any]
_Member = TypeVar("_Member")

_FORMAT_VERSION = 1
# flask-restless-client checks which release of flask-restless-datamodel it is talking to.
_COMPATIBLE_SERVER_VERSION = "0.3.0"
_EXPOSED_MARK = "_restless_graphql_exposed"


def expose(member: _Member) -> _Member:
    """Marks a model's method or property as available to everyone who may read the row."""
    setattr(member.fget if isinstance(member, property) else member, _EXPOSED_MARK, True)
    return member


class Companion:
    """Adds the datamodel route and the RPC routes for the APIs that ``manager`` has created.

    :param expose: names of methods and properties by model, for those not marked ``@expose``.
        An association proxy named here is listed even though the API excludes it.
    :param commit_on_method_return: commit after a method returns, instead of rolling back.
    :param serialize_naively: send an object of an unregistered class as its public attributes,
        instead of failing the call.
    :param url_prefix: where the routes go; the manager's prefix by default.
    """

    def __init__(
        self,
        app: flask.Flask,
        manager: Any,
        *,
        expose: Mapping[type, Iterable[str]] | None = None,
        commit_on_method_return: bool = False,
        serialize_naively: bool = False,
        url_prefix: str | None = None,
    ) -> None:
        configure_mappers()  # Backrefs do not exist before this.
        if url_prefix is None:
            url_prefix = "/api" if manager.url_prefix is None else manager.url_prefix
        prefix = url_prefix.rstrip("/")
        listed = {model: set(names) for model, names in (expose or {}).items()}
        apis: dict[type, _Api] = {}
        for model in manager.created_apis_for:
            apis[model] = _Api(app, manager, model, apis)
        _check_listed(listed, apis)

        self._codec = _Codec(apis, serialize_naively)
        rpc = _Rpc(manager.session, self._codec, commit_on_method_return)
        blueprint = flask.Blueprint(f"companion{id(self)}", __name__, url_prefix=prefix)
        self._datamodel: _Json = {
            "FlaskRestlessDatamodel": {
                "server_version": _COMPATIBLE_SERVER_VERSION,
                "serialize_naively": serialize_naively,
                "companion": _FORMAT_VERSION,
                "dialect": "jsonapi",
                "rpc_prefix": prefix,
            }
        }
        for model, api in apis.items():
            if model.__name__ in self._datamodel:
                raise ValueError(f"Two models are named {model.__name__}; the datamodel needs unique names")
            names = {name for base in model.__mro__ for name in listed.get(base, ())}
            members = _exposed_members(model, names)
            self._datamodel[model.__name__] = _describe_model(api, members, names)
            rpc.add_routes(blueprint, api, members)
        blueprint.add_url_rule("/flask-restless-datamodel", "datamodel", lambda: _reply(self._datamodel))
        app.register_blueprint(blueprint)

    def register_class(
        self, name: str, cls: type, to_data: Callable[[Any], Any], from_data: Callable[[Any], Any]
    ) -> None:
        """Lets instances of ``cls`` be arguments and results, tagged ``name`` on the wire."""
        self._codec.register(name, cls, to_data, from_data)


def _check_listed(listed: Mapping[type, set[str]], apis: Mapping[type, _Api]) -> None:
    for model, names in listed.items():
        if not any(issubclass(served, model) for served in apis):
            raise ValueError(f"expose names {model.__name__}, which has no API; call create_api first")
        for name in names:
            member = inspect.getattr_static(model, name, None)
            if not isinstance(member, (types.FunctionType, property, AssociationProxy)):
                raise ValueError(f"{model.__name__}.{name} is not a method, property or association proxy")


def _exposed_members(model: type, listed: set[str]) -> dict[str, Any]:
    members = {}
    for name in dir(model):
        member = inspect.getattr_static(model, name, None)
        function = member.fget if isinstance(member, property) else member
        if inspect.isfunction(function) and (name in listed or hasattr(function, _EXPOSED_MARK)):
            members[name] = member
    return members


def _reply(body: object, status: int = 200) -> flask.Response:
    return flask.Response(json.dumps(body), status, mimetype="application/json")


# What the application passed to create_api


class _RefusedError(Exception):
    """Ends an RPC request with this status and message."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


def _view_arguments(view: Callable[..., Any]) -> _Json:
    """What ``as_view`` was given. mimerender, which 1.0.0b1 uses, keeps its view as ``target``."""
    enclosed = inspect.getclosurevars(inspect.unwrap(view)).nonlocals
    return _view_arguments(enclosed["target"]) if "target" in enclosed else enclosed.get("class_kwargs", {})


class _Api:
    """One model's API. Everything that differs between NG and the betas is in this class."""

    def __init__(self, app: flask.Flask, manager: Any, model: Any, apis: Mapping[type, _Api]) -> None:
        info = manager.created_apis_for[model]
        if info.blueprint_name not in app.blueprints:
            raise ValueError(f"The API of {model.__name__} is not on this app yet; call init_app first")
        self.model = model
        self.apis = apis
        self.mapper: Any = sqlalchemy.inspect(model)
        self.collection: str = info.collection_name
        self.url_prefix: str = app.blueprints[info.blueprint_name].url_prefix or ""
        self.key: str = info.primary_key or self._default_key()
        self._session = manager.session
        self._serializer = info.serializer
        self._is_ng = hasattr(info.serializer, "attributes_columns")

        self.options: _Json = {}
        self._is_readable = False
        for rule in app.url_map.iter_rules():
            if rule.endpoint.startswith(f"{info.blueprint_name}."):
                self._is_readable |= "GET" in (rule.methods or ())
                # The manager keeps no record of the options; only the views' closures do.
                arguments = _view_arguments(app.view_functions[rule.endpoint])
                if "allow_delete_from_to_many_relationships" in arguments:
                    self.options = arguments
        if not self.options:
            raise ValueError(
                f"Cannot find the preprocessors of {model.__name__}. The companion needs Flask-Restless-NG 3 "
                "or a 1.0 beta; on Flask-Restless 0.17 use flask-restless-datamodel"
            )

    def _default_key(self) -> str:
        names = [self.mapper.get_property_by_column(column).key for column in self.mapper.primary_key]
        return "id" if "id" in names else str(names[0])

    def _beta_allows(self, name: str) -> bool:
        only = getattr(self._serializer, "default_fields", None)
        excluded = getattr(self._serializer, "exclude", None) or ()
        return (only is None or name in only) and name not in excluded

    @cached_property
    def sent_attributes(self) -> list[str]:
        """The Python names that a resource object has under ``attributes``."""
        if self._is_ng:
            return sorted(self._serializer.attributes_columns)
        descriptors = self.mapper.all_orm_descriptors.items()
        names = {
            *self.mapper.column_attrs.keys(),
            *(name for name, member in descriptors if isinstance(member, hybrid_property)),
            *(getattr(self._serializer, "additional_attributes", None) or ()),
        }
        foreign_keys = {column.name for column in self.mapper.columns if column.foreign_keys}
        names -= foreign_keys | {"id", "_sa_polymorphic_on"}
        return sorted(name for name in names if self._beta_allows(name) and not name.startswith("__"))

    def sends_relation(self, name: str) -> bool:
        return name in self._serializer.relationship_columns if self._is_ng else self._beta_allows(name)

    def allows_column_proxy(self, name: str) -> bool:
        if not self._is_ng:
            return self._beta_allows(name)
        # NG remembers `only`, but forgets the names in `exclude` that no row would carry.
        only = getattr(self._serializer, "_only", None)
        return only is None or name in only

    def linked_columns(self, relation: Any) -> tuple[Any, Any] | None:
        """The local and remote column of a many-to-one, if its linkage holds their value."""
        if relation.direction.name != "MANYTOONE" or len(relation.local_remote_pairs) != 1:
            return None
        local, remote = relation.local_remote_pairs[0]
        target = self.apis.get(relation.mapper.class_)
        if target is None or not self.sends_relation(relation.key):
            return None
        # NG puts the foreign key's value in the linkage; the betas put the target's key there.
        return (local, remote) if self._is_ng or target.name_of(remote) == target.key else None

    def name_of(self, column: Any) -> str:
        return str(self.mapper.get_property_by_column(column).key)

    @cached_property
    def linked_foreign_keys(self) -> set[str]:
        pairs = (self.linked_columns(relation) for relation in self.mapper.relationships)
        return {self.name_of(pair[0]) for pair in pairs if pair}

    @cached_property
    def readable_attributes(self) -> list[str]:
        """The Python names of all the values that a client can get from a resource object."""
        readable = {self.key, *self.sent_attributes, *self.linked_foreign_keys}
        # NG drops an attribute named type, but the resource's own type tells a discriminator's value.
        if self._is_ng and getattr(self.mapper.polymorphic_on, "key", None) == "type":
            readable.add("type")
        columns = [name for name in self.mapper.column_attrs.keys() if name in readable]  # noqa: SIM118
        return columns + sorted(readable.difference(columns))

    def listed_name(self, name: str) -> str:
        """The datamodel lists a column under its name in the database, unless that is ambiguous."""
        names = {
            attribute.key: attribute.columns[0].name
            for attribute in self.mapper.column_attrs
            if isinstance(attribute.columns[0], sqlalchemy.Column)
        }
        listed = str(names.get(name, name))
        is_taken = listed in self.mapper.all_orm_descriptors or list(names.values()).count(listed) > 1
        return name if is_taken else listed

    def _processors(self, stage: str) -> list[Callable[..., Any]]:
        return list(self.options[stage].get("GET_RESOURCE", ()))

    def authorize(self, key: str) -> str:
        """Runs the preprocessors of a single read, which may refuse or swap the key."""
        if not self._is_readable:
            raise _RefusedError(403, f"The API does not allow reading {self.model.__name__}")
        try:
            for preprocessor in self._processors("preprocessors"):
                swapped = preprocessor(resource_id=key)
                key = key if swapped is None else swapped
        except HTTPException as error:
            if error.code is None or error.code < 400:  # A ready-made response, such as a redirect.
                raise
            reason = getattr(error, "detail", None) or error.description or error.name
            raise _RefusedError(error.code, reason) from error
        return key

    def load(self, key: str) -> Any:
        """The row, if this caller may read it. None if it is missing or hidden as missing."""
        try:
            row = self._find(self.authorize(key))
            own_api = self.apis.get(type(row), self)
            if own_api is not self:
                own_api.authorize(str(getattr(row, own_api.key)))
        except _RefusedError as refusal:
            if refusal.status == 404:
                return None
            raise
        return row

    def _find(self, key: object) -> Any:
        column = getattr(self.model, self.key)
        if isinstance(column.type, sqlalchemy.Integer):
            if not re.fullmatch(r"-?[0-9]{1,19}", str(key)) or not -(2**63) <= int(str(key)) < 2**63:
                return None
            key = int(str(key))
        elif getattr(column.type, "as_uuid", False):
            try:
                key = UUID(str(key))
            except ValueError:
                return None
        # Like the API, respect a model's own `query`, which may hide rows.
        query = getattr(self.model, "query", None)
        query = query() if callable(query) else query
        if not isinstance(query, Query):
            query = self._session.query(self.model)
        elif query.session is None:
            query = query.with_session(self._session)
        return query.filter(column == key).first()

    def flatten(self, row: Any) -> _Json:
        """The row as a single read would show it to this caller, or only its key if none would."""
        key = getattr(row, self.key)
        values = {self.key: key}
        with suppress(_RefusedError, HTTPException):
            if key is None or str(self.authorize(str(key))) == str(key):
                # In 1.0.0b1 a serializer is a function. Only the last beta's gives a whole document.
                serialize = getattr(self._serializer, "serialize", self._serializer)
                resource = serialize(row, only={self.key, *self.sent_attributes})
                document = resource if "data" in resource else {"data": resource}
                for postprocessor in self._processors("postprocessors"):
                    postprocessor(result=document)
                foreign_keys = {name: getattr(row, name) for name in self.linked_foreign_keys}
                values = {**foreign_keys, **document["data"].get("attributes", {}), **values}
        # The application's JSON encoder decides how a Decimal or a UUID looks in a row.
        return dict(json.loads(flask.json.dumps(values)))


# The datamodel

_TYPE_NAMES: dict[object, str] = {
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


def _present(**entries: object) -> _Json:
    return {name: value for name, value in entries.items() if value is not None}


def _docstring(documented: object) -> str | None:
    text = documented.__doc__
    return inspect.cleandoc(text) if text else None


def _describe_model(api: _Api, members: Mapping[str, Any], listed: set[str]) -> _Json:
    models = {model.__name__: model for model in api.apis}
    attributes = {
        api.listed_name(name): _describe_attribute(api, name, models) for name in api.readable_attributes
    }
    relations = {
        relation.key: _describe_relation(api, relation)
        for relation in api.mapper.relationships
        if api.sends_relation(relation.key)
    }
    for name, step, target, remote in _proxies(api):
        path = [step.key, remote]
        if remote in target.mapper.relationships:
            if target.sends_relation(remote) and (name in listed or api.sends_relation(name)):
                last = target.mapper.relationships[remote]
                relations[name] = {
                    "foreign_model": last.mapper.class_.__name__,
                    "relation_type": "ONETOMANY" if step.uselist or last.uselist else "MANYTOONE",
                    "is_proxy": True,
                    "proxy": path,
                }
        elif (
            not step.uselist  # The format has no way to say "a list of values".
            and remote in target.readable_attributes
            and (name in listed or api.allows_column_proxy(name))
        ):
            type_name, details = _describe_attribute(target, remote, models)
            kept = {key: details[key] for key in details if key in ("type", "enum", "enum_name", "queryable")}
            path = [step.key, target.listed_name(remote)]
            attributes[name] = type_name, _present(**kept, proxy=path, nullable=True, read_only=True)

    properties = {name: member for name, member in members.items() if isinstance(member, property)}
    return _present(
        pk_name=api.key,
        collection_name=api.collection,
        url_prefix=api.url_prefix,
        attributes={name: type_name for name, (type_name, _) in attributes.items()},
        relations=relations,
        properties={name: member.fset is not None for name, member in properties.items()},
        methods={name: _describe_method(m, models) for name, m in members.items() if name not in properties},
        polymorphic=_describe_inheritance(api),
        description=_docstring(api.model),
        composite_key=_is_part_of_key(api) or None,
        allow_to_many_replacement=bool(api.options["allow_to_many_replacement"]),
        allow_delete_from_to_many_relationships=bool(api.options["allow_delete_from_to_many_relationships"]),
        attribute_details={name: details for name, (_, details) in attributes.items()},
        property_details={
            name: _present(type=_hints(member.fget, models).get("return"), description=_docstring(member))
            for name, member in properties.items()
        },
    )


def _is_part_of_key(api: _Api) -> bool:
    names = [api.name_of(column) for column in api.mapper.primary_key]
    return len(names) > 1 and api.key in names


def _describe_attribute(api: _Api, name: str, models: Mapping[str, type]) -> tuple[str, _Json]:
    """Returns the attribute's entries in ``attributes`` and ``attribute_details``."""
    if name in api.mapper.column_attrs:
        return _describe_column(api.mapper.column_attrs[name])
    member = inspect.getattr_static(api.model, name, None)
    function = getattr(member, "fget", member)
    expression = _sql_form(api.model, name) if isinstance(member, hybrid_property) else None
    # The SQL type is no guide: rows carry what the Python side of a hybrid returns.
    return "hybrid", _present(
        wire_name=name,
        type=_returned_type_name(function, models),
        description=_docstring(function) if inspect.isfunction(function) else None,
        read_only=getattr(member, "fset", None) is None or None,
        queryable=False if expression is None else None,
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


def _describe_column(attribute: Any) -> tuple[str, _Json]:
    # With joined inheritance the key is a column of each table; the root's has the default.
    column = attribute.columns[-1]
    is_stored = isinstance(column, sqlalchemy.Column)
    details = _present(
        wire_name=attribute.key,
        nullable=column.nullable if is_stored else True,
        generated=_is_generated(column) if is_stored else None,
        description=attribute.doc or getattr(column, "comment", None),
        type=_decorated_type_name(column.type),
        read_only=not is_stored or getattr(column, "computed", None) is not None or None,
    )
    if isinstance(column.type, sqlalchemy.Enum):
        members = column.type.enum_class
        values = [_enum_on_wire(member) for member in members] if members else list(column.type.enums)
        details |= _present(enum=values, enum_name=members.__name__ if members else column.type.name)
    return type(column.type).__name__.lower(), details


def _enum_on_wire(member: enum.Enum) -> object:
    return member.value if isinstance(member, str) else member.name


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
        return _returned_type_name(convert, {})
    return _decorated_type_name(column_type.impl) or type(column_type.impl).__name__.lower()


def _returned_type_name(function: object, models: Mapping[str, type]) -> str | None:
    options = _without_none(_annotations(function, models).get("return"))
    return _TYPE_NAMES.get(options[0]) if len(options) == 1 else None


def _describe_relation(api: _Api, relation: Any) -> _Json:
    kind = relation.direction.name
    description: _Json = {
        "foreign_model": relation.mapper.class_.__name__,
        "relation_type": "ONETOONE" if kind == "ONETOMANY" and not relation.uselist else kind,
        "backref": relation.back_populates,
        **_present(description=relation.doc, read_only=relation.viewonly or None),
    }
    if pair := api.linked_columns(relation):
        target = api.apis[relation.mapper.class_]
        description["local_column"] = api.listed_name(api.name_of(pair[0]))
        if target.name_of(pair[1]) != target.key:
            description["remote_column"] = target.listed_name(target.name_of(pair[1]))
    return description


def _proxies(api: _Api) -> Iterator[tuple[str, Any, _Api, str]]:
    """Each proxy whose first step is served: its name, that step, the API reached and the name there."""
    for name, proxy in sorted(api.mapper.all_orm_descriptors.items(), key=lambda item: item[0]):
        if isinstance(proxy, AssociationProxy) and api.sends_relation(proxy.target_collection):
            step = api.mapper.relationships.get(proxy.target_collection)
            if step is not None and step.mapper.class_ in api.apis:
                yield name, step, api.apis[step.mapper.class_], proxy.value_attr


def _describe_inheritance(api: _Api) -> _Json | None:
    mapper = api.mapper
    if mapper.polymorphic_on is None:
        return None
    ancestors = [ancestor.class_ for ancestor in mapper.iterate_to_root()][1:]
    parent = next((ancestor.__name__ for ancestor in ancestors if ancestor in api.apis), None)
    description = _present(parent=parent, identity=_identity(mapper))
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
    return _enum_on_wire(identity) if isinstance(identity, enum.Enum) else identity


def _describe_method(function: Callable[..., Any], models: Mapping[str, type]) -> _Json:
    parameters = list(inspect.signature(function).parameters.values())[1:]
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    hints = _hints(function, models)
    return {
        "args": [p.name for p in named if p.default is p.empty],
        "kwargs": [p.name for p in named if p.default is not p.empty],
        "argsvar": next((p.name for p in parameters if p.kind is p.VAR_POSITIONAL), None),
        "kwargsvar": next((p.name for p in parameters if p.kind is p.VAR_KEYWORD), None),
        **_present(
            description=_docstring(function),
            types={p.name: hints[p.name] for p in named if p.name in hints} or None,
            returns=hints.get("return"),
            keyword_only=[p.name for p in named if p.kind is p.KEYWORD_ONLY] or None,
            positional_only=[p.name for p in named if p.kind is p.POSITIONAL_ONLY] or None,
        ),
    }


def _annotations(function: Any, models: Mapping[str, type]) -> _Json:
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


def _hints(function: object, models: Mapping[str, type]) -> dict[str, str]:
    return {name: _hint_text(hint) for name, hint in _annotations(function, models).items()}


def _without_none(hint: object) -> list[Any]:
    is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    return [option for option in typing.get_args(hint) if option is not type(None)] if is_union else [hint]


def _hint_text(hint: Any) -> str:
    if hint is type(None):
        return "None"
    options = _without_none(hint)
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


# The RPC encoding: MessagePack in hex, with tags for what MessagePack lacks

_INSTANCE_TAG = "__cereal_lazer_instance__"
_CLASS_TAG = "__cereal_lazer_class__"
_NAIVE_DEPTH = 4


@dataclass(frozen=True)
class _Registration:
    name: str
    cls: type
    to_data: Callable[[Any], Any]
    from_data: Callable[[Any], Any]


class _Codec:
    def __init__(self, apis: Mapping[type, _Api], serialize_naively: bool) -> None:
        self._serialize_naively = serialize_naively
        self._by_name: dict[str, _Registration] = {}
        self._by_class: dict[type, _Registration] = {}
        self.register("date", date, lambda day: [day.year, day.month, day.day], lambda parts: date(*parts))
        self.register("datetime", datetime, _datetime_to_data, _datetime_from_data)
        self.register("set", set, list, set)
        for model, api in apis.items():
            self.register(model.__name__, model, api.flatten, partial(_row_from_data, api))

    def register(
        self, name: str, cls: type, to_data: Callable[[Any], Any], from_data: Callable[[Any], Any]
    ) -> None:
        self._by_name[name] = self._by_class[cls] = _Registration(name, cls, to_data, from_data)

    def encode(self, value: object, depth: int = 0) -> str:
        packed: bytes = msgpack.packb(value, default=partial(self._tag, depth=depth), use_bin_type=True)
        return packed.hex()

    def decode(self, payload: object) -> Any:
        if not isinstance(payload, str):
            raise _RefusedError(400, "The payload must be MessagePack as a string of hex digits")
        try:
            packed = bytes.fromhex(payload)
            return msgpack.unpackb(packed, object_hook=self._untag, raw=False, strict_map_key=False)
        except (ValueError, TypeError, LookupError, ArithmeticError) as error:
            raise _RefusedError(400, f"Cannot decode the payload: {_summary(error)}") from error

    def _tag(self, value: Any, depth: int) -> _Json:
        if inspect.isclass(value):
            return {_CLASS_TAG: value.__name__}
        cls = type(value)
        if known := self._by_class.get(cls):
            return {_INSTANCE_TAG: [known.name, known.to_data(value)]}
        if isinstance(value, int):
            raise OverflowError("The integer does not fit in 64 bits")
        # Dumping its attributes would publish a model that the application chose not to serve.
        if sqlalchemy.inspect(cls, raiseerr=False) is not None:
            raise TypeError(f"{cls.__name__} has no API, so its rows cannot be sent")
        if not self._serialize_naively:
            raise TypeError(f"{cls.__name__} cannot be sent; add it with Companion.register_class")
        return {_INSTANCE_TAG: [cls.__name__, self._dump_naively(value, depth)]}

    def _dump_naively(self, value: object, depth: int) -> _Json:
        dump: _Json = {"class_name": type(value).__name__, "attributes": {}, "callable": [], "raisers": {}}
        if depth >= _NAIVE_DEPTH:
            return dump
        for name in (name for name in dir(value) if not name.startswith("_")):
            try:
                member = getattr(value, name)
                if callable(member):
                    dump["callable"].append(name)
                else:
                    dump["attributes"][name] = self.encode(member, depth + 1)
            except Exception as error:
                dump["raisers"][name] = [str(error), type(error).__name__]
        if isinstance(value, Iterable):
            dump["iterable"] = [self.encode(item, depth + 1) for item in value]
        return dump

    def _untag(self, mapping: dict[Any, Any]) -> Any:
        if _INSTANCE_TAG in mapping:
            name, data = mapping[_INSTANCE_TAG]
            return self._by_name[name].from_data(data) if name in self._by_name else data
        if _CLASS_TAG in mapping:
            name = mapping[_CLASS_TAG]
            return self._by_name[name].cls if name in self._by_name else name
        return mapping


def _row_from_data(api: _Api, data: object) -> Any:
    name = api.model.__name__
    key = data.get(api.key) if isinstance(data, dict) else None
    if key is None:
        raise _RefusedError(400, f'A {name} argument needs its key under "{api.key}"')
    row = api.load(str(key))
    if row is None:
        raise _RefusedError(404, f"There is no {name} with {api.key} {key}")
    return row


def _datetime_to_data(moment: datetime) -> list[object]:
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


def _datetime_from_data(data: Any) -> datetime:
    parts, zone = data
    return datetime(*parts).replace(tzinfo=_zone_named(zone) if zone else None)


def _zone_named(name: str) -> tzinfo:
    if name == "UTC":
        return timezone.utc
    if hours := re.fullmatch(r"Etc/GMT([+-]\d{1,2})", name):
        return timezone(timedelta(hours=-int(hours[1])))  # These names have the sign reversed.
    if offset := re.fullmatch(r"UTC([+-])(\d\d):(\d\d)", name):
        return timezone(timedelta(hours=int(offset[1] + offset[2]), minutes=int(offset[1] + offset[3])))
    try:
        return ZoneInfo(name)
    except OSError as error:
        raise ValueError(f"{name} is not a time zone") from error


# The RPC routes


def _summary(error: BaseException) -> str:
    # A database error's text holds the statement and its parameters, excluded columns included.
    if isinstance(error, sqlalchemy.exc.StatementError):
        return f"{type(error).__name__}: the database refused the statement"
    return f"{type(error).__name__}: {error}"


class _Rpc:
    def __init__(self, session: Any, codec: _Codec, commit_on_method_return: bool) -> None:
        self._session = session
        self._codec = codec
        self._commit_on_method_return = commit_on_method_return
        self._routes: set[str] = set()

    def add_routes(self, blueprint: flask.Blueprint, api: _Api, members: Mapping[str, Any]) -> None:
        segments = {api.collection}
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
                    rule = f"/{kind}/{segment}/<path:key>/{name}"
                    if f"{verb} {rule}" in self._routes:
                        raise ValueError(f'Two models with the collection name "{segment}" expose {name}')
                    self._routes.add(f"{verb} {rule}")
                    view = self._view(action, api, name)
                    blueprint.add_url_rule(rule, f"rpc{len(self._routes)}", view, methods=[verb])

    def _view(self, action: Callable[[Any, str], _Json], api: _Api, name: str) -> Callable[[str], Any]:
        def view(key: str) -> flask.Response:
            try:
                row = api.load(key)
                return _reply({} if row is None else action(row, name))
            except _RefusedError as refusal:
                return _reply({"message": str(refusal)}, refusal.status)
            finally:
                self._session.rollback()

        return view

    def _call(self, row: Any, name: str) -> _Json:
        body = flask.request.get_json(silent=True)
        call = self._codec.decode(body.get("payload") if isinstance(body, dict) else None)
        if not isinstance(call, dict):
            raise _RefusedError(400, 'The payload must be a map of "args" and "kwargs"')
        args, kwargs = call.get("args", []), call.get("kwargs", {})
        if not isinstance(args, list) or not isinstance(kwargs, dict):
            raise _RefusedError(400, 'In the payload, "args" must be a list and "kwargs" a map')
        try:
            result = getattr(row, name)(*args, **kwargs)
            if self._commit_on_method_return:
                self._session.flush()  # Gives new rows in the result their keys.
            payload = self._codec.encode(result)
            if self._commit_on_method_return:
                self._session.commit()
        except Exception as error:
            _fail(error, _summary(error))
        return {"payload": payload}

    def _get(self, row: Any, name: str) -> _Json:
        try:
            return {"payload": self._codec.encode(getattr(row, name))}
        except Exception as error:
            _fail(error, _summary(error))

    def _set(self, row: Any, name: str) -> _Json:
        value = self._codec.decode(flask.request.get_json(silent=True))
        try:
            setattr(row, name, value)
            self._session.commit()
        except Exception as error:
            _fail(error, f"Could not set property: {_summary(error)}")
        return {"message": "success"}


def _fail(error: Exception, message: str) -> NoReturn:
    flask.current_app.logger.error("%s failed", flask.request.path, exc_info=error)
    raise _RefusedError(500, message) from error
