"""A campaign folder: `site.toml`, and each feed's files, by their usual names or as the site file names them."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

import msgspec
import pandas as pd

from ingest.config.samples import SampleFiles
from ingest.config.site import Site, load_site
from ingest.config.sources import Files
from ingest.errors import InputError
from ingest.feeds import file_stems
from ingest.fields import DIRECTION, SAMPLES, settings_key
from ingest.files.fast_csv import Mapper
from ingest.files.feed import read_feed
from ingest.files.remarks import Remarks, asking_under
from ingest.files.samples import read_samples
from ingest.files.spool import Spool
from ingest.files.spooling import Spooling
from ingest.files.untimed import matching
from ingest.records import Inputs
from ingest.registry import Registry
from ingest.samples import samples_frame
from ingest.values.directions import words_to_send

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
        self.sample_sources = [
            (layout, paths)
            for layout in self.site.samples.files or [SampleFiles()]
            if (paths := self._paths(layout, SAMPLES))
        ]
        expected = ", ".join(f"{stem}.csv" for stem in file_stems(self.site).values())
        if not self.sources and not self.sample_sources:
            raise InputError(
                f"{self._folder}: there is no table here. Add any of {expected}, or name the feeds' files."
            )
        used = {path.resolve() for each in self.sources.values() for _, paths in each for path in paths}
        used |= {path.resolve() for _, paths in self.sample_sources for path in paths}
        used.add((self._folder / (self.site.registry or SITE_FILE)).resolve())
        if official := self.site.official:
            patterns = [each for table in (official.copert, official.mix) if table for each in table.path]
            used |= {path.resolve() for each in patterns for path in matching(each, Path(official.folder))}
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
        """`time_ms` and the fields that we read, as they can be sent to a monitor with the same site file."""
        with self._asking_for(feed):
            rows = read_feed(self.site, feed, self.sources[feed], self._remarks)
        if DIRECTION in rows:
            rows[DIRECTION] = rows[DIRECTION].astype("str").replace(words_to_send(self.site.words))
        return rows

    def _asking_for(self, feed: str) -> AbstractContextManager[None]:
        return asking_under(f"[[{settings_key(feed)}.files]] in {self._site_file}")

    def samples(self) -> pd.DataFrame:
        with asking_under(f"[[samples.files]] in {self._site_file}"):
            parts = [read_samples(self.site, *each, self._sample_remarks) for each in self.sample_sources]
        return samples_frame(pd.concat(parts) if parts else [])

    def spool(self, on_tables: Callable[[int, int], object] = lambda done, total: None, each_of: Mapper = map) -> Spool:
        """`each_of` may spread a file's blocks over threads."""
        registry, spool = Registry.of(self.site, self._site_file, self._remarks), Spool()
        for done, (feed, sources) in enumerate(self.sources.items()):
            on_tables(done, len(self.sources))
            with self._asking_for(feed):
                Spooling(spool, self.site, feed, sources, registry).read(self._remarks, each_of)
        on_tables(len(self.sources), len(self.sources))
        return spool

    def inputs(self, on_tables: Callable[[int, int], object] = lambda done, total: None) -> Inputs:
        """All inputs, by their own stamps."""
        return self.spool(on_tables).between()


def is_table(path: Path) -> bool:
    return path.name.lower().endswith(SUFFIXES) and path.is_file() and not _is_scratch(path)


def _is_scratch(path: Path) -> bool:
    return path.name.startswith(("~$", "."))  # an open workbook's lock, and the like
