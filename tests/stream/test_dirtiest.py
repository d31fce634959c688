"""The share of the emissions that the dirtiest passages cause, against the lognormal's own arithmetic."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from stream.evidence import on_trucks
from stream.hours import Hours, stored_form
from stream.singles import Singles
from stream.trackers.dirtiest import Dirtiest, held_against
from stream.trackers.tracker import Doubts
from stream.windows import Windows
from testbed import steady

MEAN, DIRTIEST, HOURS = 4000, np.array([0.01, 0.05, 0.1]), 100


def lognormal(count, log_sd):
    return MEAN * np.random.default_rng(1).lognormal(-(log_sd**2) / 2, log_sd, count)


def lognormal_shares(log_sd):
    """The top share q of a lognormal holds Φ(σ + Φ⁻¹(q)) of its sum."""
    return norm.cdf(log_sd + norm.ppf(DIRTIEST))


def estimates(true, error_in_means):
    random = np.random.default_rng(2)
    error = error_in_means * MEAN * random.uniform(0.6, 1.4, len(true))
    value = true + error * random.standard_normal(len(true))
    columns = {"time_ms": np.linspace(0, HOURS * 3_600_000 - 1, len(true)).astype(np.int64), "is_truck": True}
    columns |= {"segment": "whole", "quantity": "nox", "multiple": 1.0, "chance": 0.0, "gauge": np.nan}
    return pd.DataFrame(columns | {"value": value, "if_source": value, "error": error})


def shares(table, factor=None):
    tracker, evidence = Dirtiest(), stored_form(on_trucks(Singles(table), Windows(0, 0, HOURS, 45)))
    tracker.learn(Hours(np.arange(HOURS), evidence, []))
    row = {"segment": "whole", "quantity": "nox", "method": "transit", "split": "hddv", "class": "hddv"}
    classes = pd.DataFrame([row | {"value": factor or table["value"].mean()}])
    return held_against(tracker.tables(Doubts({}, set()))["dirtiest"], classes)


def holds(found, true):
    return bool(((found["low"] <= true) & (true <= found["high"])).all())


@pytest.mark.parametrize(("log_sd", "error_in_means"), [(0.5, 0.2), (0.7, 1.0), (1.5, 0.5)])
def test_the_noise_is_taken_out(log_sd, error_in_means):
    found = shares(estimates(lognormal(40_000, log_sd), error_in_means))
    assert found["value"].tolist() == pytest.approx(lognormal_shares(log_sd), rel=0.1)
    assert holds(found, lognormal_shares(log_sd))


def test_a_step_that_two_suspects_share_is_one_gross_truck():
    table = estimates(lognormal(20_000, 0.4), 0.3)
    suspects = table.index % 50 < 1
    table.loc[suspects, ["value", "if_source", "chance"]] += [10 * MEAN, 20 * MEAN, 0.5]
    # One truck in a hundred emits 21 means, and all of them 1.2 on average.
    assert shares(table)["value"][0] == pytest.approx(0.21 / 1.2, rel=0.1)


def test_a_queue_makes_no_truck_dirty():
    table = estimates(lognormal(20_000, 0.5), 0.2)
    table.loc[:4000, ["value", "if_source", "error", "multiple"]] *= 2
    assert shares(table)["value"].tolist() == pytest.approx(lognormal_shares(0.5), rel=0.06)


@pytest.mark.parametrize(
    ("count", "error_in_means", "factor", "flag", "words"),
    [
        (400, 0.2, None, "too_few_samples", "500 passages"),
        (600, 4.0, None, "unresolved", "too noisy"),
        (5000, 0.2, 2 * MEAN, "unresolved", "below the class's factor"),
        (5000, 0.2, np.nan, "no_factor", "no factor"),
    ],
)
def test_what_the_data_cannot_tell_is_empty_and_says_why(count, error_in_means, factor, flag, words):
    found = shares(estimates(lognormal(count, 0.5), error_in_means), factor)
    assert found[["value", "low", "high"]].isna().all(axis=None)
    assert (set(found["flag"]), found["note"].str.contains(words).all()) == ({flag}, True)


def test_the_report_says_why_a_share_is_not_known(replayed):
    texts = replayed(steady.tables(hours=3)).texts()
    assert texts["dirtiest.csv"].count(",,,too_few_samples,") == 3
    assert "It takes 500 passages with an estimate." in texts["report.html"]
