"""Models with no API of their own, whose rows 0.17 publishes inside their parents'."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..lines.api import Apis
from ..lines.classic import ClassicApi
from ..mappers import attribute_name, datamodel_name
from ..replies import Json, without_none
from .attributes import attribute_entries, describe_attributes
from .hints import docstring_of
from .inheritance import describe_base

if TYPE_CHECKING:
    from sqlalchemy.orm import Mapper


def describe_embedded_models(apis: Apis, url_prefix: str) -> Json:
    models = {model.__name__: model for model in apis}
    served = {api.mapper.base_mapper for api in apis.values()}
    described = {}
    for mapper, shown in _shown_attributes(apis).items():
        # Rows that belong to a model with an API must pass that API's guards.
        origin = (
            describe_base(mapper, shown, apis) if mapper.base_mapper in served else {"embedded_only": True}
        )
        if origin is None:
            continue
        key = [attribute_name(mapper, column) for column in mapper.primary_key]
        described[mapper.class_.__name__] = without_none(
            pk_name=key[0],
            # A gateway that knows nothing of such models finds no route here, and leaves the model out.
            collection_name=f"embedded-{mapper.class_.__name__.lower()}",
            url_prefix=url_prefix,
            **origin,
            relations={},
            properties={},
            methods={},
            description=docstring_of(mapper.class_),
            key_columns=[datamodel_name(mapper, name) for name in key] if len(key) > 1 else None,
            **attribute_entries(describe_attributes(mapper, sorted(shown), models)),
        )
    return described


def _shown_attributes(apis: Apis) -> dict[Mapper[object], set[str]]:
    """By mapper, what every one of its parents shows."""
    taken = {model.__name__ for model in apis}
    shown: dict[Mapper[object], set[str]] = {}
    for api in apis.values():
        if not isinstance(api, ClassicApi) or "GET" not in api.methods:
            continue
        for name, mapper in api.embedded_relations().items():
            if mapper.class_.__name__ not in taken:
                names = api.embedded_attributes(name, mapper)
                shown[mapper] = shown.get(mapper, names) & names
    return shown
