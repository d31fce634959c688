"""A laboratory's table of samples, in any layout that the table reader knows."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import msgspec
import numpy as np
import pandas as pd

from analytics.organics import blank_limit
from analytics.resampling import HOUR_MS
from ingest.config.samples import SampleFiles
from ingest.config.site import Site
from ingest.errors import InputError
from ingest.files.columns import Column, Timed, timed
from ingest.files.remarks import Remarks, SettingNeededError
from ingest.files.tables.header import Heading
from ingest.files.tables.table import NOT_DATA, Table, read_tables
from ingest.files.values.numbers import Numbers
from ingest.files.values.times import Times
from ingest.samples import (
    BLANK,
    LIMIT,
    LONGEST_MS,
    blank_or_limit,
    sample_codes,
    samples_frame,
    species_and_unit,
    station_named,
    without_lab_marks,
)
from ingest.values.cells import NOT_DETECTED
from ingest.vocabulary.headings import name_and_unit, role_of
from ingest.vocabulary.species import Catalogue
from ingest.vocabulary.spelling import squeezed
from ingest.vocabulary.units import Unit, into, unit_of


def read_samples(site: Site, layout: SampleFiles, paths: list[Path], remarks: Remarks) -> pd.DataFrame:
    tables = [table for path in paths for table in read_tables(path, layout, remarks)]
    return samples_frame(pd.concat([each for table in tables for each in _samples(table, site, layout)]))


def _samples(table: Table, site: Site, layout: SampleFiles) -> Iterator[pd.DataFrame]:
    roles = [role_of(each.text) for each in table.headings]
    station = _rows_of_stations(table, site, layout, roles)
    found, catalogue, own_units = timed(table, site.zone), site.catalogue, _units(layout)
    length_ms, numbers = _lengths_ms(table, site, layout, roles, found.time_columns), Numbers(table)
    ours = {squeezed(theirs): name for name, theirs in layout.fields.items()}
    unread, count = [], 0
    for column in _by_unit(found, roles):
        heading, lines = column.heading, column.text.index
        if not column.text.str.match(rf"\s*{NOT_DETECTED}|[<≤＜ +-]*[.,]?\d", case=False).any() or role_of(
            heading.text
        ):
            continue
        theirs = squeezed(heading.text)
        text, stated = ours.get(theirs, heading.text), own_units.get(theirs) or heading.unit
        if not (species := _species(table, heading, text, stated, site, catalogue)):
            unread.append(heading.text)
            continue
        name, unit = species
        rows = _values(column, numbers, site).assign(
            station=station[lines].to_numpy(), start_ms=column.time_ms, limit=np.nan
        )
        rows = rows.assign(value=rows["value"] * unit.scale, end_ms=rows["start_ms"] + length_ms[lines].to_numpy())
        if not found.is_wide:
            rows = _qualified(rows, table, lines, roles, numbers, unit)
        count += 1
        yield _with_own_limits(rows).assign(name=name, unit=unit.ours)
    if unread:
        table.remark(f"these columns are no organics with a unit, and were not read: {', '.join(unread)}")
    if not count:
        raise InputError(table.about_header("no column holds a species with a unit. Name them like 'Benzene (ppb)'."))


def _rows_of_stations(table: Table, site: Site, layout: SampleFiles, roles: list[str | None]) -> "pd.Series[str]":
    """Each row's station, once the empty rows are gone."""
    table.skip(table.cells.isin(["", "-"]).all(axis=1).to_numpy(), NOT_DATA)
    station = _stations(table, site, layout, roles)
    special = station.str.startswith("(")
    if special.all():
        raise InputError(f"{table.place}: it has no sample from a station. Check the file, and 'where'.")
    if special.any():  # blanks and limits often have no time, and take that of the sheet's first sample
        timing = [place for place, role in enumerate(roles) if role in ("time", "start", "end")]
        table.cells.loc[special, timing] = table.cells.loc[~special, timing].iloc[0].to_numpy()
    return station


def _species(
    table: Table, heading: Heading, text: str, stated: Unit | None, site: Site, catalogue: Catalogue
) -> tuple[str, Unit] | None:
    try:
        named = species_and_unit(text, stated, site, catalogue)
    except InputError as error:
        raise InputError(table.about_header(str(error))) from None
    unit = named[1] if named and (stated or not heading.odd_unit) else None
    if named and not unit and catalogue.find(named[0]):
        problem = (
            f"is in {heading.odd_unit}, which we do not know. Give it in"
            if heading.odd_unit
            else "has no unit. Under [samples], set unit to"
        )
        raise InputError(table.about_header(f'\'{heading.text}\' {problem} "ppb", "ppbC" or "ug/m3".'))
    return (named[0], unit) if named and unit else None


def _by_unit(found: Timed, roles: list[str | None]) -> Iterator[Column]:
    """A wide table may give its unit in a title, or each sample's in a column."""
    table = found.table
    words = (word for row in table.titles for cell in row for word in cell.split() if len(word) > 2)
    titled = next(
        (unit for word in words if (unit := unit_of(word.strip(",;:"))) and unit.ours[:2] in ("pp", "ug", "mg")), None
    )
    units = table.cells[roles.index("unit")] if found.is_wide and "unit" in roles else None
    units = None if units is None else units.mask(units == "").ffill().bfill().fillna("")
    for column in found.columns:
        if units is None or column.heading.unit:
            yield replace(
                column,
                heading=replace(
                    column.heading, unit=column.heading.unit or (None if column.heading.odd_unit else titled)
                ),
            )
            continue
        for text in units.unique():
            heading = replace(column.heading, unit=unit_of(text), odd_unit="" if unit_of(text) else text)
            yield Column(heading, column.text[units == text], column.time_ms[(units == text).to_numpy()])


def _qualified(
    rows: pd.DataFrame, table: Table, lines: pd.Index, roles: list[str | None], numbers: Numbers, unit: Unit
) -> pd.DataFrame:
    """By a long table's columns of detection limits and qualifiers."""
    if "limit" in roles:
        heading = table.headings[place := roles.index("limit")]
        own = name_and_unit(heading.text)[1] or heading.unit
        if not (same := into(own, unit.ours) if own else unit):
            raise InputError(
                table.about_header(f"'{heading.text}' is in another kind of unit than the values. Convert it.")
            )
        rows = rows.assign(limit=numbers.of(heading, table.cells.loc[lines, place]) * same.scale)
    if "qualifier" in roles:
        marks = table.cells.loc[lines, roles.index("qualifier")].str.upper()
        table.remark("values with the qualifier R were left out", lines[rejected := (marks == "R").to_numpy()])
        rows = rows.assign(below=rows["below"] | marks.isin(["U", "UJ", "ND", "<"]).to_numpy())[~rejected]
    return rows


def _with_own_limits(rows: pd.DataFrame) -> pd.DataFrame:
    """A sheet's blanks and limits hold for its own samples only, so each sample gets a row for them."""
    rows = rows.dropna(subset="value")
    if rows["limit"].isna().all() and not rows["station"].str.startswith("(").any():
        return rows
    taken, blanks = rows[~rows["station"].str.startswith("(")], rows[rows["station"].str.startswith(BLANK)]
    levels, parts = blanks["value"].mask(blanks["below"], 0), [taken]
    limit = np.fmax(rows["value"][rows["station"] == LIMIT].max(), blank_limit(levels.to_numpy()))
    for station, own in taken.groupby("station"):
        blank = levels[blanks["station"].isin([BLANK, f"{BLANK}{station}"])].mean()
        for kind, value in ((LIMIT, np.fmax(own["limit"], limit)), (BLANK, blank)):
            parts.append(own.assign(station=f"{kind}{station}", value=value, below=False))
    return pd.concat(parts).dropna(subset="value")


def _units(layout: SampleFiles) -> dict[str, Unit | None]:
    return {squeezed(name): unit_of(unit) for name, unit in layout.units.items()}


def _values(column: Column, numbers: Numbers, site: Site) -> pd.DataFrame:
    row, distinct = column.text.factorize()
    bare, below = zip(*map(without_lab_marks, distinct), strict=True)
    text = pd.Series(np.array(bare, object)[row], column.text.index, "str")
    values = numbers.of(column.heading, text, codes=sample_codes(site))
    return pd.DataFrame({"value": values, "below": np.array(below)[row]})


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
