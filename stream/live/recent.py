"""The inputs of a site's last hours, which every new minute needs again."""

import sqlite3
from dataclasses import replace

import numpy as np

from analytics.resampling import HOUR_MS
from ingest.records import Inputs, Passages, Series
from ingest.reports import ONE_VEHICLE_MS
from stream.live.packing import packed, unpacked
from stream.store.database import transaction
from stream.store.inputs import late_commits, load_inputs
from stream.store.results import last_hour_of


class RecentInputs:
    """Those before the newest hour are read once, and again only if late data has come. Vehicles lack their ids."""

    def __init__(self, db: sqlite3.Connection, site: str) -> None:
        self._db, self._site = db, site
        self._earlier, self._holds_for = b"", (0, 0, 0)

    def between(self, start_ms: int, end_ms: int) -> Inputs:
        with transaction(self._db):
            # A report may still correct a vehicle from just before it.
            cut_ms = min(max(last_hour_of(self._db, self._site) * HOUR_MS - ONE_VEHICLE_MS, start_ms), end_ms)
            if (wanted := (start_ms, cut_ms, late_commits(self._db, self._site))) != self._holds_for:
                earlier = load_inputs(self._db, self._site, start_ms, cut_ms)
                self._earlier, self._holds_for = packed(replace(earlier, passages=_joined(earlier.passages))), wanted
            earlier, later = unpacked(self._earlier), load_inputs(self._db, self._site, cut_ms, end_ms)
        series = earlier.series | later.series
        for key in earlier.series.keys() & later.series.keys():
            one, other = earlier.series[key], later.series[key]
            series[key] = Series(np.concatenate([one.time_ms, other.time_ms]), np.concatenate([one.value, other.value]))
        return Inputs(series, _joined(earlier.passages, later.passages), later.counter_since_ms)


def _joined(*parts: Passages) -> Passages:
    kinds: dict[str, int] = {}
    places = [np.array([kinds.setdefault(kind, len(kinds)) for kind in each.kinds], np.int64) for each in parts]
    time_ms = np.concatenate([each.time_ms for each in parts])
    kind = np.concatenate([own[each.kind] for own, each in zip(places, parts, strict=True)])
    speed_kmh, no_text = np.concatenate([each.speed_kmh for each in parts]), np.zeros(len(time_ms), "U1")
    return Passages(time_ms, kind, speed_kmh, no_text, no_text, list(kinds))
