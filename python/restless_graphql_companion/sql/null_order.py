"""Where the application's databases sort NULL, which the gateway's cursors need to know."""

from __future__ import annotations

from collections.abc import Iterable

from ..databases.choice import database_for
from ..lines.api import Api
from .relations import engine_of


def null_order_features(apis: Iterable[Api]) -> list[str]:
    """Empty unless all the engines agree. Call it in a request: at startup there may be no engine yet."""
    try:
        orders = {database_for(engine_of(api).dialect).sorts_null_low for api in apis}
    except Exception:  # A session that chooses its engine by the caller may fail in any way.
        return []
    return ["nullsLow"] if orders == {True} else ["nullsHigh"] if orders == {False} else []
