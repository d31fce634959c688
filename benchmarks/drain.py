"""Draining a Mosquitto backlog durably, against a bare aiomqtt loop that discards it: python -m benchmarks.drain"""

import asyncio
import sqlite3
import time
from contextlib import closing
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import aiomqtt

from simulators.campaign import write_site
from simulators.loading import load_scenario
from simulators.tunnel import Simulation
from stream.store.database import FILE_NAME
from testbed import steady
from testbed.servers import Mosquitto, Service

_HOURS, _ROUNDS = 72, 5
_AS_SHIPPED = "max_queued_messages 5000000\nmax_inflight_messages 500\n"


async def _bare(port: int, count: int) -> float:
    """Subscribes, and takes so many messages. Returns how many it took in a second."""
    async with aiomqtt.Client("127.0.0.1", port, identifier="bare", clean_session=False) as client:
        began_s, messages = time.monotonic(), client.messages
        await client.subscribe("tunnelwatch/+/#", 1)
        for _ in range(count):
            await anext(messages)
        return count / (time.monotonic() - began_s)


def _stored(data: Path) -> int:
    with closing(sqlite3.connect(data / FILE_NAME)) as db:
        return int(db.execute("SELECT total(messages) FROM feeds").fetchone()[0])


def _ratio(simulation: Simulation, messages: list[tuple[str, bytes]]) -> float:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_site(simulation, folder)
        broker = Mosquitto(folder, _AS_SHIPPED).start()
        monitor = Service(folder, "run", folder / "site.toml", "--broker", broker.url, "--data", folder / "data")
        try:
            monitor.start().stop()
            asyncio.run(_bare(broker.port, 0))
            broker.publish(messages)
            bare = asyncio.run(_bare(broker.port, len(messages)))
            monitor.start()
            first, began_s = _stored(folder / "data"), time.monotonic()
            while _stored(folder / "data") < len(messages):
                time.sleep(0.1)
            ours = (len(messages) - first) / (time.monotonic() - began_s)
        finally:
            monitor.kill()
            broker.kill()
    print(f"{len(messages):,} messages of one row: bare {bare:,.0f} a second, monitor {ours:,.0f}: {ours / bare:.0%}")
    return ours / bare


def main() -> None:
    simulation = Simulation(load_scenario("tianjin"), 1)
    messages = steady.messages(simulation.advance(_HOURS).tables, site="wujinglu")
    print(f"Median: {median(_ratio(simulation, messages) for _ in range(_ROUNDS)):.0%}")


if __name__ == "__main__":
    main()
