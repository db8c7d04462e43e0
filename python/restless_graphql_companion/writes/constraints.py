"""Which of a model's fields a database's refusal is about."""

from __future__ import annotations

from ..databases.driver import Fault
from ..plan.models import Readable


def constraint_fields(model: Readable, fault: Fault) -> dict[str, str]:
    """The problem with each attribute that clients know of."""
    return {
        attribute.key: fault.problem
        for attribute in model.api.mapper.column_attrs
        for column in attribute.columns
        if fault.problem
        and attribute.key in model.attributes
        and (getattr(getattr(column, "table", None), "name", None), column.name) in fault.columns
    }
