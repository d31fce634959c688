"""Computing results in a process of its own.

In a thread it would hold the interpreter's lock, for which every SQLite call of the intake must then queue.
The process shares only the store with its parent, so it can be ended at any moment.
"""

import asyncio
import gc
import logging
import multiprocessing
import sqlite3
import traceback
from collections.abc import Mapping
from multiprocessing.connection import Connection
from pathlib import Path

from analytics.native.compiled import announce_compiling
from ingest.config.site import Site
from stream.live.schedule import Schedule
from stream.live.site import LiveSite
from stream.live.updates import Composer, Present, Standing
from stream.packing import packed
from stream.store.database import DamageError, connect, is_damage
from tunnelwatch.runtime.warm_up import prepare
from tunnelwatch.runtime.workers import follow_parent
from tunnelwatch.screen.board import Board, Notice
from tunnelwatch.screen.views import campaign_of

log = logging.getLogger(__name__)

_RESTART_S = 2.0


async def compute(sites: list[Site], data: Path, board: Board, composers: Mapping[str, Composer] = {}) -> None:
    """Post each site's notices on the board, until cancelled."""
    context = multiprocessing.get_context("spawn")
    while True:
        inbox, outbox = context.Pipe(duplex=False)
        process = context.Process(target=_work, args=(sites, data, dict(composers), outbox), daemon=True)
        process.start()
        outbox.close()
        try:
            while True:
                _post(board, data, *await asyncio.to_thread(inbox.recv))
        except (EOFError, OSError):
            for each in sites:
                board.post_failure(each.id, "Computing has stopped, and is being started again.")
        finally:
            process.kill()
            process.join()
        await asyncio.sleep(_RESTART_S)
        log.error("The computing process ended with status %s; starting another", process.exitcode)


def _post(board: Board, data: Path, site: str, outcome: Notice | sqlite3.Error | str) -> None:
    if isinstance(outcome, Notice):
        board.post(site, outcome)
    elif isinstance(outcome, sqlite3.Error):
        raise DamageError(data, outcome)
    elif not site:
        board.meanwhile = outcome
        log.info("%s", outcome)
    elif board.post_failure(site, f"Its results cannot be computed: {outcome.splitlines()[-1]}"):
        log.error("%s: computing failed, and will be tried again\n%s", site, outcome)


class _Pipe:
    def __init__(self, outbox: Connection) -> None:
        self._send = outbox.send

    def present(self, site: str, present: Present) -> None:
        self._send((site, Notice(present=packed(present))))

    def standing(self, standing: Standing) -> None:
        self._send((standing.site.id, Notice(b"", packed(campaign_of(standing)), packed(standing), standing.site)))

    def messages(self, site: str) -> None:
        self._send((site, Notice()))

    def failure(self, site: str, error: Exception) -> None:
        self._send((site, error if is_damage(error) else "".join(traceback.format_exception(error))))


def _work(sites: list[Site], data: Path, composers: dict[str, Composer], outbox: Connection) -> None:
    follow_parent()
    announce_compiling(lambda text: outbox.send(("", text)))
    prepare()
    db = connect(data)
    schedule = Schedule(db, [LiveSite(db, site, composers.get(site.id)) for site in sites], _Pipe(outbox))
    gc.freeze()  # or each full collection would go through all that was imported
    while True:
        schedule.step()
