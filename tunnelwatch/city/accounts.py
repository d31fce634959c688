"""The tables of a fleet's emissions, by class and in total. Their arithmetic is in `analytics.city.accounts`."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from analytics.city.accounts import account, activity_doubt, density_kg_km2, half_width_of_splits, ratio_of_factors
from analytics.flags import Flag
from ingest.config.plan import Plan
from tunnelwatch.city.factors import FACTOR_UNITS, MEAN, SERIES
from tunnelwatch.city.fleet import ACTIVITY

TONNES = "t/year"
VOC_TO_NOX = "voc/nox"
_TONNES_EACH = {"distance": 1e-9, "fuel": 1e-6}  # mg/km × km, and mg/kg × t
_KEYS = ["year", *SERIES]
_EMISSIONS = [*_KEYS, "class", "value", "half_width", "flag", "share", "share_half_width", "activity", "activity_share"]


def accounts(factors: pd.DataFrame, fleet: pd.DataFrame, plan: Plan) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The emissions by class, and a table of the totals, factors, densities and ratios of each split, with their mean.

    The fleet may have a `doubt`: half the interval of each activity, as a share of it. Those errors move together.
    """
    by_class, totals = list[tuple[object, ...]](), list[dict[str, object]]()
    for (split, quantity, basis), own in factors.groupby(SERIES, sort=False):
        column, scale = ACTIVITY[str(basis)], _TONNES_EACH[str(basis)]
        for year, classes in fleet[fleet["split"] == split].dropna(subset=column).groupby("year"):
            found, activity = own.set_index("class").reindex(classes["class"]), classes[column].to_numpy()
            factor, half_width = found[["value", "half_width"]].to_numpy(float).T
            correlation = float(np.nan_to_num(own["correlation"].mean())) if len(own) == 2 else 0.0
            doubt = activity_doubt(classes.get("doubt", 0.0), plan.activity_percent)
            sums = account(factor, half_width, correlation, activity, doubt, scale)
            why = found["flag"].fillna("").replace(["", Flag.OK.label], Flag.NO_FACTOR.label)
            flags, keys = np.where(np.isnan(sums.emitted_t), why, Flag.OK.label), (year, split, quantity, basis)
            columns = (
                sums.emitted_t,
                sums.emitted_half_width_t,
                flags,
                sums.share,
                sums.share_half_width,
                activity,
                sums.activity_share,
            )
            by_class += [(*keys, *row) for row in zip(classes["class"], *columns, strict=True)]
            flag = Flag.NO_FACTOR.label if np.isnan(sums.total_t) else Flag.OK.label
            whole = np.array([sums.total_t, sums.total_half_width_t])
            measures = {
                ("total", TONNES): whole,
                ("factor", FACTOR_UNITS[str(basis)]): np.array([sums.fleet_factor, sums.fleet_factor_half_width]),
                **({("per_km2", "kg/km2/year"): density_kg_km2(whole, plan.area_km2)} if plan.area_km2 else {}),
            }
            totals += [
                dict(zip(_KEYS, keys, strict=True))
                | {"measure": measure, "value": value, "half_width": half_width, "unit": unit, "flag": flag}
                | {"doubt": sums.doubt}
                for (measure, unit), (value, half_width) in measures.items()
            ]
    table = pd.DataFrame(totals, columns=[*_KEYS, "measure", "value", "half_width", "unit", "flag", "doubt"])
    table = pd.concat([table.drop(columns="doubt"), *_ratios(table)], ignore_index=True)
    return pd.DataFrame(by_class, columns=_EMISSIONS), pd.concat([_means(table), table], ignore_index=True)


def _ratios(totals: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """The rows of VOC over NOx, by mass and with NOx as NO2."""
    keys, factors = ["year", "split", "basis"], totals[totals["measure"] == "factor"]
    both = factors[factors["quantity"] == "voc"].merge(
        factors[factors["quantity"] == "nox"], on=keys, suffixes=("", "_nox")
    )
    if len(both):
        ratio, margin = ratio_of_factors(
            both[["value", "half_width", "doubt"]].to_numpy(float).T,
            both[["value_nox", "half_width_nox", "doubt_nox"]].to_numpy(float).T,
        )
        flag = np.where(np.isnan(ratio), Flag.NO_FACTOR.label, Flag.OK.label)
        yield both[keys].assign(
            quantity=VOC_TO_NOX, measure="ratio", value=ratio, half_width=margin, unit="g/g", flag=flag
        )


def _means(totals: pd.DataFrame) -> pd.DataFrame:
    """The rows of the splits' mean, wherever two or more splits give a value."""
    groups = totals.dropna(subset="value").groupby(["year", "quantity", "basis", "measure", "unit"], sort=False)
    means = groups.agg(value=("value", "mean"), half_width=("half_width", "mean"), sd=("value", "std")).reset_index()
    half_width = half_width_of_splits(means["half_width"].to_numpy(float), means["sd"].to_numpy(float))
    means = means.assign(half_width=half_width, split=MEAN, flag=Flag.OK.label)
    return means.dropna(subset="sd")[[*totals.columns, "sd"]]
