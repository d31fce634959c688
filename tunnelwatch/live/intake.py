"""Where messages enter the store, and where the registries that classify their plates are kept current."""

import asyncio
import logging
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from ingest.errors import InputError
from ingest.mqtt.messages import Decoder, is_our_own
from ingest.mqtt.subscriber import CommitError
from ingest.registry import Registry
from stream.store import intake

log = logging.getLogger(__name__)

_COMPLAINT_EVERY_MS = 60_000
_REGISTRY_POLL_S = 2.0


class Intake:
    def __init__(self, decoder: Decoder, db: sqlite3.Connection, writer: ThreadPoolExecutor) -> None:
        self._decoder, self._db, self._writer = decoder, db, writer
        self._complained_ms: dict[tuple[str, str], int] = {}

    async def commit(self, messages: list[tuple[str, bytes]]) -> None:
        if not (messages := [each for each in messages if not is_our_own(each[0])]):
            return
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
    sharing: dict[Registry, list[str]] = {}
    for site, each in registries.items():
        sharing.setdefault(each, []).append(site)
    await asyncio.gather(
        *(_follow(each.path, sites, registries, problems) for each, sites in sharing.items() if each.path)
    )


async def _follow(path: Path, sites: list[str], registries: dict[str, Registry], problems: dict[str, str]) -> None:
    tried = seen = registries[sites[0]].stamp
    while True:
        await asyncio.sleep(_REGISTRY_POLL_S)
        before, seen = seen, Registry.stamp_of(path)
        if seen != before or seen == tried:
            continue
        tried = seen
        try:
            fresh = await asyncio.to_thread(registries[sites[0]].read_again)
        except InputError as error:
            problem = f"The registry has changed but cannot be read, so the old one stays in use. {error}"
            problems |= dict.fromkeys(sites, problem)
            log.error("%s: %s", _named(sites), problem)
        else:
            for site in sites:
                registries[site] = fresh
                problems.pop(site, None)
            for text in (f"the registry was read again, and has {fresh.plates} plates", *fresh.remarks):
                log.info("%s: %s", _named(sites), text)


def _named(sites: list[str]) -> str:
    return sites[0] + (f" and {len(sites) - 1} more" if sites[1:] else "")
