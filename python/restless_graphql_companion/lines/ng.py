"""The adapter for Flask-Restless-NG 3."""

from __future__ import annotations

from functools import cached_property

from sqlalchemy.orm import Session
from sqlalchemy.types import Enum, TypeDecorator

from .api import Restless
from .jsonapi import JsonApi


class NgApi(JsonApi):
    line = "ng"
    paging_method = "_selectinload_included_relationships"

    def mend_linkage(self) -> None:
        """NG looks for a foreign key under its column's name, so a renamed one makes whole rows a 500."""
        links = getattr(self.serializer, "_many_to_one_relationships", {})
        for name, link in links.items():
            if not hasattr(self.model, link.foreign_key):
                column = next(iter(self.mapper.relationships[name].local_remote_pairs or ()))[0]
                links[name] = link._replace(foreign_key=self.name_of(column))

    @cached_property
    def sent_attributes(self) -> list[str]:
        return sorted(self.serializer.attributes_columns)

    def sends_relation(self, name: str) -> bool:
        return name in self.serializer.relationship_columns

    def may_show(self, name: str) -> bool:
        # NG remembers `only`, but forgets the names in `exclude` that no row would carry.
        only = getattr(self.serializer, "_only", None if self.has_custom_serializer else ())
        return only is None or name in only

    def quieten(self, view: Restless) -> None:
        if not self._may_fail_to_load:
            view.session = _Unrefreshing(view.session)

    @cached_property
    def _may_fail_to_load(self) -> bool:
        """NG reads a new row back before the commit, so one that cannot be read is never stored."""
        converts = any(isinstance(column.type, (Enum, TypeDecorator)) for column in self.mapper.columns)
        return converts or bool(self.computed_attributes)

    def implied_attributes(self) -> set[str]:
        # NG drops an attribute named type, but the resource's own type tells a discriminator's value.
        has_type = getattr(self.mapper.polymorphic_on, "key", None) == "type"
        return super().implied_attributes() | ({"type"} if has_type else set())


class _Unrefreshing:
    """A session that does not read a new row again just to serialize it."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def __getattr__(self, name: str) -> object:
        return getattr(self._session, name)

    def refresh(self, _row: object) -> None:
        pass
