"""Which models can share a transaction, and on which engine."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any

from sqlalchemy.engine import Engine
from sqlalchemy.exc import UnboundExecutionError
from sqlalchemy.orm import scoped_session

from ..lines.api import Api

_TRANSACTIONAL_DATABASES = ("sqlite", "postgresql")


def choose_engine(apis: Iterable[Api]) -> tuple[Any, dict[type, str]]:
    """The engine that most of the models use, and why each other model cannot be written with them.

    Flask-SQLAlchemy needs an application context for this.
    """
    found = {api.model: _engine_or_reason(api) for api in apis}
    engines = Counter(engine for engine in found.values() if not isinstance(engine, str))
    chosen = engines.most_common(1)[0][0] if engines else None
    elsewhere = "it is in another database than most models"
    return chosen, {
        model: engine if isinstance(engine, str) else elsewhere
        for model, engine in found.items()
        if engine is not chosen
    }


def _engine_or_reason(api: Api) -> Any:
    if not isinstance(api.session, scoped_session):
        return "its session is shared between threads, and is not a scoped_session"
    session = api.session()
    if not type(session).get_bind.__module__.startswith(("sqlalchemy.orm.", "flask_sqlalchemy")):
        return "its session chooses a database for each query"
    try:
        engine = session.get_bind(api.mapper)
    except UnboundExecutionError:
        return "its session has no engine yet"
    if not isinstance(engine, Engine):
        return "its session is bound to a connection, and not to an engine"
    if engine.dialect.name not in _TRANSACTIONAL_DATABASES:
        return f"transactions need SQLite or PostgreSQL, and it is in {engine.dialect.name}"
    if "isolation_level" in engine._execution_options:
        return "its engine sets an isolation level on each use; pass isolation_level to create_engine"
    return engine
