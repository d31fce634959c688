"""The store's formats. `formats/N.sql` makes format N from the one before, and never changes once released."""

import sqlite3
from importlib.resources import files
from pathlib import Path

from ingest.config.fingerprint import essentials, fingerprint, site_from
from ingest.errors import InputError
from stream.store.database import FILE_NAME

FORMAT_VERSION = 3


def format_of(db: sqlite3.Connection, folder: Path) -> int:
    """Raises InputError for one that this version cannot read."""
    version: int = db.execute("PRAGMA user_version").fetchone()[0]
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder / FILE_NAME}: its format is {version}, and this version reads up to {FORMAT_VERSION}. "
            "Upgrade Tunnelwatch."
        )
    if version < 1:
        raise InputError(f"{folder / FILE_NAME}: this is not a Tunnelwatch store. Use another --data.")
    return version


def migrate(db: sqlite3.Connection, version: int) -> None:
    """From this format, or 0 for an empty file, to the newest. Each step is all or nothing."""
    db.create_function("fingerprint", 1, lambda json: fingerprint(site_from(json)))
    db.create_function("essentials", 1, lambda json: essentials(site_from(json)))
    for step in range(version + 1, FORMAT_VERSION + 1):
        script = files(__package__).joinpath(f"formats/{step}.sql").read_text(encoding="utf-8")
        with db:
            db.executescript(f"BEGIN IMMEDIATE; {script}\nPRAGMA user_version = {step};")
