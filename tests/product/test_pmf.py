"""Positive matrix factorisation, on the EPA's examples and on mixtures of known profiles."""

import json

import numpy as np
import pandas as pd
import pytest

import tunnelwatch
from ingest.vocabulary.species import built_in
from testbed import canisters
from testbed.servers import cli, shared


def mixed(profiles=canisters.PROFILES, samples=120, seed=0):
    random = np.random.default_rng(seed)
    strengths = random.gamma(1, size=(samples, 2))
    clean = pd.DataFrame(strengths / strengths.mean(axis=0) @ profiles.to_numpy(), columns=profiles.columns)
    return clean * random.normal(1, 0.05, clean.shape), 0.05 * clean


def test_baton_rouge_fits_as_well_as_the_target_by_an_independent_sum(tmp_path):
    files = [shared(f"tables/pmf/Dataset-BatonRouge-{each}.csv") for each in ("con", "unc")]
    assert cli("pmf", *files, "--factors", 4, "--no-robust", "--out", tmp_path).returncode == 0
    values, sigma, profiles, contributions = (
        pd.read_csv(each, index_col=0) for each in (*files, tmp_path / "profiles.csv", tmp_path / "contributions.csv")
    )
    q_true = (((values - contributions @ profiles) / sigma) ** 2).to_numpy().sum()
    assert json.loads((tmp_path / "fit.json").read_text())["q_true"] == pytest.approx(q_true, rel=1e-5)
    assert q_true <= 85_000
    assert min(profiles.min(axis=None), contributions.min(axis=None)) >= 0
    assert all(map(built_in().find, values))


def test_baltimore_loads_with_its_empty_rows():
    files = [shared(f"tables/pmf/Dataset-Baltimore_{each}.txt") for each in ("con", "unc")]
    found = tunnelwatch.pmf(*files, 3, starts=2)
    assert (found.fit["samples"], found.fit["species"]) == pd.read_csv(files[0], sep="\t", index_col=0).dropna(
        how="all"
    ).shape


def test_the_two_profiles_of_the_tianjin_paper_are_recovered():
    table = canisters.paper_table("A5", "Ethylene", "2,3-Dimethylbutane")
    truth = pd.DataFrame({name: cells[-2:] for name, cells in table.items()}).astype(float)
    found = tunnelwatch.pmf(*mixed(truth), 2)
    # Rotation leaves a little of each in the other, so they cannot agree exactly.
    assert min(found.profiles.iloc[each].corr(truth.iloc[each]) for each in (0, 1)) > 0.99
    np.testing.assert_allclose(found.profiles.sum(axis=1), truth.sum(axis=1), rtol=0.15)


def test_q_is_as_expected_at_the_true_number_of_factors_and_resamples_match():
    found = tunnelwatch.pmf(*mixed(), 2, starts=5, bootstrap=30, scan_to=3)
    ratio = found.scan["q_true"] / found.scan["q_expected"]
    assert found.fit["q_expected"] == 120 * 14 - 2 * (120 + 14)
    assert ratio[1] > 10
    assert ratio[2] == pytest.approx(1, abs=0.15)
    assert min(found.fit["matched"].values()) == 1
    assert found.species["r2"].min() > 0.95
    assert found.bootstrap.eval("low <= value <= high").mean() > 0.9
    pd.testing.assert_frame_equal(found.profiles, tunnelwatch.pmf(*mixed(), 2, starts=5).profiles)


def test_robust_mode_is_less_moved_by_outliers():
    values, sigma = mixed()
    clean = values.copy()
    values.iloc[::10, 3] *= 8
    errors = []
    for robust in (True, False):
        found = tunnelwatch.pmf(values, sigma, 2, starts=5, robust=robust)
        errors.append(abs((found.contributions @ found.profiles) / clean - 1)["Toluene"].median())
    assert errors[0] < errors[1] / 2


def test_gaps_and_noisy_species_follow_the_stated_rules():
    values, sigma = mixed()
    values.iloc[5, 2], values.iloc[9] = np.nan, np.nan
    sigma["MTBE"], sigma["Benzene"] = values["MTBE"] * 2, values["Benzene"] / 1.7
    found = tunnelwatch.pmf(values, sigma, 2, starts=2, by_signal=True)
    assert found.species.loc[["MTBE", "Benzene", "Ethane"], "category"].tolist() == ["bad", "weak", "strong"]
    assert found.species.loc["Benzene", "signal_to_noise"] == pytest.approx(0.7)
    assert (len(found.contributions), "MTBE" in found.profiles) == (119, False)
    assert "1 missing values" in " ".join(found.notes)


@pytest.mark.parametrize(
    ("spoil", "factors", "wanted"),
    [
        (lambda sigma: sigma.drop(columns="MTBE"), 2, "only one of them has MTBE"),
        (lambda sigma: sigma[:-1], 2, "120 samples and .* has 119"),
        (lambda sigma: sigma.assign(MTBE=0), 2, "sample '0', column 'MTBE': an uncertainty must be above 0"),
        (lambda sigma: sigma, 13, "from 1 to 12 factors"),
        (lambda sigma: sigma, 0, "from 1 to 12 factors"),
    ],
)
def test_wrong_input_names_its_mend(spoil, factors, wanted):
    values, sigma = mixed()
    with pytest.raises(tunnelwatch.InputError, match=wanted):
        tunnelwatch.pmf(values, spoil(sigma), factors)
