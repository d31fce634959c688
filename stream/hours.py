"""The engine's output: results for some hours, and what the trackers learn from them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import isnan
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from analytics.arrays import Floats, Ints
from analytics.flags import FLAG_LABELS
from analytics.resampling import HOUR_MS
from stream.methods.outcome import Key

MADE_BY = ["settings", "version"]
CAMERA = "(camera)"  # a mix of two shares: the vehicles that were identified, and the rest
# The columns of a value's evidence. TERMS are its row in the campaign's estimate.
VALUE, FLAG, HALF_WIDTH, SYSTEMATIC, MINUTES, FINAL_MS = range(6)
TERMS = slice(6, None)
_DAYS_AT_ONCE = 28


class Result(NamedTuple):
    hour: int
    segment: str
    quantity: str
    method: str
    value: float
    low: float
    high: float
    flag: str
    minutes: float  # the valid ones
    final_ms: float  # the value is final once the site's clock reaches this

    @property
    def key(self) -> Key:
        return Key(self.segment, self.quantity, self.method)


@dataclass(frozen=True)
class Hours:
    """Hours count from 1970 UTC. A result that is left out is `no_data`.

    `evidence` has one row for each hour, NaN where the hour has none, under these keys:

    - ("value", *Key): the columns from VALUE to TERMS;
    - ("parcels", segment, quantity, split): the class regression's rows (see `fill_class_rows`);
    - ("minutes", feed, field, flag): the minutes that had this flag, `ok` included;
    - ("mix", split): the vehicles, and each class's share of them;
    - ("heard", feed): for each minute, the length in ms of the readings that cover it;
    - ("lags", station): how well its steps follow the camera's vehicles, as `lag_scores` gives it;
    - ("level", station, field): the hour's mean, and that of its last minutes;
    - ("limit", its place in the site file, station): for each minute, the running mean that it applies to.
    """

    hour: Ints
    evidence: dict[tuple[str, ...], Floats]
    made_by: Sequence[tuple[str, str]]  # by hour: the settings' fingerprint, and the version

    def of_kind(self, kind: str) -> Iterator[tuple[tuple[str, ...], Floats]]:
        return ((key[1:], rows) for key, rows in self.evidence.items() if key[0] == kind)

    def results(self) -> Iterator[Result]:
        hours = self.hour.tolist()
        for (segment, quantity, method), rows in self.of_kind("value"):
            for hour, (value, flag, margin, _, minutes, final_ms, *_) in zip(hours, rows.tolist(), strict=True):
                if not isnan(flag):
                    figure = value, value - margin, value + margin, FLAG_LABELS[int(flag)]
                    yield Result(hour, segment, quantity, method, *figure, minutes, final_ms)

    def traffic(self) -> Floats:
        """By hour: the vehicles, and the HDDVs' share."""
        mix = self.evidence.get(("mix", "hddv"))
        return np.full((len(self.hour), 2), np.nan) if mix is None else mix[:, :2]


def no_hours(hour: Ints) -> Hours:
    return Hours(hour, {}, [("", "")] * len(hour))


def join(parts: Sequence[Hours]) -> Hours:
    """Parts that share no hour, as one, in order of time."""
    if len(parts := [part for part in parts if len(part.hour)] or parts[:1]) == 1:
        return parts[0]
    hour = np.sort(np.concatenate([part.hour for part in parts]))
    evidence: dict[tuple[str, ...], Floats] = {}
    for part in parts:
        places = np.searchsorted(hour, part.hour)
        for key, rows in part.evidence.items():
            if key not in evidence:
                evidence[key] = np.full((len(hour), *rows.shape[1:]), np.nan)
            evidence[key][places] = rows
    made_by = {each: its for part in parts for each, its in zip(part.hour.tolist(), part.made_by, strict=True)}
    return Hours(hour, evidence, [made_by[each] for each in hour.tolist()])


def wall_ms(time_ms: Ints, zone: ZoneInfo) -> Ints:
    """The same moments counted on the site's wall clock."""
    wall = pd.DatetimeIndex(time_ms.astype("datetime64[ms]"), tz="UTC").tz_convert(zone).tz_localize(None)
    return wall.to_numpy("datetime64[ms]").astype(np.int64)


def local_hours(hour: Ints, zone: ZoneInfo) -> Ints:
    """The same hours counted on the site's wall clock: // 24 gives the day, % 24 the hour of the day."""
    return wall_ms(hour * HOUR_MS, zone) // HOUR_MS


def weekday(day: Ints) -> Ints:
    """0 for Monday."""
    return (day + 3) % 7  # 1970 began on a Thursday


def in_whole_days(hour: Ints, zone: ZoneInfo) -> list[Ints]:
    """Sorted hours in runs of at most four weeks, none of which splits a local day."""
    run = local_hours(hour, zone) // 24 // _DAYS_AT_ONCE
    return np.split(hour, np.flatnonzero(np.diff(run)) + 1) if len(hour) else []
