"""The adapter for Flask-Restless-NG 3."""

from __future__ import annotations

from functools import cached_property

from .jsonapi import JsonApi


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
