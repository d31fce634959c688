"""Computing results in a process of its own.

In a thread it would hold the interpreter's lock, for which every SQLite call of the intake must then queue.
The process shares only the store with its parent, so it can be ended at any moment.
"""

import asyncio
import logging
import multiprocessing
import sqlite3
import time
import traceback
from collections.abc import Mapping
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path

from ingest.config.site import Site
from stream.live.site import Courier, LiveSite, Snapshot
from stream.store.database import DamageError, connect, is_damage
from stream.store.results import count_outdated
from tunnelwatch.screen.board import Board
from tunnelwatch.workers import follow_parent

log = logging.getLogger(__name__)

_POLL_S = 0.2
_BACKLOG_HOURS, _BACKLOG_POLLS = 10, 4
_TICK_S = 5.0  # the clock of a silent site moves on without a message
_RESTART_S = 2.0


async def compute(sites: list[Site], data: Path, board: Board, couriers: Mapping[str, Courier] = {}) -> None:
    """Post each site's news on the board, until cancelled."""
    context = multiprocessing.get_context("spawn")
    while True:
        inbox, outbox = context.Pipe(duplex=False)
        process = context.Process(target=_work, args=(sites, data, dict(couriers), outbox), daemon=True)
        process.start()
        outbox.close()
        try:
            while True:
                site, news = await asyncio.to_thread(inbox.recv)
                if isinstance(news, Snapshot):
                    board.post(news)
                elif isinstance(news, sqlite3.Error):
                    raise DamageError(data, news)
                elif board.post_failure(site, f"Its results cannot be computed: {news.splitlines()[-1]}"):
                    log.error("%s: computing failed, and will be tried again\n%s", site, news)
        except (EOFError, OSError):
            for each in sites:
                board.post_failure(each.id, "Computing has stopped, and is being started again.")
        finally:
            process.kill()
            process.join()
        await asyncio.sleep(_RESTART_S)
        log.error("The computing process ended with status %s; starting another", process.exitcode)


def _work(sites: list[Site], data: Path, couriers: dict[str, Courier], outbox: Connection) -> None:
    follow_parent()
    import_module("river.drift")  # slow, so now rather than when the first results are awaited
    db = connect(data)
    live = {site.id: LiveSite(db, site, couriers.get(site.id)) for site in sites}
    sent: dict[str, Snapshot | str] = {}
    while True:
        seen, tick_s = db.execute("PRAGMA data_version").fetchone(), time.monotonic() + _TICK_S
        for name, site in live.items():
            news: Snapshot | str
            try:
                news = site.refresh(int(time.time() * 1000))
            except Exception as error:  # one site's trouble must not stop the others
                if is_damage(error):
                    return outbox.send((name, error))
                news = traceback.format_exc()
            if news is not sent.get(name):
                sent[name] = news
                outbox.send((name, news))
        _wait_for_news(db, seen, tick_s)


def _wait_for_news(db: sqlite3.Connection, seen: object, tick_s: float) -> None:
    """Until the store changes; and then, for a while, as long as a backlog adds hours, so that each is done once."""
    while time.monotonic() < tick_s and db.execute("PRAGMA data_version").fetchone() == seen:
        time.sleep(_POLL_S)
    until_s, outdated = time.monotonic() + _TICK_S, 0
    while time.monotonic() < until_s and outdated < (outdated := count_outdated(db)):
        time.sleep(_POLL_S * (_BACKLOG_POLLS if outdated > _BACKLOG_HOURS else 1))
    time.sleep(_POLL_S)
