"""Samples in the steady tunnel, where 1 µg/m³ of increment is 1.2 mg/km and 600 vehicles pass in an hour."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tunnelwatch
from testbed import canisters, steady
from testbed.canisters import pairs, pick
from testbed.servers import shared

BENZENE_G_MOL, TOLUENE_G_MOL = 78.114, 92.141
HOURS = "2024-03-04T00:00Z,2024-03-04T01:00Z"


def replayed(folder, samples, feeds=None, tables=""):
    steady.write(folder, feeds or steady.tables(hours=6), tables=tables)
    if isinstance(samples, str):
        (folder / "samples.csv").write_text(samples)
    elif samples is not None:
        samples.to_csv(folder / "samples.csv", index=False)
    return tunnelwatch.replay(folder)


def value(table, *which, **where):
    return pick(table, *which, **where)["value"].item()


def test_species_groups_totals_and_their_potentials_follow_by_arithmetic(tmp_path):
    factors = {"benzene": [1, 3], "toluene": [4, 4], "propene": [2, 2], "IVOC B12": [5, 7], "mystery": [1, 1]}
    own = (
        '[samples]\nfuel_g_km = 50\naerosol_yields = { toluene = 0.25, B12 = 0.1 }\n[species.mystery]\ngroup = "ovocs"'
    )
    found = replayed(tmp_path, pairs(factors, hours=3), tables=own).organics
    for quantity, wanted in {"benzene": 2, "aromatics": 6, "nmhc": 8, "voc": 9, "ivoc": 6}.items():
        assert value(found, quantity) == pytest.approx(wanted)
    benzene = pick(found, "benzene").iloc[0]
    assert (benzene["high"] - 2, benzene["share"]) == pytest.approx((stats.t.ppf(0.975, 1), 2 / 9), rel=1e-3)
    assert value(found, "toluene", "volume") == pytest.approx(4 * steady.LITRES / TOLUENE_G_MOL, rel=1e-4)
    # Carter (2010): 0.72, 4.00 and 11.66 g of ozone per g. Propylene has three carbons, and is its own equivalent.
    ozone = pick(found, "voc", "ozone").iloc[0]
    assert (ozone["value"], ozone["coverage"]) == pytest.approx((2 * 0.72 + 4 * 4 + 2 * 11.66, 8 / 9))
    assert value(found, "propylene", "propylene") == pytest.approx(3 * 2 * steady.LITRES / 42.081, rel=1e-4)
    aerosol = pick(found, "voc", "aerosol").iloc[0]
    assert (aerosol["value"], aerosol["coverage"]) == pytest.approx((1, 4 / 9))
    assert value(found, "ivoc", "aerosol") == pytest.approx(0.6)
    assert value(found, "voc", "per_fuel") == pytest.approx(9 / 0.05)
    assert pick(found, "ivoc", "ozone")[["flag"]].iloc[0].item() == "no_constant"
    assert value(found, "benzene", segment="inlet") == pytest.approx(canisters.BACKGROUND_UGM3)


def test_each_pair_takes_the_air_and_traffic_of_its_own_interval(tmp_path):
    feeds = steady.tables(hours=6)
    feeds["flow"].loc[60:119, "velocity_ms"] *= 2
    feeds["flow"].loc[180:239, "velocity_ms"] *= -1
    feeds["vehicles"] = feeds["vehicles"].drop(range(1200, 1800, 2))
    samples = pairs({"benzene": [3] * 6})
    found = pick(replayed(tmp_path, samples.iloc[:-1], feeds).samples, "benzene")
    assert found["flag"].tolist() == ["ok", "ok", "ok", "wrong_way", "ok", "unpaired"]
    np.testing.assert_allclose(found["value"], [3, 6, 6, np.nan, 3, np.nan], rtol=1e-3)
    np.testing.assert_allclose(found["vehicles"][:3], [600, 600, 300])


def test_what_a_correction_leaves_uncertain_in_the_air_flow_widens_the_factors(tmp_path):
    left = '[[flow.corrections]]\nfield = "velocity_ms"\nuncertainty.percent = 12\nfrom = 2024-03-04T03:00:00Z\n'
    found = replayed(tmp_path, pairs({"benzene": [2, 2]}, hours=3), tables=left).organics
    assert pick(found, "benzene")["high"].item() == pytest.approx(2 * (1 + 0.12 / 2))  # it holds for one sample of two
    assert pick(found, "benzene", segment="inlet")["high"].item() == pytest.approx(canisters.BACKGROUND_UGM3)


def test_samples_change_roles_when_the_air_runs_backwards(tmp_path):
    feeds = steady.tables(hours=3)
    feeds["flow"].loc[90:, "velocity_ms"] *= -1
    samples = pairs({"benzene": [3] * 3})
    last = samples["start"] == samples["start"].max()
    samples.loc[last, "station"] = samples.loc[last, "station"].map({"inlet": "outlet", "outlet": "inlet"})
    found = pick(replayed(tmp_path, samples, feeds).samples, "benzene")
    assert found["flag"].tolist() == ["ok", "reversed_air", "ok"]
    np.testing.assert_allclose(found["value"], [3, np.nan, 3], rtol=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        f"station,start,end,Benzene (ppbv)\ninlet,{HOURS},1\noutlet,{HOURS},3\n",
        f"station,start,end,71-43-2 (ppbC)\ninlet,{HOURS},6\noutlet,{HOURS},18\n",
        f"Site,Start,End,苯 [ppt]\nInlet,{HOURS},1000\nOutlet,{HOURS},3000\n",
        f"station,start,end,species,value,unit\ninlet,{HOURS},benzene,1,ppb\noutlet,{HOURS},benzene,3,ppb\n",
        "Site;Date;Start;End;Benzene ppb\ninlet;04.03.2024;01:00;02:00;1,5\noutlet;04.03.2024;01:00;02:00;3,5\n",
        "Station,inlet,outlet\nStart,2024-03-04 01:00,2024-03-04 01:00\nEnd,2024-03-04 02:00,2024-03-04 02:00\n"
        "Benzene (ppb),1,3\nToluene (ppb),1,3\n",
        ",,,,Station,inlet,outlet\n,,,,Start,2024-03-04 01:00,2024-03-04 01:00\n"
        ",,,,End,2024-03-04 02:00,2024-03-04 02:00\n"
        "No.,Compound,CAS,Unit,MDL,A1,A2\n1,Benzene,71-43-2,ppt,10,1000,3000\n2,Toluene,108-88-3,ug/m3,1,4,ND\n",
        "Station,,inlet,outlet\nStart,,2024-03-04 01:00,2024-03-04 01:00\nEnd,,2024-03-04 02:00,2024-03-04 02:00\n"
        "Benzene (ppb),71-43-2,1,3\n",
        f"station,start,end,unit,benzene\ninlet,{HOURS},ppt,1000\noutlet,{HOURS},ppb,3 J\n",
        f"VOC results (ppb)\nstation,start,end,benzene\ninlet,{HOURS},2L\noutlet,{HOURS},2.9\noutlet,{HOURS},3.1\n",
        f"station,start,end,compound,result (ppb),MDL (ppt),qualifier\ninlet,{HOURS},benzene,2,2000,U\n"
        f"outlet,{HOURS},benzene,3,100,\noutlet,{HOURS},benzene,70,100,R\n",
    ],
)
def test_units_and_layouts_give_the_same_factor(tmp_path, text):
    wanted = 2 * BENZENE_G_MOL / steady.LITRES * steady.MG_KM_PER_UGM3
    assert value(replayed(tmp_path, text, steady.tables(hours=1)).organics, "benzene") == pytest.approx(
        wanted, rel=1e-4
    )


def test_samples_that_all_start_at_local_midnight(tmp_path):
    night = "2024-03-05 00:00,2024-03-05 03:00"
    found = replayed(
        tmp_path, f"station,start,end,benzene_ugm3\n,,,-\ninlet,{night},1\noutlet,{night},6\n", steady.tables(27)
    )
    assert value(found.organics, "benzene") == pytest.approx(6)


def test_results_replace_earlier_results_but_never_the_laboratorys_table(tmp_path):
    results = replayed(tmp_path, pairs({"benzene": [2]}), steady.tables(hours=1))
    sheet = (tmp_path / "samples.csv").read_bytes()
    with pytest.raises(tunnelwatch.InputError, match="would be overwritten"):
        results.write(tmp_path)
    assert (tmp_path / "samples.csv").read_bytes() == sheet
    assert results.write(tmp_path / "out") == results.write(tmp_path / "out")


def test_detection_limits_and_blanks(tmp_path):
    text = (
        "station,start,end,benzene (ug/m3),toluene (ug/m3),styrene (ug/m3),propane (ug/m3)\n"
        f"inlet,{HOURS},<1,0.3,ND,<0.2\noutlet,{HOURS},3.5,6,ND,5.1\n"
        "blank,,,0,0,0,0.5\nblank,,,0,0,0,1.5\nMDL,,,,2,0.4,\n"
    )
    found = replayed(tmp_path, text, steady.tables(hours=1)).organics
    assert [value(found, each) / 1.2 for each in ("benzene", "toluene", "propane")] == pytest.approx([3, 5, 4])
    assert pick(found, "styrene")["flag"].item() == "not_detected"
    assert np.isnan(value(found, "styrene"))


def test_unknown_names_conflicts_and_gaps_are_reported_and_lower_no_total(tmp_path):
    samples = pairs({"benzene": [2, 2, 2], "toluene": [4, np.nan, 4], "tolune": [1, 1, 1]})
    again = samples.iloc[[-1]].assign(**{"benzene (ug/m3)": 99})
    results = replayed(tmp_path, pd.concat([samples, again]))
    assert value(results.organics, "voc") == pytest.approx(6)
    assert pick(results.samples, "voc")["flag"].tolist() == ["ok", "incomplete", "incomplete"]
    assert pick(results.samples, "benzene")["flag"].tolist() == ["ok", "ok", "conflict"]
    assert any("'tolune'" in note and "nearest are: toluene" in note for note in results.notes)


def test_isomers_that_are_also_given_together_count_once(tmp_path):
    found = replayed(tmp_path, pairs({"m-xylene": [2], "p-xylene": [1], "m+p-xylene": [3]})).organics
    assert value(found, "voc") == pytest.approx(3)
    by_turns = {"m-xylene": [2, np.nan], "p-xylene": [1, np.nan], "m+p-xylene": [np.nan, 9]}
    assert value(replayed(tmp_path, pairs(by_turns)).organics, "voc") == pytest.approx(6)


def test_a_sheets_limits_and_blanks_hold_for_its_own_samples_only(tmp_path):
    steady.write(tmp_path, {})
    for name, hours, rest in (("a", HOURS, "MDL,,,5\nblank,,,2\n"), ("b", "2024-03-04T01:00Z,2024-03-04T02:00Z", "")):
        (tmp_path / f"{name}.csv").write_text(
            f"station,start,end,benzene_ugm3\ninlet,{hours},1\noutlet,{hours},7\n{rest}"
        )
    found = replayed(tmp_path, None, tables='[samples]\nfiles = "?.csv"').samples
    assert pick(found, "benzene")["value"].tolist() == pytest.approx([1.2 * (7 - 2 - 2.5), 1.2 * 6])


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        (f"station,start,end,benzene\ninlet,{HOURS},1\n", "has no unit"),
        (f"station,start,end,benzene_ppb\nnorth,{HOURS},1\n", r"(?s)line 2.*stations ="),
        (f"station,start,end,benzene (ug/Nm3)\ninlet,{HOURS},1\n", "which we do not know"),
        (f"station,start,end,unit,benzene\ninlet,{HOURS},ug/tube,1\n", "which we do not know"),
        (f"start,end,benzene_ppb\n{HOURS},1\n", "station = "),
        ("station,start,benzene_ppb\ninlet,2024-03-04T00:00Z,1\n", "interval_s"),
        ("station,start,end,benzene_ppb\ninlet,2024-03-04T03:00Z,2024-03-04T00:00Z,1\n", "line 2.*after the start"),
        (f"station,start,end,benzene_ppb\ninlet,{HOURS},1\noutlet,{HOURS},lots\n", "line 3"),
    ],
)
def test_a_wrong_sheet_names_its_mend(tmp_path, text, wanted):
    with pytest.raises(tunnelwatch.InputError, match=wanted):
        replayed(tmp_path, text, steady.tables(hours=1))


def with_buses(shares):
    feeds = steady.tables(hours=len(shares))
    is_bus = np.concatenate([np.arange(600) % 100 < round(100 * each) for each in shares])
    feeds["vehicles"]["plate"] = np.where(is_bus, "BUS1", "CAR1")
    return feeds


BUSES = '[splits.buses.gas]\nfuel = ["cng"]\n{gas}\n[splits.buses.cars]\n{cars}\n'


def test_classes_are_split_where_their_shares_vary(tmp_path):
    shares = np.resize([0.05, 0.3, 0.1, 0.2, 0.4], 30)
    samples, own = pairs({"ethane": 900 * shares + 10 * (1 - shares)}), BUSES.format(gas="fuel_g_km = 300", cars="")
    found = replayed(tmp_path, samples, with_buses(shares), own).organic_classes
    assert pick(found, "ethane", split="buses")["value"].tolist() == pytest.approx([900, 10], rel=1e-3)
    assert value(found, "voc", "per_fuel", split="buses") == pytest.approx(3000, rel=1e-3)
    assert pick(found, "voc", split="hddv")["flag"][0] == "share_constant"


def test_gas_buses_are_isolated_by_fixing_the_cars_in_the_test_year(tmp_path):
    """Song et al. (2020), equations 5 to 7: two years earlier, BTEX of 8.3 was 8.3 + 2 × 3.32, or 1.8 times as much."""
    shares = np.full(12, 0.13)
    cars = "fixed_mg_km = { ethane = 2, toluene = 8.3 }\nfixed_year = 2026\nbtex_trend = -3.32"
    samples = pairs({"ethane": 400 * shares + 3.6 * (1 - shares), "toluene": 20 * shares + 14.94 * (1 - shares)})
    results = replayed(tmp_path, samples, with_buses(shares), BUSES.format(gas="", cars=cars))
    found = pick(results.organic_classes, "voc", split="buses")
    assert found["value"].tolist() == pytest.approx([420, 18.54], rel=1e-3)
    assert any("multiplied by 1.800" in note for note in results.notes)
    free = replayed(tmp_path, samples, with_buses(shares), BUSES.format(gas="", cars="")).organic_classes
    assert set(pick(free, "voc", split="buses")["flag"]) == {"share_constant"}


def test_vehicles_that_emit_none_can_be_left_out_of_the_count(tmp_path):
    own = '[samples]\ncount_split = "buses"\n' + BUSES.format(
        gas='emits = false\n[splits.buses.vans]\nfuel = ["diesel"]', cars=""
    )
    found = replayed(tmp_path, pairs({"B14": [6, 6]}), with_buses([0.25, 0.25]), own).organics
    assert value(found, "ivoc") == pytest.approx(8, rel=1e-3)


def test_ratios_and_the_tie_to_temperature_match_an_independent_fit(tmp_path):
    feeds, _ = canisters.two_sources(hours=48)
    results, samples = replayed(tmp_path, None, feeds), feeds["samples"]
    rise = samples.query("station == 'outlet'").filter(like="ug/m3") - canisters.BACKGROUND_UGM3
    temperature_c = feeds["inlet"]["temperature_c"][::60].to_numpy()
    litres = steady.LITRES * (temperature_c + 273.15) / 298.15
    toluene, benzene = (
        rise["Toluene (ug/m3)"] * litres / TOLUENE_G_MOL,
        rise["Benzene (ug/m3)"] * litres / BENZENE_G_MOL,
    )
    ratios = results.organic_ratios.query("segment == 'whole'").set_index(["ratio", "unit"])
    found = ratios.loc["toluene/benzene", "ppb/ppb"]
    # The reduced major axis is the geometric mean of the two least-squares slopes.
    slope = np.sqrt(stats.linregress(benzene, toluene).slope / stats.linregress(toluene, benzene).slope)
    assert (found["value"], found["of_sums"]) == pytest.approx((slope, toluene.sum() / benzene.sum()), rel=1e-3)
    assert found["low"] < slope < found["high"]
    by_mass = rise.sum(axis=1).sum() / (100 * 46.005 / litres).sum()
    assert ratios.loc[("voc/nox", "g/g"), "of_sums"] == pytest.approx(by_mass, rel=1e-3)
    assert "VOC-limited" in ratios.loc[("voc/nox", "ppbC/ppb"), "note"]
    triangle = results.organic_triangle.query("segment == 'whole'")
    np.testing.assert_allclose(triangle["toluene"] / triangle["benzene"], toluene / benzene, rtol=1e-3)
    line = stats.linregress(temperature_c, 1.2 * rise["Isopentane (ug/m3)"])
    warmth = results.organic_temperature.set_index("quantity").loc["isopentane"]
    wanted = (line.slope, line.slope + stats.t.ppf(0.975, 46) * line.stderr)
    assert (warmth["value"], warmth["high"]) == pytest.approx(wanted, rel=1e-3)


def test_evaporation_and_the_tailpipe_are_told_apart(tmp_path):
    feeds, strengths = canisters.two_sources(hours=48)
    found = replayed(tmp_path, None, feeds).organic_sources
    truth = strengths.mean(axis=0) * canisters.PROFILES.sum(axis=1)
    for source, wanted in truth.items():
        mass = pick(found, "voc", source=source).iloc[0]
        assert mass["value"] == pytest.approx(wanted, rel=0.15)
        assert mass["rotation_low"] - 0.01 < wanted / truth.sum() < mass["rotation_high"] + 0.01
        assert value(found, "voc", "ozone", source=source) > mass["value"]
    assert pick(found, "voc", source="evaporative")["temperature_correlation"].item() > 0.5


def test_the_tianjin_species_give_the_papers_ozone_potential(tmp_path):
    table = canisters.paper_table("A4", "Ethane", "Acetonitrile")
    results = replayed(tmp_path, pairs({name: [float(cells[-1])] * 2 for name, cells in table.items()}))
    assert len(table) == 99
    assert not [note for note in results.notes if "no species that we know" in note]
    assert value(results.organics, "voc", "ozone") == pytest.approx(135, abs=37)


def test_a_networks_29_vocs_are_recognised_and_give_an_ozone_potential(tmp_path):
    path = shared("formats/ukair_MY1_2023_with_vocs.csv")
    (tmp_path / "site.toml").write_text(
        f'id = "my1"\ntimezone = "UTC"\n[stations.kerb]\n[[samples.files]]\npath = "{path}"\ninterval_s = 3600\n'
    )
    results = tunnelwatch.replay(tmp_path)
    ozone = results.organics.query("kind == 'species' and measure == 'ozone'")
    assert len(ozone) == 29
    assert value(results.organics, "voc", "ozone", "kerb") == pytest.approx(ozone["value"].sum())
    assert all("particulate" in note or "carbon" in note for note in results.notes if "no species that we know" in note)
