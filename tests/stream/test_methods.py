"""Expected values are the arithmetic of testbed/steady.py."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from testbed import steady
from testbed.steady import EXPECTED, LITRES, MG_KM_PER_UGM3, pick


def assert_expected(results, quantities=EXPECTED, hours=3):
    for quantity in quantities:
        assert pick(results.hourly, quantity)["value"].tolist() == pytest.approx([EXPECTED[quantity]] * hours, rel=1e-4)
        assert pick(results.summary, quantity)["value"][0] == pytest.approx(EXPECTED[quantity], rel=1e-4)


def at_both_stations(feeds, change):
    return feeds | {name: change(feeds[name]) for name in ("inlet", "outlet")}


@pytest.mark.parametrize("every_s", [1, 10, 60, 300, 900, 3600])
def test_readings_from_one_a_second_to_one_an_hour(replayed, every_s):
    results = replayed(steady.tables(every_s=every_s))
    assert_expected(results)
    assert set(results.hourly["vehicles"]) == {600}
    assert set(results.hourly["hddv_share"]) == {4 / 80}


def test_each_field_keeps_its_own_pace_and_an_unsteady_clock_loses_nothing(replayed):
    feeds = steady.tables()
    feeds["outlet"].loc[feeds["outlet"]["time"].dt.minute > 0, "pm25_ugm3"] = np.nan
    feeds["outlet"]["pm25_ugm3"] = feeds["outlet"]["pm25_ugm3"].round()
    feeds["inlet"].loc[1::2, "time"] -= pd.Timedelta(seconds=1)
    assert_expected(replayed(feeds), ["pm25"])


@pytest.mark.parametrize("left_out", ["no_ppb", "no2_ppb"])
def test_any_two_nitrogen_oxides_give_the_third(replayed, left_out):
    def swap(table):
        return table.assign(nox_ppb=table["no_ppb"] + table["no2_ppb"]).drop(columns=left_out)

    assert_expected(replayed(at_both_stations(steady.tables(), swap)))


@pytest.mark.parametrize(("litres", "settings"), [(LITRES, ""), (22.414, "mass_reference_c = 0")])
def test_gases_may_arrive_by_mass(replayed, litres, settings):
    def weigh(table):
        return table.assign(
            no2_ugm3=table.pop("no2_ppb") * 46.005 / litres, co_mgm3=table.pop("co_ppm") * 28.01 / litres
        )

    assert_expected(replayed(at_both_stations(steady.tables(), weigh), settings=settings))


def test_the_papers_molar_volume_is_a_setting(replayed):
    summary = replayed(steady.tables(), settings="molar_volume_l = 22.4").summary
    assert pick(summary, "co")["value"][0] == pytest.approx(500 * 28.010 / 22.4 * MG_KM_PER_UGM3, rel=1e-4)


def test_the_fractions_of_tianjins_mean_concentrations(replayed):
    # Song et al., Atmos. Chem. Phys. Discuss. acp-2018-387, Table A1, inlet and middle.
    feeds = steady.tables(hours=1, every_s=3600)
    feeds["inlet"][["no_ppb", "no2_ppb", "o3_ppb"]] = 19.42, 59.12, 18.05
    feeds["outlet"][["no_ppb", "no2_ppb", "o3_ppb"]] = 72.65, 89.06, 0.96
    summary = replayed(feeds).summary
    assert [pick(summary, name)["value"][0] for name in ("f_no2", "f_no2_apparent")] == pytest.approx(
        [0.155, 0.36], abs=6e-4
    )


def test_other_pollutants_need_a_molar_mass_only_if_sent_by_volume(replayed):
    feeds = at_both_stations(
        steady.tables(), lambda each: each.assign(bc_ugm3=each["pm25_ugm3"], mtbe_ppb=each["pm25_ugm3"])
    )
    results = replayed(feeds)
    assert pick(results.summary, "bc")["value"][0] == pytest.approx(12)
    assert pick(results.summary, "mtbe")["flag"][0] == "no_molar_mass"
    assert any("molar_mass_g_mol" in note for note in results.notes)
    summary = replayed(feeds, tables="[molar_mass_g_mol]\nmtbe = 88.15").summary
    assert pick(summary, "mtbe")["value"][0] == pytest.approx(12 * 88.15 / LITRES, rel=1e-4)


def test_without_ozone_the_primary_figures_are_withheld(replayed):
    results = replayed(at_both_stations(steady.tables(), lambda table: table.drop(columns="o3_ppb")))
    assert_expected(results, ["nox", "f_no2_apparent"])
    for quantity in ("no", "no2", "nox_mass_sum", "f_no2"):
        assert set(pick(results.hourly, quantity)["flag"]) == {"no_ozone"}
    assert any("o3_ppb" in note for note in results.notes)


@pytest.mark.parametrize(
    ("feed", "column", "value", "minutes", "flag"),
    [
        ("outlet", "pm25_ugm3", np.nan, 15, "ok"),
        ("outlet", "pm25_ugm3", np.nan, 16, "low_capture"),
        ("outlet", "pm25_ugm3", np.nan, 60, "no_data"),
        ("flow", "velocity_ms", np.nan, 60, "no_flow"),
        ("flow", "velocity_ms", 0.02, 60, "still_air"),
        ("flow", "velocity_ms", -1.5, 18, "reversed_air"),
    ],
)
def test_an_hour_that_cannot_be_computed_is_empty_and_says_why(replayed, feed, column, value, minutes, flag):
    feeds = steady.tables()
    feeds[feed].loc[60 : 59 + minutes, column] = value
    hours = pick(replayed(feeds).hourly, "pm25")
    assert hours["flag"].tolist() == ["ok", flag, "ok"]
    assert hours["value"].tolist() == pytest.approx([12, 12 if flag == "ok" else np.nan, 12], rel=1e-3, nan_ok=True)


def test_hours_with_no_input_at_all_are_listed(replayed):
    feeds = {name: table[table["time"].dt.hour != 1] for name, table in steady.tables().items()}
    assert pick(replayed(feeds).hourly, "pm25")["flag"].tolist() == ["ok", "no_data", "ok"]


def test_the_campaign_figure_weighs_hours_by_traffic_and_keeps_negative_increments(replayed):
    feeds = steady.tables(every_s=3600)
    feeds["outlet"]["pm25_ugm3"] = 30 + np.array([10, -2, 20])
    feeds["traffic"] = pd.DataFrame({"time": steady.stamps(3, 3600), "count": [600, 60, 1440]})
    results = replayed(feeds)
    hourly = [12, -24, 10]  # 720 · increment / count
    assert pick(results.hourly, "pm25")["value"].tolist() == pytest.approx(hourly)
    row = pick(results.summary, "pm25").iloc[0]
    assert [row["value"], row["mean"], row["sd"]] == pytest.approx(
        [720 * 28 / 2100, np.mean(hourly), np.std(hourly, ddof=1)]
    )


def test_a_counter_gives_the_number_and_the_camera_the_mix_and_never_stands_in(replayed):
    feeds = steady.tables()
    feeds["traffic"] = pd.DataFrame({"time": steady.stamps(2, 300), "count": 100})
    hours = pick(replayed(feeds).hourly, "pm25")
    assert hours["value"][:2].tolist() == pytest.approx([6, 6])
    assert (hours["vehicles"][0], hours["hddv_share"][0], hours["flag"][2]) == (1200, 0.05, "no_count")
    assert_expected(replayed(feeds, settings='count_from = "camera"'), ["pm25"])


def test_a_tracer_stands_in_for_the_air_flow(replayed):
    feeds = steady.tables()
    del feeds["flow"]
    results = replayed(feeds, tables='tracer = { pollutant = "nox", ef_mg_km = 700 }')
    assert pick(results.summary, "pm25", "tracer")["value"][0] == pytest.approx(
        700 * 10 / (100 * 46.005 / LITRES), rel=1e-4
    )
    assert pick(results.summary, "pm25")["flag"][0] == "no_flow"
    assert any("velocity_ms" in note for note in results.notes)


def test_the_oxidant_slope_is_immune_to_an_offset_that_ruins_the_ratio(replayed):
    feeds = steady.tables(hours=12)
    nox = np.random.default_rng(0).uniform(50, 150, 720) + np.repeat(np.arange(12) * 20, 60)
    feeds["outlet"] = feeds["inlet"].assign(no_ppb=20 + 0.88 * nox, no2_ppb=40 + 0.12 * nox + 30)
    results = replayed({name: feeds[name] for name in ("inlet", "outlet")})
    assert pick(results.hourly, "f_no2", "oxidant_slope")["value"].tolist() == pytest.approx([0.12] * 12, abs=1e-3)
    assert pick(results.summary, "f_no2", "oxidant_slope")["value"][0] == pytest.approx(0.12)
    assert "disagree" in pick(results.summary, "f_no2")["note"][0]


def test_class_factors_equal_a_batch_fit_of_the_hourly_table(replayed):
    rng = np.random.default_rng(0)
    feeds = steady.tables(hours=24 * 40, every_s=3600)
    del feeds["vehicles"]
    share, count = rng.uniform(0.005, 0.05, 960), rng.integers(200, 1200, 960)
    feeds["traffic"] = pd.DataFrame({"time": steady.stamps(960, 3600), "count": count, "count_hddv": count * share})
    feeds["outlet"]["pm25_ugm3"] = 30 + (4 + 280 * share + rng.normal(0, 1, 960)) * count / 720
    results = replayed(feeds, tables='[quality]\nmay_be_steady = ["pm25_ugm3"]')
    hours = pick(results.hourly, "pm25")
    alpha, beta = sm.OLS(hours["value"], sm.add_constant(hours["hddv_share"])).fit().params
    hddv, others = pick(results.classes, "pm25", split="hddv").to_dict("records")
    assert (hddv["value"], others["value"]) == pytest.approx((alpha + beta, alpha), rel=1e-9)
    mix = np.average(share, weights=count)
    assert hddv["emission_share"] == pytest.approx((alpha + beta) * mix / (alpha + beta * mix))
    assert hddv["low"] < 284 < hddv["high"]
    assert set(pick(results.classes, "pm25", split="fuel")["flag"]) == {"no_fleet_mix"}

    local_hour = steady.stamps(960, 3600).tz_convert("Europe/Zurich").hour  # across the change to summer time
    fleet = results.fleet[results.fleet["class"] == "hddv"].set_index("hour_of_day")["share"]
    assert (fleet["all"], fleet["03"]) == pytest.approx(
        (mix, np.average(share[local_hour == 3], weights=count[local_hour == 3]))
    )


def test_each_split_counts_its_own_vehicles(replayed):
    fleet = replayed(steady.tables()).fleet.query("hour_of_day == 'all'").set_index("class")["share"]
    assert fleet[["hddv", "hdv", "dv", "gv"]].tolist() == pytest.approx([4 / 80, 5 / 80, 14 / 80, 66 / 80])


def test_a_counter_that_changes_its_interval_never_gives_a_wrong_count(replayed):
    feeds = steady.tables(hours=7)
    time = steady.stamps(1, 30).append(steady.stamps(7, 60)[60:])
    feeds["traffic"] = pd.DataFrame({"time": time, "count": [5] * 120 + [10] * 360})
    vehicles = pick(replayed(feeds).hourly, "pm25")["vehicles"]
    assert (set(vehicles.dropna()), vehicles[0], vehicles[6]) == ({600}, 600, 600)


def test_unused_class_counts_and_a_registry_that_matches_nothing_are_noted(replayed):
    feeds = steady.tables(hours=1)
    feeds["vehicles"]["plate"] = "X" + feeds["vehicles"]["plate"]
    feeds["traffic"] = pd.DataFrame({"time": steady.stamps(1, 60), "count": 10, "count_heavy": 1})
    notes = " ".join(replayed(feeds).notes)
    assert "100% of vehicles are unidentified" in notes
    assert "'count_heavy' counts no class" in notes
