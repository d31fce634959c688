"""The commands that serve, or talk to a broker or to people."""

import asyncio
import logging
import signal
from collections.abc import Coroutine
from contextlib import suppress
from pathlib import Path

import aiomqtt

from ingest.files.campaign import Campaign
from ingest.mqtt.broker import Broker
from simulators.publisher import publish_tables
from tunnelwatch.cli.terminal import progress_bars, show_results


def run_monitor(site_files: list[Path], broker_url: str, data: Path, listen: str, notify: list[str]) -> None:
    from tunnelwatch.monitor import load_sites, monitor
    from tunnelwatch.screen.server import bind

    broker, sites = Broker.parse(broker_url), load_sites(site_files)
    with bind(listen) as listener:
        _serve(monitor(sites, broker, data, listener, notify))


def run_demo(listen: str, speed: float, seed: int) -> None:
    from tunnelwatch.demo import demo
    from tunnelwatch.screen.server import bind

    with bind(listen) as listener:
        _serve(demo(listener, speed, seed))


def run_viewer(folder: Path, listen: str) -> None:
    from tunnelwatch.screen.server import bind
    from tunnelwatch.viewer import view

    campaign = Campaign(folder)
    with bind(listen) as listener:
        with progress_bars() as progress:
            inputs = campaign.inputs(lambda done, total: progress("Reading tables", done, total))
        _serve(view(campaign, inputs, listener))


def replay_campaign(folder: Path, out: Path, notify: list[str]) -> None:
    from tunnelwatch import api
    from tunnelwatch.notifications import by_apprise, send_now

    channels = by_apprise(notify, [Campaign(folder).site])
    with progress_bars() as progress:
        results = api.replay(folder, progress=progress)
    show_results(results, results.write(out))
    asyncio.run(send_now(results.entries, channels))


def publish_campaign(folder: Path, broker_url: str, speed: float) -> None:
    broker, campaign = Broker.parse(broker_url), Campaign(folder)
    tables = {feed: campaign.read(feed).rows for feed in campaign.paths}
    total = sum(len(table) for table in tables.values())

    async def publish() -> None:
        async with broker.client() as client:
            await publish_tables(
                client, campaign.site.id, tables, speed, lambda done: progress("Publishing rows", done, total)
            )

    try:
        with progress_bars() as progress:
            asyncio.run(publish())
    except aiomqtt.MqttError as error:
        raise ConnectionError(f"{broker}: {error}. Check the broker and publish again: repeats count once.") from error
    print(*campaign.notes, f"Published {total:,} rows of {campaign.site.id} to {broker}.", sep="\n")


def _serve(service: Coroutine[None, None, None]) -> None:
    """Run until Ctrl-C or SIGTERM, either of which is a clean stop."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    for package in ("ingest", "stream", "tunnelwatch"):
        logging.getLogger(package).setLevel(logging.INFO)

    async def until_stopped() -> None:
        task = asyncio.create_task(service)
        asyncio.get_running_loop().set_exception_handler(_unless_cancelled)
        for stop in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(stop, task.cancel)
        with suppress(asyncio.CancelledError):
            await task

    asyncio.run(until_stopped())


def _unless_cancelled(loop: asyncio.AbstractEventLoop, context: dict[str, object]) -> None:
    """aiomqtt's callbacks raise when we stop while it is still connecting."""
    if not isinstance(context.get("exception"), asyncio.CancelledError):
        loop.default_exception_handler(context)
