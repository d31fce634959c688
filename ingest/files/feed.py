"""A feed's files, however many and however they overlap, as one table in our names."""

import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from zoneinfo import ZoneInfo

import msgspec
import numpy as np
import pandas as pd

from analytics.arrays import Bools, Ints
from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from ingest.config.sources import Files
from ingest.errors import InputError
from ingest.feeds import misnamed, reading_fields
from ingest.fields import MISSING_WORDS, TRAFFIC, VEHICLE, is_status, status_code
from ingest.files.columns import Column, Timed, timed, two_values_error
from ingest.files.naming import named, statuses, values_of
from ingest.files.remarks import Remarks, SettingNeededError
from ingest.files.tables.table import read_tables
from ingest.files.values.numbers import Numbers
from ingest.files.vehicles import vehicle_columns
from ingest.stamps import WRONG_CLOCK, is_plausible
from ingest.words.spelling import plain

Sources = Sequence[tuple[Files, list[Path]]]


def read_feed(site: Site, feed: str, sources: Sources, remarks: Remarks) -> pd.DataFrame:
    """`time_ms` and the fields that we read."""
    tables = [
        each for layout, paths in sources for each in read_alike(paths, layout, site.zone, remarks, feed == VEHICLE)
    ]
    if feed == VEHICLE:
        return _without_gaps(pd.concat([_passages(each, site) for each in tables], ignore_index=True))
    by_field: dict[str, list[tuple[Timed, Column, pd.DataFrame]]] = {}
    for each in tables:
        for field, column, readings in _readings(each, feed, site):
            by_field.setdefault(field, []).append((each, column, readings))
    if not by_field:
        raise InputError(f"{tables[0].table.place}: no row is left to read. Check 'where' in the site file.")
    rows = pd.concat({field: one_value_a_time(parts) for field, parts in by_field.items()}, axis=1, sort=True)
    gaps, settings = np.diff(rows.index), site.feeds[feed]
    if (
        len(gaps)
        and not getattr(settings, "interval_s", None)
        and gaps.min() > (1.5 if feed == TRAFFIC else 23) * HOUR_MS
    ):
        raise InputError(
            f"{tables[0].table.place}: its rows are {gaps.min() / HOUR_MS:g} hours apart, and a reading may last one "
            "at most. If each does, set the feed's interval_s in the site file."
        )
    return rows.rename_axis("time_ms").reset_index()


def read_alike(paths: list[Path], layout: Files, zone: ZoneInfo | None, remarks: Remarks, private: bool) -> list[Timed]:
    """A file whose dates could have the day or the month first goes by the others of its pattern."""
    done: dict[Path, list[Timed]] = {}
    undecided: dict[Path, SettingNeededError] = {}

    def read(path: Path, layout: Files) -> None:
        done[path] = [timed(table, zone) for table in read_tables(path, layout, remarks, private=private)]

    for path in paths:
        try:
            read(path, layout)
        except SettingNeededError as error:
            if error.key != "date_order":
                raise
            undecided[path] = error
    orders = {each.date_order for tables in done.values() for each in tables} - {None}
    for path, question in undecided.items():
        if len(orders) != 1:
            raise question
        remarks.add(path.name, f'dates were read by date_order = "{min(map(str, orders))}", which the other files show')
        read(path, msgspec.structs.replace(layout, date_order=next(iter(orders))))
    return [each for path in paths for each in done[path]]


def one_value_a_time(parts: Sequence[tuple[Timed, Column, pd.DataFrame]]) -> pd.Series:
    """Each part's frame has `time_ms` and `value`, by line."""
    rows = pd.concat([frame for _, _, frame in parts], keys=range(len(parts)))
    if rows["time_ms"].duplicated().any():
        shared = rows[rows["time_ms"].duplicated(keep=False)].dropna().drop_duplicates()
        again = shared[shared["time_ms"].duplicated()]
        for part in again.index.unique(0):
            found, column, _ = parts[part]
            lines = again.loc[part].index
            if not found.table.layout.overlap:
                other, earlier = shared.index[shared["time_ms"] == again.loc[part]["time_ms"].iloc[0]][0]
                raise two_values_error(found, parts[other][0].table.place, (lines[0], earlier), column.heading.text)
            found.table.remark(f"of two values for one time, the {found.table.layout.overlap} was kept", lines)
        by_time = rows.groupby("time_ms")["value"]
        return by_time.last() if any(each.table.layout.overlap == "last" for each, _, _ in parts) else by_time.first()
    return rows.set_index("time_ms")["value"]


def _readings(found: Timed, feed: str, site: Site) -> Iterator[tuple[str, Column, pd.DataFrame]]:
    table = found.table
    if not found.columns and not found.is_wide:
        return
    names = named(table, [each.heading for each in found.columns], feed, long=not found.is_wide)
    fields = tuple(str(each.field) for each in names.fields.values())
    unread = [each.heading.text for place, each in enumerate(found.columns) if place not in names.fields]
    if names.questions:
        raise names.questions[0]
    if not table.layout.fields:
        lane = ("lane",) if "lane" in map(plain, unread) and not table.layout.where else ()
        try:
            if problems := misnamed(feed, (*fields, *map(plain, unread))):
                raise InputError(problems[0])
            reading_fields(feed, (*fields, *lane))
        except InputError as error:
            raise SettingNeededError(
                table.about_header(f"{error} Or say what is what:"), "fields", '{ OURS = "THEIRS" }'
            ) from None
        if unread:
            table.remark(f"these columns were not read: {', '.join(unread)}")
    numbers, sound = Numbers(table, site.quality.missing_codes), None
    for place, meaning in names.fields.items():
        column, field = found.columns[place], str(meaning.field)
        values = (
            statuses(table, column.text).replace("", None)
            if is_status(field)
            else values_of(numbers, column.heading, column.text, meaning)
        )
        if is_status(field) and not {*map(status_code, site.quality.ok_status), None} & {
            *map(status_code, set(values))
        }:
            table.remark(f"no '{column.heading.text}' in it is good, so its readings are flagged. Set ok_status")
        sound = _plausible(found, column.time_ms, column.text.index) if sound is None or not found.is_wide else sound
        yield field, column, pd.DataFrame({"time_ms": column.time_ms, "value": values}, column.text.index)[sound]


def _plausible(found: Timed, time_ms: Ints, lines: pd.Index) -> Bools:
    sound = np.asarray(is_plausible(time_ms, int(time.time() * 1000)))
    if len(sound) and not sound.any():
        raise InputError(f"{found.table.place}, line {lines[0]}: every stamp {WRONG_CLOCK}")
    found.table.remark("rows stamped before 1980 or over a day ahead were skipped", lines[~sound])
    return sound


def _passages(found: Timed, site: Site) -> pd.DataFrame:
    table, columns = found.table, found.columns
    rows = vehicle_columns(
        table, [each.heading for each in columns], [each.text for each in columns], VEHICLE, site.words
    )
    rows.insert(0, "time_ms", found.time_ms)
    if "id" not in rows:
        # Its place among the vehicles of its stamp: the same when the file has grown and is published again.
        rows["id"] = rows.groupby("time_ms").cumcount().astype("str")
    elif (empty := rows["id"].str.lower().isin(MISSING_WORDS).to_numpy()).any():
        raise InputError(table.cell_error(rows["id"], empty, "id", "is empty. Give each event the camera's number."))
    return rows[_plausible(found, found.time_ms, rows.index)]


def _without_gaps(passages: pd.DataFrame) -> pd.DataFrame:
    """Files may differ in their columns."""
    gappy = [name for name in passages if name != "speed_kmh" and passages[name].isna().any()]
    passages = passages.assign(**{str(name): passages[name].astype("str").fillna("") for name in gappy})
    return passages if "speed_kmh" in passages else passages.assign(speed_kmh=np.nan)
