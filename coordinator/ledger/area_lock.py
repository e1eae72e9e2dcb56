"""The PostgreSQL lock that makes one coordinator an area's active one. Every method blocks.

The holder writes through the very session that holds the lock. The lock goes only when that
session ends, which undoes its open transaction, so no commit can come after a takeover.
"""

import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import sqlalchemy as sql

from coordinator.ledger.location import PostgresArea
from coordinator.ledger.postgres import cause_of, lock_key

_THE_LOCK = (
    "locktype = 'advisory' AND granted AND classid = :high AND objid = :low AND objsubid = 2"
    " AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
)
_TRY = sql.text("SELECT pg_try_advisory_lock(:high, :low)")
_IS_OURS = sql.text(
    f"SELECT EXISTS (SELECT FROM pg_locks WHERE {_THE_LOCK} AND pid = pg_backend_pid())"
)
# The server's own timeouts can miss a client that stops in or just after a batch, or a result.
_END_SILENT_HOLDER = sql.text(
    "SELECT pg_terminate_backend(pid) FROM pg_stat_activity"
    f" WHERE pid IN (SELECT pid FROM pg_locks WHERE {_THE_LOCK})"
    " AND usename = current_user AND wait_event_type = 'Client'"
    " AND state_change < clock_timestamp() - make_interval(secs => :timeout_s)"
)
_SET = sql.text("SELECT set_config(:name, :value, false)")


class LockLostError(sql.exc.SQLAlchemyError):
    """This session has ended or does not hold the lock, and will never write again."""


class AreaLock:
    def __init__(self, engine: sql.Engine, location: PostgresArea, timeout_s: float) -> None:
        self._area = location.area
        self._key = lock_key(f"coordinating {location.schema}")
        self._timeout_s = timeout_s
        self._in_use = threading.Lock()
        self._heard_at = time.monotonic()
        self._connection = engine.connect()
        # Back in the pool, the session would keep the lock.
        self._connection.detach()
        session = self._connection.connection.dbapi_connection
        assert session
        self._socket = socket.socket(fileno=os.dup(session.fileno()))
        sql.event.listen(self._connection, "after_cursor_execute", self._note_reply)
        with self._session():
            for name in ("idle_session_timeout", "idle_in_transaction_session_timeout"):
                self._set(name, f"{round(timeout_s * 1000)}ms")
            self._set("application_name", f"gridpact {self._area} standby")

    def try_to_take(self) -> bool:
        """Also ends the session of a holder that has been silent for too long."""
        with self._session() as connection:
            if connection.scalar(_TRY, self._key):
                self._set("application_name", f"gridpact {self._area} active")
                return True
            connection.execute(_END_SILENT_HOLDER, {**self._key, "timeout_s": self._timeout_s})
            return False

    @contextmanager
    def transaction(self) -> Iterator[sql.Connection]:
        with self._session() as connection:
            # A pooler in between could have handed us another session.
            if not connection.scalar(_IS_OURS, self._key):
                raise LockLostError("this session does not hold the area's lock")
            yield connection

    def renew(self) -> None:
        with self.transaction():
            pass

    @property
    def is_overdue(self) -> bool:
        """The database has been silent for so long that a standby may have taken over."""
        return time.monotonic() - self._heard_at > self._timeout_s

    def sever(self) -> None:
        """Does not block. Fails whatever is waiting for the database, in any thread."""
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        """Waits for a write that is under way."""
        if not self._in_use.acquire(timeout=self._timeout_s):
            self.sever()
            self._in_use.acquire()
        try:
            # Unlike closing, this sends no rollback, which a silent database would not answer.
            self._connection.invalidate()
        finally:
            self.sever()
            self._socket.close()
            self._in_use.release()

    @contextmanager
    def _session(self) -> Iterator[sql.Connection]:
        with self._in_use:
            # SQLAlchemy would quietly connect again.
            if self._connection.invalidated:
                raise LockLostError("the session with the database has ended")
            try:
                with self._connection.begin():
                    yield self._connection
            except sql.exc.DBAPIError as error:
                if error.connection_invalidated:
                    raise LockLostError(cause_of(error)) from None
                raise

    def _set(self, name: str, value: str) -> None:
        self._connection.execute(_SET, {"name": name, "value": value})

    def _note_reply(self, *_: object) -> None:
        self._heard_at = time.monotonic()
