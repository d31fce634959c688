"""Queues, very dirty vehicles, two-way traffic and air that turns: by arithmetic, and against simulated truths."""

import shutil

import numpy as np
import pandas as pd
import pytest

import tunnelwatch
from simulators.campaign import write_campaign
from testbed import steady
from testbed.scoring import POLLUTANTS, score
from testbed.steady import EXPECTED, pick
from testbed.tunnels import tunnels

STATIONS = ("inlet", "outlet")


def mirrored(feeds):
    """The steady tunnel with its air running from the outlet to the inlet."""
    flow = feeds["flow"].assign(velocity_ms=-feeds["flow"]["velocity_ms"])
    return feeds | {"inlet": feeds["outlet"], "outlet": feeds["inlet"], "flow": flow}


@pytest.mark.parametrize("method", ["pierson", "transit"])
@pytest.mark.parametrize("reverse_every", [0, 1, 2], ids=["against the air", "with it", "both ways"])
def test_air_that_runs_backwards_gives_the_same_factors(replayed, method, reverse_every):
    feeds = mirrored(steady.tables())
    if reverse_every:
        feeds["vehicles"]["direction"] = np.where(feeds["vehicles"]["id"] % reverse_every, "forward", "reverse")
    results = replayed(feeds)
    for quantity, wanted in EXPECTED.items():
        assert pick(results.hourly, quantity, method)["value"][1] == pytest.approx(wanted, rel=3e-3)
    assert results.quality.empty


@pytest.mark.parametrize("method", ["pierson", "transit"])
def test_only_the_hour_in_which_the_air_turns_is_flagged(replayed, method):
    forward = steady.tables(hours=5)
    backward, turn = mirrored(forward), steady.START + pd.Timedelta("150min")
    feeds = {name: each.where(each["time"] < turn, backward[name]) for name, each in forward.items()}
    hours = pick(replayed(feeds).hourly, "pm25", method)
    assert hours["flag"].tolist()[1:] == ["ok", "reversed_air", "ok", "ok"]
    assert hours["value"][[1, 3, 4]].tolist() == pytest.approx([12] * 3, rel=0.02)


@pytest.mark.parametrize(
    ("velocities_m_s", "turned"),
    [([2, 2.1, 1, -2, -2.1, -0.6, -2.2, -2], [2, 3, 5]), ([2, 2.1, 1, 2, 2.1, 0.6, 2.2, 2], [])],
    ids=["air that turns", "air that only slows"],
)
def test_hourly_flow_readings_cannot_hide_that_the_air_turned(replayed, velocities_m_s, turned):
    forward = steady.tables(hours=8)
    backwards = np.repeat(np.array(velocities_m_s) < 0, 60)
    feeds = forward | {name: forward[name].mask(pd.Series(backwards), mirrored(forward)[name]) for name in STATIONS}
    feeds["flow"] = pd.DataFrame({"time": steady.stamps(8, 3600), "velocity_ms": velocities_m_s})
    flags = pick(replayed(feeds).hourly, "pm25")["flag"]
    assert flags.tolist() == ["reversed_air" if hour in turned else "ok" for hour in range(8)]


def test_a_flowmeter_that_is_wired_the_wrong_way_gives_no_negative_factors(replayed):
    feeds = steady.tables()
    feeds["flow"]["velocity_ms"] *= -1
    results = replayed(feeds)
    assert (
        set(pick(results.hourly, "nox", "transit")["flag"]) == set(pick(results.hourly, "nox")["flag"]) == {"wrong_way"}
    )
    assert results.summary.query("method != 'oxidant_slope'")["value"].isna().all()
    assert any("Check its sign" in note for note in results.notes)


def with_rises(outlet_minutes, inlet_minutes):
    """2,000 µg/m³ of PM2.5 at 01:20, which no other analyser sees. The air takes 4.2 minutes between the stations."""
    feeds = steady.tables()
    for station, minutes in (("outlet", outlet_minutes), ("inlet", inlet_minutes)):
        feeds[station].loc[80 : 79 + minutes, "pm25_ugm3"] += 2000
    return feeds


@pytest.mark.parametrize(
    ("outlet", "inlet", "dropped"),
    [(5, 1, 0), (1, 0, 1), (5, 0, 5), (0, 1, 1), (12, 1, 13), (5, 5, 10)],
    ids=["a trail", "too short", "unseen upwind", "does not go on", "too long", "two span checks"],
)
def test_a_rise_is_kept_only_if_it_behaves_like_a_trail(replayed, outlet, inlet, dropped):
    quality = replayed(with_rises(outlet, inlet)).quality
    assert quality.query("reason == 'spike'")["minutes"].sum() == dropped


@pytest.mark.parametrize("neighbour", ["upwind in reversed air", "at the portal"])
def test_a_neighbours_noise_does_not_vouch_for_a_spike(tmp_path, neighbour):
    feeds = with_rises(5, 0)
    feeds["inlet"]["pm25_ugm3"] += np.random.default_rng(1).normal(0, 2, len(feeds["inlet"]))
    site = steady.write(tmp_path, feeds if neighbour == "at the portal" else mirrored(feeds)) / "site.toml"
    site.write_text(site.read_text().replace("position_m = 100", "position_m = 0"))
    assert tunnelwatch.replay(tmp_path).quality.query("reason == 'spike'")["minutes"].sum() == 5


def test_a_trail_in_reversed_air_is_kept(replayed):
    assert replayed(mirrored(with_rises(5, 1))).quality.empty


def test_a_rise_is_no_trail_if_no_vehicle_passed(replayed):
    feeds = with_rises(5, 1)
    minute = (feeds["vehicles"]["time"] - steady.START) / pd.Timedelta("1min")
    feeds["vehicles"] = feeds["vehicles"][(feeds["vehicles"]["id"] % 10 == 0) & ~minute.between(76, 84)]
    assert replayed(feeds).quality.query("reason == 'spike'")["minutes"].sum() == 6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "error", "class_error"),
    [("Skewed fleet", 0.046, 0.21), ("Two-way", 0.029, 0.033), ("Busy motorway", 0.013, 0.14)],
)
def test_against_the_truth_of_real_traffic(name, error, class_error):
    """The figures are the worst that these four days give, and the gate allows a tenth more."""
    found = score(name, seed=11, days=4)
    assert found.hourly["valued"].min() >= 0.95
    assert found.hourly["transit"].max() < 1.1 * error
    assert found.hourly["covered"].min() >= 0.88
    assert found.classes["error"].abs().max() < 1.1 * class_error
    assert found.classes["covered"].mean() > 0.85


@pytest.fixture(scope="module")
def simulated_queues(tmp_path_factory):
    write_campaign(tunnels()["Queues"], folder := tmp_path_factory.mktemp("queues"), days=5, seed=11)
    return folder


@pytest.fixture
def queues(simulated_queues, tmp_path):
    """A copy of the campaign to change."""
    return shutil.copytree(simulated_queues, tmp_path / "queues")


def nox_beside_truth(folder, table, truth="classes.csv", method="transit", split="hddv"):
    true = pd.read_csv(folder / "truth" / truth).rename(columns={"nox": "true"})
    keys = [each for each in ("segment", "class", "speed_from_kmh") if each in true]
    found = pick(table, "nox", method, segment="whole", split=split, flag="ok").merge(true[[*keys, "true"]])
    return found.assign(covered=found["true"].between(found["low"], found["high"]))


@pytest.mark.slow
@pytest.mark.parametrize("camera", ["none", "on one lane", "that identifies half"])
def test_classes_are_piersons_where_single_vehicles_are_not_known(queues, camera):
    vehicles = pd.read_csv(queues / "vehicles.csv", parse_dates=["time"])
    trucks = pd.read_csv(queues / "registry.csv").query("fuel == 'diesel' and weight_class == 'heavy'")["plate"]
    by_minute = vehicles["plate"].isin(trucks).set_axis(vehicles["time"]).resample("1min")
    pd.DataFrame({"count": by_minute.size(), "count_hddv": by_minute.sum()}).to_csv(queues / "traffic.csv")
    (queues / "vehicles.csv").unlink()
    half = np.random.default_rng(1).random(len(vehicles)) < 0.5
    if camera != "none":
        seen = vehicles[half] if camera == "on one lane" else vehicles.assign(plate=vehicles["plate"].where(half))
        seen.to_csv(queues / "vehicles.csv", index=False)
    results = tunnelwatch.replay(queues)
    assert set(pick(results.classes, "nox", "transit", split="hddv")["flag"]) == {"no_fleet_mix"}
    assert any("Class factors are pierson's" in note for note in results.notes)
    assert not results.alerts["kind"].isin(["offset", "instrument"]).any()


@pytest.mark.slow
def test_hours_in_which_the_camera_was_out_do_not_bend_the_classes(queues):
    vehicles = pd.read_csv(queues / "vehicles.csv", parse_dates=["time"])
    vehicles.resample("1min", on="time").size().rename("count").to_csv(queues / "traffic.csv")
    vehicles[vehicles["time"].dt.hour % 12 > 0].to_csv(queues / "vehicles.csv", index=False)
    classes = nox_beside_truth(queues, tunnelwatch.replay(queues).classes)
    assert classes["hours"].max() <= 5 * 22
    assert classes["covered"].tolist() == [True, True]


@pytest.mark.slow
def test_hours_without_a_speed_do_not_bend_the_curves(queues):
    vehicles = pd.read_csv(queues / "vehicles.csv")
    vehicles.loc[: len(vehicles) * 3 // 5, "speed_kmh"] = np.nan
    vehicles.to_csv(queues / "vehicles.csv", index=False)
    results = tunnelwatch.replay(queues)
    bands = nox_beside_truth(queues, results.speeds, "speeds.csv").query("speed_from_kmh in [10, 50]")
    assert len(bands) >= 3  # two days need not resolve every band
    assert bands["covered"].all()
    assert pick(results.classes, "nox", "transit")["hours"].max() < 120 / 2
    assert any("class factors leave out" in note for note in results.notes)


@pytest.mark.slow
def test_a_class_with_a_fixed_factor_keeps_its_own_queue_emissions(queues):
    true = pd.read_csv(queues / "truth/classes.csv").set_index(["segment", "class"])["nox"]["whole", "hddv"]
    with (queues / "site.toml").open("a") as site:
        site.write(f'[splits.own.hddv]\nfuel = "diesel"\nweight_class = "heavy"\nfixed_mg_km.nox = {true}\n')
        site.write("[splits.own.non_hddv]\n")
    bands = nox_beside_truth(queues, tunnelwatch.replay(queues).speeds, "speeds.csv", split="own")
    cars = bands.query("`class` == 'non_hddv' and speed_from_kmh in [10, 50]")
    assert cars["value"].tolist() == pytest.approx(cars["true"].tolist(), rel=0.25)
    assert cars["covered"].tolist() == [True, True]


@pytest.mark.slow
def test_queues_give_factors_by_speed_and_blame_nobody(queues):
    results = tunnelwatch.replay(queues)
    assert results.alerts.empty
    assert not results.offsets["detected"].any()

    def against(table, truth, keys):
        true = pd.read_csv(queues / "truth" / truth).melt(keys, POLLUTANTS, "quantity", "true")
        return table.query("method == 'transit' and split == 'hddv' and flag == 'ok'").merge(true)

    classes = against(results.classes, "classes.csv", ["segment", "class"])
    assert len(classes) == 24
    assert classes["value"].tolist() == pytest.approx(classes["true"].tolist(), rel=0.1)
    bands = against(results.speeds, "speeds.csv", ["segment", "class", "speed_from_kmh"])
    assert bands["true"].between(bands["low"], bands["high"]).mean() > 0.88
    crawling = bands.query("speed_from_kmh == 10")
    assert len(crawling) == 24
    assert crawling["value"].tolist() == pytest.approx(crawling["true"].tolist(), rel=0.2)

    # Without speeds the queues could pass for an offset.
    pd.read_csv(queues / "vehicles.csv").drop(columns="speed_kmh").to_csv(queues / "vehicles.csv", index=False)
    blind = tunnelwatch.replay(queues)
    assert not blind.alerts["kind"].isin(["offset", "camera_clock", "instrument"]).any()
    assert blind.speeds is None
    assert any("No feed gives the traffic's speed" in note for note in blind.notes)
