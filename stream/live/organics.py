"""Keeping a live site's organics in step with its samples."""

import sqlite3
import time

from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from stream.organics.analysis import Organics, analyse, spans_of
from stream.packing import packed, unpacked
from stream.store.database import transaction
from stream.store.samples import SamplesMark, load_contexts, load_samples, mark_of_samples, save_contexts

WINDOW_DAYS = 90  # before the latest sample, so that years of an online chromatograph cost no more than months
_REST_TIMES = 10  # as long as the last analysis took


class LiveOrganics:
    def __init__(self, db: sqlite3.Connection, site: Site) -> None:
        self._db, self._site = db, site
        self._mark: SamplesMark | None = None
        self._packed, self._digest, self._revised = b"", 0, False
        self._rest_ms = (0, 0.0)

    def revised(self, hours: list[int]) -> None:
        self._revised |= bool(self._mark and hours and hours[0] * HOUR_MS <= self._mark.end_ms)

    def has_changed(self, now_ms: int) -> bool:
        return not self._rest_ms[0] <= now_ms < self._rest_ms[1] and (self._revised or self._marked() != self._mark)

    def found(self, now_ms: int) -> Organics | None:
        if self.has_changed(now_ms):
            began_s = time.monotonic()
            self._analyse()
            self._rest_ms = (now_ms, now_ms + 1000 * _REST_TIMES * (time.monotonic() - began_s))
        return unpacked(self._packed) if self._packed else None

    def _analyse(self) -> None:
        with transaction(self._db):
            mark = self._marked()
            samples = load_samples(self._db, self._site.id, mark.since_ms if mark else 0)
            contexts, fresh = load_contexts(self._db, self._site.id, spans_of(samples))
        if (digest := hash(repr((mark, sorted(contexts.items()))))) != self._digest:
            self._packed, self._digest = packed(analyse(self._site, samples, contexts)), digest
        save_contexts(self._db, fresh)
        self._mark, self._revised = mark, False

    def _marked(self) -> SamplesMark | None:
        return mark_of_samples(self._db, self._site.id, WINDOW_DAYS)
