"""Reading back what the trackers learn from. It may have been made under other settings than today's."""

import sqlite3
import zlib
from collections import defaultdict
from dataclasses import replace

import msgspec
import numpy as np

from analytics.arrays import Floats, Ints
from ingest.config.fingerprint import fingerprint
from ingest.config.site import Site
from stream.evidence_kinds import KINDS, StoredKey
from stream.hours import Hours
from stream.store.results import Packed
from stream.store.settings import settings_named
from stream.store.singles import load_singles

_DECODER = msgspec.msgpack.Decoder(Packed)


def load_evidence(db: sqlite3.Connection, site: Site, hour: Ints, *, with_estimates: bool = False) -> Hours:
    current, made_by = fingerprint(site), [("", "")] * len(hour)
    query = "SELECT packed, settings, version FROM evidence JOIN hours USING (site, hour) WHERE site = ? AND hour = ?"
    found: dict[tuple[StoredKey, tuple[int, ...], str], dict[int, bytes]] = defaultdict(dict)
    for row, each in enumerate(hour.tolist()):
        for packed, settings, version in db.execute(query, (site.id, each)).fetchall():
            made_by[row] = settings, version
            for key, shape, numbers in _DECODER.decode(zlib.decompress(packed)):
                found[key, shape, settings][row] = numbers
    evidence: dict[StoredKey, Floats] = {}
    for (key, shape, settings), by_row in found.items():
        rows = np.frombuffer(b"".join(by_row.values()), "<f8").reshape(-1, *shape)
        for today in [key] if settings == current else _keys_today(key, rows, settings_named(db, settings), site):
            if today not in evidence:
                evidence[today] = np.full((len(hour), *shape), np.nan)
            evidence[today][list(by_row)] = rows
    return Hours(hour, evidence, made_by, singles=load_singles(db, site.id, hour, with_estimates=with_estimates))


def carried_over(hours: Hours, earlier: Site, site: Site) -> Hours:
    evidence = {today: rows for key, rows in hours.evidence.items() for today in _keys_today(key, rows, earlier, site)}
    return replace(hours, evidence=evidence)


def _keys_today(key: StoredKey, rows: Floats, earlier: Site, site: Site) -> list[StoredKey]:
    return [each.stored_key() for each in KINDS[key[0]].from_stored(key, rows).carried_over(earlier, site)]
