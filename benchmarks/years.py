"""One monitor through a simulated year of the Tianjin tunnel: python -m benchmarks.years [DAYS]

Needs the `dev` extra and Mosquitto. At each mark it notes the running monitor's memory, and times a second monitor's
start on a back-up of the store.
"""

import asyncio
import shutil
import sys
import time
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measuring import memory_mb
from ingest.config.site import load_site
from ingest.mqtt.broker import Broker
from simulators.campaign import write_site
from simulators.loading import load_scenario
from simulators.publisher import publish_tables
from simulators.tunnel import Simulation
from stream.store.database import connect
from stream.store.opening import back_up
from stream.store.results import first_outdated
from testbed.servers import Mosquitto, Service, drain, eventually
from tunnelwatch.live.demo import next_hours

_DAYS_AT_ONCE, _MARK_EVERY_DAYS, _KEEP_RAW_DAYS = 4, 52, 30


def main(days: int = 364) -> None:
    simulation = Simulation(load_scenario("tianjin"), seed=1)
    with TemporaryDirectory() as scratch, ExitStack() as stack:
        folder = Path(scratch)
        write_site(simulation, folder)
        site_file = folder / "site.toml"
        site_file.write_text(f"keep_raw_days = {_KEEP_RAW_DAYS}\n{site_file.read_text()}")
        site, broker = load_site(site_file), Mosquitto(folder)
        monitor = Service(folder, "run", site_file, "--broker", broker.url, "--data", folder / "data")
        for process in (broker, monitor):
            stack.callback(process.kill)
            process.start()
        db = stack.enter_context(closing(connect(folder / "data", read_only=True)))

        async def publish() -> None:
            async with Broker.parse(broker.url).client() as client:
                await publish_tables(client, site.id, next_hours(simulation, site, 24 * _DAYS_AT_ONCE), 0)

        print("| Day | Memory, MB | Store, MB | Start to subscribed, s | Start to results, s |")
        for day in range(_DAYS_AT_ONCE, days + 1, _DAYS_AT_ONCE):
            asyncio.run(publish())
            drain(broker, monitor, site.id)
            eventually(lambda: first_outdated(db, site.id) is None, 600)
            if day % _MARK_EVERY_DAYS == 0:
                time.sleep(15)  # for the trackers and their checkpoint
                memory = memory_mb(monitor.process.pid)
                size, subscribed_s, results_s = _start_on_a_copy(folder, site.id)
                cells = f"{memory:.0f} | {size / 1e6:.0f} | {subscribed_s:.1f} | {results_s:.1f}"
                print(f"| {day} | {cells} |", flush=True)


def _start_on_a_copy(folder: Path, site: str) -> tuple[int, float, float]:
    copy = folder / "copy"
    size = back_up(folder / "data", copy).stat().st_size
    broker = Mosquitto(copy).start()  # of its own, or the two monitors would share a session
    monitor = Service(copy, "run", folder / "site.toml", "--broker", broker.url, "--data", copy)
    try:
        began_s = time.monotonic()
        monitor.start()
        subscribed_s = time.monotonic() - began_s
        eventually(lambda: monitor.json(f"/api/sites/{site}")["results"], 600)
        return size, subscribed_s, time.monotonic() - began_s
    finally:
        monitor.kill()
        broker.kill()
        shutil.rmtree(copy)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
