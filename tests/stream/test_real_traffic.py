"""Queues, very dirty vehicles, two-way traffic and air that turns: by arithmetic, and against simulated truths."""

import numpy as np
import pandas as pd
import pytest

import tunnelwatch
from simulators.campaign import write_campaign
from testbed import steady
from testbed.scoring import POLLUTANTS, score
from testbed.steady import EXPECTED, pick
from testbed.tunnels import tunnels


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


@pytest.mark.slow
def test_queues_give_factors_by_speed_and_blame_nobody(tmp_path):
    write_campaign(tunnels()["Queues"], tmp_path, days=5, seed=11)
    results = tunnelwatch.replay(tmp_path)
    assert results.alerts.empty
    assert not results.offsets["detected"].any()

    def against(table, truth, keys):
        true = pd.read_csv(tmp_path / "truth" / truth).melt(keys, POLLUTANTS, "quantity", "true")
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
    pd.read_csv(tmp_path / "vehicles.csv").drop(columns="speed_kmh").to_csv(tmp_path / "vehicles.csv", index=False)
    blind = tunnelwatch.replay(tmp_path)
    assert not blind.alerts["kind"].isin(["offset", "camera_clock", "instrument"]).any()
    assert blind.speeds is None
    assert any("No feed gives the traffic's speed" in note for note in blind.notes)
