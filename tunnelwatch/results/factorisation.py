"""Positive matrix factorisation of any table of concentrations with its table of uncertainties."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from analytics.arrays import Floats, divide
from analytics.estimators.lines import least_squares
from analytics.pmf import judging
from analytics.pmf.fit import OUTLIER_SIGMAS, Solution, fit
from ingest.errors import InputError, suggest
from ingest.files.matrices import Matrix, paired_matrices
from tunnelwatch.results.files import write_tables


@dataclass(frozen=True, eq=False)
class Factorisation:
    """`contributions` times `profiles` is the model. Each table has the name of its file."""

    profiles: pd.DataFrame
    contributions: pd.DataFrame
    species: pd.DataFrame
    bootstrap: pd.DataFrame
    scan: pd.DataFrame
    fit: dict[str, object]
    notes: tuple[str, ...]

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        tables = {name: each.reset_index() for name, each in vars(self).items() if isinstance(each, pd.DataFrame)}
        return write_tables(
            Path(folder), tables, {"fit.json": json.dumps({**self.fit, "notes": self.notes}, indent=2) + "\n"}
        )


def pmf(
    concentrations: Matrix,
    uncertainties: Matrix,
    factors: int,
    *,
    robust: bool = True,
    starts: int = 20,
    seed: int = 0,
    bootstrap: int = 0,
    block: int | None = None,
    scan_to: int = 0,
    weak: Sequence[str] = (),
    bad: Sequence[str] = (),
    by_signal: bool = False,
) -> Factorisation:
    """Each table is a file or a DataFrame, with a row for each sample and a column for each species.

    `weak` species have their uncertainty tripled and `bad` ones are left out; `by_signal` adds those whose
    signal-to-noise ratio is under 1 and 0.5. `bootstrap` is a number of resamples,
    and `scan_to` fits 1 to so many factors.
    """
    table, doubts, notes = paired_matrices(concentrations, uncertainties)
    species = _categories(table, doubts, weak, bad, by_signal)
    used = species.index[species["category"] != "bad"]
    tripled = np.where(species.loc[used, "category"] == "weak", judging.WEAK_TIMES, 1)
    values, sigma = judging.filled(table[used].to_numpy(), doubts[used].to_numpy() * tripled)
    most = judging.most_factors(*values.shape)
    if not 1 <= factors <= max(factors, scan_to) <= most or starts < 1:
        raise InputError(
            f"{len(values)} samples of {len(used)} species allow from 1 to {most} factors, with one start or more. "
            "Ask for fewer, or give more data."
        )

    if min(seed, bootstrap) < 0 or not 1 <= (block or 1) <= len(values) / 2:
        raise InputError(f"A block holds from 1 to {len(values) // 2} samples, and seed and bootstrap are 0 or more.")

    def solve(count: int) -> tuple[Solution, dict[str, object]]:
        runs = fit(values, sigma, count, starts=starts, seed=seed, robust=robust)
        return runs[0], _measures(
            runs, robust, judging.q_expected(len(values), len(used), int((tripled == 1).sum()), count)
        )

    with threadpool_limits(1):
        best, measures = solve(factors)
        scan = {count: measures if count == factors else solve(count)[1] for count in range(1, scan_to + 1)}
        names = pd.Index([f"factor {each + 1}" for each in range(factors)], name="factor")
        block = block or judging.block_length(len(values))
        again = (
            judging.bootstrap(values, sigma, best, runs=bootstrap, block=block, seed=seed, robust=robust)
            if bootstrap
            else None
        )
    if not best.converged or not best.profiles.any(axis=1).all():
        notes.append("The best start did not settle, or left a factor empty. Try fewer factors.")
    if not by_signal and len(noisy := used[species.loc[used, "signal_to_noise"] < judging.WEAK_BELOW]):
        notes.append(
            f"These species have a signal-to-noise ratio under 1, which --by-signal would heed: {', '.join(noisy)}."
        )
    measures |= {
        "factors": factors,
        "samples": len(values),
        "species": len(used),
        "robust": robust,
        "starts": starts,
        "seed": seed,
    }
    if again:
        measures |= {
            "resamples": bootstrap,
            "block": block,
            "matched": dict(zip(names, again.matched.mean(axis=0).tolist(), strict=True)),
        }
    return Factorisation(
        pd.DataFrame(best.profiles, names, used.rename(None)),
        pd.DataFrame(best.contributions, table.index, names.rename(None)),
        species.join(_fit_by_species(table[used], sigma, best)),
        _intervals(best, again, names, used) if again else pd.DataFrame(),
        pd.DataFrame.from_dict(scan, "index").rename_axis("factors"),
        measures,
        tuple(notes),
    )


def _categories(
    table: pd.DataFrame, doubts: pd.DataFrame, weak: Sequence[str], bad: Sequence[str], by_signal: bool
) -> pd.DataFrame:
    for name in (each for each in (*weak, *bad) if each not in table):
        raise InputError(f"--weak or --bad: there is no species '{name}'. {suggest(name, table.columns)}")
    noise = judging.signal_to_noise(table.to_numpy(), doubts.to_numpy())
    suggested = np.select([noise < judging.BAD_BELOW, noise < judging.WEAK_BELOW], ["bad", "weak"], "strong")
    category = np.select(
        [table.columns.isin(bad), table.columns.isin(weak)], ["bad", "weak"], suggested if by_signal else "strong"
    )
    missing = (table + doubts).isna().sum().to_numpy()
    columns = {"signal_to_noise": noise, "suggested": suggested, "category": category, "missing": missing}
    return pd.DataFrame(columns, table.columns.rename("species"))


def _measures(runs: list[Solution], robust: bool, expected: int) -> dict[str, object]:
    best, quality = runs[0], [each.q_robust if robust else each.q_true for each in runs]
    return {
        "q_true": best.q_true,
        "q_robust": best.q_robust,
        "q_expected": expected if expected > 0 else None,
        "converged": best.converged,
        "starts_near_best": sum(each <= 1.001 * quality[0] for each in quality),
    }


def _fit_by_species(table: pd.DataFrame, sigma: Floats, best: Solution) -> pd.DataFrame:
    measured, model = table.to_numpy(), best.contributions @ best.profiles
    distance, lines = abs(measured - model) / sigma, list(map(least_squares, measured.T, model.T))
    columns = {
        "r2": [each.correlation**2 for each in lines],
        "slope": [each.slope.value for each in lines],
        "intercept": [each.intercept for each in lines],
        "q_per_sample": divide(np.nansum(distance**2, axis=0), (~np.isnan(distance)).sum(axis=0)),
        "outliers": (distance > OUTLIER_SIGMAS).sum(axis=0),
    }
    return pd.DataFrame(columns, table.columns)


def _intervals(best: Solution, again: judging.Resamples, names: pd.Index, species: pd.Index) -> pd.DataFrame:
    low, high = judging.percentiles(again.profiles, again.matched)
    index = pd.MultiIndex.from_product([names, species], names=["factor", "species"])
    return pd.DataFrame({"value": best.profiles.ravel(), "low": low.ravel(), "high": high.ravel()}, index)
