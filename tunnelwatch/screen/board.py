"""What the monitor knows now, posted for the screen to read."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ingest.config.site import Site
from stream.live.site import Snapshot
from tunnelwatch.outlets.delivery import Channel


class Board:
    def __init__(self, *, archive: bool = False) -> None:
        self.archive = archive
        self.sites: dict[str, Site] = {}
        self.snapshots: dict[str, Snapshot] = {}
        self.failures: dict[str, str] = {}
        self.versions: dict[str, int] = {}
        self.data = Path()
        self.problem: Callable[[], str | None] = lambda: "starting"  # why messages are not being received
        self.channels: list[Channel] = []
        self.influx_refused: Callable[[], int] = lambda: 0
        self.sessions_lost: Callable[[], int] = lambda: 0
        self.registry_problems: dict[str, str] = {}
        self.closed = False
        self._changed = asyncio.Event()

    def open(self, sites: list[Site], data: Path, problem: Callable[[], str | None]) -> None:
        self.sites, self.data, self.problem = {site.id: site for site in sites}, data, problem
        self.versions = dict.fromkeys(self.sites, 0)

    def post(self, snapshot: Snapshot) -> None:
        self.failures.pop(snapshot.site.id, None)
        self.snapshots[snapshot.site.id] = snapshot
        self.announce(snapshot.site.id)

    def post_failure(self, site: str, reason: str) -> bool:
        """Returns whether this is news."""
        if news := self.failures.get(site) != reason:
            self.failures[site] = reason
            self.announce(site)
        return news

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
