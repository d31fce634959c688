"""The demo: the ordinary monitor, fed over real MQTT by the simulator, all on loopback."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import amqtt.broker
import pandas as pd
from msgspec.structs import replace

from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from ingest.feeds import file_stems
from ingest.fields import SAMPLES, STATION_PREFIX
from ingest.files.campaign import SITE_FILE
from ingest.mqtt.broker import Broker
from simulators.campaign import write_site
from simulators.publisher import publish_tables
from simulators.scenario import GrossEmitters, Scenario
from simulators.tunnel import Simulation
from tunnelwatch.live.monitor import monitor
from tunnelwatch.live.sites import load_sites
from tunnelwatch.screen.board import Board

log = logging.getLogger(__name__)

_LOOPBACK = "127.0.0.1"
_HISTORY_HOURS = 2 * 24 + 3  # more would take longer to appear
_GROSS = GrossEmitters(first_hour=_HISTORY_HOURS - 4 - 14, every_hours=14, times=16)  # one just before the present


async def demo(scenarios: list[Scenario], listener: socket.socket, speed: float, seed: int) -> None:
    """Run until cancelled. Nothing is kept."""
    simulations, board = [Simulation(_without_end(each), seed) for each in scenarios], Board()
    with TemporaryDirectory(prefix="tunnelwatch-demo-") as scratch:
        folders = [Path(scratch, str(place)) for place in range(len(simulations))]
        for simulation, folder in zip(simulations, folders, strict=True):
            write_site(simulation, folder)
        sites = load_sites([each / SITE_FILE for each in folders])
        names = "; ".join(site.name or site.id for site, _ in sites)
        log.info("Simulating at %g times real time: %s. Ctrl-C stops it.", speed, names)
        async with _embedded_broker() as broker, asyncio.TaskGroup() as tasks:
            tasks.create_task(monitor(sites, broker, Path(scratch, "store"), listener, board=board))
            for simulation, (site, _) in zip(simulations, sites, strict=True):
                tasks.create_task(_feed(simulation, site, broker, board, speed))


def _without_end(scenario: Scenario) -> Scenario:
    """With samples on every day, and gross emitters."""
    organics = scenario.organics and replace(scenario.organics, sampling=replace(scenario.organics.sampling, days=()))
    return replace(scenario, organics=organics, gross_emitters=scenario.gross_emitters or _GROSS)


@asynccontextmanager
async def _embedded_broker() -> AsyncIterator[Broker]:
    with socket.create_server((_LOOPBACK, 0)) as probe:
        port = probe.getsockname()[1]
    logging.getLogger("amqtt").setLevel(logging.CRITICAL)  # it calls an acknowledgement that takes 5 s an error
    server = amqtt.broker.Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{_LOOPBACK}:{port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await server.start()
    try:
        yield Broker(_LOOPBACK, port)
    finally:
        await server.shutdown()


async def _feed(simulation: Simulation, site: Site, broker: Broker, board: Board, speed: float) -> None:
    async def advance(hours: int) -> dict[str, pd.DataFrame]:
        return await asyncio.to_thread(next_hours, simulation, site, hours)

    history = await advance(_HISTORY_HOURS)
    while board.problem():
        await board.change(0.1)
    async with broker.client() as client:
        # Hours cost little to compute until their analysers' readings come, so those go last, and all at once.
        for feed in sorted(history, key=lambda each: (each == SAMPLES, each.startswith(STATION_PREFIX))):
            await publish_tables(client, site.id, {feed: history[feed]}, 0, step_ms=_HISTORY_HOURS * HOUR_MS)
        while True:
            await publish_tables(client, site.id, await advance(1), speed)


def next_hours(simulation: Simulation, site: Site, hours: int) -> dict[str, pd.DataFrame]:
    """By feed, as `publish_tables` takes them."""
    tables = simulation.advance(hours).tables
    stems = file_stems(site) | {SAMPLES: SAMPLES}
    return {feed: _in_ms(tables[stem]) for feed, stem in stems.items() if stem in tables}


def _in_ms(table: pd.DataFrame) -> pd.DataFrame:
    stamps = table.columns.intersection(["time", "end"])
    in_ms = {f"{each}_ms": table[each].to_numpy("datetime64[ms]").astype("int64") for each in stamps}
    return table.drop(columns=stamps).assign(**in_ms)
