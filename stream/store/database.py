"""Connections to the store, their transactions, and what their errors mean."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ingest.errors import InputError, OutageError

FILE_NAME = "tunnelwatch.sqlite"
KEY_FILE = "plate-key"  # beside the store and not in it, so that a back-up has no way to a plate
END_OF_TIME = 2**62
_BUSY_TIMEOUT_S = 30
_ROWS_PER_STATEMENT = 200
_LOG_KEPT_BYTES = 64 * 2**20  # a long export makes the write-ahead log grow; it shrinks back to this
_PASSING = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_BUSY)


class DamageError(InputError):
    def __init__(self, folder: Path, sign: object) -> None:
        super().__init__(
            f"{folder / FILE_NAME}: the store is damaged ({sign}), and has been left as it is. "
            "Move its whole folder aside, and put a back-up in its place."
        )


def is_damage(error: BaseException) -> bool:
    garbled = isinstance(error, sqlite3.OperationalError) and str(error).startswith("Could not decode")
    return garbled or _code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


@contextmanager
def explained(folder: Path) -> Iterator[None]:
    """Put SQLite's complaints about the file and the disk into the user's words."""
    try:
        yield
    except sqlite3.Error as error:
        if is_damage(error):
            raise DamageError(folder, str(error).partition(" with text")[0]) from error
        if _code(error) in _PASSING:
            raise OutageError(f"{folder}: {error}. Check the disk and its free space, and try again.") from error
        if _code(error) in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY):
            raise InputError(f"{folder}: {error}. Let this user write to the folder and its files.") from error
        raise


def _code(error: BaseException) -> int:
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


def connect(folder: Path, *, read_only: bool = False) -> sqlite3.Connection:
    """A connection for one thread at a time, whatever the store's format: see `opening`."""
    address = f"{existing(folder).resolve().as_uri()}?mode={'ro' if read_only else 'rw'}"
    db = sqlite3.connect(address, uri=True, timeout=_BUSY_TIMEOUT_S, isolation_level=None, check_same_thread=False)
    db.execute("PRAGMA synchronous = FULL")
    db.execute("PRAGMA secure_delete = ON")  # what is deleted may be personal data
    db.execute(f"PRAGMA journal_size_limit = {_LOG_KEPT_BYTES}")
    return db


def existing(folder: Path) -> Path:
    if not (path := folder / FILE_NAME).is_file():
        raise InputError(f"{folder}: there is no store here. Give --data the folder that `tunnelwatch run` was given.")
    if not path.stat().st_size:
        raise DamageError(folder, "the file is empty")
    return path


@contextmanager
def transaction(db: sqlite3.Connection, *, write: bool = False) -> Iterator[None]:
    """All or nothing, and one unchanging view of the store."""
    db.execute("BEGIN IMMEDIATE" if write else "BEGIN")
    with db:
        yield


def insert_many(db: sqlite3.Connection, statement: str, rows: Sequence[Sequence[object]]) -> None:
    """As `executemany`, with {values} for the rows, but hundreds at a time: each step gives up the GIL."""
    for start in range(0, len(rows), _ROWS_PER_STATEMENT):
        some = rows[start : start + _ROWS_PER_STATEMENT]
        values = ",".join([f"({','.join('?' * len(some[0]))})"] * len(some))
        db.execute(statement.format(values=values), [cell for row in some for cell in row])


def meta(db: sqlite3.Connection, key: str) -> str:
    """'session' is the name under which the broker keeps messages for this store."""
    return str(db.execute("SELECT ifnull(max(value), '') FROM meta WHERE key = ?", [key]).fetchone()[0])


def set_meta(db: sqlite3.Connection, key: str, value: str) -> None:
    db.execute("INSERT OR REPLACE INTO meta VALUES (?, ?)", (key, value))


def count(db: sqlite3.Connection, key: str) -> None:
    """One more of a kind of change, by which a reader can tell that what it remembers still holds."""
    set_meta(db, key, str(counted(db, key) + 1))


def counted(db: sqlite3.Connection, key: str) -> int:
    return int(meta(db, key) or 0)
