"""From given findings to a site file. The expected figures are arithmetic."""

import math
import tomllib
from datetime import UTC, datetime

import numpy as np
import pytest

from ingest.config.instruments import CameraClock, Correction, StatedUncertainty
from ingest.config.site import load_site
from ingest.files.campaign import Campaign
from stream.checks.findings import Finding
from stream.grid.screening import corrected
from tunnelwatch.calibration.rounds import calibrate
from tunnelwatch.calibration.site_file import SiteFile, by_usual_name

DAY_MS, OUTLET = 86_400_000, "station/out.let"
HEAD = '# Our tunnel\nid = "t"   # short\ntimezone = "Europe/Zurich"\n'
SITE = HEAD + '\n[stations."out.let"]  # by the fan\nposition_m = 500\n\n[stations.inlet]\nposition_m = 0\n'


def days(first, end):
    start, until = (datetime.fromtimestamp((20_000 + each) * 86_400, UTC) for each in (first, end))
    return {"start": start, "until": until}


def no2(first=0, end=4, percent=0.0, absolute=0.0, **figures):
    return Correction(field="no2_ppb", **days(first, end), uncertainty=StatedUncertainty(percent, absolute), **figures)


def finding(check, *corrections, verdict="off", feed=OUTLET, first=0, end=4, value=1.0, source="traffic", clock=()):
    period = {"start_ms": (20_000 + first) * DAY_MS, "end_ms": (20_000 + end) * DAY_MS}
    found = {"value": value, "low": value - 3, "high": value + 3, "unit": "", "verdict": verdict, "source": source}
    return Finding(feed=feed, field="no2_ppb", check=check, corrections=corrections, clock=clock, **period, **found)


def calibrated(first, *later, text=SITE, first_day=0):
    file, rounds = SiteFile(text), iter(later)
    return calibrate(file.site(), file, first, lambda site: next(rounds, []), (20_000 + first_day) * DAY_MS)


def entries(result):
    return result.site.stations["out.let"].corrections


def test_a_later_round_refines_the_entry_and_replaces_its_uncertainty():
    result = calibrated(
        [finding("gain", no2(gain=0.8, percent=9))], [finding("offset", no2(gain=1.0512345, percent=2.04))]
    )
    (entry,) = entries(result)
    assert (entry.gain, entry.uncertainty.percent) == (0.841, 2.0)
    assert (entry.start, entry.until) == (days(0, 4)["start"], None)
    assert result.file.text.startswith(SITE)
    assert "# Gain, by the traffic: 1.0 (-2.0 to 4.0), off." in result.file.text


@pytest.mark.parametrize("base_first", [True, False])
def test_refined_entries_leave_the_readings_as_the_rounds_did_one_after_another(base_first):
    first = [finding("gain", no2(gain=2, offset=3)), finding("wander", no2(0, 1, offset=10), no2(1, 2, offset=-10))]
    second = [finding("gain", no2(gain=1.5, offset=1)), finding("wander", no2(0, 1, offset=2))]
    result = calibrated(first if base_first else first[::-1], second)
    time_ms = (20_000 + np.array([0, 1, 9])) * DAY_MS
    _, value = corrected(result.site.stations["out.let"], result.site.zone, "no2_ppb", time_ms, np.full(3, 100.0))
    by_day = [213, 193] if base_first else [223, 183]
    assert value == pytest.approx([1.5 * by_day[0] + 1 + 2, 1.5 * by_day[1] + 1, 1.5 * 203 + 1], abs=0.01)
    assert len(entries(result)) == 3


def test_a_round_after_daily_zeros_does_not_lessen_the_uncertainty():
    first = [finding("offset", no2(offset=3, absolute=2)), finding("wander", no2(0, 1, offset=1), no2(1, 2, offset=-1))]
    result = calibrated(first, [finding("offset", no2(absolute=0.5), verdict="ok")])
    assert entries(result)[0].uncertainty.absolute == 2


def test_a_drift_between_span_checks_is_written_as_it_runs():
    gains = finding("gain", no2(0, 2, gain=1.2, final_gain=1), no2(2, 4, gain=0.5), source="span_gas")
    zeros = finding("offset", no2(0, 2, offset=5), no2(2, 4, offset=4, final_offset=0), source="span_gas")
    site = calibrated([gains, zeros], [finding("gain", no2(gain=2))]).site
    time_ms = (20_000 + np.arange(4)) * DAY_MS
    _, value = corrected(site.stations["out.let"], site.zone, "no2_ppb", time_ms, np.full(4, 100.0))
    assert value == pytest.approx([2 * (120 + 5), 2 * (110 + 5), 2 * (50 + 4), 2 * (50 + 2)])


def test_only_the_first_period_reaches_back_and_only_the_last_goes_on():
    found = [finding("gain", no2(0, 2, gain=2), end=2), finding("gain", no2(2, 4, gain=3), first=2)]
    found += [finding("wander", no2(3, 4, offset=1), first=2)]
    periods = [(bool(each.start), bool(each.until)) for each in entries(calibrated(found, first_day=-1))]
    assert periods == [(False, True), (True, False), (True, True)]


def test_an_uncertainty_alone_is_written_only_beside_a_correction_and_never_over_the_users():
    sound = finding("gain", no2(gain=1.01, percent=3), verdict="ok")
    late = finding("clock", feed="vehicle", clock=(CameraClock(ahead_s=61.3, **days(0, 4)),))
    assert calibrated([sound]).file.text == SITE
    result = calibrated([sound, late])
    assert [(each.gain, each.uncertainty.percent) for each in entries(result)] == [(1, 3)]
    assert [each.ahead_s for each in result.site.camera_clock] == [61]
    stated = SITE.replace("= 500", "= 500\nuncertainty.no2_ppb.percent = 1")
    assert not entries(calibrated([sound, late], text=stated))


def test_the_traffic_is_asked_only_after_the_gases_have_corrected():
    found = [finding("gain", no2(gain=2), source="span_gas"), finding("gain", no2(gain=2))]
    assert [(each.gain, bool(each.until)) for each in entries(calibrated(found))] == [(2, True)]


@pytest.mark.parametrize("text", [SITE, SITE.replace("timezone", "dispersion_m = 5  # a guess\ntimezone")])
def test_the_dispersion_is_the_median_of_the_periods(text):
    found = [finding("dispersion", feed="flow", value=each) for each in (20.0, 31.234, 90.0)]
    result = calibrated([*found, finding("dispersion", feed="flow", value=math.nan, verdict="unknown")], text=text)
    assert result.site.dispersion_m == 31.2
    assert ("a guess" in result.file.text) == ("a guess" in text)
    assert not calibrated(found, text=result.file.text).corrected


OWN = 'field = "no2_ppb", gain = 3'


@pytest.mark.parametrize(
    "stations",
    [
        f'[stations."out.let"]\ncorrections = [{{ {OWN} }}]  # mine\n',
        f'[stations."out.let"]\ncorrections = [\n  {{ {OWN} }},  # mine\n]\n[stations.inlet]',
        f'[stations."out.let"]\ncorrections = {{ {OWN} }}\n# mine\n',
        f'[stations]\n"out.let" = {{ corrections = [{{ {OWN} }}] }}  # mine\n',
        f'stations."out.let".position_m = 4  # mine\nstations."out.let".corrections = [{{ {OWN} }}]\n',
        '[[stations."out.let".corrections]]  # mine\nfield = "no2_ppb"\ngain = 3\n[flow]\n[stations.inlet]\n',
        '# mine\n[stations."out.let".corrections]\nfield = "no2_ppb"\ngain = 3\n[flow]\n',
        '[stations]\n"out.let" = { position_m = 4 }  # mine\n',
    ],
)
def test_an_entry_follows_the_users_own_however_those_are_written(stations):
    result = calibrated([finding("gain", no2(gain=2, percent=1))], text=HEAD + stations)
    assert [each.gain for each in entries(result)] == ([3, 2] if "gain" in stations else [2])
    assert result.file.text.startswith(HEAD)
    assert "# mine" in result.file.text


def test_a_file_written_elsewhere_finds_the_same_tables(tmp_path):
    (folder := tmp_path / "run [1]").mkdir()
    for name in ("inlet.csv", "a1.csv", "a2.csv", "flow.csv", "vehicles.csv", "plates.csv"):
        (folder / name).touch()
    text = HEAD + 'registry = "plates.csv"\n[stations.inlet]\n[flow]\nfiles = { decimal = "," }\n'
    text += '[stations.outlet]\nfiles = ["a*.csv"]  # mine\n[official]\ntypes = []\ncopert = "c.csv"\n'
    (folder / "site.toml").write_bytes(text.replace("\n", "\r\n").encode())
    original = Campaign(folder)
    moved = SiteFile.read(folder / "site.toml").placed(folder, tmp_path, by_usual_name(original))
    (tmp_path / "new.toml").write_bytes(moved.content.encode())
    copy = Campaign(tmp_path / "new.toml")

    def paths(campaign):
        return {feed: [paths for _, paths in each] for feed, each in campaign.sources.items()}

    assert paths(copy) == paths(original)
    assert (copy.site.registry, copy.site.official) == (str(folder / "plates.csv"), original.site.official)
    assert moved.content.count("\n") == moved.content.count("\r\n")
    assert "# mine" in moved.text


def test_settings_without_a_file_are_written_whole(tmp_path):
    text = SITE + '[[flow.topics]]\ntopic = "a/b"\n[[camera_clock]]\nfrom = 2024-01-01\nahead_s = 4\n'
    (tmp_path / "site.toml").write_text(text)
    written = SiteFile.of(site := load_site(tmp_path / "site.toml"))
    assert written.site() == site
    assert "quality" not in tomllib.loads(written.text)
