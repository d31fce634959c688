import tomllib

import pandas as pd
import pytest

from simulators.campaign import write_campaign
from simulators.loading import load_scenario, scenario_names


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    folder, days_done = tmp_path_factory.mktemp("simulated") / "campaign", []
    write_campaign(load_scenario("tianjin"), folder, days=2, seed=1, progress=days_done.append)
    assert days_done == [1, 2]
    return folder


def test_the_site_file_describes_the_tunnel_and_says_that_it_is_simulated(campaign):
    text = (campaign / "site.toml").read_text()
    site = tomllib.loads(text)
    assert "simulated" in text.splitlines()[0]
    assert (site["id"], site["timezone"], site["area_m2"]) == ("wujinglu", "Asia/Shanghai", 54)
    assert [station["position_m"] for station in site["stations"].values()] == [45, 605, 975]
    assert site["segments"]["up"] == {"from": "middle", "to": "outlet"}
    assert pd.read_csv(campaign / site["registry"]).plate.str.fullmatch(r"SIM\d{5}").all()


@pytest.mark.parametrize("feed", ["inlet", "middle", "outlet", "flow"])
def test_a_feed_has_every_minute_once(campaign, feed):
    table = pd.read_csv(campaign / f"{feed}.csv")
    minutes = pd.date_range("2017-08-03 16:00", periods=2 * 1440, freq="min")
    assert list(table.time) == list(minutes.strftime("%Y-%m-%dT%H:%M:%SZ"))
    assert table.notna().all(axis=None)


def test_the_truth_covers_every_hour_class_and_segment(campaign):
    hourly, classes = (pd.read_csv(campaign / "truth" / name) for name in ("hourly.csv", "classes.csv"))
    assert ",".join(hourly) == "time,nox,no2,co,pm25,co2,no,f_no2,segment,air_ms,slowest_air_ms,speed_kmh"
    assert ",".join(classes) == "class,nox,no2,co,pm25,co2,no,segment"
    assert (len(hourly), len(classes)) == (48 * 3, 2 * 3)
    assert (campaign / "truth" / "gross.csv").read_text() == "time,id\n"

    no_mol, no2_mol = hourly.no / 30.006, hourly.no2 / 46.005
    assert list(hourly.nox) == pytest.approx(list(46.005 * (no_mol + no2_mol)), rel=1e-4)
    assert list(hourly.f_no2) == pytest.approx(list(no2_mol / (no_mol + no2_mol)), abs=1e-4)


def test_an_unknown_scenario_is_refused_with_the_known_ones():
    assert "tianjin" in scenario_names()
    with pytest.raises(ValueError, match=r"choose from .*tianjin"):
        load_scenario("atlantis")
