"""The adapter for the Flask-Restless 1.0 betas."""

from __future__ import annotations

from functools import cached_property

from sqlalchemy.orm import RelationshipProperty

from ..mappers import serialized_names
from .api import ColumnPair
from .jsonapi import JsonApi


class BetaApi(JsonApi):
    line = "beta"
    has_subclass_at_parent_url = False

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

    def linked_columns(self, relation: RelationshipProperty[object]) -> ColumnPair | None:
        # NG puts the foreign key's value in the linkage; the betas put the target's key there.
        pair = super().linked_columns(relation)
        if pair is None:
            return None
        target = self.apis[relation.mapper.class_]
        return pair if target.name_of(pair[1]) == target.key else None
