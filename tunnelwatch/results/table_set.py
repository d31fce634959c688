"""The result tables as plain data, from which both the files and the report are made."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from analytics.arrays import Ints
from ingest.config.site import Site
from stream.checks.findings import Finding, Plot
from stream.store.alerts import Entry


class Span(NamedTuple):
    """A site's hours, for its report."""

    listed: Ints
    vehicles: float
    charted_from: int


@dataclass(frozen=True, eq=False)
class TableSet:
    """The tables of `Results`, which adds the means to write them."""

    hourly: pd.DataFrame
    summary: pd.DataFrame
    classes: pd.DataFrame
    alerts: pd.DataFrame
    concentrations: pd.DataFrame
    classes_recent: pd.DataFrame
    fleet: pd.DataFrame
    profiles: pd.DataFrame
    quality: pd.DataFrame
    offsets: pd.DataFrame
    drift: pd.DataFrame
    settings: pd.DataFrame
    notes: tuple[str, ...]
    sites: tuple[Site, ...]
    entries: tuple[Entry, ...]  # the alerts, with their suspects in full
    rejected: pd.DataFrame | None = None  # from a store only
    speeds: pd.DataFrame | None = None  # where a feed gives the traffic's speed
    dirtiest: pd.DataFrame | None = None  # where single heavy diesels have estimates
    mix: pd.DataFrame | None = None  # with a camera only
    vehicle_emissions: pd.DataFrame | None = field(default=None, kw_only=True)  # with a camera and a segment
    repeat_emitters: pd.DataFrame | None = field(default=None, kw_only=True)  # with remember_vehicles_days
    # These are None without samples that give them.
    samples: pd.DataFrame | None = None
    organics: pd.DataFrame | None = None
    organic_classes: pd.DataFrame | None = None
    organic_ratios: pd.DataFrame | None = None
    organic_triangle: pd.DataFrame | None = None
    organic_temperature: pd.DataFrame | None = None
    organic_sources: pd.DataFrame | None = None
    spans: Mapping[str, Span] = field(default_factory=dict)
    instruments: pd.DataFrame = field(default_factory=pd.DataFrame)
    findings: Mapping[str, tuple[Finding, ...]] = field(default_factory=dict)  # by site: `instruments` in full
    plots: Mapping[str, tuple[Plot, ...]] = field(default_factory=dict)  # by site: the newest evidence for them

    def span(self, site: str) -> Span:
        if site in self.spans:
            return self.spans[site]
        hours = self.hourly[self.hourly["site"] == site].drop_duplicates("time")  # these were put together by hand
        times = hours["time"] if len(hours) else self.concentrations.loc[self.concentrations["site"] == site, "time"]
        return Span(np.unique(times.to_numpy("datetime64[h]").astype(np.int64)), hours["vehicles"].sum(), 0)
