"""What the monitor knows now, posted for the screen to read."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from ingest.config.site import Site
from stream.live.updates import Present, Standing
from stream.methods.outcome import Key
from stream.packing import unpacked
from tunnelwatch.outlets.delivery import Sender

Campaign = dict[Key, tuple[float | None, float | None, float | None, str, bool]]  # value, low, high, flag, doubted


class Notice(NamedTuple):
    """What has changed at a site, packed. What is empty is as before."""

    present: bytes = b""
    campaign: bytes = b""
    standing: bytes = b""
    site: Site | None = None  # `recompute` may have changed it


_unpacked = lru_cache(maxsize=24)(unpacked)


class Board:
    def __init__(self, *, archive: bool = False) -> None:
        self.archive = archive
        self.sites: dict[str, Site] = {}
        self._notices: dict[str, Notice] = {}
        self.clocks: dict[str, int | None] = {}  # of the sites that have results
        self.meanwhile = "The site's results are being computed."
        self.failures: dict[str, str] = {}
        self.versions: dict[str, int] = {}
        self.data = Path()
        self.problem: Callable[[], str | None] = lambda: "starting"  # why messages are not being received
        self.channels: list[Sender] = []
        self.influx_refused: Callable[[], int] = lambda: 0
        self.sessions_lost: Callable[[], int] = lambda: 0
        self.registry_problems: dict[str, str] = {}
        self.closed = False
        self._changed = asyncio.Event()

    def open(self, sites: list[Site], data: Path, problem: Callable[[], str | None]) -> None:
        self.sites, self.data, self.problem = {site.id: site for site in sites}, data, problem
        self.versions = dict.fromkeys(self.sites, 0)

    def post(self, site: str, notice: Notice) -> None:
        before = self._notices.get(site, Notice())
        self._notices[site] = Notice._make(new or old for new, old in zip(notice, before, strict=True))
        if notice.site:
            self.sites[site] = notice.site
        if notice.present:
            self.failures.pop(site, None)
            self.clocks[site] = self.present(site).clock_ms
        self.announce(site)

    def present(self, site: str) -> Present:
        present: Present = _unpacked(self._notices[site].present)
        return present

    def campaign(self, site: str) -> Campaign:
        campaign: Campaign = _unpacked(self._notices[site].campaign)
        return campaign

    def standing(self, site: str) -> Standing:
        standing: Standing = _unpacked(self._notices[site].standing)
        return standing

    def post_failure(self, site: str, reason: str) -> bool:
        """Returns whether the reason has changed."""
        if has_changed := self.failures.get(site) != reason:
            self.failures[site] = reason
            self.announce(site)
        return has_changed

    def close(self) -> None:
        self.closed = True
        self._changed.set()

    async def change(self, timeout_s: float) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._changed.wait(), timeout_s)

    def announce(self, site: str) -> None:
        self.versions[site] += 1
        self._changed.set()
        self._changed = asyncio.Event()
