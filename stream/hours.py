"""The engine's output: results for some hours, and what the trackers learn from them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from analytics.arrays import Floats, Ints

RESULT_TYPES = {
    "hour": "int64",
    "segment": "str",
    "quantity": "str",
    "method": "str",
    "value": "float64",
    "low": "float64",
    "high": "float64",
    "flag": "str",
    "final_ms": "float64",  # the value is final once the site's clock reaches this
}
_DAYS_AT_ONCE = 31


@dataclass(frozen=True)
class Hours:
    """Hours count from 1970 UTC. What is left out of `results` is `no_data`.

    `evidence` has one row for each hour, NaN where the hour has none, under these keys:

    - ("value", *Key): the value, its flag, and the terms of the campaign's estimate;
    - ("mix", split): the vehicles, and each class's share of them;
    - ("reach", feed): the end of the last minute that the feed covered, and the length of its readings, in ms.
    """

    hour: Ints
    results: pd.DataFrame
    evidence: dict[tuple[str, ...], Floats]

    def of_kind(self, kind: str) -> Iterator[tuple[tuple[str, ...], Floats]]:
        return ((key[1:], rows) for key, rows in self.evidence.items() if key[0] == kind)

    def traffic(self) -> pd.DataFrame:
        mix = self.evidence.get(("mix", "hddv"), np.full((len(self.hour), 2), np.nan))
        return pd.DataFrame({"hour": self.hour, "vehicles": mix[:, 0], "hddv_share": mix[:, 1]})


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
    return Hours(hour, results_frame([part.results for part in parts]), evidence)


def local_hours(hour: Ints, zone: ZoneInfo) -> Ints:
    """The same hours counted on the site's wall clock: // 24 gives the day, % 24 the hour of the day."""
    wall = pd.DatetimeIndex((hour * 3600).astype("datetime64[s]"), tz="UTC").tz_convert(zone).tz_localize(None)
    return wall.to_numpy("datetime64[s]").astype(np.int64) // 3600


def in_whole_days(hour: Ints, zone: ZoneInfo) -> list[Ints]:
    """Sorted hours in runs of at most a month, none of which splits a local day."""
    month = local_hours(hour, zone) // 24 // _DAYS_AT_ONCE
    return np.split(hour, np.flatnonzero(np.diff(month)) + 1) if len(hour) else []
