"""Connections and transactions."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, NullPool, create_engine, event, exc, make_url, text
from sqlalchemy.orm import Session

from tremora.errors import InputError
from tremora_backend.config import Config
from tremora_backend.errors import ConflictError, DiskFullError, UnavailableError

_MIGRATIONS = Path(__file__).parent / "migrations"
_MIGRATION_LOCK = 0x7472656D
_BUSY_SECONDS = 60


class Database:
    """A process that forks must not be `pooled`: a child may not inherit a connection."""

    def __init__(self, url: URL, pooled: bool = True) -> None:
        self.url = url
        self._is_sqlite = url.get_backend_name() == "sqlite"
        options: dict[str, Any] = {"pool_size": 10, "max_overflow": 20} if pooled else {"poolclass": NullPool}
        if self._is_sqlite:
            self.engine = create_engine(url, connect_args={"timeout": _BUSY_SECONDS}, **options)
            event.listen(self.engine, "connect", _prepare_sqlite)
            event.listen(self.engine, "begin", _begin_sqlite)
        else:
            # A machine that vanishes in mid-transaction must not keep its locks.
            arguments = {"connect_timeout": 5, "options": "-c idle_in_transaction_session_timeout=120s"}
            self.engine = create_engine(url, connect_args=arguments, pool_pre_ping=True, **options)
        self._writer = self.engine.execution_options(writing=True)
        # SQLite's own waiting is by polling, which starves some of many threads.
        self._turn: AbstractContextManager[Any] = threading.RLock() if self._is_sqlite else nullcontext()

    @contextmanager
    def reading(self) -> Iterator[Session]:
        with _explained(), Session(self.engine) as session:
            yield session

    @contextmanager
    def writing(self) -> Iterator[Session]:
        """One transaction. Keep it short: on SQLite, all other writers wait for it."""
        with _explained(), self._turn, Session(self._writer, expire_on_commit=False) as session, session.begin():
            yield session

    def migrate(self, revision: str = "head") -> None:
        """Brings the tables up to date. Of several processes that start together, one does it and the others wait."""
        from alembic import command
        from alembic.config import Config as AlembicConfig
        from alembic.migration import MigrationContext
        from alembic.script import ScriptDirectory

        config = AlembicConfig()
        config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
        known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
        with self.writing() as session:
            if not self._is_sqlite:
                session.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": _MIGRATION_LOCK})
            config.attributes["connection"] = connection = session.connection()
            if not known.issuperset(MigrationContext.configure(connection).get_current_heads()):
                raise InputError("a newer Tremora has written this database; upgrade to open it")
            command.upgrade(config, revision)


def data_folder(path: Path) -> Path:
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot keep data here: {error.strerror}; choose another --data-dir", str(path)) from None
    return path.absolute()


def database_url(config: Config) -> URL:
    if config.database_url is None:
        return URL.create("sqlite", database=str(data_folder(config.data_dir) / "tremora.db"))
    try:
        url = make_url(config.database_url)
    except (exc.ArgumentError, ValueError):
        url = URL.create("unknown")
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.drivername == "sqlite" and url.database not in (None, "", ":memory:"):
        return url
    raise InputError("expected postgresql://user:password@host/name, or sqlite:///path", "TREMORA_DATABASE_URL")


def open_database(config: Config, pooled: bool = True) -> Database:
    try:
        database = Database(database_url(config), pooled)
    except ImportError:
        raise InputError("PostgreSQL needs its driver; run: pip install 'tremora[postgres]'") from None
    try:
        database.migrate()
    except UnavailableError as error:
        cause = str(getattr(error.__cause__, "orig", error)).partition("\n")[0]
        raise InputError(f"cannot open the database: {cause}", str(database.url)) from None
    except exc.DatabaseError as error:
        raise InputError(f"cannot use this database: {error.orig}", str(database.url)) from None
    return database


def _prepare_sqlite(connection: sqlite3.Connection, _: object) -> None:
    connection.isolation_level = None
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA journal_size_limit = 16000000")
    # Of processes that turn a new file to WAL together, SQLite refuses some without waiting.
    for tries_left in reversed(range(100)):
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or not tries_left:
                raise
            time.sleep(0.05)


def _begin_sqlite(connection: Connection) -> None:
    # A transaction that only asks for the lock at its first write fails if another has written meanwhile.
    connection.exec_driver_sql("BEGIN IMMEDIATE" if connection.get_execution_options().get("writing") else "BEGIN")


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except exc.IntegrityError as error:
        raise ConflictError("someone else changed or deleted this meanwhile; try again") from error
    except (exc.DBAPIError, exc.TimeoutError) as error:
        cause = getattr(error, "orig", None)
        if getattr(cause, "sqlite_errorname", "") == "SQLITE_FULL" or getattr(cause, "sqlstate", "") == "53100":
            raise DiskFullError from error
        passing = isinstance(error, exc.OperationalError | exc.InterfaceError | exc.TimeoutError)
        if passing or getattr(error, "connection_invalidated", False):
            raise UnavailableError("the database does not answer; try again shortly") from error
        raise
