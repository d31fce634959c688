"""A count goes through the same balances and fits as a mass, at a scale 10¹² times larger."""

import shutil

import numpy as np
import pandas as pd
import pytest

import tunnelwatch
from ingest.fields import concentration
from testbed import steady
from tunnelwatch.results.files import significant


@pytest.mark.parametrize("field", ["nox_cm3", "soot_cm3", "velocity_ms"])
def test_a_unit_that_does_not_suit_the_quantity_makes_no_concentration(field):
    assert concentration(field) is None


def test_a_quantity_outside_the_table_goes_by_mass_whatever_its_name(replayed):
    feeds = steady.tables()
    for name in ("inlet", "outlet"):
        feeds[name]["f_no2_tracer_ugm3"] = feeds[name]["pm25_ugm3"]
    row = steady.pick(replayed(feeds).summary, "f_no2_tracer").iloc[0]
    assert (row["value"], row["unit"]) == (pytest.approx(12), "mg/km")


def test_large_numbers_are_rounded_like_small_ones():
    assert significant(np.array([61234567891234.0, 0.61234567891234])).tolist() == [6.12345679e13, 0.612345679]


def test_classes_offsets_and_alerts_are_those_of_a_mass_in_proportion(tmp_path, simulated):
    """With 1,000 /cm³ for each µg/m³ there are 10⁹ particles in a µg, so 1 mg/km is 10¹² per km."""
    folder = shutil.copytree(simulated, tmp_path / "campaign")
    with (folder / "site.toml").open("a") as site:
        site.write('[alerts.high_emitters]\nquantities = ["pn"]\nchance = 0.05\n')
        site.write("[splits.own.lorry]\nweight_class = ['heavy']\nfixed_mg_km = { pn = 5 }\n[splits.own.rest]\n")
    for name, offset_ugm3 in (("inlet", 0), ("middle", 0), ("outlet", 15)):
        (path,) = folder.glob(f"{name}.csv*")
        table = pd.read_csv(path)
        table["pm25_ugm3"] += offset_ugm3
        table.assign(pn_cm3=1000 * table["pm25_ugm3"]).to_csv(path, index=False)
    results = tunnelwatch.replay(folder)
    for table, scale, unit in (
        (results.summary, 1e12, "1/km"),
        (results.classes, 1e12, "1/km"),
        (results.offsets, 1e3, "1/cm3"),
    ):
        number, mass = (table[table["quantity"] == each] for each in ("pn", "pm25"))
        assert number["value"].notna().any()
        assert set(number["unit"]) == {unit}
        for column in ("value", "low", "high"):
            np.testing.assert_allclose(number[column] / scale, mass[column], rtol=1e-4, atol=1e-6)
    assert any("Particle number at 'outlet' reads" in note and "/cm³ high" in note for note in results.notes)
    assert any("fixed_mg_km of 'lorry' is not used for 'pn'" in note for note in results.notes)
    high = [each.alert for each in results.entries if each.alert.kind == "high_emitter"]
    assert {(each.unit, "×10¹²/km" in each.message) for each in high} == {("1/km", True)}
    assert 100 < max(suspect.step_ugm3 for each in high for suspect in each.suspects) < 1e7
