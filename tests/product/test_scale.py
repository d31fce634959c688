"""Many campaigns on local cores and on a real Dask cluster, and monitors that share a directory of sites."""

import json
import re
import subprocess
import sys
from collections import Counter

import pandas as pd
import pytest
from distributed import Client

import tunnelwatch
from testbed import steady
from testbed.comparing import assert_same_results
from testbed.servers import TUNNELWATCH, Process, Service, cli, eventually, free_port
from tunnelwatch.live.sites import load_sites, shard_of
from tunnelwatch.results import tables


class Dask(Process):
    def __init__(self, folder, program, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", "--host", "127.0.0.1", "--no-dashboard"]
        super().__init__(
            [*command, "--dashboard-address", "127.0.0.1:0", *arguments], folder / f"dask-{free_port()}.log"
        )

    def ready(self):
        return any(each in self.log.read_text() for each in ("Scheduler at", "Registered to"))


def campaigns(folder, count):
    return [steady.write(folder / f"c{each}", steady.lively(30, seed=each)) for each in range(count)]


def files_in(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_cluster_that_loses_a_worker_writes_the_same_files_as_local_cores(tmp_path, started):
    campaigns(tmp_path / "in", 4)
    assert cli("replay", tmp_path / "in", "--out", tmp_path / "local").returncode == 0
    address = f"tcp://127.0.0.1:{(port := free_port())}"
    started(Dask(tmp_path, "scheduler", "--port", str(port)))
    options = (address, "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path)
    workers = {name: started(Dask(tmp_path, "worker", *options, "--name", name)) for name in ("one", "two")}
    command = [*TUNNELWATCH, "replay", tmp_path / "in", "--out", tmp_path / "cluster", "--scheduler", address]
    with Client(address) as client, subprocess.Popen(command) as replay:
        (first,) = (at for at, each in client.scheduler_info()["workers"].items() if each["name"] == "one")
        eventually(lambda: client.processing()[first])
        workers["one"].kill()
        assert replay.wait(300) == 0
    local = files_in(tmp_path / "local")
    assert files_in(tmp_path / "cluster") == local
    assert sum(each.name == "report.html" for each in local) == 4


def test_a_wrong_campaign_is_named_and_the_others_get_their_results(tmp_path):
    good, bad = campaigns(tmp_path, 2)
    (bad / "flow.csv").write_text("time,velocity_ms\n2024-03-04T00:00Z,fast\n")
    done = cli("replay", good, bad, "--out", tmp_path / "out")
    assert (done.returncode, "c1/flow.csv, line 2" in done.stderr) == (2, True)
    assert cli("replay", good, "--out", tmp_path / "alone").returncode == 0
    assert files_in(tmp_path / "out/c0") == files_in(tmp_path / "alone")
    assert set(pd.read_csv(tmp_path / "out/summary.csv")["campaign"]) == {"c0"}


def over_months(folder):
    """Twelve hours in each of seven fortnights."""
    feeds = {
        name: pd.concat(table.assign(time=table["time"] + pd.Timedelta(weeks=2 * each)) for each in range(7))
        for name, table in steady.lively(12).items()
    }
    return steady.write(folder, feeds)


def test_months_written_in_pieces_on_several_cores_are_those_written_whole(tmp_path):
    folder = over_months(tmp_path / "in")
    assert cli("replay", folder, "--out", tmp_path / "pieces", "--workers", 2).returncode == 0
    (results := tunnelwatch.replay(folder)).write(tmp_path / "whole")
    assert files_in(tmp_path / "pieces") == files_in(tmp_path / "whole")
    assert results.hourly["time"].nunique() == 12 * 7 * 24 + 12
    assert_same_results(tunnelwatch.replay(folder, workers=2), results)


def test_a_report_too_long_for_a_browser_charts_the_last_hours_and_says_so(tmp_path, monkeypatch):
    series = len(tunnelwatch.replay(folder := over_months(tmp_path)).summary)
    monkeypatch.setattr(tables, "_MOST_CHARTED", 10 * series)
    texts = tunnelwatch.replay(folder).texts()
    charts = json.loads(re.search(r'id="charts">(.*?)</script>', texts["report.html"])[1])
    assert len(charts["segments"][0]["history"]["time_ms"]) == 10
    assert "The charts of hours start at 2024-05-27 04:00" in texts["report.html"]
    assert "2,028 hours" in texts["report.html"]
    assert texts["hourly.csv"].count("\n") == 1 + 2028 * series


def test_results_put_together_from_their_tables_are_written_the_same(tmp_path):
    results = tunnelwatch.replay(steady.write(tmp_path, steady.tables()))
    again = tunnelwatch.Results(**{name: each for name, each in vars(results).items() if name != "spans"})
    assert again.texts() == results.texts()


def test_shards_are_even_and_a_further_one_takes_sites_only_for_itself():
    eight, nine = ([shard_of(f"tunnel{each}", count) for each in range(1000)] for count in (8, 9))
    assert sorted(Counter(eight)) == list(range(1, 9))
    assert max(abs(each - 125) for each in Counter(eight).values()) < 40  # four standard deviations
    assert {after for before, after in zip(eight, nine, strict=True) if before != after} == {9}


def test_two_shards_split_a_directory_and_write_to_one_influxdb(tmp_path, mosquitto, influxd, started):
    sites = [f"tunnel{each}" for each in range(5)]
    for site in sites:
        path = steady.write(tmp_path / "sites" / site, {}) / "site.toml"
        path.write_text(path.read_text().replace('"steady"', f'"{site}"'))
    options = ("run", tmp_path / "sites", "--broker", mosquitto.url, "--influx", influxd.address)
    monitors = [
        started(Service(tmp_path, *options, "--shard", f"{each}/2", "--data", tmp_path / str(each))) for each in (1, 2)
    ]
    mosquitto.publish([each for site in sites for each in steady.messages(steady.tables(hours=1), 600, site)])
    query = """SELECT * FROM "hourly" WHERE "quantity" = 'pm25' AND "method" = 'pierson'"""
    eventually(
        lambda: {row["site"]: round(row["value"] or 0) for row in influxd.rows(query)} == dict.fromkeys(sites, 12)
    )
    assert sorted(each["id"] for monitor in monitors for each in monitor.json("/api/sites")) == sites
    with pytest.raises(tunnelwatch.InputError, match="not like 2/8"):
        load_sites([tmp_path / "sites"], "3/2")
