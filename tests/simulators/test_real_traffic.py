"""Queues, platoons, dirty vehicles and two-way traffic, against arithmetic."""

import numpy as np
import pandas as pd
import pytest
from msgspec.structs import replace
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from simulators.campaign import write_campaign
from simulators.physics.fleet import Emitters
from simulators.physics.queues import Queues
from simulators.physics.traffic import Road
from simulators.scenario import Queue, Signal, Slope, SpeedCurve, Tampered
from simulators.truth import class_factors, expected_factors, hourly_truth, speed_factors
from simulators.tunnel import Simulation
from testbed.plain_tunnels import AIR_KG_M3, TIANJIN, calm, carried_over_emitted, steady, vary
from testbed.tunnels import real_traffic_tunnels

TUNNELS = real_traffic_tunnels()
CRAWL = Queue(start_hour=0.5, minutes=120, crawl_kmh=18, onset_minutes=20)
CAR_CO2_MG_KM = 130_000  # Tianjin's, downhill
TRUCK = list(TIANJIN.fleet.types).index("heavy_diesel")


def queueing(queue=CRAWL, fan_pressure_pa=0):
    """Cars at 72 km/h, half of whose emissions at that speed are idling's, and a tenth are drag's."""
    scenario = steady(1200, fan_pressure_pa)
    types = {name: replace(kind, speed_curve=SpeedCurve(72, 0.5, 0.1)) for name, kind in scenario.fleet.types.items()}
    return vary(scenario, traffic={"queues": (queue,)}, fleet={"types": types}, camera={"speed_sd_kmh": 0})


def both_ways(scenario, share):
    """What is downhill for the forward traffic is uphill for the reverse."""
    down, up = scenario.slopes
    slopes = (Slope(0, down.emission_scale, up.emission_scale), replace(up, reverse_emission_scale=down.emission_scale))
    return vary(replace(scenario, slopes=slopes), traffic={"reverse_share": share})


def truck_passages(count, log_sd, **fleet):
    types = TIANJIN.fleet.types | {"heavy_diesel": replace(TIANJIN.fleet.types["heavy_diesel"], emission_log_sd=log_sd)}
    scenario = vary(TIANJIN, traffic={"truck_share": 0.5}, fleet={"types": types, **fleet})
    rng = np.random.default_rng(1)
    return scenario, *Emitters(scenario, rng).draw(np.full(count, TRUCK), rng)


def test_a_crawl_has_its_speed_and_the_emissions_of_the_curve():
    period = Simulation(queueing(), seed=1).advance(4)
    hours = hourly_truth(period.truth, period.air).query("segment == 'down'")
    at_a_quarter = 0.5 * 4 + 0.4 + 0.1 / 16
    assert hours.speed_kmh.iloc[[1, 3]].tolist() == pytest.approx([18, 72])
    assert hours.co2.iloc[[1, 3]].tolist() == pytest.approx([at_a_quarter * CAR_CO2_MG_KM, CAR_CO2_MG_KM])

    bands = speed_factors(period.speeds).query("segment == 'down'")
    assert bands.speed_from_kmh.tolist() == list(range(10, 80, 10))
    assert bands.vehicle_km.sum() == pytest.approx(period.truth.query("segment == 'down'").vehicle_km.sum())
    fastest, slowest = (
        0.5 * 72 / kmh + 0.4 + 0.1 * (kmh / 72) ** 2 for kmh in (bands.speed_to_kmh, bands.speed_from_kmh)
    )
    assert (bands.co2 / CAR_CO2_MG_KM).between(fastest, slowest).all()


def test_travel_times_follow_the_speed_as_it_changes_on_the_way():
    first, last = (
        Simulation(vary(queueing(), camera={"position_m": at_m}), seed=2).advance(4).tables["vehicles"]
        for at_m in (0, 1600)
    )
    enters_s, leaves_s = ((each.time - TIANJIN.start).dt.total_seconds().to_numpy() + 0.5 for each in (first, last))
    # The distance that a vehicle would have driven since midnight, with 20 m/s falling to 5 along half a cosine.
    clock_s = np.arange(5 * 3600)
    depth = np.sin(np.pi / 2 * np.clip(np.minimum(clock_s - 1800, 9000 - clock_s) / 1200, 0, 1)) ** 2
    driven_m = np.cumsum(20 - 15 * depth)
    due_s = np.interp(np.interp(enters_s, clock_s, driven_m) + 1600, driven_m, clock_s)
    assert (due_s - enters_s).max() == pytest.approx(1600 / 5)
    # Nobody overtakes, and the last ones to leave in the period are the last that are due in it.
    due_s = due_s[due_s < 4 * 3600]
    assert leaves_s[-len(due_s) :] == pytest.approx(due_s, abs=2.5)
    assert first.speed_kmh.to_numpy() == pytest.approx(3.6 * (20 - 15 * depth[enters_s.astype(int)]), abs=0.7)


def test_a_queue_forms_on_its_share_of_the_days_and_lasts_over_midnight():
    queues = Queues((Queue(23.5, 90, 18, chance=0.7),), 60, np.random.default_rng(3))
    paces = [queues.next_hour(hour % 168, np.full(60, 20)).shares.min() for hour in range(1, 24 * 300 + 1)]
    slowest = np.reshape(paces, (300, 24))
    assert (slowest[:, :22] == 1).all()
    assert (slowest[:, 22] == slowest[:, 23]).all()
    assert (slowest[:, 23] == 0.25).mean() == pytest.approx(0.7, abs=0.08)  # three standard errors


@pytest.mark.parametrize(
    "scenario",
    [queueing(), queueing(fan_pressure_pa=1200), both_ways(queueing(fan_pressure_pa=-400), 0.6)],
    ids=["queue", "air faster than the queue", "two-way in reversed air"],
)
def test_the_air_carries_off_what_was_emitted(scenario):
    period = Simulation(scenario, seed=4).advance(12)
    assert carried_over_emitted(period) == pytest.approx([1] * 5, rel=0.015)


def test_the_long_run_factors_allow_for_queues_by_their_chance():
    def co2(queue):
        return expected_factors(queueing(queue)).set_index(["segment", "class"]).co2["down", "non_hddv"]

    day = class_factors(Simulation(queueing(), seed=5).advance(24).truth).set_index(["segment", "class"])
    assert co2(CRAWL) == pytest.approx(day.co2["down", "non_hddv"], rel=0.005)
    # A sudden crawl, at 2.406 times the emissions, for six hours of every other day.
    sudden = Queue(6, 360, 18, chance=0.5, onset_minutes=0.1)
    assert co2(sudden) == pytest.approx(CAR_CO2_MG_KM * (1 + 1.406 / 8), rel=0.003)


def test_the_long_run_factors_allow_for_the_spread_of_speeds():
    scenario = vary(queueing(), traffic={"queues": (), "speed_log_sd": 0.3})
    # A lognormal of mean 1 has E[1/v] = E[v²] = exp(sd²).
    expected = expected_factors(scenario).set_index(["segment", "class"]).co2["down", "non_hddv"]
    assert expected == pytest.approx(CAR_CO2_MG_KM * (0.4 + 0.6 * np.exp(0.09)), rel=1e-5)


def headway_variation(scenario, hours):
    road = Road(scenario, np.random.default_rng(6))
    entries_s = [road.next_hour(hour)[0].entry_s for hour in hours]
    headways_s = np.concatenate([np.diff(np.sort(each[each >= 0])) for each in entries_s])
    return headways_s.std() / headways_s.mean()


@pytest.mark.parametrize("green", [1, 0.7, 0.5])
def test_a_signal_makes_headways_as_variable_as_arithmetic_says(green):
    scenario = vary(steady(900, 0), traffic={"signal": Signal(80, green)}, camera={"position_m": 0})
    # Poisson's headways shrink by the green share, and one in each cycle's 20 has the red time added.
    variance = 2 * green**2 + 2 * 2 * green * (1 - green) + 20 * (1 - green) ** 2 - 1
    assert headway_variation(scenario, range(24)) == pytest.approx(np.sqrt(variance), rel=0.03)


def test_daytime_headways_in_the_queueing_tunnel_vary_as_measured_ones_do():
    assert 1.4 < headway_variation(TUNNELS["Queues"], range(10, 16)) < 2


@pytest.mark.parametrize("lasting_share", [0, 0.6])
def test_a_log_sd_of_1_7_keeps_the_mean_and_puts_two_thirds_in_the_dirtiest_tenth(lasting_share):
    _, mg_km, _, _ = truck_passages(200_000, 1.7, lasting_share=lasting_share)
    no = np.sort(mg_km[:, 0])
    assert no.mean() == pytest.approx(1993.05, rel=0.03)
    assert no[-20_000:].sum() / no.sum() == pytest.approx(ndtr(1.7 - ndtri(0.9)), abs=0.02)  # Lorenz's curve


@pytest.mark.parametrize("lasting_share", [0.3, 1])
def test_two_visits_of_a_vehicle_correlate_by_the_lasting_share(lasting_share):
    _, mg_km, number, _ = truck_passages(60_000, 1, lasting_share=lasting_share)
    visits = pd.Series(np.log(mg_km[:, 0]), number).groupby(level=0)
    assert visits.nth(0).corr(visits.nth(1)) == pytest.approx(lasting_share, abs=0.03)


def test_tampered_trucks_emit_their_multiple_of_nox_on_every_visit_and_count_in_the_long_run():
    scenario, mg_km, number, tampered = truck_passages(100_000, 0.5, tampered=Tampered(0.05, (8, 14)))
    times = pd.Series(mg_km[tampered, 0] / 1993.05, number[tampered])
    assert tampered.mean() == pytest.approx(0.05, rel=0.05)
    assert not set(number[~tampered]) & set(times.index)
    assert (times.groupby(level=0).nunique() == 1).all()
    assert (times.min(), times.max()) == pytest.approx((8, 14), abs=0.05)
    assert mg_km[tampered, 2].mean() == pytest.approx(4991.59, rel=0.03)  # CO is as any truck's

    expected = expected_factors(scenario).set_index(["segment", "class"]).loc["down", "hddv"]
    assert (expected.no, expected.co) == pytest.approx((1993.05 * (0.95 + 0.05 * 11), 4991.59))
    assert mg_km[:, 0].mean() == pytest.approx(expected.no, rel=0.02)


def test_the_truth_lists_each_visit_of_a_tampered_truck_under_its_plate(tmp_path):
    write_campaign(vary(TUNNELS["Busy motorway"], fleet={"registered_vehicles": 9000}), tmp_path, days=1, seed=7)
    gross, reads = pd.read_csv(tmp_path / "truth" / "gross.csv"), pd.read_csv(tmp_path / "vehicles.csv")
    assert ",".join(gross) == "time,id,nox,vehicle"
    assert ",".join(reads) == "time,id,plate,speed_kmh"
    read = gross.merge(reads, on=["time", "id"]).dropna()
    assert read.vehicle.duplicated().any()
    assert list(read.plate) == [f"SIM{each:05d}" for each in read.vehicle]
    assert set(reads.id[reads.plate.isin(read.plate)]) == set(read.id)
    assert (gross.nox / (1993.05 * 46.005 / 30.006 + 308.19)).between(8, 14).all()

    speeds = pd.read_csv(tmp_path / "truth" / "speeds.csv")
    assert ",".join(speeds) == "segment,class,speed_from_kmh,speed_to_kmh,vehicle_km,nox,no2,co,pm25,co2,no"
    assert speeds.query("`class` == 'hddv'").vehicle_km.sum() / 1.2 / 24 > 100  # trucks an hour


@pytest.mark.parametrize("share", [0.2, 1])
def test_traffic_in_both_directions_drags_the_air_both_ways_and_meets_the_slopes_the_other_way_round(share):
    scenario = both_ways(steady(3000, 0), share)
    period = Simulation(scenario, seed=8).advance(4)
    reverse = period.tables["vehicles"].direction.map({"forward": False, "reverse": True})
    assert reverse.mean() == pytest.approx(share, abs=0.012)

    with_m, against_m = (count / (4 * 3600) * 1600 / 20 * 0.6 / 54 for count in ((~reverse).sum(), reverse.sum()))
    loss = TIANJIN.ventilation.portal_loss + 0.025 * 1600 / 8.292
    air_ms = brentq(lambda u: with_m * (20 - u) ** 2 - against_m * (20 + u) ** 2 - loss * u * abs(u), -20, 20)
    assert period.air.air_ms.mean() == pytest.approx(air_ms, rel=0.015)

    for factors in (class_factors(period.truth), expected_factors(scenario)):
        co2 = factors.query("`class` == 'non_hddv'").set_index("segment").co2 / CAR_CO2_MG_KM
        assert (co2["down"], co2["up"]) == pytest.approx((1 + share, 2 - share), rel=0.01)  # twice as much uphill


def test_a_draught_turns_the_air_twice_in_its_period():
    period = Simulation(vary(steady(0, 0), ventilation={"draught_pa": 80, "draught_period_hours": 10}), 9).advance(10)
    assert np.flatnonzero(period.air.slowest_air_ms == 0).tolist() == [2, 7]
    loss = TIANJIN.ventilation.portal_loss + 0.025 * 1600 / 8.292
    fastest_ms, velocity_ms = np.sqrt(2 * 80 / AIR_KG_M3 / loss), period.tables["flow"].velocity_ms
    assert (velocity_ms.min(), velocity_ms.max()) == pytest.approx((-fastest_ms, fastest_ms), rel=0.01)
    assert period.air.slowest_air_ms[5] == pytest.approx(fastest_ms * np.sqrt(np.cos(2 * np.pi / 10)), rel=0.01)


def test_the_cameras_speeds_have_their_noise_and_change_nothing_else():
    without, noisy = (
        Simulation(vary(steady(2000, 0), camera={"speed_sd_kmh": sd}), seed=10).advance(2).tables["vehicles"]
        for sd in (None, 3)
    )
    assert (noisy.speed_kmh.mean(), noisy.speed_kmh.std()) == pytest.approx((72, 3), abs=0.15)
    assert noisy.drop(columns="speed_kmh").equals(without)


def test_fast_analysers_average_to_the_minutes_readings_and_noise():
    exact = vary(calm(TIANJIN), numerics={"steps_per_minute": 6})
    slow, fast, noisy = (
        Simulation(replace(vary(exact, noise={"scale": scale}), analyser_interval_s=interval_s), 11).advance(3).tables
        for interval_s, scale in ((60, 0), (10, 0), (10, 1))
    )
    true_ppb = fast["outlet"].set_index("time").no_ppb
    assert (len(true_ppb), len(fast["flow"])) == (3 * 360, 3 * 60)
    assert true_ppb.resample("min").mean().to_numpy() == pytest.approx(slow["outlet"].no_ppb.to_numpy())
    error = (noisy["outlet"].set_index("time").no_ppb - true_ppb) / np.hypot(0.2, 0.01 * true_ppb)
    assert error.std() == pytest.approx(np.sqrt(6), rel=0.07)


def test_a_queue_gives_the_same_output_however_the_hours_are_split():
    scenario = vary(both_ways(queueing(), 0.4), fleet={"lasting_share": 0.5})
    whole, stepped = Simulation(scenario, seed=12).advance(3), Simulation(scenario, seed=12)
    parts = [stepped.advance(1), stepped.advance(2)]
    for name, table in whole.tables.items():
        assert table.equals(pd.concat([part.tables[name] for part in parts], ignore_index=True))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: vary(TIANJIN, traffic={"reverse_share": 0.5}).check(), "reverse_emission_scale"),
        (lambda: replace(TIANJIN, analyser_interval_s=10).check(), "steps_per_minute a multiple of 6"),
        (lambda: replace(TIANJIN, analyser_interval_s=45).check(), "divide a minute"),
        (lambda: vary(TIANJIN, traffic={"queues": (Queue(23, 120, 10), CRAWL)}), "overlap"),
        (lambda: Queue(8, 15, 10), "twice its onset"),
        (lambda: Signal(70, 0.5), "divide an hour"),
        (lambda: SpeedCurve(50, 0.7, 0.4), "more than 1"),
        (lambda: Tampered(0.01, (14, 8)), "lowest multiple first"),
    ],
)
def test_contradictory_traffic_is_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()
