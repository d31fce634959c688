"""A monitor without its sockets: messages go straight into the store."""

import time
from contextlib import closing, contextmanager
from types import SimpleNamespace

from ingest.mqtt.messages import Decoder
from stream.live.site import LiveSite
from stream.store import intake, settings
from stream.store.database import connect
from stream.store.opening import claimed
from tunnelwatch.live.sites import load_sites
from tunnelwatch.screen import views

KEY = b"the same after a restart"


class Desk:
    def __init__(self, db, site_file, key=KEY):
        sites = load_sites([site_file])
        self.db, self.site, self._decoder = db, sites[0][0], Decoder(sites, key=key)
        settings.register(db, self.site)
        self.live = LiveSite(db, self.site)
        self._now_ms = int(time.time() * 1000)

    def receive(self, messages, now_ms=None):
        now_ms = now_ms or int(time.time() * 1000)
        intake.commit(
            self.db, [each for message in messages for each in self._decoder.deliveries(*message, now_ms)], now_ms
        )

    def refresh(self, now_ms=None):
        self._now_ms = now_ms or self._now_ms + 60_000
        self.live.look(self._now_ms)
        self._standing = self.live.record(self._now_ms)
        self._present = self.live.look(self._now_ms)
        return SimpleNamespace(**vars(self._standing), **vars(self._present))

    def on_screen(self, now_ms):
        self.refresh(now_ms)
        seen = views.Seen(self.site, self._present, views.campaign_of(self._standing), self.live.feeds, [], now_ms)
        return views.site_now(seen, self._standing)


@contextmanager
def desk(data, site_file, key=KEY):
    with claimed(data), closing(connect(data)) as db:
        yield Desk(db, site_file, key)
