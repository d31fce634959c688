"""Roadside measurements. The expected values are plain least squares and sums over the same files."""

import pandas as pd
import pytest

import tunnelwatch
from testbed.servers import shared
from testbed.steady import pick


def test_marylebone_road_in_1999():
    summary = tunnelwatch.replay(shared("real/marylebone-1999")).summary
    assert pick(summary, "f_no2", "oxidant_slope", segment="kerb")["value"][0] == pytest.approx(0.080, rel=0.01)


def test_marylebone_road_in_2004_with_and_without_the_days_on_which_its_analyser_read_zero(tmp_path):
    folder = shared("real/marylebone-2004")
    assert pick(tunnelwatch.replay(folder).summary, "f_no2", "oxidant_slope")["value"][0] == pytest.approx(
        0.1945, rel=0.03
    )
    (tmp_path / "kerb.csv").symlink_to(folder / "kerb.csv")
    unscreened = '\n[quality]\nmay_be_steady = ["nox_ppb", "no2_ppb", "o3_ppb"]'
    (tmp_path / "site.toml").write_text((folder / "site.toml").read_text() + unscreened)
    assert pick(tunnelwatch.replay(tmp_path).summary, "f_no2", "oxidant_slope")["value"][0] == pytest.approx(
        0.1945, abs=1e-4
    )


def test_madrid_where_the_ratio_and_the_slope_disagree():
    results = tunnelwatch.replay(shared("real/madrid-january"))
    slope = pick(results.summary, "f_no2", "oxidant_slope").iloc[0]
    assert (slope["value"], slope["hours"]) == (pytest.approx(0.196, abs=0.001), 727)
    assert pick(results.summary, "f_no2")["value"][0] == pytest.approx(0.54, abs=0.005)
    assert any("disagree" in note for note in results.notes)


def test_stockholm_by_tracer_with_no_class_split():
    results = tunnelwatch.replay(shared("real/stockholm"))
    assert pick(results.summary, "pm10", "tracer")["value"][0] == pytest.approx(134, rel=0.01)
    hour = pick(results.hourly, "pm10", "tracer", time=pd.Timestamp("2011-03-15T07:00Z"))
    assert hour["value"][0] == pytest.approx(847, abs=0.5)
    assert results.classes["value"].isna().all()
    assert set(pick(results.classes, "pm10", "tracer", split="weight")["flag"]) == {"share_constant"}
