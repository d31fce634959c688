"""`calibrate` and `replay --calibrate` as a user runs them, on a simulated tunnel whose faults are known."""

import shutil

import pandas as pd
import pytest
from msgspec.structs import replace

import tunnelwatch
from ingest.config.site import load_site
from ingest.files.campaign import Campaign
from simulators.campaign import write_campaign
from simulators.loading import load_scenario
from simulators.scenario import Instruments
from testbed import steady
from testbed.servers import cli
from testbed.store import desk

FLOW_GAIN, COMMENT = 1.25, "# Surveyed in spring\n"
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def biased(tmp_path_factory):
    folder, scenario = tmp_path_factory.mktemp("biased"), load_scenario("tianjin")
    write_campaign(replace(scenario, instruments=Instruments(flow_gain=FLOW_GAIN)), folder, days=5, seed=5)
    (folder / "site.toml").write_text(COMMENT + (folder / "site.toml").read_text())
    return folder


def succeeding(*arguments):
    done = cli(*arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


def as_sent(rows):
    return rows.assign(time=pd.to_datetime(rows["time_ms"], unit="ms")).drop(columns="time_ms")


def flow_gain(site_file):
    (entry,) = load_site(site_file).flow.corrections
    return entry.gain


def test_calibrate_writes_a_site_file_that_works_where_it_is_and_needs_no_more(biased, tmp_path):
    original, out = (biased / "site.toml").read_bytes(), tmp_path / "new" / "site.toml"
    shown = succeeding("calibrate", biased, "--out", out)
    assert all(each in shown for each in ("Flowmeter", "before", "after", "NOx"))
    assert (biased / "site.toml").read_bytes() == original
    assert out.read_text().startswith(COMMENT)
    assert flow_gain(out) == pytest.approx(1 / FLOW_GAIN, rel=0.04)

    written = out.read_bytes()
    assert "Nothing to correct" in succeeding("calibrate", out, "--out", out)
    assert out.read_bytes() == written


def test_replay_calibrates_and_tells_what_the_instruments_were(biased, tmp_path, page):
    folder = shutil.copytree(biased, tmp_path / "campaign")
    succeeding("replay", folder, "--out", folder, "--calibrate")
    assert (folder / "site.toml").read_bytes() == (biased / "site.toml").read_bytes()
    (found,) = pd.read_csv(folder / "instruments.csv").query("check == 'flow_gain'").itertuples()
    assert (found.value, found.verdict) == (pytest.approx(FLOW_GAIN, rel=0.04), "off")
    summary = pd.read_csv(folder / "summary.csv")
    assert summary["doubt"].isna().all()
    assert "instrument" not in set(pd.read_csv(folder / "alerts.csv")["kind"])
    again = tunnelwatch.replay(folder / "site-calibrated.toml").summary
    assert again["value"].tolist() == pytest.approx(summary["value"].tolist(), nan_ok=True)

    page.goto((folder / "report.html").as_uri())
    assert "corrected" in page.locator("#instruments .verdict").inner_text()
    assert not page.locator(".doubted").count()


def test_the_report_of_a_plain_replay_shows_the_fault_and_marks_the_figures(biased, tmp_path, page):
    succeeding("replay", biased, "--out", tmp_path)
    page.goto((tmp_path / "report.html").as_uri())
    assert "tunnelwatch calibrate" in page.locator("#instruments .verdict").inner_text()
    assert "flow" in page.locator("td .doubted").first.get_attribute("title").lower()
    assert "flowmeter reads" in page.locator("#instruments > ul").inner_text()
    assert not page.locator("body > ul li", has_text="flowmeter reads").count()
    page.locator("#instruments > .figures .scatterlayer .trace").first.wait_for(state="attached")
    page.locator("#instruments summary").last.click()
    page.locator("#instruments details .scatterlayer .trace").first.wait_for(state="attached")


def test_a_store_is_calibrated_as_its_campaign_is_and_recompute_applies_it(biased, tmp_path):
    data, out = tmp_path / "data", tmp_path / "calibrated.toml"
    feeds = {feed: as_sent(Campaign(biased).read(feed)) for feed in Campaign(biased).sources}
    with desk(data, biased / "site.toml") as monitor:
        monitor.receive(steady.messages(feeds, rows_each=5000, site=monitor.site.id))
        shown = succeeding("calibrate", biased / "site.toml", "--data", data, "--out", out)
    assert f"tunnelwatch recompute {out} --data {data}" in shown
    assert out.read_text().startswith(COMMENT)
    assert flow_gain(out) == pytest.approx(1 / FLOW_GAIN, rel=0.04)
    succeeding("recompute", out, "--data", data)
    assert "Nothing to correct" in succeeding("calibrate", "--data", data, "--out", tmp_path / "again.toml")
    assert flow_gain(tmp_path / "again.toml") == flow_gain(out)


def test_what_cannot_be_calibrated_says_why(tmp_path):
    folder, data, out = steady.write(tmp_path / "site", steady.tables(hours=2)), tmp_path / "data", tmp_path / "o.toml"
    other = folder / "other.toml"
    other.write_text((folder / "site.toml").read_text().replace('"steady"', '"other"'))
    for site_file in (folder / "site.toml", other):
        with desk(data, site_file):
            pass
    for arguments, told in (
        (["--out", out], "campaign folder"),
        ([folder, "--out", folder], "ends in .toml"),
        (["--data", data, "--out", out], "other, steady"),
        (["--data", data, "--site", "stedy", "--out", out], "steady"),
        (["--data", data, "--site", "steady", "--out", out], "no raw rows"),
    ):
        done = cli("calibrate", *arguments)
        assert (done.returncode, told in done.stderr) == (2, True), done.stderr
    assert not out.exists()
    assert "too few to check" in succeeding("calibrate", folder, "--out", out)
