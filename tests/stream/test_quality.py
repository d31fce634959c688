"""Faults put into the steady tunnel, whose PM2.5 factor is 12 mg/km in every hour."""

import numpy as np
import pandas as pd
import pytest

import tunnelwatch
from testbed import steady
from testbed.servers import shared
from testbed.steady import pick

OK = pytest.approx(12, rel=0.01)


def hour(results, method="pierson", quantity="pm25", at=1):
    row = pick(results.hourly, quantity, method).iloc[at]
    return row["value"] if row["flag"] == "ok" else row["flag"]


def dropped(results, field="pm25_ugm3"):
    return results.quality[results.quality["field"] == field].groupby("reason")["minutes"].sum().to_dict()


@pytest.mark.parametrize("method", ["pierson", "transit"])
@pytest.mark.parametrize(
    ("value", "minutes", "reason", "wanted"),
    [
        (-999, 10, "missing_code", OK),
        (-999, 20, "missing_code", "missing_code"),
        (-400, 5, "impossible", OK),
        (1.7e308, 5, "impossible", OK),
        (55, 40, "stuck", "stuck"),
        (400, 1, "spike", OK),
        (400, 2, "spike", OK),
        (0, 1, "spike", OK),
        (0, 10, "spike", OK),  # a zero check that nobody declared
        (900, 12, "spike", OK),
    ],
)
def test_a_faulty_reading_is_dropped_and_accounted_for(replayed, method, value, minutes, reason, wanted):
    feeds = steady.tables()
    feeds["outlet"].loc[70 : 69 + minutes, "pm25_ugm3"] = value
    results = replayed(feeds)
    assert (hour(results, method), dropped(results)) == (wanted, {reason: minutes})
    assert pick(results.hourly, "pm25", method)["minutes"][1] == 60 - minutes
    assert dropped(results, "co_ppm") == {}


def test_a_plume_that_other_analysers_see_is_no_spike(replayed):
    feeds = steady.tables()
    feeds["outlet"].loc[70, ["pm25_ugm3", "no_ppb", "co_ppm"]] += [120, 600, 2]
    results = replayed(feeds)
    assert (hour(results), len(results.quality)) == (pytest.approx(12 * (1 + 120 / 60 / 10)), 0)


def test_a_coarse_analyser_and_used_up_ozone_are_not_stuck(replayed):
    feeds = steady.tables(hours=4)
    feeds["outlet"]["o3_ppb"] = 0.0
    feeds["inlet"]["co_ppm"] = np.repeat([1.0, 1.1, 1.0, 0.9, 1.0, 1.1], 40)
    assert replayed(feeds).quality.empty


@pytest.mark.parametrize("every_s", [60, 3600])
def test_hours_of_one_value_are_stuck_unless_the_site_file_allows_it(replayed, every_s):
    feeds = steady.tables(hours=6, every_s=every_s)
    feeds["outlet"]["pm25_ugm3"] = 40.0
    assert hour(replayed(feeds)) == "stuck"
    assert hour(replayed(feeds, tables='[quality]\nmay_be_steady = ["pm25_ugm3"]')) == OK


def test_thresholds_come_from_the_site_file(replayed):
    feeds = steady.tables()
    feeds["outlet"].loc[70:79, "pm25_ugm3"] = 77 + np.arange(10)
    limits = "[quality]\nmin_valid_minutes = 55\nrange.pm25_ugm3 = { max = 70 }"
    assert hour(replayed(feeds, tables=limits)) == "impossible"


def test_pressure_in_the_wrong_unit_is_not_used(replayed):
    feeds = steady.tables()
    feeds["inlet"]["pressure_hpa"] = 101.3
    results = replayed(feeds)
    assert dropped(results, "pressure_hpa") == {"impossible": 180}
    assert hour(results, quantity="co") == pytest.approx(500 * 28.01 / steady.LITRES * 1.2, rel=1e-3)


@pytest.mark.parametrize(
    ("column", "schedule"),
    [
        ("status", ""),
        ("pm25_status", ""),
        (None, "at = 02:10:00\nminutes = 10"),  # Zurich is an hour ahead
        (None, 'at = 02:10:00\nminutes = 10\nweekday = "monday"\nquantities = ["pm10"]'),
        (None, "from = 2024-03-04T02:10:00\nuntil = 2024-03-04T02:20:00"),
    ],
)
def test_calibrations_and_the_recovery_after_them_are_left_out(replayed, column, schedule):
    feeds = steady.tables()
    feeds["outlet"].loc[70:81, "pm25_ugm3"] = 200 + np.arange(12)
    if column:
        feeds["outlet"][column] = ["Sample"] * 70 + ["span"] * 10 + ["0"] * 100
    results = replayed(feeds, tables=schedule and f"[[stations.outlet.calibrations]]\n{schedule}")
    assert (hour(results), hour(results, "transit"), dropped(results)) == (OK, OK, {"calibration": 12})
    assert bool(dropped(results, "co_ppm")) == (column != "pm25_status" and "quantities" not in schedule)


def test_a_correction_holds_between_its_dates(replayed):
    feeds = steady.tables()
    feeds["outlet"].loc[60:119, "pm25_ugm3"] = (feeds["outlet"]["pm25_ugm3"] + 4) / 1.25
    correction = (
        'field = "pm25_ugm3"\ngain = 1.25\noffset = -4\nfrom = 2024-03-04T02:00:00\nuntil = 2024-03-04T03:00:00'
    )
    results = replayed(feeds, tables=f"[[stations.outlet.corrections]]\n{correction}")
    assert pick(results.hourly, "pm25")["value"].tolist() == pytest.approx([12] * 3)


def test_a_delay_moves_the_readings_back(replayed):
    feeds = steady.tables()
    feeds["outlet"].loc[65:, "pm25_ugm3"] += 10
    results = replayed(
        feeds, tables='[[stations.outlet.corrections]]\nfield = "pm25_ugm3"\ndelay_s = 300\nfrom = 2024-01-01'
    )
    assert pick(results.hourly, "pm25")["value"].tolist() == pytest.approx([12, 24, 24], rel=1e-3)


@pytest.mark.parametrize("method", ["pierson", "transit"])
@pytest.mark.parametrize("fault", ["camera silent", "camera trickles", "counter at zero", "counter silent"])
@pytest.mark.parametrize("minutes", [10, 30])
def test_too_few_vehicles_never_read_as_high_emissions(replayed, method, fault, minutes):
    feeds = steady.tables()
    if "camera" in fault:
        passed = (feeds["vehicles"]["time"] - steady.START) / pd.Timedelta("1min")
        down = passed.between(70, 70 + minutes, "left") & ((feeds["vehicles"]["id"] % 10 > 0) | ("silent" in fault))
        feeds["vehicles"] = feeds["vehicles"][~down]
    else:
        feeds["traffic"] = pd.DataFrame({"time": steady.stamps(3, 60), "count": 10.0})
        feeds["traffic"].loc[70 : 69 + minutes, "count"] = 0 if "zero" in fault else np.nan
    withheld = "no_count" if fault == "counter silent" else "count_down"
    assert hour(replayed(feeds), method) == (pytest.approx(12, rel=0.02) if minutes == 10 else withheld)


def test_a_flowmeter_spike_is_dropped(replayed):
    feeds = steady.tables()
    feeds["flow"].loc[70, "velocity_ms"] = 25
    results = replayed(feeds)
    assert (hour(results), hour(results, "transit"), dropped(results, "velocity_ms")) == (OK, OK, {"spike": 1})


def test_an_hour_without_vehicles_has_no_factor(replayed):
    feeds = steady.tables()
    feeds["vehicles"] = feeds["vehicles"][feeds["vehicles"]["time"].dt.hour != 1]
    results = replayed(feeds)
    assert (hour(results), hour(results, "transit")) == ("no_traffic", "no_traffic")


def test_a_real_tunnel_whose_sensors_sit_at_their_floor(tmp_path):
    source = pd.read_csv(shared("formats/dongao_2019H1_hourly.csv"), parse_dates=["time"])[: 24 * 30]
    for station, sensor in (("inlet", "2S-1"), ("outlet", "2S-9")):
        table = source[["time", f"{sensor}_no", f"{sensor}_no2"]].set_axis(["time", "no_ppm", "no2_ppm"], axis=1)
        table.assign(o3_ppb=0).to_csv(tmp_path / f"{station}.csv", index=False)
    site = 'id = "dongao"\ntimezone = "Asia/Taipei"\n[stations.inlet]\n[stations.outlet]\n'
    (tmp_path / "site.toml").write_text(site + '[segments.south]\nfrom = "inlet"\nto = "outlet"')
    results = tunnelwatch.replay(tmp_path)
    assert (source["2S-1_no2"] == 1).mean() > 0.95
    assert (pick(results.hourly, "f_no2")["flag"] == "stuck").mean() > 0.9
    assert results.summary["value"].isna().all()
