import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import tunnelwatch
from stream.store import alerts, outbox
from testbed import steady
from testbed.scoring import search
from testbed.servers import shared
from testbed.store import desk


def at(minutes):
    return steady.START + pd.Timedelta(minutes=minutes)


def spans(results, kind):
    return [
        (row.segment, row.time, None if pd.isna(row.cleared) else row.cleared)
        for row in results.alerts.itertuples()
        if row.kind == kind
    ]


@pytest.mark.parametrize(
    ("change", "wanted"),
    [
        # The mean of 1.5, 80, 80 is the first over 50. 47 is within 10 % of the limit; 60, 60, 1.5 is not.
        (("", ""), [(72, 91)]),
        (("minutes = 3", "minutes = 3\nhysteresis_percent = 0"), [(72, 83), (86, 91)]),
        (("minutes = 3", "minutes = 30"), []),
        (('"co_ppm"\nabove = 50', '"co_mgm3"\nabove = 57.2'), [(72, 91)]),  # 50 ppm at 25 °C
    ],
)
def test_a_limit_over_its_averaging_time_with_hysteresis(replayed, change, wanted):
    results = replayed(steady.with_co_episode(), tables=steady.CO_LIMIT.replace(*change))
    assert spans(results, "limit") == [("outlet", at(start), at(end)) for start, end in wanted]


@pytest.mark.parametrize(("rule", "wanted"), [("above = 20", [(60, 180)]), ("below = 13", [(0, 60), (180, None)])])
def test_a_threshold_on_a_result(replayed, rule, wanted):
    feeds = steady.tables(hours=4, every_s=3600)
    feeds["outlet"]["pm25_ugm3"] = 30 + np.array([12, 24, 19, 12]) / steady.MG_KM_PER_UGM3
    results = replayed(feeds, tables=f'[[alerts.thresholds]]\nquantity = "pm25"\n{rule}')
    assert spans(results, "threshold") == [("whole", at(start), end and at(end)) for start, end in wanted]


def test_silent_feeds_and_a_frozen_logger(replayed):
    feeds = steady.tables(hours=4)
    feeds["flow"] = feeds["flow"].drop([*range(10, 14), *range(30, 50)])
    feeds["vehicles"] = feeds["vehicles"][:2000]
    feeds["inlet"].loc[70:110, ["no_ppb", "co_ppm"]] = 21, 1.2
    results = replayed(feeds)
    assert spans(results, "feed_silent") == [("flow", at(30), at(50)), ("vehicle", at(200), None)]
    assert spans(results, "stuck") == [("inlet", at(60), at(120))]
    assert "co_ppm, no_ppb" in results.alerts.query("kind == 'stuck'")["message"].iloc[0]


def test_an_offset_is_one_alert_though_two_segments_show_it(tmp_path, simulated):
    folder = shutil.copytree(simulated, tmp_path / "campaign")
    middle = pd.read_csv(folder / "middle.csv")
    middle.assign(co_ppm=middle["co_ppm"] + 0.3).to_csv(folder / "middle.csv", index=False)
    found = tunnelwatch.replay(folder).alerts.query("kind == 'offset'")
    assert found["quantity"].tolist() == ["co"]
    assert found["value"].iloc[0] == pytest.approx(300 * 28.01 / 25.05, rel=0.2)


def with_gross_emitter(hours=30):
    feeds = steady.tables(hours)
    feeds["vehicles"].loc[28 * 600 + 305, "plate"] = "TRUCK1"
    feeds["outlet"].loc[28 * 60 + 31 : 28 * 60 + 34, ["pm25_ugm3", "no_ppb"]] += [150, 1500]
    return feeds


def test_a_high_emitter_is_one_alert_in_words_with_its_suspect_first(replayed):
    (alert,) = replayed(with_gross_emitter()).alerts.to_dict("records")
    assert (alert["time"], alert["suspects"].split()[0]) == (at(28 * 60), str(28 * 600 + 305))
    assert alert["value"] / alert["expected"] == pytest.approx(2, rel=0.05)  # 4 minutes at 15 times the increment
    assert "600 vehicles, about 31 of them heavy diesels" in alert["message"]
    assert "Also high" in alert["message"]


def test_flagged_data_raises_no_high_emitter_alert(replayed):
    feeds = with_gross_emitter()
    feeds["flow"].loc[28 * 60 : 28 * 60 + 19, "velocity_ms"] = -1.0
    assert spans(replayed(feeds), "high_emitter") == []


def test_a_camera_that_misses_vehicles_accuses_nobody(replayed):
    feeds = steady.tables(hours=30)
    for station, ppm in (("inlet", 390), ("outlet", 480)):
        feeds[station]["co2_ppm"] = ppm + feeds[station]["pm25_ugm3"]
    feeds["vehicles"] = feeds["vehicles"].drop(range(28 * 600, 29 * 600, 2))
    results = replayed(feeds)
    assert (steady.pick(results.hourly, "pm25")["value"][28], len(results.alerts)) == (pytest.approx(24), 0)


def test_a_lasting_excess_is_not_an_alert_every_hour(replayed):
    feeds = steady.tables(hours=38)
    feeds["outlet"].loc[28 * 60 :, "pm25_ugm3"] += 15
    first, second = replayed(feeds).alerts["message"]
    assert ("a queue or an analyser" in first, "a queue or an analyser" in second) == (False, True)


def test_an_analyser_pinned_above_a_limit_keeps_its_alert(replayed):
    feeds = steady.tables(hours=2)
    feeds["outlet"].loc[70:, "co_ppm"] = 250
    results = replayed(feeds, tables=steady.CO_LIMIT)
    assert (spans(results, "limit"), len(spans(results, "stuck"))) == ([("outlet", at(71), None)], 1)


def test_one_dead_analyser_at_a_live_station(replayed):
    feeds = steady.tables(hours=5)
    feeds["outlet"].loc[50:199, "co_ppm"] = -9999
    assert spans(replayed(feeds), "analyser_down") == [("outlet", at(60), at(180))]


def test_rules_that_can_never_fire_are_noted(replayed):
    rules = steady.CO_LIMIT.replace("co_ppm", "c0_ppm") + '[[alerts.thresholds]]\nquantity = "NOx"\nabove = 1'
    assert sum("cannot raise an alert" in note for note in replayed(steady.tables(), tables=rules).notes) == 2


def test_the_future_changes_no_alert(replayed):
    later = with_gross_emitter(hours=40)
    later["outlet"].loc[32 * 60 :, "pm25_ugm3"] += 5
    first, second = (replayed(feeds).alerts.iloc[0] for feeds in (with_gross_emitter(), later))
    assert (first["id"], first["expected"]) == (second["id"], pytest.approx(second["expected"]))


def test_late_data_withdraws_an_alert_and_a_backlog_raises_none(tmp_path):
    feeds = steady.tables(hours=2)
    with desk(tmp_path / "data", steady.write(tmp_path, {}) / "site.toml") as monitor:
        outbox.open_alert_channels(monitor.db, ["test"])
        states, now_ms = [], int(pd.Timestamp("2025-01-01").timestamp() * 1000)
        for arrived, seconds in ((feeds | {"flow": feeds["flow"][:30]}, 0), ({}, 60), (feeds, 120)):
            monitor.receive(steady.messages(arrived, rows_each=60), now_ms + 1000 * seconds)
            monitor.refresh(now_ms + 1000 * seconds)
            states.append([entry.state for entry in alerts.entries(monitor.db, "steady")])
        assert states == [[], ["raised"], ["withdrawn"]]
        assert monitor.db.execute("SELECT count(*) FROM outbox").fetchone() == (2,)
    assert tunnelwatch.export(tmp_path / "data").alerts.empty


def test_live_raises_the_alerts_of_the_replay(tmp_path):
    feeds = with_gross_emitter(hours=32)
    folder = steady.write(tmp_path / "campaign", feeds)
    with desk(tmp_path / "data", folder / "site.toml") as monitor:
        for start, end in ((0, 28 * 60 + 40), (28 * 60 + 40, 29 * 60 + 20), (29 * 60 + 20, 32 * 60)):
            arrived = {name: table[table["time"].between(at(start), at(end), "left")] for name, table in feeds.items()}
            monitor.receive(steady.messages(arrived, rows_each=500))
            monitor.refresh()
            assert len(alerts.entries(monitor.db, "steady")) == (end > 29 * 60)
        (live,) = alerts.entries(monitor.db, "steady")
    (replayed,) = tunnelwatch.replay(folder).entries
    assert (live.id, live.state, live.alert.message) == (replayed.id, replayed.state, replayed.alert.message)
    assert [each.id for each in live.alert.suspects] == [each.id for each in replayed.alert.suspects]


def test_gross_emitters_in_a_simulated_tunnel():
    found = search("Tianjin", seed=11, times=16, days=5)
    assert (found.caught / found.planted >= 0.8, found.named == found.caught, found.false <= 1) == (True, True, True), (
        found
    )


def test_gross_emitters_of_an_independent_model(tmp_path):
    campaign = shared("reference/gross-emitters")
    tunnelwatch.replay(campaign).write(tmp_path)
    scored = subprocess.run([sys.executable, shared("score.py"), campaign, tmp_path], capture_output=True, text=True)
    assert scored.returncode == 0, scored.stdout
