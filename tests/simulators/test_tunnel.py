"""The whole simulated tunnel against arithmetic and the figures of Song et al. (2018)."""

import numpy as np
import pandas as pd
import pytest
from msgspec.structs import replace
from scipy.optimize import brentq

from simulators.scenario import Segment
from simulators.truth import class_factors, expected_factors
from simulators.tunnel import Simulation
from testbed.plain_tunnels import AIR_KG_M3, TIANJIN, calm, carried_over_emitted, conserved_mg_m3, steady, vary


@pytest.fixture(scope="module")
def simulation():
    return Simulation(TIANJIN, seed=1)


@pytest.fixture(scope="module")
def week(simulation):
    return simulation.advance(168)


@pytest.mark.parametrize("fan_pressure_pa", [0, 1000])
def test_the_air_carries_off_the_mass_that_the_truth_says_was_emitted(fan_pressure_pa):
    scenario = vary(calm(TIANJIN), ventilation={"fan_pressure_pa": fan_pressure_pa})
    period = Simulation(scenario, seed=2).advance(24)
    # The margin is for what the tube holds at either end of the day, and what dispersion carries.
    assert carried_over_emitted(period) == pytest.approx([1] * 5, rel=0.015)


@pytest.mark.parametrize("fan_pressure_pa", [0, 1200])
def test_steady_traffic_gives_the_air_speed_and_concentrations_of_plain_arithmetic(fan_pressure_pa):
    period = Simulation(steady(3000, fan_pressure_pa), seed=3).advance(4)
    vehicles_per_s = len(period.tables["vehicles"]) / (4 * 3600)

    in_tube = vehicles_per_s * 1600 / 20
    loss = TIANJIN.ventilation.portal_loss + 0.025 * 1600 / 8.292  # the diameter of a 54 m² circle
    air_ms = brentq(lambda u: in_tube * 0.6 / 54 * (20 - u) ** 2 + 2 * fan_pressure_pa / AIR_KG_M3 - loss * u**2, 0, 20)
    assert period.tables["flow"].velocity_ms.mean() == pytest.approx(air_ms, rel=0.01)

    inlet, middle, outlet = (conserved_mg_m3(period.tables[name]).co2.mean() for name in ("inlet", "middle", "outlet"))
    mg_m3_per_m = vehicles_per_s * 130 / (54 * air_ms)  # 130 g/km downhill, and twice that uphill
    assert middle - inlet == pytest.approx(560 * mg_m3_per_m, rel=0.015)
    assert outlet - middle == pytest.approx(370 * 2 * mg_m3_per_m, rel=0.015)


def test_an_empty_tunnel_turns_no_into_no2_and_keeps_nox_and_oxidant():
    period = Simulation(steady(0, fan_pressure_pa=20), seed=4).advance(1)
    assert period.tables["vehicles"].empty
    outlet = period.tables["outlet"]
    # The portal's air has 20 ppb NO, 50 ppb NO2 and 26 ppb O3.
    assert (outlet.no_ppb + outlet.no2_ppb).to_numpy() == pytest.approx(70)
    assert (outlet.no2_ppb + outlet.o3_ppb).to_numpy() == pytest.approx(76)
    # A second-order reaction after the air's travel time, with k = 4.8e-4 per ppb and second at 25 °C.
    travel_s = 975 / period.tables["flow"].velocity_ms.mean()
    assert outlet.no_ppb.to_numpy() == pytest.approx(6 / (26 / 20 * np.exp(6 * 4.8e-4 * travel_s) - 1), rel=0.05)


def test_wind_that_reverses_the_air_leaves_no_station_cleaner_than_outdoors():
    period = Simulation(vary(calm(TIANJIN), ventilation={"wind_sd_pa": 15}), seed=5).advance(8)
    velocity_ms = period.tables["flow"].velocity_ms
    assert velocity_ms.min() < 0 < velocity_ms.max()
    for station in TIANJIN.stations:
        assert period.tables[station].co2_ppm.between(440 - 1e-6, 5000).all()


def test_a_seed_gives_the_same_output_however_the_hours_are_split():
    whole, stepped = Simulation(TIANJIN, seed=6).advance(3), Simulation(TIANJIN, seed=6)
    parts = [stepped.advance(1), stepped.advance(2)]
    for name, table in whole.tables.items():
        assert table.equals(pd.concat([part.tables[name] for part in parts], ignore_index=True))
    assert whole.truth.equals(pd.concat([part.truth for part in parts], ignore_index=True))
    assert not whole.tables["flow"].equals(Simulation(TIANJIN, seed=7).advance(3).tables["flow"])


def test_tables_are_sorted_and_lie_within_the_period(week):
    start = pd.Timestamp("2017-08-04", tz="Asia/Shanghai")
    assert list(week.tables) == ["inlet", "middle", "outlet", "flow", "vehicles"]
    for table in week.tables.values():
        assert str(table.time.dt.tz) == "UTC"
        assert table.time.is_monotonic_increasing
        assert table.time.between(start, start + pd.Timedelta(days=7), inclusive="left").all()
    assert week.tables["vehicles"].id.is_unique


def test_traffic_is_near_the_published_counts(week):
    local = week.tables["vehicles"].time.dt.tz_convert("Asia/Shanghai").dt
    weekday = local.day_of_week < 5
    # Section 3.1 of the paper on heavy-duty diesels.
    assert len(weekday) / 7 == pytest.approx(14866, rel=0.01)
    assert weekday.sum() / 120 == pytest.approx(643, rel=0.02)
    assert (~weekday).sum() / 48 == pytest.approx(573, rel=0.02)
    assert (weekday & (local.hour == 18)).sum() / 5 == pytest.approx(1333, rel=0.08)


def test_air_speed_and_concentrations_are_near_the_published_ones(week):
    # Table A1 of the paper on VOCs and NOx.
    assert week.tables["flow"].velocity_ms.mean() == pytest.approx(0.88, rel=0.05)
    assert week.tables["flow"].velocity_ms.std() == pytest.approx(0.26, rel=0.15)
    for station, nox_ppb in {"inlet": 78.54, "middle": 161.71, "outlet": 319.91}.items():
        assert week.tables[station].eval("no_ppb + no2_ppb").mean() == pytest.approx(nox_ppb, rel=0.15)


def test_the_camera_misses_some_plates_and_sees_more_trucks_at_night(simulation, week):
    reads = week.tables["vehicles"].merge(simulation.registry, on="plate", how="left", validate="many_to_one")
    assert (reads.plate == "").mean() == pytest.approx(0.03, rel=0.1)
    assert reads[reads.plate != ""].fuel.isna().mean() == pytest.approx(0.02, rel=0.1)

    known = reads.dropna()
    hddv = (known.fuel == "diesel") & (known.weight_class == "heavy")
    night = known.time.dt.tz_convert("Asia/Shanghai").dt.hour < 5
    assert hddv.mean() == pytest.approx(0.0105, rel=0.1)  # section 3.1
    assert hddv[night].mean() > 3 * hddv[~night].mean()


@pytest.mark.parametrize("position_m", [-300, 1100, 1715])
def test_a_camera_anywhere_counts_the_vehicles_that_the_truth_does(position_m):
    period = Simulation(vary(TIANJIN, camera={"position_m": position_m}), seed=8).advance(4)
    driven_km = period.truth.query("segment == 'whole'").vehicle_km.sum()
    assert len(period.tables["vehicles"]) == pytest.approx(driven_km / 0.93, rel=0.03)


def test_sensor_noise_has_its_stated_size_and_changes_nothing_else():
    exact = calm(TIANJIN)
    clean, noisy = (Simulation(vary(exact, noise={"scale": scale}), seed=9).advance(8) for scale in (0, 2))
    true_ppb = clean.tables["outlet"].no_ppb
    error_ppb = noisy.tables["outlet"].no_ppb - true_ppb
    assert (error_ppb / np.hypot(0.2, 0.01 * true_ppb)).std() == pytest.approx(2, rel=0.1)
    assert noisy.truth.equals(clean.truth)


def test_expected_downhill_factors_are_the_published_ones():
    expected = expected_factors(TIANJIN).set_index(["segment", "class"]).loc["down", ["pm25", "no", "no2", "co"]]
    # Table 2 of the paper on heavy-duty diesels.
    hddv, others = np.array([285.23, 1993.05, 308.19, 4991.59]), np.array([3.80, 24.61, 12.51, 149.97])
    assert expected.loc["hddv"].to_numpy() == pytest.approx(hddv, rel=1e-3)
    assert expected.loc["non_hddv"].to_numpy() == pytest.approx(others, rel=1e-3)
    assert expected.loc["fleet"].to_numpy() == pytest.approx(0.0105 * hddv + 0.9895 * others, rel=1e-3)


def test_a_week_realises_the_expected_class_factors(week):
    realised = class_factors(week.truth).set_index(["segment", "class"])
    expected = expected_factors(TIANJIN).set_index(["segment", "class"]).loc[realised.index]
    # Three standard errors of 1,100 trucks whose factors scatter by 53 %.
    assert realised.to_numpy() == pytest.approx(expected.to_numpy(), rel=0.05)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"length_m": 900}, "station outlet"),
        ({"segments": {"back": Segment("outlet", "inlet")}}, "with the traffic"),
        ({"segments": {"lost": Segment("inlet", "exit")}}, "two of the stations"),
        ({"slopes": TIANJIN.slopes[1:]}, "starting at 0 m"),
        ({"start": TIANJIN.start.replace(tzinfo=None)}, "UTC offset"),
    ],
)
def test_contradictory_settings_are_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        Simulation(replace(TIANJIN, **changes), seed=0)
