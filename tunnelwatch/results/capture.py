"""An account of every minute that was not used."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from analytics.arrays import Floats, or_else
from analytics.flags import Flag
from ingest.fields import is_status
from stream.evidence_kinds import FlaggedMinutes
from stream.hours import Hours

MISSING = "missing"


def unused_minutes(fields: set[tuple[str, str]], hours: Hours) -> dict[tuple[str, ...], Floats]:
    """By feed, field and reason: each hour's, or NaN. The rest of its 60 were valid."""
    missing = {each: np.full(len(hours.hour), 60.0) for each in fields if not is_status(each[1])}
    unused: dict[tuple[str, ...], Floats] = {}
    for counted in hours.all_of(FlaggedMinutes):
        if (source := (counted.feed, counted.field)) in missing:
            missing[source] -= or_else(counted.minutes, 0)
            if counted.flag != Flag.OK.label:
                unused[*source, counted.flag] = counted.minutes
    return unused | {(*source, MISSING): np.where(each > 0, each, np.nan) for source, each in missing.items()}


def dropped_minutes(quality: pd.DataFrame) -> Iterator[str]:
    for site, rows in quality.groupby("site"):
        totals = rows.groupby("reason")["minutes"].sum().sort_values(ascending=False, kind="stable")
        listed = ", ".join(f"{minutes:,} {reason}" for reason, minutes in totals.items())
        yield f"{site}: Minutes not used, summed over the fields in quality.csv: {listed}."
        coded = rows[rows["reason"] == Flag.MISSING_CODE.label].groupby(["feed", "field"])["minutes"]
        if coded.ngroups:
            listed = ", ".join(f"{minutes.sum():,} of {feed} {field}" for (feed, field), minutes in coded)
            yield f"{site}: Minutes in which a logger's code, such as 999.9 or -99, was taken for no value: {listed}."
