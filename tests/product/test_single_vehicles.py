"""How the estimates of single vehicles, and the alerts on gross ones, reach people."""

import asyncio
import json
import time
import zlib
from contextlib import closing
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

import tunnelwatch
from analytics.flags import Flag
from ingest.feeds import ESTIMATES
from stream.alerts.alert import Alert, Suspect
from stream.live.site import LiveSite
from stream.singles import ESTIMATE_COLUMNS
from stream.store import alerts, outbox
from stream.store.alerts import Entry
from stream.store.database import connect
from stream.store.opening import claimed
from testbed import steady
from testbed.servers import cli, eventually
from testbed.store import desk
from tunnelwatch import api
from tunnelwatch.cli.terminal import show_results
from tunnelwatch.live.sites import load_sites
from tunnelwatch.outlets.composer import Composer
from tunnelwatch.outlets.delivery import deliver
from tunnelwatch.outlets.notifications import by_apprise, send_now
from tunnelwatch.results.alerts import alerts_table, as_message
from tunnelwatch.results.vehicles import vehicle_table

START_MS = int(steady.START.timestamp() * 1000)


def estimates(*changes):
    usual = dict.fromkeys(ESTIMATE_COLUMNS, np.nan) | {"time_ms": START_MS, "lane": "1", "kind": "diesel\theavy\t\t"}
    usual |= {"segment": "whole", "quantity": "nox", "flag": Flag.OK, "is_truck": True, "chance": 0}
    usual |= {"value": 3000, "low": -1000, "high": 7000}
    rows = [usual | {"id": f"e{place}"} | each for place, each in enumerate(changes)]
    return pd.DataFrame(rows).astype(ESTIMATE_COLUMNS)


def gross(minute=0, value=30_000.0, site="steady", **changes):
    time_ms = START_MS + 60_000 * minute
    suspects = (Suspect(f"a{minute}", time_ms, "heavy diesel", 600, 0.75), Suspect("b", time_ms, "heavy", 600, 0.2))
    alert = {"time_ms": time_ms, "known_ms": time_ms, "cleared_ms": None, "segment": "whole", "quantity": "nox"}
    alert |= {"message": f"One vehicle emitted {value:.0f}.", "value": value, "expected": 3000.0, "unit": "mg/km"}
    return Entry(f"g{minute}", site, Alert(*["gross_emitter"] * 2, "info", **alert | {"suspects": suspects} | changes))


def test_each_row_has_its_words_and_its_figure_by_fuel():
    lacking = {"kind": "\t\t\t", "flag": Flag.STILL_AIR, "value": np.nan}
    table = vehicle_table("s", estimates({"fuel": 250_000}, {"fuel": 250_000, "quantity": "pn"}, {}, lacking))
    # 3 g/km at a quarter of a kg a km; and 3000 particles
    assert table.loc[0, ["per_fuel", "per_fuel_low", "per_fuel_high"]].tolist() == pytest.approx([12, -4, 28])
    assert table["per_fuel"].tolist()[1:] == pytest.approx([12_000, np.nan, np.nan], nan_ok=True)
    assert table["per_fuel_unit"].fillna("").tolist() == ["g/kg", "1/kg", "", ""]
    assert table["unit"].tolist() == ["mg/km", "1/km", "mg/km", "mg/km"]
    assert table.loc[[0, 3], ["class", "flag"]].to_numpy().tolist() == [
        ["heavy diesel", "ok"],
        ["unidentified", "still_air"],
    ]


def test_the_file_has_each_large_or_unidentified_vehicle_once_across_runs_of_hours(tmp_path):
    early = steady.tables(hours=2)
    late = {name: each.assign(time=each["time"] + pd.Timedelta(days=30)) for name, each in early.items()}
    feeds = {name: pd.concat([each, late[name]]) for name, each in early.items()}
    feeds["vehicles"]["id"] = range(len(feeds["vehicles"]))
    findings = api.replayed(api.Campaign(steady.write(tmp_path, feeds)), lambda *_: None, None, 1)
    written, results = b"".join(findings.contents()[1]["vehicle_emissions.csv"]), findings.results()
    assert written == b"".join(results.contents({})["vehicle_emissions.csv"])
    table, wanted = results.vehicle_emissions, feeds["vehicles"].query("plate not in ('CAR1', 'VAN1')")
    assert table["id"].tolist() == wanted["id"].astype(str).tolist()
    assert table["time"].tolist() == wanted["time"].tolist()
    assert (table["value"].isna() == (table["flag"] != "ok")).all()
    assert table["value"].notna().mean() > 0.9


def test_a_site_without_a_camera_has_no_table_of_vehicles(tmp_path):
    feeds = {name: each for name, each in steady.tables(hours=1).items() if name != "vehicles"}
    assert tunnelwatch.replay(steady.write(tmp_path, feeds)).vehicle_emissions is None


def test_an_alert_gives_each_suspects_chance():
    table = alerts_table([gross(), gross(suspects=(Suspect("old", START_MS, "heavy diesel", 600),))])
    assert table[["suspects", "chances"]].to_numpy().tolist() == [["a0 b", "0.750 0.200"], ["old", ""]]
    assert [each["chance"] for each in as_message(gross())["suspects"]] == [0.75, 0.2]


def with_twins(hours):
    """Every truck has another beside it, in the same millisecond."""
    feeds = steady.tables(hours)
    twins = feeds["vehicles"].query("plate == 'TRUCK1'").assign(plate="TRUCK2", id=lambda each: each["id"] + 10**6)
    feeds["vehicles"] = pd.concat([feeds["vehicles"], twins]).sort_values("time", kind="stable")
    return feeds


def ids_and_values(rows):
    return {each["id"]: np.nan if each["value"] is None else each["value"] for each in rows}


def test_the_api_mqtt_and_influxdb_have_the_files_estimates(tmp_path, mosquitto, run_monitor, influxd):
    folder = steady.write(tmp_path / "site", feeds := with_twins(4))
    table = tunnelwatch.replay(folder).vehicle_emissions
    assert table["time"].duplicated().sum() == 4 * 24
    final = table[table["time"].dt.hour < 3].to_dict("records")
    wanted = pytest.approx(ids_and_values(final), rel=1e-4, abs=20, nan_ok=True)

    def in_influx():
        return ids_and_values(influxd.rows(f"SELECT * FROM {ESTIMATES}"))

    with mosquitto.listening(f"tunnelwatch/steady/{ESTIMATES}") as heard:
        monitor = run_monitor(folder / "site.toml", "--influx", influxd.address)
        mosquitto.publish(steady.messages(feeds, rows_each=60))
        eventually(lambda: ids_and_values(each for message in heard for each in message["vehicles"]) == wanted)
    eventually(lambda: in_influx() == wanted)
    tags = {row["tagKey"] for row in influxd.rows(f"SHOW TAG KEYS FROM {ESTIMATES}")}
    assert tags == {"site", "segment", "quantity", "order"}
    assert not any(feed["rejected"] for feed in monitor.json("/api/sites/steady")["feeds"])

    route, paged, from_ms = f"/api/sites/steady/{ESTIMATES}", [], 0
    while from_ms is not None:
        page = monitor.json(f"{route}?from_ms={from_ms}&until_ms={START_MS + 3 * 3_600_000}&limit=25")
        assert len(page["vehicles"]) <= 26
        paged, from_ms = paged + page["vehicles"], page["next_ms"]
    assert [(each["id"], each["class"]) for each in paged] == [(each["id"], each["class"]) for each in final]
    assert ids_and_values(paged) == wanted
    eventually(lambda: len(monitor.json(route)["vehicles"]) == len(table) - len(final))
    assert monitor.json(f"{route}?until_ms=5") == {"vehicles": [], "next_ms": None}
    assert {monitor.get(f"{route}?{each}").status_code for each in ("limit=0", "from_ms=9&until_ms=5")} == {422}

    without_twins = steady.write(folder, steady.tables(4))
    assert cli("replay", without_twins, "--out", tmp_path / "out", "--influx", influxd.address).returncode == 0
    written = pd.read_csv(tmp_path / "out" / "vehicle_emissions.csv", dtype={"id": str})
    assert in_influx() == pytest.approx(ids_and_values(written.to_dict("records")), rel=1e-4, nan_ok=True)


def test_an_hours_estimates_go_out_once_across_restarts_and_again_when_late_data_changes_them(tmp_path):
    feeds, site_file = steady.tables(hours=3), steady.write(tmp_path, {}) / "site.toml"

    def hours_sent(messages):
        with desk(tmp_path / "data", site_file) as monitor:
            monitor.live = LiveSite(monitor.db, monitor.site, Composer(influx=False))
            monitor.receive(messages)
            monitor.refresh()
            outbox.done(monitor.db, waiting := outbox.oldest(monitor.db, ESTIMATES, -1))
        sent = [json.loads(zlib.decompress(each))[1] for each in waiting.values()]
        return [(each["hour"][11:16], len(each["vehicles"])) for (each,) in sent]

    def minutes(first, end):
        span = [steady.START + pd.Timedelta(minutes=each) for each in (first, end)]
        return steady.messages({name: its[its["time"].between(*span, "left")] for name, its in feeds.items()}, 60)

    found = [hours_sent(minutes(*each)) for each in ((0, 85), (85, 95), (95, 140), (140, 180))]
    assert found == [[], [("00:00", 150)], [], [("01:00", 150)]]  # a quarter of 600 are large or unidentified
    late = pd.DataFrame({"time": [steady.START + pd.Timedelta(minutes=70, seconds=3)], "id": "late", "plate": "BUS1"})
    assert hours_sent(steady.messages({"vehicles": late}))[-1] == ("01:00", 151)


def limit_alert():
    return replace(gross().alert, kind="limit", rule="limit", severity="critical", message="CO is high.", suspects=())


def test_gross_emitters_wait_for_their_digest_across_a_restart_while_other_alerts_do_not(tmp_path, fake_http):
    ((site, _),), data = load_sites([steady.write(tmp_path, {}) / "site.toml"]), tmp_path / "data"

    def told(found, minutes_on):
        """The messages of a monitor that starts so much later, and finds these alerts."""

        async def run():
            tasks = [asyncio.create_task(deliver(data, each)) for each in channels]
            await asyncio.sleep(0.1)
            await asyncio.to_thread(eventually, lambda: channels[0].name not in outbox.waiting(db))
            if minutes_on != 239:
                await asyncio.to_thread(eventually, lambda: not outbox.waiting(db))
            for each in tasks:
                each.cancel()

        channels = by_apprise([fake_http.hook], [site])
        outbox.open_alert_channels(db, [each.name for each in channels])
        alerts.record(db, "steady", found, START_MS, 0)
        fake_http.requests.clear()
        with patch("tunnelwatch.outlets.delivery.time") as clock:
            clock.time.return_value = now_s + 60 * minutes_on
            asyncio.run(run())
        return fake_http.received

    now_s, first = time.time(), gross().alert
    more = [gross(minute, 20_000.0 + 100 * (minute % 77)).alert for minute in range(2, 202, 2)]
    with claimed(data), closing(connect(data)) as db:
        (alone,) = told([first], 0)
        assert alone["title"] == "steady: Gross emitter (info)"
        assert "not proof:\nEvent a0 at 01:00:00, heavy diesel (chance 75 %)" in alone["message"]
        assert [each["message"][-11:] for each in told([first, *more, limit_alert()], 239)] == ["CO is high."]
        (digest,) = told([*more[1:], limit_alert()], 240)
        assert digest["title"] == "steady: 99 gross emitters, 1 withdrawn"
        assert [line[-6:] for line in digest["message"].splitlines() if "emitted" in line] == [
            "27600.",
            "27500.",
            "27400.",
        ]
        assert digest["message"].endswith("bear them out: 2024-03-04 01:00 CET.")
        cleared = [replace(each, cleared_ms=each.time_ms + 900_000) for each in more[1:]]
        assert told([*cleared, limit_alert()], 480) == []
        assert len(told([*cleared, limit_alert(), gross(300).alert], 481)) == 1  # the silence began no new wait


@pytest.mark.parametrize(("minutes", "titles"), [(240, ["2 gross emitters"]), (0, ["Gross emitter (info)"] * 2)])
def test_a_list_of_alerts_is_sent_as_set(tmp_path, fake_http, minutes, titles):
    ((site, _),) = load_sites([steady.write(tmp_path, {}) / "site.toml"])
    entries = [gross(), Entry("co", "steady", limit_alert()), gross(5)]
    asyncio.run(send_now(entries, by_apprise([fake_http.hook], [site], minutes)))
    assert [each["title"][8:] for each in fake_http.received] == ["Limit exceeded (critical)", *titles]


def test_hundreds_of_gross_emitters_push_no_other_alert_out(tmp_path):
    old = replace(limit_alert(), cleared_ms=START_MS + 1)
    many = [gross(3 * each, cleared_ms=START_MS + 180_000 * each + 900_000).alert for each in range(600)]
    with claimed(tmp_path), closing(connect(tmp_path)) as db:
        alerts.record(db, "steady", [old, *many], START_MS, 0)
        statements = []
        db.set_trace_callback(statements.append)
        assert [each.alert for each in alerts.latest(db, "steady")] == [old]
        assert [each.alert for each in alerts.latest_gross_emitters(db, "steady", 2)] == [many[-1], many[-2]]
        assert alerts.count_gross_emitters(db, "steady", many[500].time_ms) == 100
        for each in statements[:3]:
            assert "alerts_apart (site=? AND <expr>=?" in db.execute(f"EXPLAIN QUERY PLAN {each}").fetchone()[-1]


def test_the_report_and_the_terminal_give_the_count_and_the_worst(tmp_path, capsys):
    entries = (*(gross(minute, 20_000.0 + minute) for minute in range(279)), Entry("co", "steady", limit_alert()))
    results = tunnelwatch.replay(steady.write(tmp_path, steady.tables(1)))
    results = replace(results, entries=entries, alerts=alerts_table(entries))
    report = results.texts()["report.html"]
    assert (report.count("One vehicle emitted"), report.count("CO is high."), "Gross emitters: 279" in report) == (
        3,
        1,
        True,
    )
    assert "emitted 20278.<td>a278 (chance 75 %), b (chance 20 %)" in report
    show_results(results, [tmp_path / "report.html"])
    (line,) = (each for each in capsys.readouterr().out.splitlines() if "emit" in each and "Alerts" in each)
    assert line.startswith("Alerts: steady: 279 × gross_emitter")
    assert line.endswith("20278. Suspects for inspection, not proof: events a278 (chance 75 %), b (chance 20 %).")
