"""The transit method: by arithmetic in the steady tunnel, and against the truth of simulated ones."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import tunnelwatch
from testbed import steady
from testbed.scoring import score
from testbed.servers import ROOT, TUNNELWATCH, shared
from testbed.steady import EXPECTED, pick
from testbed.store import desk


def test_a_steady_tunnel_gives_the_published_formulas_answer(replayed):
    hourly = replayed(steady.tables()).hourly
    for quantity, wanted in EXPECTED.items():
        assert pick(hourly, quantity, "transit")["value"][1] == pytest.approx(wanted, rel=2e-3)


def test_polluted_air_drawn_into_the_tube_is_not_blamed_on_its_vehicles(replayed):
    feeds = steady.tables(hours=4)
    feeds["flow"]["velocity_ms"] -= 1.5  # 0.5 m/s: 1000 s from station to station
    minute = np.arange(240)
    for station, delay in (("inlet", 0), ("outlet", 1000 / 60)):
        feeds[station]["pm25_ugm3"] += 20 * (1 + np.tanh((minute - delay - 112) / 20))
    hourly = replayed(feeds).hourly
    assert pick(hourly, "pm25", "transit")["value"][1:3].tolist() == pytest.approx([3, 3], rel=0.03)
    assert pick(hourly, "pm25")["value"][1] < 1.5


@pytest.mark.parametrize(("every_s", "flag"), [(1, "ok"), (300, "ok"), (900, "too_coarse")])
def test_it_needs_readings_of_five_minutes_or_less(replayed, every_s, flag):
    row = pick(replayed(steady.tables(every_s=every_s)).hourly, "pm25", "transit").iloc[1]
    assert (row["flag"], row["value"]) == (flag, pytest.approx(12 if flag == "ok" else np.nan, rel=5e-3, nan_ok=True))


def test_a_counter_alone_will_do(replayed):
    feeds = steady.tables()
    del feeds["vehicles"]
    feeds["traffic"] = pd.DataFrame({"time": steady.stamps(3, 300), "count": 50})
    assert pick(replayed(feeds).hourly, "pm25", "transit")["value"][1] == pytest.approx(12, rel=5e-3)


def test_stated_uncertainties_widen_every_interval(replayed):
    stated = "[uncertainty]\nvelocity_percent = 6\narea_percent = 8\n"
    stated += "[stations.outlet.uncertainty]\npm25_ugm3 = { percent = 5 }"
    plain, widened = replayed(steady.tables(hours=4)), replayed(steady.tables(hours=4), tables=stated)
    for table in ("hourly", "summary"):
        for method in ("transit", "pierson"):
            before, after = (pick(getattr(each, table), "pm25", method).iloc[-1] for each in (plain, widened))
            added = np.sqrt((after["high"] - after["value"]) ** 2 - (before["high"] - before["value"]) ** 2)
            assert added == pytest.approx(12 * np.hypot(0.1, 0.05 * 40 / 10), rel=0.02)


def test_the_carbon_balance_gives_factors_per_kg_and_checks_the_flowmeter(replayed):
    feeds = steady.tables()
    for station, ppm in (("inlet", 420), ("outlet", 520)):
        feeds[station]["co2_ppm"] = ppm + feeds[station]["pm25_ugm3"] - feeds[station]["pm25_ugm3"].mean()
    fuel_ugm3 = 100_500 * 12.011 / 0.86 / steady.LITRES
    results = replayed(feeds)
    for method in ("transit", "pierson"):
        assert pick(results.summary, "pm25_per_fuel", method)["value"][0] == pytest.approx(
            1000 * 10 / fuel_ugm3, rel=2e-3
        )
        assert pick(results.summary, "fuel", method)["value"][0] == pytest.approx(1.2 * fuel_ugm3, rel=5e-3)
    assert not any("carbon balance" in note for note in results.notes)
    feeds["flow"]["velocity_ms"] *= 3.6  # km/h, by mistake
    assert "flowmeter" in pick(replayed(feeds).summary, "fuel")["note"][0]
    feeds["vehicles"] = pd.concat([feeds["vehicles"][:600], feeds["vehicles"][600::3]])
    assert pick(replayed(feeds).hourly, "pm25")["flag"].tolist() == ["ok", "too_much_fuel", "too_much_fuel"]


def test_a_live_value_is_provisional_until_its_air_has_left_and_then_stays(tmp_path, simulated):
    feeds = {
        name: pd.read_csv(simulated / f"{name}.csv", parse_dates=["time"], keep_default_na=False)
        for name in ("inlet", "middle", "outlet", "flow", "vehicles")
    }
    start, seen = feeds["flow"]["time"][0], []
    with desk(tmp_path / "data", simulated / "site.toml") as monitor:
        for minutes in (12 * 60, 12 * 60 + 5, 12 * 60 + 40, 18 * 60):
            arrived = {
                name: table[table["time"] < start + pd.Timedelta(minutes=minutes)] for name, table in feeds.items()
            }
            monitor.receive(steady.messages(arrived, rows_each=1000, site="wujinglu"))
            hour = pick(tunnelwatch.export(tmp_path / "data").hourly, "nox", "transit", segment="whole").iloc[11]
            seen.append((hour["status"], hour["value"]))
    assert [status for status, _ in seen] == ["provisional", "provisional", "final", "final"]
    assert seen[2][1] == pytest.approx(seen[3][1], rel=1e-9)
    assert seen[0][1] == pytest.approx(seen[3][1], rel=0.1)


def test_a_replay_can_be_stepped_through_as_plain_python(tmp_path):
    campaign = steady.write(tmp_path / "campaign", steady.tables())
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONWARNINGS": "error::RuntimeWarning"}
    subprocess.run([*TUNNELWATCH, "replay", campaign, "--out", tmp_path], env=environment, cwd=ROOT, check=True)
    hourly = pd.read_csv(tmp_path / "hourly.csv")
    for quantity, wanted in EXPECTED.items():
        assert pick(hourly, quantity, "transit")["value"][1] == pytest.approx(wanted, rel=2e-3)


@pytest.mark.parametrize(
    ("name", "error", "of_piersons"),
    [("Tianjin, throttled", 0.039, 0.22), ("Short and wide", 0.025, 0.24), ("Jet fans", 0.063, 0.92)],
)
def test_against_the_truth_of_a_simulated_tunnel(name, error, of_piersons):
    """The figures are the worst that these four days give, and the gate allows a tenth more.

    Four days are too few to judge each pollutant's coverage alone: benchmarks/accuracy.py does that.
    """
    found = score(name, seed=11, days=4)
    hourly = found.hourly
    assert hourly["valued"].min() >= 0.98
    assert hourly["bias"].abs().max() < 0.01
    assert hourly["transit"].max() < 1.1 * error
    assert (hourly["transit"] / hourly["pierson"]).max() < 1.1 * of_piersons
    assert 0.93 <= hourly["covered"].mean() <= 0.99
    assert found.classes["covered"].mean() > 0.87


@pytest.mark.parametrize("name", ["slow-air", "fast-air"])
def test_against_the_truth_of_an_independent_model(tmp_path, name):
    campaign = shared(f"reference/{name}")
    tunnelwatch.replay(campaign).write(tmp_path)
    scored = subprocess.run(
        [sys.executable, shared("score.py"), campaign, tmp_path, "hourly", "classes", "alerts"],
        capture_output=True,
        text=True,
    )
    assert scored.returncode == 0, scored.stdout
