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
from sqlalchemy.orm import Query

from ..compat.registrations import Registration
from ..mappers import attribute_name, datamodel_name
from ..replies import Json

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
