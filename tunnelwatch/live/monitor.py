"""The live monitor: tasks that store messages, compute from the store, serve the screen and send alerts.

They share nothing but the store and the board, so slow computing never holds up an acknowledgement.
"""

import asyncio
import gc
import logging
import socket
import sqlite3
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from ingest.config.site import Site
from ingest.errors import InputError
from ingest.mqtt.broker import Broker
from ingest.mqtt.messages import Decoder
from ingest.mqtt.subscriber import Subscriber
from ingest.registry import Registry
from ingest.secrets import kept_secret
from stream.store import outbox, settings, visits
from stream.store.database import KEY_FILE, connect, is_damage, meta, set_meta, transaction
from stream.store.opening import claimed
from tunnelwatch.live.computing import compute
from tunnelwatch.live.intake import Intake, reload_registries
from tunnelwatch.outlets import DIGEST_MINUTES
from tunnelwatch.outlets.composer import INFLUX_IN_USE, Composer
from tunnelwatch.outlets.delivery import deliver
from tunnelwatch.outlets.mqtt import alerts_channel, estimates_channel, results_channel
from tunnelwatch.outlets.notifications import by_apprise
from tunnelwatch.screen.access import token_for
from tunnelwatch.screen.board import Board
from tunnelwatch.screen.server import serve

if TYPE_CHECKING:
    from tunnelwatch.outlets.influx import Influx

log = logging.getLogger(__name__)

_EXPIRY_EVERY_S, _LOG_PATIENCE_S = 600, 1.0


def _plate_key(db: sqlite3.Connection, data: Path) -> bytes:
    path, query = data / KEY_FILE, "SELECT 1 FROM reports WHERE id GLOB ? LIMIT 1"
    if not path.exists() and db.execute(query, ["[0-9a-f]" * 8]).fetchall():
        raise InputError(
            f"{path} is missing, so vehicles that a camera without ids sends again would count twice. Copy it from "
            "the original folder. If it is lost, make an empty file of that name, and send no old vehicles again."
        )
    if not path.exists() or not path.stat().st_size:
        with transaction(db, write=True):
            visits.erase_all(db)  # under a new key, their vehicles would be remembered twice
    return kept_secret(path).encode()


async def _expire_visits(db: sqlite3.Connection, writer: ThreadPoolExecutor) -> None:
    def expire() -> None:
        visits.expire_received(db, int(time.time() * 1000))
        visits.clear_log(db, _LOG_PATIENCE_S)

    while True:
        try:
            await asyncio.get_running_loop().run_in_executor(writer, expire)
        except sqlite3.OperationalError as error:
            log.error("Expired pseudonyms could not be deleted (%s). It will be tried again.", error)
        await asyncio.sleep(_EXPIRY_EVERY_S)


async def monitor(
    sites: list[tuple[Site, Registry]],
    broker: Broker,
    data: Path,
    listener: socket.socket,
    notify: Sequence[str] = (),
    influx: "Influx | None" = None,
    board: Board | None = None,
    digest_minutes: int = DIGEST_MINUTES,
) -> None:
    """Run until cancelled."""
    board = board or Board()
    for_alerts = [alerts_channel(broker), *by_apprise(notify, [site for site, _ in sites], digest_minutes)]
    board.channels = [*for_alerts, results_channel(broker), estimates_channel(broker)]
    board.channels += [influx.channel()] if influx else []
    board.influx_refused = lambda: influx.refused if influx else 0
    composers = {site.id: Composer(influx=influx is not None) for site, _ in sites}
    with claimed(data), closing(connect(data)) as db, ThreadPoolExecutor(1) as writer:
        token, key = token_for(listener, data), _plate_key(db, data)
        for site, registry in sites:
            for remark in registry.remarks:
                log.info("%s: %s", site.id, remark)
            if outdated := settings.register(db, site):
                log.warning(
                    "%s: the site file is not the one last in use, so %d hours are computed again", site.id, outdated
                )
        if dropped := outbox.open_alert_channels(db, [each.name for each in for_alerts]):
            log.warning("%d alerts were still waiting for a --notify address that is no longer given", dropped)
        set_meta(db, INFLUX_IN_USE, "yes" if influx else "")
        former = [settings.stored_site(db, each) for each in settings.stored_sites(db)]
        decoder = Decoder(sites, former, key=key)
        # Every topic that the session may hold: the broker keeps a subscription until it is told otherwise.
        former_topics = meta(db, "topics").splitlines()
        set_meta(db, "topics", "\n".join(sorted({*former_topics, *decoder.topics})))
        commit = Intake(decoder, db, writer).commit
        subscriber = Subscriber(broker, meta(db, "session"), decoder.topics, commit, former_topics)
        board.open([site for site, _ in sites], data, lambda: subscriber.problem)
        board.sessions_lost = lambda: subscriber.sessions_lost
        gc.freeze()  # or a backlog's full collections would go through all that was imported
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(subscriber.run())
                tasks.create_task(_expire_visits(db, writer))
                tasks.create_task(reload_registries(decoder.registries, board.registry_problems))
                tasks.create_task(compute(list(board.sites.values()), data, board, composers))
                tasks.create_task(serve(board, listener, token))
                for channel in board.channels:
                    tasks.create_task(deliver(data, channel))
        except ExceptionGroup as group:
            if damage := [each for each in group.exceptions if isinstance(each, InputError) or is_damage(each)]:
                raise damage[0] from None
            raise
