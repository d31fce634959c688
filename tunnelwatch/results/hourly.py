"""The tables with rows for every hour. They are long, so they are made a run of hours at a time, with categories."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from analytics.arrays import Floats, Ints
from analytics.flags import FLAG_LABELS, Flag
from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from stream.checks.faults import Faults
from stream.evidence_kinds import Evidence, FlaggedMinutes, Level, Values
from stream.hours import MADE_BY, Hours, join, no_hours
from stream.labels import in_reading_order
from stream.methods.outcome import Key
from stream.record import Record
from tunnelwatch.results.capture import unused_minutes

BY_HOUR = ("hourly", "concentrations")
_MADE_FROM: dict[str, type[Evidence]] = {"hourly": Values, "concentrations": Level, "quality": FlaggedMinutes}
_LONGEST_LISTED_GAP_HOURS = 31 * 24  # so that one stray stamp does not add years of empty rows


def utc(time_ms: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(time_ms.astype("datetime64[ms]"), tz="UTC")


def listed_hours(with_input: Ints, clock_ms: int | None) -> Ints:
    """Every hour up to the site's clock."""
    closed = clock_ms // HOUR_MS - 1 if clock_ms else 0
    marks = np.append(with_input, closed) if len(with_input) and closed > with_input[-1] else with_input
    gaps = np.flatnonzero((np.diff(marks) > 1) & (np.diff(marks) <= _LONGEST_LISTED_GAP_HOURS))
    return np.unique(np.concatenate([marks, *(np.arange(marks[gap], marks[gap + 1]) for gap in gaps)]))


def pieces(record: Record, name: str, first_hour: int = 0) -> list[Callable[[], pd.DataFrame]]:
    """What makes each piece of `hourly`, `concentrations` or `quality`, from about that hour on: one at least."""
    site, series = record.site, in_reading_order(record.site, record.totals.summary)

    def piece(run: int, listed: Ints) -> pd.DataFrame:
        hours = record.runs.get(run, _MADE_FROM[name]) if record.runs else no_hours(listed)
        hours = join([hours, no_hours(np.setdiff1d(listed, hours.hour))])
        if name == "hourly":
            return hourly_table(site, series, hours, record.clock_ms, record.faults)
        if name == "quality":
            table = _long(site, hours.hour, unused_minutes(record.fields, hours), ["feed", "field", "reason"])
            return table.rename(columns={"value": "minutes"}).astype({"minutes": "int64"})
        levels: dict[tuple[str, ...], Floats] = {(each.station, each.field): each.mean for each in hours.all_of(Level)}
        return _long(site, hours.hour, levels, ["station", "field"])

    listed = listed_hours(record.hours["hour"].to_numpy(), record.clock_ms)
    by_run = np.split(listed, listed.searchsorted(record.hours.drop_duplicates("run")["hour"][1:]))
    return [partial(piece, run, each) for run, each in enumerate(by_run) if not len(each) or each[-1] >= first_hour]


def hourly_table(site: Site, series: pd.DataFrame, hours: Hours, clock_ms: int | None, faults: Faults) -> pd.DataFrame:
    """Each of these series in each of these hours. What the engine left out is `no_data`."""
    keys = list(zip(*(series[name].tolist() for name in Key._fields), strict=True))
    by_key = np.full((5, len(hours.hour), len(keys)), np.nan)
    doubts, doubt_places = list[str](), np.full(by_key.shape[1:], -1)
    for column, key in enumerate(keys):
        if found := hours.get(Values, *key):
            by_key[:, :, column] = found.value, found.half_width, found.flag, found.minutes, found.final_ms
            texts, places = faults.on_hours(Key(*key), hours.hour, found.value, found.half_width)
            doubt_places[:, column] = np.where(places < 0, -1, places + len(doubts))
            doubts += texts
    row, place = np.indices(by_key.shape[1:]).reshape(2, -1)
    value, half_width, flag, minutes, final_ms = by_key.reshape(len(by_key), -1)
    traffic, hour, heard = hours.traffic(), hours.hour[row], ~np.isnan(flag)
    final_ms = np.where(heard, final_ms, (hour + 1) * HOUR_MS)
    columns = {
        "time": utc(hour * HOUR_MS),
        "site": _words([site.id], 0 * row),
        **{name: _words(series[name].tolist(), place) for name in Key._fields},
        "value": value,
        "low": value - half_width,
        "high": value + half_width,
        "unit": _words(series["unit"].tolist(), place),
        "flag": _words(FLAG_LABELS, np.where(heard, flag, Flag.NO_DATA).astype(np.int64)),
        "vehicles": traffic.vehicles[row],
        "hddv_share": traffic.hddv_share[row],
        "status": _words(["provisional", "final"], (final_ms <= (clock_ms or 0)).astype(np.int64)),
        "minutes": np.where(heard, minutes, 0),
        **{
            name: _words([each[column] for each in hours.made_by], np.where(heard, row, -1))
            for column, name in enumerate(MADE_BY)
        },
        "doubt": _words(doubts, doubt_places.reshape(-1)),
    }
    return pd.DataFrame(columns, copy=False)


def _long(site: Site, hour: Ints, by_key: Mapping[tuple[str, ...], Floats], names: list[str]) -> pd.DataFrame:
    """A row for each value that is not NaN, by hour and then by key."""
    keys = sorted(by_key)
    values = np.array([by_key[each] for each in keys]).reshape(len(keys), len(hour)).T
    row, place = np.nonzero(~np.isnan(values))
    labels = {name: _words([each[column] for each in keys], place) for column, name in enumerate(names)}
    columns = {"time": utc(hour[row] * HOUR_MS), "site": _words([site.id], 0 * row), **labels}
    return pd.DataFrame(columns | {"value": values[row, place]}, copy=False)


def _words(words: Sequence[str], places: Ints) -> "pd.Categorical[str]":
    """A place of −1 is empty."""
    codes = {word: code for code, word in enumerate(sorted(set(words)))}
    by_place = np.array([*map(codes.__getitem__, words), -1], np.int32)
    return pd.Categorical.from_codes(by_place[places], pd.Index(list(codes), dtype="str"), validate=False)


def joined(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Categories stay categories, which `concat` manages only where they are the same."""
    tables = [each for each in tables if len(each)] or tables[:1]
    types = {
        name: pd.CategoricalDtype(
            pd.Index(sorted({word for each in tables for word in each[name].cat.categories}), dtype="str")
        )
        for name in tables[0].select_dtypes("category")
    }
    return pd.concat([each.astype(types) if types else each for each in tables], ignore_index=True)


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    words = {name: table[name].cat for name in table.select_dtypes("category")}
    return table.assign(
        **{
            str(name): each.categories.array.take(each.codes.to_numpy(), allow_fill=True)
            for name, each in words.items()
        }
    )
