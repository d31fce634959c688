"""Factor times activity, by class and in total."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from analytics.arrays import divide
from analytics.city.inventory import total_and_shares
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
    """By class; and the totals, factors, densities and ratios of each split, with their mean.

    The fleet may have a `doubt`: half the interval of each activity, as a share of it. Those errors move together.
    """
    by_class, totals = list[tuple[object, ...]](), list[dict[str, object]]()
    for (split, quantity, basis), own in factors.groupby(SERIES, sort=False):
        column, scale = ACTIVITY[str(basis)], _TONNES_EACH[str(basis)]
        for year, classes in fleet[fleet["split"] == split].dropna(subset=column).groupby("year"):
            found, activity = own.set_index("class").reindex(classes["class"]), classes[column].to_numpy()
            emitted, margin = (
                np.where(activity > 0, found[each] * activity * scale, 0) for each in ("value", "half_width")
            )
            correlation = float(np.nan_to_num(own["correlation"].mean())) if len(own) == 2 else 0.0
            total, total_margin, share, share_margin = total_and_shares(emitted, margin, correlation)
            doubt = emitted * np.hypot(classes.get("doubt", 0.0), plan.activity_percent / 100)
            why = found["flag"].fillna("").replace(["", Flag.OK.label], Flag.NO_FACTOR.label)
            flags, keys = np.where(np.isnan(emitted), why, Flag.OK.label), (year, split, quantity, basis)
            columns = (
                emitted,
                np.hypot(margin, doubt),
                flags,
                share,
                share_margin,
                activity,
                divide(activity, activity.sum()),
            )
            by_class += [(*keys, *row) for row in zip(classes["class"], *columns, strict=True)]
            flag = Flag.NO_FACTOR.label if np.isnan(total) else Flag.OK.label
            whole = np.array([total, np.hypot(total_margin, doubt.sum())])
            measures = {
                ("total", TONNES): whole,
                ("factor", FACTOR_UNITS[str(basis)]): divide(np.array([total, total_margin]), activity.sum() * scale),
                **({("per_km2", "kg/km2/year"): whole * 1000 / plan.area_km2} if plan.area_km2 else {}),
            }
            totals += [
                dict(zip(_KEYS, keys, strict=True))
                | {"measure": measure, "value": value, "half_width": half_width, "unit": unit, "flag": flag}
                | {"doubt": float(divide(doubt.sum(), total))}
                for (measure, unit), (value, half_width) in measures.items()
            ]
    table = pd.DataFrame(totals, columns=[*_KEYS, "measure", "value", "half_width", "unit", "flag", "doubt"])
    table = pd.concat([table.drop(columns="doubt"), *_ratios(table)], ignore_index=True)
    return pd.DataFrame(by_class, columns=_EMISSIONS), pd.concat([_means(table), table], ignore_index=True)


def _ratios(totals: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """By mass, with NOx as NO2. An error in the activity cancels as far as the two share it."""
    keys, factors = ["year", "split", "basis"], totals[totals["measure"] == "factor"]
    both = factors[factors["quantity"] == "voc"].merge(
        factors[factors["quantity"] == "nox"], on=keys, suffixes=("", "_nox")
    )
    if len(both):
        ratio = both["value"] / both["value_nox"].where(both["value_nox"] > 0)
        margin = np.hypot(both["half_width"], ratio * both["half_width_nox"]) / both["value_nox"]
        margin = np.hypot(margin, ratio * (both["doubt"] - both["doubt_nox"]))
        flag = np.where(ratio.isna(), Flag.NO_FACTOR.label, Flag.OK.label)
        yield both[keys].assign(
            quantity=VOC_TO_NOX, measure="ratio", value=ratio, half_width=margin, unit="g/g", flag=flag
        )


def _means(totals: pd.DataFrame) -> pd.DataFrame:
    """The splits rest on the same data, so averaging them narrows nothing; their disagreement widens it."""
    groups = totals.dropna(subset="value").groupby(["year", "quantity", "basis", "measure", "unit"], sort=False)
    means = groups.agg(value=("value", "mean"), half_width=("half_width", "mean"), sd=("value", "std")).reset_index()
    means = means.assign(half_width=np.hypot(means["half_width"], means["sd"]), split=MEAN, flag=Flag.OK.label)
    return means.dropna(subset="sd")[[*totals.columns, "sd"]]
