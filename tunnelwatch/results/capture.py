"""An account of every minute that was not used."""

from collections.abc import Iterator

import pandas as pd

from analytics.arrays import Ints
from analytics.flags import Flag
from ingest.fields import is_status
from stream.record import Record

MISSING = "missing"
_SOURCE = ["hour", "feed", "field"]


def quality_table(record: Record, hours: Ints) -> pd.DataFrame:
    """The minutes of each hour and field that were dropped, by reason. The rest of its 60 were valid."""
    fields = pd.DataFrame(sorted(each for each in record.fields if not is_status(each[1])), columns=["feed", "field"])
    every = pd.DataFrame({"hour": hours}).merge(fields, how="cross")
    counts = record.minute_counts.astype({"hour": "int64", "minutes": "int64"}).merge(every, on=_SOURCE)
    received = every.merge(counts.groupby(_SOURCE, as_index=False)[["minutes"]].sum(), how="left")
    missing = received.assign(flag=MISSING, minutes=60 - received["minutes"].fillna(0))
    dropped = pd.concat([counts[counts["flag"] != Flag.OK.label], missing[missing["minutes"] > 0]])
    dropped = dropped.astype({"feed": "str", "field": "str", "flag": "str", "minutes": "int64"})
    return dropped.sort_values([*_SOURCE, "flag"], ignore_index=True).rename(columns={"flag": "reason"})


def dropped_minutes(quality: pd.DataFrame) -> Iterator[str]:
    for site, rows in quality.groupby("site"):
        totals = rows.groupby("reason")["minutes"].sum().sort_values(ascending=False, kind="stable")
        listed = ", ".join(f"{minutes:,} {reason}" for reason, minutes in totals.items())
        yield f"{site}: Minutes not used, summed over the fields in quality.csv: {listed}."
