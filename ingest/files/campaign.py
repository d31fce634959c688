"""A campaign folder: `site.toml` and one table for each feed."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from analytics.arrays import Ints
from analytics.resampling import HOUR_MS
from ingest.config.site import Site, load_site
from ingest.errors import InputError
from ingest.feeds import FLOW, STATION_PREFIX, TRAFFIC, VEHICLE, file_stems, misnamed, reading_fields
from ingest.fields import MISSING_WORDS, is_status, status_code
from ingest.files.table import Table
from ingest.kinds import Kind
from ingest.privacy import anonymous_event
from ingest.records import Inputs, Passage, Series, tidy_passages
from ingest.registry import Registry, kinds_in

SITE_FILE = "site.toml"
_SUFFIXES = (".csv", ".csv.gz")
_CAMERA_TEXT = ("id", "plate", "lane", *Kind._fields)


@dataclass(frozen=True)
class FeedFile:
    """A checked table: `rows` has `time_ms` and the fields that we read, in the file's order."""

    rows: pd.DataFrame
    table: Table


class Campaign:
    def __init__(self, folder: Path) -> None:
        self._site_file = folder if folder.is_file() and folder.suffix == ".toml" else folder / SITE_FILE
        if not self._site_file.is_file():
            raise InputError(f"{folder}: there is no {SITE_FILE} here. Name the folder that holds it and the tables.")
        self.site: Site = load_site(self._site_file)
        self.notes: list[str] = []
        self.paths = self._find_tables(self._site_file.parent)

    def _find_tables(self, folder: Path) -> dict[str, Path]:
        paths = {}
        for feed, stem in file_stems(self.site).items():
            found = [path for suffix in _SUFFIXES if (path := folder / (stem + suffix)).is_file()]
            if len(found) > 1:
                raise InputError(f"{folder}: both {found[0].name} and {found[1].name} are here. Keep one.")
            if found:
                paths[feed] = found[0]
        expected = ", ".join(f"{stem}.csv" for stem in file_stems(self.site).values())
        if not paths:
            raise InputError(f"{folder}: there is no table here. Add any of {expected}.")
        used = {*paths.values(), folder / (self.site.registry or SITE_FILE)}
        for path in sorted(folder.iterdir()):
            if path.name.lower().endswith(_SUFFIXES) and path not in used:
                self.notes.append(f"{path.name} was not read: the site's tables are {expected}, and its registry.")
        return paths

    def read(self, feed: str) -> FeedFile:
        table = Table(self.paths[feed], private=feed == VEHICLE)
        time_ms = table.times_ms(self.site.zone)
        fields = self._camera_fields(table, time_ms) if feed == VEHICLE else self._readings(feed, table)
        rows = pd.DataFrame({"time_ms": time_ms, **fields})
        if unread := [heading for heading in table.headings if heading not in (*rows, "time")]:
            self.notes.append(f"{table.path.name}: these columns were not read: {', '.join(unread)}.")
        if feed != VEHICLE:
            _refuse_two_values(rows, table)
            settings = {FLOW: self.site.flow, TRAFFIC: self.site.traffic}.get(feed) or self.site.stations[
                feed.removeprefix(STATION_PREFIX)
            ]
            gaps = np.diff(np.unique(time_ms))
            if len(gaps) and not settings.interval_s and gaps.min() > (1.5 if feed == TRAFFIC else 23) * HOUR_MS:
                raise table.header_error(
                    f"its rows are {gaps.min() / HOUR_MS:g} hours apart, and a reading may last one at most. "
                    "If each does, set the feed's interval_s in the site file."
                )
        return FeedFile(rows, table)

    def inputs(self, on_tables: Callable[[int, int], object] = lambda done, total: None) -> Inputs:
        registry = Registry.of(self.site, self._site_file)
        series, passages = {}, pd.DataFrame(columns=list(Passage._fields))
        for done, feed in enumerate(self.paths):
            on_tables(done, len(self.paths))
            file = self.read(feed)
            if feed == VEHICLE:
                passages = _passages(file, registry)
            else:
                for field in file.rows.columns[1:]:
                    given = file.rows[["time_ms", field]]
                    if is_status(field):
                        codes = {word: status_code(word) for word in given[field].unique()}
                        given = given.assign(**{field: given[field].map(codes).astype(float)})
                    given = given.dropna().drop_duplicates("time_ms").sort_values("time_ms")
                    if len(given):
                        series[feed, field] = Series(given["time_ms"].to_numpy(), given[field].to_numpy())
        on_tables(len(self.paths), len(self.paths))
        counter = series.get((TRAFFIC, "count"))
        return Inputs(series, tidy_passages(passages), int(counter.time_ms[0]) if counter else None)

    @staticmethod
    def _readings(feed: str, table: Table) -> dict[str, object]:
        if problems := misnamed(feed, tuple(table.headings)):
            raise table.header_error(problems[0])
        try:
            fields = reading_fields(feed, tuple(table.headings))
        except InputError as error:
            raise table.header_error(str(error)) from error
        return {
            field: table.text(field).replace("", None).array if is_status(field) else table.numbers(field)
            for field in fields
        }

    @staticmethod
    def _camera_fields(table: Table, time_ms: Ints) -> dict[str, object]:
        kinds_in(table)  # refuses unknown words here, so that publishing does too
        fields: dict[str, object] = {name: table.text(name).array for name in _CAMERA_TEXT if name in table.headings}
        if "id" in fields:
            table.refuse(
                table.text("id").str.lower().isin(MISSING_WORDS).to_numpy(),
                "id",
                "is empty. Give each event the camera's number.",
            )
        else:
            # Its place among the vehicles of its stamp: the same when the file has grown and is published again.
            fields["id"] = pd.Series(time_ms).groupby(time_ms).cumcount().astype("str").array
        return {**fields, "speed_kmh": table.numbers("speed_kmh")}


def _passages(file: FeedFile, registry: Registry) -> pd.DataFrame:
    passages = file.rows[["time_ms", "id", "speed_kmh"]].assign(
        lane=file.table.text("lane").array, kind=registry.identify_all(file.table)
    )
    if "plate" in file.rows:
        rows = passages.assign(plate=file.rows["plate"])
        worded = ~(rows["id"] + rows["lane"]).str.isdecimal() | (rows["id"] == rows["plate"])
        if worded.any():
            columns = (rows.loc[worded, name].tolist() for name in ("id", "lane", "plate", "time_ms"))
            passages.loc[worded, ["id", "lane"]] = list(map(anonymous_event, *columns))
    return passages


def _refuse_two_values(rows: pd.DataFrame, table: Table) -> None:
    shared = rows[rows["time_ms"].duplicated(keep=False)]
    for field in rows.columns[1:]:
        given = shared[["time_ms", field]].dropna().drop_duplicates()
        table.refuse_repeats(given["time_ms"], field, "differs from line {line}, which has the same time. Keep one.")
