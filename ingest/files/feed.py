"""A feed's files, however many and however they overlap, as one table in our names."""

import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from zoneinfo import ZoneInfo

import msgspec
import numpy as np
import pandas as pd

from analytics.arrays import Bools, Floats, Ints
from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from ingest.config.sources import Files
from ingest.errors import InputError
from ingest.feeds import lane_headings, misnamed, reading_fields
from ingest.fields import (
    DIRECTION,
    MISSING_WORDS,
    TRAFFIC,
    VEHICLE,
    analyser_of,
    concentration,
    in_direction,
    is_status,
)
from ingest.files.columns import Column, Timed, timed, two_values_error
from ingest.files.directions import rows_by_direction
from ingest.files.naming import Names, named, statuses, values_of
from ingest.files.remarks import Remarks, SettingNeededError
from ingest.files.tables.formats import PLAIN
from ingest.files.tables.table import Table, read_tables
from ingest.files.values.numbers import Numbers
from ingest.files.vehicles import vehicle_columns
from ingest.stamps import WRONG_CLOCK, is_plausible
from ingest.values.codes import LOGGER_CODES, codes_lost_in, converted_codes
from ingest.values.statuses import good_codes, status_code
from ingest.vocabulary.headings import meaning_of
from ingest.vocabulary.spelling import folded

Sources = Sequence[tuple[Files, list[Path]]]


def read_feed(site: Site, feed: str, sources: Sources, remarks: Remarks) -> pd.DataFrame:
    """`time_ms` and the fields that we read."""
    tables = [
        each for layout, paths in sources for each in read_alike(paths, layout, site.zone, remarks, feed == VEHICLE)
    ]
    if feed == VEHICLE:
        return numbered(passages_in(site, tables), tables)
    if len((rows := readings_in(site, feed, tables, len(sources) == 1)).columns) < 2:
        raise InputError(f"{tables[0].table.place}: no row is left to read. Check 'where' in the site file.")
    if len(rows) > 1 and not is_paced(site, feed, rows):
        raise InputError(
            f"{tables[0].table.place}: its rows are {np.diff(rows['time_ms']).min() / HOUR_MS:g} hours apart, and a "
            "reading may last one at most. If each does, set the feed's interval_s in the site file."
        )
    return rows


def readings_in(site: Site, feed: str, tables: list[Timed], alone: bool) -> pd.DataFrame:
    """`alone` is for a feed with one kind of file."""
    by_field: dict[str, list[tuple[Timed, Column, pd.DataFrame]]] = {}
    for each in tables:
        for field, column, readings in _readings(each, feed, site, alone):
            by_field.setdefault(field, []).append((each, column, readings))
    fields = {field: one_value_a_time(parts) for field, parts in by_field.items()}
    return (pd.concat(fields, axis=1, sort=True) if fields else pd.DataFrame()).rename_axis("time_ms").reset_index()


def is_paced(site: Site, feed: str, rows: pd.DataFrame) -> bool:
    """Whether the rows or the settings show that a reading lasts an hour at most."""
    if len(rows) and getattr(site.feeds[feed], "interval_s", None):
        return True
    return bool((np.diff(rows["time_ms"]) <= (1.5 if feed == TRAFFIC else 23) * HOUR_MS).any())


def read_alike(paths: list[Path], layout: Files, zone: ZoneInfo | None, remarks: Remarks, private: bool) -> list[Timed]:
    by_path = dict(each_alike(paths, layout, zone, remarks, private))
    return [each for path in paths for each in by_path[path]]


def each_alike(
    paths: list[Path], layout: Files, zone: ZoneInfo | None, remarks: Remarks, private: bool
) -> Iterator[tuple[Path, list[Timed]]]:
    """A file whose dates could have the day or the month first goes by the others of its pattern, and comes last."""
    undecided, orders = [], set[str]()

    def read(path: Path, layout: Files) -> tuple[Path, list[Timed]]:
        tables = [timed(table, zone) for table in read_tables(path, layout, remarks, private=private)]
        orders.update(each.date_order for each in tables if each.date_order)
        return path, tables

    for path in paths:
        try:
            yield read(path, layout)
        except SettingNeededError as error:
            if error.key != "date_order":
                raise
            undecided.append(path)  # not the error, which would keep the file in memory
    order = min(orders) if len(orders) == 1 else None
    for path in undecided:
        if order:  # or else reading it asks again
            remarks.add(path.name, f'dates were read by date_order = "{order}", which the other files show')
        yield read(path, msgspec.structs.replace(layout, date_order=order))


def one_value_a_time(parts: Sequence[tuple[Timed, Column, pd.DataFrame]]) -> pd.Series:
    """Each part's frame has `time_ms` and `value`, by line."""
    rows = pd.concat([frame for _, _, frame in parts], keys=range(len(parts)))
    if rows["time_ms"].duplicated().any():
        # A code gives way to a value for the same time.
        if (coded := rows["value"].isin(LOGGER_CODES | converted_codes())).any():
            rows = rows[~(coded & rows["time_ms"].isin(rows["time_ms"][~coded & rows["value"].notna()]))]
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


def _readings(found: Timed, feed: str, site: Site, alone: bool) -> Iterator[tuple[str, Column, pd.DataFrame]]:
    table = found.table
    if not found.columns and not found.is_wide:
        return
    names = named(table, [each.heading for each in found.columns], feed, long=not found.is_wide)
    unread = [each.heading.text for place, each in enumerate(found.columns) if place not in names.fields]
    by_direction = _take_directions(found, names, site)
    fields = tuple(str(each.field) for each in names.fields.values())
    for question in names.questions:
        # A logger's own temperature, say, must not stand in the way of its readings.
        if fields and question.optional:
            table.remark(question.as_remark())
        else:
            raise question
    if (lanes := lane_headings(feed, unread)) and not table.layout.sum_by and not table.layout.where:
        problem = table.about_header("counts by lane would be taken for repeats. Give the sum of all lanes, or:")
        raise SettingNeededError(problem, "sum_by", f'"{lanes[0]}"')
    if not table.layout.fields:
        _refuse_misnamed(table, feed, fields, unread)
        if unread:
            table.remark(f"these columns were not read: {', '.join(unread)}")
    numbers, site_codes, sound = Numbers(table), site.quality.missing_codes, None
    for place, meaning in names.fields.items():
        column, field = found.columns[place], str(meaning.field)
        # A sum over lanes would disguise a code, as a conversion does.
        codes = LOGGER_CODES.union(site_codes) if table.layout.sum_by else codes_lost_in(meaning.conversion, site_codes)
        values: Floats | pd.Series
        if is_status(field):
            values = statuses(table, column.text).replace("", None)
            if {*good_codes(site.quality.ok_status), None}.isdisjoint(map(status_code, set(values))):
                table.remark(f"no '{column.heading.text}' in it is good, so its readings are flagged. Set ok_status")
        else:
            values = values_of(numbers, column.heading, column.text, meaning, codes, site_codes)
        sound = _plausible(found, column.time_ms, column.text.index) if sound is None or not found.is_wide else sound
        readings = pd.DataFrame({"time_ms": column.time_ms, "value": values}, column.text.index)[sound]
        if by_direction:
            parts = [(in_direction(field, each), readings[rows[sound]]) for each, rows in by_direction.items()]
            parts = [(name, part) for name, part in parts if len(part)]
        else:
            parts = [
                (name, readings) for name in (_statuses_of(fields) if field == "status" and not alone else [field])
            ]
        for name, part in parts:
            yield name, column, _summed(found, field, part) if table.layout.sum_by else part


def _take_directions(found: Timed, names: Names, site: Site) -> dict[str, Bools] | None:
    """Takes a counter's direction out of its fields, and gives the rows of each direction if they have any."""
    for place in [place for place, each in names.fields.items() if each.field == DIRECTION]:
        del names.fields[place]
        if found.is_wide:
            column = found.columns[place]
            return rows_by_direction(found.table, column.heading.text, column.text, site.words)
    return None


def _statuses_of(fields: tuple[str, ...]) -> list[str]:
    """Where a station has several instruments' files, each one's status speaks for its own analysers."""
    return sorted(
        {f"{analyser_of(found[0])}_status" for each in fields if (found := concentration(each))} - set(fields)
    )


def _refuse_misnamed(table: Table, feed: str, fields: tuple[str, ...], unread: list[str]) -> None:
    suspects = [] if table.format is not PLAIN else [folded(each) for each in unread if not meaning_of(each)]
    try:
        if problems := misnamed(feed, (*fields, *suspects)):
            raise InputError(problems[0])
        reading_fields(feed, fields)
    except InputError as error:
        problem = table.about_header(f"{error} Or say what is what:")
        raise SettingNeededError(problem, "fields", '{ OURS = "THEIRS" }') from None


def _summed(found: Timed, field: str, readings: pd.DataFrame) -> pd.DataFrame:
    """Over lanes or directions. A time at which one of them has no count has no sum."""
    table = found.table
    parts = readings.assign(part=table.cells.loc[readings.index, table.column(table.layout.sum_by or "", "sum_by")])
    parts = parts.drop_duplicates().reset_index(names="line")
    if (twice := parts.duplicated(["time_ms", "part"]).to_numpy()).any():
        line = parts["line"][twice].iloc[0]
        raise InputError(
            f"{table.place}, line {line}: its {table.layout.sum_by} has two values for this time. Keep one."
        )
    by_time = parts.groupby("time_ms")
    value = (
        by_time["value"].sum(min_count=parts["part"].nunique())
        if field.startswith("count")
        else by_time["value"].mean()
    )
    return value.reset_index().set_axis(by_time["line"].first().to_numpy())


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
    if "id" in rows and (empty := rows["id"].str.lower().isin(MISSING_WORDS).to_numpy()).any():
        raise InputError(table.cell_error(rows["id"], empty, "id", "is empty. Give each event the camera's number."))
    return rows[_plausible(found, found.time_ms, rows.index)]


def passages_in(site: Site, tables: list[Timed]) -> pd.DataFrame:
    """By table and line. The tables may differ in their columns."""
    passages = pd.concat([_passages(each, site) for each in tables], keys=range(len(tables)))
    gappy = [name for name in passages if name != "speed_kmh" and passages[name].isna().any()]
    passages = passages.assign(**{str(name): passages[name].astype("str").fillna("") for name in gappy})
    return passages if "speed_kmh" in passages else passages.assign(speed_kmh=np.nan)


def lack_ids(passages: pd.DataFrame) -> "pd.Series[bool]":
    return passages["id"] == "" if "id" in passages else pd.Series(True, passages.index)


def numbered(passages: pd.DataFrame, tables: list[Timed]) -> pd.DataFrame:
    """A vehicle with no id gets its place among those of its stamp: the same when the file has grown.

    Where files overlap, a row that another file has too is the same vehicle.
    """
    file, passages = passages.index.get_level_values(0), passages.reset_index(drop=True)
    if not (unnumbered := lack_ids(passages)).any():
        return passages
    if len(tables) > 1:
        alike = passages.reindex(columns=["time_ms", "lane", "plate"], fill_value="")
        again = alike.assign(nth=alike.groupby([file, "time_ms", "lane", "plate"]).cumcount()).duplicated() & unnumbered
        if again.any():
            tables[file[int(again.argmax())]].table.remark(
                f"{again.sum():,} vehicles are in another file too, and count once"
            )
        passages, unnumbered = passages[~again], unnumbered[~again]
    places = passages.groupby("time_ms").cumcount().astype("str")
    return passages.assign(id=places.where(unnumbered, passages.get("id", ""))).reset_index(drop=True)
