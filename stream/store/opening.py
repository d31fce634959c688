"""Getting at a store: as its one monitor, as a reader, or for a copy. A damaged or newer one is never written to."""

import os
import sqlite3
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from ingest.errors import InputError, writing_to
from stream.store.database import FILE_NAME, DamageError, connect, existing, explained, set_meta, transaction
from stream.store.migrations import FORMAT_VERSION, format_of, migrate

_CHECKED_WHOLE_BYTES = 256 * 2**20  # a second or two; a larger store would make the start grow with its age
_FIRST_FORMAT_WITH_VISITS = 3


class InUseError(InputError):
    pass


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Create or migrate the store, and keep other monitors out of it. The system drops the lock if we die."""
    with writing_to(folder, "--data"):
        folder.mkdir(parents=True, exist_ok=True)
    with explained(folder), closing(sqlite3.connect(folder / "monitor.lock", timeout=0, isolation_level=None)) as lock:
        try:
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise InUseError(
                f"{folder}: another monitor is using this store. Stop it, or use another --data."
            ) from error
        if not (folder / FILE_NAME).exists():
            _create(folder)
        with closing(connect(folder, read_only=True)) as db:
            version = format_of(db, folder)
            _inspect(db, folder, whole=existing(folder).stat().st_size <= _CHECKED_WHOLE_BYTES)
        with closing(connect(folder)) as db:
            migrate(db, version)
        yield


@contextmanager
def reading(folder: Path) -> Iterator[sqlite3.Connection]:
    """One unchanging view. An older store is migrated in a passing copy, since its own monitor may be running."""
    with explained(folder), closing(connect(folder, read_only=True)) as db:
        if (version := format_of(db, folder)) == FORMAT_VERSION:
            with transaction(db):
                yield db
            return
        with (
            TemporaryDirectory(prefix="tunnelwatch-") as scratch,
            closing(sqlite3.connect(Path(scratch) / FILE_NAME, isolation_level=None)) as copy,
        ):
            db.backup(copy)
            migrate(copy, version)
            yield copy


def back_up(folder: Path, out: Path) -> Path:
    """A checked copy of one moment, which holds up no writer. `out` can then serve as a monitor's folder.

    It leaves the visits out, since nothing would make a copy of them expire.
    """
    existing(folder)
    if any(out.glob(f"{FILE_NAME}*")):
        raise InputError(f"{out}: there is a store here already. Give --out a new folder.")
    draft = out / f".{FILE_NAME}.part"
    with explained(folder), closing(connect(folder, read_only=True)) as db, writing_to(out, "--out"):
        version = format_of(db, folder)
        out.mkdir(parents=True, exist_ok=True)
        draft.unlink(missing_ok=True)
        try:
            with explained(out), closing(sqlite3.connect(draft, isolation_level=None)) as copy:
                db.backup(copy)
                _inspect(copy, folder, whole=True)
                if version >= _FIRST_FORMAT_WITH_VISITS:
                    copy.execute("PRAGMA secure_delete = ON")
                    copy.execute("DELETE FROM visits")
            return _put_in_place(draft, out)
        except DamageError as error:
            raise DamageError(folder, "its copy fails the check") from error
        finally:
            draft.unlink(missing_ok=True)


def _create(folder: Path) -> None:
    if (orphan := folder / f"{FILE_NAME}-wal").exists() and orphan.stat().st_size:
        raise DamageError(folder, "the file is gone, but its write-ahead log is here")
    draft = folder / "tunnelwatch.new"  # so that a crash leaves no half-made store
    for leftover in folder.glob(f"{draft.name}*"):
        leftover.unlink()
    with closing(sqlite3.connect(draft, isolation_level=None)) as db:
        migrate(db, 0)
        set_meta(db, "session", f"tunnelwatch{uuid.uuid4().hex[:12]}")
        db.execute("PRAGMA journal_mode = WAL")
    _put_in_place(draft, folder)


def _put_in_place(draft: Path, folder: Path) -> Path:
    path, directory = draft.replace(folder / FILE_NAME), os.open(folder, os.O_RDONLY)
    try:
        os.fsync(directory)
    finally:
        os.close(directory)
    return path


def _inspect(db: sqlite3.Connection, folder: Path, *, whole: bool) -> None:
    for (table,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall():
        db.execute(f'SELECT * FROM "{table}" LIMIT 1').fetchall()
    if whole and (found := db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
        raise DamageError(folder, found.splitlines()[-1])
