"""Side-by-side periods, span checks and what corrections leave uncertain, against arithmetic and the simulator."""

from datetime import UTC, datetime
from unittest.mock import patch
from zoneinfo import ZoneInfo

import msgspec
import numpy as np
import pandas as pd
import pytest
from msgspec.structs import replace
from scipy.signal import lfilter

from analytics.references import compare, course_of
from ingest.config.instruments import Correction, Feed
from ingest.errors import InputError
from ingest.fields import STATION_PREFIX
from ingest.files.campaign import Campaign
from simulators.campaign import write_campaign
from simulators.loading import load_scenario
from simulators.scenario import Analyser, Checks, Instruments, SideBySide
from stream.clock import reach_by_stamps
from stream.grid.screening import corrected
from stream.hours import Hours, join, local_hours
from stream.trackers import state
from stream.trackers.bundle import Trackers
from stream.trackers.gases import ReferenceGases
from stream.trackers.tracker import Days
from testbed import steady
from testbed.servers import ROOT
from testbed.steady import pick
from tunnelwatch import api

MANCHESTER = ROOT.parent / "shared/real/manchester-side-by-side"
BESIDE = '[[side_by_side]]\nstations = ["inlet", "outlet"]\n'


def run(folder):
    found = api.replayed(Campaign(folder), lambda *_: None, None, 1)
    return found.records[0].totals, found.results()


def by_name(totals, source=None):
    own = (each for each in totals.gas_findings if source in (None, each.source))
    return {(each.feed.removeprefix(STATION_PREFIX), each.field, each.check): each for each in own}


def blamed(totals):
    return [each for each in totals.gas_findings if each.verdict in ("small", "off")]


def correct(folder, totals):
    with (folder / "site.toml").open("a") as file:
        for finding in blamed(totals):
            for each in finding.corrections:
                file.write(f"\n[[stations.{finding.feed.removeprefix(STATION_PREFIX)}.corrections]]\n")
                for key, value in msgspec.to_builtins(each, builtin_types=[datetime]).items():
                    if isinstance(value, dict):
                        file.writelines(f"{key}.{name} = {its}\n" for name, its in value.items())
                    elif value is not None:
                        file.write(f"{key} = {value.isoformat() if isinstance(value, datetime) else repr(value)}\n")


def lasting(rng, count, memory):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=count))


@pytest.mark.parametrize("errors", [(1, 1), (2, 0.2), (0.2, 2)])
def test_intervals_hold_the_line_wherever_the_lasting_errors_lie(errors):
    rng, held = np.random.default_rng(1), []
    for _ in range(200):
        true = 40 + 10 * lasting(rng, 96, 0.8)
        x, y = (true + each * lasting(rng, 96, 0.8) for each in errors)
        found = compare(x, 0.9 * y + 3, np.arange(96))
        held.append([each.interval()[0] < its < each.interval()[1] for each, its in zip(found, (0.9, 3), strict=False)])
    assert (np.mean(held, axis=0) > 0.92).all()


def test_a_year_of_checks_takes_few_pieces_and_noise_takes_none():
    rng, day = np.random.default_rng(2), np.arange(365.0)
    true = 1 - 0.0005 * (day % 122)  # the analyser is adjusted twice
    course = course_of(day, true + rng.normal(0, 0.002, 365), np.full(365, 0.002), 0.001)
    assert len(course.knots) <= 10
    assert abs(course.at(day) - true).max() < 0.007
    sound = (course_of(day[:n], rng.normal(1, 0.01, n), np.full(n, 0.01), 0.001) for n in (1, 3, 14, 365) * 50)
    assert not any(each.leaves(1, 0.001, 0.001) for each in sound)


def test_a_correction_runs_straight_to_its_final_values_and_smoothing_makes_it_late():
    period = {"start": datetime.fromtimestamp(0, UTC), "until": datetime.fromtimestamp(100, UTC)}
    ramp = Correction(field="no_ppb", final_gain=2, offset=4, final_offset=0, delay_s=1, smoothing_s=4, **period)
    time_ms = np.array([-1, 0, 50_000, 100_000])
    moved_ms, value = corrected(Feed(corrections=(ramp,)), ZoneInfo("UTC"), "no_ppb", time_ms, np.full(4, 10.0))
    assert (value.tolist(), (time_ms - moved_ms).tolist()) == ([10, 14, 17, 10], [0, 3000, 3000, 0])


def test_the_clock_waits_for_a_smoothed_analyser(tmp_path):
    late = '[[stations.outlet.corrections]]\nfield = "pm25_ugm3"\n'
    tables = f"{late}delay_s = 60\n{late}smoothing_s = 600\n"
    site = Campaign(steady.write(tmp_path, steady.tables(1), tables=tables)).site
    reach = reach_by_stamps(site, {"station/outlet": (0, 60_000)}, {"station/outlet": 20 * 60_000})
    assert reach["station/outlet"][0] == (21 - 1 - 5) * 60_000


def with_hours_side_by_side(periods, hours):
    """The outlet's CO reads gain · truth + 0.05 ppm, with each period's gain from its start on."""
    feeds, gains = steady.tables(hours), np.ones(hours * 60)
    inlet, outlet, rng = feeds["inlet"], feeds["outlet"], np.random.default_rng(3)
    for first, end, gain in periods:
        rows, gains[first * 60 :] = np.arange(first * 60, end * 60), gain
        inlet.loc[rows, "co_ppm"] = 1 + 0.4 * np.sin(rows / 30)
        outlet.loc[rows] = inlet.loc[rows]
    outlet["co_ppm"] = gains * outlet["co_ppm"] + 0.05 + rng.normal(0, 0.002, len(outlet))
    return feeds


def test_a_side_by_side_period_is_withheld_and_corrects_the_whole_record(tmp_path):
    feeds = with_hours_side_by_side([(0, 8, 1.1)], 12)
    folder = steady.write(tmp_path, feeds, tables=BESIDE + "until = 2024-03-04T08:00:00Z\n")
    totals, results = run(folder)
    gain, offset = blamed(totals)
    assert (gain.value, offset.value) == pytest.approx((1.1, 0.05), abs=0.002)
    assert (gain.verdict, offset.verdict, gain.end_ms - gain.start_ms) == ("off", "off", 12 * 3_600_000)
    # Of a true rise of 0.5 ppm: a tenth of the outlet's 1.5 ppm, and 0.05 ppm.
    assert [each.effects[0].on_campaign for each in (gain, offset)] == pytest.approx([0.3, 0.1], abs=0.005)
    for method in ("pierson", "transit"):
        assert set(pick(results.hourly, "co", method)["flag"][:8]) == {"side_by_side"}
    correct(folder, totals)
    totals, results = run(folder)
    assert not blamed(totals)
    assert pick(results.summary, "co")["value"][0] == pytest.approx(steady.EXPECTED["co"], rel=0.005)


def test_two_periods_share_the_record_half_way(tmp_path):
    tables = f"{BESIDE}until = 2024-03-04T06:00:00Z\n{BESIDE}from = 2024-03-04T10:00:00Z\n"
    folder = steady.write(tmp_path, with_hours_side_by_side([(0, 6, 1.1), (10, 16, 0.9)], 16), tables=tables)
    totals, _ = run(folder)
    early, late = (each for each in blamed(totals) if each.check == "gain")
    assert (early.value, late.value) == pytest.approx((1.1, 0.9), abs=0.003)
    assert early.corrections[0].until == late.corrections[0].start == datetime(2024, 3, 4, 8, tzinfo=UTC)
    correct(folder, totals)
    assert not blamed(run(folder)[0])


def test_span_checks_follow_a_drift_and_pass_over_failed_ones(tmp_path):
    feeds, rng = steady.tables(24), np.random.default_rng(4)
    outlet = feeds["outlet"]
    minute = np.arange(len(outlet))
    zero, span = (minute % 120 // 10 == each for each in (0, 1))
    true = np.select([zero, span], [0, 400], outlet["no_ppb"])
    true[250:260], true[370:380] = 3, np.linspace(0, 350, 10)  # an empty cylinder, and a slow valve
    outlet["no_ppb"] = (1 + minute / 14_400) * true + 2 + rng.normal(0, 0.1, len(minute))
    outlet["nox_status"] = np.select([zero, span], ["Null gas", "span"], "ok")
    tables = '[[stations.outlet.span_gas]]\nfield = "no_ppb"\nvalue = 400\n[quality]\nzero_status = ["null gas"]\n'
    totals, _ = run(folder := steady.write(tmp_path, feeds, tables=tables))
    gain, offset = blamed(totals)
    assert "10 span checks. Of 12" in gain.remark
    assert len(gain.corrections) <= 4  # the two ends, and 1 / gain bends by 0.2 % between them
    assert len(offset.corrections) == 1
    assert offset.value == pytest.approx(2, abs=0.06)
    correct(folder, totals)
    totals, results = run(folder)
    assert not blamed(totals)
    hourly = pick(results.hourly, "nox")["value"][1:22:2]
    assert list(hourly) == pytest.approx([steady.EXPECTED["nox"]] * 11, rel=0.003)


def test_what_corrections_leave_uncertain_adds_in_quadrature_within_their_periods(replayed):
    since = "from = 2024-03-04T02:00:00Z\n"
    left = f'[[flow.corrections]]\nfield = "velocity_ms"\nuncertainty.percent = 12\n{since}'
    for field, doubt in (("co_ppm", "absolute = 0.03"), ("co_ppm", "absolute = 0.04"), ("no2_ppb", "percent = 5")):
        left += f'[[stations.outlet.corrections]]\nfield = "{field}"\nuncertainty.{doubt}\n{since}'
    plain, doubted = (replayed(steady.tables(5), tables=each).hourly for each in ("", left))
    wanted = {"co": np.hypot(0.12, 0.05 / 0.5), "pm25": 0.12, "no2": 0.13, "f_no2": np.hypot(0.05, 0.05)}
    for method in ("pierson", "transit"):
        for quantity, share in wanted.items():
            before, after = (pick(each, quantity, method).eval("(high / value - 1) ** 2") for each in (plain, doubted))
            assert [after[0] - before[0], after[3] - before[3]] == pytest.approx([0, share**2], rel=0.02, abs=1e-9)


@pytest.mark.parametrize(
    ("tables", "complaint"),
    [
        ('[[side_by_side]]\nstations = ["inlet", "outlt"]', "no station 'outlt'"),
        ('[[side_by_side]]\nstations = ["inlet", "inlet"]', "two stations or more"),
        (BESIDE * 2, "overlaps"),
        (BESIDE + '[[side_by_side]]\nstations = ["outlet", "inlet"]', "same station first"),
        ('[[stations.inlet.span_gas]]\nfield = "no"', "no concentration"),
        ('[[stations.inlet.corrections]]\nfield = "no_ppb"\nfinal_gain = 2', "both 'from' and 'until'"),
    ],
)
def test_wrong_settings_are_refused(replayed, tables, complaint):
    with pytest.raises(InputError, match=complaint):
        replayed(steady.tables(1), tables=tables)


@pytest.mark.skipif(not MANCHESTER.exists(), reason="the real campaigns are not here")
def test_two_real_analysers():
    gain, offset = run(MANCHESTER)[0].gas_findings
    assert 0.70 <= gain.value <= 0.74  # by least squares 0.70, and by the ratio of their spreads 0.73
    assert (gain.verdict, offset.verdict) == ("off", "ok")


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    """Three simulated days with daily checks, the first of them side by side, and two faulty analysers."""
    folder = tmp_path_factory.mktemp("checked")
    faulty = {"co_ppm": Analyser(gain=1.06, zero=0.1, delay_s=30), "pm25_ugm3": Analyser(gain=0.85, smoothing_min=10)}
    instruments = Instruments(
        analysers={"outlet": faulty},
        side_by_side=(SideBySide(("inlet", "middle", "outlet"), 0, 24),),
        checks=Checks({"no_ppb": 400, "co_ppm": 8}),
    )
    write_campaign(replace(load_scenario("tianjin"), organics=None, instruments=instruments), folder, days=3, seed=1)
    with patch.object(Trackers, "learn", autospec=True, side_effect=Trackers.learn) as learn:
        totals, results = run(folder)
    return folder, totals, results.sites[0], join([call.args[1] for call in learn.call_args_list])


def test_simulated_faults_are_found_once_and_sound_analysers_are_not_blamed(checked):
    folder, totals, _, _ = checked
    assert {(each.feed, each.field) for each in blamed(totals)} == {
        ("station/outlet", each) for each in ("co_ppm", "pm25_ugm3")
    }
    for source, field, check, true in [
        ("span_gas", "co_ppm", "gain", 1.06),
        ("span_gas", "co_ppm", "offset", 0.1),
        ("side_by_side", "pm25_ugm3", "gain", 0.85),
    ]:
        found = by_name(totals, source)["outlet", field, check]
        assert found.low < true < found.high
    correct(folder, totals)
    assert not blamed(run(folder)[0])


def test_day_by_day_and_stored_equals_all_at_once(checked):
    _, totals, site, hours = checked
    tracker, day = ReferenceGases(site), local_hours(hours.hour, site.zone) // 24
    for own in (day == each for each in np.unique(day)):
        evidence = {key: rows[own] for key, rows in hours.evidence.items() if not np.isnan(rows[own]).all()}
        tracker.learn(Days.of(site, Hours(hours.hour[own], evidence, [])))
        tracker = state.unpack(state.pack(tracker))
    found = tracker.findings(totals.classes)[0]
    for part in (lambda each: [each], lambda each: each.effects):
        one, other = (
            pd.DataFrame(msgspec.to_builtins([row for each in its for row in part(each)]))
            for its in (found, totals.gas_findings)
        )
        pd.testing.assert_frame_equal(*(each.drop(columns="effects", errors="ignore") for each in (one, other)))


def test_a_doubt_of_the_zero_widens_each_class_by_what_that_offset_would_move_it(tmp_path):
    write_campaign(replace(load_scenario("tianjin"), organics=None), tmp_path, days=2, seed=1)
    settings, found = (tmp_path / "site.toml").read_text(), []
    for extra in ("", "offset = 2", "uncertainty.absolute = 2"):
        (tmp_path / "site.toml").write_text(f'{settings}\n[[stations.outlet.corrections]]\nfield = "no_ppb"\n{extra}\n')
        found.append(run(tmp_path)[1].classes)
    for method in ("transit", "pierson"):
        plain, moved, doubted = (pick(each, "nox", method, split="hddv", segment="whole") for each in found)
        added = np.sqrt((doubted["high"] - doubted["value"]) ** 2 - (plain["high"] - plain["value"]) ** 2)
        cars = plain["class"] == "non_hddv"
        assert list(added[cars]) == pytest.approx(list(abs(moved["value"] - plain["value"])[cars]), rel=0.2)
