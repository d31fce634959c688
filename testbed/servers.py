"""Real programs, started on free loopback ports and stopped by their own process id."""

import json
import os
import random
import shutil
import socket
import string
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace

import httpx
import paho.mqtt.client
import paho.mqtt.publish
import pytest

from stream.store.database import connect

ROOT = Path(__file__).parents[1]
MARKER = "a bad message, sent last"
TUNNELWATCH = [sys.executable, "-m", "tunnelwatch"]


def _lacking(reason):
    """Skip the test, or fail it under CI, where a skip would hide that nothing was tested."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def program(name):
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if path is None:
        _lacking(f"{name} is not installed")
    return path


def shared(relative):
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        _lacking(f"the outside data ../shared/{relative} is not beside the checkout")
    return path


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def eventually(check, timeout_s=90):
    """The first true result of `check`."""
    deadline = time.monotonic() + timeout_s
    while True:
        try:
            if result := check():
                return result
        except (OSError, httpx.HTTPError):
            if time.monotonic() > deadline:
                raise
        assert time.monotonic() < deadline, "the awaited state never came"
        time.sleep(0.1)


def cli(*arguments):
    return subprocess.run([*TUNNELWATCH, *map(str, arguments)], capture_output=True, text=True, cwd=ROOT, timeout=600)


def drain(mosquitto, monitor, site):
    """Wait until all that was published is stored: the broker keeps the order."""

    marker = f"{MARKER} {''.join(random.choices(string.ascii_lowercase, k=12))}"
    mosquitto.publish([(f"tunnelwatch/{site}/traffic", marker)])
    with closing(connect(Path(monitor.command[monitor.command.index("--data") + 1]), read_only=True)) as db:
        eventually(lambda: db.execute("SELECT 1 FROM rejections WHERE payload = ?", [marker]).fetchall(), 300)


class Process:
    def __init__(self, command, log):
        self.command, self.log, self.process = [str(each) for each in command], log, None

    def launch(self):
        with self.log.open("a") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log, cwd=ROOT)

    def start(self):
        self.launch()
        eventually(self._is_up)
        return self

    def _is_up(self):
        assert self.process.poll() is None, self.log.read_text()
        return self.ready()

    def stop(self):
        self.process.terminate()
        return self.process.wait(30)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()


class Mosquitto(Process):
    """With Mosquitto's defaults, apart from `settings`."""

    def __init__(self, folder, settings=""):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        config = folder / "mosquitto.conf"
        config.write_text(f"listener {self.port} 127.0.0.1\nallow_anonymous true\n{settings}")
        super().__init__([program("mosquitto"), "-c", config], folder / "mosquitto.log")

    def ready(self):
        socket.create_connection(("127.0.0.1", self.port)).close()
        return True

    def publish(self, messages, login=None, retain=False):
        auth = login and {"username": login[0], "password": login[1]}
        paho.mqtt.publish.multiple([(*each, 1, retain) for each in messages], "127.0.0.1", self.port, auth=auth)

    @contextmanager
    def publishing(self, messages):
        with ThreadPoolExecutor(1) as meanwhile:
            done = meanwhile.submit(self.publish, messages)
            yield
            done.result()

    @contextmanager
    def listening(self, topic, login=(None, None)):
        """A list that grows with the JSON published on the topic."""
        heard, subscribed = [], []
        client = paho.mqtt.client.Client(paho.mqtt.client.CallbackAPIVersion.VERSION2)
        client.on_message = lambda _, __, message: heard.append(json.loads(message.payload))
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.username_pw_set(*login)
        client.connect("127.0.0.1", self.port)
        client.subscribe(topic, 1)
        client.loop_start()
        eventually(lambda: subscribed)
        yield heard
        client.loop_stop()


class Influxd(Process):
    def __init__(self, folder, http=""):
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        self.address, self.auth = f"{self.url}/tunnel", None
        config = folder / "influxdb.conf"
        config.write_text(
            f'reporting-disabled = true\nreporting-enabled = false\nbind-address = "127.0.0.1:{free_port()}"\n'
            f'[meta]\ndir = "{folder}/meta"\n[data]\ndir = "{folder}/series"\nwal-dir = "{folder}/wal"\n'
            f'[monitor]\nstore-enabled = false\n[http]\nbind-address = "127.0.0.1:{port}"\nlog-enabled = false\n{http}'
        )
        super().__init__([program("influxd"), "-config", config], folder / "influxdb.log")

    def ready(self):
        return httpx.get(f"{self.url}/ping", trust_env=False).status_code == 204

    def write(self, line):
        httpx.post(f"{self.url}/write?db=tunnel&precision=ms", content=line, trust_env=False).raise_for_status()

    def rows(self, query):
        form = {"db": "tunnel", "q": query, "epoch": "ms"}
        (result,) = (
            httpx.post(f"{self.url}/query", data=form, auth=self.auth, trust_env=False, timeout=60)
            .raise_for_status()
            .json()["results"]
        )
        assert "not found" in result.get("error", "not found"), (query, result)
        return [
            dict(zip(series["columns"], values, strict=True)) | series.get("tags", {})
            for series in result.get("series", [])
            for values in series["values"]
        ]


class FakeHttp(HTTPServer):
    """Stands in for a server that cannot run here. `answer(request)` gives a status and a JSON body."""

    def __init__(self):
        self.requests, self.answer = [], lambda request: (200, {})
        server = self

        class Handler(BaseHTTPRequestHandler):
            def handle_any(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
                request = SimpleNamespace(method=self.command, path=self.path, headers=self.headers, body=body)
                request.status, answer = server.answer(request)
                server.requests.append(request)
                content = b"" if request.status == 204 else json.dumps(answer).encode()
                self.send_response(request.status)
                self.send_header("Content-Type", "application/json")
                self.send_header("Content-Length", str(len(content)))
                self.end_headers()
                self.wfile.write(content)

            do_GET = do_POST = do_PUT = handle_any

        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.hook = f"json://127.0.0.1:{self.server_port}/hook-secret"

    @property
    def received(self):
        return [json.loads(each.body) for each in self.requests if each.status == 200]


class Service(Process):
    """A `tunnelwatch` command that serves the screen."""

    def __init__(self, folder, *arguments, host="127.0.0.1"):
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        super().__init__([*TUNNELWATCH, *arguments, "--listen", f"{host}:{port}"], folder / f"service-{port}.log")

    def ready(self):
        return self.get("/healthz").status_code == 200

    def get(self, path, **headers):
        return httpx.get(self.url + path, headers=headers, trust_env=False, timeout=30)

    def json(self, path):
        return self.get(path).raise_for_status().json()
