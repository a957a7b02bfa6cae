"""All that differs between SQLite and PostgreSQL."""

import os
import sqlite3
from pathlib import Path
from typing import Any, Protocol

from sqlalchemy import Dialect, make_url

from app.store.statements import Insert

# Either driver's connection. We use `execute` and `close`, and manage transactions in SQL.
Connection = Any

TIMEOUT_SECONDS = 5


class Driver(Protocol):
    dialect: Dialect
    insert: Insert
    begin: str
    # How a statement of many rows begins, and marks a value.
    insert_many: str
    placeholder: str
    # Reads wait on a network, so they must leave the event loop.
    remote: bool

    def connect(self, *, writing: bool = False) -> Connection: ...

    def is_outage(self, error: Exception) -> bool:
        """Whether the database is at fault, and not the one statement."""

    def is_passing(self, error: Exception) -> bool:
        """Whether the same work may well succeed at once on a new connection."""


class SQLite:
    # Takes the write lock first. Upgrading a read lock fails at once when processes compete.
    begin = "BEGIN IMMEDIATE"
    # With nothing that could abort it, SQLite keeps no copy of the pages that it changes.
    insert_many = "INSERT OR IGNORE"
    placeholder = "?"
    remote = False

    def __init__(self, path: Path) -> None:
        from sqlalchemy.dialects import sqlite

        self.path = path
        self.dialect: Dialect = sqlite.dialect(paramstyle="named")
        self.insert: Insert = sqlite.insert

    def create(self) -> None:
        """SQLite would create it readable by all, and it holds password hashes."""
        if not self.path.exists():
            os.close(os.open(self.path, os.O_CREAT | os.O_WRONLY, 0o600))

    def connect(self, *, writing: bool = False) -> Connection:
        # With mode=rw a file that has gone is an error, and not a new and empty database.
        connection = sqlite3.connect(
            f"{self.path.absolute().as_uri()}?mode=rw",
            uri=True,
            timeout=TIMEOUT_SECONDS,
            isolation_level=None,
            check_same_thread=False,
            cached_statements=256,
        )
        try:
            connection.execute("PRAGMA synchronous=FULL")
            connection.execute("PRAGMA temp_store=MEMORY")
            # Every commit empties a reader's cache, so a large one only crowds the processor's.
            connection.execute(f"PRAGMA cache_size=-{8000 if writing else 200}")
            # Index pages are rewritten often, and a checkpoint copies only their last version.
            connection.execute("PRAGMA wal_autocheckpoint=8000")
            connection.execute(f"PRAGMA journal_size_limit={64 * 2**20}")
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    def is_outage(self, error: Exception) -> bool:
        # A damaged file is a bare DatabaseError.
        damaged = type(error) is sqlite3.DatabaseError
        return damaged or isinstance(error, sqlite3.OperationalError | OSError)

    def is_passing(self, error: Exception) -> bool:
        return False


class PostgreSQL:
    begin = "BEGIN"
    insert_many = "INSERT"
    placeholder = "%s"
    remote = True

    def __init__(self, url: str) -> None:
        import psycopg
        from sqlalchemy.dialects import postgresql
        from sqlalchemy.dialects.postgresql.psycopg import PGDialect_psycopg

        self._psycopg = psycopg
        self.dialect: Dialect = PGDialect_psycopg(paramstyle="pyformat")  # type: ignore[no-untyped-call]
        self.insert: Insert = postgresql.insert
        _, given = self.dialect.create_connect_args(make_url(url))  # type: ignore[no-untyped-call]
        limits = {"connect_timeout": TIMEOUT_SECONDS, "tcp_user_timeout": TIMEOUT_SECONDS * 1000}
        self._options: dict[str, Any] = {"application_name": "txauth", **limits, **given}
        self._options.pop("context", None)

    def connect(self, *, writing: bool = False) -> Connection:
        connection = self._psycopg.connect(autocommit=True, **self._options)
        try:
            milliseconds = TIMEOUT_SECONDS * 1000
            connection.execute(
                f"SET statement_timeout = {milliseconds};"
                # A node that freezes in a transaction must not hold its locks against the others.
                f"SET idle_in_transaction_session_timeout = {2 * milliseconds};"
                "SET default_transaction_isolation = 'read committed'"
            )
            if connection.execute("SHOW synchronous_commit").fetchone() == ("off",):
                connection.execute("SET synchronous_commit = on")
        except self._psycopg.Error:
            connection.close()
            raise
        return connection

    def is_outage(self, error: Exception) -> bool:
        # InternalError includes the read-only transaction of a standby.
        psycopg = self._psycopg
        return isinstance(
            error, psycopg.OperationalError | psycopg.InterfaceError | psycopg.InternalError
        )

    def is_passing(self, error: Exception) -> bool:
        # A connection that a restart closed, or a deadlock with another node's batch.
        timed_out = isinstance(error, self._psycopg.errors.QueryCanceled)
        return isinstance(error, self._psycopg.OperationalError) and not timed_out


def driver_for(url: str) -> SQLite | PostgreSQL:
    parsed = make_url(url)
    if parsed.get_backend_name() == "sqlite":
        return SQLite(Path(parsed.database or ""))
    return PostgreSQL(url)
