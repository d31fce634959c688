"""Roadside measurements. The expected values are plain least squares and sums over the same files."""

import pandas as pd
import pytest

import tunnelwatch
from tests.support.servers import shared
from tests.support.steady import pick


@pytest.mark.parametrize(("name", "slope"), [("marylebone-1999", 0.080), ("marylebone-2004", 0.1945)])
def test_marylebone_road(name, slope):
    summary = tunnelwatch.replay(shared(f"real/{name}")).summary
    assert pick(summary, "f_no2", "oxidant_slope", segment="kerb")["value"][0] == pytest.approx(slope, rel=0.01)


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
