"""A laboratory's table of samples, in any layout that the table reader knows."""

import copy
from collections.abc import Iterator
from pathlib import Path

import msgspec
import numpy as np
import pandas as pd

from analytics.resampling import HOUR_MS
from ingest.config.samples import SampleFiles
from ingest.config.site import Site
from ingest.errors import InputError
from ingest.files.columns import Column, timed
from ingest.files.remarks import Remarks, SettingNeededError
from ingest.files.tables.table import Table, read_tables
from ingest.files.values.numbers import Numbers
from ingest.files.values.times import Times
from ingest.samples import (
    BELOW,
    LIMIT,
    LONGEST_MS,
    NOT_DETECTED,
    blank_or_limit,
    samples_frame,
    species_and_unit,
    station_named,
)
from ingest.words.headings import role_of
from ingest.words.spelling import squeezed
from ingest.words.units import Unit, unit_of


def read_samples(site: Site, layout: SampleFiles, paths: list[Path], remarks: Remarks) -> pd.DataFrame:
    tables = [table for path in paths for table in read_tables(path, layout, remarks)]
    return samples_frame(pd.concat([each for table in tables for each in _samples(table, site, layout)]))


def _samples(table: Table, site: Site, layout: SampleFiles) -> Iterator[pd.DataFrame]:
    roles = [role_of(each.text) for each in table.headings]
    station = _stations(table, site, layout, roles)
    special = station.str.startswith("(")
    if special.all():
        raise InputError(f"{table.place}: it has no sample from a station. Check the file, and 'where'.")
    if special.any():  # blanks and limits often have no time, and take that of the sheet's first sample
        timing = [place for place, role in enumerate(roles) if role in ("time", "start", "end")]
        table.cells.loc[special, timing] = table.cells.loc[~special, timing].iloc[0].to_numpy()
    found, catalogue, own_units = timed(table, site.zone), site.catalogue, _units(layout)
    length_ms, numbers = _lengths_ms(table, site, layout, roles, found.time_columns), Numbers(table)
    ours = {squeezed(theirs): name for name, theirs in layout.fields.items()}
    unread, count = [], 0
    for column in found.columns:
        heading, lines = column.heading, column.text.index
        stated = own_units.get(squeezed(heading.text)) or heading.unit
        named = species_and_unit(ours.get(squeezed(heading.text), heading.text), stated, site, catalogue)
        if named is None or not column.text.str.match(rf"{NOT_DETECTED}$|[<≤＜ +-]*[\d.,]+(?:e[-+]?\d+)?$").any():
            continue
        if (unit := named[1]) is None:
            if catalogue.find(named[0]):
                raise InputError(
                    table.about_header(
                        f'\'{heading.text}\' has no unit. Set unit = "ppb", "ppbC" or "ug/m3" under [samples].'
                    )
                )
            unread.append(heading.text)
            continue
        rows = _values(column, numbers).assign(name=named[0], unit=unit.ours, station=station[lines].to_numpy())
        # Each blank gets a millisecond of its own, so that two which agree are not taken for a repeat.
        rows["start_ms"] = column.time_ms + np.where(special[lines], special.cumsum()[lines], 0)
        rows["end_ms"] = rows["start_ms"] + length_ms[lines].to_numpy()
        if not found.is_wide and "limit" in roles:
            limits = _values(Column(heading, table.cells.loc[lines, roles.index("limit")], column.time_ms), numbers)
            rows = pd.concat([rows, rows.assign(station=LIMIT, value=limits["value"], below=False)])
        count += 1
        yield rows.assign(value=rows["value"] * unit.scale).dropna(subset="value")
    if unread:
        table.remark(f"these columns have no unit, and were not read: {', '.join(unread)}")
    if not count:
        raise InputError(table.about_header("no column holds a species with a unit. Name them like 'Benzene (ppb)'."))


def _units(layout: SampleFiles) -> dict[str, Unit | None]:
    return {squeezed(name): unit_of(unit) for name, unit in layout.units.items()}


def _values(column: Column, numbers: Numbers) -> pd.DataFrame:
    """Below the limit, the value is the limit, or 0 where it is not given."""
    undetected, below = column.text.str.fullmatch(NOT_DETECTED), column.text.str.contains(BELOW)
    text = column.text.str.replace(BELOW, "", regex=True).mask(undetected, "0")
    return pd.DataFrame({"value": numbers.of(column.heading, text), "below": (undetected | below).to_numpy()})


def _stations(table: Table, site: Site, layout: SampleFiles, roles: list[str | None]) -> "pd.Series[str]":
    only = layout.station or (next(iter(site.stations)) if len(site.stations) == 1 else None)
    place = table.column(layout.fields["station"], "fields.station") if "station" in layout.fields else None
    if place is None and not layout.station and "station" in roles:
        place = roles.index("station")
    if place is None and only is None:
        raise SettingNeededError(
            table.about_header("no column names the station."), "station", *(f'"{each}"' for each in site.stations)
        )
    text = pd.Series(only, table.cells.index, "str") if place is None else table.cells[place]
    # "Blank" or "MDL" may stand in the column of the samples' names, or of their times.
    for column in (table.cells[each] for each, role in enumerate(roles) if role in ("label", "time", "start")):
        marks = column.map(
            {each: blank_or_limit(each, site) for each in column[column.str.contains(r"[^\d\s:/.T+Z-]")].unique()}
        )
        text = text.mask(marks.notna(), marks)
    aliases, names = {squeezed(theirs): ours for ours, theirs in layout.stations.items()}, {}
    for each in text.unique():
        try:
            names[each] = station_named(aliases.get(squeezed(each), each), site)
        except InputError as error:
            problem = table.cell_error(text, (text == each).to_numpy(), "station", f"{error} Or say which it is:")
            raise SettingNeededError(problem, "stations", f'{{ {next(iter(site.stations))} = "{each}" }}') from None
    return text.map(names)


def _lengths_ms(
    table: Table, site: Site, layout: SampleFiles, roles: list[str | None], start: list[int]
) -> "pd.Series[int]":
    """By line."""
    end = [table.headings[place].text for place, role in enumerate(roles) if role == "end" and place not in start]
    if not (end := list(layout.end) or end):
        if not (seconds := table.layout.interval_s or site.samples.interval_s):
            raise SettingNeededError(
                table.about_header("no column says when each sample ended."), "interval_s", "10800"
            )
        return pd.Series(round(seconds * 1000), table.cells.index)
    on_start_date = len(start) == 2 and len(end) == 1  # Date, Start, End
    end = [table.headings[start[0]].text, *end] if on_start_date else end

    def moments_ms(time: list[str]) -> "pd.Series[float]":
        view = copy.copy(table)
        view.layout = msgspec.structs.replace(table.layout, time=tuple(time), stamps="start")
        times = Times(view, site.zone)
        return pd.Series(times.starts_ms(np.arange(len(view.cells))), view.cells.index)

    length_ms = (moments_ms(end) - moments_ms([table.headings[each].text for each in start])).reindex(table.cells.index)
    length_ms += 24 * HOUR_MS * ((length_ms <= 0) & on_start_date)
    if (wrong := ~length_ms.between(1, LONGEST_MS)).any():
        text = table.cells[table.column(end[-1], "end")]
        raise InputError(
            table.cell_error(text, wrong.to_numpy(), end[-1], "is not within a week after the start. Correct it.")
        )
    return length_ms.astype("int64")
