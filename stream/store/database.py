"""Opening the store, and its transactions."""

import sqlite3
import uuid
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from importlib.resources import files
from pathlib import Path

from ingest.errors import InputError

FILE_NAME = "tunnelwatch.sqlite"
FORMAT_VERSION = 1
_BUSY_TIMEOUT_S = 30
_ROWS_PER_STATEMENT = 200


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Create the store if it is new, and keep other monitors out of it. The system drops the lock if we die."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = sqlite3.connect(folder / "monitor.lock", timeout=0, isolation_level=None)
    except (OSError, sqlite3.Error) as error:
        raise InputError(
            f"{folder}: cannot keep a store here ({error}). Give --data a folder you can write to."
        ) from error
    with closing(lock):
        try:
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            raise InputError(
                f"{folder}: another monitor is using this store. Stop it, or use another --data."
            ) from error
        _create_if_new(folder / FILE_NAME)
        yield


def _create_if_new(path: Path) -> None:
    if path.exists():
        return
    draft = path.with_suffix(".new")  # so that a crash leaves no half-made store
    draft.unlink(missing_ok=True)
    with closing(sqlite3.connect(draft, isolation_level=None)) as db:
        db.executescript(files(__package__).joinpath("schema.sql").read_text(encoding="utf-8"))
        db.execute("INSERT INTO meta VALUES ('session', ?)", [f"tunnelwatch{uuid.uuid4().hex[:12]}"])
        db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        db.execute("PRAGMA journal_mode = WAL")
    draft.replace(path)


def connect(folder: Path, *, read_only: bool = False) -> sqlite3.Connection:
    """A connection for one thread at a time."""
    path = folder / FILE_NAME
    if not path.is_file():
        raise InputError(f"{folder}: there is no store here. Give --data the folder that `tunnelwatch run` was given.")
    address = f"{path.resolve().as_uri()}?mode={'ro' if read_only else 'rw'}"
    try:
        db = sqlite3.connect(address, uri=True, timeout=_BUSY_TIMEOUT_S, isolation_level=None, check_same_thread=False)
        (version,) = db.execute("PRAGMA user_version").fetchone()
        db.execute("PRAGMA synchronous = FULL")
    except sqlite3.Error as error:
        raise InputError(f"{path}: cannot be opened as a store ({error}). Restore it from a back-up.") from error
    if version != FORMAT_VERSION:
        db.close()
        mend = (
            "Upgrade Tunnelwatch." if version > FORMAT_VERSION else "It is not a Tunnelwatch store: use another --data."
        )
        raise InputError(f"{path}: its format is {version}, and this version reads {FORMAT_VERSION}. {mend}")
    return db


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


def session_name(db: sqlite3.Connection) -> str:
    """The name under which the broker keeps messages for this store."""
    return str(db.execute("SELECT value FROM meta WHERE key = 'session'").fetchone()[0])
