"""The kinds of evidence that an hour leaves for the tables, the trackers and the alert rules.

A kind is one class. Its `str` and `int` fields say what the record is about, and its arrays have one row for each
hour, NaN where the hour has none. The order of the fields is the stored form, and sealed hours cannot be computed
again: so never change a kind's fields, but add a new kind.
"""

from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np

from analytics.arrays import Floats
from ingest.config.instruments import SideBySide
from ingest.config.site import Site
from stream.grid.screening import bounds_ms
from stream.methods.outcome import Key

CAMERA = "(camera)"  # a mix of two shares: the vehicles that were identified, and the rest
DIRECTION = "(direction)"  # another: those that drove forward, and the rest
StoredKey = tuple[str, ...]  # the kind's name, and what the record is about
Block = Annotated[Floats, "several numbers for each hour"]  # a kind has one at most, as its last field
KINDS: dict[str, type["Evidence"]] = {}


@dataclass(frozen=True)
class Evidence:
    KIND: ClassVar[str]

    def __init_subclass__(cls, stored_as: str) -> None:
        cls.KIND, KINDS[stored_as] = stored_as, cls

    @classmethod
    def from_stored(cls, key: StoredKey, rows: Floats) -> Self:
        """The record's arrays are views of `rows`."""
        about, columns, block = _layout(cls.KIND)
        cells: list[Any] = [convert(word) for convert, word in zip(about.values(), key[1:], strict=True)]
        cells += [rows[:, place] for place in range(len(columns))]
        return cls(*cells, *(rows[:, len(columns) :] for _ in block))

    def stored_key(self) -> StoredKey:
        return self.KIND, *(str(getattr(self, name)) for name in _layout(self.KIND).about)

    def stored_rows(self) -> Floats:
        _, columns, block = _layout(self.KIND)
        arrays = [getattr(self, name)[:, None] for name in columns] + [getattr(self, name) for name in block]
        return np.concatenate(arrays, axis=1, dtype=float)

    def carried_over(self, earlier: Site, site: Site) -> list[Self]:
        """What a record made under the `earlier` settings counts as under those of `site`."""
        return [self]


class _Layout(NamedTuple):
    about: dict[str, Any]  # the type of each field of the key
    columns: list[str]
    block: list[str]


@cache
def _layout(kind: str) -> _Layout:
    types = {each.name: each.type for each in fields(KINDS[kind])}
    return _Layout(
        {name: its for name, its in types.items() if its in (str, int)},
        [name for name, its in types.items() if its == Floats],
        [name for name, its in types.items() if its == Block],
    )


@dataclass(frozen=True)
class Values(Evidence, stored_as="value"):
    """One result."""

    segment: str
    quantity: str
    method: str
    value: Floats
    flag: Floats  # NaN for `no_data`
    half_width: Floats  # of the 95 % interval
    systematic: Floats  # its part from errors that do not average out over a campaign
    minutes: Floats  # the valid ones
    final_ms: Floats  # the value is final once the site's clock reaches this
    terms: Block  # the hour's row in the campaign's estimate

    @property
    def key(self) -> Key:
        return Key(self.segment, self.quantity, self.method)

    def without_terms(self) -> Self:
        return replace(self, terms=self.terms[:, :0])


@dataclass(frozen=True)
class ParcelTerms(Evidence, stored_as="parcels by speed"):
    """What the parcels of `transit` add to a class regression."""

    segment: str
    quantity: str
    split: str
    terms: Block  # by hour, row and term, as in `class_triangle`

    def carried_over(self, earlier: Site, site: Site) -> list[Self]:
        return [self] if _has_same_classes(self.split, earlier, site) else []


@dataclass(frozen=True)
class ParcelTermsWithoutSpeed(ParcelTerms, stored_as="parcels"):
    """The same as versions up to 0.3.1 stored it: each class, the unidentified, a constant, and the excess."""


@dataclass(frozen=True)
class Speeds(Evidence, stored_as="speeds"):
    """How fast the traffic drove."""

    split: str
    sums: Block  # by hour, class and band: the sums of `analytics.speeds`

    def carried_over(self, earlier: Site, site: Site) -> list[Self]:
        return [self] if _has_same_classes(self.split, earlier, site) else []


@dataclass(frozen=True)
class Mix(Evidence, stored_as="mix"):
    """The traffic, by one split of the fleet or by `CAMERA` or `DIRECTION`."""

    split: str
    vehicles: Floats
    shares: Block  # by hour and class

    def carried_over(self, earlier: Site, site: Site) -> list[Self]:
        return [self] if _has_same_classes(self.split, earlier, site) else []


@dataclass(frozen=True)
class FlaggedMinutes(Evidence, stored_as="minutes"):
    """How many of a field's minutes had one flag, `ok` included."""

    feed: str
    field: str
    flag: str
    minutes: Floats  # NaN for none


@dataclass(frozen=True)
class Heard(Evidence, stored_as="heard"):
    """When a feed reported."""

    feed: str
    pace_ms: Block  # by hour and minute: the length of the readings that cover it


@dataclass(frozen=True)
class Lags(Evidence, stored_as="lags"):
    """How well the steps at a station follow the camera's vehicles."""

    station: str
    scores: Block  # by hour and lag, as `lag_scores` gives them


@dataclass(frozen=True)
class Level(Evidence, stored_as="level"):
    """A concentration or the air speed, in the field's unit."""

    station: str
    field: str
    mean: Floats
    latest: Floats  # the mean of the hour's last minutes


@dataclass(frozen=True)
class LimitMeans(Evidence, stored_as="limit"):
    """The running mean that a limit applies to."""

    place: int  # the limit's, in the site file
    station: str
    means: Block  # by hour and minute

    def carried_over(self, earlier: Site, site: Site) -> list[Self]:
        was = earlier.alerts.limits[self.place]
        return [
            replace(self, place=place)
            for place, limit in enumerate(site.alerts.limits)
            if (limit.field, limit.minutes) == (was.field, was.minutes)
            and self.station in (limit.stations or [self.station])
        ]


@dataclass(frozen=True)
class SameAir(Evidence, stored_as="same air"):
    """What an analyser and its reference read while they stood side by side, in the field's unit."""

    station: str
    field: str
    reference: str
    since_ms: int  # the period's start, or 0 if it is open
    means: Block  # by hour; the reference and the station; and ten minutes

    def carried_over(self, earlier: Site, site: Site) -> list[Self]:
        is_stated = any(self._is_of(each, site) for each in site.side_by_side)
        reads_alike = (_reads_alike(each, self.field, earlier, site) for each in (self.station, self.reference))
        return [self] if is_stated and all(reads_alike) else []

    def _is_of(self, period: SideBySide, site: Site) -> bool:
        since_ms = int(max(bounds_ms(period, site.zone)[0], 0))
        return self.station in period.stations and (self.reference, self.since_ms) == (period.stations[0], since_ms)


@dataclass(frozen=True)
class GasCheck(Evidence, stored_as="gas check"):
    """The last check with `zero` or `span` gas that ended in the hour."""

    station: str
    field: str
    gas: str
    time_ms: Floats
    reading: Floats  # at its settled end; NaN if it did not settle
    error: Floats  # the reading's standard error

    def carried_over(self, earlier: Site, site: Site) -> list[Self]:
        return [self] if _reads_alike(self.station, self.field, earlier, site) else []


@dataclass(frozen=True)
class RiseDoubt(Evidence, stored_as="rise doubt"):
    """What the site file leaves uncertain of the difference between a segment's stations."""

    segment: str
    quantity: str
    half_width: Floats  # of the 95 % interval, in µg/m³


@dataclass(frozen=True)
class TruckSums(Evidence, stored_as="trucks"):
    """The identified heavy diesels that have an estimate of their own."""

    segment: str
    quantity: str
    trucks: Floats
    emitted: Floats  # the sum of their estimates, each as at the reference speed
    gauge: Floats  # the median of theirs


@dataclass(frozen=True)
class TruckSpread(Evidence, stored_as="truck spread"):
    """The histogram of those of the same estimates whose errors lie in one band, as in `analytics.dirtiest`."""

    segment: str
    quantity: str
    band: int
    emitted: Floats  # the sum of the estimates, at the speeds driven; the other fields are as at the reference speed
    variances: Floats  # the sum of their squared errors
    counts: Block  # by hour and bin; a vehicle that may have made a step counts partly with it and partly without


def _reads_alike(station: str, field: str, earlier: Site, site: Site) -> bool:
    """Readings from before a correction would ask for that correction again."""
    if station not in site.stations:
        return False
    before, now = (
        [
            (each.start, each.until, *scale)
            for each in its.stations[station].corrections
            if each.field == field
            and (scale := (each.gain, each.offset, each.final_gain, each.final_offset)) != (1, 0, None, None)
        ]
        for its in (earlier, site)
    )
    return before == now


def _has_same_classes(split: str, earlier: Site, site: Site) -> bool:
    """No fit may mix two meanings of a class."""
    before, now = ([each.rules for each in its.splits.get(split, {}).values()] for its in (earlier, site))
    return not before or before == now
