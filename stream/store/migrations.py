"""The store's formats. `formats/N.sql` makes format N from the one before, and never changes once released."""

import sqlite3
import zlib
from importlib.resources import files
from pathlib import Path

import msgspec

from ingest.config.fingerprint import essentials, fingerprint, site_from
from ingest.errors import InputError
from ingest.fields import UNITS
from ingest.quantities import PER_FUEL, PN_BY_MASS
from stream.store.database import FILE_NAME

FORMAT_VERSION = 3
_PN_NAMES = {f"pn{end}": PN_BY_MASS + end for end in ("", PER_FUEL, *(f"_{unit}" for unit in UNITS))}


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
    db.create_function("with_pn_as_mass", 1, _with_pn_as_mass)
    for step in range(version + 1, FORMAT_VERSION + 1):
        script = files(__package__).joinpath(f"formats/{step}.sql").read_text(encoding="utf-8")
        with db:
            db.executescript(f"BEGIN IMMEDIATE; {script}\nPRAGMA user_version = {step};")


def _with_pn_as_mass(packed: bytes) -> bytes:
    """An hour's evidence of format 2, in which `pn` is a mass, under the name that this mass has now."""
    entries = msgspec.msgpack.decode(zlib.decompress(packed))
    for key, _, _ in entries:
        if key[0] in ("value", "parcels", "level"):  # their third word is a quantity or a field
            key[2] = _PN_NAMES.get(key[2], key[2])
    return zlib.compress(msgspec.msgpack.encode(entries), 1)
