"""Which models can share a transaction, as far as that can be told outside a request."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

from sqlalchemy import Table
from sqlalchemy.engine import Engine
from sqlalchemy.orm import scoped_session

from ..compat.pools import sets_isolation_on_use
from ..databases.choice import database_for
from ..lines.api import Api
from ..plan.models import Readable


@dataclass
class EngineChoice:
    #: The one that most models use. A request may still choose another, as for a tenant.
    engine: Engine | None
    #: Why each of the other models cannot be written with them.
    reasons: dict[Readable, str]
    #: False if the database could not be asked.
    is_final: bool = True


def choose_engine(models: Collection[Readable]) -> EngineChoice:
    """Flask-SQLAlchemy needs an application context for this."""
    found = {model: _engine_or_reason(model.api) for model in models}
    engines = Counter(engine for engine in found.values() if isinstance(engine, Engine))
    choice = EngineChoice(engines.most_common(1)[0][0] if engines else None, {})
    for model, engine in found.items():
        if engine is not None and engine is not choice.engine:
            choice.reasons[model] = (
                engine if isinstance(engine, str) else "it is in another database than most models"
            )
    if choice.engine is not None:
        database = database_for(choice.engine.dialect)
        try:
            with choice.engine.connect() as connection:
                for model in found.keys() - choice.reasons.keys():
                    if why := database.why_no_rollback(connection, _written_tables(model.api)):
                        choice.reasons[model] = why
        except Exception:  # It is down, or a listener needs a request.
            choice.is_final = False
    return choice


def why_no_transactions(engine: Engine) -> str | None:
    if not database_for(engine.dialect).has_transactions:
        return f"transactions need SQLite, PostgreSQL or MySQL, and it is in {engine.dialect.name}"
    if sets_isolation_on_use(engine):
        return "its engine sets an isolation level on each use; pass isolation_level to create_engine"
    return None


def _engine_or_reason(api: Api) -> Engine | str | None:
    """None where only a request has an engine."""
    if not isinstance(api.session, scoped_session):
        return "its session is shared between threads, and is not a scoped_session"
    try:
        session = api.session()
        if not type(session).get_bind.__module__.startswith(("sqlalchemy.orm.", "flask_sqlalchemy")):
            return "its session chooses a database for each query"
        engine = session.get_bind(api.mapper)
    except Exception:
        return None
    if not isinstance(engine, Engine):
        return "its session is bound to a connection, and not to an engine"
    return why_no_transactions(engine) or engine


def _written_tables(api: Api) -> list[Table]:
    links = (relation.secondary for relation in api.mapper.relationships)
    return [*api.tables, *(table for table in links if isinstance(table, Table))]
