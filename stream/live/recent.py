"""The inputs of a site's last hours, which every new minute needs again."""

import sqlite3
from dataclasses import replace

import numpy as np

from ingest.clocks import Clocks
from ingest.config.site import Site
from ingest.doubles import DOUBLE_WITHIN_MS
from ingest.records import NO_MARK, Inputs, Passages, Series
from ingest.reports import ONE_VEHICLE_MS
from stream.packing import packed, unpacked
from stream.store.database import transaction
from stream.store.inputs import load_on_time, settled


class RecentInputs:
    """The settled ones are read once, and again only if late data has come. Vehicles lack ids and marks."""

    def __init__(self, db: sqlite3.Connection, site: Site) -> None:
        self._db, self._site, self._clocks = db, site.id, Clocks.of(site)
        self._kept, self._span_ms, self._late_commits = b"", (0, 0), 0

    def between(self, settings: Site, start_ms: int, end_ms: int) -> Inputs:
        """The inputs of a span of true times. Only those by the clocks of the site file in use are kept."""
        with transaction(self._db):
            if Clocks.of(settings) != self._clocks:
                return _joined(load_on_time(self._db, settings, start_ms, end_ms))
            settled_ms, late_commits = settled(self._db, self._site)
            first_ms, until_ms = self._span_ms
            if late_commits == self._late_commits and first_ms <= start_ms < until_ms:
                found = _joined(unpacked(self._kept), load_on_time(self._db, settings, until_ms, end_ms))
            else:
                found, until_ms = _joined(load_on_time(self._db, settings, start_ms, end_ms)), 0
        # A report or a double may still correct a vehicle from just before it.
        if until_ms < (cut_ms := min(settled_ms - ONE_VEHICLE_MS - DOUBLE_WITHIN_MS, end_ms)):
            self._kept, self._span_ms = packed(found.between(start_ms, cut_ms)), (start_ms, cut_ms)
            self._late_commits = late_commits
        return found


def _joined(*parts: Inputs) -> Inputs:
    series = {}
    for key in {key for each in parts for key in each.series}:
        own = [each.series[key] for each in parts if key in each.series]
        series[key] = Series(
            np.concatenate([each.time_ms for each in own]), np.concatenate([each.value for each in own])
        )
    return replace(parts[-1], series=series, passages=_without_ids([each.passages for each in parts]))


def _without_ids(parts: list[Passages]) -> Passages:
    # Sorted, since the order of a sum shows in its last digits, and must not depend on where the parts were cut.
    kinds = {kind: place for place, kind in enumerate(sorted({kind for each in parts for kind in each.kinds}))}
    places = [np.array([kinds[kind] for kind in each.kinds], np.int64) for each in parts]
    time_ms = np.concatenate([each.time_ms for each in parts])
    kind = np.concatenate([own[each.kind] for own, each in zip(places, parts, strict=True)])
    speed_kmh, no_text = np.concatenate([each.speed_kmh for each in parts]), np.zeros(len(time_ms), "S1")
    reverse = np.concatenate([each.reverse for each in parts])
    no_marks, doubled = np.full(len(time_ms), NO_MARK), np.concatenate([each.doubled for each in parts])
    return Passages(time_ms, kind, speed_kmh, no_text, no_text, list(kinds), reverse, no_marks, doubled)
