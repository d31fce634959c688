"""A monitor of many Tianjin-sized tunnels, in real time.

python -m benchmarks.network [SITES [MINUTES [SPREAD_S]]] [--influx]

Each has three simulated days behind it, copied from the first. Every vehicle and reading is then a message of its own.
The sites' minutes close evenly over SPREAD_S seconds, and in the third of them every site's hour ends, which is the
monitor's busiest time. One client follows the event stream and keeps all cards of the overview current, as a screen
does. The delay is from a minute's last message to the event that shows it, and to its result on MQTT.

The baseline is the least that a monitor could do: the CPU that a bare MQTT client takes to receive the same messages.
"""

import json
import sys
import threading
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import numpy as np
import paho.mqtt.client
import pandas as pd
import psutil

from analytics.resampling import HOUR_MS, MINUTE_MS
from benchmarks.measuring import memory_mb
from ingest.config.fingerprint import fingerprint
from ingest.config.site import load_site
from simulators.campaign import write_site
from simulators.loading import load_scenario
from simulators.tunnel import Simulation
from stream.store import outbox, settings
from stream.store.database import connect, meta, set_meta, transaction
from testbed import steady
from testbed.servers import Influxd, Mosquitto, Process, Service
from testbed.store import desk

_HISTORY_HOURS, _RAW_HOURS, _MINUTES_BEFORE_THE_HOUR = 3 * 24 + 9, 16, 2
_SITES_A_REQUEST = 50
Message = tuple[float, str, bytes]  # when in the play, its feed, and its payload


def _prepare(folder: Path, sites: list[str], minutes: int) -> tuple[int, list[Message]]:
    """Site files and a store. Gives the time at which the play starts, and its messages."""
    simulation = Simulation(load_scenario("tianjin"), 1)
    simulated = simulation.advance(_HISTORY_HOURS + 1 + minutes // 60)
    start = pd.Timestamp(simulated.start) + pd.Timedelta(hours=_HISTORY_HOURS, minutes=-_MINUTES_BEFORE_THE_HOUR)
    tables = {name: each for name, each in simulated.tables.items() if name != "samples"}
    write_site(simulation, folder / "sites")
    text = (folder / "sites/site.toml").read_text()
    (folder / "sites/site.toml").unlink()
    for site in sites:
        (folder / f"sites/{site}.toml").write_text(text.replace('"wujinglu"', json.dumps(site)))
    with desk(folder / "data", folder / f"sites/{sites[0]}.toml") as first:
        past = {name: each[each["time"] < start] for name, each in tables.items()}
        first.receive(steady.messages(past, 5000, sites[0]))
        first.live.compute_outdated()
    _copy_history(folder, sites, start_ms := int(start.timestamp() * 1000))
    end, messages = start + pd.Timedelta(minutes=minutes), []
    playing = {name: each[each["time"].between(start, end, inclusive="left")] for name, each in tables.items()}
    for topic, payload in steady.messages(playing, site="-"):
        at_s = (pd.Timestamp(json.loads(payload)["time"]) - start).total_seconds()
        messages.append((at_s + (0 if topic.endswith("vehicle") else 60), topic.partition("/-/")[2], payload))
    return start_ms, messages


def _copy_history(folder: Path, sites: list[str], start_ms: int) -> None:
    since = {"first": sites[0], "ms": start_ms - _RAW_HOURS * HOUR_MS, "hour": start_ms // HOUR_MS - _RAW_HOURS}
    copies = {"feeds": "1", "hours": "1", "evidence": "1", "results": "hour >= :hour", "passages": "time_ms >= :ms"}
    with closing(connect(folder / "data")) as db:
        db.execute("PRAGMA synchronous = OFF")
        for name in sites[1:]:
            settings.register(db, site := load_site(folder / f"sites/{name}.toml"))
            names = since | {"site": name, "settings": fingerprint(site)}
            with transaction(db, write=True):
                for table, wanted in copies.items():
                    others = ", ".join(row[1] for row in db.execute(f"PRAGMA table_info({table})").fetchall()[1:])
                    query = f"INSERT INTO {table} SELECT :site, {others} FROM {table} WHERE site = :first AND {wanted}"
                    db.execute(query, names)
                set_meta(db, f"settled {name}", meta(db, f"settled {sites[0]}"))
                db.execute("UPDATE hours SET settings = :settings WHERE site = :site", names)
                db.execute("INSERT INTO series SELECT NULL, :site, feed, field FROM series WHERE site = :first", names)
                db.execute(
                    "INSERT INTO readings SELECT new.id, time_ms, value FROM series new JOIN series old "
                    "USING (feed, field) JOIN readings ON series = old.id "
                    "WHERE new.site = :site AND old.site = :first AND time_ms >= :ms",
                    names,
                )


def _watch(monitor: Service, shown: dict[tuple[str, int], float], versions: dict[str, int]) -> None:
    with (
        suppress(httpx.HTTPError),
        httpx.stream("GET", f"{monitor.url}/api/events", timeout=None, trust_env=False) as stream,
    ):
        for line in (line for line in stream.iter_lines() if line.startswith("data:")):
            now_s, state = time.monotonic(), json.loads(line.removeprefix("data:"))
            versions |= state["versions"]
            for key in state["clocks"].items():
                shown.setdefault(key, now_s)


def _keep_cards(monitor: Service, versions: dict[str, int]) -> None:
    known: dict[str, int] = {}
    with suppress(httpx.HTTPError), httpx.Client(base_url=monitor.url, trust_env=False, timeout=30) as client:
        while True:
            due, known = [name for name, version in versions.items() if known.get(name) != version], dict(versions)
            for first in range(0, len(due), _SITES_A_REQUEST):
                wanted = {"brief": "true", "site": due[first : first + _SITES_A_REQUEST]}
                client.get("/api/sites", params=wanted).raise_for_status()
            time.sleep(max(len(versions) / 1000, 0.1))


def _client(broker: Mosquitto) -> paho.mqtt.client.Client:
    client = paho.mqtt.client.Client(paho.mqtt.enums.CallbackAPIVersion.VERSION2)
    client.max_inflight_messages = 1000
    client.connect("127.0.0.1", broker.port)
    return client


def _play(
    broker: Mosquitto, sites: list[str], messages: list[Message], start_ms: int, spread_s: int
) -> dict[tuple[str, int], float]:
    """Gives the moment at which each site's minutes were complete."""
    due = [
        (each[0] + spread_s * place / len(sites), site, each) for place, site in enumerate(sites) for each in messages
    ]
    client, sent, began_s = _client(broker), {}, time.monotonic()
    client.loop_start()
    for at_s, site, (own_s, feed, payload) in sorted(due):
        time.sleep(max(0, began_s + at_s - time.monotonic()))
        client.publish(f"tunnelwatch/{site}/{feed}", payload, 1)
        if feed != "vehicle":
            sent[site, start_ms + round(own_s / 60) * MINUTE_MS] = time.monotonic()
    time.sleep(3)
    client.loop_stop()
    return sent


def _receive_barely(broker: Mosquitto, cpu_s: list[float]) -> None:
    client = _client(broker)
    client.subscribe([(f"tunnelwatch/+/{each}", 1) for each in ("station/+", "flow", "vehicle")])
    while not client.loop():
        cpu_s[:] = [time.thread_time()]


def _hear_results(broker: Mosquitto, published: dict[tuple[str, int], float]) -> None:
    def hear(_: object, __: object, message: paho.mqtt.client.MQTTMessage) -> None:
        until_ms = int(pd.Timestamp(json.loads(message.payload)["until"]).timestamp() * 1000)
        published.setdefault((message.topic.split("/")[1], until_ms), time.monotonic())

    client = _client(broker)
    client.on_message = hear
    client.subscribe("tunnelwatch/+/results/+/pm25")
    while not client.loop():
        pass


def _print_delays(where: str, sent: dict[tuple[str, int], float], arrived: dict[tuple[str, int], float]) -> None:
    delays = np.array([arrived.get(key, np.inf) - at_s for key, at_s in sent.items()])
    median_s, slowest_s = np.percentile(delays, [50, 99], method="higher")
    print(f"Delay {where}: median {median_s:.2f} s, 99th percentile {slowest_s:.2f} s; ", end="")
    print(f"{(delays <= 1).mean():.2%} within 1 s; {np.isinf(delays).sum():,} of {len(delays):,} did not come")


def _cpu_s(server: Process) -> np.ndarray:
    """Its own, and its children's: a monitor's computing."""
    parent = psutil.Process(server.process.pid)
    return np.array([sum(parent.cpu_times()[:2]), sum(sum(each.cpu_times()[:2]) for each in parent.children())])


def _peak_memory(monitor: Service, peak_mb: list[float]) -> None:
    while monitor.process.poll() is None:
        peak_mb[0] = max(peak_mb[0], memory_mb(monitor.process.pid))
        time.sleep(1)


def main(count: int = 1000, minutes: int = 10, spread_s: int = 60, *, influx: bool = False) -> None:
    sites, shown, versions = [f"t{each}" for each in range(count)], dict[tuple[str, int], float](), dict[str, int]()
    bare_s, peak_mb, published = [0.0], [0.0], dict[tuple[str, int], float]()
    with TemporaryDirectory() as scratch, ExitStack() as stack:
        start_ms, messages = _prepare(folder := Path(scratch), sites, minutes)
        broker = Mosquitto(folder, "max_queued_messages 5000000\nmax_inflight_messages 500\n")
        databases = [Influxd(folder)] if influx else []
        options = [
            "--broker",
            broker.url,
            "--data",
            folder / "data",
            *(f"--influx={each.address}" for each in databases),
        ]
        monitor, began_s = Service(folder, "run", folder / "sites", *options), time.monotonic()
        for process in (broker, *databases, monitor):
            stack.callback(process.kill)
            process.start()
        for task, *arguments in (
            (_watch, monitor, shown, versions),
            (_keep_cards, monitor, versions),
            (_receive_barely, broker, bare_s),
            (_hear_results, broker, published),
            (_peak_memory, monitor, peak_mb),
        ):
            threading.Thread(target=task, args=arguments, daemon=True).start()
        while not all((each, start_ms) in shown for each in sites):
            time.sleep(1)
        print(f"{count:,} sites had results {time.monotonic() - began_s:.0f} s after the start", flush=True)
        before_s, influx_before_s = _cpu_s(monitor), [_cpu_s(each).sum() for each in databases]
        sent = _play(broker, sites, messages, start_ms, spread_s)
        own_ms, computing_ms = 1000 * (_cpu_s(monitor) - before_s) / len(sent)
        with closing(connect(folder / "data", read_only=True)) as db:
            query = "SELECT count(DISTINCT site) FROM results WHERE hour = ? AND minutes = 60"
            (recorded,) = db.execute(query, [start_ms // HOUR_MS]).fetchone()
            waiting = outbox.waiting(db)
        for each, since_s in zip(databases, influx_before_s, strict=True):
            cpu_ms = 1000 * (_cpu_s(each).sum() - since_s) / len(sent)
            print(f"InfluxDB: {cpu_ms:.0f} ms a site and minute, {memory_mb(each.process.pid):,.0f} MB, ", end="")
            series = each.rows(f"SHOW SERIES WHERE site = '{sites[0]}'")
            print(f"{len(series):,} series a site")
    bare_ms = 1000 * bare_s[0] / len(sent)
    print(f"CPU a site and minute: {own_ms:.0f} ms in the monitor, {computing_ms:.0f} ms in computing; ", end="")
    print(
        f"a bare client {bare_ms:.1f} ms: {(own_ms + computing_ms) / bare_ms:.0f} times. At most {peak_mb[0]:,.0f} MB"
    )
    _print_delays("to the screen", sent, shown)
    _print_delays("to MQTT", sent, published)
    print(f"{recorded:,} sites had recorded the hour by the end. Still to be sent: {waiting or 'nothing'}")


if __name__ == "__main__":
    main(*(int(each) for each in sys.argv[1:] if each != "--influx"), influx="--influx" in sys.argv)
