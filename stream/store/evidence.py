"""Reading back what the trackers learn from. It may have been made under other settings than today's."""

import sqlite3
import zlib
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


def load_evidence(db: sqlite3.Connection, site: Site, hour: Ints) -> Hours:
    evidence, current, made_by = {}, fingerprint(site), [("", "")] * len(hour)
    query = "SELECT packed, settings, version FROM evidence JOIN hours USING (site, hour) WHERE site = ? AND hour = ?"
    for row, each in enumerate(hour.tolist()):
        for packed, settings, version in db.execute(query, (site.id, each)).fetchall():
            made_by[row] = settings, version
            entries = msgspec.msgpack.decode(zlib.decompress(packed), type=Packed)
            found = {key: np.frombuffer(numbers, "<f8").reshape(shape) for key, shape, numbers in entries}
            if settings != current:
                found = _rekeyed(found, settings_named(db, settings), site)
            for key, numbers in found.items():
                if key not in evidence:
                    evidence[key] = np.full((len(hour), *numbers.shape), np.nan)
                evidence[key][row] = numbers
    return Hours(hour, evidence, made_by)


def carried_over(hours: Hours, earlier: Site, site: Site) -> Hours:
    return replace(hours, evidence=_rekeyed(hours.evidence, earlier, site))


def _rekeyed(evidence: dict[_Key, Floats], earlier: Site, site: Site) -> dict[_Key, Floats]:
    return {today: rows for key, rows in evidence.items() for today in _keys_today(key, earlier, site)}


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
