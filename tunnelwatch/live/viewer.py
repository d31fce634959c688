"""The screen on a campaign folder: its tables go into a passing store, as if they had just arrived."""

import asyncio
import socket
import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from msgspec.structs import replace

from ingest.fields import SAMPLES, VEHICLE
from ingest.files.campaign import Campaign
from ingest.records import Delivery, Inputs, Reading, Sample, Visit
from stream.store import intake, settings
from stream.store.database import connect
from stream.store.opening import claimed
from tunnelwatch.live.computing import compute
from tunnelwatch.screen.access import token_for
from tunnelwatch.screen.board import Board
from tunnelwatch.screen.server import serve


async def view(campaign: Campaign, inputs: Inputs, listener: socket.socket, visits: Iterable[Visit] = ()) -> None:
    """Run until cancelled. Nothing is kept."""
    site, board = replace(campaign.site, keep_raw_days=None), Board(archive=True)
    with TemporaryDirectory(prefix="tunnelwatch-view-") as scratch, claimed(data := Path(scratch)):
        token = token_for(listener, data)
        with closing(connect(data)) as db:
            settings.register(db, site)
            samples = Delivery(
                site.id, SAMPLES, samples=[Sample(*each) for each in campaign.samples().itertuples(index=False)]
            )
            remembered = Delivery(site.id, VEHICLE, visits=list(visits))
            deliveries = [*_deliveries(site.id, inputs), samples, *([remembered] if remembered.visits else [])]
            intake.commit(db, deliveries, int(time.time() * 1000))
        board.open([site], data, lambda: None)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(compute([site], data, board))
            tasks.create_task(serve(board, listener, token))


def _deliveries(site: str, inputs: Inputs) -> Iterator[Delivery]:
    for (feed, field), series in sorted(inputs.series.items(), key=lambda each: each[1].time_ms[-1]):
        yield Delivery(
            site,
            feed,
            [Reading(field, *row) for row in zip(series.time_ms.tolist(), series.value.tolist(), strict=True)],
        )
    if passages := inputs.passages:
        # The store merges them again, and so knows which vehicles were logged twice.
        doubles = [each._replace(id=f"{each.id} again") for each in passages[passages.doubled]]
        yield Delivery(site, VEHICLE, passages=[*passages, *doubles])
