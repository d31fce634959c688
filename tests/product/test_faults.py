"""Whatever happens to the process, the broker or the disk, the results are those of the acknowledged messages."""

import json
import resource
import subprocess
import sys

import pytest

import tunnelwatch
from stream.store.database import FILE_NAME
from testbed import steady
from testbed.comparing import assert_same_results
from testbed.faults import FaultRun
from testbed.servers import MARKER, ROOT, cli, drain, eventually, free_port


def test_a_seeded_run_of_every_fault_equals_the_replay(tmp_path):
    FaultRun(tmp_path, seed=1).run(hours=21, rounds=1)


def test_a_retained_vehicle_counts_once_across_three_restarts(tmp_path, mosquitto, run_monitor):
    vehicle = json.dumps({"time": "2024-03-04T00:00:01Z", "id": 0, "plate": ""})  # a plate could merge it
    mosquitto.publish([("tunnelwatch/steady/vehicle", vehicle)], retain=True)
    feeds = steady.tables(hours=1)
    monitor = run_monitor(steady.write(tmp_path / "site", {}) / "site.toml")
    mosquitto.publish(steady.messages(feeds, rows_each=600))
    for _ in range(3):
        drain(mosquitto, monitor, "steady")
        monitor.kill()
        monitor.start()
    drain(mosquitto, monitor, "steady")
    eventually(
        lambda: (
            max(each["messages"] for each in monitor.json("/api/sites/steady")["feeds"] if each["feed"] == "vehicle")
            >= 1 + 4
        )
    )
    assert set(tunnelwatch.export(tmp_path / "data").hourly["vehicles"]) == {601}


def test_bad_payloads_and_wild_stamps_harm_nothing(tmp_path, mosquitto, run_monitor):
    feeds = steady.tables(hours=2)
    folder, messages = steady.write(tmp_path / "site", feeds), steady.messages(feeds, rows_each=60)
    monitor = run_monitor(folder / "site.toml")
    wild = [
        (f"tunnelwatch/steady/{feed}", json.dumps({"time": f"{year}-01-01T00:00:00Z", **fields}))
        for year in (1970, 2099)
        for feed, fields in {"flow": {"velocity_ms": 9}, "vehicle": {"id": 1}, "traffic": {"count": 5}}.items()
    ]
    for hundred in range(11):  # Mosquitto's default queue holds a thousand
        mosquitto.publish([("tunnelwatch/steady/flow", b"{bad %d" % (100 * hundred + each)) for each in range(100)])
        drain(mosquitto, monitor, "steady")
    mosquitto.publish([*wild, *messages[:10], *wild, *messages[10:]])
    drain(mosquitto, monitor, "steady")
    exported = tunnelwatch.export(tmp_path / "data")
    assert_same_results(exported, tunnelwatch.replay(folder))
    assert (~exported.rejected["payload"].str.startswith(MARKER)).sum() == 1100 + 12


@pytest.mark.skipif(sys.platform != "linux", reason="another process's limits can be set on Linux only")
def test_a_full_disk_stops_the_acknowledgements_says_so_and_recovers(tmp_path, mosquitto, run_monitor):
    feeds = steady.tables(hours=3)
    folder, messages = steady.write(tmp_path / "site", feeds), steady.messages(feeds, rows_each=20)
    monitor = run_monitor(folder / "site.toml")
    mosquitto.publish(messages[:30])
    drain(mosquitto, monitor, "steady")
    # No write gets past a file's first 4 kB. Unlike a small file system, this takes no privileges.
    resource.prlimit(monitor.process.pid, resource.RLIMIT_FSIZE, (4096, resource.RLIM_INFINITY))
    mosquitto.publish(messages[30:])
    assert "cannot be written to" in eventually(lambda: monitor.get("/healthz").json()["problem"])
    assert monitor.get("/healthz").status_code == 503
    assert tunnelwatch.export(tmp_path / "data").hourly["time"].nunique() == 1
    resource.prlimit(monitor.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    eventually(monitor.ready)
    drain(mosquitto, monitor, "steady")
    assert_same_results(tunnelwatch.export(tmp_path / "data"), tunnelwatch.replay(folder))


def test_a_second_monitor_is_refused_and_a_damaged_store_is_left_alone(tmp_path, mosquitto, run_monitor):
    site_file, data = steady.write(tmp_path / "site", {}) / "site.toml", tmp_path / "data"
    monitor = run_monitor(site_file)
    mosquitto.publish(steady.messages(steady.tables(hours=2), rows_each=60))
    drain(mosquitto, monitor, "steady")
    run = ("run", site_file, "--data", data, "--broker", mosquitto.url, "--listen", f"127.0.0.1:{free_port()}")
    second = cli(*run)
    assert (second.returncode, "another monitor" in second.stderr, monitor.ready()) == (2, True, True)
    assert monitor.stop() == 0

    whole = (data / FILE_NAME).read_bytes()
    middle = len(whole) // 8192 * 4096
    for damaged in (whole[:middle] + b"\xa5" * 20_000 + whole[middle + 20_000 :], whole[:middle], b"junk" * 999, b""):
        (data / FILE_NAME).write_bytes(damaged)
        for command in (run, ("backup", "--data", data, "--out", tmp_path / "copy")):
            refused = cli(*command)
            assert (refused.returncode, "damaged" in refused.stderr, refused.stderr.count("\n")) == (2, True, 1)
            assert (data / FILE_NAME).read_bytes() == damaged
        assert not any((tmp_path / "copy").glob("*"))


def test_what_is_queued_for_a_site_that_was_taken_out_is_kept_as_rejected(tmp_path, mosquitto, run_monitor):
    first, second = (steady.write(tmp_path / name, {}) / "site.toml" for name in ("first", "second"))
    second.write_text(second.read_text().replace('"steady"', '"gone"'))
    message = ("tunnelwatch/gone/flow", '{"time": "2024-03-04T00:00:00Z", "velocity_ms": 2}')
    run_monitor(first, second).stop()
    mosquitto.publish([message])
    monitor = run_monitor(first)
    mosquitto.publish([message])
    drain(mosquitto, monitor, "steady")
    assert tunnelwatch.export(tmp_path / "data").rejected.query("site == 'gone'")["payload"].tolist() == [message[1]]


DEAF_ONCE = """
import asyncio, contextlib, signal
from tunnelwatch.cli.services import _serve

async def deaf_once():
    signal.raise_signal(signal.SIGTERM)
    with contextlib.suppress(asyncio.CancelledError):
        await asyncio.Event().wait()
    await asyncio.Event().wait()

async def service():
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(deaf_once())

_serve(service())
"""


def test_sigterm_stops_a_service_even_if_a_task_misses_its_cancellation():
    assert subprocess.run([sys.executable, "-c", DEAF_ONCE], cwd=ROOT, timeout=90).returncode == 0
