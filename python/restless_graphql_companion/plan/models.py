"""What the batch route may read of each model: exactly what the model's API shows."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import sqlalchemy
from sqlalchemy.ext.hybrid import hybrid_property
from sqlalchemy.orm import RelationshipProperty
from sqlalchemy.sql import operators

from ..databases.expressions import Sql
from ..lines.api import Api
from ..mappers import has_own_loader, may_match_several


@dataclass(frozen=True)
class Link:
    """A relationship between two readable models."""

    name: str
    target: Readable
    is_many: bool
    #: Set where the join is just two equal integers. Any other is left to SQLAlchemy and the database.
    local: str | None
    remote: str | None
    #: Whether a row may show several related rows. A list over a foreign key of the row's own never does.
    shows_several: bool
    #: For a to-one that may match several rows and shows the first: the relation's order, which may be empty.
    first_by: Sequence[Sql] | None = field(compare=False)


class Readable:
    """Raises ``LookupError``, with the reason, for a model that only REST can read."""

    def __init__(self, api: Api) -> None:
        self.api = api
        self.name: str = api.model.__name__
        self.cls = api.model
        self.keys = list(api.id_columns)
        #: What rows show, and the foreign keys that the API only filters by.
        self.attributes = frozenset([*api.readable_attributes, *api.unshown_foreign_keys])
        self.columns = frozenset(api.mapper.column_attrs.keys())
        if not self.attributes.issuperset(self.keys) or not self.columns.issuperset(
            [*self.keys, api.url_key]
        ):
            raise LookupError("its API does not show its key")
        self.links: dict[str, Link | None] = {}
        self.subclasses: dict[str, Readable] = {}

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

    def _link(self, relation: RelationshipProperty[object], target: Readable) -> Link | None:
        if has_own_loader(relation) or getattr(relation, "entity", relation.mapper) is not target.api.mapper:
            return None
        is_many, matches_several = bool(relation.uselist), may_match_several(relation)
        if matches_several and not is_many:
            if relation.order_by and relation.secondary is not None:  # The order may be by the link table.
                return None
            return Link(relation.key, target, False, None, None, False, list(relation.order_by or ()))
        join, pairs = relation.primaryjoin, relation.local_remote_pairs or []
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
        local, remote = names or (None, None)
        return Link(relation.key, target, is_many, local, remote, matches_several, None)

    def is_comparable(self, name: str) -> bool:
        """Whether SQL can work out the attribute."""
        if name in self.columns:
            return True
        try:
            is_hybrid = isinstance(inspect.getattr_static(self.cls, name), hybrid_property)
            return is_hybrid and isinstance(getattr(self.cls, name).type, sqlalchemy.types.TypeEngine)
        except Exception:  # A hybrid written only for instances can fail in any way on the class.
            return False
