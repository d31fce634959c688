"""Emptying a queue of the outbox. Each channel keeps its order, and waits for no other."""

import asyncio
import logging
import sqlite3
import time
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from stream.store import outbox
from stream.store.database import connect

log = logging.getLogger(__name__)

_FIRST_WAIT_S = 1.0
_POLL_S = 0.5
_TRIES_WITHOUT_A_QUEUE = 4
_LARGEST_BUNDLE = 8


class NotNowError(Exception):
    """The other side could not take it; it is to be tried again."""

    needs_mending = False  # waiting alone will not help

    def __init__(self, reason: str, wait_s: float = 0) -> None:
        super().__init__(reason)
        self.wait_s = wait_s


async def _nothing() -> None:
    pass


@dataclass
class Sender:
    name: str
    send: Callable[[bytes], Awaitable[None]]
    longest_wait_s: float = 30
    most_tries: int | None = None
    rest: Callable[[], Awaitable[None]] = _nothing  # is called when nothing is waiting
    bundle: Callable[[list[bytes]], bytes] | None = None  # makes one payload of several, where repeats do no harm
    problem: str | None = None  # why the last try failed
    digest_s: float = 0  # all that waits goes as one bundle, and then nothing for so long; an empty one is not sent


async def deliver(data: Path, channel: Sender) -> None:
    """Run until cancelled. A crash just after a sending repeats what was sent."""
    async with AsyncExitStack() as stack:
        db = stack.enter_context(closing(connect(data)))
        stack.push_async_callback(channel.rest)
        tries, sent, digested = 0, set[int](), False
        while True:
            try:
                if not (waiting := _due(db, channel, tries)):
                    await channel.rest()
                    await asyncio.sleep(_POLL_S)
                    continue
                if tries == channel.most_tries:
                    log.error("%s: a message failed %d times, and is given up", channel.name, tries)
                elif payload := _as_one(channel, [each for row, each in waiting.items() if row not in sent]):
                    await channel.send(payload)
                    digested = bool(channel.digest_s)
                sent = set(waiting)  # on a full disk it is only the striking off that fails
                if digested:
                    await asyncio.to_thread(outbox.digest_done, db, channel.name, sent, int(time.time() * 1000))
                else:
                    await asyncio.to_thread(outbox.done, db, sent)
                tries, channel.problem, digested = 0, None, False
            except (NotNowError, sqlite3.OperationalError) as error:
                wait_s = _wait_s(channel, tries, error)
                tries, channel.problem = tries + 1, str(error)
                log.warning("%s: %s. Trying again in %g s.", channel.name, error, wait_s)
                await asyncio.sleep(wait_s)


def _due(db: sqlite3.Connection, channel: Sender, tries: int) -> dict[int, bytes]:
    """The rows to send next."""
    if channel.digest_s:
        # A clock that is set far back must not hold the next digest back with it.
        since_s = abs(time.time() - outbox.last_digest_ms(db, channel.name) / 1000)
        return outbox.oldest(db, channel.name, -1) if since_s >= channel.digest_s else {}
    count = _LARGEST_BUNDLE if channel.bundle and not tries else 1  # a bundle may be what failed
    return outbox.oldest(db, channel.name, count)


def _as_one(channel: Sender, payloads: list[bytes]) -> bytes:
    return channel.bundle(payloads) if channel.bundle and payloads else b"".join(payloads)


async def send_directly(channel: Sender, payload: bytes) -> None:
    """For a replay or a back-fill, which have no queue and can simply be run again. Raises the last NotNowError."""
    for tries in range(_TRIES_WITHOUT_A_QUEUE):
        try:
            await channel.send(payload)
            break
        except NotNowError as error:
            if error.needs_mending or tries + 1 == _TRIES_WITHOUT_A_QUEUE:
                raise
            await asyncio.sleep(_wait_s(channel, tries, error))


def _wait_s(channel: Sender, tries: int, error: Exception) -> float:
    asked_s = error.wait_s if isinstance(error, NotNowError) else 0
    return max(min(_FIRST_WAIT_S * 2.0 ** min(tries, 20), channel.longest_wait_s), asked_s)
