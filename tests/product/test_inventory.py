"""The published arithmetic, and small fleets whose results follow by hand."""

import io

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import tunnelwatch
from testbed.servers import cli, shared

FACTORS = (
    "class,quantity,value,low,high,unit,correlation\ntruck,nox,2,1.6,2.4,g/km,-0.5\ncar,nox,100,70,130,mg/km,-0.5\n"
)
FLEET = "class,population,km_per_year\ntruck,600,50000\ntruck,400,50000\ncar,100000,10000\n"


def frame(text):
    return pd.read_csv(io.StringIO(text))


def made(factors=FACTORS, fleet=FLEET, **settings):
    return tunnelwatch.inventory(factors=frame(factors), fleet=frame(fleet), **settings)


def one(table, /, **where):
    (row,) = table[table[list(where)].eq(list(where.values())).all(axis=1)].to_dict("records")
    return row


def test_the_example_rebuilds_tianjin_in_one_command(tmp_path, page):
    assert cli("inventory", "tianjin", "--out", tmp_path).returncode == 0
    emissions, totals = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("emissions", "totals"))
    # The paper's mileage shares are rounded, which leaves a hundredth of a point.
    for quantity, percent in {"pm25": 81.92, "no": 83.02, "no2": 59.79, "nox_mass_sum": 79.79, "co": 66.77}.items():
        assert 100 * one(emissions, quantity=quantity, **{"class": "hddv"})["share"] == pytest.approx(
            percent, abs=0.015
        )
    assert one(emissions, quantity="pm25", **{"class": "dv"})["share"] == pytest.approx(0.7828, abs=5e-5)
    factor, total = (one(totals, split="mean", quantity="pm25", measure=each) for each in ("factor", "total"))
    assert (round(factor["value"], 2), round(factor["sd"], 2), round(total["value"])) == (20.19, 3.48, 1203)
    assert one(totals, split="mean", quantity="no", measure="factor")["value"] == pytest.approx(138.5, abs=0.05)
    pd.testing.assert_series_equal(
        tunnelwatch.inventory(tmp_path / "tianjin/plan.toml").totals["value"], totals["value"]
    )
    page.goto((tmp_path / "inventory.html").as_uri())
    page.wait_for_function("[...document.querySelectorAll('.chart')].every(each => each.data?.length)")
    assert "1,203 ±" in page.inner_text("body")


def test_fuel_based_totals_are_the_papers_and_the_studies_trend_is_a_straight_line():
    found = tunnelwatch.inventory("china-ivoc")
    assert (found.emissions["value"] / 1000).tolist() == pytest.approx([28.74, 147.74], abs=0.0051)
    btex = found.studies.query("quantity == 'btex'")
    line = sm.OLS(btex["value"].to_numpy(), sm.add_constant(btex["year"].to_numpy(float))).fit()
    trend = one(found.study_trends, quantity="btex")
    assert (trend["value"], trend["low"]) == pytest.approx((line.params[1], line.conf_int()[1, 0]))


def test_hefeis_grey_model():
    found = tunnelwatch.inventory("hefei")
    alpha, beta = (one(found.forecast_checks, check=each)["value"] for each in ("alpha", "beta"))
    assert (round(alpha, 4), round(beta, 1)) == (-0.0293, 123.8)
    assert round(one(found.outlook, model="grey", year=2026)["value"], -1) == 3270
    assert one(found.totals, measure="per_km2")["value"] == pytest.approx(1859, abs=0.5)
    assert round(tunnelwatch.forecast([31.8, 40.0, 50.0, 55.3, 83.0], 1).alpha, 3) == -0.248


def test_the_grey_model_its_checks_and_the_trend_match_an_independent_fit():
    series = np.array([31.8, 40.0, 50.0, 55.3, 83.0])

    def grey(values):
        running = values.cumsum()
        beta, minus_alpha = sm.OLS(values[1:], sm.add_constant((running[1:] + running[:-1]) / 2)).fit().params
        curve = (values[0] + beta / minus_alpha) * np.exp(minus_alpha * np.arange(6)) - beta / minus_alpha
        return np.diff(curve, prepend=0), -minus_alpha

    found, (fitted, alpha) = tunnelwatch.forecast(series, 2, first_year=2012), grey(series)
    second = grey(np.append(series[1:], fitted[5]))[0][5]
    assert found.years.query("model == 'grey'")["value"].tolist() == pytest.approx([fitted[5], second])
    error = series - fitted[:5]
    wanted = [
        np.mean(abs(error) / series),
        np.mean(abs(1 - (2 - alpha) / (2 + alpha) * series[:-1] / series[1:])),
        np.mean(0.5 * abs(error).max() / (abs(error) + 0.5 * abs(error).max())),
        error.std() / series.std(),
        1,
    ]
    assert found.checks["value"].tolist() == pytest.approx(wanted)
    line = sm.OLS(series, sm.add_constant(np.arange(5))).fit().get_prediction([1, 6]).summary_frame().iloc[0]
    trend = one(found.years, model="trend", year=2018)
    assert (trend["value"], trend["high"]) == pytest.approx((line["mean"], line["obs_ci_upper"]))
    assert tunnelwatch.forecast([5, 5, 5, 5], 3).years["value"].tolist() == pytest.approx([5] * 10)
    assert not tunnelwatch.forecast([5, 50, 4, 60, 3], 1).checks["passed"].all()


def test_intervals_are_carried_through():
    """Trucks emit 100 ± 20 t and cars 100 ± 30, over 1,050 million km."""
    found = made(area_km2=50)
    margin = np.sqrt(20**2 + 30**2 - 20 * 30)
    for measure, scale in {"total": 1, "factor": 1 / 1.05, "per_km2": 20}.items():
        row = one(found.totals, measure=measure)
        assert (row["value"], row["high"]) == pytest.approx((200 * scale, (200 + margin) * scale))
    truck = one(found.emissions, **{"class": "truck"})
    assert truck["share_high"] == pytest.approx(0.5 + np.sqrt(20**2 + 30**2 + 20 * 30) / 400)
    assert one(made(activity_percent=10).totals, measure="total")["high"] == pytest.approx(200 + np.hypot(margin, 20))


def test_a_class_without_a_factor_leaves_the_total_empty():
    found = made(FACTORS + "truck,co,1,,,g/km,\n")
    row = one(found.totals, quantity="co", measure="total")
    assert (np.isnan(row["value"]), row["flag"]) == (True, "no_factor")
    assert any("'car' has no factor for co" in each for each in found.notes)


def test_scenarios_and_the_voc_to_nox_ratio_by_year(tmp_path):
    years = "".join(f"{2020 + at},truck,{50 + 10 * at}e6\n{2020 + at},car,1e9\n" for at in range(4))
    scenarios = {
        "electric": {"replace": "truck", "share": 0.5, "from": 2024, "by": 2025},
        "cars": {"replace": "truck", "with": "car", "share": 1},
    }
    factors = FACTORS + "truck,voc,0,0,0,mg/km,\ncar,voc,50,40,60,mg/km,\n"
    found = made(factors, "year,class,vehicle_km\n" + years, forecast={"until": 2025}, scenarios=scenarios)
    ahead = found.outlook.query("model == 'trend' and quantity == 'nox'").set_index(["scenario", "year"])["value"]
    assert ahead.to_dict() == pytest.approx(
        {("baseline", 2024): 280, ("baseline", 2025): 300, ("electric", 2024): 235, ("electric", 2025): 200}
        | {("cars", 2024): 109, ("cars", 2025): 110}
    )
    assert found.totals.query("measure == 'ratio'")["value"].tolist() == pytest.approx(
        [50 / 200, 50 / 220, 50 / 240, 50 / 260]
    )
    assert one(found.outlook, scenario="electric", model="trend", year=2025, quantity="voc/nox")[
        "value"
    ] == pytest.approx(0.25)
    assert tmp_path / "outlook.csv" in found.write(tmp_path)


def test_a_forecast_that_reaches_zero_ends_there():
    found = made(year=2024, forecast={"until": 2030, "history": {2021: 8, 2022: 7, 2023: 6, 2024: 4.9}})
    assert found.outlook.query("model == 'trend'")["year"].max() == 2028
    assert any("reaches 0" in each for each in found.notes)
    assert tunnelwatch.forecast([0.1, 0.1, 0.15, 0.3, 1.2], 3).years.query("model == 'grey'")["value"].isna().all()


def test_the_whole_fleets_factor_can_be_applied_to_all_fuel():
    found = made(FACTORS + "fleet,nox,4,,,g/kg,\n", "class,fuel_t\nfleet,1000\n")
    assert one(found.totals, measure="total")["value"] == pytest.approx(4)


SHARES = "class,mileage_share\ntruck,{}\ncar,{}\n"


@pytest.mark.parametrize(
    ("given", "wanted"),
    [
        ({"fleet": SHARES.format(0.1, 0.8), "total_km": 1e9}, "sum to 0.9, not 1"),
        ({"fleet": SHARES.format(10, 90), "total_km": 1e9}, "mileage_percent"),
        ({"fleet": SHARES.format(0.1, 0.9)}, "total_km"),
        ({"fleet": FLEET.replace("car", "cars")}, "row 2: the factors have no class 'cars'. Did you mean 'car'"),
        ({"fleet": "class,vehicle_km\ntruck,5\n"}, "lacks the class 'car'"),
        ({"fleet": FLEET.replace("600", "")}, "row 0: it has no activity"),
        ({"fleet": "class,fuel_t\ntruck,5\ncar,5\n"}, "do not meet"),
        ({"factors": FACTORS.replace("car,nox", "car,nox_mass_sum")}, "mix NOx as NO2"),
        ({"factors": FACTORS + "car,no,90,,,mg/km,\ncar,no2,10,,,mg/km,\n"}, "Call it 'nox_mass_sum'"),
        ({"factors": FACTORS.replace("g/km", "g/mile")}, "its unit"),
        ({"factors": FACTORS + "car,NOx,1,,,g/km,\n"}, "twice"),
        ({"year": 2020, "forecast": {"until": 2030}}, "4 years in a row"),
        ({"scenarios": {"a": {"replace": "lorry", "share": 1}}}, "no class 'lorry'"),
        ({"fleet": "yr,class,vehicle_km\n2020,truck,5\n2020,car,5\n2021,truck,5\n2021,car,5\n"}, "'yr' holds years"),
        ({"area": 5}, "Did you mean 'area_km2'"),
    ],
)
def test_wrong_input_names_its_mend(given, wanted):
    with pytest.raises(tunnelwatch.InputError, match=wanted):
        made(**given)


def test_every_eea_row_gives_its_own_answer():
    paths = sorted(shared("tables/emission-factors").glob("eea_*"))
    tables = [pd.read_csv(each) for each in paths]
    for path, table in zip(paths, tables, strict=True):
        np.testing.assert_allclose(
            tunnelwatch.copert(path, table["15"]), table["EF_gkm_or_ECF_MJkm"], rtol=1e-6, atol=1e-12
        )
    assert sum(map(len, tables)) == 33_620
    assert np.isnan(tunnelwatch.copert(tables[0], 200)).all()


def officially(folder, factors=None, **official):
    """Trucks give (1 + 50 · slope + load) g/km at 40 km/h by COPERT, and cars 0.1 or 0.3 by their technology."""
    head = "Category,Fuel,Segment,EuroStandard,Technology,Pollutant,RoadSlope,Load,MinSpeed_kmh,MaxSpeed_kmh,"
    rows = [
        f"TRUCKS,D,Rigid,V,,NOx,{slope},{load},10,80,0,0,0,{40 * (1 + 50 * slope + load)},0,0,1,0"
        for slope in (0, 0.02)
        for load in (0, 1)
    ]
    rows += [f"PC,G,Small,IV,{name},NOx,,,10,130,0,0,{g_km},0,0,0,1,0.5" for name, g_km in (("GDI", 0.2), ("PFI", 0.6))]
    tables = {
        "copert": head + "Alpha,Beta,Gamma,Delta,Epsilon,Zita,Hta,ReductionFactor_perc\n" + "\n".join(rows),
        "china": "VEH,TYPE,FUEL,STANDARD,POLLUTANT,EF\nTrucks,Heavy,D,V,NOx,5\nPV,Small,G,IV,NOx,0.05\n",
        "china_speed": "FUEL,STANDARD,POLLUTANT,S20,S20_30,S30_40,S40_80,S80\n"
        "D,V,NOx,9,9,9,0.8,9\nG,IV,NOx,9,9,9,0.5,9\n",
        "mix": "fuel,weight_class,standard,vehicles\ndiesel,heavy,Euro 5,10\n"
        "petrol,light,国IV,80\nelectric,light,,10\n",
    }
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    types = [
        {"weight_class": "heavy", "copert": {"Category": "TRUCKS"}, "china": {"VEH": "Trucks"}},
        {"copert": {"Category": "PC"}, "china": {"TYPE": "small"}},
    ]
    settings = {name: str(folder / f"{name}.csv") for name in tables} | {"speed_kmh": 40, "types": types} | official
    factors = factors or FACTORS + "fleet,nox,290,,,mg/km,\n"
    return made(
        *(each.replace("truck", "hddv").replace("car", "non_hddv") for each in (factors, FLEET)), official=settings
    )


def test_official_factors_follow_the_mix_the_slope_the_load_and_the_speed(tmp_path):
    found = officially(tmp_path, slope_percent=1, load=0.25).official.set_index(["table", "class"])
    wanted = {"fleet": 175 + 160, "hddv": 1750, "non_hddv": 200 * 8 / 9}
    assert found["official"]["copert"].to_dict() == pytest.approx(wanted)
    assert found["official"]["china"].to_dict() == pytest.approx({"fleet": 420, "hddv": 4000, "non_hddv": 25 * 8 / 9})
    assert found.loc[("china", "hddv"), ["value", "low"]].tolist() == pytest.approx([0.5, 0.4])
    assert found["official_most"]["copert", "non_hddv"] == pytest.approx(300 * 8 / 9)


def test_nothing_is_extrapolated_or_left_out_in_silence(tmp_path):
    for outside, wanted in (
        ({"speed_kmh": 100}, "from 10 to 80, not 100"),
        ({"slope_percent": -4}, "from 0 to 2, not -4"),
    ):
        with pytest.raises(tunnelwatch.InputError, match=wanted):
            officially(tmp_path, **outside)
    held = officially(tmp_path, speed_kmh=100, outside="nearest")
    assert one(held.official, table="copert", **{"class": "hddv"})["official"] == pytest.approx(750)
    assert any("at their limit" in each for each in held.notes)
    trucks_only = officially(tmp_path, types=[{"weight_class": "heavy", "copert": {"Category": "TRUCKS"}}]).official
    assert trucks_only.query("table == 'copert'")["flag"].tolist() == ["not_covered", "ok", "not_covered"]
    cars_only = officially(tmp_path, types=[{"weight_class": "light", "copert": {"Category": "PC"}}]).official
    assert one(cars_only, table="copert", **{"class": "fleet"})["flag"] == "not_covered"
    with pytest.raises(tunnelwatch.InputError, match="cannot be compared"):
        officially(tmp_path, FACTORS.replace("nox", "nox_mass_sum"))


def test_a_replay_and_its_folder_give_the_same_inventory(tmp_path, simulated):
    results, fleet = tunnelwatch.replay(simulated), frame("class,vehicle_km\nhddv,1e9\nnon_hddv,2e10\n")
    results.write(tmp_path)
    with pytest.raises(tunnelwatch.InputError, match="several segments"):
        tunnelwatch.inventory(factors=results, fleet=fleet)
    direct, filed = (tunnelwatch.inventory(factors=each, fleet=fleet, segment="down") for each in (results, tmp_path))
    pd.testing.assert_frame_equal(direct.totals, filed.totals, rtol=1e-6)
    own = results.classes.query("segment == 'down' and split == 'hddv' and quantity == 'nox' and method == 'transit'")
    assert one(direct.totals, quantity="nox", measure="total")["value"] == pytest.approx(
        own["value"] @ np.array([1, 20])
    )
    assert one(direct.studies, study="these factors", quantity="nox")["studies_below"] < 0.3
    reads = pd.read_csv(simulated / "vehicles.csv", parse_dates=["time"])
    doubled = reads.groupby("plate")["time"].diff() <= pd.Timedelta(seconds=5)
    assert results.mix.query("split == 'hddv'")["vehicles"].sum() == len(reads) - doubled.sum()
