"""From a folder of loggers' files to results, and from devices' own topics to the store."""

import json
import re
from contextlib import closing

import pandas as pd
import pytest

import tunnelwatch
from stream.store.database import connect
from testbed import steady
from testbed.comparing import assert_same_results
from testbed.servers import cli, drain, eventually


@pytest.fixture
def loggers(tmp_path):
    """The steady tunnel as its loggers would leave it, in Zurich's winter time."""
    folder, feeds = tmp_path / "steady", steady.tables(hours=2)
    (folder / "logs").mkdir(parents=True)
    local = {
        name: table.assign(time=table["time"].dt.tz_convert("Europe/Zurich").dt.tz_localize(None))
        for name, table in feeds.items()
    }
    headings = ["Time", "NO (ppb)", "NO2 (ppb)", "Ozone [ppb]", "CO", "PM2.5 (µg/m³)", "Temp (°C)", "Pressure (hPa)"]
    for part, rows in (("2024030401", slice(0, 70)), ("2024030402", slice(60, None))):
        path = folder / "logs" / f"Inlet_{part}.csv"
        options = {"sep": ";", "decimal": ",", "encoding": "cp1252", "date_format": "%d.%m.%Y %H:%M"}
        local["inlet"][rows].to_csv(path, header=headings, index=False, **options)
    local["outlet"].to_excel(folder / "出口.xlsx", index=False)
    local["flow"].set_axis(["时间", "风速(m/s)"], axis=1).to_csv(
        folder / "wind.txt", sep="\t", index=False, encoding="gbk"
    )
    local["vehicles"].set_axis(["Timestamp", "Event ID", "Number plate"], axis=1).to_parquet(folder / "anpr.parquet")
    (folder / "fleet.csv").write_text(
        steady.REGISTRY.replace("plate,fuel", "VRM,Fuel type").replace("gasoline", "Petrol")
    )
    (folder / "readme.txt").write_text("Collected in March.\n")
    return folder


def test_init_drafts_a_site_file_whose_to_dos_lead_to_the_clean_results(tmp_path, loggers):
    assert "Inlet_*.csv (2 files): station" in cli("init", loggers).stdout
    assert "key 'timezone'" in cli("replay", loggers, "--out", tmp_path / "out").stderr
    text = (loggers / "site.toml").read_text().replace('timezone = ""', 'timezone = "Europe/Zurich"')
    (loggers / "site.toml").write_text(text)
    assert 'Set units."CO"' in cli("replay", loggers, "--out", tmp_path / "out").stderr
    text = text.replace('# units."CO" = "ppm"', 'units."CO" = "ppm"').replace("# area_m2 = 54.0", "area_m2 = 50")
    text = text.replace("# vehicle_speed_kmh = 50", "vehicle_speed_kmh = 72").replace("# camera_pos", "camera_pos")
    positions = iter((100, 600))
    (loggers / "site.toml").write_text(re.sub("# position_m = 0", lambda _: f"position_m = {next(positions)}", text))
    clean = steady.write(tmp_path / "clean", steady.tables(hours=2))
    assert_same_results(tunnelwatch.replay(loggers), tunnelwatch.replay(clean))


def test_convert_asks_for_what_it_lacks_and_keeps_plates_only_when_told(tmp_path, loggers):
    convert = ("convert", loggers / "anpr.parquet", "--out", out := tmp_path / "clean.csv")
    asked = cli(*convert)
    assert (asked.returncode, "--timezone" in asked.stderr, out.exists()) == (2, True, False)
    for flags, columns in (((), ["time", "id"]), (("--keep-plates",), ["time", "id", "plate"])):
        assert cli(*convert, "--timezone", "Europe/Zurich", *flags).returncode == 0
        clean = pd.read_csv(out)
        assert (list(clean), clean["time"][1], len(clean)) == (columns, "2024-03-04T00:00:06Z", 1200)


TOPICS = """
[[stations.inlet.topics]]
topic = "plant/air"
preset = "telegraf"
where."tags.at" = "inlet"
[[stations.outlet.topics]]
topic = "plant/air"
preset = "telegraf"
where."tags.at" = "outlet"
[[vehicles.topics]]
topic = "cameras/+"
preset = "axis"
"""


def test_devices_on_their_own_topics_give_the_results_of_the_replay(tmp_path, mosquitto, run_monitor):
    feeds = steady.tables(hours=1)
    folder = steady.write(tmp_path / "site", feeds, tables=TOPICS)
    monitor = run_monitor(folder / "site.toml")
    metrics = [
        {"timestamp": row.pop("time").timestamp(), "tags": {"at": at}, "fields": row}
        for at in ("inlet", "outlet")
        for row in feeds[at].to_dict("records")
    ]
    mosquitto.publish([("plant/air", json.dumps({"metrics": metrics})), *steady.messages({"flow": feeds["flow"]})])
    for state, later_ms in (("lost", 2500), ("new", 0)):
        reads = [
            {
                "capture_timestamp": str(row.time.value // 10**6 + later_ms),
                "carID": str(row.id),
                "carState": state,
                "plateUTF8": row.plate,
            }
            for row in feeds["vehicles"].itertuples()
        ]
        mosquitto.publish([("cameras/1", json.dumps(each)) for each in reads])
        drain(mosquitto, monitor, "steady")
    assert_same_results(tunnelwatch.export(tmp_path / "data"), tunnelwatch.replay(folder))


def test_a_value_timed_by_its_arrival_is_never_taken_from_a_queue_or_a_retained_message(
    tmp_path, mosquitto, run_monitor
):
    topic = "tunnelwatch/steady/flow/velocity"
    tables = f'[[flow.topics]]\ntopic = "{topic}"\nfield = "velocity_ms"\n'
    mosquitto.publish([(topic, "1")], retain=True)
    monitor = run_monitor(steady.write(tmp_path / "site", {}, tables=tables) / "site.toml")
    monitor.stop()
    mosquitto.publish([(topic, "2")])
    monitor.start()
    mosquitto.publish([(topic, "3")])
    drain(mosquitto, monitor, "steady")
    with closing(connect(tmp_path / "data", read_only=True)) as db:
        assert eventually(lambda: db.execute("SELECT value FROM readings").fetchall()) == [(3,)]
