"""Opening a meta-database, with its format checked and SQLite's errors put into plain words."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from metadb import schema
from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.sqlite_files import connect

SHIPPED = Path(__file__).with_name("whichcast.sqlite")


@contextmanager
def sqlite_errors_explained(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        kind = getattr(error, "sqlite_errorname", "")
        if kind.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
            cause = "is in use by another process. Wait for that to end, then try again"
        elif kind.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
            cause = f"cannot be read or written ({error}). Check the disk's free space"
        elif kind.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_PERM")):
            cause = f"cannot be opened as needed ({error}). Check its folder and permissions"
        else:
            cause = f"is damaged or not a database ({error}). Restore a copy, or build a new one"
        raise InputError(f"{path} {cause}.") from error


def require_file(path: Path) -> None:
    if not path.is_file():
        raise InputError(
            f"There is no database at {path}. Check {flag('db')}, or make one with `whichcast db "
            "build`."
        )


def is_blank(connection: sqlite3.Connection) -> bool:
    return connection.execute("SELECT 1 FROM sqlite_master").fetchone() is None


def checked_version(connection: sqlite3.Connection, path: Path) -> int:
    if is_blank(connection):
        raise InputError(f"{path} is empty. Fill it with `whichcast db build`.")
    if connection.execute("PRAGMA application_id").fetchone()[0] != schema.APPLICATION_ID:
        raise InputError(
            f"{path} is not a whichcast meta-database. Make one with `whichcast db build`."
        )
    version = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > schema.VERSION:
        raise InputError(
            f"{path} has format {version}, which is newer than the {schema.VERSION} that this "
            "whichcast reads. Upgrade whichcast."
        )
    if version < schema.VERSION and version not in schema.MIGRATIONS:
        raise InputError(f"{path} is damaged: there is no format {version}. Restore a copy.")
    return version


@contextmanager
def reading(path: Path | None = None, migrated: bool = True) -> Iterator[sqlite3.Connection]:
    """A connection that cannot write. An older format is migrated in memory.

    That copies the file, which a reader of the table `learners` alone can do without.
    """
    path = path or SHIPPED
    require_file(path)
    # Only a writable connection can roll back the journal that a killed writer left.
    interrupted = Path(f"{path.resolve()}-journal").exists()
    with (
        sqlite_errors_explained(path),
        closing(connect(path, "rw" if interrupted else "ro")) as connection,
    ):
        connection.execute("PRAGMA query_only = ON")
        version = checked_version(connection, path)
        if version == schema.VERSION or not migrated:
            connection.execute("BEGIN")  # one snapshot, even while a build goes on
            yield connection
            return
        from sqlite_utils import Database

        with closing(sqlite3.connect(":memory:")) as copy:
            connection.backup(copy)
            schema.migrate(Database(copy, execute_plugins=False), version)
            yield copy
