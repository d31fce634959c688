"""Class factors by speed in the report, and COPERT's beside them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tunnelwatch
from ingest.config.fingerprint import fingerprint
from ingest.config.site import load_site
from simulators.campaign import write_campaign
from simulators.loading import load_scenario
from stream.store.settings import stored_site
from testbed.store import desk
from tunnelwatch.city.curves import with_official

SITE = """id = "t"
timezone = "UTC"
stations = { a = { position_m = 0 }, b = { position_m = 500 } }
segments.down = { from = "a", to = "b" }
"""
OFFICIAL = """
[official]
copert = "copert.csv"
folder = "tables"
slope_percent.down = 2
types = [{ weight_class = "heavy", copert.Category = "TRUCKS" }, { copert = { Category = "PC", EuroStandard = "IV" } }]
"""
# Trucks give (1 + 25 · slope) · 40 / speed g/km at stage V and twice that at IV, from 10 km/h. Cars give 0.1.
COPERT = "\n".join(
    [
        "Category,Fuel,EuroStandard,Pollutant,RoadSlope,MinSpeed_kmh,MaxSpeed_kmh,"
        "Alpha,Beta,Gamma,Delta,Epsilon,Zita,Hta,ReductionFactor_perc",
        *(
            f"TRUCKS,D,{stage},NOx,{slope},10,80,0,0,0,{times * 40 * (1 + 25 * slope)},0,0,1,0"
            for stage, times in (("V", 1), ("IV", 2), ("III", 3))
            for slope in (-0.02, 0.02)
        ),
        *(f"PC,{fuel},IV,NOx,,10,130,0,0,0.1,0,0,0,1,0" for fuel in "GD"),
    ]
)
SPEEDS = pd.DataFrame({"class": ["hddv"] * 3 + ["non_hddv"], "speed_kmh": [8.0, 20, 40, 40]}).assign(
    site="t", segment="down", split="hddv", quantity="nox"
)
MIX = pd.DataFrame(
    [
        ("hddv", "diesel", "heavy", "china5", 30),
        ("hddv", "diesel", "heavy", "china4", 10),
        ("non_hddv", "gasoline", "light", "", 80),
        ("non_hddv", "electric", "light", "", 20),
    ],
    columns=["class", "fuel", "weight_class", "standard", "vehicles"],
).assign(site="t", split="hddv")


def site_in(folder, text):
    (folder / "tables").mkdir(exist_ok=True)
    (folder / "tables" / "copert.csv").write_text(COPERT)
    (folder / "site.toml").write_text(text)
    return load_site(folder / "site.toml")


def official(folder, text=OFFICIAL, reverse=0.0, **tables):
    fleet = pd.DataFrame([{"split": "(direction)", "class": "reverse", "hour_of_day": "all", "share": reverse}])
    found, notes = with_official(site_in(folder, SITE + text), {"speeds": SPEEDS, "mix": MIX, "fleet": fleet} | tables)
    return found["speeds"]["official"].to_numpy(), " ".join(notes)


def test_the_official_factor_follows_the_speed_the_mix_and_each_directions_slope(tmp_path):
    values, notes = official(tmp_path)
    np.testing.assert_allclose(values, [np.nan, 2000 * 1.25 * 1.5, 1000 * 1.25 * 1.5, 80])
    assert "empty in some bands of hddv" in notes
    assert official(tmp_path, reverse=0.25)[0][2] == pytest.approx(1250 * (0.75 * 1.5 + 0.25 * 0.5))
    assert official(tmp_path, OFFICIAL + 'outside = "nearest"')[0][0] == pytest.approx(4000 * 1.25 * 1.5)


@pytest.mark.parametrize(
    ("text", "tables", "wanted"),
    [
        (OFFICIAL.replace("copert.csv", "gone.csv"), {}, "gone.csv: there is no such file"),
        (OFFICIAL.replace("TRUCKS", "TRUKS"), {}, "no row has 'TRUKS'"),
        (OFFICIAL.replace("down = 2", "down = 5"), {}, "from -2 to 2, not 5"),
        (OFFICIAL, {"mix": None}, "official.mix: it is missing"),
    ],
)
def test_a_wrong_table_leaves_the_column_empty_and_says_why(tmp_path, text, tables, wanted):
    values, notes = official(tmp_path, text, **tables)
    assert np.isnan(values).all()
    assert wanted in notes


def test_the_settings_are_checked_and_change_no_fingerprint(tmp_path):
    assert fingerprint(site_in(tmp_path, SITE + OFFICIAL)) == fingerprint(site_in(tmp_path, SITE))
    with pytest.raises(tunnelwatch.InputError, match="there is no segment 'dwon'"):
        site_in(tmp_path, SITE + OFFICIAL.replace("down", "dwon"))


def test_a_store_remembers_where_the_tables_lie(tmp_path, monkeypatch):
    site_in(tmp_path, SITE + OFFICIAL)
    monkeypatch.chdir(tmp_path)
    with desk(tmp_path / "data", Path("site.toml")) as monitor:
        assert stored_site(monitor.db, "t").official.folder == str((tmp_path / "tables").resolve())
    assert any("no class factors by speed" in each for each in tunnelwatch.export(tmp_path / "data").notes)


def test_the_report_draws_both_curves_and_has_no_section_without_speeds(tmp_path, page):
    (scenario := tmp_path / "speeds.toml").write_text('based_on = "tianjin"\ncamera.speed_sd_kmh = 2')
    (folder := tmp_path / "campaign").mkdir()
    write_campaign(load_scenario(str(scenario)), folder, days=3, seed=5)
    site_in(folder, (folder / "site.toml").read_text() + OFFICIAL)
    results = tunnelwatch.replay(folder)
    results.write(tmp_path)
    wanted = pd.read_csv(tmp_path / "speeds.csv").query("segment == 'down' and quantity == 'nox' and `class` == 'hddv'")
    page.goto((tmp_path / "report.html").as_uri())
    chart = page.locator('[data-chart="speeds"][data-quantity="nox"].js-plotly-plot').first
    drawn = chart.evaluate("node => Object.fromEntries(node.data.map((each) => [each.name, each.y]))")
    assert wanted["official"].notna().all()
    assert drawn["measured"] == pytest.approx(wanted["value"].dropna().tolist())
    assert drawn["COPERT"] == pytest.approx(wanted["official"].tolist())
    assert str(tmp_path) not in page.inner_text("body")
    assert "Factors by speed" not in replace(results, speeds=None).texts()["report.html"]
