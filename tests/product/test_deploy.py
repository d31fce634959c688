"""The shipped files, and the commands that set a site up."""

import re

import yaml

import tunnelwatch
from ingest.config.site import load_site
from testbed import steady
from testbed.servers import ROOT, Mosquitto, Process, Service, cli, eventually, free_port, program

DEPLOY = ROOT / "deploy"


class ShippedMosquitto(Mosquitto):
    """Started by the shipped script, with the container's folders and port moved."""

    def __init__(self, folder):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        for name in ("config", "data"):
            (folder / name).mkdir(parents=True)
        for path in (DEPLOY / "mosquitto").iterdir():
            text = path.read_text().replace("/mosquitto/", f"{folder}/")
            text = text.replace(
                "listener 1883", f"listener {self.port} 127.0.0.1\nuser root"
            )  # ours are private folders
            (folder / "config" / path.name).write_text(text.replace("exec mosquitto", f"exec {program('mosquitto')}"))
        logins = ["MQTT_MONITOR_PASSWORD=m", "MQTT_SCADA_PASSWORD=s", "MQTT_SITE_LOGINS=steady:one other:two"]
        Process.__init__(self, ["env", *logins, "sh", folder / "config" / "start.sh"], folder / "mosquitto.log")


def test_the_shipped_broker_checks_logins_and_keeps_a_long_queue_across_a_restart(tmp_path, started, monkeypatch):
    broker, feeds = started(ShippedMosquitto(tmp_path / "mosquitto")), steady.tables(hours=2)
    site_file = steady.write(tmp_path / "site", {}) / "site.toml"
    anonymous = cli("check", site_file, "--broker", broker.url)
    assert (anonymous.returncode, "Not authorized" in anonymous.stdout) == (2, True)

    monkeypatch.setenv("MQTT_USERNAME", "monitor")
    monkeypatch.setenv("MQTT_PASSWORD", "m")
    monitor = started(Service(tmp_path, "run", site_file, "--broker", broker.url, "--data", tmp_path / "data"))
    assert monitor.stop() == 0
    broker.publish([("tunnelwatch/steady/flow", b"from another site")], login=("other", "two"))
    broker.publish(messages := steady.messages(feeds), login=("steady", "one"))
    assert len(messages) > 1500
    broker.stop()
    broker.start()
    with broker.listening("tunnelwatch/#", login=("scada", "s")) as heard:
        monitor.start()
        eventually(
            lambda: sum(each["messages"] for each in monitor.json("/api/sites/steady")["feeds"]) >= len(messages)
        )
        broker.publish(messages[:1], login=("steady", "one"))
        eventually(lambda: any(each.get("until") == "2024-03-04T02:00:00Z" for each in heard))
    assert all(each.keys() & {"until", "event", "hour"} for each in heard)
    assert not re.search("TRUCK1|BUS1|FOREIGN9", str(heard))
    exported = tunnelwatch.export(tmp_path / "data")
    assert (len(exported.rejected), set(exported.hourly["vehicles"])) == (0, {600})


def test_compose_pins_its_images_checks_health_and_has_no_default_password():
    text = (DEPLOY / "compose.yaml").read_text()
    services = yaml.safe_load(text)["services"]
    images = [each["image"] for each in services.values() if "image" in each]
    images += re.findall(r"^FROM (\S+)", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)
    assert [each for each in images if not re.search(r":\d+\.\d+\.\d+", each)] == []
    assert [name for name, each in services.items() if "healthcheck" not in each] == ["simulator"]
    secrets = [
        value
        for each in services.values()
        for name, value in each["environment"].items()
        if re.search("PASSWORD|TOKEN|LOGINS", name)
    ]
    assert [each for each in secrets if not re.fullmatch(r"\$\{\w+:(\?.*|-)\}", each)] == []
    example = re.findall(r"^(\w+)=$", (DEPLOY / ".env.example").read_text(), re.MULTILINE)
    assert set(re.findall(r"\$\{(\w+):\?", text)) <= set(example)
    mounted = [
        volume.partition(":")[0] for each in services.values() for volume in each["volumes"] if volume.startswith(".")
    ]
    assert {each for each in mounted if not (DEPLOY / each).exists()} <= {"./sites"}


def test_init_writes_a_site_file_whose_every_comment_can_be_switched_on(tmp_path):
    assert cli("init", tmp_path).returncode == 0
    assert (cli("check", tmp_path / "site.toml").returncode, cli("init", tmp_path).returncode) == (0, 2)
    (tmp_path / "full.toml").write_text(re.sub(r"(?m)^# (\w+ = |\[)", r"\1", (tmp_path / "site.toml").read_text()))
    site = load_site(tmp_path / "full.toml")
    assert (site.length_m(site.segments["whole"]), site.alerts.limits[0].above) == (900, 87)


def test_check_says_all_that_is_wrong(tmp_path, mosquitto, influxd):
    site_file = steady.write(tmp_path / "site", {}) / "site.toml"
    good = cli("check", site_file, "--broker", mosquitto.url, "--influx", influxd.address)
    assert (good.returncode, good.stdout.count("ok  ")) == (0, 3)
    site_file.write_text(site_file.read_text().replace("area_m2", "area"))
    mosquitto.stop()
    influxd.stop()
    bad = cli("check", site_file, "--broker", mosquitto.url, "--influx", influxd.address)
    assert (bad.returncode, bad.stdout.count("WRONG")) == (2, 3)
