"""A model's place among its superclasses and subclasses, as the datamodel describes it."""

from __future__ import annotations

import enum
from collections.abc import Collection
from typing import TYPE_CHECKING

from ..enums import enum_on_wire
from ..lines.api import Api, Apis
from ..mappers import attribute_name_if_mapped, datamodel_name
from ..replies import Json, without_none

if TYPE_CHECKING:
    from sqlalchemy.orm import Mapper


def describe_inheritance(api: Api) -> Json | None:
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


def describe_base(mapper: Mapper[object], shown: Collection[str], apis: Apis) -> Json | None:
    """Which APIs have the rows of a class that has none itself. None unless each row tells its class."""
    discriminator = attribute_name_if_mapped(mapper, mapper.polymorphic_on)
    if discriminator is None or discriminator not in shown or _topmost_served(mapper, apis):
        return None
    served_by = {member: _topmost_served(member, apis) for member in mapper.self_and_descendants}
    unserved = [_identity(member) for member, server in served_by.items() if server is None]
    servers = sorted({server for server in served_by.values() if server})
    if not servers:
        return None
    return {
        "served_by": servers,
        "unserved_identities": [identity for identity in unserved if identity is not None],
        "polymorphic": {"on": datamodel_name(mapper, discriminator)},
    }


def _topmost_served(mapper: Mapper[object], apis: Apis) -> str | None:
    """The name of the most general class with an API that the mapper's rows belong to."""
    names = [each.class_.__name__ for each in mapper.iterate_to_root() if each.class_ in apis]
    return names[-1] if names else None


def _identity(mapper: Mapper[object]) -> object:
    identity = mapper.polymorphic_identity
    return enum_on_wire(identity) if isinstance(identity, enum.Enum) else identity
