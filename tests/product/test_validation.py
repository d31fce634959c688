"""`validate`, `plan`, and campaigns of the user's own."""

import re

import pandas as pd
import pytest
from playwright.sync_api import expect
from typer.testing import CliRunner

import tunnelwatch
from analytics.balance import emitted_mg_km
from testbed.servers import ROOT, Service, cli, drain
from tunnelwatch.cli.commands import app

OWN = re.search(r"```toml\n(.*?)```", (ROOT / "docs/simulator.md").read_text(), re.DOTALL)[1]


def test_every_published_figure_agrees_or_is_contradicted_by_its_paper(tmp_path):
    done = cli("validate", "--out", tmp_path)
    assert (done.returncode, "reconstructions" in done.stdout) == (0, True), done.stdout + done.stderr
    found = pd.read_csv(tmp_path / "validation.csv")
    judged = found[found["reason"].isna()]
    assert ((judged["ours"] - judged["published"]).abs() <= judged["tolerance"]).all()
    assert (judged["campaign"].nunique(), set(judged["kind"])) == (6, {"input", "emerges", "arithmetic"})


def test_a_broken_formula_fails_it(monkeypatch):
    def with_the_tunnels_length(ugm3, velocity_ms, area_m2, length_m, seconds):
        return emitted_mg_km(ugm3, velocity_ms, area_m2, 905, seconds)

    assert CliRunner().invoke(app, ["validate", "beijing"]).exit_code == 0
    monkeypatch.setattr("stream.organics.context.emitted_mg_km", with_the_tunnels_length)
    broken = CliRunner().invoke(app, ["validate", "beijing"])
    assert (broken.exit_code, "MISSES" in broken.stdout) == (1, True)


def test_canisters_give_what_was_emitted_and_evaporation_follows_the_temperature(tmp_path):
    organics = """
        [organics]
        sampling = { stations = ["inlet", "far"], start_hours = [0, 3, 6, 9, 12, 15, 18, 21.5], hours = 2 }
        sources = { evaporative = { per_k = 0.3 }, tailpipe = {} }
        species_mg_km = { isopentane = [10, 0], ethylene = [0, 5] }
        background_ugm3 = 2
        precision = 0"""
    (tmp_path / "own.toml").write_text(OWN + organics)
    assert cli("simulate", tmp_path / "own.toml", "--days", 2, "--out", tmp_path / "in").returncode == 0
    truth = pd.read_csv(tmp_path / "in/truth/samples.csv").query("segment == 'long'")
    found = tunnelwatch.replay(tmp_path / "in").samples.query("segment == 'long' and quantity == 'isopentane'")
    assert truth["tailpipe"].tolist() == pytest.approx([5] * 16)
    assert found["value"].sum() == pytest.approx(truth["evaporative"].sum(), rel=0.03)
    assert found["value"].corr(found["temperature_c"]) > 0.9


def test_planted_faults_are_listed_and_found(tmp_path):
    options = ("--gross-emitters", "--outages", "--drift", 10, "--clock-error", 300)
    for name, own in (("clean", ()), ("faulty", options)):
        assert cli("simulate", "tianjin", "--days", 3, "--out", tmp_path / name, *own).returncode == 0
    clean, faulty = (pd.read_csv(tmp_path / name / "outlet.csv") for name in ("clean", "faulty"))
    assert (faulty["no2_ppb"] / clean["no2_ppb"])[[0, 1440]].tolist() == pytest.approx([1, 1.1], abs=0.001)
    assert pd.read_csv(tmp_path / "faulty/truth/faults.csv")["feed"].tolist() == [
        "inlet",
        "middle",
        "outlet",
        "vehicles",
    ]
    assert len(pd.read_csv(tmp_path / "faulty/truth/gross.csv")) == 3
    assert {"feed_silent", "camera_clock"} <= set(tunnelwatch.replay(tmp_path / "faulty").alerts["kind"])


def test_a_plan_shows_intervals_by_days_and_spacing(tmp_path):
    (tmp_path / "own.toml").write_text(OWN)
    done = cli("plan", tmp_path / "own.toml", "--days", 4, "--quantity", "pm25", "--within", 50)
    hddv = {
        (row[0], row[2]): float(row[4])
        for line in done.stdout.splitlines()
        if (row := line.split())[:1] in (["short"], ["long"])
    }
    assert hddv["long", "4"] < min(hddv["long", "2"], hddv["short", "4"])
    assert "within 50 % after 2 days" in done.stdout


@pytest.mark.parametrize(
    ("change", "wanted"),
    [
        (("far = 850", "far = 950"), "outside the 900"),
        (("area_m2 = 60", "area_m2 = 0"), "area_m2"),
        (("length_m", "lenght_m"), "lenght_m"),
        (('"tianjin"', '"atlantis"'), "based_on"),
    ],
)
def test_a_wrong_campaign_file_is_refused(tmp_path, change, wanted):
    (tmp_path / "own.toml").write_text(OWN.replace(*change))
    refused = CliRunner().invoke(app, ["simulate", str(tmp_path / "own.toml"), "--out", str(tmp_path / "out")])
    assert isinstance(refused.exception, tunnelwatch.InputError)
    assert wanted in str(refused.exception)


def test_all_five_are_published_as_a_network(tmp_path, mosquitto, run_monitor):
    assert cli("simulate", "all", "--days", 1, "--out", tmp_path / "net").returncode == 0
    monitor = run_monitor(*(tmp_path / "net").glob("*/site.toml"))
    assert cli("publish", tmp_path / "net", "--broker", mosquitto.url, "--speed", 0).returncode == 0
    drain(mosquitto, monitor, "wujinglu")
    results = tunnelwatch.export(tmp_path / "data")
    assert results.summary.dropna(subset="value")["site"].nunique() == 5
    assert results.organics.dropna(subset="value")["site"].nunique() == 4  # Tianjin's canisters come on day 7


def test_the_demo_streams_another_tunnel_with_its_samples(tmp_path, started, page):
    page.goto(started(Service(tmp_path, "demo", "nanjing")).url)
    expect(page.locator("#site-name")).to_contain_text("Nanjing")
    expect(page.locator("#organics")).to_contain_text(re.compile(r"VOCs\s*1\d\d"))
