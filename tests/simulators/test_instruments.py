"""The instruments' faults against arithmetic."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from msgspec.structs import replace

from simulators.campaign import keep_run, write_campaign, write_from_run
from simulators.ordinary import ordinary_instruments
from simulators.recording import Recorder
from simulators.scenario import Analyser, Checks, Dispersion, Instruments, SideBySide
from testbed.plain_tunnels import TIANJIN, vary

EXACT = vary(replace(TIANJIN, organics=None), noise={"scale": 0})
RAMP = 60 * np.arange(120) + 30.0
"""The minute means of a value that is the time in seconds."""


def logged(**settings):
    """Two hours in which every value is the time in seconds, and 1,000 more at the inlet."""

    def feeds(hour):
        seconds = 3600 * hour + 15 * np.arange(240) + 7.5
        fields = ("no_ppb", "no2_ppb", "co_ppm", "co2_ppm")
        stations = {"inlet": dict.fromkeys(fields, seconds + 1000), "outlet": dict.fromkeys(fields, seconds)}
        return stations | {"flow": {"velocity_ms": seconds}}

    recorder = Recorder(replace(EXACT, instruments=Instruments(**settings)), 1, feeds(-1))
    numbers = np.arange(3000)
    hours = [recorder.next_hour(feeds(hour), {"time": numbers, "id": numbers, "plate": numbers}) for hour in (0, 1)]
    return {feed: pd.concat(pd.DataFrame(hour[feed]) for hour in hours) for feed in hours[0]}


@pytest.mark.parametrize(("delay_s", "smoothing_min"), [(0, 0), (22, 0), (0, 10), (37, 0.6), (900, 45)])
def test_a_ramp_is_late_by_the_delay_and_half_the_smoothing(delay_s, smoothing_min):
    analyser = Analyser(gain=1.04, zero=-2, delay_s=delay_s, smoothing_min=smoothing_min)
    outlet = logged(analysers={"outlet": {"co_ppm": analyser}})["outlet"]
    assert list(outlet.co_ppm) == pytest.approx(1.04 * (RAMP - delay_s - 30 * smoothing_min) - 2, abs=1e-3)
    assert list(outlet.no_ppb) == list(RAMP)


def test_a_fault_holds_from_its_date():
    flow = logged(flow_gain=1.2, flow_gain_since=EXACT.start + timedelta(minutes=70))["flow"]
    assert list(flow.velocity_ms) == pytest.approx(RAMP * np.where(RAMP > 4200, 1.2, 1))


@pytest.mark.parametrize("ahead_s", [20, -20, 3600, -28_845])
def test_a_logger_stamps_its_own_whole_minutes(ahead_s):
    flow = logged(clocks_ahead_s={"flow": ahead_s})["flow"][:60]
    assert not (flow.time % 60).any()
    assert list(flow.velocity_ms) == pytest.approx(list(flow.time + 30 - ahead_s))


def test_stations_side_by_side_share_the_first_ones_air():
    outlet = logged(side_by_side=(SideBySide(("inlet", "outlet"), 1, 2),), without=("co2_ppm",))["outlet"]
    assert list(outlet.no_ppb) == list(RAMP + 1000 * (RAMP > 3600))
    assert "co2_ppm" not in outlet


def test_checks_are_marked_and_seen_through_the_analyser():
    analysers = {"outlet": {"no_ppb": Analyser(gain=1.1, zero=2, delay_s=30)}}
    outlet = logged(analysers=analysers, checks=Checks({"no_ppb": 400}, start_hour=1, minutes=3))["outlet"]
    assert list(outlet.nox_status) == ["ok"] * 60 + ["zero"] * 3 + ["span"] * 3 + ["ok"] * 54
    assert list(outlet.no_ppb[61:66]) == [2, 2, 222, 442, 442]
    assert list(outlet.co_ppm) == list(RAMP)


def test_a_share_of_vehicles_is_logged_again_within_seconds():
    vehicles = logged(doubled_share=0.1)["vehicles"]
    again = vehicles[vehicles.id != vehicles.plate]
    assert len(again) == pytest.approx(600, abs=3 * np.sqrt(540))
    assert set(again.time - again.plate) == {1, 2, 3}


def test_a_kept_run_gives_the_files_of_a_new_simulation(tmp_path):
    clean = replace(vary(EXACT, noise={"scale": 1}), dispersion=Dispersion(6, 0, 0))
    run, faulty = keep_run(clean, days=1, seed=2), ordinary_instruments(clean, 5)
    write_from_run(ordinary_instruments(clean, 4), tmp_path / "kept", run)
    write_from_run(faulty, tmp_path / "kept", run)
    write_campaign(faulty, tmp_path / "new", days=1, seed=2)
    for path in (tmp_path / "new").rglob("*.*"):
        assert path.read_bytes() == (tmp_path / "kept" / path.relative_to(tmp_path / "new")).read_bytes()
    planted = pd.read_csv(tmp_path / "new/truth/instruments.csv").set_index("what").value
    air_ms = pd.read_csv(tmp_path / "new/truth/hourly.csv").air_ms
    assert planted["flow_gain"] == faulty.instruments.flow_gain
    assert 6 / air_ms.max() < planted["dispersion_m"] < 6 / air_ms.mean()  # traffic drives the air
    with pytest.raises(ValueError, match="may differ"):
        write_from_run(replace(faulty, area_m2=70), tmp_path / "other", run)


def test_an_unknown_station_is_refused():
    with pytest.raises(ValueError, match="instruments names exit: choose from inlet"):
        replace(EXACT, instruments=Instruments(clocks_ahead_s={"exit": 5})).check()
