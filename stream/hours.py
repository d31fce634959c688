"""The engine's output: results for some hours, and what the trackers learn from them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from math import isnan
from typing import NamedTuple, TypeVar
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from analytics.arrays import Floats, Ints
from analytics.flags import FLAG_LABELS
from analytics.resampling import HOUR_MS
from stream.evidence_kinds import Evidence, Mix, StoredKey, Values
from stream.methods.outcome import Key
from stream.singles import Singles

MADE_BY = ["settings", "version"]
E = TypeVar("E", bound=Evidence)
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


class HourlyTraffic(NamedTuple):
    vehicles: Floats
    hddv_share: Floats

    def as_mix(self) -> Mix:
        """It has the HDDVs' share alone."""
        return Mix("hddv", self.vehicles, self.hddv_share[:, None])

    def by_hour(self) -> list[tuple[float, float]]:
        return list(zip(self.vehicles.tolist(), self.hddv_share.tolist(), strict=True))


@dataclass(frozen=True)
class Hours:
    """Hours count from 1970 UTC. A result that is left out is `no_data`.

    `evidence` is in its stored form, with a row for each hour. Read it through `all_of` and `get`.
    """

    hour: Ints
    evidence: dict[StoredKey, Floats]
    made_by: Sequence[tuple[str, str]]  # by hour: the settings' fingerprint, and the version
    singles: Singles = field(default_factory=Singles, kw_only=True)

    def all_of(self, kind: type[E]) -> Iterator[E]:
        return (kind.from_stored(key, rows) for key, rows in self.evidence.items() if key[0] == kind.KIND)

    def get(self, kind: type[E], *about: str) -> E | None:
        """The record whose first fields are `about`, if any of these hours has one."""
        rows = self.evidence.get(key := (kind.KIND, *about))
        return None if rows is None else kind.from_stored(key, rows)

    def results(self) -> Iterator[Result]:
        for each in self.all_of(Values):
            columns = (self.hour, each.value, each.flag, each.half_width, each.minutes, each.final_ms)
            for hour, value, flag, margin, minutes, final_ms in zip(*(its.tolist() for its in columns), strict=True):
                if not isnan(flag):
                    figure = value, value - margin, value + margin, FLAG_LABELS[int(flag)]
                    yield Result(hour, each.segment, each.quantity, each.method, *figure, minutes, final_ms)

    def traffic(self) -> HourlyTraffic:
        if mix := self.get(Mix, "hddv"):
            return HourlyTraffic(mix.vehicles, mix.shares[:, 0])
        return HourlyTraffic(*np.full((2, len(self.hour)), np.nan))


def stored_form(records: Iterable[Evidence]) -> dict[StoredKey, Floats]:
    return {each.stored_key(): each.stored_rows() for each in records}


def no_hours(hour: Ints) -> Hours:
    return Hours(hour, {}, [("", "")] * len(hour))


def join(parts: Sequence[Hours]) -> Hours:
    """Parts that share no hour, as one, in order of time."""
    if len(parts := [part for part in parts if len(part.hour)] or parts[:1]) == 1:
        return parts[0]
    hour = np.sort(np.concatenate([part.hour for part in parts]))
    evidence: dict[StoredKey, Floats] = {}
    for part in parts:
        places = np.searchsorted(hour, part.hour)
        for key, rows in part.evidence.items():
            if key not in evidence:
                evidence[key] = np.full((len(hour), *rows.shape[1:]), np.nan)
            evidence[key][places] = rows
    made_by = {each: its for part in parts for each, its in zip(part.hour.tolist(), part.made_by, strict=True)}
    singles = Singles.joined(part.singles for part in parts)
    return Hours(hour, evidence, [made_by[each] for each in hour.tolist()], singles=singles)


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
