"""The live monitor: tasks that store messages, compute from the store, serve the screen and send alerts.

They share nothing but the store and the board, so slow computing never holds up an acknowledgement.
"""

import asyncio
import logging
import socket
import sqlite3
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from ingest.config.site import Site, load_site
from ingest.errors import InputError
from ingest.mqtt.broker import Broker
from ingest.mqtt.messages import Decoder
from ingest.mqtt.subscriber import CommitError, Subscriber
from ingest.registry import Registry
from stream.store import intake, outbox
from stream.store.database import claimed, connect, session_name
from tunnelwatch.computing import compute
from tunnelwatch.outlets.courier import Courier
from tunnelwatch.outlets.delivery import deliver
from tunnelwatch.outlets.mqtt import alerts_channel, results_channel
from tunnelwatch.outlets.notifications import by_apprise
from tunnelwatch.screen.board import Board
from tunnelwatch.screen.server import serve

if TYPE_CHECKING:
    from tunnelwatch.outlets.influx import Influx

log = logging.getLogger(__name__)

_COMPLAINT_EVERY_MS = 60_000


def load_sites(site_files: list[Path]) -> list[tuple[Site, Registry]]:
    sites: dict[str, tuple[Site, Registry]] = {}
    for path in site_files:
        site = load_site(path)
        if site.id in sites:
            raise InputError(f"{path}, key 'id': another site file has the id '{site.id}' too. Give each its own.")
        sites[site.id] = site, Registry.of(site, path)
    return list(sites.values())


async def monitor(
    sites: list[tuple[Site, Registry]],
    broker: Broker,
    data: Path,
    listener: socket.socket,
    notify: Sequence[str] = (),
    influx: "Influx | None" = None,
    board: Board | None = None,
) -> None:
    """Run until cancelled."""
    board = board or Board()
    for_alerts = [alerts_channel(broker), *by_apprise(notify, [site for site, _ in sites])]
    board.channels = [*for_alerts, results_channel(broker), *([influx.channel()] if influx else [])]
    board.influx_refused = lambda: influx.refused if influx else 0
    couriers = {site.id: Courier(site, influx=influx is not None) for site, _ in sites}
    with claimed(data), closing(connect(data)) as db, ThreadPoolExecutor(1) as writer:
        for site, _ in sites:
            if outdated := intake.register(db, site):
                log.info("%s: the site file has changed, so its %d hours are computed again", site.id, outdated)
        if dropped := outbox.open_alert_channels(db, [each.name for each in for_alerts]):
            log.warning("%d alerts were still waiting for a --notify address that is no longer given", dropped)
        door = _Door(Decoder(sites), db, writer)
        subscriber = Subscriber(broker, session_name(db), door.decoder.topics, door.commit)
        board.open([site for site, _ in sites], data, lambda: subscriber.problem)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(subscriber.run())
            tasks.create_task(compute(list(board.sites.values()), data, board, couriers))
            tasks.create_task(serve(board, listener))
            for channel in board.channels:
                tasks.create_task(deliver(data, channel))


class _Door:
    def __init__(self, decoder: Decoder, db: sqlite3.Connection, writer: ThreadPoolExecutor) -> None:
        self.decoder, self._db, self._writer = decoder, db, writer
        self._complained_ms: dict[tuple[str, str], int] = {}

    async def commit(self, messages: list[tuple[str, bytes]]) -> None:
        try:
            await asyncio.get_running_loop().run_in_executor(self._writer, self._store, messages)
        except sqlite3.OperationalError as error:
            raise CommitError(
                f"The store cannot be written to ({error}), so messages are left with the broker"
            ) from error

    def _store(self, messages: list[tuple[str, bytes]]) -> None:
        now_ms = int(time.time() * 1000)
        deliveries = [each for topic, payload in messages if (each := self.decoder.decode(topic, payload, now_ms))]
        if deliveries:
            intake.commit(self._db, deliveries, now_ms)
        for each in deliveries:
            if each.rejections and now_ms - self._complained_ms.get((each.site, each.feed), 0) > _COMPLAINT_EVERY_MS:
                self._complained_ms[each.site, each.feed] = now_ms
                log.warning("%s/%s: rejected: %s", each.site, each.feed, each.rejections[0].reason)
