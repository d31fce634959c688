"""The checks against the traffic, from a simulated campaign's files to its corrected site file."""

import pandas as pd
import pytest
from msgspec.structs import replace

import tunnelwatch
from ingest.files.campaign import Campaign
from simulators.campaign import keep_run, write_from_run
from simulators.scenario import Analyser, Faults, Instruments
from testbed import steady
from testbed.store import desk
from testbed.tunnels import tunnels
from tunnelwatch.api import replayed
from tunnelwatch.calibration.site_file import SiteFile

HOUR_S = 3600
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def run():
    return keep_run(tunnels()["Queues"], days=5, seed=21)


@pytest.fixture
def campaign(run, tmp_path):
    def write(camera_ahead_s=0, **instruments):
        faults = Faults(camera_ahead_s=camera_ahead_s)
        write_from_run(replace(run.scenario, instruments=Instruments(**instruments), faults=faults), tmp_path, run)
        return tmp_path

    return write


def calibrated(folder):
    """Calibrate the campaign's site file in place."""
    found = replayed(Campaign(folder), lambda *_: None, None, 1, SiteFile.read(folder / "site.toml"))
    (folder / "site.toml").write_text(found.calibrated.file.content)
    return found


def faults_of(results):
    off = results.instruments.query("verdict == 'off'").fillna({"field": ""})
    return off.set_index(["feed", "field", "check"])["value"].to_dict()


def truck_nox_error(folder, results):
    true = pd.read_csv(folder / "truth" / "classes.csv").query("segment == 'whole' and `class` == 'hddv'")["nox"]
    found = steady.pick(results.classes, "nox", "transit", segment="whole", split="hddv").query("`class` == 'hddv'")
    return found["value"].item() / true.item() - 1


@pytest.mark.parametrize(
    ("feed", "ahead_s", "planted"),
    [
        ("vehicle", HOUR_S, {"camera_ahead_s": HOUR_S}),
        ("station/outlet", -8 * HOUR_S, {"clocks_ahead_s": {"outlet": -8 * HOUR_S}}),
        ("flow", 2 * HOUR_S, {"clocks_ahead_s": {"flow": 2 * HOUR_S}}),
    ],
)
def test_a_clock_that_is_hours_off_is_the_only_fault_found_and_is_corrected(campaign, feed, ahead_s, planted):
    found = calibrated(folder := campaign(**planted))
    results = found.results()
    assert faults_of(results) == {(feed, "", "clock"): pytest.approx(ahead_s, abs=20)}
    assert results.hourly["doubt"].isna().all()
    assert abs(truck_nox_error(folder, results)) < 0.05


def test_several_faults_are_found_alike_live_and_a_second_calibration_finds_nothing(campaign, tmp_path):
    outlet = {"co_ppm": Analyser(gain=1.1, zero=0.2), "pm25_ugm3": Analyser(smoothing_min=10)}
    folder = campaign(flow_gain=0.8, doubled_share=0.02, analysers={"outlet": outlet})
    before = tunnelwatch.replay(folder)
    found = faults_of(before)
    assert found.pop(("flow", "velocity_ms", "flow_gain")) == pytest.approx(0.8, rel=0.04)
    assert found.pop(("station/outlet", "co_ppm", "gain")) == pytest.approx(1.1, abs=0.03)
    assert found.pop(("station/outlet", "pm25_ugm3", "smoothing")) == pytest.approx(600, abs=60)
    assert set(found) == {("station/outlet", "co_ppm", "offset")}
    assert before.instruments.query("check == 'doubled'")["value"].item() == pytest.approx(2, abs=0.2)

    tables = {feed: Campaign(folder).read(feed) for feed in Campaign(folder).sources}
    feeds = {feed: its.assign(time=pd.to_datetime(its.pop("time_ms"), unit="ms")) for feed, its in tables.items()}
    with desk(tmp_path / "data", folder / "site.toml") as monitor:
        monitor.receive(steady.messages(feeds, rows_each=5000, site=monitor.site.id))
        monitor.refresh()
    pd.testing.assert_frame_equal(tunnelwatch.export(tmp_path / "data").instruments, before.instruments)

    assert abs(truck_nox_error(folder, calibrated(folder).results())) < 0.05
    assert not calibrated(folder).calibrated.corrected


def test_a_counter_with_no_classes_blames_no_analyser_and_times_no_camera(campaign):
    folder = campaign(flow_gain=1.4)
    vehicles = pd.read_csv(folder / "vehicles.csv", parse_dates=["time"])
    vehicles.resample("1min", on="time").size().rename("count").to_csv(folder / "traffic.csv")
    (folder / "vehicles.csv").unlink()
    told = tunnelwatch.replay(folder).instruments.query("verdict != 'unknown' and check != 'dispersion'")
    assert told["check"].tolist() == ["flow_gain", "queues"]
    assert told["low"].iloc[0] < 1.4 < told["high"].iloc[0]


def test_the_flowmeter_is_checked_where_the_slope_changes_between_the_stations(tmp_path):
    scenario = replace(tunnels()["Tianjin, no middle station"], instruments=Instruments(flow_gain=1.25))
    write_from_run(scenario, tmp_path, keep_run(scenario, days=4, seed=21))
    (found,) = tunnelwatch.replay(tmp_path).instruments.query("check == 'flow_gain'").itertuples()
    assert (found.verdict, found.low < 1.25 < found.high) == ("off", True)


def test_doubled_reads_are_told_before_three_days_have_passed(tmp_path):
    found = tunnelwatch.replay(steady.write(tmp_path, steady.tables(hours=24))).instruments
    assert found[["check", "verdict"]].to_numpy().tolist() == [["flow_gain", "unknown"], ["doubled", "ok"]]
