"""One ``create_api`` call, whichever Flask-Restless took it. Each server line has a subclass."""

from __future__ import annotations

import typing
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Literal
from urllib.parse import quote

import sqlalchemy
from sqlalchemy import Table
from sqlalchemy.engine import Connection
from sqlalchemy.orm import Mapper, Query, RelationshipProperty, Session, scoped_session
from sqlalchemy.sql import ColumnElement

from ..compat.registrations import Registration
from ..compat.versions import IS_MODERN
from ..mappers import attribute_name, datamodel_name
from ..replies import Json
from .search import ListRequest, Search

Stage = Literal["list", "row", "create", "update", "delete", "link", "unlink"]
Hook = typing.Callable[..., object]
#: A manager, view or serializer of Flask-Restless, which has no types and differs by line.
Restless = Any
#: The two ends of a foreign key.
ColumnPair = typing.Tuple["ColumnElement[object]", "ColumnElement[object]"]

_LARGEST_PAGE = 500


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
    #: The parameters of a list's URL that its preprocessors get as a ``Search``.
    search_parameters: ClassVar[tuple[str, ...]]
    #: The option that holds the largest page size.
    page_option: ClassVar[str]
    #: The private method to which a list's view hands its finished query.
    paging_method: ClassVar[str] = "_paginated"
    #: The other private methods of the views that the adapter replaces.
    private_methods: ClassVar[tuple[str, ...]] = ()
    #: Whether a list takes a limit beside its page.
    takes_limit: ClassVar[bool] = False
    #: Whether a subclass's row is found at its parent's URL too.
    has_subclass_at_parent_url: ClassVar[bool] = True

    def __init__(self, registration: Registration, manager: Restless, apis: Apis) -> None:
        self.registration = registration
        self.manager = manager
        self.apis = apis
        self.options = registration.options
        self.model: type = self.options["model"]
        self.session: Session | scoped_session[Session] = self.options["session"]
        self.mapper: Mapper[object] = sqlalchemy.inspect(self.model)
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

    def hooks(self, kind: Literal["preprocessors", "postprocessors"]) -> dict[str, list[Hook]]:
        """Every hook, the manager's included, under Flask-Restless's name for its stage."""
        return {name.upper(): list(hooks) for name, hooks in self.options[kind].items() if hooks}

    def preprocessors(self, stage: Stage) -> list[Hook]:
        hooks = self.hooks("preprocessors")
        return [hook for name in self.stage_names.get(stage, ()) for hook in hooks.get(name, ())]

    def postprocessors(self, stage: Stage) -> list[Hook]:
        hooks = self.hooks("postprocessors")
        return [hook for name in self.stage_names.get(stage, ()) for hook in hooks.get(name, ())]

    @property
    @abstractmethod
    def has_custom_serializer(self) -> bool: ...

    @abstractmethod
    def serialize(self, row: object) -> Json:
        """The document of a single read before its postprocessors, perhaps without relations."""

    @abstractmethod
    def values_in(self, document: Json) -> Json | None:
        """The values in the document of a single read, or None if it holds no row."""

    @abstractmethod
    def rows_in(self, document: object) -> list[Json] | None:
        """The rows in the document of a list, or None if it has another form."""

    @abstractmethod
    def row_in(self, document: object) -> Json | None:
        """The row in the document of a single read or a create, or None if it has another form."""

    @abstractmethod
    def shown_value(self, row: Json, name: str, stored: object) -> object:
        """What the row shows in place of the stored value, or ``ABSENT``. Both are as on the wire."""

    @abstractmethod
    def shown_links(self, row: Json, relation: str) -> list[Json] | None:
        """What the row shows of each related row, in the form of a row. None if it lacks the relation."""

    @abstractmethod
    def empty_document(self, is_list: bool) -> Json: ...

    @property
    def page_size(self) -> int:
        most = self.options[self.page_option] or 0
        return int(min(most, _LARGEST_PAGE)) if most > 0 else _LARGEST_PAGE

    @property
    def is_paged(self) -> bool:
        return bool((self.options[self.page_option] or 0) > 0)

    @abstractmethod
    def list_parameters(self, request: ListRequest) -> dict[str, str]:
        """The query string's parameters. The first holds JSON."""

    @abstractmethod
    def search_for(self, request: ListRequest) -> Search:
        """What the first preprocessor gets, if nothing has changed the request."""

    @abstractmethod
    def search_in(self, arguments: Json) -> Search:
        """From a list preprocessor's arguments."""

    @abstractmethod
    def replace_search(self, arguments: Json, filters: Sequence[object]) -> None:
        """Leaves the view these filters, in key order, and nothing else."""

    def extend_hooks(
        self, view: Restless, stage: Stage, kind: str, first: Hook | None, last: Hook | None
    ) -> int:
        """Puts hooks around a view object's own "preprocessors" or "postprocessors". Gives their number."""
        hooks, name = getattr(view, kind), self.stage_names[stage][0]
        own = hooks[name] if isinstance(hooks, dict) else hooks
        extended = [*filter(None, [first]), *own, *filter(None, [last])]
        if isinstance(hooks, dict):
            hooks[name] = extended
        else:
            setattr(view, kind, extended)
        return len(own)

    @abstractmethod
    def serializing_apis(self, stage: Stage) -> list[Api]:
        """The APIs whose serializers make the rows of such a read."""

    def address_body(self, body: Json, url_key: str) -> None:  # noqa: B027
        """Makes the body of an update name the row, if it must."""

    def linkage_place(self, relation: str) -> list[str] | None:
        """Where the body of an update replaces a relation's links by ids, on a line that does so."""
        return None

    def quieten(self, view: Restless) -> None:  # noqa: B027
        """Spares a view object the work on a reply of which only the key will be read."""

    def quiet_parameters(self) -> dict[str, str]:
        """The same for the request."""
        return {}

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
    def linked_columns(self, relation: RelationshipProperty[object]) -> ColumnPair | None:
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

    def name_of(self, column: ColumnElement[object]) -> str:
        return attribute_name(self.mapper, column)

    def listed_name(self, name: str) -> str:
        return datamodel_name(self.mapper, name)

    @property
    def tables(self) -> list[Table]:
        return [table for table in self.mapper.tables if isinstance(table, Table)]

    def current_session(self) -> Session:
        return self.session() if isinstance(self.session, scoped_session) else self.session

    def connection_of(self, session: Session) -> Connection:
        """The one on which the session runs this model's statements."""
        arguments: Json = {"mapper": self.mapper}
        return session.connection(bind_arguments=arguments) if IS_MODERN else session.connection(**arguments)

    def base_query(self) -> Query[object]:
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
