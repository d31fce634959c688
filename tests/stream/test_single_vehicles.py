"""Single vehicles' estimates and gross-emitter alerts, in a tunnel whose trails follow by arithmetic."""

import numpy as np
import pandas as pd
import pytest
from msgspec.structs import replace

from analytics.flags import Flag
from ingest.files.campaign import Campaign
from simulators.campaign import write_campaign
from stream.engine import clock_hours
from testbed import plug_flow, steady
from testbed.plug_flow import TRUCK
from testbed.single_vehicles import singles_of
from testbed.tunnels import tunnels

HOURS, START_MS = 6, steady.START.value // 10**6
DRIVE_MS = 30_000  # 600 m at 20 m/s


@pytest.fixture
def vehicles():
    return plug_flow.traffic(HOURS)


@pytest.fixture
def analysed(tmp_path):
    def analyse(vehicles, feeds=None, tables="", **how):
        feeds = feeds or plug_flow.tables(vehicles, HOURS, **how)
        _, hours, alerts = singles_of(plug_flow.write(tmp_path / "campaign", vehicles, feeds, tables))
        return hours.singles.estimates.set_index("id"), alerts

    return analyse


def lone_truck(vehicles, after_s=4.5 * 3600):
    """The row of a truck that has no other within a minute."""
    seconds = vehicles.query("plate == 'TRUCK1'")["second"]
    return seconds[(seconds > after_s) & (seconds.diff() > 60) & (seconds.diff(-1) < -60)].index[0]


def tampered(vehicles, row, times=10):
    vehicles.loc[row, "nox"] = times * TRUCK["nox"]
    return row


def test_each_trucks_interval_holds_its_own_emission(vehicles, analysed):
    estimates, alerts = analysed(vehicles)
    known = estimates.dropna(subset="value")
    truth = vehicles["nox"].set_axis(vehicles.index.astype(str))[known.index]
    assert len(known) > 0.9 * (vehicles["plate"] == "TRUCK1").sum()
    assert 0.88 < truth.between(known["low"], known["high"]).mean() <= 1
    assert np.corrcoef(truth, known["value"])[0, 1] > 0.75
    assert known["value"].mean() == pytest.approx(truth.mean(), rel=0.05)
    # 800 g of CO2 hold 218 g of carbon, which is 85 to 87 % of the fuel.
    assert known["fuel"].mean() == pytest.approx(254_000, rel=0.08)
    assert not alerts


def test_a_gross_emitter_is_named_within_five_minutes(vehicles, analysed):
    row = tampered(vehicles, lone_truck(vehicles))
    estimates, (alert,) = analysed(vehicles)
    assert alert.time_ms == START_MS + 1000 * vehicles["second"][row]
    assert 0 < alert.known_ms - alert.time_ms - DRIVE_MS <= 300_000
    assert (alert.value, alert.expected) == pytest.approx((30_000, 3000), rel=0.12)
    assert alert.suspects[0].id == str(row)
    assert alert.suspects[0].chance > 0.9
    assert estimates["low"][str(row)] < 30_000 < estimates["high"][str(row)]
    assert estimates["value"].drop(str(row)).max() < 3 * TRUCK["nox"]


def test_the_alert_needs_no_reading_from_after_it_is_known(vehicles, analysed):
    tampered(vehicles, lone_truck(vehicles))
    feeds = plug_flow.tables(vehicles, HOURS)
    _, (later,) = analysed(vehicles, feeds)
    known = pd.Timestamp(later.known_ms, unit="ms", tz="UTC")
    _, (then,) = analysed(vehicles, {name: each[each["time"] < known] for name, each in feeds.items()})
    assert (then.time_ms, then.known_ms, then.suspects[0].id) == (later.time_ms, later.known_ms, later.suspects[0].id)
    assert then.value == pytest.approx(later.value, rel=0.01)


@pytest.mark.parametrize(("minutes", "alerts"), [(1, 0), (2, 1)])
def test_a_step_needs_two_readings_since_one_cannot_tell_its_size_from_its_time(vehicles, analysed, minutes, alerts):
    row = tampered(vehicles, lone_truck(vehicles), times=40)
    feeds = plug_flow.tables(vehicles, HOURS)
    feeds["outlet"] = feeds["outlet"][: (vehicles["second"][row] + 30) // 60 + minutes]
    assert [each.value for each in analysed(vehicles, feeds)[1]] == pytest.approx([120_000] * alerts, rel=0.1)


def test_an_hour_alone_gives_what_it_gives_in_a_run(tmp_path, vehicles):
    tampered(vehicles, lone_truck(vehicles))
    campaign = Campaign(plug_flow.write(tmp_path, vehicles, plug_flow.tables(vehicles, HOURS)))
    hour = START_MS // 3_600_000 + np.arange(HOURS)
    run, alone = (clock_hours(campaign.site, campaign.inputs(), each).singles for each in (hour, hour[4:5]))
    own = run.estimates[run.estimates["time_ms"] // 3_600_000 == hour[4]].reset_index(drop=True)
    pd.testing.assert_frame_equal(alone.estimates, own, rtol=1e-6)
    values = ([each.value for each in its.sightings[hour[4]]] for its in (alone, run))
    assert next(values) == pytest.approx(next(values), rel=1e-6)


@pytest.mark.parametrize(("times_mean", "alerts"), [(3, 1), (6, 0)])
def test_the_site_says_how_dirty_is_gross(vehicles, analysed, times_mean, alerts):
    tampered(vehicles, lone_truck(vehicles), times=5)
    assert len(analysed(vehicles, tables=f"[alerts.gross_emitters]\ntimes_mean = {times_mean}")[1]) == alerts


def test_a_vehicle_that_the_camera_missed_blames_no_bystander(vehicles, analysed):
    bystander = lone_truck(vehicles)
    missed = vehicles["second"].searchsorted(vehicles["second"][bystander] + 25)
    vehicles.loc[missed, ["plate", "co2"]] = "TRUCK1", TRUCK["co2"]
    _, (alert,) = analysed(vehicles, unseen=[tampered(vehicles, missed)])
    assert alert.suspects == ()
    assert "The camera probably missed it" in alert.message


@pytest.mark.parametrize(("station", "ppb"), [("outlet", 300), ("inlet", -300)])
def test_an_analysers_jump_blames_nobody(vehicles, analysed, station, ppb):
    feeds = plug_flow.tables(vehicles, HOURS)
    feeds[station]["nox_ppb"] += 400 * (ppb < 0)
    feeds[station].loc[(vehicles["second"][lone_truck(vehicles)] + 30) // 60 :, "nox_ppb"] += ppb
    assert analysed(vehicles, feeds)[1] == []


def test_a_camera_whose_clock_is_found_off_blames_nobody(analysed):
    vehicles = plug_flow.traffic(HOURS, trucks_an_hour=60)
    for hours in (3.5, 4.5, 5.5):
        tampered(vehicles, lone_truck(vehicles, hours * 3600))
    feeds = plug_flow.tables(vehicles, HOURS)
    assert len(analysed(vehicles, feeds)[1]) == 3
    feeds["vehicles"]["time"] += pd.Timedelta(minutes=10)
    assert analysed(vehicles, feeds)[1] == []


def test_a_trail_shorter_than_a_reading_keeps_its_truck_among_the_suspects(analysed):
    vehicles = plug_flow.traffic(HOURS, trucks_an_hour=60)
    trucks = vehicles.query("plate == 'TRUCK1' and second > 7200")
    rows = tampered(vehicles, trucks.groupby(trucks["second"] // 1200).head(1).index, times=12)
    # At 10 m/s the air crosses in 50 s and a truck in 25, so its trail lasts 25 s.
    _, alerts = analysed(vehicles, air_m_s=lambda second: 10.0 + 0 * second)
    assert len(alerts) == len(rows)
    assert all(str(row) in [one.id for one in each.suspects] for row, each in zip(rows, alerts, strict=True))


def test_unread_trucks_keep_their_emission_where_no_truck_is_identified(analysed):
    vehicles = plug_flow.traffic(HOURS, trucks_an_hour=3)
    feeds = plug_flow.tables(vehicles, HOURS)
    feeds["vehicles"].loc[vehicles["plate"] == "TRUCK1", "plate"] = ""
    known = analysed(vehicles, feeds)[0].dropna(subset="value")
    truth = vehicles["nox"][known.index.astype(int)].set_axis(known.index)
    assert truth.between(known["low"], known["high"]).mean() > 0.85
    assert known["value"].mean() == pytest.approx(truth.mean(), rel=0.2)


def test_a_gas_truck_is_not_given_the_fuel_of_diesel_cars(tmp_path):
    vehicles = plug_flow.traffic(HOURS, trucks_an_hour=120)
    path = plug_flow.write(tmp_path, vehicles, plug_flow.tables(vehicles, HOURS)) / "registry.csv"
    registry = pd.read_csv(path)
    registry.loc[::5, "fuel"] = np.where(registry["weight_class"][::5] == "heavy", "cng", "diesel")
    registry.to_csv(path, index=False)
    fuel = singles_of(tmp_path)[1].singles.estimates.groupby("is_truck")["fuel"].mean()
    assert np.isnan(fuel[False])
    assert fuel[True] == pytest.approx(254_000, rel=0.1)


def test_co2_that_is_only_noise_gives_no_fuel(vehicles, analysed):
    tampered(vehicles, lone_truck(vehicles))
    feeds = plug_flow.tables(vehicles.assign(co2=0.0), HOURS)
    feeds["vehicles"]["speed_kmh"] = 72.0  # or the noise could pass for a queue
    estimates, (alert,) = analysed(vehicles, feeds)
    assert estimates["fuel"].isna().all()
    assert "per kg" not in alert.message


def test_fans_that_start_and_stop_blame_nobody(vehicles, analysed):
    def air_m_s(second):
        return np.where((second > 3 * 3600) & (second // 1200 % 2 == 0), 6.0, 1.0)

    assert analysed(vehicles, air_m_s=air_m_s)[1] == []


@pytest.mark.slow
def test_a_queue_that_no_feed_measures_blames_nobody(tmp_path):
    scenario = tunnels()["Queues, no speeds"]
    queues = tuple(replace(each, chance=1) for each in scenario.traffic.queues)
    write_campaign(replace(scenario, traffic=replace(scenario.traffic, queues=queues)), tmp_path, days=2, seed=1)
    _, hours, alerts = singles_of(tmp_path)
    mean = hours.singles.estimates.query("is_truck")["value"].mean()
    assert max(each.value for its in hours.singles.sightings.values() for each in its) > 7 * mean
    assert alerts == []


def test_finer_readings_tell_neighbours_apart(analysed):
    vehicles = plug_flow.traffic(HOURS, trucks_an_hour=120)
    errors = []
    for every_s in (60, 10):
        estimates = analysed(vehicles, every_s=every_s)[0].dropna(subset="value")
        errors.append((estimates["value"] - vehicles["nox"][estimates.index.astype(int)].to_numpy()).std())
    assert errors[1] < 0.8 * errors[0]


def test_coarse_readings_give_no_estimate_and_say_why(vehicles, analysed):
    tampered(vehicles, lone_truck(vehicles))
    estimates, alerts = analysed(vehicles, every_s=300)
    assert estimates["value"].isna().all()
    assert estimates["flag"].mode().item() == Flag.TOO_COARSE
    assert not alerts


@pytest.mark.parametrize("late_s", [-90, 60, 180])
def test_a_wrong_camera_clock_gives_no_estimate_and_blames_nobody(vehicles, analysed, late_s):
    tampered(vehicles, lone_truck(vehicles), times=8)
    feeds = plug_flow.tables(vehicles, HOURS)
    feeds["vehicles"]["time"] += pd.Timedelta(seconds=late_s)
    estimates, alerts = analysed(vehicles, feeds)
    after_two_hours = estimates["time_ms"] > START_MS + 2 * 3_600_000
    assert (estimates["flag"][after_two_hours] == Flag.MISTIMED).mean() > 0.9
    assert not alerts
