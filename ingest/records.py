"""What the feeds say, once read. Times are milliseconds since 1970 UTC. Nothing here holds a plate."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from analytics.arrays import Bools, Floats, Ints

_EVENT = ["time_ms", "id", "lane"]
NO_MARK = 0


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
    reverse: bool = False  # towards lower positions
    mark: int = NO_MARK  # matches the reads of one plate within seconds: see `ingest.doubles`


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
    reverse: bool | None = None  # None if this report does not say
    mark: int = NO_MARK


class Visit(NamedTuple):
    """A read by which a vehicle is remembered: see `ingest.visits`."""

    time_ms: int
    id: str
    lane: str
    pseudonym: int
    is_report: bool  # so it may come minutes after its vehicle's first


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
    unused: set[str] = field(default_factory=set)  # the keys that we did not read, masked
    visits: list[Visit] = field(default_factory=list)

    @property
    def stamped(self) -> tuple[list[Reading], list[Passage], list[Report]]:
        return self.readings, self.passages, self.reports


@dataclass(frozen=True)
class Series:
    """One field of one feed, sorted by time. A time stands twice only if it has two different values."""

    time_ms: Ints
    value: Floats


def merged_series(time_ms: Ints, value: Floats) -> Series:
    """A series from readings in any order. One that is there twice counts once."""
    if (time_ms[1:] > time_ms[:-1]).all():
        return Series(time_ms, value)
    order = np.lexsort((value, time_ms))
    time_ms, value, new = time_ms[order], value[order], np.ones(len(order), bool)
    new[1:] = (time_ms[1:] != time_ms[:-1]) | (value[1:] != value[:-1])
    return Series(time_ms[new], value[new])


@dataclass(frozen=True)
class Passages:
    """Sorted by time, with one for each event. Those of `Inputs` have one for each vehicle."""

    time_ms: Ints
    kind: Ints  # its place in `kinds`
    speed_kmh: Floats
    id: Any  # an array of text, numpy's or pandas', as is the next
    lane: Any
    kinds: Sequence[str]
    reverse: Bools  # towards lower positions
    mark: Ints
    doubled: Bools  # it was logged again, and its reads have been merged

    def __len__(self) -> int:
        return len(self.time_ms)

    def __getitem__(self, rows: slice | Ints | Bools) -> "Passages":
        columns = self.time_ms[rows], self.kind[rows], self.speed_kmh[rows], self.id[rows], self.lane[rows]
        return Passages(*columns, self.kinds, self.reverse[rows], self.mark[rows], self.doubled[rows])

    def __iter__(self) -> Iterator[Passage]:
        kinds = (self.kinds[each] for each in self.kind.tolist())
        events = self.time_ms.tolist(), self.id.tolist(), self.lane.tolist()
        return map(Passage, *events, kinds, self.speed_kmh.tolist(), self.reverse.tolist(), self.mark.tolist())

    def between(self, start_ms: int, end_ms: int) -> "Passages":
        return self[slice(*self.time_ms.searchsorted([start_ms, end_ms]))]

    def count_kinds(self) -> Counter[str]:
        return +Counter(dict(zip(self.kinds, np.bincount(self.kind, minlength=len(self.kinds)).tolist(), strict=True)))


def tidy_passages(table: pd.DataFrame) -> Passages:
    """From the columns of `Passage`. Of several reports of an event it keeps the fullest, whatever their order."""
    table = table.astype({"time_ms": "int64", "id": "str", "lane": "str", "kind": "category", "speed_kmh": "float64"})
    table["reverse"] = table["reverse"].astype(bool) if "reverse" in table else False
    table["mark"] = table["mark"].astype("int64") if "mark" in table else NO_MARK
    if not table["time_ms"].is_monotonic_increasing:
        table = table.sort_values("time_ms", kind="stable")
    again = np.flatnonzero(np.diff(table["time_ms"].to_numpy()) == 0)
    crowded = np.zeros(len(table), bool)
    crowded[again], crowded[again + 1] = True, True
    if len(table["id"].array[crowded].unique()) < crowded.sum():
        table = table.reset_index(drop=True)
        repeated = table[crowded & table.duplicated(_EVENT, keep=False)].astype({"kind": "str"})
        ranked = repeated.assign(size=repeated["kind"].str.len()).sort_values(
            ["size", "kind", "speed_kmh", "reverse"], na_position="first"
        )
        marks = ranked["mark"].astype("Int64").mask(ranked["mark"] == NO_MARK)  # the fullest that has one gives it
        marks = marks.groupby([ranked[each] for each in _EVENT]).transform("last")
        table.loc[ranked.index, "mark"] = marks.fillna(NO_MARK).astype("int64")
        table = table.drop(ranked.index[ranked.duplicated(_EVENT, keep="last")])
    return Passages(
        table["time_ms"].to_numpy(copy=True),
        np.array(table["kind"].cat.codes, np.int64),
        table["speed_kmh"].to_numpy(copy=True),
        table["id"].array,
        table["lane"].array,
        table["kind"].cat.categories.tolist(),
        table["reverse"].to_numpy(copy=True),
        table["mark"].to_numpy(copy=True),
        np.zeros(len(table), bool),
    )


@dataclass(frozen=True)
class Inputs:
    """A site's readings by (feed, field), and its camera's vehicles."""

    series: dict[tuple[str, str], Series]
    passages: Passages
    counter_since_ms: int | None  # the site's first traffic count, which may lie outside these inputs
    ever_counted: frozenset[str] = frozenset()  # those of `COUNTS_OF_ALL_CLASSES` that the site has had, at any time

    def between(self, start_ms: int, end_ms: int) -> "Inputs":
        series, span = {}, np.array([start_ms, end_ms])
        for key, each in self.series.items():
            first, last = each.time_ms.searchsorted(span).tolist()
            if last > first:
                series[key] = Series(each.time_ms[first:last], each.value[first:last])
        passages = self.passages.between(start_ms, end_ms)
        return Inputs(series, passages, self.counter_since_ms, self.ever_counted)
