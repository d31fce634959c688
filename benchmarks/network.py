"""One monitor with many Tianjin-sized tunnels, fed in real time: python -m benchmarks.network [SITES]

Each has a simulated day behind it. The sites' minutes then close evenly over each minute, and the delay is from a
minute's last message to the event that shows it on the screen's stream.
"""

import json
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import numpy as np
import pandas as pd
import psutil

from benchmarks.measuring import memory_mb
from simulators.campaign import write_site
from simulators.loading import load_scenario
from simulators.tunnel import Simulation
from tests.support import steady
from tests.support.servers import Mosquitto, Service

_HISTORY_HOURS, _MINUTES = 24, 2


def _clocks(monitor: Service) -> dict[str, int]:
    return {each["id"]: each["clock_ms"] or 0 for each in monitor.json("/api/sites")}


def _listen(monitor: Service, shown: dict[tuple[str, int], float]) -> None:
    with (
        suppress(httpx.HTTPError),
        httpx.stream("GET", f"{monitor.url}/api/events", timeout=None, trust_env=False) as stream,
    ):
        for _ in (line for line in stream.iter_lines() if line.startswith("data:")):
            now_s = time.monotonic()
            for key in _clocks(monitor).items():
                shown.setdefault(key, now_s)


def _cpu_s(monitor: Service) -> float:
    parent = psutil.Process(monitor.process.pid)
    return sum(sum(each.cpu_times()[:2]) for each in (parent, *parent.children(recursive=True)))


def _play(
    broker: Mosquitto, sites: list[str], tables: dict[str, pd.DataFrame], start: pd.Timestamp
) -> dict[tuple[str, int], float]:
    sent, began_s = {}, time.monotonic()
    for minute in range(_MINUTES):
        first, end = (start + pd.Timedelta(minutes=minute + each) for each in (0, 1))
        rows = {name: each[each["time"].between(first, end, inclusive="left")] for name, each in tables.items()}
        for place, site in enumerate(sites):
            messages = steady.messages(rows, site=site)
            time.sleep(max(0, began_s + 60 * (minute + place / len(sites)) - time.monotonic()))
            broker.publish(messages)
            sent[site, int(end.timestamp() * 1000)] = time.monotonic()
    time.sleep(max(0, began_s + 60 * _MINUTES - time.monotonic()))
    return sent


def main() -> None:
    sites = [f"t{each}" for each in range(int(sys.argv[1]) if sys.argv[1:] else 10)]
    simulation, shown = Simulation(load_scenario("tianjin"), 1), dict[tuple[str, int], float]()
    history, present = simulation.advance(_HISTORY_HOURS), simulation.advance(1)
    with TemporaryDirectory() as scratch:
        write_site(simulation, folder := Path(scratch, "sites"))
        text = (folder / "site.toml").read_text()
        (folder / "site.toml").unlink()
        for site in sites:
            (folder / f"{site}.toml").write_text(text.replace('"wujinglu"', json.dumps(site)))
        broker = Mosquitto(Path(scratch), "max_queued_messages 5000000\n").start()
        monitor = Service(Path(scratch), "run", folder, "--broker", broker.url, "--data", f"{scratch}/data")
        try:
            monitor.start()
            broker.publish([each for site in sites for each in steady.messages(history.tables, 5000, site)])
            while min(_clocks(monitor).values(), default=0) < history.end.timestamp() * 1000:
                time.sleep(2)
            time.sleep(10)
            threading.Thread(target=_listen, args=(monitor, shown), daemon=True).start()
            before_s = _cpu_s(monitor)
            sent = _play(broker, sites, present.tables, pd.Timestamp(present.start))
            cost_s, size_mb = (_cpu_s(monitor) - before_s) / len(sent), memory_mb(monitor.process.pid)
        finally:
            monitor.kill()
            broker.kill()
    delays = [shown.get(key, np.inf) - at_s for key, at_s in sent.items()]
    median_s, slowest_s = np.percentile(delays, [50, 99], method="higher")
    print(f"{len(sites)} sites: {cost_s:.2f} s of CPU a site and minute, {size_mb:,.0f} MB")
    print(f"Delay: median {median_s:.2f} s, 99th percentile {slowest_s:.2f} s")


if __name__ == "__main__":
    main()
