import subprocess
import sys

import pandas as pd
import pytest

import tunnelwatch
from testbed import steady
from testbed.servers import ROOT, cli, free_port
from tunnelwatch.results.files import as_csv

FIXED_COLUMNS = {
    "hourly": "time,site,segment,quantity,method,value,low,high,unit,flag,vehicles,hddv_share",
    "summary": "site,segment,quantity,method,value,low,high,unit,flag,hours,mean,sd",
    "classes": "site,segment,split,class,quantity,method,value,low,high,unit,flag,emission_share",
}


def test_replay_writes_the_result_files_and_a_summary(tmp_path):
    done = cli("replay", steady.write(tmp_path / "in", steady.tables()), "--out", tmp_path / "out")
    assert (done.returncode, done.stderr) == (0, "")
    assert any("PM2.5" in line and "12.0" in line for line in done.stdout.splitlines())
    for name, columns in FIXED_COLUMNS.items():
        assert (tmp_path / "out" / f"{name}.csv").read_text().startswith(columns)
        table = pd.read_csv(tmp_path / "out" / f"{name}.csv")
        assert (table["value"].isna() == (table["flag"] != "ok")).all()
    assert (
        (tmp_path / "out" / "hourly.csv")
        .read_text()
        .splitlines()[1]
        .startswith("2024-03-04T00:00:00Z,steady,whole,nox,")
    )


def test_a_used_folder_loses_our_tables_that_the_new_run_lacks_and_nothing_else(tmp_path):
    out, feeds = tmp_path / "out", steady.tables(1)
    tunnelwatch.replay(steady.write(tmp_path / "with", feeds)).write(out)
    (out / "organics.csv").write_text("site,segment,quantity\n")
    (out / "samples.csv").write_text("station,start,end,benzene_ppb\n")
    before = {each.name for each in out.iterdir()}
    del feeds["vehicles"]
    tunnelwatch.replay(steady.write(tmp_path / "without", feeds)).write(out)
    assert before - {each.name for each in out.iterdir()} == {
        "dirtiest.csv",
        "mix.csv",
        "organics.csv",
        "vehicle_emissions.csv",
    }


@pytest.mark.parametrize("kept", [["inlet"], ["flow"], ["vehicles"], ["inlet", "outlet"]])
def test_any_feed_may_be_absent(tmp_path, kept):
    folder = steady.write(tmp_path / "in", {name: steady.tables(1)[name] for name in kept})
    done = cli("replay", folder, "--out", tmp_path / "out")
    assert (done.returncode, done.stderr) == (0, "")
    assert "No transit or pierson factors for 'whole'" in done.stdout


def test_a_simulated_campaign_replays_to_its_truth(tmp_path):
    assert "simulated" in cli("simulate", "tianjin", "--days", 2, "--out", tmp_path / "in").stdout
    assert cli("replay", tmp_path / "in", "--out", tmp_path / "out").returncode == 0
    hours = steady.pick(pd.read_csv(tmp_path / "out" / "hourly.csv"), "nox", segment="whole")
    truth = pd.read_csv(tmp_path / "in" / "truth" / "hourly.csv").query("segment == 'whole'")
    assert hours["value"] @ hours["vehicles"] == pytest.approx(truth["nox"].to_numpy() @ hours["vehicles"], rel=0.05)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("replay {0}/nowhere --out {0}/out", "there is no site.toml"),
        ("replay {0} --out {0}/site.toml", "cannot write here"),
        ("export --data {0} --out {0}/out", "there is no store here"),
        ("run {0}/site.toml --data {0}/data --broker http://127.0.0.1", "mqtt://HOST:PORT"),
        ("run {0}/site.toml --data {0}/data --listen 8080", "HOST:PORT"),
        ("run {0}/site.toml {0}/site.toml --data {0}/data", "has the id 'steady' too"),
        ("replay {0} --out {0}/out --notify nonsense", "not one that Apprise knows"),
        ("simulate tianjn --out {0}/out", "Did you mean 'tianjin'?"),
        ("simulate tianjin --out {0}", "could be overwritten"),
    ],
)
def test_the_users_mistake_is_one_line_and_status_2(tmp_path, arguments, said):
    steady.write(tmp_path, steady.tables(1))
    done = cli(*(each.format(tmp_path) for each in arguments.split()))
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert said in done.stderr


def test_publishing_to_an_absent_broker_is_one_line_and_status_1(tmp_path):
    done = cli("publish", steady.write(tmp_path, steady.tables(1)), "--broker", f"mqtt://127.0.0.1:{free_port()}")
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert "Check the broker" in done.stderr


def test_help_loads_no_numerical_library():
    code = "import sys, tunnelwatch.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


def test_text_cannot_become_a_spreadsheet_formula():
    assert as_csv(pd.DataFrame({"text": ["=1+1", "a=b"], "value": [-1.0, None]})) == "text,value\n'=1+1,-1\na=b,\n"
