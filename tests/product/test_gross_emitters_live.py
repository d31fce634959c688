"""A simulated busy motorway's morning, fed to the monitor minute by minute."""

import asyncio
import json
import re
import zlib
from types import SimpleNamespace

import pandas as pd
import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

import tunnelwatch
from ingest.feeds import ESTIMATES
from simulators.campaign import write_campaign
from simulators.scenario import GrossEmitters
from stream.live.site import LiveSite
from stream.live.states import Need
from stream.store import alerts, outbox
from testbed import steady
from testbed.comparing import assert_same_estimates
from testbed.servers import Service, eventually
from testbed.store import desk
from testbed.tunnels import tunnels
from tunnelwatch.outlets.composer import Composer
from tunnelwatch.outlets.delivery import deliver
from tunnelwatch.outlets.notifications import by_apprise

FIRST_HOUR, END_HOUR = 6, 9  # of those that come minute by minute
MINUTE = pd.Timedelta(minutes=1)


@pytest.fixture(scope="module")
def busy_morning(tmp_path_factory):
    """Besides its tampered trucks, one at 20 times the mean comes in every hour."""
    scenario = replace(tunnels()["Busy motorway"], gross_emitters=GrossEmitters(FIRST_HOUR, 1, 20))
    write_campaign(scenario, folder := tmp_path_factory.mktemp("busy"), days=1, seed=1)
    start, feeds = pd.Timestamp(scenario.start), {}
    for name in ("inlet", "outlet", "flow", "vehicles"):
        text = pd.read_csv(folder / f"{name}.csv", dtype=str, keep_default_na=False)
        text = text[pd.to_datetime(text["time"]) < start + 60 * END_HOUR * MINUTE]
        text.to_csv(folder / f"{name}.csv", index=False)
        feeds[name] = text.assign(time=pd.to_datetime(text["time"]))
    planted = pd.read_csv(folder / "truth" / "gross.csv", parse_dates=["time"], dtype={"id": str}).set_index("id")
    drive = pd.Timedelta(hours=scenario.stations["outlet"] / 1000 / scenario.traffic.speed_kmh)
    return SimpleNamespace(folder=folder, start=start, feeds=feeds, at_outlet=planted["time"] + drive)


def test_the_alert_comes_within_five_minutes_and_is_the_replays(tmp_path, busy_morning, fake_http):
    async def send_what_is_due():
        tasks = [asyncio.create_task(deliver(tmp_path / "data", each)) for each in channels]
        await asyncio.to_thread(eventually, lambda: outbox.last_digest_ms(monitor.db, channels[1].name))
        for each in tasks:
            each.cancel()

    road, stored_at, hours_sent, until = busy_morning, {}, [], busy_morning.start
    with desk(tmp_path / "data", road.folder / "site.toml") as monitor:
        live, channels = (
            LiveSite(monitor.db, monitor.site, Composer(influx=False)),
            by_apprise([fake_http.hook], [monitor.site]),
        )
        outbox.open_alert_channels(monitor.db, [each.name for each in channels])
        for minute in range(60 * FIRST_HOUR, 60 * END_HOUR + 1):
            since, until = until, road.start + minute * MINUTE
            arriving = {name: its[its["time"].between(since, until, "left")] for name, its in road.feeds.items()}
            now_ms = int(until.timestamp() * 1000) + 2000
            monitor.receive(steady.messages(arriving, 500, monitor.site.id), now_ms)
            live.look(now_ms)
            if live.need >= Need.DUE:  # a busy monitor has no time for routine records
                live.record(now_ms)
                live.look(now_ms)
            for entry in alerts.latest_gross_emitters(monitor.db, monitor.site.id, 100):
                stored_at.setdefault(entry.id, until)
            if stored_at:
                asyncio.run(send_what_is_due())
            outbox.done(monitor.db, waiting := outbox.oldest(monitor.db, ESTIMATES, -1))
            hours_sent += [json.loads(zlib.decompress(each))[1][0]["hour"] for each in waiting.values()]
        live.record(now_ms)
        stored = alerts.latest_gross_emitters(monitor.db, monitor.site.id, 100)

    delays = {
        each.id: (stored_at[entry.id] - road.at_outlet[each.id]) / MINUTE
        for entry in stored
        for each in entry.alert.suspects
        if each.id in road.at_outlet and road.at_outlet[each.id] > road.start + 60 * FIRST_HOUR * MINUTE
    }
    assert len(delays) >= END_HOUR - FIRST_HOUR
    assert 0 < min(delays.values()) <= max(delays.values()) <= 5
    assert len(fake_http.received) == 1  # the rest wait for their digest
    assert hours_sent == sorted(set(hours_sent))
    assert len(hours_sent) == END_HOUR - 1

    exported, replayed = tunnelwatch.export(tmp_path / "data"), tunnelwatch.replay(road.folder)
    assert_same_estimates(exported, replayed)
    pd.testing.assert_frame_equal(*(each.alerts.drop(columns="id") for each in (exported, replayed)), rtol=1e-6)
    wanted = {
        (each.alert.time_ms, each.alert.message) for each in replayed.entries if each.alert.kind == "gross_emitter"
    }
    assert {(each.alert.time_ms, each.alert.message) for each in stored} == wanted


def test_the_screen_lists_them_apart_and_sees_no_trouble_in_them(tmp_path, busy_morning, started, page):
    count = len(tunnelwatch.replay(busy_morning.folder).alerts.query("kind == 'gross_emitter'"))
    page.goto(started(Service(tmp_path, "view", busy_morning.folder)).url)
    expect(page.locator("#gross-count")).to_contain_text(f"{count} in 24 h")
    expect(page.locator("#gross > li")).to_have_count(count)
    expect(page.locator("#alerts")).to_have_text("No other alert so far.")
    expect(page.locator("#attention")).to_contain_text("None open")
    words = re.compile(r"\d × the mean.*mg/km of NOx.*not proof:Event \d+.*\(chance ")
    expect(newest := page.locator("#gross > li").first).to_contain_text(words)
    newest.get_by_role("button", name="Acknowledge").click()
    expect(newest).to_contain_text("acknowledged")
    page.locator("#home").click()
    expect(page.locator(".card")).to_contain_text(f"{count} gross emitters in 24 h")
    expect(page.locator(".card.troubled")).to_have_count(0)
