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
from ingest.config.splits import Split
from stream.hours import Hours
from stream.store.results import Packed
from stream.store.settings import settings_named

_Key = tuple[str, ...]
_DECODER = msgspec.msgpack.Decoder(Packed)


def load_evidence(db: sqlite3.Connection, site: Site, hour: Ints) -> Hours:
    current, made_by = fingerprint(site), [("", "")] * len(hour)
    query = "SELECT packed, settings, version FROM evidence JOIN hours USING (site, hour) WHERE site = ? AND hour = ?"
    found: dict[tuple[_Key, tuple[int, ...], str], dict[int, bytes]] = defaultdict(dict)
    for row, each in enumerate(hour.tolist()):
        for packed, settings, version in db.execute(query, (site.id, each)).fetchall():
            made_by[row] = settings, version
            for key, shape, numbers in _DECODER.decode(zlib.decompress(packed)):
                found[key, shape, settings][row] = numbers
    evidence: dict[_Key, Floats] = {}
    for (key, shape, settings), by_row in found.items():
        for today in [key] if settings == current else _keys_today(key, settings_named(db, settings), site):
            if today not in evidence:
                evidence[today] = np.full((len(hour), *shape), np.nan)
            evidence[today][list(by_row)] = np.frombuffer(b"".join(by_row.values()), "<f8").reshape(-1, *shape)
    return Hours(hour, evidence, made_by)


def carried_over(hours: Hours, earlier: Site, site: Site) -> Hours:
    evidence = {today: rows for key, rows in hours.evidence.items() for today in _keys_today(key, earlier, site)}
    return replace(hours, evidence=evidence)


def _keys_today(key: _Key, earlier: Site, site: Site) -> list[_Key]:
    """None for a split whose classes have changed, so that no fit mixes two meanings of a class."""
    if key[0] in ("mix", "parcels") and (split := earlier.splits.get(key[-1])):
        return [key] if _meaning(split) == _meaning(site.splits.get(key[-1], {})) else []
    if key[0] == "limit":
        was, station = earlier.alerts.limits[int(key[1])], key[2]
        return [
            ("limit", str(place), station)
            for place, limit in enumerate(site.alerts.limits)
            if (limit.field, limit.minutes) == (was.field, was.minutes) and station in (limit.stations or [station])
        ]
    return [key]


def _meaning(split: Split) -> list[object]:
    return [each.rules for each in split.values()]
