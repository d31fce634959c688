"""Looking after a running monitor: back-ups, recomputing, and a new registry."""

import io

import pandas as pd
import pytest

import tunnelwatch
from testbed import steady
from testbed.comparing import assert_same_results
from testbed.servers import cli, drain, eventually, free_port
from testbed.steady import pick
from testbed.store import desk
from tunnelwatch.cli import upkeep


def test_a_back_up_taken_while_messages_arrive_can_take_the_stores_place(tmp_path, mosquitto, run_monitor):
    feeds = steady.tables(hours=3)
    folder, messages = steady.write(tmp_path / "site", feeds), steady.messages(feeds, rows_each=4)
    data, copy, monitor = tmp_path / "data", tmp_path / "copy", run_monitor(folder / "site.toml")
    mosquitto.publish(messages[:200])
    drain(mosquitto, monitor, "steady")
    with mosquitto.publishing(messages[200:]):
        assert cli("backup", "--data", data, "--out", copy).returncode == 0
    assert "already" in cli("backup", "--data", data, "--out", copy).stderr
    assert pick(tunnelwatch.export(copy).hourly, "pm25")["value"][0] == pytest.approx(12)

    monitor.stop()
    data.rename(tmp_path / "aside")
    copy.rename(data)
    monitor.start()
    mosquitto.publish(messages[200:])
    drain(mosquitto, monitor, "steady")
    assert_same_results(tunnelwatch.export(data), tunnelwatch.replay(folder))


def test_recompute_changes_its_period_alone_and_results_say_what_made_them(tmp_path, mosquitto, run_monitor):
    site_file, data = steady.write(tmp_path / "site", {}) / "site.toml", tmp_path / "data"
    monitor, original = run_monitor(site_file), site_file.read_text()
    mosquitto.publish(steady.messages(steady.tables(hours=4), rows_each=600))
    drain(mosquitto, monitor, "steady")

    def recompute(area, *period):
        site_file.write_text(original.replace("area_m2 = 50.0", f"area_m2 = {area}"))
        return cli("recompute", site_file, "--data", data, *period)

    def factors():
        return pick(tunnelwatch.export(data).hourly, "pm25")["value"].tolist()

    # Zurich is an hour ahead of the stamps. The factor is 12 at 50 m², and goes with the area.
    assert "1 hours" in recompute(100, "--from", "2024-03-04T02:00", "--until", "2024-03-04T03:00").stdout
    assert factors() == pytest.approx([12, 24, 12, 12])
    shown = pd.read_csv(io.StringIO(monitor.get("/api/sites/steady/hourly.csv").text))
    assert pick(shown, "pm25")["value"].tolist() == pytest.approx([12, 24, 12, 12])

    monitor.stop()
    assert recompute(25, "--from", "2024-03-04T03:00:00Z").returncode == 0
    monitor.start()
    assert factors() == pytest.approx([12, 24, 12, 6])
    results = tunnelwatch.export(data)
    settings = results.settings
    assert settings["settings"].nunique() == 3
    assert pick(results.hourly, "pm25")["settings"].tolist() == settings["settings"].tolist()
    assert settings["site_file"].str.extract(r'"area_m2":(\d+)')[0].tolist() == ["50", "100", "50", "25"]
    assert set(settings["version"]) == set(results.summary["version"]) == {cli("--version").stdout.split()[1]}
    assert any("3 different settings" in note for note in results.notes)
    assert "kept their own" in recompute(25).stdout
    assert factors() == pytest.approx([12, 24, 12, 6])
    assert "not a time" in recompute(25, "--from", "March").stderr


def test_a_changed_registry_is_read_without_a_restart_and_a_broken_one_is_not(tmp_path, mosquitto, run_monitor):
    folder = steady.write(tmp_path / "site", {})
    monitor, messages = run_monitor(folder / "site.toml"), steady.messages(steady.tables(hours=3), rows_each=60)

    def send(hour):
        mosquitto.publish([each for each in messages if f"T0{hour}:".encode() in each[1]])
        drain(mosquitto, monitor, "steady")

    send(0)
    (folder / "registry.csv").write_text(steady.REGISTRY + "FOREIGN9,diesel,heavy\n")
    eventually(lambda: "read again" in monitor.log.read_text())
    send(1)
    (folder / "registry.csv").write_text(steady.REGISTRY + "FOREIGN9,diesel,enormous\n")
    assert "line 6" in eventually(lambda: monitor.json("/healthz")["registries"])["steady"]
    (folder / "registry.csv").write_text(steady.REGISTRY[:45])
    eventually(lambda: "cut short" in monitor.json("/healthz")["registries"]["steady"])
    send(2)
    shares = pick(tunnelwatch.export(tmp_path / "data").hourly, "pm25")["hddv_share"]
    assert shares.tolist() == pytest.approx([4 / 80, 14 / 90, 14 / 90])


def test_limit_alerts_of_an_earlier_period_outlast_a_change_of_the_limit(tmp_path):
    site_file, data = steady.write(tmp_path / "site", {}, tables=steady.CO_LIMIT) / "site.toml", tmp_path / "data"
    with desk(data, site_file) as monitor:
        monitor.receive(steady.messages(steady.with_co_episode(hours=5), rows_each=600))
        monitor.refresh()
    site_file.write_text(site_file.read_text().replace("minutes = 3", "minutes = 5"))
    upkeep.recompute(site_file, data, "2024-03-04T04:00Z", None)
    with desk(data, site_file) as monitor:
        monitor.refresh()
    assert set(tunnelwatch.export(data).alerts.query("kind == 'limit'")["state"]) == {"cleared"}


def test_a_restored_store_of_a_camera_without_ids_needs_its_key(tmp_path, mosquitto, run_monitor):
    camera = '[[vehicles.topics]]\ntopic = "camera"\ntime = "at"\nfields = { plate = "read" }'
    site_file = steady.write(tmp_path / "site", {}, tables=camera) / "site.toml"
    monitor = run_monitor(site_file)
    mosquitto.publish([("camera", b'{"at": "2024-03-04T00:00:00Z", "read": "CAR1"}')])
    drain(mosquitto, monitor, "steady")
    assert cli("backup", "--data", tmp_path / "data", "--out", tmp_path / "copy").returncode == 0
    again = cli(
        "run", site_file, "--data", tmp_path / "copy", "--broker", mosquitto.url, "--listen", f"127.0.0.1:{free_port()}"
    )
    assert (again.returncode, "plate-key is missing" in again.stderr) == (2, True)
