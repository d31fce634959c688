"""Keeping a live site's organics in step with its samples."""

import sqlite3
import time

import pandas as pd

from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from stream.organics.analysis import Organics, analyse, spans_of
from stream.store.database import transaction
from stream.store.samples import latest_sample_ms, load_contexts, load_samples, save_contexts

WINDOW_DAYS = 90  # before the latest sample, so that years of an online chromatograph cost no more than months
_REST_TIMES = 10  # as long as the last look took


class LiveOrganics:
    def __init__(self, db: sqlite3.Connection, site: Site) -> None:
        self._db, self._site = db, site
        self._samples = pd.DataFrame()
        self._found: Organics | None = None
        self._rest_ms = (0, 0.0)

    def refresh(self, now_ms: int) -> Organics | None:
        """The same object as last time, if nothing has changed."""
        if self._rest_ms[0] <= now_ms < self._rest_ms[1] or not (
            latest_ms := latest_sample_ms(self._db, self._site.id)
        ):
            return self._found
        began_s = time.monotonic()
        with transaction(self._db):
            samples = load_samples(self._db, self._site.id, (latest_ms // HOUR_MS // 24 - WINDOW_DAYS) * 24 * HOUR_MS)
            contexts, fresh = load_contexts(self._db, self._site.id, spans_of(samples))
        if fresh or not samples.equals(self._samples):
            self._samples, self._found = samples, analyse(self._site, samples, contexts)
            save_contexts(self._db, fresh)
        self._rest_ms = (now_ms, now_ms + 1000 * _REST_TIMES * (time.monotonic() - began_s))
        return self._found
