import threading

import pytest
from hypothesis import settings

from simulators.campaign import write_campaign
from simulators.loading import load_scenario
from testbed.servers import FakeHttp, Influxd, Mosquitto, Service

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=150, database=None)
settings.load_profile("seeded")


@pytest.fixture
def started():
    """Starts a process, and ends it with the test."""
    processes = []

    def start(process):
        processes.append(process)
        return process.start()

    yield start
    for process in reversed(processes):
        process.kill()


@pytest.fixture
def mosquitto(tmp_path, started):
    return started(Mosquitto(tmp_path))


@pytest.fixture
def run_monitor(tmp_path, mosquitto, started):
    def run(*arguments):
        return started(Service(tmp_path, "run", *arguments, "--broker", mosquitto.url, "--data", tmp_path / "data"))

    return run


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """Four days of the simulated Tianjin tunnel."""
    folder = tmp_path_factory.mktemp("simulated")
    write_campaign(load_scenario("tianjin"), folder, days=4, seed=5)
    return folder


@pytest.fixture
def fake_http():
    with FakeHttp() as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def influxd(tmp_path, started):
    return started(Influxd(tmp_path))
