"""Repeat emitters of a simulated motorway, from files and from a monitor."""

import re

import pandas as pd
import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

import tunnelwatch
from simulators.campaign import write_campaign
from simulators.scenario import Tampered
from stream.store.database import END_OF_TIME, KEY_FILE
from stream.store.visits import load_visits
from testbed import steady
from testbed.servers import Service
from testbed.store import KEY, desk
from testbed.tunnels import tunnels
from tunnelwatch.cli import upkeep
from tunnelwatch.results.repeaters import repeaters_table

pytestmark = pytest.mark.slow
_CLOCK = "\n[[camera_clock]]\nahead_s = 600\n"


@pytest.fixture(scope="module")
def motorway(tmp_path_factory):
    """Two days, of which one is remembered. Its camera is ten minutes ahead, and logs every fiftieth read twice."""
    folder, base = tmp_path_factory.mktemp("motorway"), tunnels()["Busy motorway"]
    fleet = replace(base.fleet, registered_vehicles=2500, tampered=Tampered(share=0.025, times=(12, 14)))
    scenario = replace(base, fleet=fleet, traffic=replace(base.traffic, vehicles_per_day=10_000))
    write_campaign(replace(scenario, site_settings="remember_vehicles_days = 1"), folder, days=2, seed=1)
    (folder / "site.toml").write_text((folder / "site.toml").read_text() + _CLOCK)
    reads = pd.read_csv(folder / "vehicles.csv", parse_dates=["time"])
    again = reads.dropna(subset="plate")[::50]
    again = again.assign(time=again["time"] + pd.Timedelta(seconds=2), id=again["id"] + 10**6)
    reads = pd.concat([reads, again]).sort_values("time")
    reads["time"] += pd.Timedelta(minutes=10)
    reads.to_csv(folder / "vehicles.csv", index=False, date_format="%Y-%m-%dT%H:%M:%SZ")
    return folder, tunnelwatch.replay(folder)


def test_the_tampered_trucks_of_the_last_day_are_listed_and_no_others(motorway):
    folder, results = motorway
    gross = pd.read_csv(folder / "truth" / "gross.csv", parse_dates=["time"])
    gross = gross[gross["time"] >= results.hourly["time"].max() - pd.Timedelta(days=1)]
    vehicle_of, visits = dict(zip(gross["id"], gross["vehicle"], strict=True)), gross["vehicle"].value_counts()
    listed = [{vehicle_of[int(each)] for each in events.split()} for events in results.repeat_emitters["events"]]
    assert {len(each) for each in listed} == {1}
    assert set.union(*listed) >= set(visits.index[visits >= 3]) != set()
    assert any("not proof" in note for note in results.notes)


def test_a_monitor_lists_the_same_and_no_plate_or_pseudonym_gets_out(tmp_path, motorway):
    (folder, replayed), data = motorway, tmp_path / "data"
    names = ("inlet", "outlet", "flow", "vehicles")
    feeds = {name: pd.read_csv(folder / f"{name}.csv", parse_dates=["time"]) for name in names}
    feeds["vehicles"] = feeds["vehicles"].fillna({"plate": ""})
    messages = steady.messages(feeds, 200, site=replayed.sites[0].id)
    with desk(data, folder / "site.toml") as monitor:
        (data / KEY_FILE).write_bytes(KEY)
        monitor.receive([*messages[-20::-1], *messages[-20:]])
        live = monitor.refresh().repeaters
        pd.testing.assert_frame_equal(repeaters_table(monitor.site.id, live), replayed.repeat_emitters, rtol=1e-6)
        exported = tunnelwatch.export(data)
        pd.testing.assert_frame_equal(exported.repeat_emitters, replayed.repeat_emitters, rtol=1e-6)
        pseudonyms = set(load_visits(monitor.db, monitor.site.id, 0, END_OF_TIME)["pseudonym"].abs().astype(str))
        written = [each.read_bytes() for each in (*exported.write(tmp_path / "a"), *replayed.write(tmp_path / "b"))]
        stored = [each.read_bytes() for each in data.glob("*.sqlite*") if not each.name.endswith("-shm")]
        assert re.search(plate := rb"SIM\d{4}", (folder / "vehicles.csv").read_bytes())
        assert not any(re.search(plate, each) for each in (*written, *stored))
        assert len(pseudonyms) > 100
        assert pseudonyms.isdisjoint(number.decode() for each in written for number in re.findall(rb"\d{12,}", each))

        plate = feeds["vehicles"].set_index("id").loc[int(live.listed[0].events[0]), "plate"]
        upkeep.forget(data, plate, False)
        assert monitor.refresh().repeaters.listed == live.listed[1:]


def test_the_screen_lists_them(tmp_path, motorway, started, page):
    folder, results = motorway
    page.goto(started(Service(tmp_path, "view", folder)).url)
    expect(page.locator("#repeaters tr")).to_have_count(1 + len(results.repeat_emitters))
    first = results.repeat_emitters.iloc[0]
    expect(page.locator("#repeaters tr").nth(1)).to_contain_text(f"{first['times_mean']:.1f} ×")
    expect(page.locator("#repeaters tr").nth(1)).to_contain_text(first["events"].split()[-1])
    expect(page.locator("#repeaters-title")).to_contain_text("not proof")


def test_the_file_is_there_only_with_the_setting_and_says_why_it_is_empty(tmp_path):
    feeds = {name: each for name, each in steady.tables(hours=1).items() if name != "vehicles"}
    results = tunnelwatch.replay(steady.write(tmp_path / "on", feeds, "remember_vehicles_days = 7"))
    results.write(out := tmp_path / "out")
    assert pd.read_csv(out / "repeat_emitters.csv")["events"].empty
    assert any("Repeat emitters could not be judged" in note for note in results.notes)
    tunnelwatch.replay(steady.write(tmp_path / "off", feeds)).write(out)
    assert not (out / "repeat_emitters.csv").exists()
