"""The engine's output: results for some hours, and what the trackers learn from them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from analytics.arrays import Floats, Ints
from analytics.flags import Flag
from analytics.resampling import HOUR_MS

RESULT_TYPES = {
    "hour": "int64",
    "segment": "str",
    "quantity": "str",
    "method": "str",
    "value": "float64",
    "low": "float64",
    "high": "float64",
    "flag": "str",
    "minutes": "float64",  # the valid ones
    "final_ms": "float64",  # the value is final once the site's clock reaches this
    "settings": "str",  # their fingerprint
    "version": "str",
}
MADE_BY = ["settings", "version"]
CAMERA = "(camera)"  # a mix of two shares: the vehicles that were identified, and the rest
# The columns of a value's evidence. TERMS are its row in the campaign's estimate.
VALUE, FLAG, HALF_WIDTH, SYSTEMATIC, MINUTES, FINAL_MS = range(6)
TERMS = slice(6, None)
_DAYS_AT_ONCE = 28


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

    @property
    def results(self) -> pd.DataFrame:
        parts = []
        for key, rows in self.of_kind("value"):
            at = np.flatnonzero(~np.isnan(rows[:, FLAG]))
            rows = rows[at]
            parts.append(pd.DataFrame({"hour": self.hour[at], "segment": key[0], "quantity": key[1], "method": key[2], "value": rows[:, VALUE], "low": rows[:, VALUE] - rows[:, HALF_WIDTH], "high": rows[:, VALUE] + rows[:, HALF_WIDTH], "flag": [Flag(int(each)).label for each in rows[:, FLAG]], "minutes": rows[:, MINUTES], "final_ms": rows[:, FINAL_MS], "settings": [self.made_by[each][0] for each in at], "version": [self.made_by[each][1] for each in at]}))
        return results_frame(parts)

    def of_kind(self, kind: str) -> Iterator[tuple[tuple[str, ...], Floats]]:
        return ((key[1:], rows) for key, rows in self.evidence.items() if key[0] == kind)

    def traffic(self) -> pd.DataFrame:
        mix = self.evidence.get(("mix", "hddv"), np.full((len(self.hour), 2), np.nan))
        return pd.DataFrame({"hour": self.hour, "vehicles": mix[:, 0], "hddv_share": mix[:, 1]})

    def levels(self) -> pd.DataFrame:
        parts = [
            pd.DataFrame(
                {"hour": self.hour, "station": station, "field": field, "value": rows[:, 0], "latest": rows[:, 1]}
            )
            for (station, field), rows in self.of_kind("level")
        ]
        return pd.concat(parts or [pd.DataFrame(columns=["hour", "station", "field", "value", "latest"])])

    def minute_counts(self) -> pd.DataFrame:
        """For each hour and field, the minutes that had each flag."""
        parts = [
            pd.DataFrame(
                {"hour": self.hour, "feed": feed, "field": field, "flag": flag, "minutes": rows[:, 0]}
            ).dropna()
            for (feed, field, flag), rows in self.of_kind("minutes")
        ]
        return pd.concat(parts or [pd.DataFrame(columns=["hour", "feed", "field", "flag", "minutes"])])


def results_frame(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    filled = [part for part in parts if len(part)] or [pd.DataFrame(columns=list(RESULT_TYPES))]
    return pd.concat(filled, ignore_index=True).astype(RESULT_TYPES)


def join(parts: Sequence[Hours]) -> Hours:
    """Parts that share no hour, as one, in order of time."""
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
    """Sorted hours in runs of at most a week, none of which splits a local day."""
    week = local_hours(hour, zone) // 24 // _DAYS_AT_ONCE
    return np.split(hour, np.flatnonzero(np.diff(week)) + 1) if len(hour) else []
