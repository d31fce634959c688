import threading

import pytest
from hypothesis import settings

from simulators.campaign import write_campaign
from simulators.loading import load_scenario
from testbed.servers import FakeHttp, Influxd, Mosquitto, Service

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=150, database=None)
settings.register_profile("quick", settings.get_profile("seeded"), max_examples=20)
settings.load_profile("seeded")

# `make quick` leaves out what is marked slow. Mark a test that takes over two seconds, unless it is caught here.
SLOW_FIXTURES = {
    "started",
    "page",
    "simulated",
    "week",
    "busy_morning",
}  # a server, a browser, or days of a simulated tunnel
SLOW_HELPERS = {"cli", "shared"}  # a command in a process of its own, or outside data
SLOW_FILES = {  # most of their tests replay a campaign, feed a store, fit many models or build a wheel
    "test_alerts.py",
    "test_busy.py",
    "test_doubts.py",
    "test_inventory.py",
    "test_live.py",
    "test_one_rule.py",
    "test_organics.py",
    "test_pmf.py",
    "test_real_traffic.py",
    "test_reference_gases.py",
    "test_scale.py",
    "test_single_vehicles.py",
    "test_store.py",
    "test_transit.py",
    "test_validation.py",
    "test_wheel.py",
}
SLOW_TESTS = (  # by the start of their names
    "test_a_camera_clock_that_goes_wrong",
    "test_a_lasting_change_is_drift",
    "test_a_mangled_file",
    "test_a_seeded_run_of_every_fault",
    "test_a_store_is_corrected_afterwards",
    "test_however_a_feed_is_split",
    "test_machine_code_is_kept",
    "test_nothing_is_extrapolated",
    "test_samples_that_come_before_their_air_flow",
    "test_sigterm_stops_a_service",
    "test_spelt_stamps",
    "test_the_monitor_follows_true_time",
    "test_too_few_vehicles_never_read",
)


def pytest_itemcollected(item):
    if (
        SLOW_FIXTURES.intersection(item.fixturenames)
        or SLOW_HELPERS.intersection(item.function.__code__.co_names)
        or item.path.name in SLOW_FILES
        or item.path.parent.name == "simulators"
        or item.name.startswith(SLOW_TESTS)
    ):
        item.add_marker(pytest.mark.slow)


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
