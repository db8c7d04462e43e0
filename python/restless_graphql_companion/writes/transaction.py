"""One database transaction that many requests share without knowing it.

While it is open, the engine's pool lends the same connection to everything that this thread does. A commit
only moves a savepoint, and a rollback only returns to it. That is below sessions, so it holds whatever a
hook does with its own: commit it, roll it back, remove it or make another.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

from sqlalchemy.engine import Connection, Engine
from sqlalchemy.engine.default import DefaultDialect

from ..compat.pools import LENDING, Connect, announce_checkout, patch_pool
from ..databases.choice import database_for
from ..databases.driver import DriverConnection, DriverCursor, run_on_driver
from .failures import FailedTransactionError, OtherEngineError
from .lease import Lease
from .statements import Effect, Statement, effect_of

_SAVEPOINT = "SAVEPOINT restless_graphql"
_MOVE_SAVEPOINT = (f"RELEASE {_SAVEPOINT}", _SAVEPOINT)
_RETURN_TO_SAVEPOINT = f"ROLLBACK TO {_SAVEPOINT}"
_open_transaction: ContextVar[SharedTransaction | None] = ContextVar("transaction", default=None)


@contextmanager
def shared_transaction(engine: Engine | None) -> Iterator[SharedTransaction]:
    """Rolls back, unless ``commit`` is called inside. With no engine, it only finds out which to use."""
    transaction = SharedTransaction(engine)
    if engine is not None:
        patch_pool(engine.pool)
    lending = LENDING.set((engine.pool, transaction.lend) if engine else None)
    opened = _open_transaction.set(transaction)
    try:
        yield transaction
    finally:
        LENDING.reset(lending)
        _open_transaction.reset(opened)
        transaction.close()


def note_acting(is_acting: bool) -> None:
    """Marks where a request's hooks end and its write begins, and the other way round."""
    if transaction := _open_transaction.get():
        transaction.is_view_acting = is_acting


class SharedTransaction:
    """It takes its connection inside the first request that wants one."""

    def __init__(self, engine: Engine | None) -> None:
        self._pool = engine.pool if engine else None
        self.database = database_for(engine.dialect if engine else DefaultDialect())
        self.is_open = True
        self.is_view_acting = False
        #: The driver's latest error, which the views keep to themselves.
        self.last_error: Exception | None = None
        self._connection: DriverConnection | None = None
        self._locked_names: list[str] = []
        #: The leases that have statements pending, and those among them that a rollback must undo.
        self._busy: set[Lease] = set()
        self._writers: set[Lease] = set()
        self._is_entangled = False
        self._is_broken = False
        #: What this request has committed, and the statements that take its settings back when it ends.
        self._committed: list[Statement] = []
        self._restoring: list[str] = []
        #: What is to stay even if the transaction fails, and whether anything else has been committed.
        self._lasting: list[Statement] = []
        self._has_other_changes = False

    @property
    def connection(self) -> DriverConnection:
        assert self._connection is not None, "No lease comes before it"
        return self._connection

    def is_on(self, bind: Engine | Connection) -> bool:
        return (bind.engine if isinstance(bind, Connection) else bind).pool is self._pool

    def lend(self, connect: Connect) -> Lease:
        lease = Lease(self, connect)
        if self._connection is not None and self._pool is not None:
            announce_checkout(self._pool, self._connection, lease)
            return lease
        with self._noting_errors():
            connection = connect()
            try:
                self.database.begin(connection)
                run_on_driver(connection, _SAVEPOINT)
            except Exception:
                connection.close()  # type: ignore[attr-defined]
                raise
        self._connection = connection
        return lease

    def lease_of(self, connection: Connection) -> Lease:
        """Raises ``OtherEngineError`` for a connection that is outside the transaction."""
        lease = connection.connection
        if not isinstance(lease, Lease):
            raise OtherEngineError(connection.engine)
        return lease

    def run(self, lease: Lease, cursor: DriverCursor, method: str, *args: object, **kwargs: object) -> object:
        sql = args[0] if isinstance(args[0], str) else ""
        statement = Statement(method, args, kwargs, effect_of(sql), self.is_view_acting)
        self._busy.add(lease)
        try:
            with self._noting_errors():
                if statement.effect is Effect.SETTING:
                    self._restoring += self.database.restoring(self.connection, sql)
                result = getattr(cursor, method)(*args, **kwargs)
        except Exception:
            self._note_writer(lease)  # After any error, PostgreSQL takes nothing but a rollback.
            raise
        lease.pending.append(statement)
        if statement.effect is not Effect.NONE:
            self._note_writer(lease)
        return result

    def keep(self, lease: Lease) -> None:
        self._committed += lease.pending
        # A SELECT may have called a function that writes.
        is_alone = bool(lease.pending) and not self._writers
        self._settle(lease, *(_MOVE_SAVEPOINT if lease in self._writers or is_alone else ()))

    def undo(self, lease: Lease) -> None:
        # One savepoint cannot undo one connection's writes and keep another's.
        self._is_broken |= self._is_entangled and lease in self._writers
        self._settle(lease, *([_RETURN_TO_SAVEPOINT] if lease in self._writers else ()))

    @contextmanager
    def locking(self, lease: Lease) -> Iterator[None]:
        """Locks that are taken inside last until the transaction ends, whatever the hooks roll back.

        A return to the savepoint releases the locks taken since, so the savepoint must move past them. The
        changes that hooks have left pending are set aside meanwhile, so that they can still be rolled back.
        """
        pending = list(lease.pending)
        changes = [statement for statement in pending if statement.effect is Effect.CHANGE]
        if self._writers - {lease}:
            raise FailedTransactionError("broken")
        with self._noting_errors():
            if changes:
                run_on_driver(self.connection, _RETURN_TO_SAVEPOINT)
                self._run_again([statement for statement in pending if statement.effect is Effect.SETTING])
            yield
            run_on_driver(self.connection, *_MOVE_SAVEPOINT)
            self._run_again(changes)
        lease.pending = pending

    def lock_name(self, name: str) -> None:
        self.database.lock_name(self.connection, name)
        self._locked_names.append(name)

    def end_request(self, *, hook_commits_last: bool) -> None:
        """Drops what the request has left uncommitted."""
        for lease in list(self._busy):
            self.undo(lease)
        for statement in self._committed:
            # An application that remembers a connection's settings must find them there afterwards.
            if statement.effect is Effect.SETTING or (hook_commits_last and not statement.is_views):
                self._lasting.append(statement)
            else:
                self._has_other_changes |= statement.effect is Effect.CHANGE
        if self._restoring:
            self._settle(None, *reversed(self._restoring), *_MOVE_SAVEPOINT)
        self._committed, self._restoring, self.is_view_acting = [], [], False
        if self._is_broken:
            raise FailedTransactionError("broken")

    def commit(self) -> None:
        if self._connection is not None:
            # This fails if the database has ended the transaction, where a commit would quietly do nothing.
            run_on_driver(self._connection, f"RELEASE {_SAVEPOINT}")
            self.database.commit(self._connection)
        self.is_open = False

    def close(self) -> None:
        was_open, self.is_open = self.is_open, False
        if self._connection is None:
            return
        try:
            if was_open:
                self._keep_only_lasting()
            self.database.unlock_names(self._connection, self._locked_names)
        except Exception:  # A connection that is thrown away rolls back, and loses its locks.
            self._connection.invalidate()  # type: ignore[attr-defined]
        else:
            self._connection.close()  # type: ignore[attr-defined]

    def _keep_only_lasting(self) -> None:
        connection, database = self.connection, self.database
        if self._lasting and not self._has_other_changes and not self._is_broken:
            run_on_driver(connection, _RETURN_TO_SAVEPOINT)
            database.commit(connection)
            return
        database.rollback(connection)
        if self._lasting:
            database.begin(connection)
            run_on_driver(connection, _SAVEPOINT)
            for statement in self._lasting:
                try:
                    statement.run_again(connection)
                    run_on_driver(connection, *_MOVE_SAVEPOINT)
                except Exception:  # It may refer to a row that is no more.
                    run_on_driver(connection, _RETURN_TO_SAVEPOINT)
            database.commit(connection)

    def _run_again(self, statements: list[Statement]) -> None:
        for statement in statements:
            statement.run_again(self.connection)

    def _note_writer(self, lease: Lease) -> None:
        self._writers.add(lease)
        self._is_entangled |= len(self._writers) > 1

    def _settle(self, lease: Lease | None, *statements: str) -> None:
        if lease is not None:
            lease.pending = []
            self._busy.discard(lease)
            self._writers.discard(lease)
        self._is_entangled &= bool(self._writers)
        if statements:
            was_broken, self._is_broken = self._is_broken, True
            with suppress(Exception), self._noting_errors():
                run_on_driver(self.connection, *statements)
                self._is_broken = was_broken

    @contextmanager
    def _noting_errors(self) -> Iterator[None]:
        """Once the database has ended the transaction, the later errors are only the result of that."""
        try:
            yield
        except Exception as error:
            if self.last_error is None or self.database.fault_of(self.last_error).kind not in (
                "retry",
                "dropped",
            ):
                self.last_error = error
            raise
