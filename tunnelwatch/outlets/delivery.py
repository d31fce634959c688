"""Emptying a queue of the outbox. Each channel keeps its order, and waits for no other."""

import asyncio
import logging
import sqlite3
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


async def deliver(data: Path, channel: Sender) -> None:
    """Run until cancelled. A crash just after a sending repeats what was sent."""
    async with AsyncExitStack() as stack:
        db = stack.enter_context(closing(connect(data)))
        stack.push_async_callback(channel.rest)
        tries, sent = 0, set[int]()
        while True:
            try:
                count = _LARGEST_BUNDLE if channel.bundle and not tries else 1  # a bundle may be what failed
                if not (waiting := outbox.oldest(db, channel.name, count)):
                    await channel.rest()
                    await asyncio.sleep(_POLL_S)
                    continue
                if tries == channel.most_tries:
                    log.error("%s: a message failed %d times, and is given up", channel.name, tries)
                elif unsent := [each for row, each in waiting.items() if row not in sent]:
                    await channel.send(channel.bundle(unsent) if channel.bundle else unsent[0])
                sent = set(waiting)  # on a full disk it is only the striking off that fails
                await asyncio.to_thread(outbox.done, db, sent)
                tries, channel.problem = 0, None
            except (NotNowError, sqlite3.OperationalError) as error:
                wait_s = _wait_s(channel, tries, error)
                tries, channel.problem = tries + 1, str(error)
                log.warning("%s: %s. Trying again in %g s.", channel.name, error, wait_s)
                await asyncio.sleep(wait_s)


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
