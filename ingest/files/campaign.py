"""A campaign folder: `site.toml`, and each feed's files, by their usual names or as the site file names them."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import msgspec
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ingest.config.samples import SampleFiles
from ingest.config.site import Site, load_site
from ingest.config.sources import Files
from ingest.errors import InputError
from ingest.feeds import file_stems
from ingest.fields import SAMPLES, VEHICLE, is_status, settings_key, status_code
from ingest.files.feed import read_feed
from ingest.files.plain import matching
from ingest.files.quick import Mapper, UnusualError, read_quickly
from ingest.files.remarks import Remarks, asking_under
from ingest.files.samples import read_samples
from ingest.files.spool import Spool
from ingest.kinds import Kind
from ingest.privacy import anonymous_event
from ingest.records import Inputs, Passage
from ingest.registry import Registry
from ingest.samples import samples_frame

SITE_FILE = "site.toml"
_PREFERRED = (".csv", ".csv.gz")
SUFFIXES = (
    *_PREFERRED,
    ".tsv",
    ".tsv.gz",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".ods",
    ".parquet",
    ".txt",
    ".dat",
    ".data",
    ".ict",
    ".na",
    ".nas",
)


def campaign_folders(place: Path) -> list[Path]:
    """The place itself, or else the campaigns that it holds."""
    within = [] if (place / SITE_FILE).exists() else sorted(each.parent for each in place.glob(f"*/{SITE_FILE}"))
    return within or [place]


class Campaign:
    def __init__(self, folder: Path) -> None:
        self._site_file = folder if folder.is_file() and folder.suffix == ".toml" else folder / SITE_FILE
        if not self._site_file.is_file():
            raise InputError(
                f"{folder}: there is no {SITE_FILE} here. Name the folder that holds it, "
                f"or draft one: tunnelwatch init {folder}"
            )
        self.site: Site = load_site(self._site_file)
        self._folder = self._site_file.parent
        self._remarks, self._sample_remarks = Remarks(), Remarks()  # the two may be read at the same time
        self.sources = {feed: found for feed in self.site.feeds if (found := self._sources_of(feed))}
        self._sample_sources = [
            (layout, paths)
            for layout in self.site.samples.files or [SampleFiles()]
            if (paths := self._paths(layout, SAMPLES))
        ]
        expected = ", ".join(f"{stem}.csv" for stem in file_stems(self.site).values())
        if not self.sources and not self._sample_sources:
            raise InputError(
                f"{self._folder}: there is no table here. Add any of {expected}, or name the feeds' files."
            )
        used = {path.resolve() for each in self.sources.values() for _, paths in each for path in paths}
        used |= {path.resolve() for _, paths in self._sample_sources for path in paths}
        used.add((self._folder / (self.site.registry or SITE_FILE)).resolve())
        self._unread = [
            f"{path.name} was not read: the site's tables are {expected}, its registry, and the files that it names."
            for path in sorted(self._folder.iterdir())
            if is_table(path) and path.suffix != ".txt" and path.resolve() not in used
        ]

    @property
    def notes(self) -> list[str]:
        return [*self._unread, *self._remarks, *self._sample_remarks]

    def _sources_of(self, feed: str) -> list[tuple[Files, list[Path]]]:
        settings, sources = self.site.feeds[feed], []
        for layout in settings.files or [Files()]:
            layout = msgspec.structs.replace(
                layout, interval_s=layout.interval_s or getattr(settings, "interval_s", None)
            )
            sources += [(layout, paths)] if (paths := self._paths(layout, feed)) else []
        return sources

    def _paths(self, layout: Files, feed: str) -> list[Path]:
        return list(dict.fromkeys(path for each in layout.path for path in self._matching(each, feed))) or self._usual(
            feed
        )

    def _matching(self, pattern: str, feed: str) -> list[Path]:
        if not (paths := [path for path in matching(pattern, self._folder) if not _is_scratch(path)]):
            raise InputError(
                f"{self._site_file}, key '{settings_key(feed)}.files': no file matches '{pattern}'. "
                "Name it relative to the site file."
            )
        return paths

    def _usual(self, feed: str) -> list[Path]:
        if feed == SAMPLES and SAMPLES in self.site.stations:
            return []
        stem = file_stems(self.site).get(feed, feed)
        for fold, suffixes in ((str, _PREFERRED), (str.lower, _PREFERRED), (str.lower, SUFFIXES)):
            names = [fold(stem + suffix) for suffix in suffixes]
            found = sorted(path for path in self._folder.iterdir() if fold(path.name) in names and path.is_file())
            if len(found) > 1:
                raise InputError(f"{self._folder}: both {found[0].name} and {found[1].name} are here. Keep one.")
            if found:
                return found
        return []

    def read(self, feed: str) -> pd.DataFrame:
        """`time_ms` and the fields that we read."""
        with asking_under(f"[[{settings_key(feed)}.files]] in {self._site_file}"):
            return read_feed(self.site, feed, self.sources[feed], self._remarks)

    def samples(self) -> pd.DataFrame:
        with asking_under(f"[[samples.files]] in {self._site_file}"):
            parts = [read_samples(self.site, *each, self._sample_remarks) for each in self._sample_sources]
        return samples_frame(pd.concat(parts) if parts else [])

    def spool(self, on_tables: Callable[[int, int], object] = lambda done, total: None, each_of: Mapper = map) -> Spool:
        """`each_of` may spread a file's blocks over threads."""
        registry, spool = Registry.of(self.site, self._site_file, self._remarks), Spool()
        for done, (feed, sources) in enumerate(self.sources.items()):
            on_tables(done, len(self.sources))
            finish = partial(_as_spooled, feed, registry)
            try:
                for rows in read_quickly(self.site, feed, sources, finish, each_of):
                    spool.add(feed, rows)
            except UnusualError:
                spool.drop(feed)
                spool.add(feed, finish(_in_arrow(self.read(feed))))
        on_tables(len(self.sources), len(self.sources))
        return spool

    def inputs(self, on_tables: Callable[[int, int], object] = lambda done, total: None) -> Inputs:
        return self.spool(on_tables).between()


def is_table(path: Path) -> bool:
    return path.name.lower().endswith(SUFFIXES) and path.is_file() and not _is_scratch(path)


def _is_scratch(path: Path) -> bool:
    return path.name.startswith(("~$", "."))  # an open workbook's lock, and the like


def _in_arrow(rows: pd.DataFrame) -> Any:
    for field in filter(is_status, rows.columns):
        rows[field] = rows[field].map({word: status_code(word) for word in rows[field].unique()}).astype(float)
    return pa.Table.from_pandas(rows, preserve_index=False).replace_schema_metadata()


def _as_spooled(feed: str, registry: Registry, reads: Any) -> Any:
    """A camera's columns become those of `Passage`."""
    if feed != VEHICLE:
        return reads
    columns = {name: reads[name].combine_chunks() for name in reads.column_names}
    ids, lanes = columns["id"], columns.get("lane", pa.repeat(pa.scalar("", pa.large_string()), len(reads)))
    plates = columns["plate"].dictionary_encode() if "plate" in columns else None
    if plates is not None and (telling := _may_hold_plate(ids, lanes, plates)).true_count:
        own = (each.filter(telling).to_pylist() for each in (ids, lanes, plates, columns["time_ms"]))
        kept_ids, kept_lanes = zip(*map(anonymous_event, *own), strict=True)
        ids = pc.replace_with_mask(ids, telling, pa.array(kept_ids, ids.type))
        lanes = pc.replace_with_mask(lanes, telling, pa.array(kept_lanes, lanes.type))
    reported = reads.select([each for each in Kind._fields if each in columns]).to_pandas(use_threads=False)
    kinds = registry.identify_all(plates, reported.reindex(range(len(reads))))
    speed_kmh = columns.get("speed_kmh", pa.nulls(len(reads), pa.float64()))
    return pa.table([columns["time_ms"], ids, lanes, kinds, speed_kmh], Passage._fields)


def _may_hold_plate(ids: Any, lanes: Any, plates: Any) -> Any:
    """Mere numbers do only if they are the plate."""
    numbers = pc.and_(pc.ascii_is_decimal(ids), pc.or_(pc.equal(lanes, ""), pc.ascii_is_decimal(lanes)))
    if pc.ascii_is_decimal(plates.dictionary).true_count:
        numbers = pc.and_not(numbers, pc.equal(ids, plates))
    return pc.invert(numbers)
