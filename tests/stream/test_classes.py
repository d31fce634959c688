"""Splits, offsets, drift and profiles, on a tunnel of hourly readings or a simulated one."""

import shutil

import numpy as np
import pandas as pd
import pytest

import tunnelwatch
from simulators.loading import load_scenario
from testbed import steady
from testbed.steady import pick

FUELS = """[quality]
may_be_steady = ["pm25_ugm3"]
[splits.kind.diesel]
fuel = ["diesel"]
[splits.kind.lng]
fuel = ["lng"]
[splits.kind.electric]
fuel = ["electric"]
emits = false
[splits.kind.others]
"""


def counted(days, factors, shares):
    """Hourly readings and counts by class, from each class's factor and share in each hour."""
    rng, hours = np.random.default_rng(0), 24 * days
    feeds = steady.tables(hours, every_s=3600)
    del feeds["vehicles"]
    fleet = sum(factors[name] * share for name, share in shares.items()) + factors["others"] * (
        1 - sum(shares.values())
    )
    feeds["outlet"]["pm25_ugm3"] = 30 + fleet * rng.normal(1, 0.01, hours) / steady.MG_KM_PER_UGM3
    feeds["traffic"] = pd.DataFrame(
        {"time": steady.stamps(hours, 3600), "count": 600.0}
        | {f"count_{name}": 600 * share for name, share in shares.items()}
    )
    return feeds


def varying(days, *names):
    return {name: np.random.default_rng(seed).uniform(0.02, 0.15, 24 * days) for seed, name in enumerate(names, 1)}


def test_several_classes_at_once_with_one_left_out_of_the_count(replayed):
    shares = varying(8, "diesel", "lng", "electric")
    feeds = counted(8, {"diesel": 200, "lng": 60, "electric": 0, "others": 5}, shares)
    rows = pick(replayed(feeds, tables=FUELS).classes, "pm25", split="kind").set_index("class")
    assert rows["value"][["diesel", "lng", "others"]].tolist() == pytest.approx([200, 60, 5], rel=0.03)
    assert rows["flag"]["electric"] == "left_out"
    assert rows["traffic_share"]["diesel"] == pytest.approx(shares["diesel"].mean() / (1 - shares["electric"].mean()))
    assert rows["emission_share"].sum() == pytest.approx(1)


def test_classes_that_move_together_are_withheld_until_one_is_fixed_from_another_tunnel(replayed):
    shares = varying(8, "diesel", "electric")
    feeds = counted(8, {"diesel": 200, "lng": 60, "electric": 0, "others": 5}, shares | {"lng": shares["diesel"] / 2})
    assert pick(replayed(feeds, tables=FUELS).classes, "pm25", split="kind")["flag"][0] == "share_constant"
    fixed = FUELS.replace('["diesel"]', '["diesel"]\nfixed_mg_km = { pm25 = 200 }')
    assert pick(replayed(feeds, tables=fixed).classes, "pm25", split="kind")["value"][1] == pytest.approx(60, rel=0.05)


@pytest.mark.parametrize(
    ("split", "said"),
    [
        ('[splits.a.x]\nfuel = ["deisel"]\n[splits.a.y]', "key 'splits.a.x.fuel': 'deisel' is not a known fuel"),
        ('[splits.a.x]\nfuel = ["diesel"]\n[splits.a.y]\nfuel = ["cng"]', "no class takes the other vehicles"),
        ('[splits.fuel.x]\nfuel = ["diesel"]\n[splits.fuel.y]', "built-in"),
        ('[[stations.inlet.corrections]]\nfield = "no2"', r"key 'stations.inlet.corrections\[1\].field'"),
        ("[[stations.inlet.calibrations]]\nminutes = 5", "give 'at' and 'minutes'"),
    ],
)
def test_a_wrong_split_or_correction_is_named(replayed, split, said):
    with pytest.raises(tunnelwatch.InputError, match=said):
        replayed(steady.tables(1), tables=split)


@pytest.mark.parametrize("later", [200, 120])
def test_a_lasting_change_is_drift_and_the_recent_fit_follows_it(replayed, later):
    feeds = counted(90, {"hddv": np.repeat([200, later], [24 * 50, 24 * 40]), "others": 5}, varying(90, "hddv"))
    results = replayed(feeds, tables=FUELS)
    assert pick(results.classes_recent, "pm25", split="hddv")["value"][0] == pytest.approx(later, rel=0.03)
    assert pick(results.classes, "pm25", split="hddv")["value"][0] == pytest.approx(
        (50 * 200 + 40 * later) / 90, rel=0.05
    )
    days = ((results.drift["time"] - steady.START).dt.days).tolist()
    assert bool(days) == (later != 200)
    assert (results.alerts["kind"] == "drift").sum() == bool(days)
    assert all(50 <= day < 70 for day in days)


def test_profiles_go_by_local_time(replayed):
    local = steady.stamps(24 * 14, 3600).tz_convert("Europe/Zurich")
    others = np.where(local.hour == 3, 50, 10) * np.where(local.day_of_week == 6, 2, 1)
    profile = pick(replayed(counted(14, {"others": others}, {}), tables=FUELS).profiles, "pm25").set_index("bin")
    assert profile["value"][["03", "04"]].tolist() == pytest.approx([50 * 8 / 7, 10 * 8 / 7], rel=0.01)
    assert profile["value"]["sunday"] / profile["value"]["friday"] == pytest.approx(2, rel=0.01)
    assert (profile["low"] < profile["value"]).all()
    assert profile["hours"]["03"] == 14


def test_registry_splits_and_an_offset_in_a_simulated_tunnel(tmp_path, simulated):
    folder = shutil.copytree(simulated, tmp_path / "campaign")
    middle = pd.read_csv(folder / "middle.csv")
    middle.assign(pm25_ugm3=middle["pm25_ugm3"] + 8).to_csv(folder / "middle.csv", index=False)
    with (folder / "site.toml").open("a") as site:
        site.write('[splits.size.lorries]\ncategory = ["Truck"]\nweight_class = ["heavy"]\n')
        site.write('[splits.size.trams]\ncategory = ["tram"]\n[splits.size.others]\n')
    results = tunnelwatch.replay(folder)

    offsets = results.offsets[results.offsets["detected"]]
    assert offsets[["segment", "quantity"]].to_numpy().tolist() == [["down", "pm25"], ["up", "pm25"]]
    assert offsets["value"].tolist() == pytest.approx([8, -8], abs=1.5)
    assert "offset" in pick(results.summary, "pm25", "transit", segment="down")["note"][0]
    assert results.drift.empty

    lorries, trams, _ = pick(results.classes, "pm25", "transit", segment="down", split="size").to_dict("records")
    assert lorries["value"] == pytest.approx(
        load_scenario("tianjin").fleet.types["heavy_diesel"].emission_mg_km.pm25, rel=0.15
    )
    assert trams["flag"] == "not_seen"
