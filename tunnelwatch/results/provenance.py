"""Which settings, and which version of Tunnelwatch, made the results."""

from collections.abc import Iterator

import pandas as pd

from analytics.resampling import HOUR_MS
from ingest.config.fingerprint import essentials, fingerprint
from stream.engine import VERSION
from stream.hours import MADE_BY
from stream.record import Record
from tunnelwatch.results.hourly import utc


def with_provenance(table: pd.DataFrame, record: Record) -> pd.DataFrame:
    """For figures over many hours, which may have several of each."""
    return table.assign(**{name: " ".join(sorted(record.hours[name].dropna().unique())) for name in MADE_BY})


def settings_table(record: Record) -> pd.DataFrame:
    """A row for each unbroken run of hours that the same settings and version made."""
    hours = record.hours.dropna(subset=MADE_BY)
    hours = hours.assign(site=record.site.id, time=utc(hours["hour"].to_numpy() * HOUR_MS))
    runs = hours.groupby((hours[MADE_BY] != hours[MADE_BY].shift()).any(axis=1).cumsum())
    table = runs[["site", *MADE_BY]].first()
    table["from"], table["until"] = runs["time"].min(), runs["time"].max() + pd.Timedelta(hours=1)
    site_files = pd.array([essentials(record.settings[each]) for each in table["settings"]], "str")
    table = table.assign(hours=runs.size(), site_file=site_files).reset_index(drop=True)
    name, site = fingerprint(record.site, of_samples=True), record.site
    if record.organics and name not in set(table["settings"]):
        row = {
            "site": site.id,
            "settings": name,
            "version": VERSION,
            "hours": 0,
            "site_file": essentials(site, of_samples=True),
        }
        table = pd.concat([table, pd.DataFrame([row])], ignore_index=True)
    return table


def mixed_settings(table: pd.DataFrame) -> Iterator[str]:
    for site, count in table[table["hours"] > 0].groupby("site")["settings"].nunique().items():
        if count > 1:
            yield f"{site}: The hours were computed under {count} different settings, which settings.csv lists."
