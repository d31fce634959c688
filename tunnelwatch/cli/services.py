"""The commands that serve the screen: `run`, `demo` and `view`."""

import asyncio
import logging
import signal
from collections.abc import Coroutine
from contextlib import suppress
from pathlib import Path

from ingest.files.campaign import Campaign
from ingest.mqtt.broker import Broker
from ingest.records import Visit
from tunnelwatch.cli.terminal import progress_bars

_GRACE_S = 4


def run_monitor(
    site_files: list[Path],
    broker_url: str,
    data: Path,
    listen: str,
    notify: list[str],
    influx: str | None,
    shard: str | None,
    digest_minutes: int,
) -> None:
    from tunnelwatch.live.monitor import monitor
    from tunnelwatch.live.sites import load_sites
    from tunnelwatch.outlets.influx import Influx
    from tunnelwatch.screen.server import bind

    broker, sites = Broker.parse(broker_url), load_sites(site_files, shard)
    with bind(listen) as listener:
        database = Influx(influx) if influx else None
        _serve(monitor(sites, broker, data, listener, notify, database, digest_minutes=digest_minutes))


def run_demo(names: list[str], listen: str, speed: float, seed: int) -> None:
    from tunnelwatch.cli.simulation import scenarios_named
    from tunnelwatch.live.demo import demo
    from tunnelwatch.screen.server import bind

    scenarios = list(scenarios_named(names).values())
    with bind(listen) as listener:
        _serve(demo(scenarios, listener, speed, seed))


def run_viewer(folder: Path, listen: str) -> None:
    from tunnelwatch.live.viewer import view
    from tunnelwatch.screen.server import bind

    campaign = Campaign(folder)
    with bind(listen) as listener:
        with progress_bars() as progress:
            spool = campaign.spool(lambda done, total: progress("Reading tables", done, total))
        _serve(view(campaign, spool.between(), listener, map(Visit._make, spool.visits().itertuples(index=False))))


def _serve(service: Coroutine[None, None, None]) -> None:
    """Run until Ctrl-C or SIGTERM, either of which is a clean stop."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    for package in ("ingest", "stream", "tunnelwatch"):
        logging.getLogger(package).setLevel(logging.INFO)

    async def until_stopped() -> None:
        loop, task, waiter = asyncio.get_running_loop(), asyncio.create_task(service), asyncio.current_task()

        def insist() -> None:
            """A cancellation can get lost inside an MQTT exchange that ends at the same moment."""
            for each in asyncio.all_tasks() - {waiter}:
                each.cancel()
            loop.call_later(1, insist)

        def stop() -> None:
            task.cancel()
            loop.call_later(_GRACE_S, insist)

        loop.set_exception_handler(_unless_cancelled)
        for each in (signal.SIGINT, signal.SIGTERM):
            loop.add_signal_handler(each, stop)
        with suppress(asyncio.CancelledError):
            await task

    asyncio.run(until_stopped())


def _unless_cancelled(loop: asyncio.AbstractEventLoop, context: dict[str, object]) -> None:
    """aiomqtt's callbacks raise when we stop while it is still connecting."""
    if not isinstance(context.get("exception"), asyncio.CancelledError):
        loop.default_exception_handler(context)
