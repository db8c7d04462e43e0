"""One ``create_api`` call, whichever Flask-Restless took it. Each server line has a subclass.

``Any`` stands for the application's own values, and for Flask-Restless and SQLAlchemy objects,
whose types differ between the supported versions.
"""

from __future__ import annotations

import typing
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar, Literal
from urllib.parse import quote

import sqlalchemy
from sqlalchemy.ext.hybrid import hybrid_property
from sqlalchemy.orm import Query

from .replies import Json
from .views import Registration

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
    @abstractmethod
    def key(self) -> str:
        """The datamodel's ``pk_name``."""

    @property
    @abstractmethod
    def url_key(self) -> str:
        """The attribute that a row's URL holds."""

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
    def values_in(self, document: Json) -> Json:
        """The attributes in the document of a single read."""

    @property
    @abstractmethod
    def sent_attributes(self) -> list[str]:
        """The values that a row carries under their own names."""

    @abstractmethod
    def sends_relation(self, name: str) -> bool: ...

    @abstractmethod
    def allows_column_proxy(self, name: str) -> bool: ...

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

    def name_of(self, column: Any) -> str:
        return str(self.mapper.get_property_by_column(column).key)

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


def serialized_names(mapper: Any) -> set[str]:
    """What 0.17 and the betas put in a row unless they are told otherwise: columns and hybrids."""
    hybrids = [
        name for name, member in mapper.all_orm_descriptors.items() if isinstance(member, hybrid_property)
    ]
    names = {*mapper.column_attrs.keys(), *hybrids} - {"_sa_polymorphic_on"}
    return {name for name in names if not name.startswith("__")}


def foreign_key_pair(relation: Any) -> tuple[Any, Any] | None:
    """The local and remote column of a many-to-one over one column."""
    if relation.direction.name != "MANYTOONE" or len(relation.local_remote_pairs) != 1:
        return None
    local, remote = relation.local_remote_pairs[0]
    return local, remote
