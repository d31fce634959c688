"""Where messages enter the store, and where the registries that classify their plates are kept current."""

import asyncio
import logging
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor

from ingest.errors import InputError
from ingest.mqtt.messages import Decoder
from ingest.mqtt.subscriber import CommitError
from ingest.registry import Registry
from stream.store import intake

log = logging.getLogger(__name__)

_COMPLAINT_EVERY_MS = 60_000
_REGISTRY_POLL_S = 2.0


class Door:
    def __init__(self, decoder: Decoder, db: sqlite3.Connection, writer: ThreadPoolExecutor) -> None:
        self._decoder, self._db, self._writer = decoder, db, writer
        self._complained_ms: dict[tuple[str, str], int] = {}

    async def commit(self, messages: list[tuple[str, bytes]]) -> None:
        try:
            await asyncio.get_running_loop().run_in_executor(self._writer, self._store, messages)
        except sqlite3.OperationalError as error:
            raise CommitError(
                f"The store cannot be written to ({error}), so messages are left with the broker. "
                "Check the disk's free space"
            ) from error

    def _store(self, messages: list[tuple[str, bytes]]) -> None:
        now_ms = int(time.time() * 1000)
        deliveries = [each for message in messages for each in self._decoder.deliveries(*message, now_ms)]
        if deliveries:
            intake.commit(self._db, deliveries, now_ms)
        for each in deliveries:
            if each.rejections and now_ms - self._complained_ms.get((each.site, each.feed), 0) > _COMPLAINT_EVERY_MS:
                self._complained_ms[each.site, each.feed] = now_ms
                log.warning("%s/%s: rejected: %s", each.site, each.feed, each.rejections[0].reason)


async def reload_registries(registries: dict[str, Registry], problems: dict[str, str]) -> None:
    """Replace each registry whose file has changed and then stood still, until cancelled."""
    tried = {site: each.stamp for site, each in registries.items()}
    seen = dict(tried)
    while True:
        await asyncio.sleep(_REGISTRY_POLL_S)
        for site, path in [(site, each.path) for site, each in registries.items() if each.path]:
            before, seen[site] = seen[site], Registry.stamp_of(path)
            if seen[site] != before or seen[site] == tried[site]:
                continue
            tried[site] = seen[site]
            try:
                registries[site] = await asyncio.to_thread(registries[site].read_again)
            except InputError as error:
                problems[site] = f"The registry has changed but cannot be read, so the old one stays in use. {error}"
                log.error("%s: %s", site, problems[site])
            else:
                problems.pop(site, None)
                log.info("%s: the registry was read again, and has %d plates", site, registries[site].plates)
                for remark in registries[site].remarks:
                    log.info("%s: %s", site, remark)
