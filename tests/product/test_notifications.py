from testbed import steady
from testbed.servers import cli, eventually


def test_an_alert_goes_out_once_by_mqtt_and_webhook_despite_refusals_and_a_restart(
    tmp_path, mosquitto, run_monitor, fake_http
):
    messages = steady.messages(steady.with_co_episode(), rows_each=5)
    during = len(messages) * 78 // 120
    fake_http.answer = lambda _: (503 if len(fake_http.requests) < 2 else 200, {})
    with mosquitto.listening("tunnelwatch/steady/alert") as heard:
        monitor = run_monitor(
            steady.write(tmp_path / "site", {}, tables=steady.CO_LIMIT) / "site.toml", "--notify", fake_http.hook
        )
        mosquitto.publish(messages[:during])
        eventually(lambda: fake_http.received and heard)
        eventually(lambda: monitor.json("/api/sites/steady")["alerts"])
        assert monitor.stop() == 0
        monitor.start()
        mosquitto.publish(messages[during:])
        eventually(lambda: len(fake_http.received) >= 2 and len(heard) >= 2)
    assert [(each["event"], each["kind"], each["time"]) for each in heard] == [
        (event, "limit", "2024-03-04T01:12:00Z") for event in ("raised", "cleared")
    ]
    assert [each["title"] for each in fake_http.received] == [
        f"steady: Limit exceeded ({state})" for state in ("critical", "cleared")
    ]
    assert "2024-03-04 02:12 CET: CO at 'outlet' reached 80 ppm" in fake_http.received[0]["message"]
    assert not any(feed["rejected"] for feed in monitor.json("/api/sites/steady")["feeds"])
    assert b"hook-secret" not in b"".join(path.read_bytes() for path in [monitor.log, *(tmp_path / "data").iterdir()])


def test_a_replay_notifies_nobody_unless_asked(tmp_path, fake_http, monkeypatch):
    folder = steady.write(tmp_path / "campaign", steady.with_co_episode(), tables=steady.CO_LIMIT)
    monkeypatch.setenv("TUNNELWATCH_NOTIFY", fake_http.hook)
    assert "1 × limit" in cli("replay", folder, "--out", tmp_path / "out").stdout
    assert fake_http.received == []
    assert cli("replay", folder, "--out", tmp_path / "out", "--notify", fake_http.hook).returncode == 0
    assert len(fake_http.received) == 1
