"""TLS towards the broker, the token on the screen, and plates nowhere."""

import json
import re
import subprocess

import httpx
import pytest
import trustme
from playwright.sync_api import expect

import tunnelwatch
from testbed import steady
from testbed.comparing import assert_same_results
from testbed.servers import Mosquitto, Service, cli, drain, eventually, free_port, program

TOKEN = "a-token-for-the-tests"


@pytest.mark.parametrize("version", ["3.1.1", "5"])
def test_tls_with_a_client_certificate_and_a_login_keeps_its_session(tmp_path, started, monkeypatch, version):
    authority, port = trustme.CA(), free_port()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    trustme.CA().cert_pem.write_to_path(tmp_path / "stranger.pem")
    for name, subject in (("server", "127.0.0.1"), ("client", "monitor")):
        issued = authority.issue_cert(subject)
        issued.cert_chain_pems[0].write_to_path(tmp_path / f"{name}.pem")
        issued.private_key_pem.write_to_path(tmp_path / f"{name}.key")
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", tmp_path / "passwords", "monitor", "secret"], check=True)
    settings = (
        f"user root\npassword_file {tmp_path}/passwords\nlistener {port} 127.0.0.1\ncafile {tmp_path}/ca.pem\n"
        f"certfile {tmp_path}/server.pem\nkeyfile {tmp_path}/server.key\nrequire_certificate true\n"
    )
    broker, url = started(Mosquitto(tmp_path, settings)), f"mqtts://127.0.0.1:{port}?version={version}"
    folder = steady.write(tmp_path / "site", steady.tables(hours=2))
    right = {"CA_FILE": "ca.pem", "CERT_FILE": "client.pem", "KEY_FILE": "client.key"}
    right = {name: str(tmp_path / file) for name, file in right.items()} | {"USERNAME": "monitor", "PASSWORD": "secret"}

    def check(**changed):
        for name, value in (right | changed).items():
            monkeypatch.setenv(f"MQTT_{name}", value)
        return cli("check", folder / "site.toml", "--broker", url)

    assert "certificate verify failed" in check(CA_FILE=str(tmp_path / "stranger.pem")).stdout
    assert check(CERT_FILE="", KEY_FILE="").returncode == check(PASSWORD="wrong").returncode == 2
    assert check().returncode == 0
    monitor = started(Service(tmp_path, "run", folder / "site.toml", "--broker", url, "--data", tmp_path / "data"))
    monitor.kill()
    assert cli("publish", folder, "--broker", url, "--speed", 0).returncode == 0
    drain(broker, monitor.start(), "steady")
    assert_same_results(tunnelwatch.export(tmp_path / "data"), tunnelwatch.replay(folder))
    assert re.search(rf"as tunnelwatch\w+ \(p{'5' if version == '5' else '2'}", broker.log.read_text())


def raised_alert(mosquitto, monitor, **headers):
    mosquitto.publish(steady.messages(steady.with_co_episode(), rows_each=60))
    (alert,) = eventually(lambda: monitor.get("/api/sites/steady", **headers).raise_for_status().json()["alerts"])
    return f"{monitor.url}/api/sites/steady/alerts/{alert['id']}/acknowledge"


def test_beyond_loopback_the_screen_makes_a_token_and_asks_for_it(tmp_path, mosquitto, started):
    site_file = steady.write(tmp_path / "site", {}, tables=steady.CO_LIMIT) / "site.toml"
    arguments = ("run", site_file, "--broker", mosquitto.url, "--data", tmp_path / "data")
    monitor = started(Service(tmp_path, *arguments, host="0.0.0.0"))
    token = (path := tmp_path / "data" / "screen-token").read_text().strip()
    assert (path.stat().st_mode & 0o777, token in monitor.log.read_text()) == (0o600, False)
    acknowledge = raised_alert(mosquitto, monitor, authorization=f"Bearer {token}")
    routes = monitor.get("/openapi.json", authorization=f"Bearer {token}").json()["paths"]
    for route in ("/", "/app.js", "/openapi.json", "/?token=wrong", *set(routes) - {"/healthz"}):
        assert monitor.get(route.format(site="steady", alert="x"), authorization="Bearer wrong").status_code == 401
    assert httpx.post(acknowledge, trust_env=False).status_code == 401
    assert monitor.json("/healthz") == {"subscribed": True}


def test_a_browser_signs_in_once_and_can_acknowledge(tmp_path, mosquitto, run_monitor, monkeypatch, page):
    monkeypatch.setenv("TUNNELWATCH_TOKEN", TOKEN)
    monitor = run_monitor(steady.write(tmp_path / "site", {}, tables=steady.CO_LIMIT) / "site.toml")
    raised_alert(mosquitto, monitor, authorization=f"Bearer {TOKEN}")
    page.goto(f"{monitor.url}/#days=1")
    for typed in ("not it", TOKEN):
        page.get_by_label("token").fill(typed)
        page.get_by_role("button", name="Sign in").click()
        expect(page.locator("#wrong")).to_be_visible(visible=typed != TOKEN)
    page.get_by_role("button", name="Acknowledge").click()
    expect(page.locator("#alerts")).to_contain_text("acknowledged")
    assert (page.url, page.evaluate("document.cookie")) == (f"{monitor.url}/#days=1", "")


def test_no_other_origin_can_acknowledge(tmp_path, mosquitto, run_monitor, fake_http, page):
    monitor = run_monitor(steady.write(tmp_path / "site", {}, tables=steady.CO_LIMIT) / "site.toml")
    acknowledge = raised_alert(mosquitto, monitor)
    page.goto(fake_http.url)
    page.evaluate("url => fetch(url, {method: 'POST', mode: 'no-cors', credentials: 'include'})", acknowledge)
    page.evaluate("url => document.body.innerHTML = `<iframe src='${url}' width=1900 height=1000>`", monitor.url)
    framed = page.frame_locator("iframe")
    expect(framed.locator("#alerts")).to_contain_text("Limit exceeded")
    assert framed.get_by_role("button", name="Acknowledge").count() == 0
    rebound = {"host": "other.test", "origin": "http://other.test", "sec-fetch-site": "same-origin"}
    assert httpx.post(acknowledge, headers=rebound, trust_env=False).status_code == 403
    assert monitor.json("/api/sites/steady")["alerts"][0]["acknowledged_ms"] is None


def test_no_plate_is_in_the_store_the_log_or_any_output(tmp_path, mosquitto, run_monitor, fake_http):
    plates = ["TRUCK1", "FOREIGN9", "京A8K2Q7", "ZQ71 XKV", "73519046"]
    folder = steady.write(tmp_path / "site", {}, tables=steady.CO_LIMIT)
    monitor = run_monitor(folder / "site.toml", "--influx", f"{fake_http.url}/tunnel", "--notify", fake_http.hook)
    messages = steady.messages(steady.with_co_episode(), rows_each=60)
    for plate in plates:
        read = {"time": "2024-03-04T00:00:00Z", "id": 9, "plate": plate}
        wrong = [read | {name: plate} for name in ("id", "lane", "category", "fuel", "time", "speed_kmh")]
        wrong += [read | {"id": f"cam-{plate.lower()}"}, {"licence": plate}, {plate: 1}, [read, plate], plate]
        texts = [json.dumps(each, ensure_ascii=escaped) for each in wrong for escaped in (True, False)]
        feeds = ("vehicle", "flow", "station/inlet", f"vehicle/{plate}", plate)
        messages += [(f"tunnelwatch/steady/{feed}", text) for feed in feeds for text in (*texts, texts[1][:-1])]
    with (
        mosquitto.listening("tunnelwatch/+/alert") as alerts,
        mosquitto.listening("tunnelwatch/+/results/#") as results,
    ):
        mosquitto.publish(messages)
        drain(mosquitto, monitor, "steady")
        eventually(lambda: alerts and results and any("hourly" in each.body for each in fake_http.requests))
    (folder / "registry.csv").write_text(f"plate,fuel,weight_class\n{plates[3]},{plates[3]},light\n")
    eventually(lambda: monitor.json("/healthz")["registries"])
    commands = [cli(name, "--data", tmp_path / "data", "--out", tmp_path / name) for name in ("export", "backup")]
    routes = ("/healthz", "/metrics", "/api/sites", "/api/sites/steady", "/api/sites/steady/hourly.csv")
    texts = [monitor.get(each).text for each in routes] + [each.stdout + each.stderr for each in commands]
    texts += [json.dumps([alerts, results], ensure_ascii=False), *(each.body for each in fake_http.requests)]
    files = [monitor.log, *(path for name in ("data", "export", "backup") for path in (tmp_path / name).iterdir())]
    everything = b"".join([*(each.encode() for each in texts), *(path.read_bytes() for path in files)]).upper()
    assert len(tunnelwatch.export(tmp_path / "data").rejected) > 400
    assert [each for each in ("TRUCK1", "FOREIGN9", "A8K2Q7", "ZQ71", "73519046") if each.encode() in everything] == []
