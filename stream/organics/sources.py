"""Evaporative and tailpipe emissions, by factorising a segment's increments (after Song et al. 2018)."""

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from analytics.arrays import Floats, Ints, divide, mean_of_present
from analytics.estimators.lines import Line, least_squares
from analytics.flags import Flag
from analytics.pmf import judging
from analytics.pmf.fit import fit, share_range
from ingest.config.site import Site
from ingest.vocabulary.species import VOC_GROUPS
from stream.organics.sums import Sums

COLUMNS = [
    *("source", "quantity", "measure", "value", "low", "high", "unit", "flag"),
    *("share", "share_low", "share_high", "rotation_low", "rotation_high", "coverage", "samples"),
    *("share_per_k", "temperature_correlation"),
]
_TRACERS = {
    "evaporative": ("isopentane", "n-pentane", "n-butane", "isobutane"),
    "tailpipe": ("ethylene", "acetylene", "propylene"),
}
_CLEAR_LEAD = 0.2  # in the share of its own tracers that a factor holds, over that of the other source's
_MOST_SPECIES, _RISING_IN, _MIN_SAMPLES_A_FACTOR = 30, 0.75, 5
_STARTS, _RESAMPLES = 20, 100


def sources(site: Site, sums: Sums, notes: list[str]) -> pd.DataFrame:
    place, factors, column = sums.place, site.samples.factors, sums.column("voc")
    if not factors or column is None:
        return pd.DataFrame(columns=COLUMNS)
    rows = np.flatnonzero(sums.complete()[:, column])
    chosen, values, sigma = _inputs(sums, rows)
    if len(rows) < _MIN_SAMPLES_A_FACTOR * factors or judging.most_factors(*values.shape) < factors:
        notes.append(
            f"No sources for '{place.name}': "
            f"{factors} factors take {_MIN_SAMPLES_A_FACTOR * factors} complete pairs and "
            f"more species that rise clearly than factors. It has {len(rows)} and {len(chosen)}."
        )
        return pd.DataFrame(columns=COLUMNS)
    best = fit(values, sigma, factors, starts=_STARTS, seed=0, robust=True)[0]
    again = judging.bootstrap(
        values, sigma, best, runs=_RESAMPLES, block=judging.block_length(len(rows)), seed=0, robust=True
    )
    by_sample = best.contributions * best.profiles.sum(axis=1)
    by_sample = divide(by_sample, by_sample.sum(axis=1, keepdims=True))
    warmth = [least_squares(place.column("temperature_c")[rows], each) for each in by_sample.T]
    names = _names([sums.species[each].name for each in chosen], best.profiles, warmth, place.name, notes)
    expected = judging.q_expected(len(rows), len(chosen), len(chosen), factors)
    notes.append(
        f"Sources in '{place.name}' are from {len(chosen)} species, "
        f"with Q(true) {best.q_true:,.0f} against {expected:,} "
        f"expected, and {again.matched.all(axis=1).mean():.0%} of resamples matched."
    )

    # Without the air flow there is no factor per km, but there are still shares.
    valid = place.flag[rows] == Flag.OK
    air, vehicles = (
        np.where(valid, each[rows], 0) if valid.any() else np.ones(len(rows)) for each in (place.air, place.vehicles)
    )
    mir = np.nan_to_num([each.mir for each in sums.species])
    weights = np.column_stack([np.ones(len(chosen)), mir[chosen], np.eye(len(chosen))])
    others = sums.members[:, column] & ~np.isin(np.arange(len(mir)), chosen)
    rest = np.nan_to_num(place.ugm3[rows]) @ np.column_stack([others, others * mir])

    def totals(contributions: Floats, profiles: Floats, picked: Ints) -> Floats:
        """The species outside the model are shared out by how they follow its factors."""
        shared_out = np.column_stack([nnls(contributions, each)[0] for each in rest[picked].T])
        return np.asarray(profiles @ weights + np.pad(shared_out, ((0, 0), (0, len(chosen)))))

    labels = [("voc", "mass"), ("voc", "ozone"), *((sums.species[each].name, "mass") for each in chosen)]
    whole = totals(best.contributions, best.profiles, np.arange(len(rows)))
    value = (air @ best.contributions / vehicles.sum())[:, None] * whole
    strengths = divide(
        np.einsum("rn,rnk->rk", air[again.rows], again.contributions), vehicles[again.rows].sum(axis=1, keepdims=True)
    )
    resampled = strengths[:, :, None] * np.array(list(map(totals, again.contributions, again.profiles, again.rows)))
    matched = again.matched & ~np.isnan(strengths)
    bounds = judging.percentiles(resampled, matched)
    share_bounds = judging.percentiles(divide(resampled, resampled.sum(axis=1, keepdims=True)), matched)
    rotation = np.array([share_range(best.contributions[air > 0] * air[air > 0, None], each) for each in whole.T])
    mass = sums.typical @ sums.members[:, column]
    coverage = [sums.typical[chosen].sum() / mass, sums.typical[chosen] @ (mir[chosen] != 0) / mass]
    flag = Flag.OK if valid.any() else Flag(int(place.flag[rows][0]))
    return pd.DataFrame(
        [
            (
                *(name, *label),
                *((value[at, of], *bounds[:, at, of]) if valid.any() else [np.nan] * 3),
                *("mg/km", flag.label, float(divide(value[at, of], value[:, of].sum())), *share_bounds[:, at, of]),
                *rotation[of, :, at],
                *([*coverage, np.nan][min(of, 2)], len(rows)),
                *((warmth[at].slope.value, warmth[at].correlation) if of == 0 else (np.nan, np.nan)),
            )
            for of, label in enumerate(labels)
            for at, name in enumerate(names)
        ],
        columns=COLUMNS,
    )


def _inputs(sums: Sums, rows: Ints) -> tuple[Ints, Floats, Floats]:
    """The largest VOCs that rise in three samples of four. Weak ones count for less, and bad ones not at all."""
    values, sigma = sums.place.ugm3[rows], sums.place.sigma[rows]
    if not len(rows):
        return rows, values[:, :0], sigma[:, :0]
    sigma = np.where(sigma > 0, sigma, np.nan)
    noise = judging.signal_to_noise(values, sigma)
    usable = sums.counted & np.array([each.group in VOC_GROUPS for each in sums.species])
    usable &= ((values > 0).mean(axis=0) >= _RISING_IN) & (noise >= judging.BAD_BELOW)
    largest = np.argsort(-np.nan_to_num(mean_of_present(values, axis=0)), kind="stable")
    chosen = largest[usable[largest]][:_MOST_SPECIES]
    sigma = sigma * np.where(noise < judging.WEAK_BELOW, judging.WEAK_TIMES, 1)
    return chosen, *judging.filled(values[:, chosen], sigma[:, chosen])


def _names(species: list[str], profiles: Floats, warmth: list[Line], segment: str, notes: list[str]) -> list[str]:
    """By their tracers. Evaporation must not fall as it gets warmer."""
    names, held = [f"factor {each + 1}" for each in range(len(profiles))], divide(profiles, profiles.sum(axis=0))
    evaporative, tailpipe = (mean_of_present(held[:, np.isin(species, each)]) for each in _TRACERS.values())
    lead = np.nan_to_num(evaporative - tailpipe)
    most, least = int(lead.argmax()), int(lead.argmin())
    falls = warmth[most].is_significant and warmth[most].correlation < 0
    if lead[most] < _CLEAR_LEAD or lead[least] > -_CLEAR_LEAD or falls:
        why = (
            "the likeliest evaporative one falls as it gets warmer" if falls else "their tracers do not tell them apart"
        )
        notes.append(f"The factors in '{segment}' are not named, since {why}.")
        return names
    if not warmth[most].is_significant:
        notes.append(f"Evaporation in '{segment}' is named by its tracers alone: it shows no clear tie to temperature.")
    names[most], names[least] = _TRACERS
    return names
