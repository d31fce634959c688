"""Against real InfluxDB 1.6. Versions 2 and 3 cannot run here: a stand-in checks our requests against their docs."""

from unittest.mock import patch

import pandas as pd
import pytest

import tunnelwatch
from testbed import steady
from testbed.servers import Influxd, cli, eventually
from tunnelwatch.outlets.influx import Influx
from tunnelwatch.outlets.points import Batch, line

HOURLY = 'SELECT * FROM "hourly"'
PM25 = f"""{HOURLY} WHERE "quantity" = 'pm25' AND "method" = 'pierson'"""
START_MS = int(steady.START.timestamp() * 1000)


def stored(influxd):
    rows = influxd.rows(HOURLY)
    return {
        (row["time"], row["segment"], row["quantity"], row["method"]): (
            row["flag"],
            row.get("value") and round(row["value"], 6),
        )
        for row in rows
    }


def wanted(results):
    return {
        (int(row.time.timestamp() * 1000), row.segment, row.quantity, row.method): (
            row.flag,
            None if pd.isna(row.value) else round(row.value, 6),
        )
        for row in results.hourly.itertuples()
        if row.flag != "no_data"
    }


def test_an_outage_and_a_restart_lose_nothing_and_a_lost_value_goes(tmp_path, mosquitto, run_monitor, influxd):
    feeds = steady.tables(hours=4)
    folder, messages = steady.write(tmp_path / "site", feeds), steady.messages(feeds, rows_each=30)
    monitor = run_monitor(folder / "site.toml", "--influx", influxd.address)
    mosquitto.publish(messages[:40])
    eventually(lambda: influxd.rows(PM25))
    influxd.stop()
    mosquitto.publish(messages[40:])
    eventually(lambda: monitor.json("/api/sites/steady")["clock_ms"] == START_MS + 4 * 3_600_000)
    eventually(lambda: "does not answer" in (monitor.json("/healthz")["outbound"]["influx"] or ""))
    monitor.kill()
    influxd.start()
    monitor.start()
    replayed = wanted(tunnelwatch.replay(folder))
    eventually(lambda: stored(influxd) == replayed)
    readings = "SELECT count(pm25_ugm3) FROM readings"
    eventually(lambda: influxd.rows(readings)[0]["count"] == 2 * 240)

    mosquitto.publish(
        steady.messages({"outlet": feeds["outlet"][["time", "pm25_ugm3"]][60:120].assign(pm25_ugm3=55)}, 60)
    )
    eventually(lambda: [(row["flag"], row["value"] is None) for row in influxd.rows(PM25)][1:2] == [("conflict", True)])
    eventually(lambda: influxd.rows(readings)[0]["count"] == 2 * 240 - 60)

    assert monitor.stop() == 0
    influxd.rows("DROP DATABASE tunnel")
    assert cli("backfill", "--data", tmp_path / "data", "--influx", influxd.address).returncode == 0
    assert stored(influxd) == wanted(tunnelwatch.export(tmp_path / "data"))


def test_a_second_replay_replaces_the_first(tmp_path, influxd):
    feeds = steady.tables()
    for _ in range(2):
        folder = steady.write(tmp_path / "in", feeds)
        assert cli("replay", folder, "--out", tmp_path / "out", "--influx", influxd.address).returncode == 0
        assert stored(influxd) == wanted(tunnelwatch.replay(folder))
        feeds["flow"].loc[60:119, "velocity_ms"] = -1.0
    assert [row["value"] for row in influxd.rows(PM25)] == [pytest.approx(12), None, pytest.approx(12)]


def test_only_a_measurement_with_values_left_over_is_deleted(influxd):
    def send(*lines):
        with patch.object(database := Influx(influxd.address), "_query", wraps=database._query) as query:
            database.send(Batch("a", 0, 10, list(lines), ("m", "n", "never")).packed())
        return [each.args[0].split('"')[1] for each in query.call_args_list if each.args[0].startswith("DELETE")]

    others = ["m,site=b v=1 5", "m,site=a v=1 10", 'n,site=a,t=ethyl\\ acetate,u=x note="a=b, c" 5']
    assert send("m,site=a v=1,w=2 5", *others[1:]) == []
    influxd.write(others[0])
    assert send("m,site=a v=3,w=4 5", *others[1:]) == []
    assert send("m,site=a v=5,x=6 5", *others[1:]) == ["m"]
    assert [(row["site"], row["time"], row["v"], row.get("w")) for row in influxd.rows("SELECT * FROM m")] == [
        ("a", 5, 5, None),
        ("b", 5, 1, None),
        ("a", 10, 1, None),
    ]


def test_a_login_that_may_not_read_still_withdraws_a_value(tmp_path, started, monkeypatch):
    influxd = started(Influxd(tmp_path, "auth-enabled = true"))
    influxd.rows("CREATE USER admin WITH PASSWORD 'secret' WITH ALL PRIVILEGES")
    influxd.auth = ("admin", "secret")
    for each in (
        "CREATE DATABASE tunnel",
        "CREATE USER writer WITH PASSWORD 'secret'",
        "GRANT WRITE ON tunnel TO writer",
    ):
        influxd.rows(each)
    monkeypatch.setenv("INFLUX_USERNAME", "writer")
    monkeypatch.setenv("INFLUX_PASSWORD", "secret")
    for fields in ("v=1,w=2", "v=3"):
        Influx(influxd.address).send(Batch("a", 0, 10, [f"m,site=a {fields} 5"], ("m",)).packed())
    assert [(row["v"], row.get("w")) for row in influxd.rows("SELECT * FROM m")] == [(3, None)]


def test_refused_points_are_reported_and_hold_up_no_others(tmp_path, influxd):
    influxd.rows("CREATE DATABASE tunnel")
    influxd.write(f'capture,site=other minutes="text" {START_MS}')
    done = cli(
        "replay", steady.write(tmp_path / "in", steady.tables()), "--out", tmp_path / "out", "--influx", influxd.address
    )
    assert (done.returncode, "field type conflict" in done.stderr, len(influxd.rows(PM25))) == (1, True, 3)


def test_a_refused_revision_is_reported_once(influxd, caplog):
    influxd.rows("CREATE DATABASE tunnel")
    influxd.write('m,site=other v="text" 5')
    database = Influx(influxd.address)
    database.send(Batch("a", 0, 10, ["m,site=a v=1 5", "n,site=a v=2 5"], ("m", "n")).packed())
    assert (database.refused, caplog.text.count("refused points")) == (1, 1)
    assert [row["v"] for row in influxd.rows("SELECT * FROM n")] == [2]


def test_points_past_retention_are_reported(influxd, caplog):
    influxd.rows("CREATE DATABASE tunnel WITH DURATION 1d")
    database = Influx(influxd.address)
    database.send(Batch("a", 0, 1, list(line("m", {"site": "a"}, {"v": 1}, START_MS))).packed())
    assert (database.refused, "beyond retention policy" in caplog.text) == (1, True)


def test_a_login_comes_from_a_file_and_a_wrong_one_is_named_but_not_shown(tmp_path, started, monkeypatch):
    influxd = started(
        Influxd(tmp_path, "auth-enabled = true\nmax-body-size = 20000")
    )  # which makes us split batches, too
    influxd.rows("CREATE USER writer WITH PASSWORD 'right-secret' WITH ALL PRIVILEGES")
    influxd.auth = ("writer", "right-secret")
    monkeypatch.setenv("INFLUX_USERNAME", "writer")
    monkeypatch.setenv("INFLUX_PASSWORD_FILE", str(tmp_path / "password"))
    folder = steady.write(tmp_path / "in", steady.tables())
    for password, status in (("wrong-secret\n", 2), ("right-secret\n", 0)):
        (tmp_path / "password").write_text(password)
        done = cli("replay", folder, "--out", tmp_path / "out", "--influx", influxd.address)
        assert (done.returncode, "authorization failed" in done.stderr, "-secret" in done.stderr + done.stdout) == (
            status,
            bool(status),
            False,
        )
    assert stored(influxd) == wanted(tunnelwatch.replay(folder))


def test_text_round_trips_and_names_that_could_not_are_refused(tmp_path, influxd):
    text = 'a "quote", a \\ and = 五经路 \\'
    Influx(influxd.address).send(
        Batch("a", 0, 1, list(line("m", {"site": "五经路", "t": "a b,c=d"}, {"v": text}, START_MS))).packed()
    )
    assert influxd.rows("SELECT * FROM m") == [{"time": START_MS, "site": "五经路", "t": "a b,c=d", "v": text}]
    folder = steady.write(tmp_path / "in", steady.tables(1))
    for name in ("a b", "a,b", 'a\\"b', "a'b", "a\\nb"):
        (folder / "site.toml").write_text(steady.SITE.format(settings="", tables="").replace("steady", name))
        with pytest.raises(tunnelwatch.InputError, match="Use letters"):
            tunnelwatch.replay(folder)


def test_requests_to_a_later_version_that_is_busy_and_cannot_delete(fake_http, monkeypatch, caplog):
    monkeypatch.setenv("INFLUX_TOKEN", "token-secret")
    monkeypatch.setenv("INFLUX_ORG", "lab")
    one_too_many = {"results": [{"series": [{"values": [[0, 2]]}]}]}
    answers = iter(
        [
            (429, {"message": "slow down"}),
            (204, None),
            (200, one_too_many),
            (400, {"error": "DELETE is not implemented"}),
        ]
    )
    fake_http.answer = lambda _: next(answers)
    Influx(f"{fake_http.url}/bucket").send_all([Batch("a", 0, 1, ["m,site=a v=1 0"], ("m",)).packed()], lambda _: None)
    written = fake_http.requests[1]
    assert (written.path, written.body) == ("/api/v2/write?org=lab&bucket=bucket&precision=ms", "m,site=a v=1 0")
    assert written.headers["Authorization"] == "Token token-secret"
    assert "ok = false" in caplog.text
