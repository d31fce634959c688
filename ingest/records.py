"""What the feeds say, once read. Times are milliseconds since 1970 UTC. Nothing here holds a plate."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from analytics.arrays import Floats, Ints
from analytics.resampling import HOUR_MS


class Reading(NamedTuple):
    field: str
    time_ms: int
    value: float


class Passage(NamedTuple):
    time_ms: int
    id: str
    lane: str  # a camera may number each lane apart
    kind: str
    speed_kmh: float | None


class Report(NamedTuple):
    """A passage, from a camera that may report it several times."""

    time_ms: int
    id: str
    lane: str
    kind: str
    speed_kmh: float | None
    updated: float
    has_plate: bool
    our_way: bool | None
    is_addendum: bool


class Sample(NamedTuple):
    """One species in one sample. With `below`, the value is the detection limit, or 0 if that is not given."""

    station: str
    start_ms: int
    end_ms: int
    name: str
    unit: str
    value: float
    below: bool


class Rejection(NamedTuple):
    reason: str
    payload: str


@dataclass(frozen=True)
class Delivery:
    """What one MQTT message held."""

    site: str
    feed: str
    readings: list[Reading] = field(default_factory=list)
    passages: list[Passage] = field(default_factory=list)
    rejections: list[Rejection] = field(default_factory=list)
    reports: list[Report] = field(default_factory=list)
    samples: list[Sample] = field(default_factory=list)

    @property
    def stamped(self) -> tuple[list[Reading], list[Passage], list[Report]]:
        return self.readings, self.passages, self.reports


@dataclass(frozen=True)
class Series:
    """One field of one feed, sorted by time. A time stands twice only if it has two different values."""

    time_ms: Ints
    value: Floats


def tidy_passages(passages: pd.DataFrame) -> pd.DataFrame:
    """Sort by time, with one row for each event: of several reports, the fullest, whatever their order."""
    passages = passages.astype(
        {"time_ms": "int64", "id": "str", "lane": "str", "kind": "category", "speed_kmh": "float64"}
    )
    passages = passages.sort_values("time_ms", kind="stable", ignore_index=True)
    crowded = passages[passages["time_ms"].duplicated(keep=False)]
    repeated = crowded[crowded.duplicated(["time_ms", "id", "lane"], keep=False)].astype({"kind": "str"})
    ranked = repeated.assign(size=repeated["kind"].str.len()).sort_values(
        ["size", "kind", "speed_kmh"], na_position="first"
    )
    return passages.drop(ranked.index[ranked.duplicated(["time_ms", "id", "lane"], keep="last")]).reset_index(drop=True)


@dataclass(frozen=True)
class Inputs:
    """A site's readings by (feed, field), and its passages as `tidy_passages` leaves them."""

    series: dict[tuple[str, str], Series]
    passages: pd.DataFrame
    counter_since_ms: int | None  # the site's first traffic count, which may lie outside these inputs

    def between(self, start_ms: int, end_ms: int) -> "Inputs":
        series = {}
        for key, each in self.series.items():
            first, last = np.searchsorted(each.time_ms, [start_ms, end_ms])
            if last > first:
                series[key] = Series(each.time_ms[first:last], each.value[first:last])
        first, last = np.searchsorted(self.passages["time_ms"], [start_ms, end_ms])
        return Inputs(series, self.passages.iloc[first:last], self.counter_since_ms)

    def hours(self) -> Ints:
        """The hours, counted from 1970, in which anything was stamped."""
        stamps = [self.passages["time_ms"].to_numpy(), *(each.time_ms for each in self.series.values())]
        return np.unique(np.concatenate([pd.unique(each // HOUR_MS) for each in stamps]))
