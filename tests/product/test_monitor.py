"""`tunnelwatch run` against real Mosquitto."""

import time

import pandas as pd
import pytest
from prometheus_client.parser import text_string_to_metric_families

import tunnelwatch
from testbed import steady
from testbed.servers import cli, drain, eventually, shared


def test_a_fortnight_through_mosquitto_exports_the_hours_of_its_replay(tmp_path, mosquitto, run_monitor):
    campaign = shared("reference/slow-air")
    monitor = run_monitor(campaign / "site.toml")
    assert cli("publish", campaign, "--broker", mosquitto.url, "--speed", 0).returncode == 0
    drain(mosquitto, monitor, "slow-air")
    assert cli("export", "--data", tmp_path / "data", "--out", tmp_path / "live").returncode == 0
    assert cli("replay", campaign, "--out", tmp_path / "replay").returncode == 0
    for name in ("hourly", "summary", "classes"):
        live, replay = (pd.read_csv(tmp_path / each / f"{name}.csv") for each in ("live", "replay"))
        pd.testing.assert_frame_equal(live, replay, rtol=1e-6)
        assert live["value"].notna().mean() > 0.8
    assert b"SIM0" not in b"".join(path.read_bytes() for path in [monitor.log, *(tmp_path / "data").iterdir()])


def test_sites_are_kept_apart(tmp_path, mosquitto, run_monitor):
    first, second = (steady.write(tmp_path / name, {}) / "site.toml" for name in ("first", "second"))
    second.write_text(second.read_text().replace('"steady"', '"wide"').replace("50.0", "100.0"))
    monitor = run_monitor(first, second)
    for site in ("steady", "wide"):
        mosquitto.publish(steady.messages(steady.tables(hours=1), rows_each=60, site=site))
    drain(mosquitto, monitor, "wide")
    summary = steady.pick(tunnelwatch.export(tmp_path / "data").summary, "pm25")
    assert dict(zip(summary["site"], summary["value"], strict=True)) == pytest.approx({"steady": 12, "wide": 24})


def test_health_follows_the_subscription(tmp_path, mosquitto, run_monitor):
    monitor = run_monitor(steady.write(tmp_path / "site", {}) / "site.toml")
    mosquitto.stop()
    eventually(lambda: monitor.get("/healthz").status_code == 503)
    assert mosquitto.url in monitor.get("/healthz").json()["problem"]
    mosquitto.start()
    assert eventually(monitor.ready)


def test_current_results_are_retained_on_mqtt_and_served_as_metrics(tmp_path, mosquitto, run_monitor):
    monitor = run_monitor(steady.write(tmp_path / "site", {}) / "site.toml")
    mosquitto.publish(steady.messages(steady.tables(hours=2), rows_each=60))

    def retained():
        with mosquitto.listening("tunnelwatch/steady/results/whole/pm25") as heard:
            time.sleep(0.2)
        return [each for each in heard[:1] if each["until"] == "2024-03-04T02:00:00Z"]

    (message,) = eventually(retained)
    assert (message["value"], message["unit"], message["method"]) == (pytest.approx(12, rel=0.01), "mg/km", "transit")

    def metrics():
        samples = (
            each for family in text_string_to_metric_families(monitor.get("/metrics").text) for each in family.samples
        )
        return {(each.name, *sorted(each.labels.values())): each.value for each in samples}

    result = ("tunnelwatch_result", "mg/km", "pierson", "pm25", "steady", "whole")
    found = eventually(lambda: (now := metrics()).get(result) and now)
    assert found[result] == pytest.approx(12)
    assert (found["tunnelwatch_subscribed",], found["tunnelwatch_messages_total", "flow", "steady"]) == (1, 2)
    assert not any(value for (name, *_), value in found.items() if name == "tunnelwatch_rejected_total")
